"""Splits and dividends on a close: their factor, their kind, and their way through the store."""

import datetime as dt
import math
import random

import msgspec
import pytest
from msgspec.structs import replace

from riskmon.state.asset.actions import split_of
from riskmon.state.asset.book import AssetBook
from riskmon.state.asset.ranges import compact
from riskmon.state.books import restore
from riskmon.state.records import Close, Result
from riskmon.state.settings import BookSettings
from riskmon.state.store import Store
from riskmon.stream import wire
from tests.books import run
from tests.state.test_feed import BOOK, CLOSES, Ingested, Streamed, clean

DAY = dt.date(2024, 3, 13)
BEFORE = Close(DAY - dt.timedelta(1), 100.0)
DOUBT = pytest.approx(math.nan, nan_ok=True)
OLD_AND_RECENT = pytest.mark.parametrize("day", [120, 176])  # out of a worker's reach, and within


@pytest.fixture(params=[Ingested, Streamed])
def feed(request, tmp_path):
    with Store(tmp_path / "risk.duckdb") as store:
        yield request.param(store)


def deliver(feed, *deliveries):
    for closes in deliveries:
        feed.send(closes)
        if feed.count("pending_prices"):
            feed.settle()
    return feed.store.history("X")


def changed(day, closes=CLOSES, **fields):
    return [replace(one, **fields) if at == day else one for at, one in enumerate(closes)]


def splits(closes):
    found = {at: split_of(closes[at], closes[at - 1]) for at in range(1, len(closes))}
    return {at: split for at, split in found.items() if split != 1}


@pytest.mark.parametrize(
    ("factor", "split"),
    [
        *((one, one) for one in (2, 1.5, 1.25, 1.1, 4 / 3, 7, 50, 1000, 0.5, 0.04, 0.01, 10 / 11)),
        (0.333, 1 / 3),
        (0.6667, 2 / 3),
        *((one, 1) for one in (None, 1, 1.0001, 1.01, 1.02, 1.0137, 1.04, 1.08, 0.99)),
        *((one, DOUBT) for one in (1.05, 1 / 1.05, 1.0625, 12 / 11, 1.15, 1.176, 1.3, 2.02, 0.87)),
    ],
)
@pytest.mark.parametrize("before", [None, BEFORE])
def test_a_bare_factor_is_classed_by_its_size(factor, split, before):
    assert split_of(Close(DAY, 50.0, factor), before) == split


@pytest.mark.parametrize(
    ("fields", "factor", "split"),
    [
        ({"dividend": 12.0}, 1.15, 1),
        ({"dividend": 20.0}, 1.25, 1),
        ({"split": 1.05}, 1.05, 1.05),
        ({"split": 1.02, "dividend": 0.0}, 1.02, 1.02),
        ({"split": 2.0, "dividend": 0.8}, 2.02, 2),
        ({"split": 1.0, "factor": 1.15}, 1.15, 1),
        ({"dividend": 0.0, "factor": 2.0}, 2, 2),
        ({"split": 3.0, "factor": 3.0003}, 3.0003, 3),
    ],
)
def test_a_stated_action_gives_the_factor_and_keeps_its_kind(fields, factor, split):
    result = run([BEFORE, Close(DAY, 80.0, **fields)], BOOK)[-1]
    assert result.day_return == pytest.approx(math.log(0.8 * factor))
    sent = msgspec.json.decode(wire.encode(result), type=Result)
    assert split_of(sent.as_close(), BEFORE) == split


@pytest.mark.parametrize(
    ("before", "fields", "split"),
    [
        ({"price": 33.69, "traded": 67.37}, {"traded": 34.0}, 2),
        ({"price": 33.69, "traded": 67.37}, {"traded": 34.0, "split": 2.0}, 2),
        ({"price": 33.69, "traded": 67.37}, {"traded": 34.0, "split": 1.0}, DOUBT),
        ({"price": 33.69, "traded": 34.03}, {"traded": 34.0}, 1),
        ({"price": 33.69, "traded": 35.37}, {"traded": 34.0}, DOUBT),
        ({"price": 33.69, "traded": 35.37}, {"traded": 34.0, "split": 1.05}, 1.05),
        ({"price": 33.69, "traded": 38.74}, {"traded": 34.0}, DOUBT),
        ({"price": 33.69, "traded": 38.74}, {"traded": 34.0, "dividend": 5.1}, 1),
        ({"price": 67.37, "traded": 67.37}, {"traded": 34.0, "split": 2.0}, DOUBT),
        ({"price": 101.03, "readjusted": 33.68}, {}, 3),
        ({"price": 101.03, "readjusted": 33.68}, {"dividend": 0.34, "factor": 1.01}, 3),
        ({"price": 101.03, "readjusted": 33.68}, {"split": 3.0, "factor": 3.0}, DOUBT),
        ({"price": 34.11, "readjusted": 33.68}, {}, 1),
        ({"price": 35.37, "readjusted": 33.69}, {}, DOUBT),
    ],
)
def test_adjusted_and_rescaled_prices_show_the_action(before, fields, split):
    assert split_of(Close(DAY, 34.0, **fields), replace(BEFORE, **before)) == split


@pytest.mark.parametrize(
    "fields",
    [
        {"factor": 3.0, "split": 2.0},
        {"factor": 2.0, "split": 1.0},
        {"factor": 2.0, "split": 2.0, "dividend": 1.0},
        {"factor": 1.0, "dividend": 0.01},
        *({"split": one} for one in (0.0, -2.0, math.nan, math.inf)),
        *({"dividend": one} for one in (-1.0, math.nan, math.inf)),
        *({"traded": one} for one in (0.0, math.nan)),
    ],
)
def test_an_impossible_action_is_rejected(fields):
    results, rejects = AssetBook("X", BOOK).apply([BEFORE, Close(DAY, 50.0, **fields)], "test")
    assert (len(results), [one.cause for one in rejects]) == (1, ["bad_factor"])


def test_a_return_takes_no_split():
    book = AssetBook("X", BookSettings(values="returns"))
    (reject,) = book.apply([Close(DAY, 0.01, split=2.0)], "test").rejects
    assert "has no split" in reject.message


@OLD_AND_RECENT
@pytest.mark.parametrize("kind", ["split", "dividend"])
def test_stating_the_kind_of_a_bare_factor_changes_no_row(feed, day, kind):
    bare = changed(day, factor=1.15)
    assert splits(deliver(feed, bare)) == {day: DOUBT}
    value = 1.15 if kind == "split" else round(0.15 * CLOSES[day].price, 2)
    stored = deliver(feed, [replace(CLOSES[day], **{kind: value})], bare, CLOSES)
    assert stored[day] == replace(bare[day], **{kind: value})
    assert splits(stored) == ({day: 1.15} if kind == "split" else {})
    assert (feed.figures(), feed.count("superseded_rows")) == (clean(bare), 0)


@OLD_AND_RECENT
def test_an_action_stays_until_another_is_sent(feed, day):
    price = CLOSES[day].price
    deliver(feed, CLOSES)
    for sent, (factor, split, dividend) in [
        ({"split": 1.25}, (1.25, 1.25, None)),
        ({}, (1.25, 1.25, None)),
        ({"dividend": 0.0}, (1.25, 1.25, 0)),
        ({"dividend": 9.0}, (1.25 * (1 + 9 / price), 1.25, 9)),
        ({"price": price + 5}, (1.25 * (1 + 9 / (price + 5)), 1.25, 9)),
        ({"split": 1.0}, (1 + 9 / price, 1, 9)),
        ({"dividend": 0.0}, (1, 1, 0)),
        ({"split": 1.05}, (1.05, 1.05, 0)),
        ({"factor": 1.2}, (1.2, None, None)),
        ({"dividend": 0.0}, (1.2, None, None)),
        ({"split": 1.0, "dividend": 0.0}, (1, None, None)),
    ]:
        close = replace(CLOSES[day], **sent)
        stored = deliver(feed, [close])[day]
        assert (stored.factor, stored.split, stored.dividend) == (factor, split, dividend), sent
        assert feed.figures() == clean(changed(day, price=close.price, factor=factor)), sent


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_and_repeated_closes_keep_their_actions(feed, seed):
    closes = changed(110, changed(150, changed(177, split=1.05), dividend=11.0), split=1.1)
    mess = closes + closes[100:]
    random.Random(seed).shuffle(mess)
    stored = deliver(feed, *(mess[start : start + 65] for start in range(0, len(mess), 65)))
    assert [replace(one, factor=None) for one in stored] == closes
    assert feed.figures() == clean(closes)


def test_a_vendors_ones_and_zeros_repeat_closes_that_were_stored_without_them(feed):
    before = deliver(feed, [replace(one, factor=1.0) for one in CLOSES])
    feed.send([replace(one, split=1.0, dividend=0.0) for one in CLOSES])
    assert (feed.store.history("X"), feed.count("pending_prices")) == (before, 0)


def downloaded(until, split_day, shows):
    """CLOSES as a vendor gives them on a day. They were twice as high until the split."""
    closes = []
    for at, one in enumerate(CLOSES[:until]):
        traded = round(one.price * (2 if at < split_day else 1), 2)
        price = round(one.price, 2) if until > split_day else traded
        split = 2.0 if at == split_day else 1.0
        fields = {
            "splits": {"traded": traded, "split": split},
            "plain": {"traded": traded},
            "yahoo": {"traded": price},
            "nothing": {},
        }
        closes.append(Close(one.date, price, **fields[shows]))
    return closes


@pytest.mark.parametrize("first", ["splits", "plain", "yahoo", "nothing"])
@pytest.mark.parametrize("then", ["splits", "plain", "yahoo", "nothing"])
def test_a_history_that_is_rescaled_for_a_split_keeps_the_prices_as_traded(feed, first, then):
    deliver(feed, downloaded(170, 170, first))
    before, whole = feed.figures(), downloaded(180, 170, then)
    stored = deliver(feed, whole, whole)
    truth = [one.traded for one in downloaded(180, 170, "plain")]
    assert [one.traded or one.price for one in stored] == truth
    assert splits(stored) == {170: 2}
    assert (feed.figures()[: len(before)], feed.count("superseded_rows")) == (before, 0)


def test_adjusted_closes_gain_their_splits_and_keep_their_rows(feed):
    deliver(feed, downloaded(180, 120, "nothing"))
    before, whole = feed.figures(), downloaded(180, 120, "splits")
    assert deliver(feed, whole) == whole
    assert deliver(feed, [Close(whole[120].date, whole[120].price, split=2.0)]) == whole
    assert (feed.figures(), feed.count("superseded_rows")) == (before, 0)
    corrected = deliver(feed, [Close(whole[110].date, whole[110].price * 1.06)])
    assert corrected[110].traded == pytest.approx(whole[110].traded * 1.06)
    assert splits(corrected) == {120: 2}


def test_a_snapshot_keeps_the_action():
    book, closes = AssetBook("X", BOOK), changed(178, split=1.05, dividend=3.0)
    book.apply(closes, "test")
    results = restore(book.save()).apply([replace(CLOSES[177], price=1300.0)], "test").results
    assert (results[1].split, results[1].dividend) == (1.05, 3)


def test_a_close_without_an_action_is_encoded_without_the_fields():
    close = Close(DAY, 50.0, 2.0, high=51.0, low=49.0)
    assert wire.encode(compact(close)) == b'["2024-03-13",50.0,2.0,false,null,51.0,49.0,false]'
    for message in (wire.Price.of("X", close), run([close], BOOK)[0]):
        assert not {"split", "dividend", "traded"} & set(msgspec.json.decode(wire.encode(message)))
    adjusted = Close(DAY, 50.0, split=2.0, dividend=1.0, traded=100.0)
    assert wire.read_price(b"X", wire.encode(wire.Price.of("X", adjusted))).as_close() == adjusted
