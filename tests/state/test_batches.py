"""A long run of closes goes through the models in batches. Nothing may show that it did."""

import datetime as dt

import numpy as np
import pytest
from msgspec.structs import replace

from riskmon.models.tails.base import Tail
from riskmon.state.asset import engine
from riskmon.state.asset.batch import Days, Series
from riskmon.state.asset.book import AssetBook
from riskmon.state.books import restore
from riskmon.state.settings import BookSettings
from riskmon.state.store.packed_results import pack_results
from riskmon.stream import wire
from tests.books import closes_from

MODELS = (
    "ewma-normal",
    "range-t",
    "gjr-t",
    "egarch-ged",
    "garch-evt",
    "garch-fhs",
    "dpot-75",
    "hs",
)
USUAL = BookSettings(
    (*MODELS, "median", "mean", "adaptive", "calibrated"), window=200, min_history=100
)
SETTINGS = [
    USUAL,
    replace(USUAL, side="short", further_levels=(0.95,), refit_tails_every=3),
    replace(USUAL, regulatory=True, official="median", refit_volatility_every=7),
    replace(USUAL, window="expanding", level=0.9),
]


def rough_closes(generator):
    """With turbulent spells, a standstill, a crash, held closes, and ranges that come and go."""
    returns = generator.standard_t(3, 900) * np.where(np.arange(900) % 300 > 230, 0.03, 0.005)
    start = generator.integers(300, 600)
    returns[start : start + generator.choice([40, 130])] = 0
    returns[generator.integers(150, 850)] = -1.5
    closes = closes_from(returns)
    for at in range(generator.integers(0, 500), len(closes)):
        high, low = closes[at].price * np.exp(generator.uniform(0, 0.02, 2) * [1, -1])
        if generator.random() < 0.9:
            closes[at] = replace(closes[at], high=float(high), low=float(low))
    for at in generator.integers(120, 860, 5):
        closes[at] = replace(closes[at], price=closes[at].price * 100)
    return closes


@pytest.mark.parametrize("seed", range(8))
def test_any_batches_give_the_same_results_and_the_same_snapshot(seed, monkeypatch):
    generator, settings = np.random.default_rng(seed), SETTINGS[seed % len(SETTINGS)]
    closes, first_day = rough_closes(generator), dt.date(1990, 1 + seed, 1)
    daily, whole = (AssetBook("X", settings, first_day) for _ in range(2))
    expected = [one for close in closes for one in daily.apply([close], "test").results]

    sizes, batch = [], engine.forecast_batch
    monkeypatch.setattr(
        engine, "forecast_batch", lambda own, days: sizes.append(len(days)) or batch(own, days)
    )
    results = whole.apply(closes, "test").results
    some = slice(generator.integers(300, 500), None, generator.integers(1, 3))
    np.testing.assert_equal(
        pack_results(results[some]).columns, pack_results(expected[some]).columns
    )
    assert list(map(wire.encode, results)) == list(map(wire.encode, expected))
    assert results == expected
    assert whole.save() == daily.save()
    assert sum(sizes) > 400

    book, found, cuts = AssetBook("X", settings, first_day), [], generator.integers(250, 900, 6)
    for part in np.split(np.array(closes, object), sorted(cuts)):
        found += book.apply(part.tolist(), "test").results
        book = restore(book.save())
    assert found == expected


def test_a_failure_in_a_batch_changes_nothing(monkeypatch):
    closes, book = rough_closes(np.random.default_rng(0)), AssetBook("X", USUAL)
    book.apply(closes[:200], "test")
    before, batch = book.save(), engine.forecast_batch
    monkeypatch.setattr(engine, "forecast_batch", lambda own, days: batch(own, days) / 0)
    assert {one.cause for one in book.apply(closes[200:], "test").rejects} == {"book_failed"}
    assert book.save() == before


def test_a_failure_within_a_run_leaves_nothing_for_the_next(monkeypatch):
    closes = rough_closes(np.random.default_rng(0))[:280]
    book, clean = AssetBook("X", USUAL), AssetBook("X", USUAL)
    book.apply(closes[:150], "test")
    clean.apply(closes[:150], "test")
    with monkeypatch.context() as patch:
        patch.setattr(Tail, "predict_run", lambda *_: 1 / 0)
        assert {one.cause for one in book.apply(closes[150:], "test").rejects} == {"book_failed"}
    assert book.apply(closes[150:], "test").results == clean.apply(closes[150:], "test").results


@pytest.mark.parametrize("window", [100, 333, 5000])
def test_a_run_bounds_the_sizes_of_each_of_its_days(window):
    generator = np.random.default_rng(window)
    returns = generator.standard_t(2, 700) * np.geomspace(1, 50, 700) ** generator.choice([-1, 1])
    places = range(100, 700)
    refits = {place: (place % 170 == 0, place % 5 == 0) for place in places}
    days, seen = Days(Series(returns, np.empty(0), 700, 0, window, refits), places, {}), []
    for _, run in days.runs():
        seen += [day.number for _, leg in run.legs for day in leg.days]
        for own in (run, *(leg for _, leg in run.legs)):
            for day in own.days:
                past = returns[: day.number][-window:]
                assert own.least_rms <= np.sqrt(np.mean(past**2)) <= own.most_rms
                assert own.least_largest <= np.abs(past).max() <= own.most_largest
    assert seen == list(range(101, 701))
