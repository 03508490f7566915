"""Queries of the stored closes."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import structs

from ...records import Close
from .. import Store
from ..prices import whole_history
from .records import Batch
from .registry import Query
from .selection import Selection


class StoredClose(NamedTuple):
    symbol: str
    date: dt.date
    close: float
    factor: float | None
    confirmed: bool
    readjusted: float | None
    flags: str
    high: float | None = None
    low: float | None = None
    split: float | None = None
    dividend: float | None = None
    traded: float | None = None

    def as_close(self) -> Close:
        known = (self.date, self.close, self.factor, self.confirmed, self.readjusted)
        return Close(*known, self.high, self.low, False, self.split, self.dividend, self.traded)


PRICES = Query("prices", StoredClose, "prices", "symbol, date")
FLAGGED = Query(
    "flagged", StoredClose, "(FROM prices WHERE flags NOT IN ('', 'held'))", "symbol, date"
)


class DailyReturn(NamedTuple):
    symbol: str
    date: dt.date
    day_return: float | None
    flags: str
    close: float | None


MOVES = Query("moves", DailyReturn, "prices", "symbol, date")


class SequencedClose(NamedTuple):
    """A close, with the number of the last result that the store has of its book."""

    sequence: int
    date: dt.date
    close: float
    factor: float | None
    confirmed: bool
    readjusted: float | None
    high: float | None = None
    low: float | None = None
    add_range: bool = False
    split: float | None = None
    dividend: float | None = None
    traded: float | None = None

    def as_close(self) -> Close:
        return Close(*self[1:])


def _whole_history(store: Store, selection: Selection) -> Iterator[Batch]:
    """Read all closes of one book, with the late ones applied, in a single transaction."""
    (symbol,) = selection.symbols
    with store.cursor() as cursor:
        cursor.begin()
        cursor.execute("SELECT sequence FROM books WHERE symbol = ?", [symbol])
        ((sequence,),) = cursor.fetchall()
        closes = whole_history(cursor.execute, symbol).closes
    yield [(sequence, *structs.astuple(close)) for close in closes]


HISTORY = Query("history", SequencedClose, fetch=_whole_history)
