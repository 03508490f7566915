"""The demo's firm: two desks, which hold the sample prices for their last 15 months."""

import datetime as dt

from ...state.positions.records import (
    Entry,
    Input,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
    Trade,
)
from ...state.settings import (
    DEFAULT_PORTFOLIO_MODELS,
    BookSettings,
    Limits,
    PortfolioTable,
    Settings,
)
from ...state.settings.scenarios import Scenario

_WHERE = "the demo"
_ASSETS = BookSettings(regulatory=True)
_OPENED = dt.date(2017, 10, 2)
_INSTRUMENTS = {
    "NASDAQ": Terms(currency="USD"),
    "SP500": Terms(currency="USD"),
    "WTI": Terms(kind="future", currency="USD", multiplier=1000.0),  # barrels
}
_QUANTITIES = {
    "DESK": {"NASDAQ": -300.0, "SP500": 2400.0},
    "ENERGY": {"SP500": -200.0, "WTI": 40.0},
}
_TRADES = (
    ("ENERGY", dt.date(2018, 3, 1), "WTI", 10),
    ("DESK", dt.date(2018, 6, 1), "NASDAQ", -50),
    ("DESK", dt.date(2018, 12, 31), "SP500", 1600),  # this one breaches the desk's limit
)
_LIMITS: dict[str, Limits] = {
    "FIRM": {"var": 500_000.0, "stress": 4_000_000.0},
    "DESK": {"var": 320_000.0},
    "ENERGY": {"var": 300_000.0},
}
_SCENARIOS = {
    "autumn-2008": Scenario(replay="2008-09-12:2008-10-10"),
    "oil-crash": Scenario(shocks={"WTI": "-30%"}, others="correlated"),
}


def demo_settings() -> Settings:
    """Return the defaults with regulatory capital, and the firm with its limits and scenarios."""
    records: list[Input] = [InstrumentTerms(*pair) for pair in _INSTRUMENTS.items()]
    records += (Profile(name, "USD") for name in _LIMITS)
    for desk, held in _QUANTITIES.items():
        lines = tuple(Line(symbol, size, "quantity") for symbol, size in held.items())
        records += (PositionList(desk, _OPENED, lines), Parent(desk, _OPENED, "FIRM"))
    books = {
        name: BookSettings(
            models=DEFAULT_PORTFOLIO_MODELS, regulatory=True, limits=limits, scenarios=_SCENARIOS
        )
        for name, limits in _LIMITS.items()
    }
    return Settings(
        _ASSETS,
        tables={name: PortfolioTable(book, _WHERE) for name, book in books.items()},
        entries=tuple(Entry(record, _WHERE) for record in records),
    )


def demo_trades() -> list[Entry]:
    return [
        Entry(Trade(desk, f"T{number}", date, symbol, float(quantity)), _WHERE)
        for number, (desk, date, symbol, quantity) in enumerate(_TRADES, 1)
    ]
