"""This module finds the columns of the day's high and low, and scales them like the close."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..table import titles
from ..table.grid import Body, Floats, Ints
from ..table.numbers import read_numbers
from ..table.titles import key
from .bars import untitled_bar
from .closes import Closes
from .header import Header
from .layout import Layout

_Fields = dict[str, list[int]]  # one symbol's columns, by the key of their field
_LETTERS = frozenset("ohlc")


class Bar(NamedTuple):
    """The columns that give one series its ranges."""

    high: int
    low: int
    raw: int | None = None  # the close that they go with, if an adjusted one is taken


def find_bars(header: Header, layout: Layout) -> dict[int, Bar]:
    """Find the high and low of each series that has both, by its place in the layout."""
    first = layout.series[0]
    if not any(layout.titles):
        pair = untitled_bar(header, first.close)
        return {0: Bar(*pair)} if pair else {}
    named = named_columns(header, layout)
    symbols: defaultdict[str, _Fields] = defaultdict(dict)
    for column, (name, field) in enumerate(named):
        if column not in (layout.symbol, first.date, *layout.extras.values()):
            symbols[name].setdefault(field, []).append(column)
    bars = {}
    for place, series in enumerate(layout.series if named else ()):
        name, field = named[series.close]
        if (bar := _bar(symbols[name], field)) and series.close not in bar:
            bars[place] = bar
    return bars


def read_ranges(
    body: Body, layout: Layout, bar: Bar, place: int, rows: Ints, mark: str
) -> tuple[Floats, Floats, int]:
    """Return the highs and lows of these rows, and the number of unreadable cells."""
    found, unread = [], 0
    scale: Floats | float = 1.0
    with np.errstate(all="ignore"):
        if bar.raw is not None:
            close = read_numbers(body.columns[layout.series[place].close], mark).values[rows]
            scale = close / read_numbers(body.columns[bar.raw], mark).values[rows]
        for column in (bar.high, bar.low):
            values, bad, percent = read_numbers(body.columns[column], mark)
            values = values[rows] * scale
            found.append(np.where(np.isfinite(values) & ~percent[rows], values, np.nan))
            unread += int(np.count_nonzero((bad | percent)[rows]))
    return found[0], found[1], unread


def range_columns(
    body: Body,
    layout: Layout,
    bars: dict[int, Bar],
    closes: Closes,
    codes: Ints,
    kinds: Sequence[str],
    mark: str,
) -> tuple[dict[str, Floats], int]:
    """Return the columns high and low for sorted closes, and the number of unreadable cells.

    In a table with no column of symbols, `codes` gives the symbol of each series.
    """
    count, unread = len(closes.rows), 0
    high, low = np.full(count, np.nan), np.full(count, np.nan)
    for place, bar in bars.items():
        own = slice(0, count)
        if layout.symbol is None:
            own = slice(*np.searchsorted(closes.codes, [codes[place], codes[place] + 1]))
        high[own], low[own], bad = read_ranges(body, layout, bar, place, closes.rows[own], mark)
        unread += bad
    if set(kinds) != {"prices"}:
        other = np.not_equal(kinds, "prices")[closes.codes]
        high[other] = low[other] = np.nan
    is_empty = np.isnan(high).all() and np.isnan(low).all()
    return {} if is_empty else {"high": high, "low": low}, unread


def in_words(layout: Layout, bar: Bar) -> str:
    high, low = (
        repr(layout.titles[at]) if layout.titles[at] else f"column {at + 1}" for at in bar[:2]
    )
    return f"ranges from {high} and {low}" + " scaled like the closes" * (bar.raw is not None)


def named_columns(header: Header, layout: Layout) -> list[tuple[str, str]]:
    """List each column's symbol and field. The list is empty if the layout has no fields."""
    fields, series = layout.titles, layout.series
    if key(fields[series[0].close]) not in titles.CLOSES and titles.split_title(
        fields[series[0].close]
    ):
        parts = (titles.split_title(title, titles.BAR_FIELD) or ("", "") for title in fields)
        return [(name, key(field)) for name, field in parts]
    keys = [key(title) for title in fields]
    if len(series) == 1 and keys.count(keys[series[0].close]) == 1:
        return [("", field) for field in keys]
    for row in header.rows:  # a row of symbols, in which cells may be merged
        names, name = [], ""
        for cell in row if row is not fields else ():
            names.append(name := cell or name)
        if names and all(names[one.close] == one.name for one in series):
            return list(zip(names, keys, strict=True))
    return []


def _bar(fields: _Fields, close: str) -> Bar | None:
    def only(wanted: Sequence[str]) -> int | None:
        columns = next((fields[field] for field in wanted if field in fields), [])
        return columns[0] if len(columns) == 1 else None

    is_lettered = fields.keys() >= _LETTERS
    high = only((*titles.HIGHS, *"h" * is_lettered))
    low = only((*titles.LOWS, *"l" * is_lettered))
    plain = None if high is None or low is None else Bar(high, low)
    if close not in titles.ADJUSTED:
        return plain
    raw = only((*titles.PLAIN_CLOSES, *"c" * is_lettered))
    if plain and raw is not None:
        return plain._replace(raw=raw)
    high, low = only(titles.ADJUSTED_HIGHS), only(titles.ADJUSTED_LOWS)
    return plain if high is None or low is None else Bar(high, low)
