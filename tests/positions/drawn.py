"""A firm drawn at random, and its P&L worked out directly."""

import datetime as dt
import random
from typing import NamedTuple

import numpy as np
import pandas as pd

DAYS = [day.date() for day in pd.bdate_range("2021-01-04", periods=142)]
OPENED = DAYS[110]
LIVE = [OPENED + dt.timedelta(n) for n in range(1, (DAYS[-1] - OPENED).days)]  # weekends too
SETTINGS = {"models": ["hs"], "portfolio_models": ["ewma-evt", "hs"], "min_history": 100}
TERMS = {  # currency, kind and multiplier
    "ACME": ("USD", "stock", None),
    "BANK": ("USD", "stock", None),
    "AUTO": ("EUR", "stock", None),
    "CHIP": ("JPY", "stock", None),
    "ES": ("USD", "future", 50),
    "FDAX": ("EUR", "future", 25),
    "CASH.EUR": ("EUR", "cash", None),
}
RATES = {
    ("EUR", "USD"): "EURUSD",
    ("JPY", "USD"): "1/USDJPY",
    ("USD", "EUR"): "1/EURUSD",
    ("JPY", "EUR"): "1/EURJPY",
}
CURRENCIES = {"NY": "USD", "OIL": "USD", "FRA": "EUR", "EAST": "USD", "WEST": "USD", "FIRM": "USD"}
DESKS, GROUPS = ("NY", "OIL", "FRA"), ("EAST", "WEST")
CONFIG = """
[portfolios.FIRM]
currency = "USD"
limits = { var = 900_000, stress = 3_000_000 }
[portfolios.EAST]
currency = "USD"
parent = "FIRM"
[portfolios.WEST]
currency = "USD"
parent = "FIRM"
[portfolios.NY]
currency = "USD"
[portfolios.OIL]
currency = "USD"
[portfolios.FRA]
currency = "EUR"
fx = "EURUSD"
[scenarios.spring]
replay = "2021-03-01:2021-03-19"
[scenarios.crash]
shocks = { ACME = "-20%" }
others = "correlated"
"""


class Listed(NamedTuple):
    desk: str
    date: dt.date
    parent: str
    quantities: dict

    @property
    def key(self):
        return "list", self.desk, self.date


class Traded(NamedTuple):
    desk: str
    id: str
    date: dt.date
    symbol: str
    quantity: int

    @property
    def key(self):
        return "trade", self.desk, self.id


class Drawn:
    def __init__(self, seed):
        self.random = generator = random.Random(seed)
        self.splits = {"ACME": (generator.choice(DAYS[112:]), generator.choice([2, 3, 0.25, 1.05]))}
        self.dividends = {"AUTO": (generator.choice(DAYS[112:]), generator.choice([0.5, 12.0]))}
        self.closes = self._closes(np.random.default_rng(seed))
        self.versions = [self._list(desk, OPENED) for desk in DESKS]
        for number in range(24):
            self.versions.append(self._next(number))
        self.current = list({one.key: one for one in self.versions}.values())

    def _closes(self, numbers):
        firsts = {"ACME": 80, "BANK": 45, "AUTO": 150, "CHIP": 3100, "ES": 3800, "FDAX": 13_000}
        firsts |= {"EURUSD": 1.2, "USDJPY": 104, "EURJPY": 126}
        holidays = {code: self.random.sample(DAYS[1:-1], 7) for code in ("USD", "EUR", "JPY")}
        found = {}
        for symbol, first in firsts.items():
            size = 0.02 if symbol in TERMS else 0.005
            path = pd.Series(first * np.exp(numbers.normal(0, size, len(DAYS)).cumsum()), DAYS)
            day, ratio = self.splits.get(symbol, (DAYS[0], 1))
            path[day:] /= ratio
            closed = set(holidays[TERMS[symbol][0]]) if symbol in TERMS else set()
            closed -= {own[0] for own in (*self.splits.values(), *self.dividends.values())}
            found[symbol] = {day: round(one, 4) for day, one in path.items() if day not in closed}
        return found

    def _size(self, symbol):
        return self.random.randint(-9, 9) * (1 if TERMS[symbol][1] == "future" else 1000)

    def _list(self, desk, date):
        symbols = ["BANK", *self.random.sample(sorted(TERMS), self.random.randint(1, 4))]
        quantities = {symbol: self._size(symbol) or 7 for symbol in symbols}
        return Listed(desk, date, self.random.choice(GROUPS), quantities)

    def _next(self, number):
        generator = self.random
        desk, symbol = generator.choice(DESKS), generator.choice(sorted(TERMS))
        earlier, choice = generator.choice(self.versions), generator.random()
        if choice < 0.15:
            return self._list(desk, generator.choice(LIVE))
        if choice < 0.7:
            return Traded(desk, f"T{number}", generator.choice(LIVE), symbol, self._size(symbol))
        if isinstance(earlier, Listed):
            return self._list(earlier.desk, earlier.date)
        earlier = [one for one in self.versions if one.key == earlier.key][-1]
        changes = [{"quantity": 0}, {"quantity": self._size(earlier.symbol)}]
        changes.append({"date": generator.choice(LIVE)})
        return earlier._replace(**generator.choice(changes))

    def prices(self):
        lines = [(symbol, *close) for symbol, own in self.closes.items() for close in own.items()]
        table = pd.DataFrame(lines, columns=["symbol", "date", "close"])
        for column, actions in (("split", self.splits), ("dividend", self.dividends)):
            for symbol, (day, figure) in actions.items():
                table.loc[(table.symbol == symbol) & (table.date == day), column] = figure
        return table

    def tables(self, records):
        """The positions and the trades of some records, as keywords of `Monitor.ingest`."""

        def terms(desk, symbol):
            currency, kind, multiplier = TERMS[symbol]
            return currency, RATES.get((currency, CURRENCIES[desk])), kind, multiplier

        described = ["currency", "fx", "kind", "multiplier"]
        lines = [
            (one.desk, one.date, one.parent, symbol, size, *terms(one.desk, symbol))
            for one in records
            if isinstance(one, Listed)
            for symbol, size in one.quantities.items()
        ]
        trades = [
            (*one, *terms(one.desk, one.symbol)) for one in records if isinstance(one, Traded)
        ]
        titles = {
            "positions": (lines, ["portfolio", "date", "parent", "symbol", "quantity", *described]),
            "trades": (trades, ["portfolio", "id", "date", "symbol", "quantity", *described]),
        }
        return {
            key: pd.DataFrame(own, columns=names) for key, (own, names) in titles.items() if own
        }

    # What follows is the independent calculation.

    def close(self, symbol, day):
        own = self.closes.get(symbol)
        return own[max(date for date in own if date <= day)] if own else 1.0

    def rate(self, source, target, day):
        if source == target:
            return 1.0
        text = RATES[source, target]
        return 1 / self.close(text[2:], day) if text.startswith("1/") else self.close(text, day)

    def shares(self, symbol, after, through):
        day, ratio = self.splits.get(symbol, (after, 1))
        return ratio if after < day <= through else 1

    def list_on(self, desk, day):
        lists = [one for one in self.current if isinstance(one, Listed) and one.desk == desk]
        return max((one for one in lists if one.date <= day), key=lambda one: one.date)

    def held(self, desk, day):
        listed = self.list_on(desk, day)
        lines = [(listed.date, *line) for line in listed.quantities.items()]
        lines += [
            (one.date, one.symbol, one.quantity)
            for one in self.current
            if isinstance(one, Traded) and one.desk == desk and listed.date < one.date <= day
        ]
        return [(symbol, size * self.shares(symbol, date, day)) for date, symbol, size in lines]

    def pnl(self, desk, held_on, before, day, currency):
        """From one close to another, of what the desk held at its close of `held_on`."""
        total, home = 0.0, CURRENCIES[desk]
        for symbol, size in self.held(desk, held_on):
            quoted, kind, multiplier = TERMS[symbol]
            old, new = (
                self.rate(quoted, home, d) * self.rate(home, currency, d) for d in (before, day)
            )
            paid_on, dividend = self.dividends.get(symbol, (before, 0))
            then, now = self.close(symbol, before), self.close(symbol, day)
            now = now * self.shares(symbol, before, day) + dividend * (before < paid_on <= day)
            change = (now - then) * new if kind == "future" else now * new - then * old
            total += size * (multiplier or 1) * change
        return total
