"""Stress tests across a firm: desks add up, stand-ins are their factor's own, and markets lag."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from tests.support import shared

DAYS = pd.bdate_range("2008-01-02", "2009-12-31")
LEHMAN, MOVED = ("2008-09-12", "2008-10-10"), "2009-12-01"
MODELS = {"models": ["hs"], "portfolio_models": ["hs"], "min_history": 100}
SCENARIOS = """
[scenarios.lehman]
replay = "2008-09-12:2008-10-10"
[scenarios.ancient]
replay = "1987-10-16:1987-10-19"
[scenarios.contagion]
shocks = { WEST = "-20%" }
others = "correlated"
[portfolios.FIRM]
currency = "USD"
[portfolios.EURO]
fx = "EURUSD"
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*(all is a stand-in|are incomplete on)")


def market():
    """EAST follows WEST a day later. BRENT and NOTE list after the crash."""
    generator = np.random.default_rng(8)
    sizes = {"WEST": 0.015, "EAST": 0.003, "BRENT": 0.02, "NOTE": 0.002, "FDAX": 0.015}
    moves = pd.DataFrame({one: generator.normal(0, sizes[one], len(DAYS)) for one in sizes}, DAYS)
    moves["EURUSD"] = generator.normal(0, 0.006, len(DAYS))
    moves.loc["2008-09-15":"2008-10-10", "WEST"] -= 0.018
    moves["EAST"] += moves.WEST.shift(fill_value=0)
    closes = 100 * np.exp(moves.cumsum())
    closes["EURUSD"] /= 80
    closes.loc[:"2009-03-01", "BRENT"] = closes.loc[:"2009-11-01", "NOTE"] = None
    return closes


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """SHORT joins the firm late."""
    start = "2009-11-16"
    lines = [
        ("OIL", start, "BRENT", 2e6, "USD", None, "FIRM"),
        ("STOCKS", start, "WEST", 3e7, "USD", None, "FIRM"),
        ("STOCKS", start, "EAST", 1e6, "USD", None, "FIRM"),
        ("STOCKS", start, "NOTE", 5e6, "USD", None, "FIRM"),
        ("EURO", start, "FDAX", 4e6, "EUR", "future", "FIRM"),
        ("SHORT", start, "BRENT", -2e6, "USD", None, "none"),
        ("SHORT", MOVED, "BRENT", -2e6, "USD", None, "FIRM"),
    ]
    titles = ["portfolio", "date", "symbol", "amount", "currency", "kind", "parent"]
    folder = tmp_path_factory.mktemp("firm")
    (folder / "firm.toml").write_text(SCENARIOS)
    held = pd.DataFrame(lines, columns=titles)
    own = Monitor(folder / "firm.duckdb", config=folder / "firm.toml", positions=held, **MODELS)
    own.ingest(market())
    return folder / "firm.duckdb"


def pnl(db, name, **asked):
    return Monitor(db).stress(name, **asked).set_index("member").pnl


@pytest.mark.parametrize("on", ["2009-11-30", "2009-12-31"])
@pytest.mark.parametrize("scenario", ["lehman", "contagion", "ancient"])
def test_a_firm_is_the_sum_of_the_desks_that_it_had_that_day(db, scenario, on):
    desks = ["OIL", "STOCKS", *["SHORT"] * (on >= MOVED)]
    whole = pnl(db, "FIRM", scenario=scenario, on=on)
    parts = pd.concat([pnl(db, one, scenario=scenario, on=on) for one in desks])
    in_dollars = whole.drop(["FDAX", "EURUSD"], errors="ignore").to_dict()
    assert in_dollars == pytest.approx(parts.groupby("member").sum().to_dict(), rel=1e-12, abs=1e-6)


def test_a_foreign_future_has_currency_risk_only_on_its_pnl(db):
    rates = market().EURUSD
    assert pnl(db, "FIRM", shocks={"EURUSD": -0.1})["FDAX"] == 0
    both = pnl(db, "FIRM", shocks={"EURUSD": -0.1, "FDAX": -0.2})["FDAX"]
    assert both == pytest.approx(4e6 * -0.2 * 0.9 * rates.iloc[-1])
    rate = rates.iloc[-1] * rates[LEHMAN[1]] / rates[LEHMAN[0]]
    own, converted = (pnl(db, one, replay=LEHMAN)["FDAX"] for one in ("EURO", "FIRM"))
    assert converted == pytest.approx(own * rate)


def test_a_stand_in_is_sized_by_its_own_moves_and_never_nets(db):
    usual = np.sqrt((np.log(market()).diff() ** 2).mean())
    move = 3 * usual * np.sqrt(20)
    with pytest.warns(UserWarning, match="all is a stand-in"):
        alone = Monitor(db).stress("OIL", replay=LEHMAN)
    assert list(alone.iloc[0][["member", "source"]]) == ["BRENT", "stand_in"]
    assert alone.pnl[0] == pytest.approx(2e6 * np.expm1(-move.BRENT))
    found = Monitor(db).stress("FIRM", replay=LEHMAN)
    whole = found.set_index("member")
    assert whole.value["BRENT"] == 0
    assert whole.pnl["BRENT"] == pytest.approx(-4e6 * np.sinh(move.BRENT))
    assert whole["return"]["WEST"] < -0.2 < -0.04 < whole["return"]["NOTE"] < -0.01
    assert found.attrs["stand_ins"] == pytest.approx(whole.pnl[["BRENT", "NOTE"]].sum())
    assert found.attrs["pnl"] == pytest.approx(whole.pnl.sum())


def test_a_replay_that_no_close_covers_is_an_error(db):
    with pytest.raises(InputError, match="don't cover 1987-10-16 to 1987-10-19"):
        Monitor(db).stress("FIRM", replay=("1987-10-16", "1987-10-19"))


@pytest.mark.parametrize("name", ["FIRM", "OIL", "EURO"])
def test_the_listed_scenarios_are_those_of_the_evening(db, name):
    with duckdb.connect(db, read_only=True) as store:
        stored = store.execute("FROM stresses WHERE symbol = ? ORDER BY scenario", [name]).df()
    for date in ("2009-11-17", MOVED, "2009-12-31"):
        found = Monitor(db).stress(name, on=date).sort_values("scenario")
        for column in ("scenario", "pnl", "flags"):
            assert list(found[column]) == list(stored[stored.date == date][column])


def test_a_market_that_closes_earlier_follows_too(db):
    """Nine of the ten days in each return overlap. Single days would show no link."""
    found = pnl(db, "STOCKS", shocks={"WEST": -0.2}, others="correlated")
    assert found["EAST"] / 1e6 == pytest.approx(-0.18, abs=0.015)


def test_the_nikkei_follows_the_sp_500_by_its_ten_day_beta(tmp_path):
    files = {one: shared(f"data/indices/{one}.csv") for one in ("SP500", "NIKKEI225")}
    read = {one: pd.read_csv(files[one], index_col=0, parse_dates=True).close for one in files}
    closes = pd.DataFrame(read).loc["2006":"2009-06-30"]
    held = pd.DataFrame({"portfolio": "P", "symbol": ["NIKKEI225"], "amount": [1.0]})
    Monitor(tmp_path / "risk.duckdb", positions=held, **MODELS).ingest(closes)
    (moved,) = pnl(tmp_path / "risk.duckdb", "P", shocks={"SP500": -0.2}, others="correlated")

    def beta(days):
        returns = closes.ffill().pct_change(days).dropna()
        return np.polyfit(returns.SP500, returns.NIKKEI225, 1)[0]

    assert moved == pytest.approx(-0.2 * beta(10), abs=0.02)
    assert moved < -0.15 < -0.05 < -0.2 * beta(1)


def test_a_later_close_changes_no_earlier_figure(tmp_path):
    """EAST is halted from 14 December, and so has no close in the period."""
    closes = market()[["WEST", "EAST"]].loc["2009":]
    closes.loc["2009-12-14":"2009-12-30", "EAST"] = None
    held = pd.DataFrame({"portfolio": "P", "symbol": ["WEST", "EAST"], "amount": 1e6})
    own = Monitor(tmp_path / "risk.duckdb", positions=held, **MODELS)
    asked = {"replay": ("2009-12-14", "2009-12-15"), "on": "2009-12-16"}
    own.ingest(closes.loc[:"2009-12-21"])
    with pytest.warns(UserWarning, match="EAST .2009-12-11. end before"):
        found = own.stress("P", **asked)
    own.ingest(closes)
    pd.testing.assert_frame_equal(own.stress("P", **asked), found)
    later = own.stress("P", replay=asked["replay"]).set_index("member")
    assert (later.source["EAST"], later.pnl["EAST"] < 0) == ("stand_in", True)
