"""Books of rates and volatilities: what they hold, and that the order of closes changes nothing."""

import datetime as dt
import random

import pytest
from msgspec.structs import replace

from riskmon.state.books import open_book, restore
from riskmon.state.records import Close
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.store import Store
from tests.curves import closes

SETTINGS = Settings(BookSettings(models=("hs",)), curves=frozenset({"USD"}))
RATE, VOLATILITY = "USD.10Y", "SPXVOL.3M.90"


def held(symbol, given):
    results, rejects = open_book(symbol, SETTINGS).apply(given, "test")
    assert [one.date for one in rejects] == [one.date for one in results if one.status == "held"]
    assert all(one.day_return is None and not one.rows for one in results)
    return [one.close for one in results if one.status == "held"]


@pytest.mark.parametrize(
    "quotes",
    [
        [0.01, 0.03, 0.0, -0.02, 0.25, 0.01],
        [0.84, 0.03, 0.23, 0.99],  # three-month bills in September 2008
        [2.43, 5.25, 2.55],  # SOFR in September 2019
        [9.5, 20, 17],  # Russia in 2022
        [4.5, 10],  # Turkey in 2014
        [50, 45, 60, 75, 118, 133, 100],
        [-0.1, -0.95],
        [0.05, 2.05],
    ],
)
def test_real_moves_of_rates_are_taken(quotes):
    assert held(RATE, closes(quotes)) == []


@pytest.mark.parametrize(
    ("true", "tick"),
    [
        *((4.25, tick) for tick in (425, 42.5, 0.425, 0.0425, -4.25, 0)),
        *((0.25, 25), (0.25, 2.5), (-0.5, -50), (0.75, 0.0075), (0.01, 1), (50, 500), (1.5, 0)),
    ],
)
def test_a_bad_tick_of_a_rate_is_held_for_as_long_as_it_lasts(true, tick):
    assert held(RATE, closes([true, true, tick, tick, true])) == [tick, tick]


def test_a_first_quote_is_held_if_no_market_has_that_level():
    assert held(RATE, closes([425, 426, 4.25, 4.3])) == [425, 426]
    assert held(RATE, closes([-50, -0.5])) == [-50]
    assert held(VOLATILITY, closes([0.2, 2000, 20])) == [0.2, 2000]


def test_a_confirmed_level_is_followed_and_may_be_left_again():
    first, spike, *rest = closes([20, 500, 480, 20])
    assert held(RATE, [first, replace(spike, confirmed=True), rest[0]]) == []
    assert held(RATE, [first, replace(spike, confirmed=True), rest[1]]) == []


def test_a_tenor_may_come_back_years_later_at_another_level_but_not_in_another_unit():
    last, later = Close(dt.date(2021, 6, 1), 0.05), dt.date(2023, 6, 1)
    assert held(RATE, [last, Close(later, 5.2)]) == []
    assert held(RATE, [last, Close(later, 520)]) == [520]


def test_a_volatility_may_treble_but_not_change_its_unit():
    quotes = [12, 37, 20, 0.2, 2000, 200, 2, 21]
    assert held(VOLATILITY, closes(quotes)) == [0.2, 2000, 200, 2]


@pytest.mark.parametrize(
    ("symbol", "close", "words"),
    [
        (VOLATILITY, {"price": 0.0, "confirmed": True}, "A volatility is above zero"),
        (VOLATILITY, {"price": -20.0}, "A volatility is above zero"),
        (RATE, {"price": 425.0, "factor": 0.01}, "has no factor"),
        ("EUR.10Y", {"price": -0.5}, '[curves.EUR] with quotes = "zero" or "par"'),
        ("EUR.OIS.1Y", {"price": 0.0}, '[curves."EUR.OIS"]'),
        ("ESTR", {"price": -0.5}, 'values = "rates"'),
    ],
)
def test_a_refusal_gives_the_cure(symbol, close, words):
    given = [Close(dt.date(2020, 1, 6), **close)]
    results, (reject,) = open_book(symbol, SETTINGS).apply(given, "test")
    assert not results
    assert words in reject.message


@pytest.mark.parametrize("seed", range(5))
def test_closes_out_of_order_and_across_snapshots_end_alike(seed):
    rng = random.Random(seed)
    true = closes([425 if at % 11 in (0, 1) else 4 + at / 100 for at in range(60)])
    book, statuses = open_book(RATE, SETTINGS), {}
    for start in range(0, 60, 4):
        given = true[start : start + 4] * 2
        for close in rng.sample(given, len(given)):
            statuses |= {one.date: one.status for one in book.apply([close], "test").results}
            book = restore(book.save())
    assert statuses == {one.date: "held" if one.price == 425 else "quote" for one in true}


def test_a_late_close_that_is_applied_and_corrected_in_one_write_does_not_come_back(tmp_path):
    first = open_book(RATE, SETTINGS).apply(closes([4.0, 4.1]), "test").results
    versions = [("late", 4.2), ("quote", 4.2), ("quote", 4.3)]
    later = [replace(first[0], status=status, close=close) for status, close in versions]
    with Store(tmp_path / "risk.duckdb") as store:
        store.write([*first, *later], feed="kafka")
        assert [one.price for one in store.history(RATE)] == [4.3, 4.1]
