"""A trade tried out: it is booked in a copy of the ledger, for the evening's own step to run on."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import structs

from ..errors import InputError
from ..positions.ledger import Ledger
from ..positions.records import Line, PositionList, Trade, Unit
from .firm import Firm
from .history import History
from .sizes import RunningSizes

_ID = "\U0010ffffwhat-if"  # it sorts after every other trade of its day
_ROUNDING = 1e-12  # of a change; what it leaves below this is nothing

Changes = Mapping[str, Sequence[Line]]
"""By desk, what is added to its positions."""


class Booked(NamedTuple):
    firm: Firm
    since: dt.date  # the first date that differs


def booked(firm: Firm, changes: Changes, date: dt.date, seen_on: dt.date) -> Booked:
    """Return the firm, had these changes been made at the close of `date`.

    They are dated so that they are in effect on `seen_on`. That is the last day of the portfolio
    that is asked about, which may be earlier or later than `date`.
    """
    dates = []
    for desk, lines in changes.items():
        # A later list would replace the trade, so the trade goes into that list.
        in_effect = _last_in_effect(firm, desk, seen_on)
        lists = (listed for listed in firm.ledger.account(desk).lists if listed <= in_effect)
        day = max([min(date, seen_on), *lists])
        while True:
            adjusted = [_in_shares_of(firm.history, line, date, day) for line in lines]
            tried = Firm(with_trade(firm, desk, day, adjusted), firm.history)
            if _last_in_effect(tried, desk, seen_on) >= day:
                break
            day -= dt.timedelta(1)  # the desk has had no close since; within a week it counts
        firm = tried
        dates.append(day)
    return Booked(firm, min(dates, default=seen_on))


def with_trade(firm: Firm, desk: str, date: dt.date, changes: Sequence[Line]) -> Ledger:
    """Return the ledger, had the desk also made these changes at the close of `date`.

    Quantities are booked as trades. An amount or a weight needs a list, and so does a date that has
    one, since a list includes its date's trades.
    """
    ledger = firm.ledger
    listed = ledger.account(desk).lists.get(date)
    if not listed and all(change.unit == "quantity" for change in changes):
        return ledger.with_records(
            Trade(desk, f"{_ID} {change.symbol}", date, change.symbol, change.size, change.terms)
            for change in changes
        )
    listed = listed or _as_list(firm, desk, date)
    lines: dict[tuple[str, bool], Line] = {}
    for line in (*listed.lines, *changes):
        if held := lines.get(key := (line.symbol, line.unit == "quantity")):
            size = held.size + line.size
            is_left = abs(size) > _ROUNDING * abs(line.size)
            line = Line(line.symbol, size * is_left, line.unit, line.terms.over(held.terms))
        lines[key] = line
    return ledger.with_records([structs.replace(listed, lines=tuple(lines.values()))])


def _as_list(firm: Firm, desk: str, date: dt.date) -> PositionList:
    account = firm.ledger.account(desk)
    if not (count := bisect_right(account.dates, date)):
        return PositionList(desk, date, ())
    sizes = RunningSizes(account, firm.history).on(count - 1, date)
    for symbol in (one for one, size in sizes.quantities.items() if math.isnan(size)):
        raise InputError(
            f"{desk} can only try quantities while one is in doubt. {sizes.doubts[symbol]}"
        )
    unit: Unit = "amount" if firm.ledger.in_money(desk) else "weight"
    lines = [Line(symbol, size, unit) for symbol, size in sizes.amounts.items()]
    lines += (Line(symbol, size, "quantity") for symbol, size in sizes.quantities.items())
    return PositionList(desk, date, tuple(lines))


def _last_in_effect(firm: Firm, desk: str, date: dt.date) -> dt.date:
    """Return the date of the desk's last list or trade that counts at this close."""
    dates = firm.ledger.account(desk).dates
    change = firm.last_change(desk, date) if dates else -1
    return dates[change] if change >= 0 else dt.date.min


def _in_shares_of(history: History, line: Line, given_on: dt.date, date: dt.date) -> Line:
    """Restate a quantity that was given on one date in the shares of another, across splits."""
    splits = history.splits(*sorted((given_on, date))) if line.unit == "quantity" else ()
    ratio = math.prod(ratio for _, symbol, ratio in splits if symbol == line.symbol)
    if math.isnan(ratio):
        raise InputError(
            f"{line.symbol} may have split between {date} and {given_on}. Say whether it has with "
            "`riskmon confirm`."
        )
    return structs.replace(line, size=line.size * ratio if date > given_on else line.size / ratio)
