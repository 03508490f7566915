"""A seeded story of dated inputs, told to `ingest` and to the workers alike."""

import datetime as dt
from typing import NamedTuple

from msgspec.structs import astuple, replace

from riskmon.app.monitor.changes import price_table
from riskmon.state.asset.book import AssetBook
from riskmon.state.asset.inputs import History
from riskmon.state.ingest import amending, ingest
from riskmon.state.ingest.portfolios import update_portfolios
from riskmon.state.ingest.positions import record_all
from riskmon.state.positions.records import (
    OPENING,
    DayEnd,
    Delivery,
    Entry,
    ListWithdrawal,
    SettingsChange,
)
from riskmon.state.settings import AlertSettings, BookSettings, PortfolioTable, Settings
from riskmon.state.settings.scenarios import Scenario
from riskmon.state.settings.timeline import Amendment, Change
from riskmon.stream import control, wire
from tests.books import sample_closes
from tests.stream.desk import listed

# The prices are those of 2008, in which zones change often.
BOOK = BookSettings(models=("ewma-normal", "hs"), window=100, min_history=100)
DESK = {"A": 1.0, "B": -0.5}
SCENARIOS = {
    "january": Scenario("2007-12-31:2008-01-22"),
    "oil": Scenario(shocks={"C": "30%"}, others="correlated"),
}
LIMITED = replace(BOOK, limits={"var": 0.012, "stress": 0.05}, scenarios=SCENARIOS)
SETTINGS = Settings(
    BOOK,
    alerts=AlertSettings(alert_days=99_999),
    portfolio_book=BOOK,
    tables={"P": PortfolioTable(LIMITED)},
    entries=(listed(DESK),),
)
TRUE = {
    "A": sample_closes(400, start=2200),
    "B": sample_closes(400, "nasdaq", start=2200),
    "C": [one for one in sample_closes(9000, "wti") if one.date >= dt.date(2007, 10, 1)][:400],
}
CHANGES = (
    {"models": ["ewma-normal", "hs", "median"]},
    {"official": "hs"},
    {"official": "ewma-normal", "window": 120},
    {"side": "short"},
    {"level": 0.975},
)
FIGURES = ("model", "var", "next_var", "violations_250", "capital_charge", "official")
_FIRST_DAYS = 150


class Step(NamedTuple):
    """One input. No row before `date` may change."""

    date: dt.date
    closes: tuple = ()
    withdrawal: tuple | None = None
    amendment: Amendment | None = None
    rename: tuple | None = None
    end_of_day: dt.date | None = None


class Story:
    def __init__(self, rng):
        self._rng, self._names = rng, {symbol: symbol for symbol in TRUE}
        self.closes = {symbol: {} for symbol in TRUE}  # as they now stand, by first name
        self._changes = {name: [] for name in "ABCPQ"}
        self._positions = {"P": {OPENING: DESK}}
        self.last = TRUE["A"][0].date - dt.timedelta(9)

    def steps(self, count):
        yield self.close_days(TRUE["A"][_FIRST_DAYS].date)
        kinds = [self.next_days] * 3 + [self.correct] * 3 + [self.withdraw, self.change] * 2
        for _ in range(count):
            yield self._rng.choice([*kinds, self.positions, self.repeat, self.rename])()

    def close_days(self, last):
        new = [(s, c) for s, closes in TRUE.items() for c in closes if self.last < c.date <= last]
        step = self._sent(sorted(new, key=lambda pair: pair[1].date), self.last + dt.timedelta(1))
        self.last = last
        return step._replace(end_of_day=last)

    def next_days(self):
        return self.close_days(self.last + dt.timedelta(self._rng.choice([4, 4, 25])))

    def correct(self):
        symbol, close = self._old_close()
        ratio = self._rng.choice([0.9, 1.0, 1.1])  # the second may also undo a withdrawal
        return self._sent([(symbol, replace(close, price=close.price * ratio))], close.date)

    def repeat(self):
        symbol = self._rng.choice("ABC")
        recent = sorted(self.closes[symbol].items())[-self._rng.choice([2, 40]) :]
        return self._sent([(symbol, close) for _, close in recent], self.last + dt.timedelta(1))

    def withdraw(self):
        symbol, close = self._old_close()
        self.closes[symbol].pop(close.date, None)
        return Step(close.date, withdrawal=(self._names[symbol], close.date))

    def change(self):
        date, fields = self._date(), self._rng.choice(CHANGES)
        if symbol := self._rng.choice([None, "P", "A", "C"]):
            if symbol == "P":
                limits = {"limits": {"var": 0.001 * date.day} if date.day % 4 else {}}
                fields = limits if date.day % 2 else fields | limits
            self._changes[symbol].append(Change(date, fields))
            if symbol == "P":
                return Step(date, amendment=Amendment(date, delivery=_changing("P", date, fields)))
            books = {self._names.get(symbol, symbol): fields}
            return Step(date, amendment=Amendment(date, {}, books))
        for name in "ABCP":
            self._changes[name].append(Change(date, fields))
        return Step(date, amendment=Amendment(date, fields, {}, _changing("P", date, fields)))

    def positions(self):
        date, members = self._date(), self._rng.choice(["AB", "AC", "ABC", "B"])
        name, sizes = self._rng.choice("PPQ"), {s: self._rng.choice([-0.4, 0.8]) for s in members}
        lists = self._positions.setdefault(name, {})
        if len(lists) > 1 and date.day % 3 == 0:
            del lists[date := max(lists)]
            entry = Entry(ListWithdrawal(name, date), "test")
        else:
            lists[date] = sizes
            entry = listed({self._names[s]: size for s, size in sizes.items()}, None, name)
        amendment = Amendment(date, delivery=Delivery((entry,), "change", date))
        # A date on which a member has no close is complete only by an end of day.
        return Step(date, amendment=amendment, end_of_day=self.last)

    def rename(self):
        symbol = self._rng.choice("AC")
        old, self._names[symbol] = self._names[symbol], self._names[symbol] + "2"
        return Step(dt.date.max, rename=(old, self._names[symbol]))

    def clean_rows(self, store):
        """What new books give if they know every input from the start. `store` is a new one."""
        histories = {
            name: [days[day] for day in sorted(days)] for name, days in self.closes.items()
        }
        for symbol, closes in histories.items():
            inputs = [*self._changes[symbol], History(closes)]
            store.write(AssetBook(symbol, BOOK).apply(inputs, "test").results, feed="ingest")
        entries = [
            listed(sizes, date, name)
            for name, own in self._positions.items()
            for date, sizes in own.items()
        ]
        entries += (Entry(SettingsChange("P", *astuple(one)), "test") for one in self._changes["P"])
        entries += [*SETTINGS.first_settings(), Entry(DayEnd(self.last), "test")]
        with store.transaction() as writer:
            record_all(store, writer, [Delivery(tuple(entries), "change")], "ingest")
        update_portfolios(store, "ingest", alert_days=0)
        rows = store.query(f"SELECT symbol, date, {', '.join(FIGURES)} FROM rows")
        return sorted((self._names.get(symbol, symbol), *rest) for symbol, *rest in rows)

    def _date(self):
        return self.last - dt.timedelta(self._rng.choice([-6, 0, 3, 12, 45]))

    def _old_close(self):
        symbol = self._rng.choice("ABC")
        sent = [close for close in TRUE[symbol] if close.date <= self.last]
        return symbol, sent[-self._rng.choice([1, 1, 2, 5, 15, 35, 70])]

    def _sent(self, closes, date):
        for symbol, close in closes:
            self.closes[symbol][close.date] = close
        return Step(date, tuple((self._names[symbol], close) for symbol, close in closes))


def _changing(name, date, fields):
    return Delivery((Entry(SettingsChange(name, date, fields), "test"),), "change", date)


def ingest_step(store, step, is_first=False):
    settings = SETTINGS if is_first else replace(SETTINGS, entries=())
    if step.withdrawal:
        amending.withdraw(store, [step.withdrawal], settings, "test")
    if step.rename:
        amending.rename(store, *step.rename, settings)
    if step.amendment:
        amending.change(store, step.amendment, settings, lambda *_: None)
    if step.closes or step.end_of_day:
        table = price_table(step.closes)
        assert not ingest(store, table, settings, source="test", end_of_day=step.end_of_day).rejects


def send_step(stream, step):
    """All but its end of day."""
    stream.send(*(wire.Price(symbol, close.date, close.price) for symbol, close in step.closes))
    if step.withdrawal:
        stream.send(control.Withdraw(*step.withdrawal))
    if step.rename:
        stream.send(control.Rename(*step.rename))
    if change := step.amendment:
        if change.assets:
            stream.send(control.ChangeAssets(change.date, change.assets, frozenset(change.books)))
        if change.delivery:
            stream.send_entries(change.delivery)
        for symbol, fields in change.books.items():
            stream.send(control.ChangeSettings(symbol, change.date, fields))
