"""Several cores store what one does, and a process that dies harms nothing."""

import datetime as dt
from itertools import cycle

import pytest
from msgspec.structs import replace

from riskmon.app.inputs.samples import sample_prices
from riskmon.state import pool
from riskmon.state.asset.book import AssetSnapshot
from riskmon.state.book.snapshot import read_snapshot, write_snapshot
from riskmon.state.errors import RiskmonError
from riskmon.state.ingest import amending, ingest, run
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.settings.timeline import Amendment
from riskmon.state.store import Store

SETTINGS = Settings(BookSettings(("ewma-normal", "garch-t"), "garch-t"))
TABLES = (
    *("books", "prices", "rows", "latest_rows", "superseded_rows", "fits", "events"),
    *("alerts", "rejects", "plans", "changes"),
)


@pytest.fixture(scope="module")
def prices():
    return sample_prices().groupby("symbol", observed=True).head(400).reset_index(drop=True)


def use_cores(monkeypatch, count):
    monkeypatch.setattr(run, "_CLOSES_PER_PROCESS", 1)
    monkeypatch.setattr(run, "cores", lambda: count)


def contents(store):
    sql = "SELECT COLUMNS(lambda name: NOT ends_with(name, '_at')) FROM {} ORDER BY ALL"
    # The bytes of a snapshot hold sets, in the order of each process's hashes.
    saved = store.query("SELECT symbol, settings, snapshot FROM snapshots ORDER BY symbol")
    books = []
    for *names, blob in saved:
        book = read_snapshot(blob, AssetSnapshot)
        books.append((*names, book.alert_log, write_snapshot(replace(book, alert_log=None))))
    return {"snapshots": books} | {table: store.query(sql.format(table)) for table in TABLES}


def test_several_cores_store_what_one_does(prices, tmp_path, monkeypatch):
    corrected = prices.copy()
    corrected.loc[prices.groupby("symbol", observed=True).nth(300).index, "close"] *= 0.9
    change = Amendment(dt.date(2000, 5, 1), {"window": 300})
    found, started, start = [], [], pool._start
    monkeypatch.setattr(pool, "_start", lambda: started.append(start()) or started[-1])
    monkeypatch.setattr(run, "is_first_run", cycle((True, False)).__next__)
    for count in (1, 2):
        use_cores(monkeypatch, count)
        with Store(tmp_path / f"{count}.duckdb") as store:
            summaries = [
                ingest(store, prices, SETTINGS, source="test"),
                ingest(store, corrected, SETTINGS, source="test"),
                amending.change(store, change, SETTINGS, lambda done, total: None),
                amending.rebuild(store, (), SETTINGS),
            ]
            found.append((summaries, contents(store)))
    assert found[0] == found[1]
    assert found[0][1]["superseded_rows"]
    assert len(started) == 8
    assert all(process.returncode is not None for process in started)


def test_a_run_whose_process_dies_can_be_repeated(prices, tmp_path, monkeypatch):
    with Store(tmp_path / "whole.duckdb") as whole, Store(tmp_path / "cut.duckdb") as cut:
        ingest(whole, prices, SETTINGS, source="test")
        with monkeypatch.context() as patch:
            use_cores(patch, 2)
            patch.setattr(run, "_RESULTS_PER_COMMIT", 1)
            patch.setattr(run, "is_first_run", lambda: True)  # so one book is stored before
            patch.setattr(pool, "_START", "raise SystemExit(9)")
            with pytest.raises(RiskmonError, match=r"status 9.*Run the command again"):
                ingest(cut, prices, SETTINGS, source="test")
        assert ingest(cut, prices, SETTINGS, source="test").books == 2
        assert contents(cut) == contents(whole)


def test_a_small_run_starts_no_process(prices, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_start", pytest.fail)
    with Store(tmp_path / "small.duckdb") as store:
        assert ingest(store, prices, SETTINGS, source="test").books == 3


def test_the_error_of_a_job_is_raised_in_the_caller():
    with pool.Pool(1) as one, pytest.raises(TypeError, match="_Host"):
        list(one.map([len]))


@pytest.mark.parametrize(("cores", "most", "ahead"), [(3, 4, 3), (3, 2, 2), (1, 4, 0), (3, 1, 0)])
def test_processes_started_ahead_are_used_or_ended(cores, most, ahead, monkeypatch):
    started, start = [], pool._start
    monkeypatch.setattr(pool, "_start", lambda: started.append(start()) or started[-1])
    monkeypatch.setattr(pool, "cores", lambda: cores)
    with pool.starting_ahead(most):
        assert len(started) == ahead
        with pool.Pool(1) as one:
            assert list(one.map([bool])) == [True]
    assert len(started) == max(ahead, 1)
    assert all(process.returncode is not None for process in started)
