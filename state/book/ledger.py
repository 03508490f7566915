"""One model's Basel record: its pending forecast, recent violations and recent VaRs."""

from array import array
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field, structs

from ...models import basel
from ...models.compiled import Floats
from ...models.part import Forecast
from ...models.trailing import mean_of, trailing_means
from ..records import Row

_BACKTEST_MASK = (1 << basel.BACKTEST_DAYS) - 1
_NOTHING_TO_TEST = (None, None, ())  # after a day that ends flat


class Money(NamedTuple):
    """The day of a portfolio in money."""

    exposure: float  # the gross value at this close, of which the weights are shares
    currency: str | None
    pnl: float
    actual_pnl: float | None


class Ledger(Struct, array_like=True, gc=False):
    var: float | None = None
    etl: float | None = None
    days: int = 0
    # One bit for each of the last 250 days tested, the newest lowest. Bytes, because a snapshot's
    # integers stop at 64 bits.
    violations: bytes = b""
    count: int = 0  # of those bits that are set
    recent_vars: array = field(default_factory=lambda: array("d"))  # type: ignore[type-arg]
    recent_amounts: array = field(default_factory=lambda: array("d"))  # type: ignore[type-arg]
    horizon_vars: tuple[float, ...] = ()  # those whose days have not all passed, oldest first
    turned: bool = False  # the pending forecast is for the other side, as the settings changed
    actual_violations: bytes = b""  # the same bits for the front office's P&L, once it has any
    exposure: float | None = None  # of which the pending forecast is a fraction

    @classmethod
    def after(cls, rows: Sequence[Row]) -> "Ledger":
        """Rebuild the record from one model's published rows, oldest first."""
        last, recent = rows[-1], rows[-basel.AVERAGE_DAYS :]
        ledger = cls(days=last.backtest_days, count=last.violations_250, exposure=last.exposure)
        ledger.expect(Forecast(last.next_var, last.next_etl) if last.next_var else None)
        for row in [row for row in rows if row.violation is not None][-basel.BACKTEST_DAYS :]:
            ledger.violations, _ = _shifted(ledger.violations, row.violation)
            if row.actual_violation or ledger.actual_violations:
                ledger.actual_violations, _ = _shifted(
                    ledger.actual_violations, row.actual_violation
                )
        ledger.recent_vars.extend(row.next_var for row in recent)
        amounts = (row.next_var_amount for row in recent)
        ledger.recent_amounts.extend(amount for amount in amounts if amount is not None)
        for row in rows[-(last.horizon or 1) :]:
            ahead = row.next_horizon_var if row.horizon == last.horizon else None
            ledger.horizon_vars = () if ahead is None else (*ledger.horizon_vars, ahead)
        return ledger

    def expect(self, forecast: Forecast | None) -> None:
        """Set the forecast that the next loss is tested against."""
        self.var, self.etl = (forecast.var, forecast.etl) if forecast else (None, None)

    def post(
        self,
        model: str,
        loss: float,
        forecast: Forecast,
        level: float,
        flags: str,
        actual_violation: bool | None = None,
    ) -> Row:
        """Test the day's loss against the pending forecast, then take the new one.

        The count is the greater of the violations by this loss and those by the actual P&L.
        """
        var, etl = self.var, self.etl
        violation = None if var is None else loss > var
        if violation is not None:
            self.violations, self.count = _shifted(self.violations, violation)
            if actual_violation or self.actual_violations:
                self.actual_violations, count = _shifted(self.actual_violations, actual_violation)
                self.count = max(self.count, count)
            if self.days < basel.BACKTEST_DAYS:
                self.days += 1
        self.var, self.etl, _ = forecast if forecast.var else _NOTHING_TO_TEST

        recent, count = self.recent_vars, self.count
        recent.append(forecast.var)
        if len(recent) > basel.AVERAGE_DAYS:
            del recent[0]
        mean_var = mean_of(np.frombuffer(recent))
        zone, penalty = basel.standing(count, level)
        charge = basel.capital_charge(forecast.var, mean_var, penalty)
        return Row(
            model,
            var,
            etl,
            violation,
            forecast.var,
            forecast.etl,
            self.days,
            count,
            zone,
            penalty,
            mean_var,
            charge,
            flags,
        )

    def post_run(
        self, losses: Floats, var: Floats, etl: Floats, level: float
    ) -> dict[str, np.ndarray]:
        """`post` for each of an asset's days, as columns. There must be a pending forecast."""
        before = np.array([[self.var], [self.etl]], float)
        pending, pending_etl = np.hstack((before, [var[:-1], etl[:-1]]))
        violations = losses > pending
        bits = np.unpackbits(
            np.frombuffer(self.violations.ljust(32, b"\0"), np.uint8), bitorder="little"
        )
        window: np.ndarray = np.concatenate((bits[basel.BACKTEST_DAYS - 1 :: -1], violations))
        totals = window.cumsum(dtype=np.int64)
        counts = totals[basel.BACKTEST_DAYS :] - totals[: len(var)]
        tested = np.minimum(self.days + 1 + np.arange(len(var)), basel.BACKTEST_DAYS)
        recent = np.concatenate((self.recent_vars, var))
        means = trailing_means(recent, basel.AVERAGE_DAYS, len(var))
        zones, penalties = (by_count[counts] for by_count in _standings(level))

        newest_first = np.packbits(window[: -basel.BACKTEST_DAYS - 1 : -1], bitorder="little")
        self.violations, self.count = newest_first.tobytes(), counts.item(-1)
        self.var, self.etl, self.days = var.item(-1), etl.item(-1), tested.item(-1)
        self.recent_vars = array("d", recent[-basel.AVERAGE_DAYS :].tobytes())
        return {
            "var": pending,
            "etl": pending_etl,
            "violation": violations,
            "next_var": var,
            "next_etl": etl,
            "backtest_days": tested,
            "violations_250": counts,
            "zone": zones,
            "penalty": penalties,
            "mean_var_60": means,
            "capital_charge": basel.capital_charges(var, means, penalties),
        }

    def post_horizon(
        self, row: Row, days: int, total: float, sign: float, forecast: Forecast
    ) -> Row:
        """Add the horizon's figures to a row. `total` is the sum of the last `days` returns."""
        var = self.horizon_vars[0] if len(self.horizon_vars) == days else None
        self.horizon_vars = (*self.horizon_vars, forecast.var)[-days:]
        return structs.replace(
            row,
            flags=";".join(filter(None, (row.flags, *forecast.flags))),
            horizon=days,
            horizon_return=total,
            horizon_var=var,
            horizon_violation=None if var is None else sign * total > var,
            next_horizon_var=forecast.var,
            next_horizon_etl=forecast.etl,
        )

    def post_money(
        self,
        model: str,
        loss: float,
        forecast: Forecast,
        level: float,
        flags: str,
        money: Money,
        sign: float,
    ) -> Row:
        """As `post`, with the figures in money. The 60-day mean is of each day's own amount.

        `sign` turns a P&L into a loss.
        """
        pending, actual = None, money.actual_pnl
        if self.var is not None and self.exposure:
            pending = self.var * self.exposure
        broken = None if pending is None or actual is None else sign * actual > pending
        row = self.post(model, loss, forecast, level, flags, broken)
        var, self.exposure = row.next_var * money.exposure, money.exposure
        self.recent_amounts.append(var)
        del self.recent_amounts[: -basel.AVERAGE_DAYS]
        mean = sum(self.recent_amounts) / len(self.recent_amounts)
        return structs.replace(
            row,
            exposure=money.exposure,
            next_var_amount=var,
            next_etl_amount=row.next_etl * money.exposure,
            capital_charge_amount=basel.capital_charge(var, mean, row.penalty),
            currency=money.currency,
            pnl=money.pnl,
            var_amount=pending,
            actual_pnl=actual,
            actual_violation=broken,
        )

    def ages(self) -> tuple[int, ...]:
        """Days tested since each violation that is counted, newest first."""
        both = (int.from_bytes(one, "little") for one in (self.violations, self.actual_violations))
        bits, ages = max(both, key=int.bit_count), []
        while bits:
            ages.append((bits & -bits).bit_length() - 1)
            bits &= bits - 1
        return tuple(ages)


def _shifted(window: bytes, violation: bool | None) -> tuple[bytes, int]:
    """Move the window on by a day, and count its violations."""
    bits = (int.from_bytes(window, "little") << 1 | bool(violation)) & _BACKTEST_MASK
    return bits.to_bytes(32, "little"), bits.bit_count()


@cache
def _standings(level: float) -> tuple[np.ndarray, Floats]:
    """Tabulate the zone and the penalty for each count of violations."""
    each = [basel.standing(count, level) for count in range(basel.BACKTEST_DAYS + 1)]
    return np.array([one.zone for one in each], object), np.array([one.penalty for one in each])
