import io
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from riskmon.app.backtesting import run as backtesting
from riskmon.app.cli import main
from riskmon.state.store.queries.early_warning import WARNING_COLUMNS
from tests.app.running import COMMAND, QUICK, records, riskmon

ROW_HEADER = (
    "symbol,date,model,level,side,return,var,etl,violation,next_var,next_etl,backtest_days,"
    "violations_250,zone,penalty,mean_var_60,capital_charge,flags,horizon,horizon_return,"
    "horizon_var,horizon_violation,next_horizon_var,next_horizon_etl,"
    "exposure,next_var_amount,next_etl_amount,capital_charge_amount,"
    "basel_var_10,basel_stressed_var_10,basel_stress_start,basel_stress_end,basel_charge,"
    "frtb_var_975,frtb_etl_975,frtb_violations_99,frtb_violations_975,frtb_multiplier,"
    "frtb_desk_test,frtb_charge_approx,unit,official,"
    "currency,pnl,var_amount,actual_pnl,actual_violation\n"
)


def test_backtest_and_overlapping_ingests_give_the_same_bytes(wide, prices_file, tmp_path):
    db, piece, rows = tmp_path / "risk.duckdb", tmp_path / "piece.csv", tmp_path / "rows.csv"
    for start, end in [(0, 100), (50, 400), (399, 401), (0, 300), (350, None)]:
        wide[start:end].to_csv(piece)
        riskmon("ingest", piece, "--db", db)
    riskmon("backtest", prices_file, "--rows", rows)
    assert riskmon("export", "--db", db).stdout_bytes == rows.read_bytes()
    assert rows.read_text().startswith(ROW_HEADER)
    assert len(records(rows.read_text())) == 15 * (wide.count() - 250).sum()


def test_processes_change_no_row(prices_file, db, tmp_path, monkeypatch):
    monkeypatch.setattr(backtesting, "_ROWS_PER_PROCESS", 1)
    monkeypatch.setattr(backtesting, "cores", lambda: 2)
    riskmon("backtest", prices_file, *QUICK, "--rows", tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_bytes() == riskmon("export", "--db", db).stdout_bytes


def test_the_summary_agrees_with_the_rows_of_its_period(prices_file, tmp_path):
    period = ["--history-from", "2006-09-01", "--from", "2008-01-02", "--to", "2008-11-28"]
    out = tmp_path / "rows.csv"
    result = riskmon("backtest", prices_file, *QUICK, *period, "--rows", out, "--format", "json")
    rows = pd.read_csv(out).groupby(["symbol", "model"])
    scores = json.loads(result.stdout)
    assert len(scores) == 4
    for score in scores:
        book = rows.get_group((score["symbol"], score["model"]))
        assert (book["date"].min(), book["date"].max()) == ("2008-01-02", "2008-11-28")
        assert score["days"] == len(book)
        assert score["violations"] == (-book["return"] > book["var"]).sum()
        assert score["mean_var"] == pytest.approx(book["var"].mean())
        assert score["mean_capital_charge"] == pytest.approx(book["capital_charge"].mean())
        assert score["red_share"] == pytest.approx((book["zone"] == "red").mean())
        assert score["zone"] == book["zone"].iloc[-1]


def test_status_is_the_last_official_row(db):
    books = records(riskmon("status", "--format", "csv", env={"RISKMON_DB": str(db)}).stdout)
    last = records(riskmon("export", "--db", db, "--official-only", "--from", "2008-12-31").stdout)
    added = {"status": "ok", "pending_closes": "0", "awaited": "", "awaited_date": ""}
    added |= {"incomplete": "", "incomplete_in_year": "0", "out_of_date": ""}
    warnings = [{name: book.pop(name) for name in WARNING_COLUMNS} for book in books]
    assert all(0 <= float(warning["red_60"]) <= 1 for warning in warnings)
    assert books == [row | added for row in last]
    assert [book["model"] for book in books] == ["garch-t", "garch-t"]


def test_export_filters(db):
    flags = ["--symbol", "WTI", "--model", "ewma-normal", "--to", "2008-01-31"]
    rows = pd.read_csv(io.StringIO(riskmon("export", "--db", db).stdout), dtype=str)
    some = pd.read_csv(io.StringIO(riskmon("export", "--db", db, *flags).stdout), dtype=str)
    wanted = rows.query("symbol == 'WTI' and model == 'ewma-normal' and date <= '2008-01-31'")
    pd.testing.assert_frame_equal(some, wanted.reset_index(drop=True))
    assert riskmon("export", "--db", db, "--from", "2030-01-01").stdout == ROW_HEADER
    assert "mean 'SPX'?" in riskmon("export", "--db", db, "--symbol", "SPY", status=2).output


def test_changed_settings_stop_ingest_until_a_rebuild(db, prices_file, tmp_path):
    copy, flags = shutil.copy(db, tmp_path), [*QUICK, "--window", "300"]
    assert "rebuild" in riskmon("ingest", prices_file, "--db", copy, *flags, status=2).stderr
    riskmon("rebuild", "--db", copy, *flags)
    assert "0 new closes" in riskmon("ingest", prices_file, "--db", copy, *flags).stdout
    riskmon("backtest", prices_file, *flags, "--rows", tmp_path / "rows.csv")
    rebuilt = pd.read_csv(io.StringIO(riskmon("export", "--db", copy).stdout))
    clean = pd.read_csv(tmp_path / "rows.csv")
    pd.testing.assert_frame_equal(rebuilt.drop(columns="flags"), clean.drop(columns="flags"))


@pytest.mark.parametrize("command", ["ingest", "backtest"])
def test_a_bad_row_and_idle_books_are_named_and_stop_nothing(wide, tmp_path, command):
    path = tmp_path / "prices.csv"
    wide.assign(FLAT=1.0, NEW=wide["SPX"][-5:]).to_csv(path)
    path.write_text(path.read_text() + "2009-01-02,oops,,,\n")
    store = ["--db", tmp_path / "risk.duckdb"] if command == "ingest" else []
    result = riskmon(command, path, *store, *QUICK, status=2)
    assert f"line {len(wide) + 2}: SPX 2009-01-02: 'oops' is not a price" in result.stderr
    for text in ("FLAT: constant", "NEW: warming_up", "SPX", "2008-12-31"):
        assert text in result.stdout


def test_tables_fit_a_terminal(db, prices_file):
    for args in (["status", "--db", db], ["export", "--db", db], ["backtest", prices_file, *QUICK]):
        assert max(map(len, riskmon(*args, "--format", "table").stdout.splitlines())) <= 80


@pytest.mark.parametrize("name", main.list_commands(None))
def test_help_has_an_example(name):
    assert f"riskmon {name}" in riskmon(name, "--help").stdout


def test_mistakes_get_a_cure(tmp_path, prices_file):
    assert "Did you mean 'status'?" in riskmon("stauts", status=2).stderr
    assert "no such store" in riskmon("status", "--db", tmp_path / "none", status=2).stderr
    assert "overwrite" in riskmon("backtest", prices_file, "--rows", prices_file, status=2).stderr
    assert (
        "Choose from" in riskmon("backtest", prices_file, "--from", "2030-01-01", status=2).stderr
    )


@pytest.mark.parametrize("args", [["--help"], ["status"], ["status", "SPX"]])
def test_quick_commands_import_nothing_heavy(db, args, monkeypatch):
    monkeypatch.setenv("RISKMON_DB", str(db))
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *args]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rsplit("|", 1)[-1].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & {"pandas", "numba", "scipy", "aiohttp", "faust", "kafka"}


def test_a_closed_pipe_is_quiet(db):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "export", "--db", db], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_backtest_ranks_explains_and_splits(prices_file):
    flags = ["--models", "ewma-normal,hs", "--period", "crisis=2008-08-12:", "--horizon", "10"]
    shown = riskmon("backtest", prices_file, *flags, "--details").stdout
    for text in ("hs fails: too many", "SPX, crisis: 2008-08-12", "By √10", "du_escanciano"):
        assert text in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert "NAME=FROM:TO" in riskmon("backtest", prices_file, "--period", "x", status=2).stderr
