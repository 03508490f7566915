"""This module recognises open, high, low and close in a table that has no titles for them."""

import re
from collections.abc import Sequence

import numpy as np

from ..table.dates import parse_date
from ..table.grid import column_of
from ..table.numbers import evident_mark, read_numbers
from .header import Header


def untitled_close(header: Header, numeric: Sequence[int]) -> int | None:
    """Find the close of a table without a header, if its shape leaves no doubt."""
    if len(numeric) == 1:
        return numeric[0]
    return numeric[3] if len(numeric) > 4 and _open_column(header) else None


def untitled_bar(header: Header, close: int) -> tuple[int, int] | None:
    """Find the high and the low that go with this close in a table without a header."""
    start = _open_column(header)
    return (start + 1, start + 2) if start and close == start + 3 else None


def _open_column(header: Header) -> int | None:
    """Find the column of the open in the bars of MetaTrader and of Binance."""
    first = header.data[0]
    if len(first) == 7 and re.fullmatch(r"\d\d:\d\d", first[1]):
        return 2
    return 1 if len(first) == 12 and parse_date(first[0]).kind == "epoch" else None


def are_bars(header: Header, columns: Sequence[int]) -> bool:
    """Tell whether the first four columns are open, high, low and close, in any order.

    They are if two of them always bound the other two, and those two cross.
    """
    if not 4 <= len(columns) <= 12:
        return False
    cells = [row[i] for row in header.data for i in columns[:4]]
    bars = read_numbers(column_of(cells, True), evident_mark(cells) or "point").values.reshape(
        -1, 4
    )
    bars = bars[(bars > 0).all(axis=1)]
    if len(bars) < 5:
        return False
    high, low = bars.max(axis=1, keepdims=True), bars.min(axis=1, keepdims=True)
    bounded = (bars == high).all(axis=0).any() and (bars == low).all(axis=0).any()
    crossing = len(np.unique(bars.argsort(axis=1), axis=0)) > 1
    return bool(bounded and crossing and np.median(high / low) < 1.1)
