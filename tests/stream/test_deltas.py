"""A book's deltas and a batch's slices, under kills, late writes and compaction."""

import asyncio
import random
from collections import Counter

import pytest
from msgspec import msgpack

from riskmon.state.errors import RiskmonError
from riskmon.state.formats import migrated
from riskmon.state.settings import Settings
from riskmon.stream import control, wire
from riskmon.stream.kafka.topics import ensure_topics, home_partition
from riskmon.stream.worker.batch import Books
from riskmon.stream.worker.reader import PriceReader
from riskmon.stream.worker.table import (
    MIGRATIONS,
    PART_BYTES,
    WHOLE_EVERY,
    PartitionState,
    SavedBook,
)
from tests.books import sample_closes
from tests.formats.record import TOPICS, Changelog
from tests.stream.pipeline import PARTITIONS, SETTINGS, price
from tests.stream.test_batch import message, on


class Owner(Changelog):
    """One term of a table, recovered from a log to which it then adds."""

    def __init__(self, log):
        self._log, self._writes = log, []
        super().__init__({key: value for key, value in dict(log).items() if value is not None})

    def __setitem__(self, key, value):
        self.data[key] = value
        self._log.append((key, value))

    def __delitem__(self, key):
        del self.data[key]
        self._log.append((key, None))

    def commit(self, symbol, book):
        self.save(0, symbol, book)
        asyncio.run(self.acknowledged())


def begun(log):
    owner = Owner(log)
    owner.record_position(0, 0, PartitionState())
    return owner


def states(count, size=4000):
    """Each differs a little from the one before."""
    rng = random.Random(size)
    data, found = rng.randbytes(size), []
    for number in range(count):
        data = data[8:] + rng.randbytes(8)
        found.append(SavedBook(data, {0: number}))
    return found


def kind(record):
    return record[0].split(b"/")[1].decode()


@pytest.mark.parametrize("size", [4000, PART_BYTES + 4000])
def test_a_log_cut_anywhere_gives_the_last_state_or_the_one_before(size):
    log, before = [], None
    for number, book in enumerate(states(2 * WHOLE_EVERY + 9, size)):
        if number in (0, WHOLE_EVERY + 5):
            owner = begun(log)
        start = len(log)
        owner.commit("X", book)
        assert all(Owner(log[:n]).load(0, "X") in (before, book) for n in range(start, len(log)))
        assert Owner(log).load(0, "X") == owner.load(0, "X") == book
        before = book
    written = Counter(kind(record) for record in log if record[1])
    assert written["delta"] > 10 * written["book"] - 10
    assert all(key.startswith(b"0.2/") for key in Owner(log).data), "the first term was left behind"


@pytest.mark.parametrize("frozen_after", [0, 1, 5])
def test_a_worker_that_wakes_cannot_change_its_successors_base(frozen_after):
    log, books = [], states(WHOLE_EVERY + 9)
    begun(log).commit("X", books[0])
    zombie = begun(log)
    for book in books[:frozen_after]:
        zombie.commit("X", book)
    successor = begun(log)
    for book in books[6:9]:
        successor.commit("X", book)
    for book in states(WHOLE_EVERY + 2, 5000):
        zombie.commit("X", book)
        assert Owner(log).load(0, "X") == books[8]


@pytest.mark.parametrize("fault", ["other bytes", "older base", "patch"])
def test_a_delta_that_does_not_fit_its_base_is_refused(fault):
    owner = begun(log := [])
    for book in states(2):
        owner.commit("X", book)
    assert kind(log[-1]) == "delta"
    (head_key, head), (delta_key, delta) = ((k, msgpack.decode(v)) for k, v in log[-2:])
    if fault == "other bytes":
        head["first_part"] = head["first_part"][::-1]
    elif fault == "older base":
        delta |= {"base": 7, "saves": 8}
    else:
        delta["patch"] = delta["patch"][:-5]
    log += [(head_key, msgpack.encode(head)), (delta_key, msgpack.encode(delta))]
    with pytest.raises(RiskmonError, match="delta/X is damaged"):
        Owner(log).load(0, "X")


def test_a_release_without_deltas_refuses_their_base():
    begun(log := []).commit("X", *states(1))
    head = log[-1][1]
    with pytest.raises(RiskmonError, match="Upgrade riskmon"):
        migrated(head, msgpack.decode(head)["version"], MIGRATIONS[:1], "The record")


def test_whole_snapshots_are_spread_over_the_evenings():
    owner, wholes = begun(log := []), []
    for book in states(WHOLE_EVERY + 1):
        log.clear()
        for number in range(200):
            owner.save(0, f"S{number}", book)
        wholes.append(Counter(map(kind, log))["book"])
    assert wholes[0] == sum(wholes[1:]) == 200
    assert max(wholes[1:]) <= 25


def feed_of(symbols, days):
    closes = sample_closes(days)
    values = [price(symbol, close) for close in closes for symbol in symbols]
    return [message(n, value, 0, key=None) for n, value in enumerate(values)]


@pytest.mark.parametrize("seed", range(4))
def test_books_restored_from_deltas_give_the_same_results_wherever_they_are_killed(seed):
    rng, feed, settings = random.Random(seed), feed_of("ABC", 220), Settings(SETTINGS)
    expected = on("results", Books(settings, TOPICS, lambda *_: None).apply(feed).messages)
    log, found, from_deltas = [], [], 0
    while (start := (table := Owner(log)).position(0)) < len(feed):
        from_deltas += any(b"/delta/" in key for key in table.data)
        table.record_position(0, start, PartitionState())
        books, is_killed = Books(settings, TOPICS, table.load), False
        books.reset(table.books())
        while start < len(feed) and not is_killed:
            batch = feed[start : start + rng.choice([3, 3, 20])]
            for effects, is_last in books.slices(batch, rng.choice([2, 5, 100])):
                found += on("results", effects.messages)
                written = len(log)
                for (_, symbol), book in books.take_snapshots().items():
                    table.commit(symbol, book)
                if is_last:
                    table.record_position(0, start := start + len(batch), PartitionState())
                if is_killed := rng.random() < 0.08:
                    del log[rng.randint(written, len(log)) :]
                    break
    assert set(found) == set(expected)
    assert from_deltas > 3


def test_slices_are_bounded_and_an_end_of_day_follows_the_last():
    end = message(0, wire.encode(control.EndOfDay(sample_closes(1)[0].date)), 0, key=None)
    books = Books(Settings(SETTINGS), TOPICS, lambda *_: None)
    *early, (last, is_last) = books.slices([end, *feed_of("ABCD", 90)], 50)
    assert is_last
    assert last.sweeps
    assert len(early) > 2
    for effects, is_last in early:
        assert not is_last
        assert not effects.sweeps
        assert len(effects.messages) < 100


def test_a_backlog_comes_a_whole_partition_at_a_time(pipeline):
    topics, count = ensure_topics(pipeline.kafka), 5000
    pipeline.send([(p, None, b" " * 400) for _ in range(count) for p in range(PARTITIONS)])

    async def batches():
        reader, found = PriceReader(pipeline.kafka, topics.prices.name), []
        await reader.start()
        reader.seek(dict.fromkeys(range(PARTITIONS), 0))
        reader.pace(10_000, 1)
        while sum(len(batch.messages) for batch in found) < count * PARTITIONS:
            found.append(await reader.fetch())
        await reader.stop()
        return [batch for batch in found if batch.messages]

    found = asyncio.run(batches())
    assert len(found) == PARTITIONS
    for partition in range(PARTITIONS):
        offsets = [m.offset for batch in found for m in batch.messages if m.partition == partition]
        assert offsets == list(range(count))


def test_a_killed_worker_goes_on_from_its_deltas(pipeline):
    closes, home = sample_closes(140), home_partition("X", PARTITIONS)
    pipeline.start_sink()
    worker = pipeline.start("worker")
    for start, end in ((0, 130), (130, 131), (131, 132), (132, 133)):
        pipeline.send_closes({"X": closes[start:end]})
        pipeline.until(lambda end=end: pipeline.count("prices") == end)
    pipeline.until(lambda: any(b"/delta/X" in one.key for one in pipeline.read("changelog")))
    worker.kill()
    pipeline.start("worker")
    pipeline.send([(home, b"X", price("X", close)) for close in closes[133:]])
    pipeline.assert_equals_books({"X": closes})
    assert pipeline.count("superseded_rows") == pipeline.count("rejects") == 0
