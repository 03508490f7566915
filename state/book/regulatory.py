"""The official model's Basel 2.5 and FRTB figures. docs/reference/regulatory.md has the rules."""

import datetime as dt
from collections.abc import Sequence

from msgspec import Struct, field, structs

from ...models import basel
from ...models.part import Forecast
from ..calendars import is_closed
from ..records import Row, loss_sign
from ..settings import BookSettings
from .calibration import DAYS, ETL_LEVEL, YEAR, Calibration

__all__ = ["ETL_LEVEL", "YEAR", "Capital"]

# A day's outcome has a bit for each violation: by the hypothetical P&L, then by the actual P&L.
_AT_975, _AT_99, _ACTUAL_AT_975, _ACTUAL_AT_99 = 1, 2, 4, 8
_MISSING = _AT_975 | _AT_99 | _ACTUAL_AT_975 | _ACTUAL_AT_99


class Capital(Struct):
    """What the two regimes remember. Recent figures are in money if the book has an exposure."""

    stress: Calibration = field(default_factory=Calibration)
    recent: dict[str, tuple[float, ...]] = {}
    outcomes: bytes = b""  # of the last 250 days tested
    var_975: float | None = None  # the official model's pending one; zero if the desk is flat
    last_day: dt.date | None = None
    # The pending forecast was made under the settings of `last_day`, which may have changed since.
    year_vars: tuple[float, ...] | None = None  # None if the desk test is of the official VaR
    sign: float | None = None  # turns a P&L into a loss

    def post(
        self, row: Row, date: dt.date, loss: float, at_975: Forecast, settings: BookSettings
    ) -> Row:
        """Test the day's loss, and add the regulatory figures to the official row."""
        stress, by_year = self.stress, settings.frtb_var == "12-months"
        if by_year and not self.last_day:  # rows were held back until today
            self.year_vars = stress.earlier_year_vars
        self._test(row, date, loss, settings)
        self.var_975, self.last_day, self.sign = at_975.var, date, loss_sign(settings.side)
        self.year_vars = stress.year_vars if by_year else None
        count_99 = max(self._count(_AT_99), self._count(_ACTUAL_AT_99))
        count_975 = max(self._count(_AT_975), self._count(_ACTUAL_AT_975))
        multiplier = basel.frtb_multiplier(count_99)

        var = min(self._ten_day_var(row), stress.most_loss)
        etl = min(stress.scale * at_975.etl, stress.most_loss)
        stressed = min(stress.scale * stress.var, stress.most_loss) if stress.var > 0 else None
        if stress.start and not row.next_var:  # flat
            stressed = 0.0
        charge = self._charge("var", var, 3 + row.penalty, row)
        stressed_charge = self._charge("stress", stressed, 3 + row.penalty, row)
        return structs.replace(
            row,
            basel_var_10=var,
            basel_stressed_var_10=stressed,
            basel_stress_start=stress.start,
            basel_stress_end=stress.end,
            basel_charge=(
                None if charge is None or stressed_charge is None else charge + stressed_charge
            ),
            frtb_var_975=at_975.var,
            frtb_etl_975=at_975.etl,
            frtb_violations_99=count_99,
            frtb_violations_975=count_975,
            frtb_multiplier=multiplier,
            frtb_desk_test=basel.desk_test(count_99, count_975, len(self.outcomes)),
            frtb_charge_approx=self._charge("etl", etl, multiplier, row),
        )

    def go_on_from(
        self, days: Sequence[tuple[dt.date, float, Row]], settings: BookSettings
    ) -> None:
        """Put published days in place of those worked out here, as far as their rows tell.

        Each has its date, its loss and its official row.
        """
        days = [day for day in days if day[2].frtb_var_975 is not None]
        if not days:
            return
        for name, column in (("var", "basel_var_10"), ("stress", "basel_stressed_var_10")):
            figures = ((getattr(row, column), row.exposure) for _, _, row in days)
            amounts = [one * (1.0 if by is None else by) for one, by in figures if one is not None]
            self.recent[name] = tuple(amounts[-basel.AVERAGE_DAYS :])
        if settings.frtb_var == "official":
            self.outcomes, self.var_975, self.last_day = b"", None, None
            for date, loss, row in days:
                self._test(row, date, loss, settings)
                self.var_975, self.last_day = row.frtb_var_975, date

    def _ten_day_var(self, row: Row) -> float:
        """The scaled one-day VaR, or the model's own for ten days.

        A model's own may allow for all, some or none of the autocorrelation, so scaling it could
        count that twice. A portfolio takes the greater of the two figures instead.
        """
        scaled = self.stress.scale * row.next_var
        if row.horizon != DAYS or not row.next_horizon_var:
            return scaled
        own = row.next_horizon_var
        return max(own, scaled) if self.stress.is_portfolio else own

    def _test(self, row: Row, date: dt.date, loss: float, settings: BookSettings) -> None:
        if self.var_975 == 0 or self.year_vars == ():
            return  # no VaR was due: the desk was flat, or had under 12 months of returns
        outcomes = []
        calendar = settings.missing_days
        if calendar and self.last_day:
            today = date.toordinal()
            between = range(max(self.last_day.toordinal() + 1, today - 3 * YEAR), today)
            days = map(dt.date.fromordinal, between)
            outcomes += [_MISSING for day in days if not is_closed(calendar, day)]
        if row.var is not None and self.var_975 is not None:
            var_99, var_975 = self.year_vars or (row.var, self.var_975)
            outcome = _AT_99 * (loss > var_99) + _AT_975 * (loss > var_975)
            if row.actual_pnl is not None and row.var_amount:
                actual = (self.sign or loss_sign(settings.side)) * row.actual_pnl
                # In this order the official VaR gives `var_amount` exactly, as the ledger has it.
                outcome += _ACTUAL_AT_99 * (actual > var_99 / row.var * row.var_amount)
                outcome += _ACTUAL_AT_975 * (actual > var_975 / row.var * row.var_amount)
            outcomes.append(outcome)
        elif calendar and self.last_day:
            outcomes.append(_MISSING)
        self.outcomes = (self.outcomes + bytes(outcomes))[-YEAR:]

    def _count(self, bit: int) -> int:
        every_day = int.from_bytes(bytes([bit]) * len(self.outcomes), "little")
        return (int.from_bytes(self.outcomes, "little") & every_day).bit_count()

    def _charge(self, name: str, figure: float | None, multiplier: float, row: Row) -> float | None:
        """max(today's figure, multiplier × its mean over 60 days), as a fraction of the exposure.

        A desk with no exposure adds a zero to the mean, and its charge is no fraction of anything.
        """
        if figure is None:
            return None
        exposure = 1.0 if row.exposure is None else row.exposure
        recent = (*self.recent.get(name, ()), figure * exposure)[-basel.AVERAGE_DAYS :]
        self.recent[name] = recent
        return max(figure, multiplier * sum(recent) / len(recent) / exposure) if exposure else None
