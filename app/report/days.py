"""A book's days in the unit that the report shows. For a portfolio in money, that is money."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...state.records import loss_sign
from ...state.store.queries.rows import StoredRow


class Day(NamedTuple):
    """One row. `outcome` is its return or its P&L, and `var` and `etl` were forecast for it."""

    row: StoredRow
    outcome: float | None
    var: float | None
    etl: float | None
    next_var: float | None
    next_etl: float | None
    charge: float | None

    @property
    def date(self) -> dt.date:
        date: dt.date = self.row.date
        return date

    @property
    def is_violation(self) -> bool:
        return bool(self.row.violation or self.row.actual_violation)

    @property
    def loss(self) -> float | None:
        """The day's loss, or the front office's if that alone broke the VaR."""
        row = self.row
        made = row.actual_pnl if row.actual_violation and not row.violation else self.outcome
        return None if made is None else loss_sign(row.side) * made


def days_of(rows: Iterable[StoredRow], in_money: bool) -> Iterator[Day]:
    """Convert rows to days. `rows` are in order of date, with one for each."""
    held = None
    for row in rows:
        if not in_money:
            ahead = (row.next_var, row.next_etl, row.capital_charge)
            yield Day(row, row.day_return, row.var, row.etl, *ahead)
            continue
        if row.var and row.var_amount:
            held = row.var_amount / row.var
        # Release 1 stored the day's figures only as shares of the value held at the close before.
        pnl = _times(row.day_return, held) if row.pnl is None else row.pnl
        var = _times(row.var, held) if row.var_amount is None else row.var_amount
        ahead = (row.next_var_amount, row.next_etl_amount, row.capital_charge_amount)
        yield Day(row, pnl, var, _times(row.etl, held), *ahead)
        held = row.exposure


def _times(share: float | None, value: float | None) -> float | None:
    return None if share is None or value is None else share * value
