"""A trade tried out: it is booked in a copy of the ledger, and the evening's own step is run."""

import datetime as dt
from collections.abc import Sequence

from ..positions.cash import filed
from ..positions.ledger import Ledger
from ..positions.records import Line, PositionList, Trade
from .firm import Firm
from .sizes import SizeWalk

_ID = "\U0010ffffwhat-if"  # it sorts after every other trade of its day


def with_trade(firm: Firm, desk: str, date: dt.date, changes: Sequence[Line]) -> Ledger:
    """The ledger, had the desk also made these changes at the close of `date`.

    Quantities are booked as trades. An amount or a weight needs a list, and so does a date that has
    one, since a list includes its date's trades.
    """
    ledger, account = firm.ledger, firm.ledger.account(desk)
    named = ((one, *filed(one.symbol, one.terms)) for one in changes)
    changes = [Line(symbol, one.size, one.unit, terms) for one, symbol, terms in named]
    if date not in account.lists and all(one.unit == "quantity" for one in changes):
        return ledger.with_records(
            Trade(desk, f"{_ID} {one.symbol}", date, one.symbol, one.size, one.terms)
            for one in changes
        )
    if listed := account.lists.get(date):
        return ledger.with_records(
            [PositionList(desk, date, (*listed.lines, *changes), listed.given_on)]
        )
    lines = list(changes)
    if (change := sum(one <= date for one in account.dates) - 1) >= 0:
        sizes = SizeWalk(account, firm.history).on(change, date)
        lines[:0] = (Line(symbol, size, "quantity") for symbol, size in sizes.quantities.items())
        unit = "amount" if ledger.in_money(desk) else "weight"
        lines[:0] = (Line(symbol, size, unit) for symbol, size in sizes.amounts.items())  # type: ignore[arg-type]
    return ledger.with_records([PositionList(desk, date, tuple(lines))])
