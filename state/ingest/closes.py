"""Split a table of prices into each symbol's closes."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..asset.actions import ACTION_FIELDS
from ..records import Close

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd


def closes_by_symbol(prices: "pd.DataFrame") -> Iterator[tuple[str, list[Close]]]:
    """Split a table of symbol, date and close, keeping the order within each symbol.

    It may also have the columns factor, confirmed, high, low, add_range, split, dividend and
    traded, with blanks.
    """
    for symbol, group in prices.groupby("symbol", sort=True, observed=True):
        dates = group["date"].to_numpy("datetime64[D]").tolist()
        columns = [dates, group["close"].tolist()]
        has_actions = any(name in group for name in ACTION_FIELDS)
        has_ranges = "high" in group or "low" in group
        if has_actions or has_ranges or "factor" in group or "confirmed" in group:
            columns += [_numbers(group, "factor"), _truths(group, "confirmed")]
        if has_actions or has_ranges:
            columns += [[None] * len(group), _numbers(group, "high"), _numbers(group, "low")]
            columns.append(_truths(group, "add_range"))
        if has_actions:
            columns += [_numbers(group, name) for name in ACTION_FIELDS]
        yield str(symbol), list(map(Close, *columns))


def _numbers(table: "pd.DataFrame", name: str) -> list[float | None]:
    if name not in table:
        return [None] * len(table)
    cells = table[name].to_numpy(float, na_value=math.nan).tolist()
    return [None if math.isnan(cell) else cell for cell in cells]


def _truths(table: "pd.DataFrame", name: str) -> list[bool]:
    return list(map(bool, _numbers(table, name)))
