"""The real books and sink around topics that are lists, so that a test steers each step."""

import json
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from types import SimpleNamespace

import msgspec

from riskmon.state.events import Alert
from riskmon.state.settings import KafkaSettings
from riskmon.state.store import Store
from riskmon.stream import control, migrations, publisher, sink, supplier, wire
from riskmon.stream.kafka.topics import TERM_HEADER, Topic, Topics, home_partition
from riskmon.stream.portfolios import intake, runs
from riskmon.stream.watermarks import DUE, offset_name, stored_topics
from riskmon.stream.worker import takeover
from riskmon.stream.worker.batch import Books

PARTITIONS = 2
_TRANSACTION = Store.transaction


class Killed(BaseException):
    """`serve` has died, so nothing of it may catch this."""


class MemoryLog:
    """What the sink asks of Kafka. The workers' positions stand for their group's offsets."""

    def __init__(self, stream):
        self._stream, self._logs, self.groups = stream, stream.logs, defaultdict(dict)
        self.cluster = SimpleNamespace(ensure_topics=lambda: stream.topics)

    def close(self):
        pass

    def ends(self, topic):
        return {at: len(self._logs[topic.name, at]) for at in range(topic.partitions)}

    stable_ends = ends

    def committed(self, role):
        return self.groups[role]

    def lag(self, role, places=()):
        taken = sum(done for done, _ in self._stream.positions.values())
        return taken, sum(self.ends(self._stream.topics.prices).values()) - taken

    def read(self, topic, partition, start, end):
        return iter(self._logs[topic, partition][start:end])

    def send(self, messages):
        for message in messages:
            self._stream.may_kill_serve()
            self._stream.write([message])

    def merger(self, topic, starts):
        def take(_):
            found = [one for at in starts for one in self._logs[topic.name, at][starts[at] :]]
            starts.update(self.ends(topic))
            return found, {}

        return SimpleNamespace(take=take, positions=starts.copy, holds_messages=lambda: False)


class InMemory:
    """`rng` chooses the size of each batch, who goes next, and where the worker crashes.

    `kills` is the chance that `serve` dies at each commit and at each message that it sends.
    """

    slice, kills = sys.maxsize, 0.0

    def __init__(self, settings, store, rng, monkeypatch, crashes=0.0, start=True):
        self.settings, self.store, self._rng, self._crashes = settings, store, rng, crashes
        self.logs, self._states, self.clock = defaultdict(list), 0, 0.0
        self.now = time.time_ns() // 10**6
        self.log, self.saved, self.positions, self.frozen = MemoryLog(self), {}, {}, set()
        self._is_serving, self.serve_settings = False, None
        for module in (publisher, takeover):
            monkeypatch.setattr(module, "Log", lambda _: self.log)
        monkeypatch.setattr(Store, "transaction", lambda store: self._transaction(store))
        for module in (supplier, runs, intake):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.clock))
        self._new_state()
        if start:
            self.start_worker()
        self.restart_serve()

    def reset(self):
        """As `riskmon reset`, and a worker that starts after it."""
        self._new_state()
        self.start_worker()

    def start_worker(self):
        """As a new process: it hands over any portfolio that was saved, and sends its settings."""
        for partition, name in self._restore().portfolios:
            book = self.saved.pop((partition, name))
            self.write(migrations.imported_messages(name, book.snapshot, book.applied, self.topics))
        self.write(takeover.settings_messages(self.settings, self.topics))
        for partition, published in self.log.ends(self.topics.results).items():
            done, saved = self.positions.get(partition, (0, None))
            notes, messages = takeover.opening(partition, saved, published, self.topics)
            self.positions[partition] = done, notes
            self.write(messages)
        self.restart_worker()

    def restart_worker(self):
        self._restore()
        self._books.partitions.update({at: notes for at, (_, notes) in self.positions.items()})
        past = defaultdict(list)
        for message in self.messages("alerts"):
            if wire.header(message, wire.STATE_HEADER) != self.topics.changelog.id:
                past[message.key.decode()].append(wire.read_alert(message))
        self._books.past_alerts = past

    def restart_serve(self, store=None):
        self.store = store or self.store
        self._sink = sink.Sink(self.store, KafkaSettings(), settings=self.serve_settings)
        self._sink._connect(self.topics, self.log)

    def send(self, *inputs):
        """Onto the prices topic."""
        for item in inputs:
            symbol = getattr(item, "symbol", "")
            is_for_all = isinstance(item, control.ChangeAssets)
            homes = range(PARTITIONS) if is_for_all else [home_partition(symbol, PARTITIONS)]
            key, value = symbol.encode() or None, wire.encode(item)
            self.write(wire.Outgoing("prices", home, key, value) for home in homes)

    def send_position(self, partition=None, **fields):
        """A user's message, on the partition of its key unless another is given."""
        key = fields.get("portfolio") or fields["instrument"]
        home = home_partition(key, PARTITIONS) if partition is None else partition
        value = json.dumps(fields, default=str).encode()
        self.write([wire.Outgoing("positions", home, None, value)])

    def send_entries(self, delivery):
        publisher.publish_entries(delivery, KafkaSettings())

    def messages(self, role):
        return [message for at in range(PARTITIONS) for message in self.logs[role, at]]

    def alerts(self):
        """As a consumer that drops duplicates."""
        every = (msgspec.json.decode(one.value, type=Alert) for one in self.messages("alerts"))
        return list({alert.id: alert for alert in every}.values())

    def work(self):
        """One batch of one partition that is not `frozen`. False if there is nothing to read."""
        behind = [at for at, (done, _) in self.positions.items() if self.logs["prices", at][done:]]
        if not (behind := [at for at in behind if at not in self.frozen]):
            return False
        partition = self._rng.choice(behind)
        start = self.positions[partition][0]
        batch = self.logs["prices", partition][start : start + self._rng.choice([1, 3, 30, 300])]
        for effects, _ in self._books.slices(batch, self.slice):
            self.write([*effects.messages, *effects.sweeps])
            if self._rng.random() < self._crashes:
                saved = self._books.take_snapshots().items()
                self.saved |= {key: book for key, book in saved if self._rng.random() < 0.5}
                self.restart_worker()
                return True
            if self._rng.random() < 0.5:
                self.saved |= self._books.take_snapshots()
        self.saved |= self._books.take_snapshots()
        self.positions[partition] = start + len(batch), self._books.partitions[partition]
        return True

    def serve(self):
        """One poll, of some partitions of some topics. False if there was nothing to read."""
        self.clock += 3
        self._is_serving = True
        try:
            return self._serve()
        except Killed:
            self._is_serving = False
            self.restart_serve()
            return True
        finally:
            self._is_serving = False

    def run(self, steps):
        for _ in range(steps):
            self.serve() if self._rng.random() < 0.15 else self.work()

    def settle(self):
        idle = 0
        for _ in range(5000):
            worked = any([self.work() for _ in range(self._rng.choice([3, 50]))])  # noqa: C419
            idle = 0 if self.serve() or worked else idle + 1
            is_done = not (self.store.query(supplier._ANYTHING)[0][0] or self._sink._marks.get(DUE))
            if (idle > 3 and is_done) or idle > 30:
                return
        raise AssertionError("The pipeline never came to rest.")

    def may_kill_serve(self, share=0.01):
        if self._is_serving and self.kills and self._rng.random() < share * self.kills:
            raise Killed

    def write(self, messages):
        for topic, partition, key, value, headers in messages:
            if topic == "portfolios":
                headers = [*headers, (TERM_HEADER, f"{self.topics.changelog.id}/1".encode())]
            log = self.logs[topic, partition]
            place = {"topic": topic, "partition": partition, "offset": len(log)}
            self.now += topic == "positions"
            log.append(
                SimpleNamespace(**place, key=key, value=value, headers=headers, timestamp=self.now)
            )

    def _new_state(self):
        self._states += 1
        self.topics = Topics(
            *(
                Topic(role, f"{role}-{self._states if role == 'changelog' else 0}", PARTITIONS)
                for role in Topics.__struct_fields__
            )
        )
        self.saved, self.positions = {}, {}
        if self._states > 1:  # `serve` connects again when a topic is made anew
            self.restart_serve()

    def _restore(self):
        self._books = Books(self.settings, self.topics, lambda *key: self.saved.get(key))
        return self._books.reset(list(self.saved))

    def _serve(self):
        done = self._sink._marks
        unread = [
            messages
            for topic in stored_topics(self.topics)
            for at in range(PARTITIONS)
            if (messages := self.logs[topic.name, at][done.get(offset_name(topic, at), 0) :])
        ]
        if unread:
            chosen = self._rng.sample(unread, self._rng.randint(1, len(unread)))
            size = self._rng.choice([40, 5000, 5000])
            self._sink._write([one for messages in chosen for one in messages[:size]], self.topics)
        if self._sink._ends_refill():
            return True
        self._sink._step(self.topics)
        return bool(unread)

    @contextmanager
    def _transaction(self, store):
        with _TRANSACTION(store) as writer:
            yield writer
            self.may_kill_serve(0.5)
        self.may_kill_serve(0.5)
