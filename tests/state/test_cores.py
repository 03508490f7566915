"""Several cores store what one does, and a process that dies harms nothing."""

import datetime as dt
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
from itertools import count, cycle, islice
from unittest.mock import Mock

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


def use_cores(monkeypatch, cores):
    monkeypatch.setattr(run, "_CLOSES_PER_PROCESS", 1)
    monkeypatch.setattr(run, "cores", lambda: cores)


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
    found = []
    monkeypatch.setattr(run, "process_pool", started := Mock(wraps=pool.process_pool))
    monkeypatch.setattr(run, "is_first_run", cycle((True, False)).__next__)
    for cores in (1, 2):
        use_cores(monkeypatch, cores)
        with Store(tmp_path / f"{cores}.duckdb") as store:
            summaries = [
                ingest(store, prices, SETTINGS, source="test"),
                ingest(store, corrected, SETTINGS, source="test"),
                amending.change(store, change, SETTINGS, lambda done, total: None),
                amending.rebuild(store, (), SETTINGS),
            ]
            found.append((summaries, contents(store)))
    assert found[0] == found[1]
    assert found[0][1]["superseded_rows"]
    assert [call.args[1] for call in started.call_args_list] == [2] * 4
    assert not multiprocessing.active_children()


def test_a_job_that_lacks_its_history_is_run_again_with_it(prices, tmp_path, monkeypatch):
    """A change of settings that lies ahead needs the history once the closes reach it."""
    early = prices.groupby("symbol", observed=True).head(300)
    change = Amendment(early["date"].max().date() + dt.timedelta(9), {"window": 300})
    found = []
    for cores in (1, 2):
        with Store(tmp_path / f"{cores}.duckdb") as store:
            use_cores(monkeypatch, 1)
            ingest(store, early, SETTINGS, source="test")
            amending.change(store, change, SETTINGS, lambda done, total: None)
            use_cores(monkeypatch, cores)
            assert ingest(store, prices, SETTINGS, source="test").new_closes == 300
            found.append(contents(store))
    assert found[0] == found[1]
    assert len(found[0]["prices"]) == len(prices)


def test_a_run_whose_process_dies_can_be_repeated(prices, tmp_path, monkeypatch):
    def die(job):
        os.kill(os.getpid(), signal.SIGKILL)

    with Store(tmp_path / "whole.duckdb") as whole, Store(tmp_path / "cut.duckdb") as cut:
        ingest(whole, prices, SETTINGS, source="test")
        with monkeypatch.context() as patch:
            use_cores(patch, 2)
            patch.setattr(run, "_RESULTS_PER_COMMIT", 1)
            patch.setattr(run, "is_first_run", lambda: True)  # so one book is stored before
            patch.setattr(run, "process_pool", lambda _, n: pool.process_pool(die, n))
            with pytest.raises(RiskmonError, match=r"process .* ended.*Run the command again"):
                ingest(cut, prices, SETTINGS, source="test")
        assert ingest(cut, prices, SETTINGS, source="test").books == 2
        assert contents(cut) == contents(whole)


def test_a_small_run_starts_no_process(prices, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "process_pool", pytest.fail)
    with Store(tmp_path / "small.duckdb") as store:
        assert ingest(store, prices, SETTINGS, source="test").books == 3


def test_the_error_of_a_job_is_raised_in_the_caller():
    with pool.process_pool(len, 1) as run_all, pytest.raises(TypeError, match="has no len"):
        list(run_all([7]))


def test_a_full_temporary_folder_is_explained():
    def fill(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    with pool.process_pool(fill, 1) as run_all, pytest.raises(RiskmonError, match="TMPDIR"):
        list(run_all([0]))


def test_answers_come_in_order_and_few_jobs_are_read_ahead():
    jobs = count()
    with pool.process_pool(str, 2) as run_all:
        assert list(islice(run_all(jobs), 20)) == [(job, str(job)) for job in range(20)]
    assert next(jobs) < 30


# As a user's script, it has no guard against being imported.
SCRIPT = """
import time
from riskmon.state.pool import process_pool

try:
    with process_pool(time.sleep, 2) as run_all:
        print("starting", flush=True)
        for _ in run_all([0, 600, 600, 600]):
            print("running", flush=True)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("moment", ["starting", "running"])
@pytest.mark.parametrize("is_ctrl_c", [True, False])
def test_nothing_outlives_an_interrupted_or_killed_script(moment, is_ctrl_c, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert f"{moment}\n" in process.stdout
        if is_ctrl_c:
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        # The pipes stay open for as long as any of its processes lives.
        printed, errors = process.communicate(timeout=120)
    if is_ctrl_c:
        assert (printed.split()[-1], errors) == ("interrupted", "")
    assert list(tmp_path.iterdir()) == [script]
