"""When a portfolio's day is ready, and that its rows are the same however the days come."""

import datetime as dt

import pytest
from msgspec.structs import replace

from riskmon.app.backtesting.run import Period, run_backtests
from riskmon.app.inputs.positions.unstored import ledger_of
from riskmon.state.portfolio.days import Waiting, WaitPolicy
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.positions.records import (
    ActualPnl,
    DayEnd,
    InstrumentTerms,
    Parent,
    SettingsChange,
    Terms,
    Trade,
)
from riskmon.state.records import Close
from riskmon.state.settings.scenarios import Scenario
from riskmon.state.settings.timeline import Timeline
from riskmon.state.store import Store
from riskmon.state.store.queries import Selection
from riskmon.state.store.queries.rows import ROWS
from tests.portfolios import (
    BOOK,
    SIZES,
    changing_desk,
    firm_of,
    histories,
    listed,
    on,
    run_portfolio,
    send,
    settings_of,
    table_of,
)

QUICK = replace(BOOK, models=("ewma-normal", "hs"))
TABLES = ("rows", "components", "member_pnl", "var_changes", "stresses", "limits", "events")


def days_of(records, closes, patient=False):
    run = PortfolioRun(firm_of(records, closes), "P", Timeline(QUICK.resolved()))
    return list(run.results(dt.date.min, WaitPolicy(patient=patient))), run.days.waiting


def test_a_day_waits_until_each_member_has_come_is_closed_or_is_declared():
    eve, holiday = dt.date(2008, 7, 3), dt.date(2008, 7, 4)
    calendars = {"A": "XNYS", "B": "weekdays"}
    records = [listed(), *(InstrumentTerms(s, Terms(calendar=c)) for s, c in calendars.items())]
    closes = {name: [Close(eve, 1.0)] for name in SIZES}
    closes["C"].append(Close(holiday, 1.01))
    days, waiting = days_of(records, closes)
    assert ([day.date for day in days], waiting) == ([eve], Waiting(holiday, ("B",)))
    (_, day), _ = days_of([*records, DayEnd(holiday)], closes)
    assert (day.day_return, day.flags) == (pytest.approx(0.007), "carried;carried:A;carried:B")
    closes["B"].append(Close(holiday, 1.02))
    (_, day), _ = days_of(records, closes)
    assert day.day_return == pytest.approx(0.003)


def test_an_end_of_day_in_ingest_completes_the_day(tmp_path):
    day, closes = dt.date(2002, 4, 1), histories()
    with Store(tmp_path / "risk.duckdb") as store:
        send(store, closes | {"A": [*closes["A"], Close(day, 1150.0)]}, [listed()])
        send(store, {}, end_of_day=day)
        sql = "SELECT date, flags FROM status WHERE symbol = 'P'"
        assert store.query(sql) == [(day, "carried;carried:B;carried:C")]


@pytest.mark.parametrize(
    ("newest", "overdue"),
    [("03-22", []), ("03-25", []), ("03-26", ["03-22"]), ("03-27", ["03-22", "03-25"])],
)
def test_a_day_is_overdue_after_two_further_weekdays(newest, overdue):
    closes = histories(on(newest).isoformat()) | {"B": histories("2002-03-21")["B"]}
    days, waiting = days_of([listed()], closes)
    late = [day for day in days if day.date > on("03-21")]
    assert [day.date for day in late] == list(map(on, overdue))
    assert {day.flags.split(";")[1] for day in late} <= {"incomplete:B"}
    assert waiting.symbols == ("B",)
    assert days_of([listed()], closes, patient=True)[1] == Waiting(on("03-22"), ("B",))


def test_a_firm_does_not_pass_over_a_new_desk_whose_closes_have_stopped():
    closes = histories() | {"B": histories("2002-03-15")["B"]}
    desk = replace(listed({"B": 5e6}, on("03-18"), "amount"), portfolio="DESK")
    records = [listed({"A": 1e6}, unit="amount"), desk, Parent("DESK", desk.date, "P")]
    days = [day for day in run_portfolio(records, closes, QUICK) if day.date >= desk.date]
    assert len(days) == 7
    assert [day.date for day in days if "incomplete:B" not in day.flags] == []


def test_a_desk_with_no_risk_to_estimate_is_incomplete_once_it_buys_what_has_no_price():
    closes = {"FUND": [Close(one.date, 1.0) for one in histories()["A"]]}
    records = [listed({"FUND": 1e6}, unit="quantity"), Trade("P", "T1", on("03-26"), "TYPO", 1e6)]
    last = run_portfolio(records, closes, QUICK)[-1]
    assert "incomplete:TYPO" in last.flags.split(";")
    assert "TYPO has no price" in last.oversight.incomplete


def stored(store):
    stamps = "revision|published_at|recorded_at|alert|violation_ages"
    columns = f"COLUMNS(lambda c: NOT regexp_full_match(c, '{stamps}'))"
    sql = "SELECT {} FROM {} WHERE symbol = 'P' ORDER BY ALL"
    assert store.query("FROM rejects") == []
    return {table: store.query(sql.format(columns, table)) for table in TABLES}


def between(closes, after, through):
    return {s: [one for one in own if after < one.date <= through] for s, own in closes.items()}


def desk_with_a_long_past():
    """It has a stress year, and a front office whose P&L is now and then a violation."""
    records, closes = changing_desk()
    opening, *later = records
    pnl = [ActualPnl("P", on(day), -2e5) for day in ("02-08", "02-26", "02-27", "03-19")]
    records = [replace(opening, date=on("01-22")), *later, *pnl]
    return records, closes | histories(start="2000-11")


OVERSEEN = {
    "limits": {"var": 50_000, "stress": 150_000},
    "scenarios": {
        "autumn": Scenario(replay="2001-09-10:2001-09-21"),
        "fall": Scenario(shocks={"B": -0.2}, others="correlated"),
    },
}
BOOKS = {
    "overseen": replace(QUICK, **OVERSEEN),
    "regulatory": replace(QUICK, regulatory=True, missing_days="XNYS"),
    "12-months": replace(QUICK, regulatory=True, frtb_var="12-months", side="short"),
    "horizon": replace(BOOK, models=("garch-t", "gjr-fhs", "hs", "median"), horizon=3),
    "levels": replace(QUICK, further_levels=(0.8, 0.95), horizon=5, horizon_method="sqrt"),
    "learning": replace(
        QUICK, models=(*QUICK.models, "calibrated", "adaptive", "cqom"), regulatory=True
    ),
    "members": replace(BOOK, models=("ewma", "dcc", "fhs", "copula"), official="copula"),
}
CHANGES = {
    "official": [("02-20", {"official": "hs"})],
    "official-and-back": [("02-07", {"official": "hs"}), ("02-21", {"official": "ewma-normal"})],
    "side": [("02-20", {"side": "short"})],
    "model": [("02-20", {"models": ["ewma-normal", "hs", "adaptive"]})],
}
EVENINGS = list(map(on, ("02-12", "02-13", "02-22", "02-25", "03-06", "03-07", "03-08", "03-11")))
EVENINGS += map(on, ("03-12", "03-14", "03-15", "03-19", "03-27", "03-28"))


def check_evenings_against_one_run(folder, records, closes, book, forget=False):
    with Store(folder / "whole.duckdb") as store:
        send(store, closes, records, book)
        wanted = stored(store)
    with Store(folder / "daily.duckdb") as store:
        for after, through in zip([dt.date.min, *EVENINGS], EVENINGS, strict=False):
            due = [one for one in records if after < one.date <= through]
            send(store, between(closes, after, through), due, book)
            if forget:
                with store.transaction() as writer:
                    writer.execute("DELETE FROM checkpoints")
        for table, lines in stored(store).items():
            assert lines == wanted[table], table
        return ROWS.read_all(store, Selection(("P",)))


@pytest.mark.parametrize("name", BOOKS)
def test_ingests_day_by_day_equal_one_backtest_bit_for_bit(name, tmp_path):
    records, closes = desk_with_a_long_past()
    rows = check_evenings_against_one_run(tmp_path, records, closes, BOOKS[name])
    prices, settings = table_of(closes), settings_of(records, BOOKS[name])
    ledger = ledger_of(prices, settings, (), print)
    trials = run_backtests(prices, settings, Period(), keep_rows=True, periods={}, ledger=ledger)
    (found,) = (trial.rows for trial in trials if trial.symbol == "P")
    assert len(found) >= 2 * 45
    assert sorted(found) == sorted(row[: len(found[0])] for row in rows)


@pytest.mark.parametrize("name", BOOKS)
def test_a_portfolio_without_its_checkpoints_carries_on_to_the_same_rows(name, tmp_path):
    check_evenings_against_one_run(tmp_path, *desk_with_a_long_past(), BOOKS[name], forget=True)


@pytest.mark.parametrize("forget", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_it_carries_on_across_changes_of_settings(name, forget, tmp_path):
    records, closes = desk_with_a_long_past()
    records += (SettingsChange("P", on(day), fields) for day, fields in CHANGES[name])
    book = replace(QUICK, further_levels=(0.6,), regulatory=True, horizon=2)
    check_evenings_against_one_run(tmp_path, records, closes, book, forget)


def test_a_later_close_changes_no_stress_of_a_member_that_stood_still(tmp_path):
    closes = histories()
    still = next(one.price for one in closes["B"] if one.date == on("02-28"))
    closes["B"] = [
        replace(one, price=still) if on("02-28") < one.date < on("03-20") else one
        for one in closes["B"]
    ]
    book = replace(QUICK, scenarios={"march": Scenario(replay="2002-03-01:2002-03-05")})
    check_evenings_against_one_run(tmp_path, [listed(date=on("02-01"))], closes, book)


@pytest.mark.parametrize("name", BOOKS)
def test_a_backtest_that_starts_late_has_the_same_forecasts(name):
    (records, closes), start = desk_with_a_long_past(), on("03-18")
    book = BOOKS[name].of_rows().resolved()
    run = PortfolioRun(firm_of(records, closes), "P", Timeline(book), first_day=start)
    run.skip_to(start)
    late, whole = run.results(start, WaitPolicy()), run_portfolio(records, closes, book)
    found, wanted = (
        [
            (day.date, r.var, r.next_var, r.next_horizon_var, r.horizon_return, r.basel_var_10)
            for day in days
            for r in day.rows
            if day.date >= start
        ]
        for days in (late, whole)
    )
    assert found == wanted != []
