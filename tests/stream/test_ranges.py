"""The rules for highs and lows hold alike in `ingest` and on Kafka."""

import datetime as dt
import json
import random

import numpy as np
import pytest
from msgspec.structs import replace

from riskmon.app.monitor.changes import price_table
from riskmon.app.monitor.feeds import send_closes, send_histories
from riskmon.state.ingest import ingest
from riskmon.state.records import Close
from riskmon.state.settings import FeedSettings, Settings
from riskmon.state.store import Store
from riskmon.stream import control, wire
from riskmon.stream.feed.prices import FeedReader
from tests.ranges import BOOK, Spy, bare, sample_bars, scaled, wider
from tests.stream.in_memory import InMemory

BARS = sample_bars(160)
STORED = "SELECT date, close, high, low FROM prices ORDER BY date"


def as_stored(closes):
    return [(one.date, one.price, one.high, one.low) for one in closes]


def adding(closes):
    return [replace(one, add_range=True) for one in closes]


@pytest.fixture
def spy(monkeypatch):
    return Spy(monkeypatch)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "risk.duckdb") as opened:
        yield opened


@pytest.fixture(params=["ingest", "kafka"])
def send(request, store, monkeypatch):
    kafka = InMemory(Settings(BOOK), store, random.Random(0), monkeypatch)

    def send(closes):
        if request.param == "ingest":
            ingest(store, price_table(("X", c) for c in closes), Settings(BOOK), source="test")
        else:
            kafka.send(*(wire.Price.of("X", close) for close in closes))
            kafka.settle()
        assert store.query("FROM pending_prices") == store.query("FROM rejects") == []

    return send


def test_a_changed_high_is_a_correction_and_a_missing_one_is_kept(send, store, spy):
    true = list(BARS)
    send(true)
    true[70], true[155] = wider(true[70]), wider(true[155])
    send([true[70], replace(true[155], low=None), *bare([true[70]])])
    true[80] = replace(true[80], price=true[80].low)
    send(bare(true))
    assert store.query(STORED) == as_stored(true)
    spy.assert_saw(true)


def test_a_whole_file_restates_no_close_that_was_stored_without_a_range(send, store, spy):
    send(bare(BARS[:150]))
    for days in (151, 152):
        spy.calls = 0
        send(BARS[:days])
        assert spy.calls == 1
    true = bare(BARS[:150]) + BARS[150:152]
    assert store.query(STORED) == as_stored(true)
    spy.assert_saw(true)

    send(adding(BARS))
    assert store.query(STORED) == as_stored(BARS)
    spy.assert_saw(BARS)
    spy.calls = 0
    send(adding(BARS))
    assert spy.calls == 0
    assert store.query("FROM superseded_rows") == []


def test_a_corrected_close_brings_its_range(send, spy):
    true = bare(BARS)
    send(true)
    for at in (90, 157):
        true[at] = replace(BARS[at], price=BARS[at].high)
    send([true[90], true[157]])
    spy.assert_saw(true)


@pytest.mark.parametrize("by", [0.98, 0.1])
def test_a_readjusted_history_changes_no_range(send, store, spy, by):
    send(BARS[:150])
    adjusted = scaled(BARS, by, places=2)
    send(adjusted[:155])
    send(adjusted)
    true = BARS[:150] + adjusted[150:]
    assert store.query(STORED) == as_stored(true)
    spy.assert_saw(true)

    adjusted[120] = wider(adjusted[120])
    send(adjusted)
    highs = [high for _, _, high, _ in store.query(STORED)]
    assert highs.pop(120) == pytest.approx(BARS[120].high * 1.01, rel=1e-4)
    assert highs == [one.high for one in true[:120] + true[121:]]


def test_ranges_are_added_from_a_readjusted_history_only_when_asked(send, store, spy):
    send(bare(BARS[:150]))
    adjusted = scaled(BARS, 0.5)
    send(adjusted)
    spy.assert_saw(bare(BARS[:150]) + adjusted[150:])
    send(adding(adjusted))
    spy.assert_saw(BARS)
    assert store.query("FROM prices WHERE flags <> ''") == []


@pytest.mark.parametrize(
    ("high", "read"),
    [("2", 2), ('"2.5"', 2.5), ('"n/a"', None), ('"inf"', None), ("1e999", None), ("[1]", None)],
)
def test_a_bad_high_never_costs_a_message_its_close(high, read):
    value = f'{{"symbol": "X", "date": "2008-09-15", "close": 1.5, "high": {high}, "low": 1}}'
    expected = wire.Price("X", dt.date(2008, 9, 15), 1.5, high=read, low=1)
    assert wire.read_price(None, value.encode()) == expected
    feed = FeedReader(Settings(feed=FeedSettings(high_field="high", low_field="low")))
    assert feed.read(None, json.loads(value)) == expected
    with pytest.raises(wire.UnusableError, match="close"):
        wire.read_price(None, value.replace("1.5", "null").encode())


def test_eighty_years_of_bars_with_every_digit_fit_in_one_message():
    prices = (100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 21_000).cumsum())).tolist()
    closes = tuple(
        Close(dt.date(1920, 1, 1) + dt.timedelta(day), p, high=p * 1.013, low=p * 0.991)
        for day, p in enumerate(prices)
    )
    history = wire.fitted(control.History("X", 1, closes))
    message = wire.encode(history)
    assert len(message) < wire.MESSAGE_BYTES
    assert wire.read_input(None, message).all_closes() == closes
    for damaged in (b"", b"x", history.zipped[:-1000]):
        with pytest.raises(wire.UnusableError):
            wire.read_input(
                None, message.replace(wire.encode(history.zipped), wire.encode(damaged))
            )


def test_ranges_go_through_real_kafka(pipeline):
    true = bare(BARS[:30]) + BARS[30:]
    pipeline.start("worker")
    pipeline.start_sink()
    send_closes((("X", one) for one in true), pipeline.kafka)
    true[10], true[70], true[155] = BARS[10], wider(true[70], 10), wider(true[155])
    again = [*BARS[:30], *adding([true[10]]), true[70], true[155]]
    send_closes((("X", one) for one in again), pipeline.kafka)
    pipeline.until(lambda: pipeline.store.query(STORED) == as_stored(true))
    pipeline.until(lambda: pipeline.count("pending_prices") == 0)
    pipeline.assert_equals_books({"X": true})

    ((before,),) = pipeline.store.query("SELECT sequence FROM books")
    send_histories(pipeline.store, ["X"], pipeline.kafka)
    rebuilt = [(before + len(true),)]
    pipeline.until(lambda: pipeline.store.query("SELECT sequence FROM books") == rebuilt)
    pipeline.assert_equals_books({"X": true})

    status, output = pipeline.finish(pipeline.start("peek", "--count", "31", "--format", "csv"))
    assert status == 0
    assert f"{BARS[30].high},{BARS[30].low}" in output
