"""The commands that change the record, as their users meet them."""

import datetime as dt
import json
import re
import shutil

import pandas as pd
import pytest

from riskmon.app import InputError, Monitor, backtest
from tests.app.running import post, riskmon, serving

MODELS = ["ewma-normal", "hs"]
FLAGS = ("--models", ",".join(MODELS), "--portfolio-models", "hs")


@pytest.fixture(scope="module")
def made(prices_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")
    (folder / "positions.csv").write_text("portfolio,symbol,weight\nDESK,SPX,0.7\nDESK,WTI,0.3\n")
    positions = ("--positions", folder / "positions.csv", "--alert-days", "99999")
    riskmon("ingest", prices_file, "--db", folder / "risk.duckdb", *FLAGS, *positions)
    return folder / "risk.duckdb"


@pytest.fixture
def db(made, tmp_path):
    return shutil.copy(made, tmp_path)


def rows(db, *symbols, **options):
    return Monitor(db).rows(symbols, **options)


def written(tmp_path, text, name="more.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_new_model_is_warmed_and_the_official_record_runs_on(db, wide, prices_file):
    before, day = rows(db, "SPX"), "2008-10-15"
    said = riskmon(
        "change",
        "SPX",
        "--db",
        db,
        "--from",
        day,
        "--models",
        "ewma-normal,hs,garch-t",
        "--official",
        "garch-t",
    ).stdout
    after = rows(db, "SPX")
    assert after.query(f"date < '{day}'").equals(before.query(f"date < '{day}'"))
    assert "official was ewma-normal and is now garch-t" in " ".join(said.split())

    new = after.query("model == 'garch-t'").reset_index(drop=True)
    alone = backtest(wide["SPX"], symbol="SPX", models=["garch-t"]).query(f"date >= '{day}'")
    assert new["next_var"].tolist() == alone["next_var"].tolist()
    official = rows(db, "SPX", official=True)
    assert official["var"][1:].tolist() == official["next_var"][:-1].tolist()
    assert (
        official["violations_250"].tolist()
        == official["violation"].fillna(False).astype(int).rolling(250, 1).sum().tolist()
    )
    assert official.groupby("model")["date"].min()["garch-t"] == pd.Timestamp(day)

    for models in (FLAGS, ("--models", "ewma-normal,hs,garch-t")):  # the daily command still runs
        riskmon(
            "ingest",
            written(prices_file.parent, "symbol,date,close\nSPX,2008-12-31,903.25\n"),
            "--db",
            db,
            *models,
        )
    assert (
        "riskmon change"
        in riskmon("ingest", prices_file, "--db", db, "--models", "hs", status=2).stderr
    )
    assert "garch-t" in riskmon("changes", "--db", db).stdout
    riskmon("report", "--db", db, "--out", report := prices_file.parent / "changed.html")
    assert "official was ewma-normal and is now garch-t" in report.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--official", "garch-t"), "not among the models"),
        (("--models", "grach-t"), "Did you mean 'garch-t'"),
        (("--values", "differences"), "riskmon rebuild"),
        (("SPY", "--window", "300"), "Did you mean 'SPX'"),
        ((), "Say what is to change"),
    ],
)
def test_a_change_that_can_not_be_made_changes_nothing(db, flags, cause):
    before = rows(db)
    assert cause in riskmon("change", "--db", db, "--from", "2008-10-15", *flags, status=2).stderr
    assert rows(db).equals(before)
    assert "No change" in riskmon("changes", "--db", db).stdout


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        ("weight\nDESK,SPX,-1\n", "2008-12-31"),
        ("weight,date\nDESK,SPX,-1,2008-10-15\n", "2008-10-15"),
        ("weight,date\nDESK,SPX,0.7,\nDESK,WTI,0.3,\nDESK,SPX,-1,2008-06-02\n", "2008-06-02"),
    ],
)
def test_positions_speak_from_their_first_date(db, prices_file, tmp_path, lines, first):
    before, positions = rows(db, "DESK"), written(tmp_path, "portfolio,symbol," + lines)
    command = ("ingest", prices_file, "--db", db, *FLAGS, "--positions", positions)
    assert f"DESK: {len(before.query('date >= @first'))} row" in riskmon(*command).stdout
    after = rows(db, "DESK")
    assert after.query("date < @first").equals(before.query("date < @first"))
    assert Monitor(db).components("DESK", start=first, end=first)["weight"].tolist() == [-1]
    assert "Restated" not in riskmon(*command).stdout

    riskmon("rebuild", "--db", db, *FLAGS, "--positions", positions)
    whole = backtest(prices_file, models=MODELS, portfolio_models=["hs"], positions=positions)
    assert (
        rows(db, "DESK")["next_var"].tolist()
        == whole.query("symbol == 'DESK'")["next_var"].tolist()
    )


def test_later_positions_of_another_kind_are_refused(db, prices_file, tmp_path):
    positions = written(tmp_path, "portfolio,symbol,amount\nDESK,SPX,1000000\n")
    failed = riskmon("ingest", prices_file, "--db", db, *FLAGS, "--positions", positions, status=2)
    assert "'DESK' would mix weights with amounts" in failed.stderr


@pytest.mark.parametrize(
    ("flag", "column"), [(("--level", "0.975"), "level"), (("--regulatory",), "basel_var_10")]
)
def test_a_rebuild_gives_its_flags_to_portfolios_too(db, flag, column):
    before = Monitor(db).status("DESK")
    assert "- DESK: " in riskmon("rebuild", "--db", db, "--models", "hs", *flag).stdout
    after = Monitor(db).status("DESK")
    assert after["model"][0] == "hs"
    assert after[column][0] > 0
    assert after[column][0] != before[column][0]


def test_a_close_on_a_saturday_is_flagged_and_can_be_withdrawn(db, tmp_path):
    before, alerts = rows(db), json.loads(riskmon("alerts", "--db", db, "--format", "json").stdout)
    wrong = written(tmp_path, "symbol,date,close\nSPX,2008-08-09,1100\n")
    said = riskmon("ingest", wrong, "--db", db, *FLAGS, "--alert-days", "99999").stdout
    assert re.search(r"SPX: [^-]+-[^;]+; \d violations? added", " ".join(said.split()))
    assert "market_closed" in rows(db, "SPX", start="2008-08-09")["flags"][0]
    between = dt.datetime.now(dt.UTC)

    assert (
        "the close of 1100.0 was withdrawn"
        in riskmon("withdraw", "SPX", "2008-08-09", "--db", db).stdout
    )
    assert rows(db).drop(columns="flags").equals(before.drop(columns="flags"))
    assert "has no close" in riskmon("withdraw", "SPX", "2008-08-09", "--db", db, status=2).stderr
    failed = riskmon("withdraw", "DESK", "2008-08-08", "--db", db, status=2)
    assert "DESK has no list of 2008-08-08" in failed.stderr
    newer = json.loads(riskmon("alerts", "--db", db, "--format", "json").stdout)[len(alerts) :]
    assert "SPX/2008-08-09/ewma-normal/violation" in {alert["withdraws"] for alert in newer}

    assert pd.Timestamp("2008-08-09") in set(rows(db, "SPX", as_of=between)["date"])
    assert rows(db, as_of="2001-01-01").empty
    local = between.astimezone(dt.timezone(dt.timedelta(hours=9))).isoformat()
    assert ",2008-08-09," in riskmon("export", "--db", db, "--as-of", local).stdout
    assert "is not a time" in riskmon("export", "--db", db, "--as-of", "noon", status=2).stderr


def test_as_of_gives_what_export_gave_then(db):
    then, moment = riskmon("export", "--db", db).stdout, dt.datetime.now(dt.UTC).isoformat()
    riskmon("change", "--db", db, "--from", "2008-03-03", "--window", "120", "--official", "hs")
    riskmon("withdraw", "WTI", "2008-01-15", "--db", db)
    assert riskmon("export", "--db", db).stdout != then
    assert riskmon("export", "--db", db, "--as-of", moment).stdout == then


@pytest.mark.parametrize(
    ("days", "cause"), [(2, "future_date"), (24, "future_date"), (None, "stray_date")]
)
def test_a_date_that_can_not_be_right_is_rejected(db, tmp_path, days, cause):
    date = dt.datetime.now(dt.UTC).date() + dt.timedelta(days) if days else dt.date(1970, 1, 1)
    before, wrong = rows(db), written(tmp_path, f"symbol,date,close\nSPX,{date},900\n")
    riskmon("ingest", wrong, "--db", db, *FLAGS, status=2)
    (reject,) = json.loads(riskmon("rejects", "--db", db, "--format", "json").stdout)
    assert reject["cause"] == cause
    assert "No published row changed." in riskmon("rebuild", "--db", db).stdout
    assert rows(db).equals(before)


def test_a_stray_date_in_a_first_file_changes_no_row(wide, tmp_path):
    closes = wide["SPX"].dropna()
    astray = pd.concat([pd.Series({pd.Timestamp("1970-01-01"): 1000.0}), closes])
    clean, monitor = (
        backtest(closes, symbol="X", models=MODELS),
        Monitor(tmp_path / "new.duckdb", models=MODELS),
    )
    with pytest.warns(UserWarning, match="20 years"):
        assert backtest(astray, symbol="X", models=MODELS).equals(clean)
    monitor.ingest(astray[:1], symbol="X")
    with pytest.warns(UserWarning, match="20 years"):
        monitor.ingest(astray[1:], symbol="X")
    assert monitor.rows().equals(clean)


def test_a_renamed_book_keeps_its_record_and_its_place_in_a_portfolio(wide, tmp_path):
    desk = pd.DataFrame({"portfolio": "DESK", "symbol": ["SPX", "WTI"], "weight": [0.7, 0.3]})
    options = {"models": ["garch-t"], "portfolio_models": ["hs"], "positions": desk}
    monitor = Monitor(tmp_path / "risk.duckdb", **options)
    later = wide["2008-12":].rename(columns={"WTI": "OIL"})
    monitor.ingest(wide[:"2008-11"])
    monitor.ingest(later[:3])
    monitor.rename("WTI", "OIL")
    monitor.ingest(later)
    found, clean = monitor.rows(), backtest(wide, **options)
    for new, old in (("OIL", "WTI"), ("DESK", "DESK")):
        wanted = clean[clean["symbol"] == old]["next_var"].tolist()
        assert found[found["symbol"] == new]["next_var"].tolist() == pytest.approx(
            wanted, rel=1e-12
        )
    assert monitor.status()["symbol"].tolist() == ["DESK", "OIL", "SPX"]
    with pytest.warns(UserWarning, match="renamed to OIL"):
        monitor.ingest(wide[-1:])
    with pytest.raises(InputError, match="a record of its own"):
        monitor.rename("OIL", "SPX")


def test_the_commands_and_the_route_work_beside_serve(db):
    with serving(db) as (_, port):
        assert (
            "Restated"
            in riskmon("change", "--db", db, "--from", "2008-12-01", "--window", "120").stdout
        )
        riskmon("rename", "WTI", "OIL", "--db", db)
        status, answer = post(port, {"symbol": "OIL", "date": "2008-12-30"}, "/api/v1/withdrawals")
        assert (status, answer["withdrawn"]) == (200, 1)
        assert [book["symbol"] for book in answer["restated"]] == ["DESK", "OIL"]
        for body in ({"symbol": "OIL"}, {"symbol": "DESK", "date": "2008-12-30"}):
            assert post(port, body, "/api/v1/withdrawals")[0] == 400
