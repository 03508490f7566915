"""Instruments through their days: coupons, expiry, closes of their own, and tenors that change."""

import datetime as dt
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from msgspec import structs

from riskmon.state.portfolio.day_pnl import day_pnl, pnl_by_class
from riskmon.state.portfolio.days import Days, WaitPolicy
from riskmon.state.positions.records import (
    CurveTerms,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Terms,
)
from riskmon.valuation.scenarios import Scenarios

from .desk import curve_table, daily_pnl, days_of, firm_with, values_on, walk

DAYS = pd.bdate_range("2020-01-01", "2021-06-30")
FIRST, PAR = dt.date(2020, 7, 1), {"USD": "par", "EUR": "zero"}
BOND = Terms("bond", coupon=0.04, maturity=dt.date(2021, 5, 15))  # a Saturday
PUT = Terms("option", underlying="SPX", right="put", strike=120.0, expiry=dt.date(2021, 3, 19))
LONG_BOND = Terms("bond", coupon=0.04, maturity=dt.date(2049, 5, 15))


def market():
    series = {"SPX": 100.0, "EURUSD": 1.2, "VIX": 25.0, "LIBOR": 2.0}
    walks = {name: walk(DAYS, at, one) for at, (name, one) in enumerate(series.items())}
    curves = curve_table("USD", DAYS, 0), curve_table("EUR", DAYS, 1, -0.6)
    return pd.concat([*curves, pd.DataFrame(walks)], axis=1)


def on(table, symbol, day):
    return table[symbol][: str(day)].iloc[-1]


def test_the_days_of_a_life_add_up_to_its_cash_flows_less_its_first_value():
    table = market()
    table["LIBOR"] = table["USD.3M"] + 0.1
    floating = Terms(
        start=dt.date(2020, 4, 15), maturity=dt.date(2021, 4, 15), fixing="LIBOR", spread=0.005
    )
    resets = [dt.date(*one, 15) for one in [(2020, 4), (2020, 7), (2020, 10), (2021, 1), (2021, 4)]]
    coupons = sum(
        (on(table, "LIBOR", start) / 100 + 0.005) * (end - start).days / 360
        for start, end in pairwise(resets)
    )
    put, saturday = Terms(vol="VIX").over(PUT), dt.date(2021, 3, 20)
    payoff = 120 - on(table, "SPX", PUT.expiry)
    table["QUOTED"] = walk(DAYS, 9, 101.0, 0.001)["2020-09-01":]
    table["LISTED"] = (120 - table.SPX + 2)["2020-09-01":"2021-03-18"].clip(lower=0.5)
    cases = {
        "BOND": (BOND, 1.04),
        "QUOTED": (BOND, 1.04),
        "ROLLED": (Terms(calendar="US").over(BOND), 1.04),
        "ZERO": (structs.replace(BOND, coupon=0.0), 1.0),
        "NOTE": (Terms("bond", coupon="floating").over(floating), 1 + coupons),
        "SWAP": (Terms("swap", coupon=0.03).over(floating), 0.03 - coupons),
        "PUT": (put, payoff),
        "LISTED": (put, payoff),
        "AMERICAN": (Terms(exercise="american", multiplier=100.0).over(put), 100 * payoff),
        "SATURDAY": (structs.replace(put, expiry=saturday), payoff),
        "CALL": (structs.replace(put, right="call"), 0.0),
        "FORWARD": (
            Terms("forward", underlying="EURUSD", strike=1.1, expiry=PUT.expiry),
            on(table, "EURUSD", PUT.expiry) - 1.1,
        ),
    }
    assert payoff > 0
    firm = firm_with({name: terms for name, (terms, _) in cases.items()}, table, PAR, FIRST)
    first, made = values_on(firm, FIRST), daily_pnl(firm)
    expected = {name: flows - first[name] for name, (_, flows) in cases.items()}
    assert dict(made.sum()) == pytest.approx(expected, abs=1e-9)
    assert not any(day.incomplete for day in days_of(firm))
    # No coupon, reset or repayment shows as a jump.
    assert made[["BOND", "ROLLED", "ZERO", "NOTE", "SWAP"]].abs().max().max() < 0.0015
    assert values_on(firm, dt.date(2021, 5, 17)) == {}


def test_a_swap_fixed_on_its_own_curve_moves_no_more_on_a_reset_day():
    table = market()
    table.iloc[:] = table.iloc[0].to_numpy()
    swap = Terms("swap", coupon=0.03, maturity=dt.date(2025, 2, 10))
    made = daily_pnl(firm_with({"S": swap}, table, PAR, FIRST))["S"]
    per_day = made.to_numpy()[1:] / np.diff([day.toordinal() for day in made.index])
    assert np.abs(per_day).max() < 2 * 0.03 / 360  # two days of interest, of 180 in a coupon


def test_one_with_closes_is_worth_them_even_if_no_volatility_explains_them():
    table, day = market(), dt.date(2020, 12, 1)
    gain = 120 - on(table, "SPX", day)
    for close in (gain + 3, gain - 5):
        table["A"] = table["B"] = pd.Series(close, DAYS[str(day) >= DAYS][-3:])
        terms = {"A": PUT, "B": Terms(vol="VIX", exercise="american").over(PUT)}
        assert values_on(firm_with(terms, table, PAR, day), day) == pytest.approx(
            {"A": close, "B": close}, abs=1e-12
        )


def test_an_option_with_closes_has_the_risk_of_its_implied_volatility():
    table, day = market(), dt.date(2020, 12, 1)
    table["HIGH"], terms = 1.5 * table.VIX, structs.replace(PUT, strike=100.0, vol="HIGH")
    (close,) = values_on(firm_with({"X": terms}, table, PAR, day), day).values()
    table["LISTED"] = pd.Series(close, [pd.Timestamp(day)])
    both = {"LISTED": structs.replace(terms, vol="VIX"), "MODEL": terms}
    valued = firm_with(both, table, PAR, day).valued("D", day)
    listed, model = valued.pnl(valued.basket.scenarios(valued.basket.calendar[:100])).T
    assert listed == pytest.approx(model, abs=1e-7)


def test_a_bonds_spread_is_a_risk_of_its_own():
    table = market()
    table["CORP"] = walk(DAYS, 5, 90.0, 0.004)
    valued = firm_with({"CORP": LONG_BOND}, table, PAR, FIRST).valued("D", DAYS[-1].date())
    (pnl,) = valued.pnl(valued.basket.scenarios(valued.basket.calendar[-100:])).T
    # The curve's moves and the spread's come together to the moves of the price.
    own = table.CORP.pct_change()[-99:]
    assert np.corrcoef(pnl, own)[0, 1] > 0.98
    (spread,) = (one for one in valued.basket.factors if one.kind == "spread")
    ((wider,),) = valued.pnl(Scenarios((spread,), np.array([[0.5]])))
    assert -0.09 < wider / valued.gross < -0.07


@pytest.mark.parametrize("terms", [Terms("bond"), Terms(curve="GBP").over(BOND)])
def test_a_bond_with_closes_but_no_terms_or_curve_is_held_at_its_price(terms):
    table = market()
    table["B"] = walk(DAYS, 5, 98.0, 0.002)
    firm = firm_with({"B": terms}, table, PAR, FIRST)
    assert values_on(firm, FIRST) == pytest.approx({"B": on(table, "B", FIRST) / 100})
    assert "price_only:B" in days_of(firm)[0].flags


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (Terms(curve="GBP").over(BOND), "needs the curve GBP"),
        (structs.replace(BOND, coupon=None), "has no coupon"),
        (PUT, "has no vol"),
        (Terms(vol="VXN").over(PUT), "VXN has no price"),
        (Terms("bond", coupon="floating", fixing="SOFR", maturity=BOND.maturity), "SOFR has no"),
    ],
)
def test_what_cant_be_valued_makes_the_day_incomplete(terms, cause):
    day, *_ = days_of(firm_with({"X": terms, "SPX": Terms()}, market(), PAR, FIRST))
    assert cause in day.incomplete["X"]


def test_a_tenor_that_misses_a_day_or_ends_makes_no_jump():
    whole = market()
    whole["USD.30Y"] += 0.5
    gapped = whole.copy()
    gapped.loc["2020-09-01", "USD.30Y"] = gapped.loc["2021-02-01":, "USD.30Y"] = np.nan
    firms = [firm_with({"B": LONG_BOND}, one, PAR, FIRST) for one in (whole, gapped)]
    usual, made = (daily_pnl(firm)["B"] for firm in firms)
    assert (made - usual).abs().max() < usual.abs().max()
    days = {day.date: day for day in days_of(firms[1])}
    assert "carried:USD.30Y" in days[dt.date(2020, 9, 1)].flags
    assert not any(day.incomplete for day in days.values())
    assert not days[dt.date(2021, 3, 1)].flags
    without = firm_with({"B": LONG_BOND}, whole.drop(columns="USD.30Y"), PAR, FIRST)
    assert values_on(firms[1], DAYS[-1].date()) == values_on(without, DAYS[-1].date())


def test_a_new_tenor_adds_no_move_to_the_scenarios_and_changes_no_earlier_day():
    table = market()
    table["USD.30Y"] = (table["USD.30Y"] + 1.0)["2021-02-01":]
    table["B"] = walk(DAYS, 5, 90.0, 0.004)["2020-10-01":]
    terms = {"A": LONG_BOND, "B": LONG_BOND, "S": Terms("swap").over(LONG_BOND)}
    firm = firm_with(terms, table, PAR, FIRST)
    basket = firm.valued("D", DAYS[-1].date()).basket
    nodes = [one.kind == "rate" for one in basket.factors]
    assert np.abs(basket.scenarios(basket.calendar).shifts[:, nodes]).max() < 0.2
    for end in ("2020-09-30", "2021-01-29"):
        early = daily_pnl(firm_with(terms, table[:end].dropna(how="all", axis=1), PAR, FIRST))
        assert (early - daily_pnl(firm).loc[early.index]).abs().max().max() < 1e-14


def test_an_option_loses_the_dividend_that_its_stock_earns_and_follows_a_split():
    table = market()
    table[["SPX", "VIX"]] = 100.0, 20.0
    table.loc["2020-08-03":, "SPX"], table.loc["2020-09-01":, "SPX"] = 98.0, 49.0
    paid, split = dt.date(2020, 8, 3), dt.date(2020, 9, 1)
    actions = {("SPX", paid): {"dividend": 2.0}, ("SPX", split): {"split": 2.0}}
    put = Terms(vol="VIX", curve="none").over(PUT)
    firm = firm_with({"PUT": put, "SPX": Terms()}, table, PAR, FIRST, actions=actions)
    made = daily_pnl(firm)
    assert made.SPX[paid] == pytest.approx(0, abs=1e-9)
    assert 1.5 < made.PUT[paid] < 2
    assert abs(made.PUT[split]) < 0.02
    assert made.PUT.sum() == pytest.approx(120 - 98 - values_on(firm, FIRST)["PUT"])

    relisted = PositionList("D", split, (Line("PUT", 2.0, "quantity", put),))
    firm = firm_with({"PUT": put}, table, PAR, FIRST, [relisted], actions=actions)
    assert "may be of before or after" in firm.holdings("D", split).faults["PUT"].cause


def test_desks_add_up_to_their_firm_when_only_one_has_a_holiday():
    table, holiday = market(), "2020-10-12"
    table.loc[holiday, table.columns.str.startswith("USD.")] = np.nan
    stocks = PositionList("E", FIRST, (Line("SPX", 1.0, "quantity"),))
    records = [stocks, Parent("D", FIRST, "FIRM"), Parent("E", FIRST, "FIRM")]
    firm = firm_with({"B": BOND}, table, PAR, FIRST, records)
    desks = pd.concat([daily_pnl(firm, name) for name in "DE"], axis=1).fillna(0.0).sort_index()
    assert dt.date.fromisoformat(holiday) not in daily_pnl(firm).index
    pd.testing.assert_frame_equal(daily_pnl(firm, "FIRM"), desks, atol=1e-12)


def test_an_option_on_a_future_takes_its_multiplier_and_a_forward_its_own_rate():
    table = market()
    table["USDJPY"] = walk(DAYS, 8, 110.0)
    future = InstrumentTerms("SPX", Terms("future", multiplier=50.0))
    forward = Terms("forward", underlying="USDJPY", strike=100.0, expiry=PUT.expiry, curve="none")
    put = Terms(vol="VIX").over(PUT)
    terms = {"F": forward, "P": put, "ONE": Terms(multiplier=1.0).over(put)}
    values, yen = values_on(firm_with(terms, table, PAR, FIRST, [future]), FIRST), table.USDJPY
    assert values["P"] == pytest.approx(50 * values["ONE"])
    assert values["F"] == pytest.approx(1 - 100 / yen[str(FIRST)])


def test_a_days_pnl_by_class_adds_up_and_leaves_little_over():
    table = market()
    table["B"] = walk(DAYS, 5, 90.0, 0.004)
    terms = {"B": LONG_BOND, "P": Terms(vol="VIX").over(PUT)}
    day = days_of(firm_with(terms, table, PAR, FIRST))[40]
    parts, whole = pnl_by_class(day.before, day.date), day_pnl(day.before, day.date)
    assert list(parts) == ["price", "rate", "spread", "volatility", "time", "unexplained"]
    assert sum(parts.values()) == pytest.approx(whole)
    assert (parts["price"][0], parts["spread"][1]) == (0, 0)
    assert all(abs(parts["unexplained"]) < 0.02 * sum(map(abs, parts.values())))


def test_a_new_desk_waits_while_more_nodes_of_its_curve_may_be_on_their_way():
    firm = firm_with({"LONG": LONG_BOND}, market()[["USD.1M", "USD.2Y"]], PAR, FIRST)
    new = Days(firm, "D", WaitPolicy(patient=True, awaits_nodes=True))
    assert not list(new.after(None))
    assert new.waiting == (FIRST, ("USD",))
    for policy in (WaitPolicy(), WaitPolicy(FIRST, True)):
        assert list(Days(firm, "D", policy).after(None))[-1].date == DAYS[-1].date()


def test_scenarios_age_over_a_holiday_of_a_stated_calendar():
    table, eve = market(), dt.date(2020, 11, 25)
    table = table.drop(pd.Timestamp("2020-11-26"))
    days = {}
    for calendar in (None, "US_GOVERNMENT"):
        firm = firm_with({"B": BOND}, table, {}, FIRST, [CurveTerms("USD", "par", calendar)])
        basket = firm.valued("D", eve).basket
        days[calendar] = [basket.days_to_next_close(eve + dt.timedelta(n)) for n in (-1, 0, 2)]
        assert not any(day.incomplete for day in days_of(firm))
    assert days == {None: [1, 1, 3], "US_GOVERNMENT": [1, 2, 3]}
