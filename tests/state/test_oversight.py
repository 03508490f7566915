"""Scenarios, causes and limits of the firm in tests/firm.py, against exact arithmetic."""

import datetime as dt
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from riskmon.app.output.alerts import words
from riskmon.models.portfolio.registry import PORTFOLIO
from riskmon.state.positions.records import Trade
from riskmon.state.records import Close
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS, BookSettings
from riskmon.state.store import Store
from riskmon.state.store.queries import Selection
from riskmon.state.store.queries.events import ALERTS
from riskmon.state.store.queries.firm import FIRM
from tests import firm
from tests.app.running import riskmon
from tests.portfolios import listed, run_portfolio

CENT = 0.005
LAST = firm.TRADED[-1]
LIMITS = {"NY": {"var": 190_000, "stress": 400_000, "warning": 0.9}, "FIRM": {"etl": 1e9}}
TABLES = ("rows", "member_pnl", "var_changes", "stresses", "limits", "events")


def monitor(folder, text=None):
    (folder / "firm.toml").write_text(text or firm.settings_text(**LIMITS))
    return Monitor(folder / "firm.duckdb", config=folder / "firm.toml", positions=firm.snapshots())


def read(folder, sql):
    with duckdb.connect(folder / "firm.duckdb", read_only=True) as db:
        found = db.sql(sql).df()
    return found.assign(date=found.date.dt.date) if "date" in found else found


def whole(folder, table):
    stamps = "revision|published_at|recorded_at|alert|violation_ages" + "|flags" * (table == "rows")
    columns = f"COLUMNS(lambda c: NOT regexp_full_match(c, '{stamps}'))"
    return read(folder, f"SELECT {columns} FROM {table} ORDER BY ALL")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    monitor(folder).ingest(firm.prices())
    return folder


def unit_value(ledger, symbol, day, currency):
    """A share of AUTO is one of those after its split."""
    price = ledger.close(symbol, day) / (3 if symbol == "AUTO" and day < firm.SPLIT else 1)
    rate = ledger.rate(firm.QUOTED[symbol], currency, day)
    return firm.MULTIPLIERS.get(symbol, 1) * price * rate


def held(ledger, name, day):
    """Each symbol's shares, and the portfolio's currency."""
    shares = Counter()
    for desk in firm.DESKS if name == "FIRM" else [name]:
        shares.update(ledger.held[day][desk])
    shares["AUTO"] *= 3 if day < firm.SPLIT else 1
    return {one: n for one, n in shares.items() if n}, firm.DESKS.get(name, "USD")


def values(ledger, name, day):
    shares, currency = held(ledger, name, day)
    return {one: n * unit_value(ledger, one, day, currency) for one, n in shares.items()}, currency


def stress(folder, name, scenario):
    sql = f"FROM stresses WHERE symbol = '{name}' AND scenario = '{scenario}'"
    return read(folder, sql).set_index("date")


@pytest.mark.parametrize("name", ["FRA", "NY", "FIRM"])
def test_each_members_pnl_is_right_to_the_cent(folder, name):
    ledger = firm.Ledger()
    found = read(folder, f"FROM member_pnl WHERE symbol = '{name}'").set_index(["date", "member"])
    for before, day in zip(firm.TRADED, firm.TRADED[1:], strict=False):
        shares, currency = held(ledger, name, before)
        for symbol, n in shares.items():
            old, new = (unit_value(ledger, symbol, date, currency) for date in (before, day))
            assert found.pnl.get((day, symbol), 0) == pytest.approx(
                float(n * (new - old)), abs=CENT
            )


@pytest.mark.parametrize("name", ["FRA", "TKY", "NY", "FIRM"])
def test_a_replay_is_right_to_the_cent_and_names_a_member_without_history(folder, name):
    ledger, found = firm.Ledger(), stress(folder, name, "summer")
    for day in found.index:
        worth, currency = values(ledger, name, day)
        moves = {
            one: unit_value(ledger, one, dt.date(2008, 7, 15), currency)
            / unit_value(ledger, one, dt.date(2008, 6, 2), currency)
            - 1
            for one, value in worth.items()
            if one != "NEWCO" and value
        }
        wanted = sum(worth[one] * move for one, move in moves.items())
        if "NEWCO" in worth:  # it falls by three of its own deviations over the 31 weekdays
            own = np.log(pd.Series(ledger.closes["NEWCO"])[:day]).diff().dropna()
            guessed = 2 * (1 - len(own) / 20)  # days of 2%
            logs = np.log([(own[own != 0] ** 2).mean() if own.any() else 1, 0.02**2])
            variance = np.exp(np.average(logs, weights=[(own != 0).sum(), guessed]))
            wanted += float(worth["NEWCO"]) * np.expm1(-3 * np.sqrt(31 * variance))
        assert found.pnl[day] == pytest.approx(float(wanted), abs=CENT)
        assert found["flags"][day] == ("stand_in;stand_in:NEWCO" if "NEWCO" in worth else "")


def test_a_replay_has_no_figure_before_its_period_ends(folder):
    found = stress(folder, "TKY", "october")
    assert list(found.pnl.isna()) == [day < dt.date(2008, 10, 23) for day in found.index]


def test_a_shock_moves_only_what_it_names(folder):
    worth, _ = values(firm.Ledger(), "FRA", LAST)
    wanted = float(worth["ACME"]) * (0.8 / 0.9 - 1) + float(worth["CASH.USD"]) * (1 / 0.9 - 1)
    assert stress(folder, "FRA", "crash").pnl[LAST] == pytest.approx(wanted, abs=CENT)
    assert stress(folder, "TKY", "crash").loc[LAST, ["pnl", "flags"]].tolist() == [0, "untouched"]
    assert stress(folder, "NY", "crash")["flags"][LAST] == "not_held;not_held:EURUSD"


def test_a_replay_names_the_members_that_had_no_close_in_it(tmp_path):
    holiday = '[scenarios.holiday]\nreplay = "2008-10-10:2008-10-13"'
    monitor(tmp_path, firm.settings_text() + holiday).ingest(firm.prices())
    flags = stress(tmp_path, "FIRM", "holiday")["flags"][dt.date(2008, 10, 14)]
    assert flags == "carried;carried:CHIP;carried:RAIL"


def test_others_follow_a_shock_to_a_symbol_that_is_not_held(folder):
    """By their betas over ten days, up to the day before."""
    closes = pd.DataFrame(firm.closes()).sort_index().ffill()
    returns = np.log(closes[["FUTURE", "CHIP", "RAIL"]]).diff(10).iloc[10:-1]
    weights = 0.995 ** np.arange(len(returns))[::-1]
    worth, _ = values(firm.Ledger(), "TKY", LAST)
    factor, wanted = returns.FUTURE.to_numpy(), 0.0
    for symbol in ("CHIP", "RAIL"):
        beta = (weights * factor) @ returns[symbol].to_numpy() / ((weights * factor) @ factor)
        wanted += float(worth[symbol]) * beta * -0.2
    assert stress(folder, "TKY", "contagion").pnl[LAST] == pytest.approx(wanted, abs=CENT)


def test_the_change_in_var_adds_up_and_each_part_is_right(folder):
    """EWMA's VaR is a closed form of the positions and the returns."""
    ledger = firm.Ledger()
    found = read(folder, "FROM var_changes WHERE symbol = 'TKY'").set_index("date")
    returns = pd.DataFrame(firm.closes())[["CHIP", "RAIL"]].sort_index().dropna().pct_change()[1:]

    def var(held_on, day):
        shares = ledger.held[held_on]["TKY"]
        pnl = sum(
            shares[one] * float(ledger.close(one, day)) * returns[one][:day] for one in returns
        )
        return 2.3263478740408408 * np.sqrt((pnl**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1])

    rows = read(folder, "FROM official_rows WHERE symbol = 'TKY' ORDER BY date").set_index("date")
    for before, day in zip(rows.index, rows.index[1:], strict=False):
        one = found.loc[day]
        assert (one.previous_var, one.next_var) == tuple(rows.next_var_amount[[before, day]])
        total = one.previous_var + one.market + one.trades + one.model_change
        assert total == pytest.approx(one.next_var, abs=1e-6)
        # The two recursions start differently, which 130 days have nearly worn off.
        assert one.trades == pytest.approx(
            var(day, day) - var(before, day), abs=1e-4 * one.next_var
        )
        assert one.model_change == 0


def test_limits_are_measured_and_each_breach_has_a_start_and_an_end(folder):
    rows = read(folder, "FROM official_rows WHERE symbol = 'NY' ORDER BY date").set_index("date")
    worst = -read(folder, "FROM stresses WHERE symbol = 'NY'").groupby("date").pnl.min()
    events = read(folder, "FROM events WHERE symbol = 'NY' ORDER BY date")
    for measure, figures in (("var", rows.next_var_amount), ("stress", worst)):
        sql = f"FROM limits WHERE symbol = 'NY' AND measure = '{measure}' ORDER BY date"
        uses, used = read(folder, sql), figures / LIMITS["NY"][measure]
        assert uses.utilisation.tolist() == used.tolist()
        states = np.select([used > 1, used >= 0.9], ["breach", "warning"], "ok")
        assert uses.state.tolist() == states.tolist()
        is_over = used > 1
        turns = is_over[is_over != is_over.shift(fill_value=False)]
        assert len(turns) > 1
        own = events[events.measure == measure]
        assert own.date.tolist() == list(turns.index)
        assert (own.kind == "limit_breach").tolist() == turns.tolist()


def test_day_by_day_gives_the_same_and_a_correction_restates_it(folder, tmp_path):
    own, prices = monitor(tmp_path), firm.prices()
    is_wrong = (prices.symbol == "FUTURE") & (prices.date == dt.date(2008, 7, 15))
    wrong = prices.assign(close=prices.close * np.where(is_wrong, 1.1, 1))
    for day in firm.TRADED[-4:]:
        own.ingest(wrong[wrong.date <= day])
    own.ingest(prices)
    for table in TABLES:
        pd.testing.assert_frame_equal(
            whole(tmp_path, table), whole(folder, table), check_exact=True
        )


def test_a_new_limit_counts_from_its_date_and_outlives_a_rebuild(folder, tmp_path):
    own = monitor(tmp_path)
    own.ingest(firm.prices())
    since, db = dt.date(2008, 10, 20), tmp_path / "firm.duckdb"
    riskmon("change", "NY", "--db", db, "--from", since, "--limits", "var=1")
    assert read(tmp_path, "FROM superseded_rows").empty
    pd.testing.assert_frame_equal(whole(tmp_path, "var_changes"), whole(folder, "var_changes"))
    for _ in range(2):
        uses = read(tmp_path, "FROM limits WHERE symbol = 'NY' AND measure = 'var'")
        assert uses["limit"].tolist() == [1 if day >= since else 190_000 for day in uses.date]
        assert len(read(tmp_path, "FROM limits WHERE symbol = 'NY'")) == 2 * len(uses)
        riskmon("rebuild", "NY", "--db", db, "--portfolio-models", "hs")


def test_a_new_official_model_is_a_change_of_model(tmp_path):
    own, since = monitor(tmp_path), dt.date(2008, 10, 20)
    own.ingest(firm.prices())
    own.change("TKY", start=since, official="hs")
    one = read(tmp_path, f"FROM var_changes WHERE symbol = 'TKY' AND date = '{since}'").iloc[0]
    sql = "FROM rows WHERE symbol = 'TKY' AND date = '2008-10-17'"
    before = read(tmp_path, sql).set_index("model").next_var_amount
    assert one.previous_var == before["ewma-normal"]
    assert one.model_change == pytest.approx(before["hs"] - before["ewma-normal"])


def test_a_scenario_that_is_added_later_gives_the_same_figures_from_its_date(folder, tmp_path):
    own, since = monitor(tmp_path, firm.settings_text().removesuffix(firm.SCENARIOS)), LAST
    own.ingest(firm.prices())
    (tmp_path / "later.toml").write_text(firm.settings_text())
    own.change(start=since, config=tmp_path / "later.toml")
    wanted = whole(folder, "stresses").query("date == @since").reset_index(drop=True)
    pd.testing.assert_frame_equal(whole(tmp_path, "stresses"), wanted, check_exact=True)


@pytest.mark.parametrize("model", [*DEFAULT_PORTFOLIO_MODELS, "calibrated", *PORTFOLIO])
def test_working_out_the_causes_changes_no_row(model):
    generator = np.random.default_rng(19)
    days = [day.date() for day in pd.bdate_range("2020-01-01", periods=150)]
    closes = {}
    for symbol in "AB":
        prices = 100 * np.exp((generator.standard_t(4, len(days)) * 0.01).cumsum())
        closes[symbol] = list(map(Close, days, prices.tolist()))
    trades = [
        Trade("P", str(day), day, "A", float(generator.choice([1, -1, 40]))) for day in days[110::2]
    ]
    records = [listed({"A": 100, "B": -50}, unit="quantity"), *trades]
    settings = BookSettings(
        tuple(dict.fromkeys(("ewma-evt", "gjr-fhs", model))), model, min_history=100
    )
    plain, explained = (
        run_portfolio(records, closes, settings, rows_only=rows_only) for rows_only in (True, False)
    )
    assert [one.rows for one in plain] == [one.rows for one in explained]
    changes = {one.date: one.oversight.var_change for one in explained[-45:]}
    assert {day for day, one in changes.items() if one.trades} == {one.date for one in trades}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limits = { var = 1 }", "belongs under a"),
        (
            "[portfolios.NY]\nlimits = { vra = 1 }",
            "limits.vra is not a setting. Did you mean 'var'",
        ),
        ("[portfolios.NY]\nlimits = { var = -5 }", "limits.var can't be -5"),
        ("[portfolios.NY]\nlimits = { var = 5, warning = 80 }", "For 80%, write 0.8"),
        ("[portfolios.NY]\nlimits = { stress = 5 }", "there are none"),
        ("[symbols.ACME]\nlimits = { var = 5 }", "limits is not a setting"),
        ("[scenarios.a]\nshocks = { ACME = -20 }", "scenarios.a: .* percent sign"),
        ("[scenarios.a]\nshocks = { ACME = '-120%' }", "over 100%"),
        ("[scenarios.a]\nreplay = '2008-09-15'", "Write FROM:TO"),
        ("[scenarios.a]\nreplay = '2008-09-15:2008-09-15'", "no later"),
        ("[scenarios.a]", "Give one"),
    ],
)
def test_bad_limits_and_scenarios_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        monitor(tmp_path, text + firm.TABLES)


def test_a_breach_is_told_once_and_so_is_its_end(tmp_path):
    own, prices = (
        monitor(tmp_path, firm.settings_text(NY={"var": 185_000}) + "[alerts]\nalert_days = 99999"),
        firm.prices(),
    )
    own.ingest(prices[prices.date <= dt.date(2008, 10, 17)])
    own.change("NY", start="2008-10-17", limits={"var": 150_000})
    own.change("NY", start="2008-10-17", limits={"var": 200_000})
    with Store(tmp_path / "firm.duckdb") as store:
        told = [words(one.as_alert()) for one in ALERTS.read_all(store) if one.measure]
    first, second, third = own.rows("NY", official=True).next_var_amount[-3:].map("{:,.0f}".format)
    assert told == [
        f"NY is over its VaR limit on 2008-10-15: {first} USD against 185,000 USD.",
        f"NY is back within its VaR limit on 2008-10-16: {second} USD against 185,000 USD.",
        f"NY is over its VaR limit on 2008-10-17: {third} USD against 150,000 USD.",
        f"NY is back within its VaR limit on 2008-10-17: {third} USD against 200,000 USD.",
    ]


@pytest.mark.parametrize("end", [None, dt.date(2008, 10, 13)])
def test_the_firm_is_listed_as_a_tree_with_each_portfolios_last_day(folder, end):
    with Store(folder / "firm.duckdb", read_only=True) as store:
        lines = {one.symbol: one for one in FIRM.read_all(store, Selection(end=end))}
    assert [(one.symbol, one.depth, one.unit) for one in lines.values()] == [
        ("FIRM", 0, "USD"),
        ("FRA", 1, "EUR"),
        ("NY", 1, "USD"),
        ("TKY", 1, "JPY"),
    ]
    assert lines["TKY"].date == (dt.date(2008, 10, 10) if end else LAST)  # a holiday in Tokyo
    desk = lines["NY"]
    sql = f"FROM official_rows WHERE symbol = 'NY' AND date = '{end or LAST}'"
    row = read(folder, sql).iloc[0]
    assert (desk.next_var, desk.pnl, desk.var) == (row.next_var_amount, row.pnl, row.var_amount)
    assert desk.var_change == row.next_var_amount - row.var_amount
    assert (desk.measure, desk.limit_state) == ("stress", "breach")
    assert desk.utilisation == -desk.stress_pnl / 400_000
    assert lines["FRA"].measure is None
