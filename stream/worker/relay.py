"""Copies a feed onto the prices topic, which gives each book one ordered input.

The worker that owns partition 0 of the prices runs the relay. It commits its offsets to its group
once the copies are acknowledged. After a crash it copies some messages twice, and the books
know a second copy by its origin.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

import msgspec
from kafka import KafkaConsumer
from kafka.structs import OffsetAndMetadata
from msgspec import Struct

from ...state.settings import KafkaSettings
from .. import wire
from ..failures import Failures
from ..feed.source import FeedSource
from ..kafka.clients import UnreachableError, explained, open_consumer
from ..kafka.merging import Merger
from ..kafka.provisioning import group_name
from ..kafka.topics import Cluster, MissingTopicError, Topic, Topics
from .ends import WaitingEnds, onward

PART = "feed"  # names the group, and the part in the metrics
_CHECK_SECONDS = 2
_RENEW_SECONDS = 3600  # Kafka forgets a group's offsets after a week without a commit
_TIMEOUT_MS = 15_000

log = logging.getLogger(__name__)


class _Bookmark(Struct, frozen=True):
    """Stored with each committed offset: what it is an offset of."""

    reading: tuple[str, ...]
    since: int


class Relay:
    def __init__(
        self,
        source: FeedSource,
        kafka: KafkaSettings,
        topics: Topics,
        send: Callable[[list[wire.Outgoing]], None],
        ends: WaitingEnds,
        failures: Failures,
    ) -> None:
        self._source, self._kafka, self._topics = source, kafka, topics
        self._send, self._ends, self._failures = send, ends, failures
        self.lag: int | None = 0  # None while it is not known

    def run(self, stop: threading.Event, owned: threading.Event) -> None:
        """Copy for as long as `owned` is set. An outage is waited for; any other error raises."""
        while not stop.is_set():
            if not owned.is_set():
                self._failures.clear(PART)
                self.lag = 0
                owned.wait(0.2)
                continue
            self.lag = None
            try:
                with explained(self._kafka), closing(Cluster(self._kafka)) as cluster:
                    self._follow(cluster, lambda: owned.is_set() and not stop.is_set())
            except (UnreachableError, MissingTopicError) as error:
                self._failures.note(PART, f"{self._source.topic} is not being read. {error}")
                stop.wait(1)

    def _follow(self, cluster: Cluster, going: Callable[[], bool]) -> None:
        """Copy while `going` holds, and until the topic is no longer the one first seen."""
        source = self._source
        topic = cluster.foreign_topic(source.topic)
        source.check()
        group = group_name(self._kafka, PART)
        with closing(open_consumer(self._kafka, group_id=group)) as consumer:
            bookmark, starts = self._resume(consumer, topic)
            merger = Merger(consumer, topic, starts, lambda: cluster.ends(topic))
            committed: dict[int, int] = {}
            awaited: tuple[int, dict[int, int]] | None = None
            checked = renewed = 0.0
            while going():
                messages, deleted = merger.take()
                number = None if awaited else self._ends.newest()
                now = time.monotonic()
                due = messages or number or now - checked > _CHECK_SECONDS
                if due and cluster.foreign_topic(topic.name) != topic:
                    log.info("%s has changed. Connecting again.", topic.name)
                    return

                copies = source.copies(messages, topic, bookmark.since)
                self._send([*self._report(topic, deleted), *copies])
                positions = merger.positions()
                if positions != committed or now - renewed > _RENEW_SECONDS:
                    _commit(consumer, topic, positions, bookmark)
                    committed, renewed = positions, now

                if due:
                    ends = cluster.ends(topic)
                    self.lag, checked = _behind(positions, ends), now
                    awaited = (number, ends) if number else awaited
                if awaited and not _behind(positions, awaited[1]):
                    self._release(awaited[0])
                    awaited = None
                if messages or not merger.holds_messages():
                    self._failures.clear(PART)

    def _resume(self, consumer: KafkaConsumer, topic: Topic) -> tuple[_Bookmark, dict[int, int]]:
        """Find the offsets to go on from. A partition without one is read from its start."""
        reading = (topic.id, self._topics.prices.id, self._source.digest)
        bookmark, starts = _Bookmark(reading, time.time_ns() // 10**6), {}
        for place in topic.every_partition():
            found = consumer.committed(place, metadata=True, timeout_ms=_TIMEOUT_MS)
            if not found:
                continue
            try:
                saved = msgspec.json.decode(found.metadata or "", type=_Bookmark)
            except msgspec.DecodeError:  # an offset that was set by hand has no bookmark
                saved = bookmark
            if saved.reading == reading:
                bookmark, starts[place.partition] = saved, found.offset
        return bookmark, starts

    def _report(self, topic: Topic, deleted: dict[int, range]) -> list[wire.Outgoing]:
        rejects, messages = self._topics.rejects, []
        for partition, offsets in deleted.items():
            reject = wire.deleted_unread(topic.name, partition, offsets, PART)
            log.error("%s: %s", reject.source, reject.message)
            messages.append(wire.reject_message(reject, rejects.name, 0))
        return messages

    def _release(self, number: int) -> None:
        free, prices = self._ends.up_to(number), self._topics.prices
        self._send([step for end in free.values() for step in onward(end, 0, prices)])
        self._ends.remove(free)


def _commit(
    consumer: KafkaConsumer, topic: Topic, positions: dict[int, int], bookmark: _Bookmark
) -> None:
    text = msgspec.json.encode(bookmark).decode()
    offsets = {
        place: OffsetAndMetadata(positions[place.partition], text)
        for place in topic.every_partition()
    }
    consumer.commit(offsets, timeout_ms=_TIMEOUT_MS)


def _behind(positions: dict[int, int], ends: dict[int, int]) -> int:
    return sum(max(end - positions[partition], 0) for partition, end in ends.items())
