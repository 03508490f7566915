"""A connection that looks up offsets, reads a range of them, and sends messages."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.structs import OffsetAndMetadata

from ...state.settings import KafkaSettings
from ..wire import MESSAGE_BYTES, Incoming, Outgoing
from .clients import UnreachableError, open_consumer, open_producer
from .merging import Merger
from .provisioning import group_name
from .topics import Cluster, Topic

_UNCONFIRMED, _UNCONFIRMED_BYTES = 20_000, 64 << 20  # the client's own buffer has no limit
_DELIVERY_SECONDS = 60
_READ_SECONDS = 30  # without progress


class Log:
    """Each client connects when it is first needed. Use it inside `explained`."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka, self._cleanup = kafka, ExitStack()
        self._reading: tuple[TopicPartition, int] | None = None  # where the consumer stands

    def close(self) -> None:
        self._cleanup.close()

    @cached_property
    def cluster(self) -> Cluster:
        return self._cleanup.enter_context(closing(Cluster(self._kafka)))

    def ends(self, topic: Topic) -> dict[int, int]:
        return self.cluster.ends(topic)

    def stable_ends(self, topic: Topic) -> dict[int, int]:
        """Return each partition's last stable offset, which lies before any open transaction."""
        found = self._consumer.end_offsets(topic.every_partition())
        return {place.partition: end for place, end in found.items()}

    def merger(self, topic: Topic, starts: dict[int, int]) -> Merger:
        consumer = self._cleanup.enter_context(closing(open_consumer(self._kafka)))
        return Merger(consumer, topic, starts, lambda: self.ends(topic))

    def committed(self, role: str) -> dict[TopicPartition, OffsetAndMetadata]:
        """Return the committed offsets of that role's consumer group."""
        return self.cluster.committed(group_name(self._kafka, role))

    def lag(self, role: str, places: Iterable[TopicPartition] = ()) -> tuple[int, int]:
        """The messages that a group has taken, and those that wait, here and where it reads."""
        taken = dict.fromkeys(places, 0)
        taken |= {place: one.offset for place, one in self.committed(role).items()}
        ends = self.cluster.ends_of(taken)
        return sum(taken.values()), sum(max(end - taken[one], 0) for one, end in ends.items())

    def read(self, topic: str, partition: int, start: int, end: int) -> Iterator[Incoming]:
        """Read the committed messages between two offsets, up to any open transaction.

        Another read may be made in the middle of this one.
        """
        if start >= end:
            return
        place, consumer = TopicPartition(topic, partition), self._consumer
        start = max(start, consumer.beginning_offsets([place])[place])
        end, heard = min(end, consumer.end_offsets([place])[place]), time.monotonic()
        while start < end:
            if self._reading != (place, start):
                consumer.assign([place])
                consumer.seek(place, start)
            messages = consumer.poll(200).get(place, ())
            before, start = start, consumer.position(place)
            self._reading = place, start
            if start == before and time.monotonic() - heard > _READ_SECONDS:
                raise UnreachableError(f"{topic} could not be read to its end.")
            yield from (message for message in messages if message.offset < end)
            heard = time.monotonic() if start > before else heard

    def send(self, messages: Iterable[Outgoing]) -> None:
        """Send them in order, and return once the broker has acknowledged every one."""
        sent: deque[tuple[Any, int]] = deque()
        size = 0
        for topic, partition, key, value, headers in messages:
            if is_large := len(value) > MESSAGE_BYTES:  # the limit is on the compressed size
                self._producer.flush(_DELIVERY_SECONDS)
            producer = self._compressor if is_large else self._producer
            delivery = producer.send(topic, value, key, list(headers), partition)
            sent.append((delivery, len(value)))
            size += len(value)
            while sent and (is_large or len(sent) > _UNCONFIRMED or size > _UNCONFIRMED_BYTES):
                delivery, length = sent.popleft()
                delivery.get(_DELIVERY_SECONDS)
                size -= length
        for delivery, _ in sent:
            delivery.get(_DELIVERY_SECONDS)

    @cached_property
    def _consumer(self) -> KafkaConsumer:
        consumer = open_consumer(self._kafka, auto_offset_reset="earliest", fetch_max_wait_ms=20)
        return self._cleanup.enter_context(closing(consumer))

    @cached_property
    def _producer(self) -> KafkaProducer:
        return self._open_producer(batch_size=256 << 10, linger_ms=5)

    @cached_property
    def _compressor(self) -> KafkaProducer:
        return self._open_producer(compression_type="gzip", max_request_size=1 << 30)

    def _open_producer(self, **options: Any) -> KafkaProducer:
        producer = open_producer(
            self._kafka,
            enable_idempotence=True,
            # With more, a batch refused by a partition still being created could be overtaken.
            max_in_flight_requests_per_connection=1,
            delivery_timeout_ms=_DELIVERY_SECONDS * 1000,
            **options,
        )
        self._cleanup.callback(producer.close, timeout=1)
        return producer
