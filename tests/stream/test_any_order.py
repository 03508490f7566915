"""Any mix of closes, repeats, corrections, batch boundaries and restarts."""

from types import SimpleNamespace

import msgspec
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule
from msgspec.structs import replace

from riskmon.state.asset.book import AssetSnapshot
from riskmon.state.book.snapshot import read_snapshot
from riskmon.state.records import Result
from riskmon.state.settings import BookSettings, Settings
from riskmon.stream.kafka.topics import Topic, Topics
from riskmon.stream.worker.batch import Books
from tests.books import current, run, sample_closes
from tests.stream.pipeline import price

TOPICS = Topics(*(Topic(role, f"{role}-id", 1) for role in Topics.__struct_fields__))
BOOK = BookSettings(models=("ewma-normal", "hs", "median"), window=100, min_history=100)
SETTINGS = Settings(BOOK)
TRUE = {"A": sample_closes(200), "B": sample_closes(200, "nasdaq"), "C": sample_closes(200, "wti")}
START = 104
SENT = 1_700_000_000_000  # long after every close, so that none raises an alert


class Worker:
    """The books of one partition, with its log and its saved state."""

    def __init__(self):
        self.saved, self.results, self._waiting, self._offset = {}, [], [], 0
        self.restart()

    def restart(self):
        self._books = Books(SETTINGS, TOPICS, lambda *key: self.saved.get(key))
        self._books.reset(list(self.saved))

    def send(self, value):
        fixed = {"topic": "prices", "partition": 0, "key": None, "headers": (), "timestamp": SENT}
        self._waiting.append(SimpleNamespace(value=value, offset=self._offset, **fixed))
        self._offset += 1

    def catch_up(self):
        while self._waiting:
            batch, self._waiting = self._waiting, []
            effects = self._books.apply(batch)
            self.saved |= self._books.take_snapshots()
            for message in effects.messages:
                assert message.topic != "rejects", message.value
                if message.topic == "prices":
                    self.send(message.value)
                elif message.topic == "results":
                    self.results.append(msgspec.json.decode(message.value, type=Result))

    def of(self, symbol):
        return [result for result in self.results if result.symbol == symbol]


class AnyOrder(RuleBasedStateMachine):
    """`calm` takes each message alone and is never restarted. `rough` meets everything."""

    def __init__(self):
        super().__init__()
        self.calm, self.rough = Worker(), Worker()
        self.closes = {symbol: closes[:START] for symbol, closes in TRUE.items()}
        for worker in (self.calm, self.rough):
            for symbol, closes in self.closes.items():
                for close in closes:
                    worker.send(price(symbol, close))
            worker.catch_up()

    def send(self, value):
        self.rough.send(value)
        self.calm.send(value)
        self.calm.catch_up()

    @rule(days=st.integers(1, 3))
    def close_days(self, days):
        for _ in range(days):
            for symbol, closes in self.closes.items():
                closes.append(TRUE[symbol][len(closes)])
                self.send(price(symbol, closes[-1]))

    @rule(symbol=st.sampled_from("ABC"), age=st.integers(1, 8))
    def repeat(self, symbol, age):
        self.send(price(symbol, self.closes[symbol][-age]))

    @rule(symbol=st.sampled_from("AB"), age=st.integers(1, 8), ratio=st.sampled_from([0.9, 1.05]))
    def correct(self, symbol, age, ratio):
        closes = self.closes[symbol]
        closes[-age] = replace(closes[-age], price=closes[-age].price * ratio)
        self.send(price(symbol, closes[-age]))

    @rule(sends=st.lists(st.tuples(st.sampled_from([0, 1, -1]), st.booleans()), min_size=3))
    def resend_parts_of_the_tape(self, sends):
        """Its two oldest closes come scaled, as a vendor's adjusted history starts.

        Its newest comes unchanged. The tape is that of C, whose rows are not checked.
        """
        for place, restart in sends:
            close = read_snapshot(self.calm.saved[0, "C"].snapshot, AssetSnapshot).tape.entries[
                place
            ]
            self.send(price("C", close if place < 0 else replace(close, price=close.price * 0.99)))
            self.end_the_batch(restart)

    @rule(restart=st.booleans())
    def end_the_batch(self, restart):
        self.rough.catch_up()
        if restart:
            self.rough.restart()

    def teardown(self):
        self.rough.catch_up()
        for symbol in TRUE:
            assert self.rough.of(symbol) == self.calm.of(symbol)
        members = {symbol: self.closes[symbol] for symbol in "AB"}
        for symbol, closes in members.items():
            assert current(self.rough.of(symbol)) == current(run(closes, BOOK, symbol))


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=40,
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=["generate"],  # shrinking a failure takes minutes
)
