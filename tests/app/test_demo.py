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

BOOKS = ["DESK", "ENERGY", "FIRM", "NASDAQ", "SP500", "WTI"]
LATER = dt.datetime(2026, 6, 1)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    db = tmp_path_factory.mktemp("demo") / "demo.duckdb"
    return db, riskmon("demo", "--db", db).stdout


def stale_books(db):
    """By the metrics, with which the page must agree."""
    with Store(db) as store:
        metrics, page = render(store, None, LATER).decode(), overview(store, {}, LATER.date())
    missed = dict(re.findall(r'riskmon_missed_closes\{symbol="(\w+)"\} (\S+)', metrics))
    books = [dict(zip(page["columns"], cells, strict=True)) for cells in page["books"]]
    assert missed.keys() >= {"DESK", "SP500"}
    assert {one["symbol"]: one["stale"] for one in books} == {
        symbol: float(count) > 0 for symbol, count in missed.items()
    }
    return sorted(one["symbol"] for one in books if one["stale"])


def test_it_leads_with_the_firm_and_can_be_repeated(first_run):
    db, shown = first_run
    assert re.findall(r"^ *([A-Z0-9]+)  ", shown, re.MULTILINE)[:3] == ["FIRM", "DESK", "ENERGY"]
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
    assert "autumn-2008" in riskmon(*suggested["stress"]).stdout


@pytest.mark.parametrize("close", ["ACME,2015-01-02,10", "SP500,2019-01-02,2510.03"])
def test_no_book_is_stale_until_a_real_price_comes(first_run, tmp_path, close):
    db, real = shutil.copy(first_run[0], tmp_path), tmp_path / "real.csv"
    assert stale_books(db) == []
    real.write_text(f"symbol,date,close\n{close}\n")
    riskmon("ingest", real, "--regulatory", "--db", db)
    assert stale_books(db) == sorted({*BOOKS, close.partition(",")[0]})


@pytest.fixture
def short_history(monkeypatch):
    prices = samples.sample_prices().query("date >= '2017-09-01'")
    monkeypatch.setattr(samples, "sample_prices", lambda: prices)
    return prices


def test_a_demo_of_release_1_is_left_alone_with_a_way_to_get_the_firm(short_history, tmp_path):
    db, config = tmp_path / "demo.duckdb", tmp_path / "old.toml"
    config.write_text(
        "regulatory = true\n[portfolios.DESK]\ncurrency = 'USD'\n"
        "amounts = { SP500 = 6e6, NASDAQ = -2e6, WTI = 2e6 }\n"
    )
    short_history.to_csv(prices := tmp_path / "prices.csv", index=False)
    riskmon("ingest", prices, "--config", config, "--end-of-day", "2018-12-31", "--db", db)
    before = Monitor(db).rows()
    assert "delete the file" in riskmon("demo", "--db", db, status=2).stderr
    assert Monitor(db).rows().equals(before)


def test_a_store_with_other_books_is_left_alone(short_history, tmp_path):
    monitor = Monitor(db := tmp_path / "risk.duckdb", models=["hs"])
    monitor.ingest(short_history.query("symbol == 'SP500'"))
    assert "Give --db another path" in riskmon("demo", "--db", db, status=2).stderr
    assert monitor.status()["symbol"].tolist() == ["SP500"]
