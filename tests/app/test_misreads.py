"""Price files that look like one thing and are another."""

import json

import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor, backtest
from riskmon.app.config import load_settings
from riskmon.app.inputs.prices import read_prices
from tests.app.running import riskmon

YEAR = pd.bdate_range("2019-01-07", periods=280)


@pytest.fixture
def read(tmp_path):
    def read(text, **flags):
        (tmp_path / "X.csv").write_text(text)
        return read_prices([tmp_path / "X.csv"], load_settings(flags))

    return read


def stamped(stamps, symbol="X"):
    return "".join(f"{symbol},{stamp},{100 + n}\n" for n, stamp in enumerate(stamps))


def in_utc(days, zone, hours=0):
    return (days + pd.Timedelta(hours=hours)).tz_localize(zone).tz_convert("UTC")


def dates(reading):
    return pd.DatetimeIndex(reading.prices["date"]).tolist()


HEAD = "symbol,date,close\n"
SPELLINGS = [str, lambda one: f"{one:%Y-%m-%dT%H:%M:%S}.000Z", lambda one: int(one.timestamp())]


@pytest.mark.parametrize("spell", SPELLINGS)
@pytest.mark.parametrize(
    "zone",
    [
        "Europe/London",
        "Europe/Berlin",
        "Europe/Moscow",
        "Asia/Kolkata",
        "Asia/Tokyo",
        "Australia/Sydney",
        "America/Chicago",
    ],
)
def test_local_midnight_in_utc_keeps_its_day(read, zone, spell):
    assert dates(read(HEAD + stamped(map(spell, in_utc(YEAR, zone))))) == YEAR.tolist()


@pytest.mark.parametrize(
    ("zone", "hours"), [("America/New_York", 16), ("America/New_York", 17), ("Europe/London", 16)]
)
def test_closing_times_stay_on_their_day(read, zone, hours):
    for days in (YEAR, YEAR[:10]):
        reading = read(HEAD + stamped(in_utc(days, zone, hours)))
        assert (dates(reading), reading.warnings) == (days.tolist(), [])


def test_each_symbol_has_its_own_zone(read):
    zones = {"A": ("Europe/Helsinki", 0), "B": ("America/New_York", 16)}
    text = "".join(stamped(in_utc(YEAR, *zone), name) for name, zone in zones.items())
    assert dates(read(HEAD + text)) == YEAR.tolist() * 2


def test_stamps_that_could_be_either_name_the_flag(read):
    every_day = pd.date_range("2019-01-07", periods=30)
    for days, zone in ((YEAR[2:3], "Europe/Paris"), (every_day, "Asia/Shanghai")):
        text = HEAD + stamped(in_utc(days, zone))
        with pytest.raises(InputError, match=f"--timezone {zone}"):
            read(text)
        assert dates(read(text, timezone=zone)) == days.tolist()
        assert dates(read(text, timezone="UTC")) == (days - pd.Timedelta(days=1)).tolist()


def test_a_title_that_says_percent(read):
    body = "".join(f"{day.date()},{0.08 * (-1) ** n}\n" for n, day in enumerate(YEAR[:30]))
    for head in ("Date,Return (%)", "Date,ret_pct", "Returns in percent\nDate,Fund"):
        with pytest.raises(InputError, match="--values percent-returns"):
            read(f"{head}\n{body}", values="returns")
        assert len(read(f"{head}\n{body}", values="percent-returns").prices) == 30
    quiet = body.replace("0.08", "0.008")
    assert "percent-returns" in read(f"Date,Return (%)\n{quiet}", values="returns").warnings[0]
    assert read(f"Date,pct_change\n{quiet}", values="returns").warnings == []


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("CFACPR", (3, 3, 1, 1)),
        ("ajexdi", (6, 6, 2, 2)),
        ("adj_factor", (1.5, 1.5, 4.5, 4.5)),
        ("AdjustmentFactor", (1, 1, 1 / 3, 1)),
        ("splitFactor", (1, 1, 3, 1)),
    ],
)
def test_a_vendors_split_is_applied_unless_the_closes_have_it(read, title, cells):
    def table(closes):
        lines = [f"{day.date()},{a},{b}" for day, a, b in zip(YEAR, closes, cells, strict=False)]
        return read("\n".join([f"date,close,{title}", *reversed(lines)]))

    factors = table((90, 93, 31, 32)).prices["factor"]
    np.testing.assert_allclose(factors, [np.nan, np.nan, 3, np.nan])
    adjusted = table((30, 31, 31, 32))
    assert "factor" not in adjusted.prices
    assert f"{title!r} is not applied" in adjusted.warnings[0]


def test_an_unknown_split_column_and_sparse_closes_are_named_by_every_command(tmp_path):
    weeks = pd.date_range("2015-01-02", periods=260, freq="W-FRI")
    table = pd.DataFrame({"close": 100 + np.sin(np.arange(260)), "Split Adj": 1.0}, weeks)
    table.iloc[:9, 1] = 2
    table.to_csv(path := tmp_path / "X.csv")
    for command in (["backtest"], ["ingest", "--db", tmp_path / "s.duckdb"]):
        said = riskmon(*command, path, "--models", "hs").stderr
        assert "7 days apart" in said
        assert "'Split Adj' is not applied" in said
    with pytest.warns(UserWarning, match="31 days apart"):
        backtest(table["close"].resample("ME").last().rename("X"), models=["hs"])


def test_a_suspect_move_is_named_for_as_long_as_it_weighs(tmp_path):
    moves = np.random.default_rng(1).normal(0, 0.01, len(YEAR))
    closes = pd.Series(80 * np.exp(moves.cumsum()), YEAR, name="X")
    closes.iloc[-12:] /= 5
    day, db = str(YEAR[-12].date()), tmp_path / "s.duckdb"
    closes.to_csv(path := tmp_path / "X.csv")
    assert day in riskmon("backtest", path, "--models", "ewma-normal", "--format", "csv").stderr
    with pytest.warns(UserWarning, match=day):
        backtest(closes[:day], models=["hs"])
    held = pd.DataFrame({"portfolio": ["P"], "symbol": "X", "amount": 1000})
    with pytest.warns(UserWarning, match=f"riskmon confirm X {day} --split"):
        Monitor(db, positions=held, models=["ewma-normal"], portfolio_models=["hs"]).ingest(closes)
    for command in (["status", "X"], ["status", "P"], ["components", "P"], ["whatif", "P", "X=1"]):
        assert f"confirm X {day}" in " ".join(riskmon(*command, "--db", db).output.split())
    riskmon("report", "X", "--db", db, "--out", tmp_path / "r.html")
    assert f"confirm X {day}" in (tmp_path / "r.html").read_text()
    riskmon("confirm", "X", day, "--factor", "5", "--db", db)
    assert "suspect" not in riskmon("status", "--db", db).output
    assert Monitor(db).status("X")["next_var"][0] < 0.04


def test_a_smaller_suspect_move_is_forgotten():
    returns = pd.Series(
        np.resize([0.005, -0.005], 1200), pd.bdate_range("2001-01-01", periods=1200)
    )
    returns.iloc[800] = -0.06
    flags = backtest(returns, values="log-returns", models=["ewma-normal"])["flags"]
    named = flags.str.contains("suspect_history")
    assert named.sum() == int(np.log(0.25 / (0.03 * 12**2)) / np.log(0.97))


STAMPS = [1615213800, 1615300200]
DAYS = ["2021-03-08", "2021-03-09"]


@pytest.mark.parametrize(
    "document",
    [
        {"s": "ok", "t": STAMPS, "o": [1, 1], "h": [9, 9], "l": [1, 1], "c": [4.5, 5.5]},
        {"data": {"dates": DAYS, "closes": [4.5, 5.5]}},
        [{"symbol": "X", "date": DAYS, "close": [4.5, 5.5]}],
        {"columns": ["close"], "index": DAYS, "data": [[4.5], [5.5]]},
        {"close": dict(zip(DAYS, [4.5, 5.5], strict=True))},
        {"dataset": {"column_names": ["Date", "Close"], "data": [[DAYS[0], 4.5], [DAYS[1], 5.5]]}},
        {
            "chart": {
                "result": [
                    {
                        "meta": {"symbol": "X", "exchangeTimezoneName": "Pacific/Auckland"},
                        "timestamp": [one - 17 * 3600 for one in STAMPS],
                        "indicators": {
                            "quote": [{"close": [9, 11]}],
                            "adjclose": [{"adjclose": [4.5, 5.5]}],
                        },
                    }
                ]
            }
        },
    ],
)
def test_json_in_arrays(read, document):
    prices = read(json.dumps(document)).prices
    bounds = ["9.0", "1.0"] if "h" in document else []
    expected = [["X", DAYS[0], "4.5", *bounds], ["X", DAYS[1], "5.5", *bounds]]
    if "adjclose" in str(document):
        assert prices.pop("split").isna().all()
        assert prices.pop("traded").tolist() == [9, 11]
    assert prices.astype(str).to_numpy().tolist() == expected


def test_b3s_history_has_the_cash_market_by_the_share(read):
    def record(day, market, cents, lot):
        prices = f"{cents:013}" * 7
        return f"01{day}02{'TREE4':12}{market}{'TREE':29}{prices}".ljust(210, "0") + f"{lot:07}"

    lines = [record(20210308, "010", 1234, 1), record(20210308, "030", 999, 1)]
    reading = read(
        "\n".join(["00COTAHIST.2021", *lines, record(20210309, "010", 1250000, 1000), "99"])
    )
    assert reading.prices["close"].tolist() == [12.34, 12.5]


def test_returns_under_any_title_with_vendors_blanks(read):
    text = "Date,excess_return\n20210308,0.5\n20210309,-99.99\n20210310,-999\n20210311,-0.25"
    reading = read(text, values="percent-returns")
    assert (reading.prices["close"].tolist(), reading.rejects) == ([0.5, -0.25], [])
    assert -999 in read(text, values="pnl").prices["close"].tolist()


def test_crsps_midpoints(read):
    text = "PERMNO,date,PRC\n1,20210308,-20.5\n1,20210309,21"
    assert read(text).prices["close"].tolist() == [20.5, 21]


@pytest.mark.parametrize("titles", [",Gold,Food", ",Big,Small,Mid"])
def test_only_the_first_of_two_tables_is_read(read, titles):
    def table(head, figure):
        return [head, *(f"{day:%Y%m%d}" + f",{figure}" * head.count(",") for day in YEAR[:12])]

    reading = read("\n".join([*table(",Gold,Food", 1.5), "", "Equal weights", *table(titles, 2.5)]))
    assert (reading.prices["close"].tolist(), reading.rejects) == ([1.5] * 24, [])
    assert "line 16: a second table" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("month,close\n202101,5\n202102,6\n202103,7", "look like months"),
        ("name,close\nA,5\nB,6", r"2008-09-15\.$"),
        (
            "time,close\n" + "".join(f"2021-03-08 10:{n:02},{n + 1}\n" for n in range(30)),
            "within the day",
        ),
    ],
)
def test_a_refusal_names_the_real_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
