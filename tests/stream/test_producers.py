"""riskmon's own topics, fed by confluent-kafka with a shop's ordinary settings."""

import datetime as dt
import json
import signal
import threading
import zlib

import pytest
from kafka import TopicPartition

from riskmon.state.records import Close
from riskmon.stream import wire
from riskmon.stream.kafka.provisioning import CONFIGS
from riskmon.stream.kafka.topics import ensure_topics, home_partition
from riskmon.stream.watermarks import offset_name
from tests.books import run, sample_closes
from tests.stream import desk
from tests.stream.desk import SIZES, histories
from tests.stream.pipeline import PARTITIONS, SETTINGS, ask, price
from tests.stream.shop import CODECS, Shop, end_of_day, padded, positions


def between(closes, start, end):
    return [
        (symbol.encode(), padded(price(symbol, close)))
        for symbol, own in closes.items()
        for close in own
        if start <= close.date < end
    ]


def test_every_codec_and_transactions_give_the_rows_of_the_committed_prices(pipeline):
    for codec, role in zip(
        CODECS[::-1], ("results", "changelog", "portfolios", "rejects"), strict=True
    ):
        settings = {key.replace(".", "_"): value for key, value in CONFIGS[role].items()}
        pipeline.create(pipeline.topic(role), compression_type=codec, **settings)
    topics = ensure_topics(pipeline.kafka)
    prices, trades, closes = topics.prices.name, {}, histories()
    worker = desk.start(pipeline, SIZES, "--port", "0")
    days = [dt.date.min, *(dt.date(2002, 3, day) for day in (20, 21, 22)), dt.date.max]
    for number, codec in enumerate(CODECS):
        shop = Shop(pipeline.kafka.broker, transactional=True, compression_type=codec)
        trades[date := dt.date(2002, 3, 22 + number)] = SIZES | {"A": 1.0 + number}
        shop.send(prices, between(closes, days[number], days[number + 1]))
        shop.send(topics.positions.name, [(b"P", padded(positions(date, trades[date])))])
        crash = Close(dt.date(2002, 3, 19), 700.0)
        shop.send(prices, [(b"A", price("A", crash)), (None, b"junk")], commit=False)
        huge = positions(date, {"A": 50.0})
        shop.send(topics.positions.name, [(b"P", huge)], commit=False)
        if number == 1:  # the next worker recovers from a compressed changelog
            pipeline.until(lambda: pipeline.count("rows"))
            worker.terminate()
            worker.wait()
            worker = pipeline.start("worker", "--positions", "positions.csv", "--port", "0")
    shop.send(prices, [(None, b"\x00\x00\x00\x00\x07\x06SPX")])
    desk.reaches(pipeline, closes, trades)
    pipeline.until(lambda: pipeline.count("rejects"))
    ((cause, message),) = pipeline.store.query("SELECT cause, message FROM rejects")
    assert (cause, "set feed.format" in message) == ("registry_framing", True)
    assert pipeline.count("superseded_rows WHERE symbol <> 'P'") == 0

    # Each topic now ends in a transaction's marker, which no consumer is ever given.
    pipeline.until(lambda: "riskmon_worker_lag_messages 0.0" in ask(worker, "/metrics")[1])
    assert ask(worker, "/ready")[0] == 200
    with pipeline.admin() as admin:
        group, places = pipeline.topic("worker"), topics.prices.every_partition()
        ends = admin.list_partition_offsets(dict.fromkeys(places, -1))
        shown = admin.list_group_offsets(group)[group]
    assert {p: shown[p].offset for p in places} == {p: ends[p].offset for p in places}


def test_serve_leaves_out_aborted_results(pipeline):
    closes, topic = sample_closes(120), ensure_topics(pipeline.kafka).results.name
    shop = Shop(pipeline.kafka.broker, transactional=True, compression_type="zstd")
    wrong = run([*closes[:-1], Close(closes[-1].date, 900.0)], SETTINGS)
    shop.send(topic, [(b"X", wire.encode(result)) for result in wrong], commit=False)
    shop.send(topic, [(b"X", wire.encode(result)) for result in run(closes, SETTINGS)])
    pipeline.start_sink()
    pipeline.assert_equals_books({"X": closes})


@pytest.mark.parametrize("topic", ["prices", "feed"])
def test_200_ends_of_day_overtake_no_close_on_two_workers(pipeline, topic):
    names = [f"S{number}" for number in range(9)]
    astray = [
        n for n in names if zlib.crc32(n.encode()) % PARTITIONS != home_partition(n, PARTITIONS)
    ]
    assert len(astray) >= 3
    prices, target = ensure_topics(pipeline.kafka).prices.name, pipeline.topic(topic)
    if topic == "feed":
        pipeline.create(target, 5)
        pipeline.configure(f'[feed]\ntopic = "{target}"\n')
    flags = ("--models", "hs", "--portfolio-models", "hs")
    first = desk.start(pipeline, dict.fromkeys(names, 0.1), *flags)
    second = pipeline.start("worker", "--positions", "positions.csv", *flags)
    pipeline.until(
        lambda: all(
            " 3 of 3" not in w.output().rpartition("Ready")[2] and "Ready" in w.output()
            for w in (first, second)
        )
    )

    shop, closes = Shop(pipeline.kafka.broker, linger_ms=0), sample_closes(301)
    shop.send(target, [(n.encode(), price(n, close)) for close in closes[:100] for n in names])
    for day, close in enumerate(closes[100:]):
        if day % 20 == 1:  # one worker falls behind while the other goes on
            slow = (first, second)[day // 20 % 2]
            slow.signal(signal.SIGSTOP)
            threading.Timer(0.7, slow.signal, [signal.SIGCONT]).start()
        # On the last day one member is silent, so only the end of day can complete it.
        present = names[:-1] if close is closes[-1] else names
        shop.send(target, [(n.encode(), price(n, close)) for n in present])
        shop.send(prices, [(None, end_of_day(close.date))])
        if day % 20 == 0:  # let the workers catch up, so that days are also met one at a time
            pipeline.until(lambda day=day: pipeline.count("rows WHERE symbol = 'P'") > day)
    pipeline.until(lambda: pipeline.count("rows WHERE symbol = 'P'") == 201)
    published = [json.loads(one.value) for one in pipeline.read("results") if one.key == b"P"]
    assert {one["date"] for one in published if one["flags"]} == {str(closes[-1].date)}
    assert published[-1]["flags"] == f"carried;carried:{names[-1]}"
    assert pipeline.count("superseded_rows") == pipeline.count("rejects") == 0


def test_deleted_positions_are_reported(pipeline):
    topic = ensure_topics(pipeline.kafka).positions
    desk.start(pipeline, SIZES)
    at = 1 - home_partition("", PARTITIONS) % 2  # the worker's settings are on another
    message = (at, None, positions(dt.date(2002, 3, 1), SIZES))
    pipeline.send([message], "positions")
    pipeline.until(lambda: pipeline.store.offsets().get(offset_name(topic, at)) == 1)
    pipeline.stop_sink()
    pipeline.send([message] * 3, "positions")
    with pipeline.admin() as admin:
        admin.delete_records({TopicPartition(topic.name, at): 3})
    pipeline.start_sink()
    pipeline.until(lambda: pipeline.count("rejects"))
    ((cause, text),) = pipeline.store.query("SELECT cause, message FROM rejects")
    assert (cause, text.startswith("Messages 1 to 2 ")) == ("positions_missing", True)
