"""How the first messages of a topic would be read. It joins no group and writes nothing."""

import datetime as dt
import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from kafka import TopicPartition

from ...state.asset.moves import fault, today_in_utc
from ...state.settings import KafkaSettings, Settings
from .. import migrations, wire
from ..admission import SymbolFilter
from ..kafka.clients import UnreachableError, explained, open_consumer
from ..kafka.provisioning import topic_name
from ..kafka.topics import Cluster
from .prices import FeedReader

_SECONDS = 30


class Preview(NamedTuple):
    """`outcome` is ok, filtered, notice (such as an end of day) or the cause of a reject."""

    partition: int
    offset: int
    symbol: str | None
    date: dt.date | None
    close: float | None
    outcome: str
    message: str | None = None
    high: float | None = None
    low: float | None = None


def preview(settings: Settings, topic: str, count: int) -> list[Preview]:
    """riskmon's own prices topic is read in its own format, and any other as [feed] says."""
    reader, symbols = FeedReader(settings), SymbolFilter(settings)

    def read_own(message: wire.Incoming) -> object:
        found = migrations.decode_input(message.key, message.value)
        return None if isinstance(found, wire.Price) and not symbols.passes(found.symbol) else found

    def read_foreign(message: wire.Incoming) -> wire.Input | None:
        return reader.read(message.key, reader.decoder.decode(message.value))

    read = read_own if topic == topic_name(settings.kafka, "prices") else read_foreign
    return [_judge(one, read, settings) for one in _first(settings.kafka, topic, count)]


def _judge(
    message: wire.Incoming, read: Callable[[wire.Incoming], object], settings: Settings
) -> Preview:
    place = message.partition, message.offset
    try:
        price = read(message)
    except wire.UnusableError as error:
        return Preview(*place, error.symbol, error.date, None, error.cause, error.text)
    if not isinstance(price, wire.Price):
        return Preview(*place, None, None, None, "notice" if price else "filtered")
    values = "rates" if price.rate else settings.for_symbol(price.symbol).values
    cause, text = fault(price.as_close(), values, today_in_utc(), price.symbol) or ("ok", None)
    return Preview(
        *place, price.symbol, price.date, price.close, cause, text, price.high, price.low
    )


def _first(kafka: KafkaSettings, name: str, count: int) -> list[wire.Incoming]:
    """Read the oldest committed messages, over all partitions."""
    with closing(Cluster(kafka)) as cluster:
        places = cluster.foreign_topic(name).every_partition()
    with explained(kafka), closing(open_consumer(kafka)) as consumer:
        consumer.assign(places)
        for place, first in consumer.beginning_offsets(places).items():
            consumer.seek(place, first)
        ends, deadline = consumer.end_offsets(places), time.monotonic() + _SECONDS
        found: dict[TopicPartition, list[wire.Incoming]] = {place: [] for place in places}

        def is_done(place: TopicPartition) -> bool:
            return len(found[place]) >= count or consumer.position(place) >= ends[place]

        while len(done := list(filter(is_done, places))) < len(places):
            if time.monotonic() > deadline:
                raise UnreachableError(
                    f"{name} could not be read in {_SECONDS} seconds. Try again."
                )
            consumer.pause(*done)
            for place, messages in consumer.poll(200, count).items():
                found[place] += messages
    oldest = (message for messages in found.values() for message in messages[:count])
    return sorted(oldest, key=lambda one: (one.timestamp, one.partition, one.offset))[:count]
