"""Batches and the table, between the reading and the writing."""

import asyncio
import json
import random
from types import SimpleNamespace

import pytest

from riskmon.state.records import Close
from riskmon.state.settings import KafkaSettings, Settings
from riskmon.stream import wire
from riskmon.stream.kafka.topics import Topic, Topics, ensure_topics, home_partition
from riskmon.stream.worker.batch import Books
from riskmon.stream.worker.table import PART_BYTES, BookTable, SavedBook
from riskmon.stream.worker.transport import App
from tests.books import sample_closes
from tests.stream.pipeline import SETTINGS, price

TOPICS = Topics(*(Topic(role, f"{role}-id", 2) for role in Topics.__struct_fields__))
HOME = home_partition("X", 2)


def message(offset, value, partition=HOME, headers=(), key=b"X"):
    return SimpleNamespace(
        topic="prices",
        partition=partition,
        offset=offset,
        key=key,
        value=value,
        headers=headers,
        timestamp=1_700_000_000_000,
    )


def messy_feed(rng):
    closes = sample_closes(160)
    for _ in range(25):
        at = rng.randrange(1, len(closes))
        old = closes[max(0, at - rng.randrange(1, 30))]
        closes.insert(at, Close(old.date, old.price * rng.choice([1, 1.01, -1])))
    closes[120] = Close(closes[120].date, 0.0)
    return [message(offset, price("X", close)) for offset, close in enumerate(closes)]


def on(topic, messages):
    return [sent.value for sent in messages if sent.topic == topic]


@pytest.mark.parametrize("seed", range(4))
def test_output_depends_on_neither_batching_nor_replays(seed):
    rng = random.Random(seed)
    feed, saved = messy_feed(rng), {}

    def books():
        fresh = Books(Settings(SETTINGS), TOPICS, lambda *key: saved.get(key))
        fresh.reset(list(saved))
        return fresh

    single = books()
    expected = [sent for one in feed for sent in single.apply([one]).messages]
    found, end = [], 0
    while end < len(feed):
        start, end = rng.randint(0, end), end + rng.randint(1, 60)
        effects = (restored := books()).apply(feed[start:end])
        saved |= restored.take_snapshots()
        found += effects.messages
    assert on("results", found) == on("results", expected) != []
    assert set(on("rejects", found)) == set(on("rejects", expected)) != set()


def test_a_second_copy_of_a_rekeyed_close_cannot_undo_its_correction():
    books = Books(Settings(SETTINGS), TOPICS, lambda *_: None)
    (close,) = sample_closes(1)
    values = [price("X", close), price("X", Close(close.date, 5.0))]
    moved = books.apply([message(n, value, 1 - HOME) for n, value in enumerate(values)]).messages
    assert [(sent.topic, sent.partition) for sent in moved] == [("prices", HOME)] * 2
    copies = [message(n, m.value, HOME, m.headers) for n, m in enumerate([*moved, moved[0]])]
    assert len(on("results", books.apply(copies).messages)) == 2


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"", "empty"),
        (b"[1]", "bad_field"),
        (b'{"symbol":"X","date":"2020-01-02","close":NaN}', "not_json"),
        (b'{"symbol":"X","date":"2020-01-02","close":1e999}', "bad_field"),
        (b'{"symbol":"X","date":"2020-01-02","close":"1"}', "bad_field"),
        (b'{"symbol":"X","date":"2020-01-02","close":true}', "bad_field"),
        (b'{"symbol":"X","date":"2020-02-30","close":1}', "bad_field"),
        (b'{"symbol":" ","date":"2020-01-02","close":1}', "bad_symbol"),
        (b'{"version":2}', "newer_version"),
        (b'{"a":' + b"[" * 60_000, "too_deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_price_has_a_cause(value, cause):
    with pytest.raises(wire.UnusableError) as caught:
        wire.read_price(None, value)
    assert caught.value.cause == cause


def test_a_snapshot_beyond_the_message_limit_is_whole_wherever_the_writing_stops(pipeline):
    topics = ensure_topics(pipeline.kafka)
    rng = random.Random(0)
    old, new = (SavedBook(rng.randbytes(5 * PART_BYTES + n), {1: n}) for n in (1, 2))

    async def scenario():
        app = App(pipeline.kafka)
        table = BookTable(app, topics.prices, topics.changelog)
        await app.producer.start()
        for book in (old, new):
            table.save(1, "A/B", book)
            await table.acknowledged()
        await app.producer.stop()

        table.data.data.clear()
        seen = []
        for record in pipeline.read("changelog"):
            assert record.partition == 1
            table.data[record.key] = record.value
            seen.append(table.load(1, "A/B"))
        return seen

    assert asyncio.run(scenario()) == [None] * 5 + [old] * 6 + [new]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_the_filter_and_the_limit_choose_the_same_books_in_any_batches(size):
    (close,) = sample_closes(1)
    names = [name for n in range(60) if home_partition(name := f"S{n}", 2) == HOME]
    kafka = KafkaSettings(include_symbols=("S*",), exclude_symbols=("S?",), max_books=8)
    settings = Settings(SETTINGS, {names[-1]: SETTINGS}, kafka=kafka)
    wanted = [name for name in names if len(name) == 3]
    values = [price(wanted[5], Close(close.date, -1.0)), price("OTHER", close)]
    values += [price(name, close) for name in names]
    feed = [message(offset, value, key=None) for offset, value in enumerate(values)]
    saved, rejects, filtered = {}, [], 0

    def load(*key):
        return saved.get(key)

    for start in range(0, len(feed), size):
        books = Books(settings, TOPICS, load)
        books.reset(list(saved))
        effects = books.apply(feed[start : start + size])
        saved |= books.take_snapshots()
        rejects += [json.loads(value) for value in on("rejects", effects.messages)]
        filtered += effects.counts.filtered
    assert [symbol for _, symbol in saved] == [*wanted[:4], names[-1]]
    assert [one["symbol"] for one in rejects if one["cause"] == "too_many_books"] == wanted[4:-1]
    assert filtered == 1 + len(names) - len(wanted)
