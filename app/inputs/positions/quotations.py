"""The currencies that a table of prices gives for its symbols."""

from typing import TYPE_CHECKING

from ....state.positions.records import Entry, Quotation

if TYPE_CHECKING:
    import pandas as pd


def quotations(prices: "pd.DataFrame", source: str) -> list[Entry]:
    """One for each symbol and currency, from its first close in that currency, in date order."""
    if "currency" not in prices:
        return []
    firsts = prices.groupby(["symbol", "currency"], observed=True)["date"].min().reset_index()
    rows = firsts.sort_values("date", kind="stable").itertuples(index=False, name=None)
    return [Entry(Quotation(symbol, code, first.date()), source) for symbol, code, first in rows]
