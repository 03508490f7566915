"""Someone else's topic, turned into riskmon's own messages for the relay."""

import hashlib
import heapq
from collections import defaultdict
from collections.abc import Callable

import msgspec

from ...state.errors import InputError
from ...state.settings import FeedSettings, Settings
from .. import wire
from ..admission import needed_symbols
from ..counts import Counts
from ..kafka.provisioning import CONFIGS, topic_name
from ..kafka.topics import Topic, Topics, home_partition
from .prices import FeedReader

_Read = tuple[wire.Incoming, wire.Price]


def check_feed(settings: Settings) -> None:
    """Refuse a [feed] table that can't work, before anything is connected."""
    feed, kafka = settings.feed, settings.kafka
    if feed.topic is None and feed != FeedSettings():
        raise InputError("[feed] names no topic. Set feed.topic to the one that holds the prices.")
    if feed.topic in [topic_name(kafka, role) for role in CONFIGS]:
        raise InputError(
            f"feed.topic is {feed.topic}, which is the name of one of riskmon's own topics. "
            "Give riskmon another --topic-prefix."
        )
    FeedReader(settings)


def reading_settings(settings: Settings) -> dict[str, object]:
    """Return the settings that decide which prices the feed gives, less any at its default."""
    feed, usual = (msgspec.structs.asdict(one) for one in (settings.feed, FeedSettings()))
    reading = {key: value for key, value in feed.items() if not key.startswith("registry_")}
    return {f"feed.{key}": value for key, value in reading.items() if value != usual[key]}


class FeedSource:
    """`digest` is of the settings that decide what is copied. A new one reads the topic again."""

    def __init__(self, settings: Settings, topics: Topics, count: Callable[[Counts], None]) -> None:
        self.topic, self._topics, self._count = str(settings.feed.topic), topics, count
        self._reader, kafka = FeedReader(settings), settings.kafka
        admitted = [kafka.include_symbols, kafka.exclude_symbols, kafka.max_books]
        if kafka.include_symbols or kafka.exclude_symbols:  # members pass any filter
            admitted.append(tuple(sorted(needed_symbols(settings))))
        text = msgspec.json.encode([reading_settings(settings), admitted], order="sorted")
        self.digest = hashlib.sha256(text).hexdigest()[:16]

    def check(self) -> None:
        """Raises UnreachableError if the schema registry is away."""
        self._reader.decoder.check()

    def copies(
        self, messages: list[wire.Incoming], topic: Topic, since: int
    ) -> list[wire.Outgoing]:
        """`since` is when riskmon first read the topic, in Unix milliseconds."""
        counts, copies = Counts(), []
        symbols: defaultdict[str, defaultdict[int, list[_Read]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for message in messages:
            try:
                price = self._reader.read(message.key, self._reader.decoder.decode(message.value))
            except wire.UnusableError as error:
                copies.append(
                    wire.reject_message(error.reject(message), self._topics.rejects.name, 0)
                )
                counts.rejects[error.cause] += 1
                continue
            if price:
                symbols[price.symbol][message.partition].append((message, price))
            else:
                counts.filtered += 1
        for partitions in symbols.values():
            # A merge keeps each partition's own order, by which a book knows a second copy.
            merged = heapq.merge(*partitions.values(), key=lambda r: (r[0].timestamp, r[1].date))
            copies += (self._copy(message, price, topic, since) for message, price in merged)
        self._count(counts)
        return copies

    def _copy(
        self, message: wire.Incoming, price: wire.Price, topic: Topic, since: int
    ) -> wire.Outgoing:
        """A message from before riskmon first read the topic counts as arriving only then."""
        prices, sent = self._topics.prices, max(message.timestamp, since)
        origin = wire.Origin(topic.name, topic.id, message.partition, message.offset, sent)
        home = home_partition(price.symbol, prices.partitions)
        key = price.symbol.encode()
        return wire.Outgoing(prices.name, home, key, wire.encode(price), origin.headers())
