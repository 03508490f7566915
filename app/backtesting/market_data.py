"""The closes, rates and volatilities that value a backtest's portfolios."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...state.asset.inputs import History
from ...state.asset.moves import today_in_utc
from ...state.books import open_book
from ...state.ingest import closes_by_symbol
from ...state.portfolio.series import Series, series_of
from ...state.positions.ledger import Ledger
from ...state.records import Reject
from ...state.settings import Settings
from ...state.store.queries.curves import CurveStatus, name_of
from ...valuation.nodes import node_of

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd


def are_quotes(prices: "pd.DataFrame", settings: Settings) -> "pd.Series":
    symbols = prices["symbol"]
    return symbols.isin([one for one in symbols.unique() if settings.for_symbol(one).is_quote])


def screen_quotes(
    prices: "pd.DataFrame", settings: Settings, ledger: Ledger
) -> tuple[list[CurveStatus], list[Reject]]:
    """Return what `ingest` would show of the quotes, and those it would quarantine or reject."""
    rejects: list[Reject] = []
    lasts: defaultdict[tuple[str, str], list[dt.date]] = defaultdict(list)
    for symbol, closes in closes_by_symbol(prices[are_quotes(prices, settings)]):
        book, node = open_book(symbol, settings), node_of(symbol)
        rejects += book.apply([History(closes)], symbol, None, today_in_utc()).rejects
        alone = "rate" if settings.for_symbol(symbol).values == "rates" else "volatility"
        kind = alone if not node else "surface" if node.moneyness else "curve"
        lasts[name_of(symbol), kind] += [book.last_date] * bool(book.sequence)
    lines = []
    for (name, kind), dates in lasts.items():
        quotes = ledger.curves[name].quotes if kind == "curve" and name in ledger.curves else None
        if dates:
            lines.append(CurveStatus(name, kind, quotes, max(dates), dates.count(max(dates))))
    return lines, rejects


def series_for(
    prices: "pd.DataFrame", rejects: Sequence[Reject], settings: Settings, symbols: set[str]
) -> dict[str, Series]:
    """Return these symbols' series. One measured in money has no return, and is left out."""
    by_symbol: dict[str | None, list[Reject]] = {}
    for reject in rejects:
        by_symbol.setdefault(reject.symbol, []).append(reject)
    return {
        symbol: series_of(symbol, closes, book.values, by_symbol.get(symbol, ()))
        for symbol, closes in closes_by_symbol(prices[prices["symbol"].isin(symbols)])
        if (book := settings.for_symbol(symbol)).unit != "money"
    }
