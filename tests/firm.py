"""A firm of three desks in three currencies, and its P&L worked out in fractions.

It has a short, a future, foreign cash, a split, a holiday in Tokyo, a new listing, a delisting at
zero and a trade in each desk on each day.
"""

import datetime as dt
import json
import random
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd

DAYS = [day.date() for day in pd.bdate_range("2008-04-01", "2008-10-31")]
OPENING, SPLIT, HOLIDAY, LISTING, DELISTING = (dt.date(2008, 10, day) for day in (1, 8, 13, 15, 22))
TRADED = [day for day in DAYS if day >= OPENING]

DESKS = {"NY": "USD", "FRA": "EUR", "TKY": "JPY"}
QUOTED = {
    **dict.fromkeys(("ACME", "BANK", "FUTURE", "NEWCO", "CASH.USD"), "USD"),
    **dict.fromkeys(("AUTO", "BUST"), "EUR"),
    **dict.fromkeys(("CHIP", "RAIL", "CASH.JPY"), "JPY"),
}
MULTIPLIERS = {"FUTURE": 50}
RATES = {("EUR", "USD"): "EURUSD", ("JPY", "USD"): "1/USDJPY", ("USD", "EUR"): "1/EURUSD"}
_FIRST_CLOSES = {"ACME": 80, "BANK": 45, "FUTURE": 1300, "NEWCO": 20, "AUTO": 150, "BUST": 9}
_FIRST_CLOSES |= {"CHIP": 3100, "RAIL": 870, "EURUSD": 1.55, "USDJPY": 104}
_OPENING = {
    "NY": {"ACME": 20_000, "BANK": -15_000, "FUTURE": -12},
    "FRA": {"AUTO": 9_000, "BUST": 40_000, "ACME": -3_000, "CASH.USD": 250_000},
    "TKY": {"CHIP": 30_000, "RAIL": -50_000, "CASH.JPY": 9_000_000},
}
SETTINGS = {"models": ["hs"], "portfolio_models": ["ewma-normal", "hs"], "min_history": 100}


@cache
def closes():
    generator, found = np.random.default_rng(15), {}
    for symbol, first in _FIRST_CLOSES.items():
        size = 0.006 if "USD" in symbol else 0.025
        path = first * np.exp(generator.normal(0, size, len(DAYS)).cumsum())
        own = pd.Series(path, DAYS)
        if symbol == "AUTO":
            own[SPLIT:] /= 3
        found[symbol] = own.round(4 if "USD" in symbol else 2).to_dict()
    del found["CHIP"][HOLIDAY], found["RAIL"][HOLIDAY]
    found["NEWCO"] = {day: one for day, one in found["NEWCO"].items() if day >= LISTING}
    found["BUST"] = {day: one for day, one in found["BUST"].items() if day < DELISTING}
    found["BUST"][DELISTING] = 0.0
    return found


def prices():
    lines = [(symbol, *close) for symbol, own in closes().items() for close in own.items()]
    table = pd.DataFrame(lines, columns=["symbol", "date", "close"])
    table.loc[(table.symbol == "AUTO") & (table.date == SPLIT), "factor"] = 3
    table["confirmed"] = table.close == 0
    return table


@cache
def trades():
    """(desk, date, id, symbol, change), from the opening positions on."""
    generator = random.Random(15)
    found = [(desk, OPENING, *held) for desk, own in _OPENING.items() for held in own.items()]
    found.append(("NY", LISTING, "NEWCO", 25_000))
    for day in TRADED[1:]:
        for desk, own in _OPENING.items():
            symbol = generator.choice([one for one in own if one != "BUST"])
            found.append((desk, day, symbol, round(own[symbol] * generator.uniform(-0.3, 0.3))))
    found.sort(key=lambda trade: trade[1])
    return [(desk, day, f"T{at}", *rest) for at, (desk, day, *rest) in enumerate(found)]


@cache
def holdings():
    """By date and desk, the quantities held at the close."""
    held, found = {desk: Counter() for desk in DESKS}, {}
    for day in TRADED:
        held["FRA"]["AUTO"] *= 3 if day == SPLIT else 1
        for desk, date, _, symbol, change in trades():
            if date == day:
                held[desk][symbol] += change
        found[day] = {desk: dict(own) for desk, own in held.items()}
    return found


def _described(desk, symbol):
    currency = QUOTED[symbol]
    return currency, RATES.get((currency, DESKS[desk])), MULTIPLIERS.get(symbol)


def snapshots(days=TRADED):
    lines = [
        (desk, day, symbol, quantity, *_described(desk, symbol))
        for day, desks in holdings().items()
        for desk, own in desks.items()
        for symbol, quantity in own.items()
        if day in days
    ]
    titles = ["portfolio", "date", "symbol", "quantity", "currency", "fx", "multiplier"]
    return pd.DataFrame(lines, columns=titles).assign(parent="FIRM")


def trade_table(days=TRADED[1:]):
    lines = [(*one, *_described(one[0], one[3])) for one in trades() if one[1] in days]
    titles = ["portfolio", "date", "id", "symbol", "quantity", "currency", "fx", "multiplier"]
    return pd.DataFrame(lines, columns=titles)


def _message(desk, day, symbols):
    """What a message says of its desk and symbols."""
    described = {symbol: _described(desk, symbol) for symbol in symbols}
    said = {
        key: {symbol: facts[at] for symbol, facts in described.items() if facts[at]}
        for at, key in enumerate(("currencies", "fx", "multipliers"))
    }
    return {"portfolio": desk, "date": str(day), "currency": DESKS[desk], **said}


def list_messages(days):
    return [
        _message(desk, day, own)
        | {"quantities": own, "parent": "FIRM", "parent_fx": RATES.get((DESKS[desk], "USD"))}
        for day, desks in holdings().items()
        for desk, own in desks.items()
        if day in days
    ]


def trade_messages(days):
    return [
        _message(desk, day, [symbol]) | {"id": key, "symbol": symbol, "quantity": change}
        for desk, day, key, symbol, change in trades()
        if day in days
    ]


TABLES = """
[portfolios.FIRM]
currency = "USD"
[portfolios.FRA]
fx = "EURUSD"
[portfolios.TKY]
fx = "1/USDJPY"
"""


SCENARIOS = """
[scenarios.summer]
replay = "2008-06-02:2008-07-15"
[scenarios.october]
replay = "2008-10-07:2008-10-23"
[scenarios.crash]
shocks = { ACME = "-20%", EURUSD = -0.1 }
[scenarios.contagion]
shocks = { FUTURE = "-20%" }
others = "correlated"
"""


def settings_text(**limits):
    """The firm's settings file with scenarios. A keyword gives one portfolio's limits."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in SETTINGS.items()]
    tables = TABLES + "[portfolios.NY]\n"
    for name, own in limits.items():
        listed = ", ".join(f"{key} = {value}" for key, value in own.items())
        tables = tables.replace(f".{name}]\n", f".{name}]\nlimits = {{ {listed} }}\n")
    return "\n".join(lines) + tables + SCENARIOS


class Ledger:
    """Exact arithmetic on the closes as they are written.

    What Tokyo books on its holiday counts from its next close.
    """

    def __init__(self):
        self.closes, self.held = closes(), dict(holdings())
        eve = TRADED[TRADED.index(HOLIDAY) - 1]
        self.held[HOLIDAY] = self.held[HOLIDAY] | {"TKY": self.held[eve]["TKY"]}

    def close(self, symbol, day):
        if symbol.startswith("CASH"):
            return Fraction(1)
        own = self.closes[symbol]
        return Fraction(str(own[max(date for date in own if date <= day)]))

    def rate(self, source, target, day):
        dollars = {"USD": 1, "EUR": self.close("EURUSD", day), "JPY": 1 / self.close("USDJPY", day)}
        return Fraction(dollars[source]) / dollars[target]

    def value(self, desk, held_on, day, currency):
        """At the close of `day`, of what the desk held at the close of `held_on`."""
        total = Fraction(0)
        for symbol, quantity in self.held[held_on][desk].items():
            shares = quantity * (3 if symbol == "AUTO" and held_on < SPLIT <= day else 1)
            price = self.close(symbol, day) * self.rate(QUOTED[symbol], currency, day)
            total += shares * MULTIPLIERS.get(symbol, 1) * price
        return total

    def pnl(self, desk, day, currency):
        before = TRADED[TRADED.index(day) - 1]
        return self.value(desk, before, day, currency) - self.value(desk, before, before, currency)


LIMITS = {"NY": {"var": 190_000, "stress": 400_000, "warning": 0.9}, "FIRM": {"etl": 1e9}}


def monitor(db, **settings):
    """The firm with its scenarios and LIMITS. Its settings file is written beside the store."""
    from riskmon.app import Monitor

    (config := db.with_suffix(".toml")).write_text(settings_text(**LIMITS))
    return Monitor(db, config=config, positions=snapshots(), **settings)
