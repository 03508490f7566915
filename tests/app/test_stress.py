"""`stress` and `explain` on the firm of tests/firm.py, against exact arithmetic."""

import datetime as dt
import gzip
import json
import re
import shutil
from collections import Counter
from functools import cache
from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from tests import firm
from tests.app.running import get, records, riskmon, serving
from tests.formats.record import FOLDER, closes

CENT = 0.005
LAST, BOOKS = firm.TRADED[-1], ["NY", "FRA", "TKY", "FIRM"]
LEDGER = firm.Ledger()
SUMMER = dt.date(2008, 6, 2), dt.date(2008, 7, 15)


def build(folder, positions, text=None, prices=None):
    (folder / "firm.toml").write_text(text or firm.settings_text())
    monitor = Monitor(folder / "firm.duckdb", config=folder / "firm.toml", positions=positions)
    monitor.ingest(firm.prices() if prices is None else prices)
    return folder / "firm.duckdb"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return build(tmp_path_factory.mktemp("firm"), firm.snapshots())


@pytest.fixture(scope="module")
def monitor(store, tmp_path_factory):
    with Monitor(shutil.copy(store, tmp_path_factory.mktemp("held"))) as held:
        yield held


@cache
def price(symbol, day, currency):
    """Of one unit. A share of AUTO is one of those after its split."""
    close = LEDGER.close(symbol, day) / (3 if symbol == "AUTO" and day < firm.SPLIT else 1)
    return firm.MULTIPLIERS.get(symbol, 1) * close * LEDGER.rate(firm.QUOTED[symbol], currency, day)


def move(symbol, start, end, currency):
    return price(symbol, end, currency) / price(symbol, start, currency) - 1


def values(name, day):
    shares = Counter()
    for desk in firm.DESKS if name == "FIRM" else [name]:
        shares.update(LEDGER.held[day][desk])
    shares["AUTO"] *= 3 if day < firm.SPLIT else 1
    worth = {one: n * price(one, day, currency_of(name)) for one, n in shares.items() if n}
    return {one: value for one, value in worth.items() if value}


def currency_of(name):
    return firm.DESKS.get(name, "USD")


def replayed(name, on, start, end):
    worth = values(name, on)
    return {one: worth[one] * move(one, start, end, currency_of(name)) for one in worth}


def stand_in_move(on, start, end):
    """Of a long position in NEWCO, whose usual move is still partly a guess of 2%."""
    moves = np.diff(np.log([one for day, one in firm.closes()["NEWCO"].items() if day <= on]))
    guessed = 2 * (1 - len(moves) / 20)
    own = np.sqrt(moves @ moves / (count := np.count_nonzero(moves)))
    usual = np.exp(np.average(np.log([own, 0.02]), weights=[count, guessed]))
    return np.expm1(-3 * usual * np.sqrt(np.busday_count(start, end)))


def assert_cents(found, wanted):
    found = dict(zip(found.member, found.pnl, strict=True))
    assert found == pytest.approx({one: float(pnl) for one, pnl in wanted.items()}, abs=CENT)


def days_of(monitor, name):
    rows = monitor.rows(name, official=True)
    return rows.set_index(rows.date.dt.date)


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.parametrize(
    ("on", "start", "end"),
    [
        (dt.date(2008, 10, 3), *SUMMER),
        # Positions from before the period, which has the split, the holiday and the total loss.
        (dt.date(2008, 10, 2), dt.date(2008, 10, 7), dt.date(2008, 10, 23)),
        (dt.date(2008, 10, 14), dt.date(2008, 10, 4), firm.HOLIDAY),  # from a Saturday
    ],
)
def test_a_replay_is_right_to_the_cent(monitor, name, on, start, end):
    found = monitor.stress(name, replay=(start, end), on=on)
    assert_cents(found, replayed(name, on, start, end))
    assert found.attrs["unit"] == currency_of(name)
    assert set(found.source) == {""}


@pytest.mark.parametrize("name", BOOKS)
def test_a_replay_of_one_day_is_the_pnl_that_those_positions_made(monitor, name):
    rows = days_of(monitor, name)
    for before, day in pairwise(rows.index):
        explained = monitor.explain(name, day)
        # Tokyo trades on its holiday, and so starts the next day with other positions.
        held_on = firm.TRADED[firm.TRADED.index(day) - 1]
        assert_cents(explained, replayed(name, held_on, held_on, day))
        assert explained.pnl.sum() == pytest.approx(rows.pnl[day], abs=CENT)
        if held_on == before:
            found = monitor.stress(name, replay=(before, day), on=before)
            assert_cents(found, dict(zip(explained.member, explained.pnl, strict=True)))


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.parametrize("on", [dt.date(2008, 10, 14), dt.date(2008, 10, 23), LAST])
def test_a_named_scenario_adds_up_to_the_evenings_figure(store, monitor, name, on):
    with duckdb.connect(store, read_only=True) as db:
        sql = "SELECT scenario, pnl FROM stresses WHERE symbol = ? AND date = ? AND pnl IS NOT NULL"
        stored = dict(db.execute(sql, [name, on]).fetchall())
    listed = monitor.stress(name, on=on).set_index("scenario").pnl
    assert len(stored) >= 3
    assert listed[list(stored)].to_dict() == pytest.approx(stored, abs=1e-6)
    found = monitor.stress(name, scenario="contagion", on=on)
    assert found.pnl.sum() == pytest.approx(stored["contagion"], abs=1e-6)


def test_shocks_to_a_member_and_to_rates(monitor):
    found = monitor.stress("FIRM", shocks={"AUTO": "-20%", "EURUSD": -0.1, "USDJPY": "+25%"})
    worth = values("FIRM", LAST)
    moves = {"AUTO": 0.8 * 0.9 - 1} | dict.fromkeys(("CHIP", "RAIL", "CASH.JPY"), -0.2)
    assert_cents(found, {one: value * moves.get(one, 0) for one, value in worth.items()})
    assert found.member[0] == "AUTO"


def test_the_others_follow_any_stored_instrument(monitor):
    """No scenario of the settings names AUTO, and Tokyo does not hold it."""
    table = pd.DataFrame(firm.closes()).sort_index().ffill()
    table.loc[firm.SPLIT :, "AUTO"] *= 3
    returns = np.log(table[["AUTO", "CHIP", "RAIL"]]).diff(10).iloc[10:-1]
    weighted = 0.995 ** np.arange(len(returns))[::-1] * returns.AUTO
    betas = {one: weighted @ returns[one] / (weighted @ returns.AUTO) for one in ("CHIP", "RAIL")}
    wanted = {one: value * betas.get(one, 0) * -0.3 for one, value in values("TKY", LAST).items()}
    assert_cents(monitor.stress("TKY", shocks={"AUTO": -0.3}, others="correlated"), wanted)


def test_a_stand_in_is_named_and_json_has_only_a_line_a_member(store):
    command = ["stress", "NY", "--replay", "{}:{}".format(*SUMMER), "--db", store]
    result, worth = riskmon(*command, "--format", "json"), values("NY", LAST)
    moves = {one: move(one, *SUMMER, "USD") for one in worth if one != "NEWCO"}
    moves["NEWCO"] = stand_in_move(LAST, *SUMMER)
    found = pd.DataFrame(json.loads(result.stdout))
    assert list(found) == ["member", "pnl"]
    assert_cents(found, {one: worth[one] * moves[one] for one in worth})
    assert result.stderr.startswith("NEWCO has too little history, so a stand-in")
    assert riskmon(*command, "--format", "csv").stdout.startswith("member,pnl\n")
    shown, lost = riskmon(*command).stdout, worth["NEWCO"] * moves["NEWCO"]
    assert re.search(r"\nNEWCO .* a stand-in\n", shown)
    assert re.search(rf"\nTotal .*\n  of it, stand-ins .* {lost:,.0f}\s", shown)


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    """Weights, amounts with a proxy, a flat desk, and RAIL in two desks by different rates."""
    opening, later = firm.OPENING, firm.LISTING
    lines = [
        ("MIX", opening, "ACME", 0.6, None, None, None, None, None),
        ("MIX", opening, "AUTO", -0.4, None, "EUR", "EURUSD", None, None),
        ("NY", later, "NEWCO", None, 5e5, "USD", None, "ACME", "FIRM"),
        ("NY", later, "BANK", None, -2e5, "USD", None, None, "FIRM"),
        ("NY", later, "CASH", None, 3e5, "USD", None, None, "FIRM"),
        ("FRA", later, "AUTO", None, 1e5, "EUR", None, None, "FIRM"),
        ("NY", later, "RAIL", None, 4e5, "JPY", "1/USDJPY", None, "FIRM"),
        ("FRA", later, "RAIL", None, 7e5, "JPY", "1/EURJPY", None, "FIRM"),
        ("TKY", opening, "CHIP", None, 1e6, "JPY", None, None, "FIRM"),
        ("TKY", later, "CHIP", None, 0.0, "JPY", None, None, "FIRM"),
    ]
    titles = [
        "portfolio",
        "date",
        "symbol",
        "weight",
        "amount",
        "currency",
        "fx",
        "proxy",
        "parent",
    ]
    cross = firm.prices().query("symbol == 'USDJPY'").assign(symbol="EURJPY")
    positions, prices = pd.DataFrame(lines, columns=titles), pd.concat([firm.prices(), cross])
    return build(tmp_path_factory.mktemp("others"), positions, prices=prices)


def test_weights_give_fractions(others):
    found = Monitor(others).stress("MIX", replay=SUMMER)
    wanted = {
        "AUTO": -0.4 * move("AUTO", *SUMMER, "USD"),
        "ACME": 0.6 * move("ACME", *SUMMER, "USD"),
    }
    assert found.set_index("member").pnl.to_dict() == pytest.approx(wanted, abs=1e-12)
    day = Monitor(others).explain("MIX", firm.SPLIT).set_index("member").pnl
    wanted = -0.4 * move("AUTO", firm.SPLIT - dt.timedelta(1), firm.SPLIT, "USD")
    assert (found.attrs["unit"], day["AUTO"]) == ("fraction", pytest.approx(wanted, abs=1e-12))


def test_a_proxy_moves_an_amount_until_its_own_first_close(others):
    start, end = dt.date(2008, 9, 2), dt.date(2008, 10, 24)
    found = Monitor(others).stress("NY", replay=(start, end))
    grown = (1 + move("ACME", start, firm.LISTING, "USD")) * (
        1 + move("NEWCO", firm.LISTING, end, "USD")
    )
    bank, rail = -2e5 * move("BANK", start, end, "USD"), 4e5 * move("RAIL", start, end, "USD")
    assert_cents(found, {"NEWCO": 5e5 * (grown - 1), "BANK": bank, "CASH.USD": 0, "RAIL": rail})
    assert found.set_index("member").source["NEWCO"] == "proxy:ACME"
    command = ["stress", "NY", "--replay", f"{start}:{end}", "--db", others]
    assert "its proxy ACME" in riskmon(*command).stdout
    assert "its proxy ACME" in riskmon(*command, "--format", "csv").stderr


def test_a_symbol_in_two_desks_moves_with_the_rates_of_each(others):
    found = Monitor(others).stress("FIRM", shocks={"EURJPY": "+25%"}).set_index("member")
    in_frankfurt = float(700_000 * LEDGER.close("EURUSD", LAST))
    assert found.value["RAIL"] == pytest.approx(in_frankfurt + 4e5, abs=CENT)
    assert found.pnl["RAIL"] == pytest.approx(-0.2 * in_frankfurt, abs=CENT)


def test_a_flat_desk_loses_nothing_and_can_try_a_trade(others):
    own = Monitor(others)
    for asked in ({"replay": SUMMER}, {"shocks": {"CHIP": -0.2}}, {"worst": "days"}):
        assert own.stress("TKY", **asked).empty
    assert own.explain("TKY").empty
    assert "loses nothing" in riskmon("stress", "TKY", "--worst", "weeks", "--db", others).stdout
    bought = own.whatif("TKY", {"CHIP": 1e6}).set_index("figure")
    returns = pd.Series(firm.closes()["CHIP"])[: own.status("TKY").date[0].date()].pct_change()[1:]
    size = np.sqrt((returns**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1])
    assert bought.before["var"] == 0
    assert bought.after["var"] == pytest.approx(1e6 * 2.32634787 * size, rel=1e-3)


@pytest.mark.parametrize(("kind", "length"), [("days", 1), ("weeks", 5)])
@pytest.mark.parametrize("name", ["FIRM", "TKY", "proxied"])
def test_the_worst_periods_are_the_worst_of_all_replays(store, others, name, kind, length):
    """FIRM has a stand-in, and a member that is lost. Tokyo has a holiday."""
    on = dt.date(2008, 10, 17)
    days = [day for day in firm.DAYS if (name, day) != ("TKY", firm.HOLIDAY)]
    worth = {"NEWCO": 5e5, "BANK": -2e5, "RAIL": 4e5} if name == "proxied" else values(name, on)

    def moved(symbol, start, end):
        if symbol == "BUST" and start >= firm.DELISTING:  # only its currency still moves
            return float(LEDGER.close("EURUSD", end) / LEDGER.close("EURUSD", start) - 1)
        return float(move(symbol, start, end, currency_of(name)))

    def pnl(start, end):
        known = [one for one in worth if one != "NEWCO" or start >= firm.LISTING]
        moves = {one: moved(one, start, end) for one in known}
        if name == "proxied" and "NEWCO" not in moves:
            turn = min(end, firm.LISTING)
            own = moved("NEWCO", turn, end) if turn < end else 0
            moves["NEWCO"] = (1 + moved("ACME", start, turn)) * (1 + own) - 1
        moves.setdefault("NEWCO", stand_in_move(on, start, end))
        return sum(float(value) * moves[one] for one, value in worth.items())

    wanted = []
    periods = sorted(zip(days, days[length:], strict=False), key=lambda one: pnl(*one))
    for start, end in periods:
        if all(end <= first or last <= start for first, last in wanted):
            wanted.append((start, end))
    db, book = (others, "NY") if name == "proxied" else (store, name)
    found = Monitor(db).stress(book, worst=kind, on=on)
    assert list(zip(found["from"].dt.date, found["to"].dt.date, strict=True)) == wanted[:10]
    assert list(found.pnl) == pytest.approx([pnl(*one) for one in wanted[:10]], abs=CENT)


def test_a_short_books_worst_day_is_its_largest_gain(tmp_path):
    held = pd.DataFrame({"portfolio": "P", "symbol": ["ACME"], "amount": [1e6]})
    prices = firm.prices().query("symbol == 'ACME'")
    own = Monitor(tmp_path / "short.duckdb", positions=held, side="short", **firm.SETTINGS)
    own.ingest(prices)
    best = prices.close.pct_change().nlargest(10)
    assert list(own.stress("P", worst="days").pnl) == pytest.approx(list(1e6 * best), abs=CENT)


def test_a_portfolio_with_no_forecast_yet_is_valued_from_its_positions(tmp_path):
    prices, day = firm.prices(), dt.date(2008, 10, 7)
    prices = prices[prices.date >= dt.date(2008, 9, 1)]
    opening, text = firm.snapshots([firm.OPENING]), firm.settings_text()
    own = Monitor(build(tmp_path, opening, text, prices[prices.date <= day]))
    shares, start = LEDGER.held[firm.OPENING]["FRA"], dt.date(2008, 9, 15)
    wanted = {
        one: n * (3 if one == "AUTO" else 1) * price(one, day, "EUR") * move(one, start, day, "EUR")
        for one, n in shares.items()
    }
    assert_cents(own.stress("FRA", replay=(start, day)), wanted)
    with pytest.raises(InputError, match="no forecast yet"):
        own.explain("FRA")
    build(tmp_path, opening, text, prices)
    held = 3 * shares["AUTO"] * price("AUTO", LAST, "EUR")  # through its split
    found = own.stress("FRA", replay=(start, day)).set_index("member")
    assert found.value["AUTO"] == pytest.approx(float(held), abs=CENT)


def test_a_renamed_member_is_shocked_under_either_name(store, tmp_path):
    own = Monitor(shutil.copy(store, tmp_path))
    before = own.stress("NY", scenario="crash", on="2008-10-10").replace("ACME", "APEX")
    own.rename("ACME", "APEX")
    for asked in ({"scenario": "crash"}, {"shocks": {"APEX": -0.2}}, {"shocks": {"ACME": -0.2}}):
        pd.testing.assert_frame_equal(own.stress("NY", on="2008-10-10", **asked), before)


def test_a_store_of_release_1_is_stressed_and_explained(tmp_path):
    db = tmp_path / "store.duckdb"
    db.write_bytes(gzip.decompress((FOLDER / "v1" / "store.duckdb.gz").read_bytes()))
    own = Monitor(db)
    (before, day), held = (str(one.date) for one in closes("A")[104:106]), {"A": 6e5, "B": -4e5}
    grown = {name: closes(name)[105].price / closes(name)[104].price for name in held}
    found = own.stress("P", replay=(before, day))
    assert_cents(found, {name: held[name] * (grown[name] - 1) for name in held})
    with pytest.warns(UserWarning, match="log return"):
        found = own.explain("P", day)
    assert_cents(found, {name: held[name] * np.log(grown[name]) for name in held})
    rows = days_of(own, "P")
    published = 1e6 * rows["return"][dt.date.fromisoformat(day)]
    assert (found.pnl.sum(), found.attrs["var_change"]) == (pytest.approx(published), None)
    with pytest.raises(InputError, match="riskmon rebuild P"):
        own.explain("P", rows.index[0])
    assert "riskmon rebuild P" in riskmon("explain", "P", "--var", "--db", db, status=2).stderr


def test_explain_gives_the_change_in_var_that_was_published(store, monitor):
    day, rows = firm.DELISTING, days_of(monitor, "FRA")
    command = ["explain", "FRA", day, "--db", store]
    (split,) = json.loads(riskmon(*command, "--var", "--format", "json").stdout)
    change = rows.next_var_amount[day] - rows.var_amount[day]
    assert split["trades"] + split["market"] + split["model_change"] == pytest.approx(change)
    assert list(records(riskmon(*command, "--format", "csv").stdout)[0]) == ["member", "pnl"]
    shown = [" ".join(line.split()) for line in riskmon(*command).stdout.split("\n")]
    assert {f"Total change {change:+,.0f}", f"Total {rows.pnl[day]:,.0f}"} < set(shown)
    assert any("so it is a violation" in line for line in shown)


@pytest.mark.parametrize(("limit", "state"), [(1e6, "unmeasured"), (5e4, "breach")])
def test_a_misspelt_shock_has_no_figure_and_no_limit_is_ok(tmp_path, limit, state):
    held = pd.DataFrame({"portfolio": "P", "symbol": ["ACME"], "amount": [1e6]})
    (config := tmp_path / "typo.toml").write_text(
        '[scenarios.a]\nshocks = { ACNE = "-20%" }\n[scenarios.b]\nshocks = { ACME = "-10%" }\n'
        f"[portfolios.P]\nlimits = {{ stress = {limit} }}"
    )
    own = Monitor(tmp_path / "typo.duckdb", config=config, positions=held, **firm.SETTINGS)
    own.ingest(firm.prices().query("symbol == 'ACME'"))
    with pytest.warns(UserWarning, match="a has no figure.*'ACNE'.*Did you mean 'ACME'"):
        found = own.stress("P").set_index("scenario")
    assert (np.isnan(found.pnl["a"]), found.pnl["b"]) == (True, pytest.approx(-1e5))
    assert found["flags"]["a"] == "unknown_symbol;unknown_symbol:ACNE"
    with pytest.raises(InputError, match=r"'ACNE'.*Did you mean 'ACME'"):
        own.stress("P", scenario="a")
    assert list(own.limits().state) == [state]
    assert [one["state"] for one in own.whatif("P", {"ACME": 1}).attrs["limits"]] == [state]


def test_a_member_whose_closes_end_early_is_named(store, tmp_path):
    own, day = Monitor(shutil.copy(store, tmp_path), **firm.SETTINGS), dt.date(2008, 11, 3)
    own.ingest(
        pd.DataFrame([{"symbol": "CHIP", "date": day, "close": firm.closes()["CHIP"][LAST]}])
    )
    with pytest.warns(UserWarning, match=r"RAIL \(2008-10-31\) end before the period does"):
        own.stress("TKY", replay=(LAST, day))


def test_the_routes_and_the_commands_agree_beside_serve(store, tmp_path):
    db = shutil.copy(store, tmp_path)
    texts = ["stress FIRM", "stress FIRM --worst weeks", "stress FIRM --scenario summer"]
    commands = [[*text.split(), "--db", db] for text in (*texts, "explain FIRM")]
    shown = [riskmon(*command).stdout for command in commands]
    assert max(len(line) for text in shown for line in text.split("\n")) <= 80
    with serving(db) as (_, port):
        assert [riskmon(*command).stdout for command in commands] == shown
        _, shocked = get(port, "/api/v1/stress?symbol=NY&shock=ACME%3D-20%25&on=2008-10-10")
        _, worst = get(port, "/api/v1/stress?symbol=NY&worst=days")
        _, day = get(port, "/api/v1/explain?symbol=NY&date=2008-10-10")
        for query, message in (
            ("stress?symbol=FIRM&shock=BUST%3D-20%25", "with others=correlated"),
            ("stress?symbol=NY&worst=months", "days or weeks"),
            ("stress?symbol=NY&wurst=days", "Did you mean 'worst'?"),
            ("explain?symbol=NY&symbol=FRA", "given twice"),
            ("explain?symbol=NY&date=today", "Give a date"),
            ("explain", "Name the portfolio"),
        ):
            status, answer = get(port, f"/api/v1/{query}")
            assert (status, message in answer["error"]) == (400, True), answer
    before, date = dt.date(2008, 10, 9), dt.date(2008, 10, 10)
    value = float(values("NY", date)["ACME"])
    first = {"member": "ACME", "value": value, "return": -0.2, "pnl": -0.2 * value, "source": ""}
    assert shocked["members"][0] == pytest.approx(first)
    assert (shocked["date"], shocked["unit"], shocked["description"]) == (
        "2008-10-10",
        "USD",
        "ACME -20%",
    )
    assert [list(one) for one in worst["periods"]] == [["from", "to", "pnl", "flags"]] * 10
    assert_cents(pd.DataFrame(day["members"]), replayed("NY", before, before, date))
    assert list(day["var_change"]) == [
        "previous_var",
        "market",
        "trades",
        "model_change",
        "next_var",
    ]
