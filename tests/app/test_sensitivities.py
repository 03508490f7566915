"""`positions`, and `explain` by class, on the firm of tests/app/bank.py."""

import gzip
import json
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from riskmon.state.positions.records import Terms
from riskmon.valuation import sensitivities
from tests import firm
from tests.app import bank
from tests.app.bank import BEFORE, DAYS, DESKS, FIRST, HELD, LAST
from tests.app.running import get, records, riskmon, serving
from tests.app.test_stress_instruments import TABLE, TODAY, monitor, options  # noqa: F401
from tests.formats.record import FOLDER
from tests.valuation.desk import firm_with

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
COLUMNS = "member,kind,quantity,value,delta,gamma,vega,theta,dv01"
FIGURES = COLUMNS.split(",")[3:]


def lines(monitor, name, **asked):
    return monitor.positions(name, **asked).set_index("member")


def test_each_kind_has_its_quantity_value_and_delta(monitor):
    found = lines(monitor, "FIRM")
    assert found.quantity.dropna().to_dict() == {
        k: n for own in HELD.values() for k, n in own.items()
    }
    kinds = bank.instruments().set_index("symbol").kind.to_dict()
    assert found.kind.to_dict() == kinds | {"SP500": "stock"}
    wanted = {
        "ES": [0, -40 * 50 * 30],
        "SP500": [4e6, 4e4],
        "MUNI": [1e4 * TODAY.MUNI, 100 * TODAY.MUNI],
    }
    for name, figures in wanted.items():
        assert list(found.loc[name, FIGURES]) == pytest.approx([*figures, 0, 0, 0, 0], abs=1e-4)
    accrued = 2 * 106 / 182  # since 15 December
    assert found.value["CORP"] == pytest.approx(8e4 * (TODAY.CORP + accrued))
    assert found.value["LEAP"] == pytest.approx(5000 * TODAY.LEAP)


def test_the_greeks_are_quantlibs_in_the_desks_money(monitor):
    value, up, down = (options(spot) for spot in (3000.0, 3003.0, 2997.0))
    wanted = {
        "value": value,
        "delta": (up - down) * 5,
        "gamma": (up - 2 * value + down) * 100,
        "vega": (options(vol=20.01) - options(vol=19.99)) * 50,
        "dv01": options(table=TABLE + 0.01) - value,
    }
    found = lines(monitor, "VOL")
    for name, figures in wanted.items():
        assert found[name].to_dict() == pytest.approx(figures.to_dict(), rel=1e-4), name


@pytest.mark.parametrize("on", [FIRST, LAST])
def test_a_parent_is_the_sum_of_its_desks(monitor, on):
    desks = pd.concat([lines(monitor, name, on=on)[FIGURES] for name in DESKS]).sort_index()
    desks.loc["OAT"] *= TABLE.EURUSD[str(on)]
    pd.testing.assert_frame_equal(lines(monitor, "FIRM", on=on)[FIGURES], desks, atol=1e-4)


def test_each_factor_has_the_slope_of_its_own_shock(monitor):
    found, members = lines(monitor, "FIRM", by="factor"), lines(monitor, "FIRM")
    assert "USD.20Y" not in found.index
    assert set(found.kind[found.dv01.notna()]) == {"rate"}
    assert found.dv01.sum() == pytest.approx(members.dv01.sum(), rel=1e-5)
    assert found.delta["SP500"] == pytest.approx(members.delta.drop(["MUNI", "EURSEP"]).sum())
    for name in ("USD.10Y", "EUR.10Y", "EURUSD", "VIX", "SPXVOL.3M.90", "LEAP", "CORP"):
        unit = {"fx": "%", "volatility": "pt"}.get(found.kind[name], "bp")
        up, down = (
            monitor.stress("FIRM", shocks={name: f"{n}{unit}"}).pnl.sum() for n in (0.1, -0.1)
        )
        (figure,) = found.loc[name, FIGURES].dropna()
        assert figure == pytest.approx((up - down) * 5, rel=5e-3), name


def test_many_stocks_share_their_scenarios(monkeypatch):
    names, rows, revalue = [f"S{at}" for at in range(300)], [], sensitivities.revalue
    table = pd.DataFrame([np.arange(1.0, 301)], DAYS[-1:], names).assign(EURUSD=1.25)
    terms = dict.fromkeys(names, Terms(currency="EUR", fx="EURUSD"))
    valued = firm_with(terms, table, {}).valued("D", LAST)

    def counted(positions, market, scenarios):
        rows.append(len(scenarios.shifts))
        return revalue(positions, market, scenarios)

    monkeypatch.setattr(sensitivities, "revalue", counted)
    found = sensitivities.by_factor(valued.positions, valued.market)
    wanted = table.iloc[0][names] * 0.0125
    wanted["EURUSD"] = wanted.sum()
    assert {one.symbol: slope for one, slope in found.items()} == pytest.approx(wanted.to_dict())
    assert sum(rows) == 4


def test_a_position_that_cant_be_valued_is_listed_with_its_cause(bank_db, tmp_path):
    own = Monitor(db := shutil.copy(bank_db, tmp_path))
    terms = {"kind": "bond", "coupon": "1%", "maturity": "2030-01-15", "curve": "GBP"}
    trade = {"date": LAST, "symbol": "GILT", "quantity": 5e5} | terms
    own.ingest(
        trades=pd.DataFrame([trade | {"portfolio": name, "id": name} for name in ("FX", "VOL")])
    )
    result = riskmon("positions", "FIRM", "--db", db, "--format", "csv")
    assert "\nGILT,bond,1000000.0,,,,,,\n" in result.stdout
    assert "needs the curve GBP" in " ".join(result.stderr.split())
    assert list(own.positions("FX", by="factor").attrs["causes"]) == ["GILT"]
    assert "GILT" not in lines(own, "FX", on=BEFORE).index


def test_the_table_leaves_out_sensitivities_that_are_all_zero(bank_db):
    """MUNI is held at its price, so it has a delta."""
    titles = riskmon("positions", "RATES", "--db", bank_db).stdout.splitlines()[2]
    assert titles.split() == ["Member", "Kind", "Quantity", "Value", "Delta", "Theta", "DV01"]


def test_a_desk_that_awaits_its_curve_or_its_first_forecast_has_positions(tmp_path):
    held = bank.positions().query("symbol in ('T30', 'SP500')").drop(columns="parent")
    own = Monitor(tmp_path / "early.duckdb", models=["hs"])
    own.ingest(
        TABLE[["SP500"]][-9:],
        positions=held.assign(currency="USD"),
        instruments=bank.instruments()[:1],
    )
    assert lines(own, "RATES").value.isna().to_dict() == {"T30": True}
    assert lines(own, "EQUITY", on=BEFORE).value["SP500"] == pytest.approx(4e6)
    with pytest.raises(InputError):
        own.positions("EQUITY", on=DAYS[-8])


def test_weights_and_a_flat_desk(tmp_path):
    held = pd.DataFrame(
        {"portfolio": "P", "symbol": "SP500", "weight": [-0.5, 0], "date": [FIRST, LAST]}
    )
    own = Monitor(tmp_path / "weights.duckdb", positions=held, **firm.SETTINGS)
    own.ingest(TABLE[["SP500"]])
    assert list(lines(own, "P", on=BEFORE).loc["SP500", ["value", "delta"]]) == pytest.approx(
        [-0.5, -0.005]
    )
    assert (own.positions("P").empty, own.positions("P", by="factor").empty) == (True, True)


def test_the_command_and_the_route_agree_beside_serve(bank_db, tmp_path):
    db = shutil.copy(bank_db, tmp_path)
    texts = (
        "positions FIRM",
        "positions FIRM --by factor",
        f"positions RATES --format csv --on {BEFORE}",
        "explain FIRM",
        "explain FIRM --by class --format json",
        "stress FIRM --shock USD.10Y=+25bp --shock VIX=+10pt --format csv",
    )
    shown = [riskmon(*text.split(), "--db", db).stdout for text in texts]
    with serving(db) as (_, port):
        assert [riskmon(*text.split(), "--db", db).stdout for text in texts] == shown
        _, answer = get(port, f"/api/v1/positions?symbol=RATES&on={BEFORE}")
        _, day = get(port, "/api/v1/explain?symbol=FIRM")
        _, stress = get(port, "/api/v1/stress?symbol=FIRM&shock=USD.10Y=+25bp&shock=VIX=+10pt")
        assert get(port, "/api/v1/positions?symbol=RATES&by=desk")[0] == 400
    assert shown[2].startswith(COLUMNS + "\n")
    assert [{k: str(v) for k, v in one.items()} for one in answer["members"]] == records(shown[2])
    assert day["classes"] == {one["member"]: one["pnl"] for one in json.loads(shown[4])}
    assert stress["pnl"] == pytest.approx(sum(float(one["pnl"]) for one in records(shown[5])))
    total = Monitor(db).positions("FIRM").value.sum()
    assert f"Total - {total:,.0f}" in " ".join(shown[0].split())


@pytest.mark.parametrize("name", ["FIRM", *DESKS])
def test_the_classes_add_up_to_each_published_pnl(monitor, name):
    """T30 pays a coupon on the 29th."""
    for row in monitor.rows(name, official=True).itertuples():
        day = monitor.explain(name, row.date, by="class")
        assert day.pnl.sum() == pytest.approx(row.pnl, abs=1e-6)
        assert day.attrs["notes"] == []


def test_each_class_is_what_it_makes_alone(monitor):
    """A day that has aged ends where QuantLib's options are, with the quotes of the day before."""
    old = TABLE.iloc[-2]
    still = TABLE.shift(1)
    base = options(old.SP500, old.VIX, still).sum()
    wanted = {
        "price": options(3000.0, old.VIX, still).sum() - base,
        "rate": options(old.SP500, old.VIX).sum() - base,
        "volatility": options(old.SP500, 20.0, still).sum() - base,
        "time": base - lines(monitor, "VOL", on=BEFORE).value.sum(),
    }
    wanted["unexplained"] = options().sum() - base - sum([*wanted.values()][:3])
    assert monitor.explain("VOL").attrs["classes"] == pytest.approx(wanted, abs=0.01)
    assert wanted["time"] == pytest.approx(lines(monitor, "VOL", on=BEFORE).theta.sum(), abs=0.01)


def test_a_day_that_would_not_add_up_has_no_classes(bank_db, tmp_path):
    db = shutil.copy(bank_db, tmp_path)
    with duckdb.connect(db) as store:
        store.execute(
            "UPDATE prices SET close = close + 0.01 WHERE symbol = 'USD.10Y' AND date = ?", [LAST]
        )
    with pytest.warns(UserWarning, match="no split by class, as none would add up"):
        assert Monitor(db).explain("RATES").attrs["classes"] is None
    assert (
        "riskmon rebuild RATES"
        in riskmon("explain", "RATES", "--by", "class", "--db", db, status=2).stderr
    )
    assert not riskmon("explain", "RATES", "--format", "csv", "--db", db).stderr


def test_a_day_of_release_1_says_that_it_has_no_classes(tmp_path):
    (db := tmp_path / "store.duckdb").write_bytes(
        gzip.decompress((FOLDER / "v1" / "store.duckdb.gz").read_bytes())
    )
    with pytest.warns(UserWarning, match="no split by class"):
        assert Monitor(db).explain("P").attrs["classes"] is None
