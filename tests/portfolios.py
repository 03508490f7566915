"""A small portfolio of real series with different holidays, and ways to run it."""

import datetime as dt

from riskmon.app.monitor.changes import price_table
from riskmon.state.ingest import ingest
from riskmon.state.portfolio.days import WaitPolicy
from riskmon.state.portfolio.firm import Firm
from riskmon.state.portfolio.history import History
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.portfolio.series import series_of
from riskmon.state.positions.ledger import Ledger
from riskmon.state.positions.records import BLANK, OPENING, Entry, Line, PositionList, Trade
from riskmon.state.records import Close
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.settings.timeline import Timeline
from tests.support import sample_prices

BOOK = BookSettings(models=("ewma-normal", "garch-t", "hs", "median"), window=150, min_history=100)
SIZES = {"A": 0.5, "B": -0.2, "C": 0.7}


def histories(end="2002-03-28", start="2001-06"):
    series = dict(zip(SIZES, map(sample_prices, ("sp500", "nasdaq", "wti")), strict=True))
    return {
        symbol: [Close(day.date(), price) for day, price in prices[start:end].items()]
        for symbol, prices in series.items()
    }


def listed(sizes=SIZES, date=OPENING, unit="weight", **terms):
    """A list of the portfolio P. A keyword gives the terms of that symbol's line."""
    lines = (Line(symbol, size, unit, terms.get(symbol, BLANK)) for symbol, size in sizes.items())
    return PositionList("P", date, tuple(lines))


def firm_of(records, closes):
    series = (series_of(symbol, own, "prices") for symbol, own in closes.items())
    return Firm(Ledger().with_records(records), History(series))


def run_portfolio(records, closes, settings=BOOK, **options):
    """The results of P, from these records of the ledger."""
    run = PortfolioRun(firm_of(records, closes), "P", Timeline(settings.resolved()), **options)
    return list(run.results(dt.date.min, WaitPolicy()))


def settings_of(records=(), book=BOOK):
    entries = tuple(Entry(record, "test") for record in records)
    return Settings(BookSettings(models=("hs",)), portfolio_book=book, entries=entries)


def table_of(closes):
    return price_table((symbol, close) for symbol, own in closes.items() for close in own)


def send(store, closes, records=(), book=BOOK, **options):
    return ingest(store, table_of(closes), settings_of(records, book), source="test", **options)


def on(text):
    return dt.date.fromisoformat(f"2002-{text}")


def changing_desk():
    """The records and closes of a desk in money, whose members change in February and March.

    It buys a new listing, sells members, is flat for two days, and then holds a single stock.
    """
    closes = histories()
    later = zip(closes["A"], sample_prices("nasdaq")["2008":], strict=False)
    closes["NEW"] = [Close(one.date, price) for one, price in later if one.date >= on("02-11")]
    changes = [
        ("02-05", "C", 40_000),
        ("02-13", "NEW", 200),
        ("02-23", "B", 150),  # a Saturday
        ("03-01", "C", -40_000),
        ("03-15", "B", 300),
        ("03-20", "A", -400),
        ("03-25", "NEW", -100),
    ]
    opening = {"A": 1000, "B": -150, "CASH": 250_000}
    trades = (Trade("P", f"T{at}", on(day), *rest) for at, (day, *rest) in enumerate(changes))
    flat, single = (
        listed(sizes, on(day), "quantity")
        for day, sizes in (("03-07", {"CASH": 1e6}), ("03-11", {"A": 900}))
    )
    return [listed(opening, unit="quantity"), *trades, flat, single], closes
