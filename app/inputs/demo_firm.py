"""The demo's firm. Its desks for stocks and oil open in 2017, and two more in September 2018."""

import datetime as dt
from collections.abc import Iterator

import msgspec
import pandas as pd
from msgspec import structs

from ...state.positions.records import (
    CurveTerms,
    Entry,
    Input,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    SettingsChange,
    Terms,
    Trade,
)
from ...state.settings import (
    DEFAULT_PORTFOLIO_MODELS,
    VOLATILITIES,
    BookSettings,
    PortfolioTable,
    Settings,
)
from ...state.settings.scenarios import Scenario
from . import samples
from .curves import read_closes
from .remarks import say_nothing

_WHERE = "the demo"
_OPENED, _EXPANDED = dt.date(2017, 10, 2), dt.date(2018, 9, 21)
_DESKS = {"DESK": _OPENED, "ENERGY": _OPENED, "OPTIONS": _EXPANDED, "RATES": _EXPANDED}

_INSTRUMENTS = {
    "NASDAQ": Terms(currency="USD"),
    "SP500": Terms(currency="USD"),
    "WTI": Terms(kind="future", currency="USD", multiplier=1000.0),  # barrels
    "UST2019": Terms("bond", "USD", coupon=0.0175, maturity=dt.date(2019, 11, 30)),
    "UST2022": Terms("bond", "USD", coupon=0.02, maturity=dt.date(2022, 11, 30)),
    "UST2027": Terms("bond", "USD", coupon=0.0225, maturity=dt.date(2027, 11, 15)),
    "UST2047": Terms("bond", "USD", coupon=0.0275, maturity=dt.date(2047, 11, 15)),
    "SWAP2028": Terms(
        "swap", "USD", coupon=0.031, start=dt.date(2018, 9, 25), maturity=dt.date(2028, 9, 25)
    ),
}
_QUANTITIES = {
    "DESK": {"NASDAQ": -300.0, "SP500": 2400.0},
    "ENERGY": {"SP500": -200.0, "WTI": 40.0},
    "RATES": {"SWAP2028": -10e6, "UST2019": 10e6, "UST2022": 10e6, "UST2027": 15e6, "UST2047": 2e6},
}
_TRADES = (
    ("ENERGY", dt.date(2018, 3, 1), "WTI", 10),
    ("DESK", dt.date(2018, 6, 1), "NASDAQ", -50),
    ("DESK", dt.date(2018, 12, 31), "SP500", 1600),  # this one breaches the desk's limit
)

# OPTIONS sells a put and a call about 3% from the index, and a new pair whenever one expires.
_INDEX_OPTION = Terms("option", "USD", 100.0, underlying="SP500", vol="VIX", dividend_yield=0.019)
_CONTRACTS = -5.0
_STRANGLES = (  # the trade's date, the expiry, and the strikes of the put and the call
    (_EXPANDED, dt.date(2018, 10, 19), 2850, 3025),
    (_EXPANDED, dt.date(2018, 11, 16), 2850, 3025),
    (dt.date(2018, 10, 19), dt.date(2018, 12, 21), 2675, 2850),
    (dt.date(2018, 11, 16), dt.date(2019, 1, 18), 2650, 2825),
    (dt.date(2018, 12, 21), dt.date(2019, 2, 15), 2350, 2500),
)

_AUTUMN = {"autumn-2008": Scenario(replay="2008-09-12:2008-10-10")}
_OIL = {"oil-crash": Scenario(shocks={"WTI": "-30%"}, others="correlated")}
_CRASH = {"stock-crash": Scenario(shocks={"SP500": "-20%", "VIX": "+20pt"}, others="correlated")}
_RATES_UP = {"rates-up": Scenario(shocks={"USD": "+100bp"})}

_VIX_WINDOW = 1000  # it starts in 2014, so a longer window would need a stand-in
_USUAL = BookSettings(DEFAULT_PORTFOLIO_MODELS, regulatory=True, scenarios=_AUTUMN | _OIL)
_BOOKS = {
    "FIRM": structs.replace(_USUAL, limits={"var": 500_000.0, "stress": 4_000_000.0}),
    "DESK": structs.replace(_USUAL, limits={"var": 320_000.0}),
    "ENERGY": structs.replace(_USUAL, limits={"var": 300_000.0}),
    # These two are too new for the regulators' desk test, which takes a year.
    "OPTIONS": BookSettings(
        DEFAULT_PORTFOLIO_MODELS,
        window=_VIX_WINDOW,
        limits={"var": 250_000.0},
        scenarios=_AUTUMN | _CRASH,
    ),
    "RATES": BookSettings(
        DEFAULT_PORTFOLIO_MODELS, limits={"var": 150_000.0}, scenarios=_AUTUMN | _RATES_UP
    ),
}
_EXPANDED_FIRM = {
    "window": _VIX_WINDOW,
    "limits": {"var": 550_000.0, "stress": 5_000_000.0},
    "scenarios": _AUTUMN | _OIL | _CRASH | _RATES_UP,
}


def demo_settings() -> Settings:
    """Return the defaults with regulatory capital, and the firm with its limits and scenarios."""
    records: list[Input] = [InstrumentTerms(*pair) for pair in _INSTRUMENTS.items()]
    records += (Profile(name, "USD") for name in _BOOKS)
    records += (Parent(desk, opened, "FIRM") for desk, opened in _DESKS.items())
    for desk, held in _QUANTITIES.items():
        lines = tuple(Line(symbol, size, "quantity") for symbol, size in held.items())
        records.append(PositionList(desk, _DESKS[desk], lines))
    records.append(CurveTerms("USD", "par"))
    records.append(SettingsChange("FIRM", _EXPANDED, msgspec.to_builtins(_EXPANDED_FIRM)))
    return Settings(
        BookSettings(regulatory=True),
        symbols={"VIX": VOLATILITIES},
        curves=frozenset({"USD"}),
        tables={name: PortfolioTable(book, _WHERE) for name, book in _BOOKS.items()},
        entries=tuple(Entry(record, _WHERE) for record in records),
    )


def demo_closes(settings: Settings) -> pd.DataFrame:
    curve = read_closes(None, [("USD", samples.sample_yields())], settings, say_nothing).reading
    return pd.concat([samples.sample_prices(), samples.sample_vix(), curve.prices])


def demo_trades() -> list[Entry]:
    trades = (
        Trade(desk, f"T{number}", date, symbol, float(quantity))
        for number, (desk, date, symbol, quantity) in enumerate(_TRADES, 1)
    )
    return [Entry(trade, _WHERE) for trade in (*trades, *_option_trades())]


def _option_trades() -> Iterator[Trade]:
    for date, expiry, put, call in _STRANGLES:
        for letter, right, strike in (("P", "put", put), ("C", "call", call)):
            symbol = f"{expiry:%b}-{letter}{strike}".upper()
            terms = structs.replace(_INDEX_OPTION, right=right, strike=float(strike), expiry=expiry)
            yield Trade("OPTIONS", symbol, date, symbol, _CONTRACTS, terms)
