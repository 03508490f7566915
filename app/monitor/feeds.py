"""Inputs for books that Kafka feeds: assets' go to the workers, and portfolios' to `serve`."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

from ...state.errors import Argument, InputError
from ...state.positions.records import Delivery
from ...state.records import Close, Reject
from ...state.settings import KafkaSettings, Settings
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS
from ...state.store.queries.changes import PLANS
from ...state.store.queries.closes import HISTORY
from ...state.store.queries.portfolios import PORTFOLIOS
from .access import read_all

BROKER = Argument("broker", "HOST:PORT")


def fed_by_kafka(db: Path | Store, books: Selection, kafka: KafkaSettings) -> list[str]:
    """Name the selected books that Kafka feeds. If there are any, a broker must be given."""
    symbols = [book.symbol for book in read_all(db, FEEDS, books) if book.feed == "kafka"]
    if symbols and not kafka.broker:
        raise InputError(f"{symbols[0]} is fed through Kafka. Give ", BROKER, ".")
    return symbols


def send_closes(
    closes: Iterable[tuple[str, Close]],
    kafka: KafkaSettings,
    rejects: Iterable[Reject] = (),
    end_of_day: dt.date | None = None,
    settings: Settings | None = None,
) -> str:
    """Publish closes to the prices topic, and return the name of that topic.

    Those that the `settings` take for rates say so, as the workers' own may lack their curve.
    """
    from ...stream.control import EndOfDay
    from ...stream.publisher import publish
    from ...stream.wire import Input, Price

    is_rate = cache(lambda name: bool(settings and settings.for_symbol(name).values == "rates"))
    prices = (Price.of(name, one, is_rate(name)) for name, one in closes)
    messages: Iterable[Input] = chain(prices, [EndOfDay(end_of_day)] if end_of_day else [])
    return publish(messages, rejects, kafka).prices.name


def send_entries(delivery: Delivery, kafka: KafkaSettings) -> str:
    """Publish inputs for the ledger to the positions topic, and return the name of that topic.

    `serve` admits them together. What it refuses becomes a reject.
    """
    from ...stream.publisher import publish_entries

    return publish_entries(delivery, kafka).positions.name


def send_histories(db: Path | Store, symbols: Sequence[str], kafka: KafkaSettings) -> int:
    """Have the workers rebuild these assets from the store's closes, and return how many.

    The changes of settings that the store knows go first, in case the workers have lost them.
    """
    from ...stream.control import ChangeSettings, History
    from ...stream.publisher import publish
    from ...stream.wire import fitted

    assets = {book.symbol for book in read_all(db, FEEDS) if book.feed == "kafka"}
    assets = assets.intersection(symbols) - {one.symbol for one in read_all(db, PORTFOLIOS)}

    def histories() -> Iterator[History]:
        for symbol in sorted(assets):
            stored = read_all(db, HISTORY, Selection((symbol,)))
            closes = tuple(one.as_close() for one in stored)
            names = timelines[symbol].former_names if symbol in timelines else ()
            yield fitted(History(symbol, stored[0].sequence, closes, former_names=names))

    timelines = {one.symbol: one.timeline() for one in read_all(db, PLANS) if one.symbol in assets}
    changes = [
        ChangeSettings(symbol, change.date, change.settings)
        for symbol, timeline in timelines.items()
        for change in timeline.changes
    ]
    publish(chain(changes, histories()), (), kafka)
    return len(assets)
