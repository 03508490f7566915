"""A what-if against really booking the trade, and against trades that could not be valued."""

import datetime as dt
import gzip
import shutil

import duckdb
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from tests import firm
from tests.app.running import get, riskmon, serving
from tests.formats.record import FOLDER

LAST = firm.TRADED[-1]
EVERY_LIMIT = {"var": 1e9, "etl": 1e9, "charge": 1e9, "stress": 1e9}
FIGURES = ["next_var_amount", "next_etl_amount", "capital_charge_amount"]


def build(folder, ends=None, through=LAST, more=""):
    """The firm from its opening lists and its trades. `ends` has some symbols' last closes."""
    text = firm.settings_text(**dict.fromkeys(("NY", "FRA", "TKY", "FIRM"), EVERY_LIMIT))
    (folder / "firm.toml").write_text(text + more)
    prices = firm.prices()
    prices = prices[prices.date <= prices.symbol.map(lambda one: (ends or {}).get(one, through))]
    own = Monitor(folder / "firm.duckdb", config=folder / "firm.toml")
    trades = firm.trade_table([day for day in firm.TRADED[1:] if day <= through])
    own.ingest(prices, positions=firm.snapshots([firm.OPENING]), trades=trades)
    return own


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    build(folder := tmp_path_factory.mktemp("firm"))
    return folder / "firm.duckdb"


@pytest.fixture
def own(store, tmp_path):
    return Monitor(shutil.copy(store, tmp_path), config=store.with_name("firm.toml"))


def book(own, desk, date, trade, **terms):
    lines = [
        {"portfolio": desk, "date": date, "id": f"new {symbol}", "symbol": symbol, "quantity": size}
        for symbol, size in trade.items()
    ]
    own.ingest(trades=pd.DataFrame(lines).assign(**terms))


def assert_as_booked(own, effect, names=None):
    """`names` are the portfolios whose limits to compare, if not all."""
    row = own.status(effect.attrs["symbol"]).iloc[0]
    real = row[FIGURES] if effect.unit[0] == "money" else row[[one[:-7] for one in FIGURES]]
    settled = (3 + row.penalty) * real.iloc[0]
    assert list(effect.after) == pytest.approx([*real, settled], rel=1e-9)
    if effect.attrs["limits"]:
        assert_limits_as_booked(own, effect, names)


def assert_limits_as_booked(own, effect, names=None):
    predicted = pd.DataFrame(effect.attrs["limits"])
    predicted = predicted[predicted.symbol.isin(names or predicted.symbol)]
    predicted = predicted.set_index(["symbol", "measure"])
    real = own.limits().set_index(["symbol", "measure"]).loc[predicted.index]
    assert list(predicted.after.astype(float)) == pytest.approx(list(real.value), 1e-9, nan_ok=True)
    assert list(predicted.state) == list(real.state)


def limits_in(effect, name):
    return pd.DataFrame(effect.attrs["limits"]).query("symbol == @name").set_index("measure")


@pytest.mark.parametrize(
    ("desk", "trade"),
    [
        ("NY", {"ACME": -50, "FUTURE": 7}),
        ("NY", {"NEWCO": -25_000}),  # the stand-in goes with it
        ("FRA", {"CASH.USD": 4e6, "AUTO": -900}),
        ("TKY", {one: -size for one, size in firm.holdings()[LAST]["TKY"].items()}),
    ],
)
def test_a_trade_on_a_day_that_has_trades(own, desk, trade):
    published, effect = own.status(desk).iloc[0], own.whatif(desk, trade)
    settled = (3 + published.penalty) * published.next_var_amount
    assert list(effect.before) == [*published[FIGURES], settled]
    assert {one["symbol"] for one in effect.attrs["limits"]} == {desk, "FIRM"}
    book(own, desk, LAST, trade)
    assert_as_booked(own, effect)


def test_selling_all_of_a_symbol_on_a_day_that_has_a_list(own):
    listed = firm.snapshots([LAST]).query("portfolio == 'NY'")
    own.ingest(positions=listed)
    effect = own.whatif("NY", {"NEWCO": -25_000})
    own.ingest(positions=listed.query("symbol != 'NEWCO'"))
    assert_as_booked(own, effect)


def test_a_parent_takes_a_symbol_that_no_desk_holds_as_its_own(own):
    effect = own.whatif("FIRM", {"CASH.EUR": 5e6}, fx={"CASH.EUR": "EURUSD"})
    book(own, "FIRM", LAST, {"CASH.EUR": 5e6}, fx="EURUSD")
    assert_as_booked(own, effect)
    assert effect.change[0] != 0


def test_a_renamed_symbol_is_traded_under_either_name(own):
    effect = own.whatif("NY", {"ACME": 500})
    own.rename("ACME", "APEX")
    for name in ("ACME", "APEX"):
        assert list(own.whatif("NY", {name: 500}).after) == pytest.approx(list(effect.after), 1e-9)


def test_a_parent_trades_in_the_desk_that_holds_the_symbol(own):
    dollars = float(1000 * firm.Ledger().close("CHIP", LAST) / firm.Ledger().close("USDJPY", LAST))
    effect = own.whatif("FIRM", {"CHIP": dollars}, unit="amount")
    book(own, "TKY", LAST, {"CHIP": 1000})
    assert_as_booked(own, effect)


@pytest.mark.parametrize("unit", ["quantity", "amount"])
def test_a_parent_whose_last_day_is_later(tmp_path, unit):
    closed = '[symbols.CHIP]\ncalendar = "XTKS"\n[symbols.RAIL]\ncalendar = "XTKS"\n'
    own, day = build(tmp_path, through=firm.HOLIDAY, more=closed), dt.date(2008, 10, 10)
    assert [own.status(one).date[0].day for one in ("TKY", "FIRM")] == [10, 13]
    price = float(firm.Ledger().close("CHIP", day)) if unit == "amount" else 1
    effect = own.whatif("TKY", {"CHIP": 40_000 * price}, unit=unit)
    book(own, "TKY", day, {"CHIP": 40_000})
    assert_as_booked(own, effect)
    assert (limits_in(effect, "FIRM").after != limits_in(effect, "FIRM").before)["var"]


def test_a_parent_that_is_a_day_behind_takes_the_trade_in_shares_of_its_day(tmp_path):
    """New York is late on the day that AUTO splits in three."""
    eve = firm.SPLIT - dt.timedelta(1)
    own = build(tmp_path, {"BANK": eve}, firm.SPLIT)
    assert [own.status(one).date[0].date() for one in ("FRA", "FIRM")] == [firm.SPLIT, eve]
    effect = own.whatif("FRA", {"AUTO": 30_000})
    copy = Monitor(shutil.copy(tmp_path / "firm.duckdb", tmp_path / "copy.duckdb"))
    book(own, "FRA", firm.SPLIT, {"AUTO": 30_000})
    assert_as_booked(own, effect, ["FRA"])
    book(copy, "FRA", eve, {"AUTO": 10_000})
    assert_limits_as_booked(copy, effect, ["FIRM"])


def test_a_new_symbol_takes_no_term_from_another_desk(own, store):
    with pytest.raises(InputError, match=r"as in fx=\{'FUTURE': 'EURUSD'}"):
        own.whatif("TKY", {"FUTURE": 5})
    with pytest.raises(InputError, match=r"NY gives it 50.*multipliers=\{'FUTURE': 50}"):
        own.whatif("TKY", {"FUTURE": 5}, fx={"FUTURE": "USDJPY"})
    terms = {"fx": {"FUTURE": "USDJPY"}, "multipliers": {"FUTURE": 50}}
    with pytest.warns(UserWarning, match="no kind"):
        effect = own.whatif("TKY", {"FUTURE": 5}, **terms)
    with pytest.warns(UserWarning, match="no kind"):
        book(own, "TKY", LAST, {"FUTURE": 5}, fx="USDJPY", multiplier=50)
    assert_as_booked(own, effect)

    command = ["TKY", "FUTURE=5", "--fx", "FUTURE=USDJPY", "--multiplier", "FUTURE=50"]
    assert f"{effect.after[0]:,.0f}" in riskmon("whatif", *command, "--db", store).stdout
    route = "/api/v1/whatif?symbol=TKY&trade=FUTURE%3D5&fx=FUTURE%3DUSDJPY"
    with serving(store) as (_, port):
        assert "as in multiplier=FUTURE=50" in get(port, route)[1]["error"]
        _, answer = get(port, f"{route}&multiplier=FUTURE%3D50")
    assert [one["after"] for one in answer["figures"]] == list(effect.after)


def test_a_new_symbol_takes_its_terms_from_the_settings(store, tmp_path):
    terms = '[symbols.FUTURE]\ncurrency = "USD"\nmultiplier = 50\n'
    (config := tmp_path / "more.toml").write_text(store.with_name("firm.toml").read_text() + terms)
    own = Monitor(shutil.copy(store, tmp_path), config=config)
    effect = own.whatif("FRA", {"FUTURE": 20})  # by the rate that it converts its other dollars by
    book(own, "FRA", LAST, {"FUTURE": 20})
    assert_as_booked(own, effect)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("NY CHIP=1 --fx CHIP=1/USDJPI", "no closes of USDJPI"),
        ("NY CHIP=1 --fx CHIP", "Write SYMBOL=RATE"),
        ("NY CASH.EUR=1", "--fx CASH.EUR=EURUSD"),
        ("NY FUTURE=1 --multiplier FUTURE=10", "more than one multiplier"),
        ("NY FUTURE=1 --multiplier FUTURE=-1", "above zero"),
        ("NY FUTURE=1 --multiplier FUTUR=50", "is not traded"),
        ("FRA BUST=1", "closed at zero"),
    ],
)
def test_a_trade_that_could_not_be_valued_is_an_error(store, args, message):
    result = riskmon("whatif", *args.split(), "--db", store, status=2)
    assert (message in result.stderr, result.stdout) == (True, ""), result.stderr


def test_every_answer_names_a_position_that_has_no_value(own, tmp_path):
    with pytest.warns(UserWarning, match="GHOST"):
        book(own, "NY", LAST, {"GHOST": 100})
    for name in ("NY", "FIRM"):
        for asked in ({}, {"worst": "days"}, {"shocks": {"ACME": -0.1}}, {"scenario": "crash"}):
            with pytest.warns(UserWarning, match="leave out GHOST. GHOST has no price"):
                assert "GHOST" in own.stress(name, **asked).attrs["incomplete"]
        with pytest.warns(UserWarning, match="incomplete, as GHOST"):
            own.explain(name)
        for command in (["components"], ["stress"], ["explain", "--var"], ["whatif", "ACME=1"]):
            for form in ("table", "csv"):
                args = [
                    command[0],
                    name,
                    *command[1:],
                    "--db",
                    tmp_path / "firm.duckdb",
                    "--format",
                    form,
                ]
                assert "GHOST" in riskmon(*args).output
    with pytest.warns(UserWarning, match="are incomplete. GHOST has no price"):
        effect = own.whatif("NY", {"ACME": -100})
    assert {one["state"] for one in effect.attrs["limits"]} == {"unmeasured"}
    with pytest.warns(UserWarning, match="figures of FIRM on 2008-10-31 are incomplete"):
        beside = own.whatif("FRA", {"AUTO": 100})
    assert [set(limits_in(beside, one).state) for one in ("FRA", "FIRM")] == [
        {"ok"},
        {"unmeasured"},
    ]
    with pytest.raises(InputError, match="no closes of GHOST"):
        own.whatif("NY", {"GHOST": 1})
    cure = own.whatif("NY", {"GHOST": -100})
    book(own, "NY", LAST, {"GHOST": 0})
    assert_as_booked(own, cure)
    assert {one["state"] for one in cure.attrs["limits"]} == {"ok"}


def test_no_limit_is_ok_while_the_rows_await_restating(own, tmp_path):
    with duckdb.connect(tmp_path / "firm.duckdb") as db:
        db.execute("UPDATE portfolios SET changed_from = '2008-10-20' WHERE symbol = 'FIRM'")
    with pytest.warns(UserWarning, match="figures of FIRM are out of date"):
        effect = own.whatif("NY", {"ACME": 1})
    assert [set(limits_in(effect, one).state) for one in ("NY", "FIRM")] == [{"ok"}, {"unmeasured"}]
    for command in ("stress", "explain", "components"):
        assert "out of date" in riskmon(command, "FIRM", "--db", tmp_path / "firm.duckdb").output


@pytest.mark.parametrize("model", ["calibrated", "adaptive"])
@pytest.mark.parametrize(
    ("unit", "sizes", "change"), [("amount", [3e6, 0], -1e6), ("weight", [0.7, 0.3], -0.3)]
)
def test_amounts_and_weights_under_a_model_that_learns(wide, tmp_path, model, unit, sizes, change):
    held = pd.DataFrame({"portfolio": "P", "symbol": ["SPX", "WTI"], unit: sizes})
    models = {"models": ["hs"], "portfolio_models": ["ewma-normal", "hs", model], "official": None}
    own = Monitor(tmp_path / "risk.duckdb", min_history=100, **models)
    own.ingest(wide.loc[:"2007-07-31"], positions=held[held[unit] != 0])
    own.change("P", start="2007-03-01", official=model)
    assert own.status("P").model[0] == model
    effect = own.whatif("P", {"WTI": change})
    own.ingest(positions=held.assign(date="2007-07-31", **{unit: [sizes[0], sizes[1] + change]}))
    assert_as_booked(own, effect)
    assert effect.change[0] != 0


@pytest.mark.filterwarnings("ignore:.*suspect move")
def test_a_store_of_release_2_says_what_the_trade_did_not_cause(tmp_path):
    db = tmp_path / "firm.duckdb"
    db.write_bytes(gzip.decompress((FOLDER / "v3" / "firm.duckdb.gz").read_bytes()))
    own = Monitor(db)
    published = own.status("DESK").iloc[0]
    assert list(own.whatif("DESK", {"A": 0}).change) == [0] * 4
    with pytest.warns(
        UserWarning, match="An earlier release published .* now be: stress loss 8,014"
    ):
        effect = own.whatif("DESK", {"A": 40}, unit="quantity")
    assert effect.before[0] == published.next_var_amount
    assert {one["symbol"] for one in effect.attrs["limits"]} == {"DESK", "FIRM"}
    book(own, "DESK", published.date, {"A": 40})
    assert_as_booked(own, effect)
