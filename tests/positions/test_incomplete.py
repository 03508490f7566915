"""A day that lacks a position's value says so all the way up, and stops no other desk."""

import datetime as dt

import pytest

from tests.app.running import riskmon
from tests.positions.shop import (
    DAYS,
    FRI,
    LAST,
    MON,
    THU,
    TUE,
    WED,
    Shop,
    at,
    csv,
    lists,
    prices,
    trades,
)

LIMITS = "".join(f"[portfolios.{name}]\nlimits = {{ var = 2000 }}\n" for name in ("A", "B", "FIRM"))
HELD = (
    f"portfolio,date,symbol,quantity,parent|A,{DAYS[105]},AAA,100,FIRM"
    f"|A,{DAYS[105]},ES,1,FIRM|B,{DAYS[105]},BBB,100,FIRM"
)


@pytest.fixture
def shop(tmp_path):
    shop = Shop(tmp_path, LIMITS)
    shop.ingest(prices(MON), positions=csv(HELD))
    return shop


def assert_incomplete(shop, symbol, day=LAST):
    for name in ("A", "FIRM"):
        assert f"incomplete:{symbol}" in shop.flags(name, day)
        assert shop.limit(name, day=day) == "unmeasured"
        assert shop.alerts(name).count("incomplete") == 1
    assert ("incomplete" in shop.flags("B", day), shop.limit("B", day=day)) == (False, "ok")


@pytest.mark.parametrize("end_of_day", [None, LAST])
def test_a_symbol_without_a_price_freezes_nothing(shop, end_of_day):
    shop.ingest(prices(), trades=trades(f"A,{TUE},T1,TYPO,5"), end_of_day=end_of_day)
    assert_incomplete(shop, "TYPO")
    assert "incomplete" not in shop.flags("FIRM", MON)
    shop.ingest(trades=trades(f"B,{LAST},T2,BBB,1e5"))
    assert (shop.limit("FIRM"), shop.alerts("FIRM")) == ("breach", ["incomplete", "limit_breach"])
    shop.ingest(trades=trades(f"A,{TUE},T1,TYPO,0"))
    assert (shop.limit("A"), shop.alerts("A")) == ("ok", ["incomplete", "withdrawal"])
    assert shop.sql("FROM incomplete_days") == []


def test_the_closes_of_an_unpriced_symbol_complete_its_days(shop):
    shop.ingest(prices(), trades=trades(f"A,{TUE},T1,NEW,5"))
    shop.ingest(prices(levels={"NEW": 20}))
    assert (shop.held("FIRM")["NEW"], shop.sql("FROM incomplete_days")) == (100, [])


def test_a_desk_with_nothing_priced_waits_and_leaves_its_firm_incomplete(shop):
    shop.ingest(
        prices(), positions=csv(f"portfolio,date,symbol,quantity,parent|C,{TUE},TYPO,1,FIRM")
    )
    assert shop.monitor.status("C")[["status", "awaited"]].to_numpy().tolist() == [
        ["waiting", "TYPO"]
    ]
    assert (shop.limit("FIRM"), shop.limit("A")) == ("unmeasured", "ok")


@pytest.mark.parametrize("fault", [0.04, -1, "unreadable"])
@pytest.mark.parametrize("others", ["AAA", "AAA and ES"])
def test_a_held_or_rejected_close_makes_the_day_incomplete(shop, fault, others):
    table = prices(TUE).astype({"close": object})
    for symbol in others.split(" and "):
        own = at(table, symbol, TUE)
        table.loc[own, "close"] = "12x4" if fault == "unreadable" else table.close[own] * fault
    shop.ingest(table)
    assert_incomplete(shop, "AAA", TUE)
    shop.ingest(prices(TUE))
    assert (shop.limit("FIRM", day=TUE), shop.sql("FROM incomplete_days")) == ("ok", [])


def test_a_bad_correction_of_a_stored_close_leaves_its_day_whole(shop):
    assert "rejected" in shop.ingest(csv(f"symbol,date,close|AAA,{FRI},-5|NEW,{FRI},5"))
    assert shop.sql("FROM incomplete_days UNION ALL BY NAME FROM superseded_rows") == []


def without(symbol, first, through=LAST):
    table = prices(through)
    return table[~at(table, symbol, first, LAST)]


@pytest.mark.parametrize("ending", ["closes", "holiday", "end of day"])
def test_a_day_waits_until_it_is_overdue(shop, ending):
    shop.ingest(without("AAA", TUE, WED))
    assert shop.monitor.status("FIRM")[["awaited"]].to_numpy().tolist() == [["AAA"]]
    assert shop.rows("FIRM").index[-1] == MON
    shop.ingest(without("AAA", TUE))
    assert shop.rows("FIRM").index[-1] == WED
    assert_incomplete(shop, "AAA", WED)
    table = prices()
    given = {"closes": table, "holiday": table[~at(table, "AAA", TUE, THU)], "end of day": None}
    shop.ingest(given[ending], end_of_day=LAST if ending == "end of day" else None)
    assert (shop.limit("FIRM"), shop.sql("FROM incomplete_days")) == ("ok", [])


def test_a_close_that_its_calendar_promises_is_missed_even_after_the_end_of_day(shop):
    shop.ingest(without("AAA", LAST), instruments=csv("symbol,calendar|AAA,XNYS"), end_of_day=LAST)
    assert "incomplete:AAA" in shop.flags("FIRM")


def test_a_price_that_is_older_than_any_holiday_is_no_price(tmp_path):
    shop = Shop(tmp_path, LIMITS)
    shop.ingest(without("AAA", dt.date(2021, 6, 21)), positions=csv(HELD), end_of_day=LAST)
    assert ["incomplete" in shop.flags("A", day) for day in (TUE, WED)] == [False, True]


@pytest.mark.parametrize("others", ["still", "correlated"])
@pytest.mark.parametrize(("limit", "state"), [(1e9, "unmeasured"), (1, "breach")])
def test_a_misspelt_shock_leaves_no_stress_limit_ok(tmp_path, others, limit, state):
    config = f"""[portfolios.A]\nlimits = {{ stress = {limit}, var = 1e9 }}
[scenarios.right]\nshocks = {{ AAA = "-1%" }}
[scenarios.wrong]\nshocks = {{ AAX = "-50%" }}\nothers = "{others}\""""
    shop = Shop(tmp_path, config)
    shop.ingest(prices(), positions=csv(HELD))
    assert (shop.limit("A", "stress"), shop.limit("A")) == (state, "ok")


@pytest.mark.parametrize(("calendar", "first"), [("XNYS", DAYS[116]), ("", MON)])
def test_a_desk_whose_only_feed_has_stopped_is_incomplete_until_it_resumes(
    tmp_path, calendar, first
):
    shop, table = Shop(tmp_path, "[portfolios.P]\nlimits = { var = 1e9 }"), prices()
    given = {
        "positions": lists(f"P,{DAYS[105]},AAA,100"),
        "instruments": csv(f"symbol,kind,calendar|AAA,stock,{calendar}"),
    }
    shop.ingest(table[~at(table, "AAA", DAYS[116], LAST)], end_of_day=DAYS[-2], **given)
    shop.ingest(end_of_day=LAST)
    rows = shop.rows("P")
    assert (
        rows.index[rows["flags"].str.contains("incomplete")].tolist() == DAYS[DAYS.index(first) :]
    )
    assert shop.limit("P") == "unmeasured"
    shop.ingest(table[at(table, "AAA", LAST)])
    assert shop.rows("P").index[-2:].tolist() == [DAYS[115], LAST]
    assert shop.limit("P") == "ok"


@pytest.mark.parametrize("names", [(), ("B",)])
def test_limits_names_a_desk_that_has_no_forecast_to_measure_them_by(tmp_path, names):
    shop = Shop(tmp_path, LIMITS)
    shop.ingest(prices(), positions=csv(HELD.replace("BBB", "NOPE")))
    assert "The limits of B are unmeasured" in riskmon("limits", *names, "--db", shop.db).stdout
