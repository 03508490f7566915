"""Copies results, alerts and rejects from Kafka into the store, each exactly once.

The sink joins no consumer group: its offsets are in the store (see watermarks.py). Between two
batches it gives the supplier and the portfolios their turns.
"""

import datetime as dt
import logging
import re
import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain

from kafka import KafkaConsumer

from ..state.book.plan import Plan
from ..state.events import Alert
from ..state.positions.records import DayEnd
from ..state.records import Reject, Result
from ..state.settings import KafkaSettings, Settings
from ..state.store import Store, day_ends, staging
from . import migrations, partition_status, wire
from .failures import Failures
from .kafka.clients import UnreachableError, explained, open_consumer
from .kafka.log import Log
from .kafka.topics import TERM_HEADER, Topics
from .portfolios import Portfolios, handover
from .supplier import Supplier
from .watermarks import DUE, Draft, Watermarks, advance, note_arrival, offset_name, stored_topics

_BATCH = 5000
_BATCH_BYTES = 24 << 20
_BURST, _MORE_POLLS, _MORE_MS = 20, 3, 25
_IDLE_MS, _CHECK_SECONDS = 200, 2
_TERM = re.compile(r"(.+)/([0-9]{1,18})")

log = logging.getLogger(__name__)


class Sink:
    def __init__(
        self,
        store: Store,
        kafka: KafkaSettings,
        failures: Failures | None = None,
        settings: Settings | None = None,
    ) -> None:
        """`settings` are those of `serve`, for the portfolios that they have."""
        self._store, self._kafka, self._settings = store, kafka, settings or Settings()
        self._failures = failures or Failures()
        self._supplier = Supplier(store, kafka, self._failures)
        self._staged: set[str] = set()  # the books that are being replayed
        self._problem: str | None = f"Not yet connected to Kafka at {kafka.broker}."

    def problem(self) -> str | None:
        """Say why results are not flowing, or return None if they are."""
        return self._problem

    def run(self, stop: threading.Event) -> None:
        """Consume until `stop` is set. A broker that does not answer is waited for."""
        try:
            self._store.checkpoint_seldom()
            while not stop.is_set():
                try:
                    self._follow(stop)
                except UnreachableError as error:
                    self._problem = str(error)
                    self._failures.note("kafka", self._problem)
                    stop.wait(1)
        except Exception as error:
            self._problem = str(error)
            raise

    def _follow(self, stop: threading.Event) -> None:
        """Consume until told to stop, or until a topic is no longer the one first seen."""
        with explained(self._kafka), closing(Log(self._kafka)) as kafka:
            topics = kafka.cluster.ensure_topics()
            self._connect(topics, kafka)
            with closing(self._consumer(topics)) as consumer:
                checked, is_busy = time.monotonic(), True
                while not stop.is_set():
                    polled = _poll(consumer, _MORE_MS if is_busy else _IDLE_MS)
                    is_check_due = time.monotonic() - checked > _CHECK_SECONDS
                    if (polled or is_check_due) and not kafka.cluster.unchanged(topics):
                        log.warning("The topics have changed. Connecting again.")
                        return
                    if polled:
                        self._write(polled, topics)
                    if is_check_due:
                        self._pass_gaps(consumer, topics)
                        checked = time.monotonic()
                    self._problem = None
                    self._failures.clear("kafka")
                    if self._ends_refill():
                        self._seek(consumer, topics)
                    is_busy = self._step(topics)

    def _connect(self, topics: Topics, kafka: Log) -> None:
        self._marks = Watermarks(self._store)
        self._release_staged()
        self._portfolios = Portfolios(self._marks, self._settings, topics, kafka)
        self._backlog = {topic.name: kafka.ends(topic) for topic in stored_topics(topics)}

    def _step(self, topics: Topics) -> bool:
        if not self._portfolios.refill:
            self._supplier.step(topics, self._marks)
        return self._portfolios.step()

    def _ends_refill(self) -> bool:
        """True once a refill has read up to its journal. What lies beyond must be read again."""
        if (page := self._portfolios.refill) and self._marks.cover(page.read):
            self._portfolios.finish_refill(page)
            return True
        return False

    def _limit(self, name: str, offset: int) -> int:
        page = self._portfolios.refill
        return min(offset, page.read.get(name, 0)) if page else offset

    def _consumer(self, topics: Topics) -> KafkaConsumer:
        # A gap in the results is reported by their sequence numbers, so it may skip to the oldest.
        sizes = {"max_partition_fetch_bytes": _BATCH_BYTES, "fetch_max_bytes": _BATCH_BYTES}
        consumer = open_consumer(self._kafka, auto_offset_reset="earliest", **sizes)
        consumer.assign([one for topic in stored_topics(topics) for one in topic.every_partition()])
        self._seek(consumer, topics)
        return consumer

    def _seek(self, consumer: KafkaConsumer, topics: Topics) -> None:
        for topic in stored_topics(topics):
            for place in topic.every_partition():
                consumer.seek(place, self._marks.get(offset_name(topic, place.partition), 0))

    def _pass_gaps(self, consumer: KafkaConsumer, topics: Topics) -> None:
        """Transactions, compaction and retention leave offsets that no message has."""
        draft = self._marks.draft()
        for topic in stored_topics(topics):
            for place in topic.every_partition():
                name = offset_name(topic, place.partition)
                advance(draft, name, self._limit(name, consumer.position(place)))
        if draft.maps[0]:
            with self._marks.transaction(draft):
                pass

    def _write(self, messages: Iterable[wire.Incoming], topics: Topics) -> None:
        names = self._portfolios.intake.portfolios if self._marks.get(handover.DONE) else set()
        batch = _Batch(self._marks.draft(), topics, names)
        by_name = {topic.name: topic for topic in stored_topics(topics)}
        for message in messages:
            name = offset_name(by_name[message.topic], message.partition)
            advance(batch.marks, name, end := self._limit(name, message.offset + 1))
            if end > message.offset:
                try:
                    batch.add(message, end > self._backlog[message.topic][message.partition])
                except wire.UnusableError as error:
                    batch.rejects.append(error.reject(message))
        if batch.ends or (
            names and (batch.results or batch.replayed or batch.plans or batch.rejects)
        ):
            batch.marks[DUE] = 1

        # Staging the same results twice does no harm, so it needs no offsets in its transaction.
        if batch.replayed:
            with self._store.transaction() as writer:
                staging.stage(writer.execute, batch.replayed)
            self._staged |= {result.symbol for _, result in batch.replayed}
        if self._staged:
            staging.release(self._store, self._staged & {one.symbol for one in batch.results})
        with self._marks.transaction(batch.marks) as (writer, _):
            writer.results(batch.results, "kafka")
            writer.plans(batch.plans)
            writer.alerts(batch.alerts)
            writer.rejects(batch.rejects)
            day_ends.note(writer.execute, batch.ends)
        if self._staged:
            self._release_staged()

    def _release_staged(self) -> None:
        staged = staging.staged_books(self._store)
        staging.release(self._store, [symbol for symbol, is_whole in staged.items() if is_whole])
        self._staged = {symbol for symbol, is_whole in staged.items() if not is_whole}


@dataclass(frozen=True)
class _Batch:
    """What one poll has brought that the store lacks."""

    marks: Draft
    topics: Topics
    portfolios: set[str]  # that the store keeps
    results: list[Result] = field(default_factory=list)
    replayed: list[tuple[str, Result]] = field(default_factory=list)
    plans: list[tuple[str, Plan]] = field(default_factory=list)
    ends: list[tuple[int, DayEnd]] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    def add(self, message: wire.Incoming, is_new: bool) -> None:
        """`is_new` says that it came after the sink had connected.

        From then on this store computes its own portfolios, and takes none that were published.
        """
        topics, sequence = self.topics, wire.header(message, wire.STORE_HEADER)
        if message.topic == topics.portfolios.name:
            self._add_status(message)
        elif sequence and is_new:
            if sequence.isascii() and sequence.isdigit() and len(sequence) < 19:
                state = wire.header(message, wire.STATE_HEADER)
                symbol = (message.key or b"").decode(errors="replace")
                advance(self.marks, f"sequence/{state}/{symbol}", int(sequence))
        elif message.topic == topics.results.name:
            self._add_result(message, is_new)
        elif message.topic == topics.rejects.name:
            self.rejects.append(wire.read_reject(message))
        elif not migrations.comes_with_result(message):
            alert = wire.read_alert(message)
            if not (is_new and alert.symbol in self.portfolios):
                self.alerts.append(alert)

    def _add_result(self, message: wire.Incoming, is_new: bool) -> None:
        result = wire.read_result(message)
        state = wire.header(message, wire.STATE_HEADER) or self.topics.results.id
        last = advance(self.marks, f"sequence/{state}/{result.symbol}", result.sequence)
        if result.sequence <= last:
            return
        is_portfolio = result.symbol in self.portfolios
        if is_portfolio and result.since is None and not wire.header(message, wire.STORE_HEADER):
            raise wire.priced_portfolio(wire.Price(result.symbol, result.date, result.close or 0))
        if result.sequence > last + 1:
            self.rejects.append(_gap(message, result, last))
        result, alerts = migrations.upgraded_result(result)
        self.alerts.extend(alerts)
        if wire.header(message, wire.REPLAY_HEADER) and not is_portfolio:
            self.replayed.append((state, result))
            return
        self.results.append(result)
        if is_new and self.marks.get(handover.DONE) and not self.portfolios:
            return  # no run awaits it
        with suppress(ValueError):
            arrival = dt.date.fromisoformat(wire.header(message, wire.ARRIVAL_HEADER))
            note_arrival(self.marks, arrival.toordinal())
            self.marks[DUE] = 1

    def _add_status(self, message: wire.Incoming) -> None:
        """Take a partition's status or a book's plan. The topic's other keys are passed over."""
        key = message.key or b""
        if key.startswith(partition_status.STATUS_KEY):
            match status := partition_status.read_status(message):
                case partition_status.DayEnded():
                    self.ends.append((message.partition, DayEnd(status.date, status.symbol)))
                case partition_status.Ready():
                    name = handover.ready_name(self.topics, message.partition)
                    self.marks.setdefault(name, status.first_result)
        elif key.startswith(wire.PLAN_KEY):
            state = ""
            if stamp := _TERM.fullmatch(wire.header(message, TERM_HEADER)):
                state, term = stamp[1], int(stamp[2])
                if advance(self.marks, f"term/{state}/{message.partition}", term) > term:
                    return  # its worker had been replaced
            if (plan := wire.read_plan(message)).symbol not in self.portfolios:
                self.plans.append((state, plan))


def _poll(consumer: KafkaConsumer, first_wait_ms: int = _IDLE_MS) -> list[wire.Incoming]:
    """In a burst it asks again, as even a small transaction takes tens of milliseconds.

    The first answer was fetched before the last write, and lacks all that has come since.
    """
    messages: list[wire.Incoming] = []
    for wait_ms in (first_wait_ms, *[_MORE_MS] * _MORE_POLLS):
        polled = consumer.poll(timeout_ms=wait_ms, max_records=_BATCH - len(messages))
        messages += chain.from_iterable(polled.values())
        if not (polled and _BURST <= len(messages) < _BATCH):
            break
    return messages


def _gap(message: wire.Incoming, result: Result, last: int) -> Reject:
    return Reject(
        source=wire.source(message.topic, message.partition, message.offset),
        symbol=result.symbol,
        date=result.date,
        cause="results_missing",
        message=f"Results {last + 1} to {result.sequence - 1} of this book left Kafka before they "
        "were stored, so earlier rows are missing. To restore them, publish the book's prices "
        "under a new --topic-prefix.",
    )
