"""A trade's effect on one portfolio: the one that makes it, or one above that."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ....models import basel
from ....state.book.limits import limit_uses
from ....state.errors import Argument, InputError
from ....state.measures import MEASURE_WORDS, Measure
from ....state.oversight import Oversight
from ....state.portfolio.days import WaitPolicy
from ....state.portfolio.firm import Firm
from ....state.portfolio.lines import unpriced
from ....state.portfolio.run import PortfolioRun
from ....state.portfolio.whatif import booked
from ....state.positions.kinds import WITH_COUPONS
from ....state.positions.records import Line
from ....state.records import Row
from ....state.row_table import official_row
from ....state.store import Store
from ....state.store.firm import FirmReader
from ....state.store.queries import Selection
from ....state.store.queries.books import BookStatus
from ....state.store.queries.ledger import CHECKPOINTS
from ....state.store.queries.oversight import LIMITS
from ....state.store.queries.portfolios import StoredPortfolio
from ...monitor.access import read_all
from ...monitor.portfolios import no_forecast
from ...output.figures import with_unit
from ...output.portfolios import out_of_date_notes
from ...output.whatif import FigureChange, LimitChange
from .orders import Order

_UNMEASURED = (None, "unmeasured")  # a limit's value and state


class TrialRun:
    """A portfolio's last day as it was published, and as it would be with orders of `date`.

    It raises InputError if the portfolio would have no figures that count the whole trade.
    """

    def __init__(
        self,
        db: Path | Store,
        reader: FirmReader,
        firm: Firm,
        published: BookStatus,
        orders: Sequence[Order],
        date: dt.date,
    ) -> None:
        self._db, self._reader, self._untraded, self._published = db, reader, firm, published
        self._name, self._last = published.symbol, published.date
        if published.next_var is None:
            raise no_forecast(self._name)
        orders = [one for one in orders if one.line.size]
        changes: dict[str, list[Line]] = {}
        for order in orders:
            changes.setdefault(order.desk, []).append(order.line)
        self.firm, since = booked(firm, changes, date, self._last)
        for order in orders:
            self._check(order)
        self._is_traded = bool(orders)
        self._row, self._oversight = self._last_day(self.firm, since)
        self.incomplete = self._oversight.incomplete
        uses = read_all(db, LIMITS, Selection((self._name,), start=self._last, end=self._last))
        self._stored = {one.measure: (one.value, one.state) for one in uses}

    def figures(self) -> list[FigureChange]:
        before = _figures(self._published)
        after = _figures(self._row) if self._is_traded else before
        unit = "fraction" if self._published.exposure is None else "money"
        return [FigureChange(k, old, after[k], after[k] - old, unit) for k, old in before.items()]

    def limits(self) -> list[LimitChange]:
        found, unit = [], self._oversight.unit
        for use in self._oversight.limits:
            old = self._stored.get(use.measure, _UNMEASURED)
            new = (use.value, use.state) if self._is_traded or self.incomplete else old
            (before, was), (after, state) = (
                _UNMEASURED if self._published.out_of_date and one[1] != "breach" else one
                for one in (old, new)
            )
            values = (before, after, None if after is None else after / use.limit)
            found.append(LimitChange(self._name, use.measure, use.limit, *values, was, state, unit))
        return found

    def notes(self) -> list[str]:
        name, last, notes = self._name, self._last, out_of_date_notes(self._published)
        if self.incomplete:
            notes.append(f"The figures of {name} on {last} are incomplete. {self.incomplete}")
        checkpoints = read_all(self._db, CHECKPOINTS, Selection((name,), end=last))
        is_inherited = last not in (one.date for one in checkpoints)
        if self._is_traded and is_inherited and (restated := [*self._restated()]):
            notes.append(
                f"An earlier release published {last} for {name}, and any trade restates that day. "
                f"Without the trade, these would now be: {'; '.join(restated)}."
            )
        return notes

    def _restated(self) -> Iterator[str]:
        """Name the published figures that would change even without the trade."""
        row, oversight = self._last_day(self._untraded, self._last)
        old, new = _figures(self._published), _figures(row)
        pairs: dict[Measure, tuple[float | None, float | None]] = {
            one.measure: (self._stored.get(one.measure, _UNMEASURED)[0], one.value)
            for one in oversight.limits
        }
        pairs |= {"var": (old["var"], new["var"]), "etl": (old["etl"], new["etl"])}
        for measure, (was, now) in pairs.items():
            if was is not None and now is not None and not math.isclose(was, now):
                yield f"{MEASURE_WORDS[measure]} {with_unit(now, oversight.unit)}"

    def _last_day(self, firm: Firm, since: dt.date) -> tuple[Row, Oversight]:
        name, last, reader = self._name, self._last, self._reader
        timeline = firm.ledger.account(name).timeline
        assert timeline
        start = reader.start(name, since)
        run = PortfolioRun(firm, name, timeline, start, new_names=reader.new_names)
        for result in list(run.results(since, WaitPolicy(last), last))[-1:]:
            if (row := official_row(result.rows)) and isinstance(result.oversight, Oversight):
                return row, result.oversight
        raise InputError(
            f"{name} would have no forecast on {last}, as what it would hold has not moved or has "
            "no close that day. Try another trade."
        )

    def _check(self, order: Order) -> None:
        """Refuse an order that can't be valued, as it would look like a trade without risk."""
        name, last, firm, (member, desk, line) = self._name, self._last, self.firm, order
        if desk not in firm.ledger.tree_on(name, last):
            raise InputError(f"{desk} was not yet part of {name} at its last close, {last}.")
        instrument = firm.listings.of(desk, line.symbol, last).contract.instrument
        if instrument.last_day and instrument.last_day <= last:
            ended = "matured" if instrument.kind in WITH_COUPONS else "expired"
            raise InputError(f"{member} {ended} on {instrument.last_day}, so it can't be traded.")
        if fault := firm.holdings(name, last).faults.get(member):
            if fault == unpriced(fault.unpriced or "") and fault.unpriced not in firm.history:
                raise InputError(f"The store has no closes of {fault.unpriced}. Ingest them first.")
            is_in_returns = member in firm.history and not firm.history.of(member).is_priced
            if is_in_returns and line.unit == "quantity":
                cure = Argument("unit", "amount")
                raise InputError(f"{member} has no price to value a quantity by. Add ", cure, ".")
            raise InputError(f"The trade in {member} can't be valued on {last}. {fault.cause}")
        for number in firm.history.numbered(one.symbol for one in instrument.factors).tolist():
            if firm.history.is_worthless(number, last.toordinal()):
                raise InputError(f"{member} has closed at zero, so it can't be traded.")


def unmeasured_limits(stored: StoredPortfolio) -> list[LimitChange]:
    """Return the limits of a portfolio that has no figures to try a trade on."""
    limits, unit = stored.book_settings().limits, stored.portfolio().unit
    return [
        LimitChange(
            stored.symbol, use.measure, use.limit, None, None, None, use.state, use.state, unit
        )
        for use in limit_uses(limits, dict.fromkeys(MEASURE_WORDS))
    ]


def _figures(row: Row | BookStatus) -> dict[str, float]:
    """Return a row's figures, and the charge after 60 days, when the mean VaR is today's."""
    ending = "" if row.exposure is None else "_amount"
    var, etl, charge = (
        getattr(row, key + ending) for key in ("next_var", "next_etl", "capital_charge")
    )
    settled = basel.capital_charge(var, var, row.penalty)
    return {"var": var, "etl": etl, "capital_charge": charge, "capital_charge_60": settled}
