"""The closes of a backtest as its portfolios read them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...state.ingest import closes_by_symbol
from ...state.portfolio.series import Series, series_of
from ...state.records import Reject
from ...state.settings import Settings

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd


def series_for(
    prices: "pd.DataFrame", rejects: Sequence[Reject], settings: Settings, symbols: set[str]
) -> dict[str, Series]:
    """A book that is measured in money has no return, and is left out."""
    by_symbol: dict[str | None, list[Reject]] = {}
    for reject in rejects:
        by_symbol.setdefault(reject.symbol, []).append(reject)
    return {
        symbol: series_of(symbol, closes, book.values, by_symbol.get(symbol, ()))
        for symbol, closes in closes_by_symbol(prices[prices["symbol"].isin(symbols)])
        if (book := settings.for_symbol(symbol)).unit != "money"
    }
