"""A topic's partitions read as one, in the order in which their messages were sent.

Without keys, one symbol's closes lie on every partition, and Kafka may deliver any of them first.
So a message is held back until no partition can still have an older one.
"""

import math
import time
from collections import deque
from collections.abc import Callable

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import OffsetOutOfRangeError

from ...state.errors import RiskmonError
from ..wire import Incoming
from .topics import Topic

_HELD, _LEAST_HELD = 40_000, 500  # messages in all, and for one partition
_POLL_MS, _TIMEOUT_MS = 100, 15_000
_IN_FLIGHT_SECONDS = 0.05  # between a producer's writes to one partition and to the next
_OPEN_SECONDS = 2  # how long one partition's open transaction may hold the others back


class Merger:
    """`ends` gives the end of each partition, with the messages that are not yet committed."""

    def __init__(
        self,
        consumer: KafkaConsumer,
        topic: Topic,
        starts: dict[int, int],
        ends: Callable[[], dict[int, int]],
    ) -> None:
        self._ends, self._catching_up = ends, False
        self._blocked: dict[TopicPartition, tuple[int, float]] = {}  # at which offset, since when
        self._consumer, self._places = consumer, topic.every_partition()
        self._room = max(_HELD // topic.partitions, _LEAST_HELD)
        # Each message is held with the latest timestamp of its partition so far.
        self._held: dict[TopicPartition, deque[tuple[float, Incoming]]] = {
            place: deque() for place in self._places
        }
        self._latest = dict.fromkeys(self._places, -math.inf)
        consumer.assign(self._places)
        for place, first in consumer.beginning_offsets(self._places, _TIMEOUT_MS).items():
            consumer.seek(place, starts.get(place.partition, first))

    def holds_messages(self) -> bool:
        return any(self._held.values())

    def positions(self) -> dict[int, int]:
        """Return each partition's offset of the first message that has not been taken."""
        return {
            place.partition: held[0][1].offset if held else self._position(place)
            for place, held in self._held.items()
        }

    def take(self, wait_ms: int = _POLL_MS) -> tuple[list[Incoming], dict[int, range]]:
        """Return the next messages, by partition, and the offsets that retention deleted."""
        if not self.holds_messages():
            return [], self._poll(wait_ms)
        limit, began = max(held[-1][0] for held in self._held.values() if held), time.monotonic()
        deleted = self._poll(wait_ms)
        if not self._catching_up:  # what was sent before the messages in hand must have arrived
            time.sleep(max(began + _IN_FLIGHT_SECONDS - time.monotonic(), 0))
        behind = self._behind()
        self._catching_up = bool(behind)
        if behind:
            slowest = min(behind, key=lambda place: (self._latest[place], len(self._held[place])))
            # More may follow with the same timestamp, unless there is no room to wait for them.
            full = len(self._held[slowest]) >= self._room
            limit = min(limit, self._latest[slowest] - (0 if full else 1))
        messages = []
        for held in self._held.values():
            while held and held[0][0] <= limit:
                messages.append(held.popleft()[1])
        return messages, deleted

    def _behind(self) -> list[TopicPartition]:
        """Find the partitions with more to deliver. A commit reaches each at its own moment."""
        ends, now = self._ends(), time.monotonic()
        positions = {place: self._position(place) for place in self._places}
        behind = [place for place, at in positions.items() if at < ends[place.partition]]
        self._blocked = {place: self._blocked[place] for place in behind if place in self._blocked}
        for place in behind:
            if self._blocked.get(place, (None,))[0] != positions[place]:
                self._blocked[place] = positions[place], now
        overdue = [place for place in behind if now - self._blocked[place][1] > _OPEN_SECONDS]
        committed = self._consumer.end_offsets(overdue, _TIMEOUT_MS) if overdue else {}
        return [place for place in behind if positions[place] < committed.get(place, math.inf)]

    def _poll(self, wait_ms: int) -> dict[int, range]:
        consumer = self._consumer
        full = {place for place, held in self._held.items() if len(held) >= self._room}
        consumer.pause(*full)
        consumer.resume(*(consumer.paused() - full))
        try:
            polled = consumer.poll(timeout_ms=wait_ms, max_records=self._room)
        except OffsetOutOfRangeError as error:
            return self._pass_deleted(error.args[0])
        for place, messages in polled.items():
            for message in messages:
                self._latest[place] = max(self._latest[place], message.timestamp)
                self._held[place].append((self._latest[place], message))
        return {}

    def _position(self, place: TopicPartition) -> int:
        return int(self._consumer.position(place, _TIMEOUT_MS))

    def _pass_deleted(self, wanted: dict[TopicPartition, int]) -> dict[int, range]:
        deleted = {}
        for place, first in self._consumer.beginning_offsets(list(wanted), _TIMEOUT_MS).items():
            if wanted[place] >= first:
                raise RiskmonError(
                    f"{place.topic}/{place.partition} ends before offset {wanted[place]}, which "
                    "was already read: Kafka has lost messages. Use a new --topic-prefix."
                )
            deleted[place.partition] = range(wanted[place], first)
            self._consumer.seek(place, first)
        return deleted
