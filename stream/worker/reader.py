"""The worker's reading of the prices topic: committed messages only, a batch at a time."""

from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from ...state.errors import RiskmonError
from ...state.settings import KafkaSettings
from ..kafka.clients import async_options
from ..wire import Incoming

# A book is much quicker over a long run of closes. So a backlog is read one partition at a time,
# in batches as large as these limits allow.
_BATCH, _LARGEST_BATCH, _BATCH_BYTES, _BATCH_SECONDS = 2500, 100_000, 32 << 20, 20
_WAIT_MS, _BACKLOG_WAIT_MS = 200, 1000


class Batch(NamedTuple):
    """`positions` also pass the markers of transactions, and messages that were aborted or lost."""

    messages: list[Incoming]
    positions: dict[int, int]
    deleted: dict[int, range]  # by partition: offsets that retention took before they were read


class PriceReader:
    """It is in no group: the worker gives it its partitions and offsets."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._topic = topic
        self._client = AIOKafkaConsumer(
            **async_options(kafka),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,  # a wait for idle partitions holds up the fetch of a busy one
        )
        self._fetched: dict[TopicPartition, int] = {}
        self._batch_size = _BATCH

    async def start(self) -> None:
        await self._client.start()

    async def stop(self) -> None:
        await self._client.stop()

    def seek(self, positions: dict[int, int]) -> None:
        self._fetched = {TopicPartition(self._topic, p): at for p, at in positions.items()}
        self._client.assign(list(self._fetched))
        for partition, offset in self._fetched.items():
            self._client.seek(partition, offset)

    def pace(self, messages: int, seconds: float) -> None:
        """Size the next batch by how long the last took."""
        fitting = int(messages * _BATCH_SECONDS / max(seconds, 1e-3))
        self._batch_size = max(_BATCH, min(fitting, _LARGEST_BATCH))

    def ends(self) -> dict[int, int | None]:
        """Return each partition's end as of its last fetch, if there was one."""
        return {place.partition: self._client.highwater(place) for place in self._fetched}

    def has_more(self) -> bool:
        """Whether messages are known to be waiting, so that a fetch would not have to."""
        stable = self._client.last_stable_offset
        return any(position < (stable(place) or 0) for place, position in self._fetched.items())

    async def fetch(self) -> Batch:
        fetched: dict[TopicPartition, list[Incoming]] = {}
        deleted = {}
        try:
            fetched = await self._client.getmany(timeout_ms=_WAIT_MS, max_records=_BATCH)
            if fetched:
                await self._read_on(*max(fetched.items(), key=lambda item: len(item[1])))
        except OffsetOutOfRangeError as error:
            deleted = await self._pass_deleted(error.args[0])
        positions = {}
        for place, before in self._fetched.items():
            if (position := await self._client.position(place)) != before:
                positions[place.partition] = self._fetched[place] = position
        messages = [message for place in sorted(fetched) for message in fetched[place]]
        return Batch(messages, positions, deleted)

    async def _read_on(self, place: TopicPartition, messages: list[Incoming]) -> None:
        """Add to a partition's messages for as long as it is known to have more."""
        client, size = self._client, _bytes_in(messages)
        while (room := self._batch_size - len(messages)) > 0 and size < _BATCH_BYTES:
            if await client.position(place) >= (client.last_stable_offset(place) or 0):
                return
            more = await client.getmany(place, timeout_ms=_BACKLOG_WAIT_MS, max_records=room)
            if not more:
                return
            messages += more[place]
            size += _bytes_in(more[place])

    async def _pass_deleted(self, wanted: dict[TopicPartition, int]) -> dict[int, range]:
        deleted = {}
        for place, earliest in (await self._client.beginning_offsets(list(wanted))).items():
            if wanted[place] >= earliest:
                raise RiskmonError(
                    f"{place.topic}/{place.partition} ends before offset {wanted[place]}, "
                    "which was already applied: Kafka has lost messages. Stop the workers, delete "
                    "that topic, and publish the recent prices again."
                )
            deleted[place.partition] = range(wanted[place], earliest)
            self._client.seek(place, earliest)
        return deleted


def _bytes_in(messages: list[Incoming]) -> int:
    return sum(len(message.value or b"") for message in messages)
