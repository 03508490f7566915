"""`riskmon demo`: the story that it tells, and the store that it leaves."""

import datetime as dt
import re
import shutil

import pytest

from riskmon.app import Monitor
from riskmon.app.inputs import samples
from riskmon.state.store import Store
from riskmon.state.store.queries.firm import FIRM
from riskmon.state.store.queries.overview import overview
from riskmon.stream.metrics import render
from tests.app.running import records, riskmon

DESKS = ["DESK", "ENERGY", "OPTIONS", "RATES"]
BOOKS = sorted([*DESKS, "FIRM", "NASDAQ", "SP500", "WTI"])
LATER = dt.datetime(2026, 6, 1)
TWO_DESKS = """
regulatory = true
positions = "positions.csv"
portfolios.FIRM = { currency = "USD", limits = { var = 500_000, stress = 4_000_000 } }
portfolios.DESK = { currency = "USD", limits = { var = 320_000 } }
portfolios.ENERGY = { currency = "USD", limits = { var = 300_000 } }
scenarios.autumn-2008 = { replay = "2008-09-12:2008-10-10" }
scenarios.oil-crash = { shocks = { WTI = "-30%" }, others = "correlated" }
"""


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    db = tmp_path_factory.mktemp("demo") / "demo.duckdb"
    return db, riskmon("demo", "--db", db).stdout


def stale_books(db):
    """By the metrics, with which the page must agree."""
    with Store(db) as store:
        metrics, page = render(store, None, LATER).decode(), overview(store, {}, LATER.date())
    missed = dict(re.findall(r'riskmon_missed_closes\{symbol="(\w+)\S*"\} (\S+)', metrics))
    books = [dict(zip(page["columns"], cells, strict=True)) for cells in page["books"]]
    books += page["curves"]
    assert missed.keys() >= {"DESK", "SP500"}
    assert {one["symbol"]: one["stale"] for one in books} == {
        symbol: float(count) > 0 for symbol, count in missed.items()
    }
    return sorted(one["symbol"] for one in books if one["stale"])


def test_it_leads_with_the_firm_and_can_be_repeated(first_run):
    db, shown = first_run
    tree = re.findall(r"^( *[A-Z]+) +USD ", shown, re.MULTILINE)
    assert tree == ["FIRM", *(f"  {desk}" for desk in DESKS)]
    assert max(len(line) for line in shown.splitlines() if str(db) not in line) <= 80
    assert riskmon("demo", "--db", db).stdout == shown


def test_csv_is_the_status_of_every_book(first_run):
    flags = ["--db", first_run[0], "--format", "csv"]
    printed = riskmon("demo", *flags).stdout
    assert printed == riskmon("status", *flags).stdout
    assert [book["symbol"] for book in records(printed)] == BOOKS


def test_one_trade_breaches_one_limit_and_the_suggested_trade_cures_it(first_run):
    db, shown = first_run
    with Store(db) as store:
        firm = {line.symbol: line for line in FIRM.read_all(store)}
    assert [name for name, line in firm.items() if line.limit_state == "breach"] == ["DESK"]
    desk = firm["DESK"]
    assert desk.next_var - desk.trades < desk.limit
    assert firm["FIRM"].scenario == "autumn-2008"
    suggested = {words[0]: words for words in map(str.split, re.findall("  riskmon (.*)", shown))}
    figures = records(riskmon(*suggested["whatif"], "--format", "csv").stdout)
    assert float(next(one["after"] for one in figures if one["figure"] == "var")) < desk.limit
    assert f"{desk.trades:+,.0f}" in riskmon(*suggested["explain"]).stdout
    assert "replaces the missing history of VIX." in riskmon(*suggested["stress"]).stdout
    by_member = riskmon(*suggested["stress"], "--scenario", "autumn-2008").stdout.splitlines()
    sources = [line.rpartition("  ")[2] for line in by_member if re.search("  .*stand-in", line)]
    assert "history, with a stand-in for VIX" in sources
    assert sources.count("a stand-in") == 1  # the VIX's own line, and no option
    quotes = riskmon("status", "VIX", *suggested["stress"][-2:]).stdout.splitlines()
    assert quotes[1].split()[::2] == ["VIX", "volatility"]
    held = records(riskmon(*suggested["positions"], "--format", "csv").stdout)
    assert {one["member"][:3] for one in held} == {"JAN", "FEB"}  # the others have expired


def test_no_other_limit_was_ever_breached_and_no_day_is_incomplete(first_run):
    with Store(first_run[0]) as store:
        sql = "SELECT symbol, date FROM limits WHERE state NOT IN ('ok', 'warning')"
        assert store.query(sql) == [("DESK", dt.date(2018, 12, 31))]
        assert store.query("FROM incomplete_days") == store.query("FROM rejects") == []


def test_the_put_of_december_makes_its_payoff_less_its_premium(first_run):
    flags = ["--db", first_run[0], "--format", "csv"]
    sold = records(riskmon("positions", "OPTIONS", "--on", "2018-10-19", *flags).stdout)
    premium = -next(float(one["value"]) for one in sold if one["member"] == "DEC-P2675")
    with Store(first_run[0]) as store:
        sql = "SELECT sum(pnl) FROM member_pnl WHERE symbol = 'OPTIONS' AND member = 'DEC-P2675'"
        assert store.query(sql)[0][0] == pytest.approx(premium - 500 * (2675 - 2416.62), abs=1)


@pytest.mark.parametrize("close", ["ACME,2015-01-02,10", "SP500,2019-01-02,2510.03"])
def test_no_book_is_stale_until_a_real_price_comes(first_run, tmp_path, close):
    db, real = shutil.copy(first_run[0], tmp_path), tmp_path / "real.csv"
    assert stale_books(db) == []
    real.write_text(f"symbol,date,close\n{close}\n")
    riskmon("ingest", real, "--regulatory", "--db", db)
    assert stale_books(db) == sorted({*BOOKS, "USD", "VIX", close.partition(",")[0]})


@pytest.fixture
def short_history(monkeypatch):
    prices = samples.sample_prices().query("date >= '2017-09-01'")
    monkeypatch.setattr(samples, "sample_prices", lambda: prices)
    return prices


def test_a_demo_with_two_desks_gains_the_others(short_history, tmp_path):
    db, config = tmp_path / "demo.duckdb", tmp_path / "old.toml"
    config.write_text(TWO_DESKS)
    (tmp_path / "positions.csv").write_text(
        "portfolio,date,symbol,quantity,parent\n"
        "DESK,2017-10-02,SP500,2400,FIRM\nENERGY,2017-10-02,SP500,-200,FIRM\n"
    )
    short_history.to_csv(prices := tmp_path / "prices.csv", index=False)
    riskmon("ingest", prices, "--config", config, "--end-of-day", "2018-12-31", "--db", db)
    status = records(riskmon("demo", "--db", db, "--format", "csv").stdout)
    assert [book["symbol"] for book in status] == BOOKS
    assert "rates-up" in riskmon("stress", "FIRM", "--db", db).stdout


def test_a_store_with_other_books_is_left_alone(short_history, tmp_path):
    monitor = Monitor(db := tmp_path / "risk.duckdb", models=["hs"])
    monitor.ingest(short_history.query("symbol == 'SP500'"))
    assert "Give --db another path" in riskmon("demo", "--db", db, status=2).stderr
    assert monitor.status()["symbol"].tolist() == ["SP500"]
