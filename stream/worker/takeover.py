"""What a worker reads and sends when the group gives it partitions, before it reads a price."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection
from contextlib import closing, suppress
from dataclasses import dataclass

from ...state.events import Alert
from ...state.positions.records import Delivery
from ...state.settings import KafkaSettings, Settings
from .. import control, migrations, positions_topic, wire
from ..kafka.clients import explained
from ..kafka.log import Log
from ..kafka.topics import Cluster, Topics
from ..partition_status import Ready, status_message
from ..publisher import dated
from .batch import Books
from .health import Health
from .table import BookTable, PartitionState

logger = logging.getLogger(__name__)


@dataclass
class Takeover:
    settings: Settings
    topics: Topics
    cluster: Cluster
    table: BookTable
    books: Books
    health: Health
    send: Callable[[list[wire.Outgoing]], Awaitable[None]]
    written: Callable[[Awaitable[None]], Awaitable[None]]  # awaits a write, with a time limit
    has_sent_settings: bool = False

    async def run(self, partitions: list[int]) -> bool:
        """Get the books ready for these partitions. Returns False if the worker must stop first."""
        books, topics, retry, messages = self.books, self.topics, self.health.retry, []
        survey = await asyncio.to_thread(books.reset, self.table.books())
        if (published := await retry(lambda: self.cluster.ends(topics.results))) is None:
            return False
        for partition, name in survey.portfolios:
            await self._hand_to_store(partition, name)
        if 0 in partitions and not self.has_sent_settings:
            if (given := await retry(lambda: settings_messages(self.settings, topics))) is None:
                return False
            await self.send(given)
            self.has_sent_settings = True
        for partition in partitions:
            saved = self.table.partition_state(partition)
            books.partitions[partition], due = opening(
                partition, saved, published[partition], topics
            )
            messages += due
        replayed = {one for one in partitions if books.partitions[one].is_replaying}
        lacking = survey.lacking_alert_logs | replayed
        alerts = await retry(lambda: past_alerts(self.settings.kafka, topics, lacking))
        books.past_alerts = alerts or {}
        await self.send(messages)
        return alerts is not None

    async def _hand_to_store(self, partition: int, name: str) -> None:
        if book := self.table.load(partition, name):
            messages = migrations.imported_messages(name, book.snapshot, book.applied, self.topics)
            await self.send(messages)
        self.table.drop(partition, name)
        await self.written(self.table.acknowledged())
        logger.info("Handed the portfolio %s to the store", name)


def opening(
    partition: int, saved: PartitionState | None, published: int, topics: Topics
) -> tuple[PartitionState, list[wire.Outgoing]]:
    """Return the partition's state and the messages to send. Its results end at `published`.

    A partition that has results but no saved position is replayed, as after `riskmon reset`, and
    a marker at its end tells the books when that is over. One that has no `first_result` yet
    is Ready only once it is read up to a marker.
    """
    changelog, markers = topics.changelog.id, list[control.AnyControl]()
    new = PartitionState(is_replaying=True) if published else PartitionState(first_result=0)
    state = saved or new
    if saved is None and published:
        markers.append(control.CaughtUp(changelog))
    if state.first_result is not None:
        return state, [status_message(Ready(state.first_result), topics, partition)]
    markers.append(control.Started(changelog, published))
    prices = topics.prices.name
    return state, [wire.Outgoing(prices, partition, None, wire.encode(one)) for one in markers]


def settings_messages(settings: Settings, topics: Topics) -> list[wire.Outgoing]:
    """Address the settings' portfolios to the store. Undated ones date from the newest close."""
    delivery = Delivery((*settings.first_settings(), *settings.entries), "settings")
    days, has_feed = settings.alerts.alert_days, bool(settings.feed.topic)
    with explained(settings.kafka), closing(Log(settings.kafka)) as log:
        given = positions_topic.WorkerSettings(dated(delivery, topics, log), days, has_feed)
    return positions_topic.messages(given, "", topics)


def past_alerts(
    kafka: KafkaSettings, topics: Topics, partitions: Collection[int]
) -> dict[str, list[Alert]]:
    """By symbol, read the alerts that were published before the workers' present state began."""
    found = defaultdict(list)
    with explained(kafka), closing(Log(kafka)) as log:
        ends = log.ends(topics.alerts) if partitions else {}
        for partition in partitions:
            for message in log.read(topics.alerts.name, partition, 0, ends[partition]):
                if wire.header(message, wire.STATE_HEADER) != topics.changelog.id:
                    with suppress(wire.UnusableError):  # it is no alert
                        alert = wire.read_alert(message)
                        found[alert.symbol].append(alert)
    return dict(found)
