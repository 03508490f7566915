"""How much a desk holds on a date: its latest list, with the trades and splits since."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import structs

from ..positions.account import Account
from ..positions.kinds import BY_FACE
from ..positions.ledger import Ledger
from ..positions.records import OPENING, PositionList
from .history import History

_ROUNDING = 1e-12  # of a trade; what it leaves below this is nothing
_CACHE_SIZE = 4


class Sizes(NamedTuple):
    """A desk's sizes by symbol at a close. A quantity in doubt is NaN, and `doubts` says why."""

    date: dt.date
    quantities: dict[str, float]
    amounts: dict[str, float]  # or weights
    doubts: dict[str, str]


class RunningSizes:
    """Adds up a desk's lists and trades. It resumes from a cache, so each trade is added once."""

    def __init__(self, account: Account, history: History) -> None:
        self._account, self._history = account, history
        self._list_dates = list(account.lists)
        self._cache: dict[int, Sizes] = {}

    def on(self, change: int, date: dt.date) -> Sizes:
        """Return the sizes after the record date at index `change`, and the splits up to `date`."""
        sizes = self._after(change)
        if not self._history.splits(sizes.date, date):
            return sizes
        sizes = _copy(sizes)
        self._apply_splits(sizes, sizes.date, date)
        return sizes

    def _after(self, change: int) -> Sizes:
        if change in self._cache:
            return self._cache[change]
        account, dates = self._account, self._account.dates
        lists = bisect_right(self._list_dates, dates[change])
        start = bisect_right(dates, self._list_dates[lists - 1]) - 1 if lists else -1
        if cached := [at for at in self._cache if start <= at < change]:
            start = max(cached)
            sizes = _copy(self._cache[start])
        else:
            sizes = self._from_list(dates[start]) if lists else Sizes(OPENING, {}, {}, {})
        for date in dates[start + 1 : change + 1]:
            self._apply_splits(sizes, sizes.date, date)
            for trade in account.trades[date]:
                total = sizes.quantities.get(trade.symbol, 0.0) + trade.quantity
                if abs(total) < _ROUNDING * abs(trade.quantity):
                    sizes.quantities.pop(trade.symbol, None)
                else:
                    sizes.quantities[trade.symbol] = total
            sizes = sizes._replace(date=date)
        if len(self._cache) >= _CACHE_SIZE:
            del self._cache[next(iter(self._cache))]
        self._cache[change] = sizes
        return sizes

    def _from_list(self, date: dt.date) -> Sizes:
        listed, sizes = self._account.lists[date], Sizes(date, {}, {}, {})
        for line in listed.lines:
            if line.size:
                by_symbol = sizes.quantities if line.unit == "quantity" else sizes.amounts
                by_symbol[line.symbol] = by_symbol.get(line.symbol, 0.0) + line.size
        before = max(date, OPENING + dt.timedelta(1)) - dt.timedelta(1)
        for day, symbol, _ in self._history.splits(before, listed.given_on):
            if symbol in sizes.quantities:
                sizes.quantities[symbol] = math.nan
                sizes.doubts[symbol] = split_in_undated_list(listed.portfolio, symbol, day)
        return sizes

    def _apply_splits(self, sizes: Sizes, after: dt.date, through: dt.date) -> None:
        for day, symbol, ratio in self._history.splits(after, through):
            if symbol in sizes.quantities:
                sizes.quantities[symbol] *= ratio
                if math.isnan(ratio):
                    date = dt.date.fromordinal(day)
                    sizes.doubts[symbol] = (
                        f"The factor of {symbol} on {date} may be a split or a dividend. Say which "
                        f"with `riskmon confirm {symbol} {date}` and --split or --dividend."
                    )


def lists_with_faces(ledger: Ledger) -> Iterator[PositionList]:
    """Yield the lists again in which a notional proves to be a quantity, with that corrected.

    That is so if its symbol is a bond, a swap or a forward.
    """
    for account in ledger.accounts.values():
        for date, listed in account.lists.items():
            faces = {
                line: structs.replace(line, unit="quantity", is_notional=False)
                for line in listed.lines
                if line.is_notional
                and ledger.desk_terms(account.name, line.symbol, date).kind in BY_FACE
            }
            if faces:
                lines = tuple(faces.get(line, line) for line in listed.lines)
                yield structs.replace(listed, lines=lines)


def split_in_undated_list(portfolio: str, symbol: str, day: int) -> str:
    return (
        f"{symbol} split on {dt.date.fromordinal(day)}, and the list of {portfolio} has no date, "
        "so its quantity may be in shares of before or after. Give the list a date column."
    )


def _copy(sizes: Sizes) -> Sizes:
    return Sizes(sizes.date, dict(sizes.quantities), dict(sizes.amounts), dict(sizes.doubts))
