"""`limits`, `firm` and `whatif` on the firm of tests/firm.py, which has limits at two levels."""

import datetime as dt
import json
import shutil

import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from tests import firm
from tests.app.running import get, records, riskmon, serving

LAST = firm.TRADED[-1]
LIMITS = {
    "NY": {"var": 190_000, "etl": 300_000, "charge": 700_000, "stress": 400_000},
    "TKY": {"var": 9e6, "etl": 2e7, "charge": 2e7, "stress": 3e7},
    "FIRM": {"var": 400_000, "etl": 500_000, "charge": 900_000, "stress": 1e6},
}


def monitor_of(db, store):
    return Monitor(db, config=store.with_name("firm.toml"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Tokyo reaches the firm through a portfolio in euros, which has no limit."""
    folder, positions = tmp_path_factory.mktemp("firm"), firm.snapshots()
    positions.loc[positions.portfolio == "TKY", "parent"] = "ABROAD"
    text = firm.settings_text(**LIMITS).replace('"1/USDJPY"', '"1/EURJPY"')
    text += '[portfolios.ABROAD]\ncurrency = "EUR"\nparent = "FIRM"\nfx = "EURUSD"\n'
    (folder / "firm.toml").write_text(text)
    closes = firm.closes()
    cross = [("EURJPY", day, closes["EURUSD"][day] * closes["USDJPY"][day]) for day in firm.DAYS]
    prices = pd.concat([firm.prices(), pd.DataFrame(cross, columns=["symbol", "date", "close"])])
    db = folder / "firm.duckdb"
    Monitor(db, config=folder / "firm.toml", positions=positions).ingest(prices)
    return db


def words(result):
    return " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("desk", "trade", "turns"),
    [
        ("NY", {"ACME": -15_000}, {("NY", "var"): "ok"}),
        ("NY", {"ACME": 5_000, "NEWCO": 9_000}, {("FIRM", "stress"): "breach"}),
        ("NY", {"CHIP": 10_000}, {}),  # new to the desk, and in another currency
        ("TKY", {"CHIP": 60_000}, {("TKY", one): "breach" for one in ("var", "stress")}),
    ],
)
def test_whatif_predicts_what_the_trade_really_does(store, tmp_path, desk, trade, turns):
    own = monitor_of(shutil.copy(store, tmp_path), store)
    before = own.limits().set_index(["symbol", "measure"])
    effect = own.whatif(desk, trade, fx={"CHIP": "1/USDJPY"})
    predicted = pd.DataFrame(effect.attrs["limits"]).set_index(["symbol", "measure"])
    assert list(predicted.index) == [(name, one) for name in (desk, "FIRM") for one in LIMITS[name]]

    held = firm.snapshots([LAST]).query("portfolio == @desk").set_index("symbol")
    if desk == "NY":
        held.loc["CHIP"] = [desk, LAST, 0, "JPY", "1/USDJPY", None, "FIRM"]
    held["quantity"] += pd.Series(trade).reindex(held.index, fill_value=0)
    own.ingest(positions=held.reset_index().drop(columns="parent"))
    after = own.limits().set_index(["symbol", "measure"]).loc[predicted.index]
    assert list(predicted.before) == list(before.value[predicted.index])
    assert list(predicted.after) == pytest.approx(list(after.value), abs=0.005)
    assert list(predicted.state) == list(after.state)
    assert list(predicted.unit) == list(after.unit)
    assert {key: predicted.state[key] for key in turns} == turns
    assert effect.after[0] == pytest.approx(own.status(desk).next_var_amount[0], abs=0.005)


def test_a_desk_that_holds_only_a_new_listing_can_try_a_trade(tmp_path):
    lines = [("P", firm.OPENING, "ACME", 1e6), ("P", firm.LISTING, "NEWCO", 1e6)]
    held = pd.DataFrame(lines, columns=["portfolio", "date", "symbol", "amount"])
    own = Monitor(tmp_path / "risk.duckdb", positions=held, **firm.SETTINGS)
    own.ingest(firm.prices().query("symbol in ('ACME', 'NEWCO')"))
    effect = own.whatif("P", {"ACME": -5e5})
    own.ingest(positions=held.assign(date=LAST, amount=[-5e5, 1e6]))
    assert effect.after[0] == pytest.approx(own.status("P").next_var_amount[0], abs=0.005)


def test_an_amount_is_converted_into_each_parents_currency(store):
    own, amount = Monitor(store), float(1000 * firm.Ledger().close("CHIP", LAST))
    counted, valued = (
        [one["after"] for one in own.whatif("TKY", {"CHIP": size}, unit=unit).attrs["limits"]]
        for size, unit in ((1000, "quantity"), (amount, "amount"))
    )
    assert valued == pytest.approx(counted, abs=0.005)


@pytest.mark.parametrize("bought", [2.5e6, -1e5])
def test_whatif_with_fitted_models_equals_the_real_trade(wide, tmp_path, bought):
    held = pd.DataFrame({"portfolio": "P", "symbol": ["SPX", "WTI"], "amount": [3e6, -1e6]})
    models = {"models": ["hs"], "portfolio_models": ["garch-t", "ewma-evt", "gjr-fhs", "median"]}
    own = Monitor(tmp_path / "risk.duckdb", positions=held, **models)
    own.ingest(wide.loc[:"2007-07-31"])
    effect = own.whatif("P", {"WTI": bought})
    own.ingest(positions=held.assign(amount=[3e6, bought - 1e6], date="2007-07-31"))
    real = own.status("P").iloc[0][["next_var_amount", "next_etl_amount", "capital_charge_amount"]]
    assert list(effect.after[:3]) == pytest.approx(list(real), rel=1e-9)
    assert effect.change[0] != 0


def test_whatif_says_what_it_cures_and_keeps_its_records(store):
    command = ["whatif", "NY", "ACME=-15000", "--db", store]
    cured = "The trade would cure the breach of the VaR limit of NY."
    shown = riskmon(*command).stdout
    assert cured in shown
    assert "would leave the stress loss limit of NY in breach" in shown
    assert max(map(len, shown.split("\n"))) <= 80
    result = riskmon(*command, "--format", "csv")
    assert list(records(result.stdout)[0]) == ["figure", "before", "after", "change", "unit"]
    assert (len(records(result.stdout)), cured in result.stderr) == (4, True)
    listed = json.loads(riskmon(*command, "--limits", "--format", "json").stdout)
    assert listed == Monitor(store).whatif("NY", {"ACME": -15_000}).attrs["limits"]
    breaching = riskmon("whatif", "FRA", "AUTO=30000", "--db", store).stdout
    assert "The trade would breach the VaR limit of FIRM." in breaching
    assert "would breach" not in riskmon("whatif", "TKY", "CHIP=0", "--db", store).stdout


def test_whatif_names_keywords_to_python_and_refuses_what_is_worthless(store):
    with pytest.raises(InputError, match=r"add fx=\{'AUTO': 'none'}"):
        Monitor(store).whatif("TKY", {"AUTO": 1})
    with pytest.raises(InputError, match="BUST has closed at zero"):
        Monitor(store).whatif("FRA", {"BUST": 1e5}, unit="amount")


def test_since_is_the_start_of_the_unbroken_run_of_a_state(store):
    own = Monitor(store)
    days = own.limits("NY", end=LAST).query("measure == 'var'").reset_index()
    var = own.rows("NY", official=True).next_var_amount
    states = pd.cut(var / 190_000, [0, 0.8, 1, 9], labels=["ok", "warning", "breach"]).astype(str)
    assert list(days.state) == list(states)
    assert list(days.since) == list(days.date.where(states != states.shift()).ffill())
    assert days.query("state == 'breach'").since.nunique() > 1
    late = own.limits("NY", start="2008-10-30").query("measure == 'var'")
    assert list(late.since) == list(days.since[-2:])


def test_a_limit_that_was_lifted_for_a_while_starts_a_new_run(store, tmp_path):
    own, lifted = monitor_of(shutil.copy(store, tmp_path), store), tmp_path / "lifted.toml"
    text = store.with_name("firm.toml").read_text()
    lifted.write_text(text.replace(", stress = 400000 }", " }"))
    own.change("NY", start="2008-10-20", config=lifted)
    own.change("NY", start="2008-10-27", limits={"stress": 400_000})
    line = own.limits("NY").set_index("measure").loc["stress"]
    assert (line.state, line.since.date()) == ("breach", dt.date(2008, 10, 27))


def test_a_date_gives_each_portfolios_last_close_by_then(store):
    found = Monitor(store).limits(date=firm.HOLIDAY).groupby("symbol").date.max().dt.day
    assert found.to_dict() == {"FIRM": 13, "NY": 13, "TKY": 10}
    for command in ("limits", "firm"):
        shown = riskmon(command, "--date", firm.HOLIDAY, "--db", store).stdout
        assert "TKY is shown at its last close, 2008-10-10." in shown
        assert max(map(len, shown.split("\n"))) <= 80
    assert "No limit was measured" in riskmon("limits", "FRA", "--db", store).stdout
    assert "not a portfolio" in riskmon("limits", "ACME", "--db", store, status=2).stderr


def test_the_firm_is_a_tree_in_each_portfolios_money(store):
    shown, row = riskmon("firm", "--db", store).stdout, Monitor(store).status("TKY").iloc[0]
    assert shown.startswith("At the close of 2008-10-31. VaR is for the next trading day.")
    lines = shown.split("\n")[3:8]
    assert [line[:9].rstrip() for line in lines] == ["FIRM", "  ABROAD", "    TKY", "  FRA", "  NY"]
    var, change = row.next_var_amount, row.next_var_amount - row.var_amount
    wanted = f"TKY JPY {var:,.0f} {change:+,.0f} {row.pnl:,.0f} {var / 9e6:.1%} VaR green"
    assert " ".join(lines[2].split()) == wanted
    lost = words(riskmon("firm", "--date", firm.DELISTING, "--db", store))
    assert "Violation: the loss of FRA on 2008-10-22 exceeded its VaR" in lost


def test_status_and_ingest_name_each_breach_and_warning(store, tmp_path):
    var = Monitor(store).status("NY").next_var_amount[0]
    breach = f"Breach: NY has been over its VaR limit since 2008-10-29, and is at {var:,.0f} USD"
    shown = words(riskmon("status", "--db", store))
    assert breach in shown
    assert "Warning: NY has been near its ETL limit" in shown
    assert "limit" not in riskmon("status", "FRA", "--db", store).stdout
    assert breach in riskmon("status", "NY", "--db", store, "--format", "json").stderr
    firm.prices().query("symbol == 'CHIP'").to_csv(tmp_path / "chip.csv", index=False)
    db, config = shutil.copy(store, tmp_path), store.with_name("firm.toml")
    assert breach in words(riskmon("ingest", tmp_path / "chip.csv", "--db", db, "--config", config))


def test_the_route_and_the_commands_agree_beside_serve(store, tmp_path):
    db = shutil.copy(store, tmp_path)
    commands = [[*text.split(), "--db", db] for text in ("firm", "limits", "whatif TKY CHIP=+500")]
    shown = [riskmon(*command).stdout for command in commands]
    with serving(db) as (_, port):
        assert [riskmon(*command).stdout for command in commands] == shown
        _, answer = get(port, "/api/v1/whatif?symbol=TKY&trade=CHIP%3D+500&trade=RAIL%3D-100")
        status, refusal = get(port, "/api/v1/whatif?symbol=TKY&trade=AUTO%3D1")
    effect = Monitor(store).whatif("TKY", {"CHIP": 500, "RAIL": -100})
    assert answer.pop("figures") == effect.drop(columns="unit").to_dict("records")
    assert answer == effect.attrs | {"date": str(LAST)}
    assert (status, "add fx=AUTO=none" in refusal["error"]) == (400, True)
