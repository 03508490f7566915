"""Shocks to curves, spreads and volatilities, on the firm of tests/app/bank.py."""

import datetime as dt
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from riskmon.state.portfolio.days import Days, WaitPolicy
from riskmon.state.positions.records import Terms
from riskmon.state.settings import BookSettings
from riskmon.state.settings.scenarios import Scenario
from riskmon.state.settings.timeline import Timeline
from tests.app import bank
from tests.app.bank import DAYS, DESKS, HELD, LAST
from tests.app.running import riskmon
from tests.valuation import quantlib
from tests.valuation.desk import firm_with

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
TABLE = bank.closes()
TODAY = TABLE.iloc[-1]


@pytest.fixture(scope="module")
def monitor(bank_db, tmp_path_factory):
    with Monitor(shutil.copy(bank_db, tmp_path_factory.mktemp("held"))) as held:
        yield held


def pnl(monitor, name, **asked):
    return monitor.stress(name, **asked).set_index("member").pnl


def options(spot=3000.0, vol=20.0, table=TABLE):
    """What QuantLib makes of the puts and the short straddle."""
    found = {}
    with quantlib.on(LAST):
        curve, carry = quantlib.zero_curve(table, "USD", LAST), quantlib.flat(0.0, LAST)
        for symbol, line in bank.instruments().set_index("symbol").loc[[*HELD["VOL"]]].iterrows():
            expiry = dt.date.fromisoformat(line.expiry)
            terms = Terms(right=line.right, strike=float(line.strike), expiry=expiry)
            price = quantlib.option(terms, spot, vol / 100, curve, carry, LAST).NPV()
            found[symbol] = 100 * HELD["VOL"][symbol] * price
    return pd.Series(found)


def treasury(rises):
    """`rises` are by node, in percentage points."""
    dates = {"start": dt.date(2020, 9, 29), "maturity": dt.date(2030, 9, 29)}
    rules = {
        "frequency": 2,
        "day_count": "ACT/ACT",
        "calendar": "US",
        "roll": "following",
        "curve": "USD",
    }
    terms, table = Terms("bond", coupon=0.03, **dates, **rules), TABLE.add(rises, axis=1)
    with quantlib.on(LAST):
        return 2e7 * quantlib.with_legs(terms, table, LAST).NPV()


@pytest.mark.parametrize(
    ("shocks", "spot", "vol"),
    [
        ({"SP500": "-20%"}, 2400.0, 20.0),
        ({"SP500": "-600pt", "VIX": "+10pt"}, 2400.0, 30.0),
        ({"VIX": "+50%"}, 3000.0, 30.0),
        ({"VIX": "-5 PTS"}, 3000.0, 15.0),
    ],
)
def test_puts_and_a_short_straddle_lose_what_quantlib_says(monitor, shocks, spot, vol):
    found = monitor.stress("VOL", shocks=shocks).set_index("member")
    before, after = options(), options(spot, vol)
    assert found.value.to_dict() == pytest.approx(before.to_dict(), abs=0.01)
    assert found.pnl.to_dict() == pytest.approx((after - before).to_dict(), abs=0.01)
    assert found["return"].to_dict() == pytest.approx((after / before - 1).to_dict())


def test_a_nodes_shock_adds_to_its_curves(monitor):
    still = pd.Series(0.0, TABLE.columns)
    curve, node = still + still.index.str.startswith("USD."), still + (still.index == "USD.10Y") / 4
    for shocks, rises in (
        ({"USD": "+100bp"}, curve),
        ({"USD": "+1pt"}, curve),
        ({"USD.10Y": "+25bp"}, node),
        ({"USD": "-500bp", "USD.10Y": "25bps"}, node - 5 * curve),
    ):
        wanted = treasury(rises) - treasury(still)
        assert pnl(monitor, "RATES", shocks=shocks)["T30"] == pytest.approx(wanted, abs=0.01)


def test_spreads_move_bonds_with_closes_as_their_zero_curve_does(monitor):
    found = monitor.stress("RATES", shocks={"spreads": "+50bp"})
    wanted = pnl(monitor, "RATES", shocks={"USD": "+50bp"})
    wanted[["T30", "IRS"]] = 0
    assert found.set_index("member").pnl.to_dict() == pytest.approx(wanted.to_dict())
    assert wanted["CORP"] < -1e5
    assert found.attrs["unreached"] == ["MUNI", "T30"]
    both = pnl(monitor, "RATES", shocks={"spreads": "+20bp", "CORP": "+30bp"})
    assert both["CORP"] == pytest.approx(wanted["CORP"])
    assert np.isnan(found.set_index("member")["return"]["IRS"])
    with pytest.warns(UserWarning, match="PARIS has no bond with a spread"):
        assert monitor.stress("PARIS", shocks={"spreads": "+50bp"}).attrs["unreached"] == ["OAT"]


def test_a_surface_is_shocked_whole_or_by_node(monitor):
    nodes = [one for one in TABLE if one.startswith("SPXVOL.")]
    whole = pnl(monitor, "LISTED", shocks={"SPXVOL": "+50%", nodes[0]: "+2pt"})
    points = {one: f"{TODAY[one] / 2 + 2 * (one == nodes[0])}pt" for one in nodes}
    assert whole.to_dict() == pytest.approx(pnl(monitor, "LISTED", shocks=points).to_dict())
    vega = monitor.positions("LISTED").set_index("member").vega
    found = pnl(monitor, "LISTED", shocks={"SPXVOL": "+1pt", "LEAP": "+1pt"})
    assert found.to_dict() == pytest.approx(vega.to_dict(), rel=0.02)


@pytest.mark.parametrize(
    ("shocks", "others", "unreached"),
    [
        ({"VIX": "+10pt"}, None, ["LEAP", "MUNI"]),
        ({"VIX": "+50%"}, None, ["LEAP", "MUNI"]),
        ({"VIX": "+10pt", "LEAP": "+10pt", "MUNI": "-1%"}, None, []),
        ({"USD": "+100bp"}, None, ["MUNI"]),
        ({"SP500": "-20%"}, None, ["MUNI"]),
        ({"VIX": "+10pt"}, "correlated", []),
    ],
)
def test_what_a_shock_cant_reach_is_named(monitor, shocks, others, unreached):
    found = monitor.stress("FIRM", shocks=shocks, others=others)
    assert found.attrs["unreached"] == unreached
    for name in unreached:
        assert any("can't reach" in note and name in note for note in found.attrs["notes"])


@pytest.mark.parametrize(
    "asked",
    [
        {"shocks": {"SP500": "-20%"}},
        {"shocks": {"USD": "+100bp", "EUR.10Y": "-25bp", "VIX": "+10pt", "spreads": "50bp"}},
        {"shocks": {"SPXVOL.3M.90": "+50%"}},
        {"shocks": {"SP500": "-20%", "spreads": "+50bp"}, "others": "correlated"},
        {"shocks": {"USD": "+100bp", "USD.2Y": "+50bp"}, "others": "correlated"},
        {"shocks": {"VIX": "+10pt"}, "others": "correlated"},
        {"shocks": {"SPXVOL": "+5pt"}, "others": "correlated"},
        {"replay": (DAYS[20], DAYS[200])},
        {"scenario": "crash"},
    ],
)
def test_a_firm_is_the_sum_of_its_desks(monitor, asked):
    desks = pd.concat([pnl(monitor, name, **asked) for name in DESKS])
    whole = pnl(monitor, "FIRM", **asked)
    if "others" in asked or "replay" in asked:  # the euro moves, and so does what Paris is worth
        desks, whole = desks.drop("OAT"), whole.drop("OAT")
    else:
        desks["OAT"] *= TODAY.EURUSD
    assert whole.to_dict() == pytest.approx(desks.to_dict(), abs=1e-4)
    assert whole.abs().sum() > 1000


def test_a_replay_shifts_each_factor_in_its_own_way_and_does_not_age(monitor):
    """USD.20Y is not quoted any more, which is no lack of history."""
    start, end = TABLE.iloc[20], TABLE.iloc[100]
    table, ratio = TABLE + (end - start), end / start
    wanted = options(3000 * ratio.SP500, 20 * ratio.VIX, table) - options()
    found = monitor.stress("VOL", replay=(DAYS[20], DAYS[100]))
    assert found.set_index("member").pnl.to_dict() == pytest.approx(wanted.to_dict(), abs=0.01)
    assert (set(found.source), found.attrs["notes"]) == ({""}, [])


def test_a_young_spread_or_volatility_takes_a_stand_in_within_what_it_can_lose(monitor):
    fall = TABLE.SP500[:160].pct_change(60).argmin()
    found = monitor.stress("FIRM", replay=(DAYS[fall - 60], DAYS[fall])).set_index("member")
    assert set(found.index[found.source == "stand_in"]) == {"LEAP", "YOUNG"}
    assert -1 <= found["return"]["LEAP"] < -0.3


@pytest.mark.parametrize("name", ["VOL", "PARIS"])
def test_the_worst_days_are_the_worst_replays(monitor, name):
    found = monitor.stress(name, worst="days")
    assert set(found["flags"]) == {""}
    moves = TABLE["EUR.10Y"].diff() if name == "PARIS" else -TABLE.SP500.pct_change()
    assert found["to"][0] == moves.idxmax()
    for start, end, made in found[["from", "to", "pnl"]].head(2).itertuples(index=False):
        assert pnl(monitor, name, replay=(start, end)).sum() == pytest.approx(made)


def test_a_fall_in_the_index_raises_its_volatility_and_the_reverse(monitor):
    """The slope is -4. The rates' small part is taken from their own regression."""
    changes = TABLE.diff(10).iloc[10:-1]
    index = np.log(TABLE.SP500).diff(10).iloc[10:-1]
    weighted = 0.995 ** np.arange(len(index))[::-1] * index
    slopes = changes.filter(like="USD.").T @ weighted / (weighted @ index)
    for move, vol in ((-0.2, 20 * 1.8), (0.1, 20 * np.exp(-0.4))):
        wanted = options(3000 * (1 + move), vol, (TABLE + move * slopes)[TABLE.columns]) - options()
        found = pnl(monitor, "VOL", shocks={"SP500": move}, others="correlated")
        assert found.to_dict() == pytest.approx(wanted.to_dict(), abs=0.01)
    rise = np.log(1 + 10 / TABLE.VIX.iloc[-2])
    found = pnl(monitor, "EQUITY", shocks={"VIX": "+10pt"}, others="correlated")
    assert found["SP500"] == pytest.approx(-4e6 * rise / 4)


def test_the_other_tenors_follow_a_node_in_differences(monitor):
    """They all wander with one level, so it is nearly a parallel shift."""
    followed = pnl(monitor, "PARIS", shocks={"EUR.2Y": "+50bp"}, others="correlated")
    assert followed["OAT"] == pytest.approx(
        pnl(monitor, "PARIS", shocks={"EUR": "50bp"}).sum(), 0.1
    )


def test_named_scenarios_count_against_the_limit(monitor):
    limits = monitor.limits().query("measure == 'stress'").set_index("symbol")
    crash = (options(2400.0, 30.0) - options()).sum()
    assert (limits.value["VOL"], limits.state["VOL"]) == (pytest.approx(-crash), "breach")
    assert (limits.value["EQUITY"], limits.state["EQUITY"]) == (pytest.approx(8e5), "ok")
    flags = monitor.stress("RATES").set_index("scenario")["flags"]
    assert flags["hike"] == "not_held;not_held:EUR.10Y;unreached;unreached:MUNI"


def test_a_stream_does_not_wait_for_closes_of_spreads_or_of_a_curve_by_name():
    shocks = {"USD": "+1bp", "EUR.10Y": "+1bp", "spreads": "+1bp"}
    timeline = Timeline(BookSettings(scenarios={"a": Scenario(shocks=shocks)}))
    policy = WaitPolicy(patient=True, also_awaited=timeline.shocked())
    late = TABLE.copy()
    late.loc[DAYS[-3] :, late.columns.str.startswith("EUR.")] = np.nan
    for table, last in ((TABLE, DAYS[-1]), (late, DAYS[-3])):
        days = Days(firm_with({"SP500": Terms()}, table, {}, bank.FIRST), "D", policy)
        assert [day.date for day in days.after(None)][-1] == last.date()


def test_a_named_scenario_with_the_wrong_unit_is_never_a_figure(bank_db, tmp_path):
    for name in ("USD", "USD.10Y"):
        with pytest.raises(InputError, match=f"scenarios.a shocks {name} by .1%.*in bp"):
            Monitor(
                bank_db,
                config=bank_db.with_suffix(".toml"),
                scenarios={"a": {"shocks": {name: 0.01}}},
            )
    own = Monitor(shutil.copy(bank_db, tmp_path))
    own.change("EQUITY", start=LAST, scenarios={"slip": {"shocks": {"SP500": "-20bp"}}})
    with pytest.warns(UserWarning, match="slip has no figure.*in percent"):
        assert own.stress("EQUITY").set_index("scenario")["flags"]["slip"].startswith("bad_shock")
    assert own.limits("EQUITY").set_index("measure").state["stress"] == "unmeasured"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("RATES USD=+1%", "quoted as rates. Write the shock in bp"),
        ("EQUITY USD.10Y=0.01", "quoted as rates"),
        ("RATES USD=100", "100bp for a rate"),
        ("RATES USD=+1bq", "Can't read the shock"),
        ("RATES USD.15Y=+1bp", "USD has 1M, 3M, 6M, 1Y, 2Y, 3Y, 5Y, 7Y, 10Y, 30Y"),
        ("RATES USD.20Y=+1bp", "USD.20Y has no quote on 2021-03-31"),
        ("RATES USD.10y=+1bp", "Did you mean 'USD.10Y'"),
        ("RATES GBP=+1bp", "no curve 'GBP'.*can reach MUNI"),
        ("RATES spreads=+1%", "in bp"),
        ("RATES CORP=-5%", "only its spread"),
        ("RATES MUNI=+5bp", "held at its price"),
        ("RATES T30=-5%", "valued from: USD"),
        ("VOL SP500=+10bp", "in percent"),
        ("FX EURUSD=+10pt", "in percent"),
        ("VOL VIX=+10bp", "is a volatility"),
        ("VOL VIX=-20.5pt", "VIX is 20, and can't fall to -0.5"),
        ("VOL VIX=-100%", "can't fall to 0"),
        ("LISTED SPXVOL=-25pt", "can't fall to"),
        ("LISTED SPXVOL.6M.90=+1pt", "SPXVOL has 3M.90, 3M.100, 1Y.90, 1Y.100"),
        ("LISTED LEAP=-20%", "only its implied volatility"),
    ],
)
def test_a_shock_that_could_be_misread_is_refused(bank_db, args, message):
    name, shock = args.split()
    result = riskmon("stress", name, "--shock", shock, "--db", bank_db, status=2)
    assert re.search(message, result.stderr), result.stderr
