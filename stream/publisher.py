"""Sends closes and control messages to the prices topic, and deliveries to the positions topic."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import groupby

from msgspec import structs

from ..state.asset.moves import today_in_utc
from ..state.errors import InputError
from ..state.positions.records import OPENING, Delivery, Parent, PositionList
from ..state.records import Reject
from ..state.settings import KafkaSettings
from . import positions_topic, wire
from .control import ChangeAssets, EndOfDay
from .kafka.clients import explained
from .kafka.log import Log
from .kafka.topics import Topic, Topics, home_partition

_RECENT = 200  # messages at the end of a partition


def publish(
    prices: Iterable[wire.Input], rejects: Iterable[Reject], kafka: KafkaSettings
) -> Topics:
    """Send the closes in order, and return once the broker has acknowledged every one."""
    with explained(kafka), closing(Log(kafka)) as log:
        topics = log.cluster.ensure_topics()
        # An end of day must overtake no close, so all before it is acknowledged first.
        for _, run in groupby(prices, lambda one: isinstance(one, EndOfDay)):
            log.send(_addressed(run, topics.prices))
        log.send(_addressed(rejects, topics.rejects))
    return topics


def publish_entries(delivery: Delivery, kafka: KafkaSettings) -> Topics:
    with explained(kafka), closing(Log(kafka)) as log:
        topics = log.cluster.ensure_topics()
        log.send(positions_topic.shares(dated(delivery, topics, log), topics))
    return topics


def dated(delivery: Delivery, topics: Topics, log: Log) -> Delivery:
    """If undated inputs come with no closes, date them by the newest that Kafka has taken.

    Their date then does not depend on how far the workers and the store have come.
    """
    records = (entry.record for entry in delivery.entries)
    if delivery.date != OPENING or not any(
        isinstance(one, PositionList | Parent) and one.date is None for one in records
    ):
        return delivery
    dates, today = _recent_dates(log, topics.prices), today_in_utc()
    newest = max((date for date in dates if date <= today), default=OPENING)
    return structs.replace(delivery, date=newest)


def too_long(symbol: str) -> str:
    return (
        f"The history of {symbol} is too long for one Kafka message. "
        "Rebuild it with `riskmon ingest`, in a store of its own."
    )


def _addressed(records: Iterable[wire.Input | Reject], topic: Topic) -> Iterator[wire.Outgoing]:
    for record in records:
        symbol = getattr(record, "symbol", None) or ""
        key, home = symbol.encode() or None, home_partition(symbol, topic.partitions)
        if len(value := wire.encode(record)) > wire.MESSAGE_BYTES:
            raise InputError(too_long(symbol))
        for number in range(topic.partitions) if isinstance(record, ChangeAssets) else [home]:
            yield wire.Outgoing(topic.name, number, key, value)


def _recent_dates(log: Log, prices: Topic) -> Iterator[dt.date]:
    for partition, end in log.ends(prices).items():
        for message in log.read(prices.name, partition, max(end - _RECENT, 0), end):
            with suppress(wire.UnusableError):
                if isinstance(price := wire.read_input(message.key, message.value), wire.Price):
                    yield price.date
