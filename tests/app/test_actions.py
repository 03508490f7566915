"""Splits and dividends in price files, in a POST and on the command line."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from riskmon.app import Monitor
from riskmon.app.inputs.prices import read_frame, read_prices
from riskmon.state.asset.actions import split_of
from riskmon.state.ingest import closes_by_symbol
from riskmon.state.settings import Settings
from riskmon.state.store import Store
from tests.app.running import post, records, riskmon, serving

# A dividend of 15% on the second day, 2-for-1 on the fourth, and a 5% stock dividend on the last.
DAYS = pd.bdate_range("2024-03-11", periods=5, name="date")
TRADED = np.array([115, 100, 102, 52.5, 50])
SPLIT, DIVIDEND = np.array([1, 1, 1, 2, 1.05]), np.array([0, 15, 0, 0, 0])
LATER = np.array([2.1, 2.1, 2.1, 1.05, 1])
ADJUSTED = TRADED / LATER / [1.15, 1, 1, 1, 1]
TOTAL_RETURNS = [1, 1.02, 105 / 102, 1]
YAHOO = {"Dividends": DIVIDEND / LATER, "Stock Splits": np.where(SPLIT == 1, 0, SPLIT)}
BLANK_SPLIT = np.where(SPLIT == 1, np.nan, SPLIT)


@pytest.fixture
def read(tmp_path):
    def reading(content):
        text = content if isinstance(content, str) else pd.DataFrame(content, DAYS).to_csv()
        (tmp_path / "X.csv").write_text(text)
        return read_prices([tmp_path / "X.csv"], Settings())

    return reading


def closes_of(reading, symbol="X"):
    assert reading.rejects == []
    return dict(closes_by_symbol(reading.prices))[symbol]


def growth(closes):
    return [now.price * (now.factor or 1) / was.price for was, now in pairwise(closes)]


def splits(closes):
    return [split_of(now, was) for was, now in zip([None, *closes], closes, strict=False)]


@pytest.mark.parametrize(
    "columns",
    [
        {"split": SPLIT, "dividend": DIVIDEND},
        {"Split": BLANK_SPLIT, "Dividend": np.where(DIVIDEND, DIVIDEND, np.nan)},
        {"split": YAHOO["Stock Splits"], "dividend": DIVIDEND, "factor": [1, 1.15, 1, 2, 1.05]},
        {"splitFactor": SPLIT, "divCash": DIVIDEND},
        {"8. split coefficient": SPLIT, "7. dividend amount": DIVIDEND},
        {"Split Ratio": SPLIT, "Ex-Dividend": DIVIDEND},
        {"AdjustmentFactor": 1 / SPLIT, "dividend": DIVIDEND},
        {"CFACPR": LATER, "dividend": DIVIDEND},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_plain_closes_get_their_factor_and_keep_its_kind(read, columns):
    table = pd.DataFrame({"close": TRADED, **columns}, DAYS)
    for reading in (read(table), read_frame(table, "X")):
        closes = closes_of(reading)
        assert growth(closes) == pytest.approx(TOTAL_RETURNS)
        assert splits(closes) == pytest.approx(SPLIT)
        assert (closes[1].dividend, reading.warnings) == (15, [])


def test_either_column_works_alone(read):
    closes = closes_of(read({"close": TRADED, "split": BLANK_SPLIT}))
    assert [one.factor for one in closes] == [None, None, None, 2, 1.05]
    closes = closes_of(read({"close": TRADED, "dividend": DIVIDEND}))
    assert [one.factor for one in closes] == [None, 1.15, None, None, None]
    assert splits(closes) == [1] * 5


def test_a_vendors_rounded_split_is_exact_and_a_mixed_factor_stays_bare(read):
    reading = read("date,close,AdjustmentFactor\n2024-03-11,90,1\n2024-03-12,30,0.333333\n")
    assert splits(closes_of(reading)) == [1, 3]
    mixed = read({"close": TRADED, "adj_factor": ADJUSTED / TRADED})
    assert splits(closes_of(mixed)) == pytest.approx([1, math.nan, 1, 2, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("close", "columns"),
    [
        ("adjClose", {"close": TRADED, "splitFactor": SPLIT, "divCash": DIVIDEND}),
        ("adjClose", {"close": [115, 100, None, 52.5, 50], "splitFactor": SPLIT}),
        ("adj_close", {"close": TRADED / LATER, "split": BLANK_SPLIT, "dividend": DIVIDEND}),
        ("Adj Close", {"Close": TRADED / LATER, **YAHOO}),
        ("adjClose", {"PRC": TRADED, "CFACPR": LATER}),
    ],
)
def test_adjusted_closes_stand_and_gain_the_prices_as_traded(read, close, columns):
    closes = closes_of(read({close: ADJUSTED, **columns}))
    assert [one.price for one in closes] == pytest.approx(ADJUSTED, rel=1e-15)
    assert [one.factor for one in closes] == [None] * 5
    assert [one.traded for one in closes] == pytest.approx(TRADED)
    assert splits(closes) == pytest.approx(SPLIT)
    assert closes[1].dividend in (None, pytest.approx(15))


@pytest.mark.parametrize(
    "columns",
    [{"Close": TRADED / LATER, **YAHOO}, {"close": TRADED / LATER, "split": SPLIT}],
)
def test_a_close_that_is_adjusted_for_splits_is_multiplied_back(read, columns):
    closes = closes_of(read(columns))
    assert growth(closes) == pytest.approx([100 / 115, *TOTAL_RETURNS[1:]])
    assert [one.traded for one in closes] == pytest.approx(TRADED)
    assert splits(closes) == pytest.approx(SPLIT)


def test_a_plain_close_alone_shows_actions_of_no_stated_kind(read):
    closes = closes_of(read({"close": TRADED, "adjClose": ADJUSTED}))
    assert splits(closes) == pytest.approx([1, math.nan, 1, 2, math.nan], nan_ok=True)
    assert "traded" not in read({"Close": TRADED, "Adj Close": TRADED}).prices


def test_a_split_that_the_vendor_lists_but_has_not_adjusted_for_is_in_doubt(read):
    closes = closes_of(read({"Close": TRADED, **YAHOO}))
    assert [one.traded for one in closes] == list(TRADED)
    assert math.isnan(splits(closes)[3])


def test_each_symbol_has_its_own_later_splits(read):
    quiet = {"Close": ADJUSTED, "Dividends": 0, "Stock Splits": 0}
    parts = {"A": quiet, "X": {"Close": TRADED / LATER, **YAHOO}, "Z": quiet}
    frames = {name: pd.DataFrame(columns, DAYS) for name, columns in parts.items()}
    wide = pd.concat(frames, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1).sort_index(axis=1)
    for table in (wide, pd.concat(frames, names=["symbol"])[::-1]):
        reading = read(table.to_csv())
        for name, traded in {"A": ADJUSTED, "X": TRADED, "Z": ADJUSTED}.items():
            assert [one.traded for one in closes_of(reading, name)] == pytest.approx(traded)


@pytest.mark.parametrize("cells", ["3,2,", ",-2,", ",2:1,", ",,-1", ",,2%", "1.5,,1"])
def test_a_bad_action_rejects_its_line(read, cells):
    reading = read(f"date,close,factor,split,dividend\n2024-03-11,9\n2024-03-12,5,{cells}\n")
    assert [(one.cause, one.source[-6:]) for one in reading.rejects] == [("bad_factor", "line 3")]
    assert len(reading.prices) == 1


@pytest.mark.parametrize(("title", "cell"), [("dividend", 2.4), ("split", 2), ("split", "train")])
def test_a_column_that_means_something_else_is_left_out_with_a_warning(read, title, cell):
    days = pd.bdate_range("2024-01-01", periods=30, name="date")
    reading = read(pd.DataFrame({"close": 100, title: cell}, days).to_csv())
    assert list(reading.prices) == ["symbol", "date", "close"]
    assert f"{title!r} is not applied" in reading.warnings[0]


def test_an_action_on_a_day_without_a_close_is_named(read):
    reading = read("date,close,split\n2024-03-11,90,\n2024-03-12,,3\n2024-03-13,30,\n")
    assert "line 3: 'split' is 3 on a day that has no close" in reading.warnings[0]


def test_pence_are_not_pounds(read):
    reading = read({"close": TRADED, "currency": ["GBp", "GBX", "gbx", "GBP", "gbp"]})
    assert list(reading.prices["currency"]) == ["GBX"] * 3 + ["GBP"] * 2


@pytest.mark.parametrize("more", [{}, {"adjClose": ADJUSTED}])
def test_prices_prints_the_actions_and_reads_them_back(read, tmp_path, more):
    first = read({"close": TRADED, "splitFactor": SPLIT, "divCash": DIVIDEND, **more})
    printed = riskmon("prices", tmp_path / "X.csv").stdout
    assert [float(line["split"]) for line in records(printed)] == list(SPLIT)
    assert "Dividend" in riskmon("prices", tmp_path / "X.csv", "--format", "table").stdout
    assert closes_of(read(printed)) == closes_of(first)


def history(db):
    with Store(db) as store:
        return store.history("X")


def returns(db):
    with Store(db) as store:
        return [value for (value,) in store.query("SELECT return FROM prices ORDER BY date")][1:]


def ingested(db, columns, days=DAYS):
    Monitor(db).ingest(pd.DataFrame({"symbol": "X", **columns}, days))


@pytest.mark.parametrize(
    "columns",
    [
        {"close": TRADED},
        {"close": TRADED, "factor": [None, 1.15, None, 2, 1.05]},
        {"close": TRADED, "adjClose": ADJUSTED},
    ],
)
def test_confirm_states_the_kind_and_counts_it_once(tmp_path, columns):
    ingested(db := tmp_path / "s.duckdb", columns)
    riskmon("confirm", "X", "2024-03-12", "--dividend", 15, "--db", db)
    riskmon("confirm", "X", "2024-03-14", "--split", 2, "--db", db)
    riskmon("confirm", "X", "2024-03-15", "--split", 1.05, "--db", db)
    assert splits(history(db)) == list(SPLIT)
    assert np.exp(returns(db)) == pytest.approx(TOTAL_RETURNS)
    riskmon("rebuild", "--db", db)
    assert splits(history(db)) == list(SPLIT)


@pytest.mark.parametrize("is_rescaled", [True, False])
def test_confirm_settles_a_split_of_adjusted_closes_that_came_day_by_day(tmp_path, is_rescaled):
    db, prices = tmp_path / "s.duckdb", np.array([101, 104, 102, 105.0])
    if is_rescaled:
        ingested(db, {"adjClose": prices}, DAYS[:4])
        ingested(db, {"adjClose": [*prices / 1.05, 100]})
    else:
        ingested(db, {"adjClose": prices, "splitFactor": 1}, DAYS[:4])
        ingested(db, {"adjClose": [100], "splitFactor": 1.05}, DAYS[4:])
    assert math.isnan(splits(history(db))[-1])
    for _ in range(2):
        riskmon("confirm", "X", "2024-03-15", "--split", 1.05, "--db", db)
        assert (splits(history(db))[-1], returns(db)[-1]) == (1.05, pytest.approx(0))


def test_a_small_rescaling_is_not_taken_for_the_split_that_is_confirmed(tmp_path):
    db, prices = tmp_path / "s.duckdb", np.array([101, 104, 102, 101.0])
    ingested(db, {"close": prices}, DAYS[:4])
    ingested(db, {"close": [*prices / 1.01, 50]})
    riskmon("confirm", "X", "2024-03-15", "--split", 2, "--db", db)
    assert (splits(history(db))[-1], returns(db)[-1]) == (2, pytest.approx(0))


def test_confirm_refuses_a_contradiction(tmp_path):
    ingested(db := tmp_path / "s.duckdb", {"close": TRADED})
    command = ("confirm", "X", "2024-03-14", "--db", db, "--split", 2)
    assert "come to 2" in riskmon(*command, "--factor", 3, status=2).stderr
    assert "Leave out --split" in riskmon(*command, "--worthless", status=2).stderr


def test_posted_actions_are_stored(tmp_path):
    table = pd.DataFrame({"symbol": "X", "close": TRADED, "split": SPLIT, "dividend": DIVIDEND})
    body = table.assign(date=DAYS.strftime("%Y-%m-%d")).to_dict("records")
    with serving(db := tmp_path / "s.duckdb") as (_, port):
        assert post(port, body, "/api/v1/prices")[0] == 200
    assert splits(history(db)) == list(SPLIT)
    assert np.exp(returns(db)) == pytest.approx(TOTAL_RETURNS)
