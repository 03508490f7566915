"""The seeded input: prices with turbulent spells, and all else that a desk sends with them."""

import datetime as dt
import itertools
import json
import random
import threading
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskmon.state.records import Close
from riskmon.state.settings import KafkaSettings
from riskmon.stream.kafka.topics import ensure_topics, home_partition

from .shop import Message, Shop
from .site import DESKS, MEMBERS, PORTFOLIO, write_positions

SYMBOLS = (*MEMBERS, "GAMMA", "RARE")  # STRAY goes to a foreign partition; RARE seldom trades
FIRST_DAY, HEAD_START = dt.date(1950, 1, 1), 500
_DAYS, _DAYS_A_SECOND = 20_000, 6
_CORRECTED_AFTER = 3  # days
_AMENDED_EVERY, _BOOKED_EVERY = 15, 4  # days
_CHANGES = (
    {"models": ["ewma-normal", "garch-t", "hs", "median"]},
    {"official": "garch-t"},
    {"official": "median", "window": 250},
)
_GARBAGE = (None, b"\xff\x00", b"hello", b"[" * 5000, b'{"symbol": "ALPHA", "close": NaN}', b"{}")


class Planned(NamedTuple):
    """An input that may restate the rows of a book between two dates."""

    symbol: str
    since: dt.date
    through: dt.date = dt.date.max


def simulate(seed: int, days: int) -> dict[str, dict[dt.date, Close]]:
    generator = np.random.default_rng(seed)
    spells = np.where(np.arange(days) % 450 > 380, 3.0, 1.0)
    market = generator.standard_t(3, days)
    histories = {}
    for symbol in SYMBOLS:
        returns = (market + generator.standard_t(3, days)) * spells / 300
        prices = (1000 * np.exp(returns.clip(-0.2, 0.2).cumsum())).tolist()
        traded = np.flatnonzero(generator.random(days) < (0.2 if symbol == "RARE" else 0.97))
        closes = (
            Close(FIRST_DAY + dt.timedelta(n), float(f"{prices[n]:.7g}")) for n in traded.tolist()
        )
        histories[symbol] = {close.date: close for close in closes}
    return histories


class Feed:
    """Sends a day at a time, and remembers what it did."""

    def __init__(self, seed: int, kafka: KafkaSettings) -> None:
        self._random, self._kafka = random.Random(seed), kafka
        self._histories = simulate(seed, _DAYS)
        self.last_day = FIRST_DAY - dt.timedelta(1)
        self.sent: Counter[str] = Counter()
        self.planned: list[Planned] = []
        self.garbage: list[str] = []  # as the sources of their rejects
        self.withdrawn: list[tuple[str, dt.date]] = []
        self.changes: list[tuple[str, dt.date, dict[str, object]]] = []
        self._trades: dict[dt.date, dict[str, float]] = {}
        self._booked: dict[str, dict[str, object]] = {}  # the desks' trades as they stand, by id
        self._wrong: Planned | None = None
        self._amendments = itertools.cycle(
            [self._trade, self._withdraw, self._change, self._revise]
        )
        self.paused, self.ending = threading.Event(), threading.Event()

    def run(self) -> None:
        self._topics, self._shop = ensure_topics(self._kafka), Shop(str(self._kafka.broker))
        first = [FIRST_DAY + dt.timedelta(day) for day in range(HEAD_START)]
        self._shop.send([one for date in first for one in self._prices(self._closes_of(date))])
        self.last_day = first[-1]
        for day in range(HEAD_START, _DAYS):
            # A backtest stops before a last day on which a member has no close.
            whole = all(self.last_day in self._histories[one] for one in (*MEMBERS, "GAMMA"))
            is_complete = len(self.sent.keys() & {"trades", "withdrawals", "changes"}) == 3
            if self.ending.wait(1 / _DAYS_A_SECOND) and whole and is_complete and not self._wrong:
                break
            while self.paused.is_set() and not self.ending.wait(0.05):
                pass
            self._send_day(FIRST_DAY + dt.timedelta(day))
            if day % _AMENDED_EVERY == 0:
                next(self._amendments)()
            if day % _BOOKED_EVERY == 0:
                self._book()
        self._end_day()

    def write_file(self, path: Path) -> None:
        """The right closes of every day sent so far."""
        last = self.last_day
        lines = (
            f"{symbol},{date},{close.price}\n"
            for symbol, closes in self._histories.items()
            for date, close in closes.copy().items()
            if date <= last
        )
        path.write_text("symbol,date,close\n" + "".join(lines))

    def write_positions(self, positions: Path, trades: Path) -> None:
        """Every list, and the desks' trades as they were last amended."""
        write_positions(positions, self._trades)
        lines = (",".join(map(str, one.values())) + "\n" for one in self._booked.values())
        trades.write_text("portfolio,date,id,symbol,quantity\n" + "".join(lines))

    def _send_day(self, date: dt.date) -> None:
        closes, chance = self._closes_of(date), self._random.random
        if self._wrong and self._wrong.through == date:
            symbol, wrong_from, _ = self._wrong
            closes.append((symbol, self._histories[symbol][wrong_from]))
            self._wrong = None
        elif closes and not self._wrong and chance() < 0.05:
            symbol, close = closes[at := self._random.randrange(len(closes))]
            closes[at] = symbol, Close(date, close.price * 0.95)
            self._wrong = Planned(symbol, date, date + dt.timedelta(_CORRECTED_AFTER))
            self._plan("recent corrections", self._wrong)
        if chance() < 0.1:
            self._shop.transact(self._prices(closes), commit=True)
            self.sent["committed transactions"] += 1
        else:
            self._shop.send(self._prices(closes))
            self.sent["compressed days"] += 1
        self.last_day = date
        if chance() < 0.1:
            halved = [(symbol, Close(close.date, close.price / 2)) for symbol, close in closes]
            self._shop.transact(
                [*self._prices(halved), self._positions(date, {"BETA": 9.0})], False
            )
            self.sent["aborted transactions"] += 1
        if chance() < 0.3:
            self._end_day()
        if chance() < 0.05:
            prices = self._topics.prices
            garbage, at = self._random.choice(_GARBAGE), self._random.randrange(prices.partitions)
            (offset,) = self._shop.send([(prices.name, at, b"junk", garbage)])
            self.garbage.append(f"{prices.name}/{at}@{offset}")

    def _trade(self) -> None:
        """The second brings in a new member."""
        members = [*MEMBERS, "GAMMA"] if self._trades else list(MEMBERS)
        date = self.last_day - dt.timedelta(self._random.choice([0, 4, 40]))
        self._trades[date] = {one: self._random.choice([-0.3, 0.4, 0.9]) for one in members}
        self._shop.send([self._positions(date, self._trades[date])])
        self._plan("trades", Planned(PORTFOLIO, date))

    def _book(self) -> None:
        """A desk's new trade, or another quantity for a recent one, which 0 cancels."""
        if self._booked and self._random.random() < 0.4:
            trade = self._random.choice(list(self._booked.values())[-5:])
            trade["quantity"], kind = self._random.choice([0, -30, 45]), "amended trades"
        else:
            name, kind = f"T{len(self._booked)}", "desks' trades"
            trade = self._booked[name] = {
                "portfolio": self._random.choice(list(DESKS)),
                "date": str(self.last_day - dt.timedelta(self._random.choice([0, 0, 2, 12]))),
                "id": name,
                "symbol": self._random.choice(["ALPHA", "BETA", "GAMMA"]),
                "quantity": self._random.choice([-25, 20, 40]),
            }
        desk, topic = str(trade["portfolio"]), self._topics.positions
        home = home_partition(desk, topic.partitions)
        self._shop.send([(topic.name, home, desk.encode(), json.dumps(trade).encode())])
        self._plan(kind, Planned(desk, dt.date.fromisoformat(str(trade["date"]))))

    def _withdraw(self) -> None:
        symbol, date = self._old_close()
        del self._histories[symbol][date]
        self.withdrawn.append((symbol, date))
        self._shop.send([self._message(symbol, riskmon="withdraw", date=str(date))])
        self._plan("withdrawals", Planned(symbol, date))

    def _revise(self) -> None:
        symbol, date = self._old_close()
        price = float(f"{self._histories[symbol][date].price * 0.96:.7g}")
        self._histories[symbol][date] = Close(date, price)
        self._shop.send(self._prices([(symbol, Close(date, price))]))
        self._plan("old corrections", Planned(symbol, date))

    def _change(self) -> None:
        symbol = self._random.choice(["ALPHA", "STRAY", PORTFOLIO])
        date = self.last_day - dt.timedelta(self._random.choice([-5, 2, 30]))
        self.changes.append((symbol, date, fields := self._random.choice(_CHANGES)))
        self._shop.send([self._message(symbol, riskmon="change", date=str(date), settings=fields)])
        self._plan("changes", Planned(symbol, date))

    def _end_day(self) -> None:
        prices, end = self._topics.prices, {"riskmon": "end_of_day", "date": str(self.last_day)}
        at = self._random.randrange(prices.partitions)
        self._shop.send([(prices.name, at, None, json.dumps(end).encode())])
        self.sent["ends of day"] += 1

    def _plan(self, kind: str, planned: Planned) -> None:
        self.sent[kind] += 1
        self.planned.append(planned)
        if planned.symbol in (*MEMBERS, "GAMMA") and kind != "changes":
            self.planned += (planned._replace(symbol=one) for one in (PORTFOLIO, *DESKS, "FIRM"))
        elif planned.symbol in DESKS:
            self.planned.append(planned._replace(symbol="FIRM"))

    def _old_close(self) -> tuple[str, dt.date]:
        symbol = self._random.choice([*MEMBERS, "GAMMA"])
        before = self.last_day - dt.timedelta(self._random.choice([6, 60]))
        return symbol, max(date for date in self._histories[symbol] if date <= before)

    def _closes_of(self, date: dt.date) -> list[tuple[str, Close]]:
        return [(name, closes[date]) for name, closes in self._histories.items() if date in closes]

    def _prices(self, closes: list[tuple[str, Close]]) -> list[Message]:
        return [self._message(name, date=str(one.date), close=one.price) for name, one in closes]

    def _message(self, symbol: str, **fields: object) -> Message:
        prices = self._topics.prices
        at = (home_partition(symbol, prices.partitions) + (symbol == "STRAY")) % prices.partitions
        return prices.name, at, symbol.encode(), json.dumps({"symbol": symbol, **fields}).encode()

    def _positions(self, date: dt.date, sizes: dict[str, float]) -> Message:
        value = {"portfolio": PORTFOLIO, "date": str(date), "positions": sizes}
        return self._topics.positions.name, 0, None, json.dumps(value).encode()
