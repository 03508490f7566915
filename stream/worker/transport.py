"""The Faust app, and every place where riskmon relies on a private name of Faust or aiokafka.

Faust runs the consumer group and recovers the table. It reads no price: around a rebalance it
empties its queues and seeks to the group's offsets, so it could drop or repeat some.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from functools import partial
from typing import Any, cast

import aiokafka.client
import faust
from aiokafka import errors
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.default_records import DefaultRecordBatch
from faust.assignor import PartitionAssignor
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from ...state.errors import RiskmonError
from ...state.settings import KafkaSettings
from ..kafka.clients import UnreachableError, denied, faust_options
from ..kafka.provisioning import group_name, topic_name
from .membership import Membership

_SESSION_SECONDS = 10  # how long a killed worker's partitions lie idle
_NEVER = 2_000_000  # seconds; in milliseconds it must still fit 32 bits


def forbid_creating_topics() -> None:
    """Forbid it to every aiokafka client of this process, as none has such an option.

    A broker would answer a question about a deleted topic by making it anew, without its settings.
    """
    aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


class Consumer(driver.Consumer):
    logger = logging.getLogger("faust.consumer")
    pulse = 0.0  # when a record of the changelog last arrived
    _generation = 0

    @property
    def _owner(self) -> "App":
        return cast(App, self.app)

    async def report(self, positions: Mapping[int, int]) -> bool:
        """Commit offsets to the group, which refuses them from a worker that it has expelled."""
        offsets = {TP(self._owner.prices, number): at for number, at in positions.items()}
        if not await self._commit(offsets):  # private: the public one commits acked messages only
            return False
        # An empty group also takes offsets from a client that has left it.
        client = cast(Any, self._thread)._ensure_consumer()
        return bool(client._coordinator.generation == self._generation)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        membership = self._owner.membership
        membership.assign(None)
        async with membership.working:
            await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._generation, app = generation_id, self._owner
        app.membership.assign(sorted(tp.partition for tp in assigned if tp.topic == app.prices))
        await super().on_partitions_assigned(assigned, generation_id)

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        super().resume_partitions({tp for tp in tps if tp.topic != self._owner.prices})

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        """Only during a recovery, and in short waits, so that the next need not wait for one."""
        if self._owner.membership.recovered.is_set() or not self.assignment():
            await asyncio.sleep(0.05)
            return
        async for record in super().getmany(0.1):
            self.pulse = time.monotonic()
            if record[0].topic != self._owner.prices:
                yield record

    async def perform_seek(self) -> None:
        """The group's offsets only show the lag; the table's are the ones to resume from."""

    async def verify_all_partitions_active(self) -> None:
        """Faust would take the prices, which it never reads, for a stalled topic."""


class Producer(driver.Producer):
    logger = logging.getLogger("faust.producer")

    def _settings_extra(self) -> Mapping[str, Any]:
        # Private: Faust offers idempotence only with its transactions. Without it, a write to the
        # changelog could land after an earlier one had failed, and leave a hole.
        return {"acks": "all", "enable_idempotence": True}


class Transport(driver.Transport):
    Consumer = Consumer
    Producer = Producer


class Assignor(PartitionAssignor):
    """Faust's asks the cluster how many partitions there are. A broker that is still starting
    knows of none, and the group would then stay without any for good.
    """

    partitions: int

    def _get_copartitioned_groups(  # type: ignore[override]
        self, topics: set[str], cluster: Any, subscriptions: Any
    ) -> Any:
        return {self.partitions: self._group_co_subscribed(topics, subscriptions)}


class App(faust.App):
    logger = logging.getLogger("faust.app")

    def __init__(self, kafka: KafkaSettings, client_id: str = "riskmon") -> None:
        connection: dict[str, Any] = faust_options(kafka) | {"broker_client_id": client_id}
        super().__init__(
            group_name(kafka, "worker"),
            **connection,
            PartitionAssignor=Assignor,
            store="memory://",
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            stream_buffer_maxsize=2000,
            broker_max_poll_records=2000,
            broker_max_poll_interval=_NEVER,  # this consumer rests between recoveries
            broker_heartbeat_interval=1,
            broker_session_timeout=_SESSION_SECONDS,
            broker_rebalance_timeout=300,  # a rebalance waits for a slice and the snapshots
            producer_max_batch_size=256 << 10,
            producer_request_timeout=30,
        )
        self._kafka, self.prices = kafka, topic_name(kafka, "prices")
        self.membership = Membership()
        self.transport = self.producer_transport = Transport(self.conf.broker, self)

    def on_rebalance_end(self) -> None:
        super().on_rebalance_end()
        self.membership.note_recovery()

    async def on_first_start(self) -> None:
        """Faust would make a data folder. The worker keeps nothing on disk."""

    def in_words(self, failure: BaseException) -> BaseException:
        """An error of the clients becomes a message. Any other is a fault, and stays as it is."""
        if isinstance(failure, errors.KafkaConnectionError) and "bootstrap" in str(failure):
            return UnreachableError(f"Kafka at {self._kafka.broker} does not answer.")
        if "AuthorizationFailed" in type(failure).__name__:
            return denied(self._kafka, failure)
        if isinstance(failure, errors.KafkaError) or (
            failure is self.crash_reason and not isinstance(failure, RiskmonError)
        ):
            return RiskmonError(
                f"The worker failed with {failure!r}. Nothing is lost: check Kafka and start it "
                "again."
            )
        return failure

    async def wait_until_crashed(self) -> None:
        await self._crashed.wait()  # private: a crash does not end `wait_until_stopped`


def compressed_batch() -> BatchBuilder:
    """A batch for one message, in gzip, which every client reads."""
    return BatchBuilder(1, DefaultRecordBatch.CODEC_GZIP)
