import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskmon.app import Monitor, backtest
from tests.app.running import records, riskmon, serving

POSITIONS = pd.DataFrame(
    [
        ("DESK", "SPX", None, 3e6),
        ("DESK", "WTI", None, -1e6),
        ("HEDGED", "SPX", None, 3e6),
        ("HEDGED", "WTI", None, 5e5),
        ("SOLO", "SPX", 1.0, None),
    ],
    columns=["portfolio", "symbol", "weight", "amount"],
)
SETTINGS = {"models": ["ewma-normal"], "portfolio_models": ["ewma"], "positions": POSITIONS}


@pytest.fixture(scope="module")
def desks(wide, tmp_path_factory):
    path = tmp_path_factory.mktemp("desks") / "risk.duckdb"
    Monitor(path, **SETTINGS).ingest(wide)
    return path


def whatif(db, *args):
    listed = json.loads(riskmon("whatif", *args, "--db", db, "--format", "json").stdout)
    return {one["figure"]: one for one in listed}


def latest(db, name):
    return Monitor(db).status(name).iloc[0]


def test_a_backtest_gives_the_rows_of_the_store(desks, wide):
    pd.testing.assert_frame_equal(backtest(wide, **SETTINGS), Monitor(desks).rows())


def test_status_shows_money_and_who_is_awaited(wide, tmp_path):
    db = tmp_path / "risk.duckdb"
    closes = wide.loc[:"2007-12-04"].copy()
    closes.loc["2007-12-04", "WTI"] = None
    Monitor(db, **SETTINGS).ingest(closes)
    shown = riskmon("status", "--db", db).stdout
    assert f"{latest(db, 'DESK').next_var * 4e6:,.0f}" in shown
    assert "DESK: waiting for WTI to report 2007-12-04" in shown


def test_components_add_up_and_show_the_benefit(desks):
    parts, row = Monitor(desks).components("DESK"), latest(desks, "DESK")
    assert parts["weight"].tolist() == [0.75, -0.25]
    assert parts[["var", "etl"]].sum().tolist() == pytest.approx([row.next_var, row.next_etl])
    shown = riskmon("components", "DESK", "--db", desks).stdout
    assert f"benefit: {(parts['standalone_var'].sum() - row.next_var) * 4e6:,.0f}," in shown
    assert max(map(len, shown.splitlines())) <= 80
    dated = riskmon("components", "DESK", "--db", desks, "--date=2008-09-15", "--format=csv")
    assert [one["date"] for one in records(dated.stdout)] == ["2008-09-15"] * 2
    assert "1.00" in riskmon("components", "DESK", "--db", desks, "--correlations").stdout


def test_a_member_with_rare_crashes_gets_its_due(tmp_path):
    """CRASH has a quarter of the variance of NOISY, and every one of the worst days."""
    generator, days = np.random.default_rng(3), pd.bdate_range("2005-01-03", periods=700)
    noisy = generator.choice([-0.012, 0.012], len(days))
    crash = np.where(np.arange(len(days)) % 50 == 7, -0.042, 0.0008) + noisy * 1e-3
    assert crash.var() < noisy.var() / 4
    closes = pd.DataFrame({"NOISY": noisy, "CRASH": crash}, days).add(1).cumprod() * 100
    held = pd.DataFrame({"portfolio": "P", "symbol": ["NOISY", "CRASH"], "amount": 1e6})
    own = Monitor(tmp_path / "risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
    own.ingest(closes)
    parts, row = own.components("P").set_index("member"), own.status("P").iloc[0]
    assert parts["etl"]["CRASH"] > 0.75 * row.next_etl
    assert list(parts[["var", "etl"]].sum()) == pytest.approx([row.next_var, row.next_etl])


def test_the_stand_in_has_a_line_of_its_own_that_is_no_position(firm_db):
    parts, row = Monitor(firm_db).components("FIRM"), latest(firm_db, "FIRM")
    assert list(parts[["var", "etl"]].sum()) == pytest.approx([row.next_var, row.next_etl])
    part = parts.set_index("member")["var"]["(stand-in)"] * row.exposure
    shown = riskmon("components", "FIRM", "--db", firm_db).stdout
    assert re.search(rf"\n\(stand-in\) +- +{part:,.0f} .* -\nTotal", shown), shown
    assert "days on which NEWCO had no move" in " ".join(shown.split())
    assert max(map(len, shown.splitlines())) <= 80


def test_no_trade_changes_nothing(desks):
    figures = whatif(desks, "DESK", "SPX=0")
    assert [one["change"] for one in figures.values()] == [0] * 4
    assert figures["capital_charge"]["before"] == latest(desks, "DESK").capital_charge_amount


def test_doubling_doubles_var_now_and_the_charge_later(desks):
    figures, row = whatif(desks, "SOLO", "SPX=100%"), latest(desks, "SOLO")
    for name in ("var", "etl", "capital_charge_60"):
        assert figures[name]["after"] == pytest.approx(2 * figures[name]["before"])
    step = (3 + row.penalty) * row.next_var / 60
    assert figures["capital_charge"]["change"] == pytest.approx(step)


def test_a_trade_gives_the_var_of_the_portfolio_that_holds_it(desks):
    after = whatif(desks, "DESK", "WTI=+1,500,000")["var"]["after"]
    assert after == pytest.approx(latest(desks, "HEDGED").next_var_amount)
    assert whatif(desks, "SOLO", "WTI=0.5")["var"]["change"] > 0
    assert whatif(desks, "SOLO", "SPX=-1")["var"]["after"] == 0


def test_whatif_changes_no_byte_and_works_through_serve(desks, tmp_path):
    db = shutil.copy(desks, tmp_path / "copy.duckdb")
    commands = ["whatif", "DESK", "SPX=-1e6", "--db", db], ["components", "DESK", "--db", db]
    shown = [riskmon(*command).stdout for command in commands]
    assert db.read_bytes() == desks.read_bytes()
    with serving(db):
        assert [riskmon(*command).stdout for command in commands] == shown


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["components", "SPX"], "not a portfolio. Choose from DESK"),
        (["components", "DESK", "--date=2008-09-14"], "no forecast on 2008-09-14"),
        (["whatif", "DESK", "SPX=5%"], "holds amounts"),
        (["whatif", "DESK", "SPX"], "SYMBOL=CHANGE"),
        (["whatif", "DESK", "SPX=1", "SPX=2"], "traded twice"),
        (["whatif", "DESK", "SPY=1"], "Did you mean 'SPX'?"),
        (["whatif", "DESK", "SOLO=1"], "is a portfolio"),
    ],
)
def test_mistakes_get_a_cure(desks, args, message):
    assert message in riskmon(*args, "--db", desks, status=2).stderr


def test_reading_a_store_needs_no_heavy_import(desks):
    script = f"""
import sys
from riskmon.app.cli import main
for args in (["--help"], ["status", "--db", {str(desks)!r}]):
    main(args, standalone_mode=False)
sys.exit(bool({{"pandas", "numba"}} & sys.modules.keys()))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
