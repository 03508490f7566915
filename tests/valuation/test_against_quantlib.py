"""Values and sensitivities of seeded random instruments, against QuantLib's own pricers."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from msgspec import structs

from riskmon.state.positions.records import InstrumentTerms, Terms
from riskmon.valuation.sensitivities import by_factor, sensitivities

from . import quantlib
from .desk import TENORS, curve_table, firm_with, values_on, walk

DAYS = pd.bdate_range("2019-01-01", "2020-06-30")
TODAY, CLOSE = DAYS[-1].date(), 1e-8
ZERO = {"USD": "zero", "EUR": "zero"}


def market(seed):
    """Euro rates are below zero."""
    curves = [curve_table("USD", DAYS, seed, 4.0), curve_table("EUR", DAYS, seed + 99, -0.6)]
    series = {"SPX": 100.0, "EURUSD": 1.2, "OIL": 60.0, "VIX": 25.0, "LIBOR": 2.0}
    walks = {name: walk(DAYS, [seed, at], one) for at, (name, one) in enumerate(series.items())}
    return pd.concat([*curves, pd.DataFrame(walks)], axis=1)


def measured(terms, table, curves=ZERO, **more):
    """By symbol, its value and sensitivities."""
    valued = firm_with(terms, table, curves, TODAY, **more).valued("D", TODAY)
    assert not valued.holdings.faults
    figures = sensitivities(valued.positions, valued.market)._asdict()
    return pd.DataFrame(
        {"value": valued.positions.values(valued.market), **figures}, valued.basket.members
    )


def drawn_legs(rng, kind, floats):
    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    start = TODAY + dt.timedelta(int(rng.integers(-2000, 200)))
    maturity = max(start, TODAY) + dt.timedelta(int(rng.integers(40, 12_000)))
    terms = Terms(
        kind=kind,
        coupon="floating" if floats and kind == "bond" else pick([0.0, rng.uniform(0, 0.08)]),
        start=start,
        maturity=maturity.replace(day=min(maturity.day, 27)),
        frequency=pick([1, 2, 4, 12]),
        day_count=pick(quantlib.DAY_COUNTS),
        calendar=pick(quantlib.CALENDARS),
        roll=pick(quantlib.ROLLS),
        curve=pick(ZERO),
    )
    floating = Terms(
        float_frequency=pick([1, 2, 4]),
        float_day_count=pick(["ACT/360", "ACT/365"]),
        spread=rng.uniform(-0.01, 0.01),
        float_curve=pick([None, *ZERO]),
        fixing=pick([None, "LIBOR"]),
    )
    return floating.over(terms) if floats else terms


def drawn_option(rng, table, exercise, longest=1800):
    underlying = str(rng.choice(["SPX", "EURUSD", "OIL"]))
    return Terms(
        kind="option",
        underlying=underlying,
        right=str(rng.choice(["call", "put"])),
        strike=float(table[underlying].iloc[-1] * rng.uniform(0.6, 1.5)),
        expiry=TODAY
        + dt.timedelta(int(rng.choice([rng.integers(1, 60), rng.integers(60, longest)]))),
        vol="VIX",
        exercise=exercise,
        curve=None if underlying == "EURUSD" else str(rng.choice(list(ZERO))),
        dividend_yield=rng.uniform(-0.01, 0.08) if underlying == "SPX" else None,
    )


OIL_IS_A_FUTURE = [InstrumentTerms("OIL", Terms(kind="future", multiplier=1.0))]


def their_option(terms, table, rise=0.0, vol=None):
    curve = quantlib.zero_curve(table, terms.curve or "USD", TODAY, rise)
    carry = {
        "SPX": quantlib.flat(terms.dividend_yield or 0.0, TODAY),
        "EURUSD": quantlib.zero_curve(table, "EUR", TODAY, rise),
        "OIL": curve,
    }[terms.underlying]
    spot, vol = table[terms.underlying].iloc[-1], vol or float(table.VIX.iloc[-1] / 100)
    return quantlib.option(terms, spot, vol, curve, carry, TODAY)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "floats"), [("bond", False), ("bond", True), ("swap", True)])
def test_bonds_and_swaps(seed, kind, floats):
    rng, table = np.random.default_rng(seed), market(seed)
    terms = {f"X{number}": drawn_legs(rng, kind, floats) for number in range(40)}
    ours = measured(terms, table)
    with quantlib.on(TODAY):
        for symbol, own in terms.items():
            value = quantlib.with_legs(own, table, TODAY).NPV()
            risen = quantlib.with_legs(own, table, TODAY, 1e-4).NPV()
            assert ours.value[symbol] == pytest.approx(value, abs=CLOSE), own
            assert ours.dv01[symbol] == pytest.approx(risen - value, abs=CLOSE), own


def test_a_large_book_of_swaps_has_the_values_of_each_alone():
    rng, table = np.random.default_rng(1), market(1)
    terms = {
        f"X{n}": structs.replace(drawn_legs(rng, "swap", True), curve="USD", float_curve=None)
        for n in range(120)
    }
    together = values_on(firm_with(terms, table, ZERO, TODAY), TODAY)
    with quantlib.on(TODAY):
        theirs = {name: quantlib.with_legs(own, table, TODAY).NPV() for name, own in terms.items()}
    assert together == pytest.approx(theirs, abs=CLOSE)


@pytest.mark.parametrize("floats", [False, True])
def test_a_bond_with_closes_has_quantlibs_spread_and_accrued_interest(floats):
    rng, table = np.random.default_rng(7), market(7)
    terms = {f"X{number}": drawn_legs(rng, "bond", floats) for number in range(25)}
    terms = {name: own for name, own in terms.items() if own.start < TODAY}
    dirty = {}
    with quantlib.on(TODAY):
        for symbol, own in terms.items():
            bond, curve = (
                quantlib.with_legs(own, table, TODAY),
                quantlib.zero_curve(table, own.curve, TODAY),
            )
            spread = ql.QuoteHandle(ql.SimpleQuote(0.0225))
            wider = ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(curve, spread))
            bond.setPricingEngine(ql.DiscountingBondEngine(wider))
            dirty[symbol] = bond.NPV()
            clean = 100 * bond.NPV() - bond.accruedAmount(quantlib.date(TODAY))
            table[symbol] = pd.Series(clean, DAYS[-1:])
    firm = firm_with(terms, table, ZERO, TODAY)
    assert values_on(firm, TODAY) == pytest.approx(dirty, abs=CLOSE)
    now = firm.valued("D", TODAY).market
    spreads = [level for one, level in zip(now.factors, now.levels, strict=True) if one.implied_by]
    assert spreads == pytest.approx([2.25] * len(terms), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_european_options(seed):
    rng, table = np.random.default_rng(seed), market(seed)
    terms = {f"X{number}": drawn_option(rng, table, "european") for number in range(60)}
    ours = measured(terms, table, records=OIL_IS_A_FUTURE)
    with quantlib.on(TODAY):
        for symbol, own in terms.items():
            option, spot = their_option(own, table), table[own.underlying].iloc[-1]
            theirs = {
                "value": option.NPV(),
                "delta": option.delta() * spot / 100,
                "gamma": option.gamma() * (spot / 100) ** 2,
                "vega": option.vega() / 100,
                "dv01": their_option(own, table, 1e-4).NPV() - option.NPV(),
            }
            assert dict(ours.loc[symbol, list(theirs)]) == pytest.approx(theirs, abs=CLOSE * spot)


def test_theta_is_a_day_at_the_same_quotes():
    table, tomorrow = market(0), TODAY + dt.timedelta(1)
    terms = drawn_option(np.random.default_rng(0), table, "european")
    terms = structs.replace(terms, underlying="SPX", strike=100.0, curve="USD", dividend_yield=0.02)
    values = []
    for day in (TODAY, tomorrow):
        with quantlib.on(day):
            curves = quantlib.zero_curve(table, "USD", day), quantlib.flat(0.02, day)
            spot, vol = table.SPX.iloc[-1], float(table.VIX.iloc[-1] / 100)
            values.append(quantlib.option(terms, spot, vol, *curves, day).NPV())
    assert measured({"X": terms}, table).theta["X"] == pytest.approx(
        values[1] - values[0], abs=1e-9
    )


@pytest.mark.parametrize(("seed", "vol", "rise"), [(0, 8, 0), (1, 25, 0), (2, 90, 0), (3, 30, 8)])
def test_american_options_against_a_fine_grid(seed, vol, rise):
    rng, table = np.random.default_rng(seed), market(seed)
    table["VIX"] = table.VIX / table.VIX.iloc[-1] * vol
    table[[f"USD.{tenor}" for tenor in TENORS]] += rise
    terms = {f"X{number}": drawn_option(rng, table, "american") for number in range(30)}
    ours = measured(terms, table, records=OIL_IS_A_FUTURE)
    with quantlib.on(TODAY):
        for symbol, own in terms.items():
            option, spot = their_option(own, table), table[own.underlying].iloc[-1]
            assert ours.value[symbol] == pytest.approx(option.NPV(), abs=1e-3 * spot), own
            assert ours.delta[symbol] * 100 / spot == pytest.approx(option.delta(), abs=0.03), own


def test_options_on_a_surface():
    rng, table = np.random.default_rng(4), market(4)
    spot, strikes, days = table.SPX.iloc[-1], [70, 90, 100, 110.5, 130], [28, 91, 365, 730]
    vols = rng.uniform(18, 21, (len(strikes), len(days))) + np.linspace(8, 0, len(strikes))[:, None]
    for (strike, tenor), vol in np.ndenumerate(vols):
        table[f"SV.{['4W', '91D', '1Y', '2Y'][tenor]}.{strikes[strike]}"] = vol
    terms = {
        f"X{n}": structs.replace(drawn_option(rng, table, "european"), vol="SV") for n in range(90)
    }
    terms = {symbol: own for symbol, own in terms.items() if own.underlying == "SPX"}
    ours = measured(terms, table)
    with quantlib.on(TODAY):
        today, flat = quantlib.date(TODAY), ql.BlackVarianceSurface.ConstantExtrapolation
        grid = [today + one for one in days], [spot * one / 100 for one in strikes]
        matrix = ql.Matrix((vols / 100).tolist())
        surface = ql.BlackVarianceSurface(
            today, ql.NullCalendar(), *grid, matrix, quantlib.YEAR, flat, flat
        )
        surface.enableExtrapolation()
        theirs = {name: their_option(own, table, vol=surface).NPV() for name, own in terms.items()}
    assert dict(ours.value) == pytest.approx(theirs, abs=CLOSE * spot)


def test_a_call_less_a_put_is_a_forward_which_is_two_zero_bonds():
    table, expiry = market(5), dt.date(2022, 3, 15)
    shared = Terms(underlying="EURUSD", strike=1.15, expiry=expiry)
    terms = {
        right: Terms("option", right=right, vol="VIX").over(shared) for right in ("call", "put")
    }
    ours = measured(terms | {"forward": Terms("forward").over(shared)}, table)
    with quantlib.on(TODAY):
        euro, dollar = (
            quantlib.zero_curve(table, name, TODAY).discount(quantlib.date(expiry))
            for name in ("EUR", "USD")
        )
    assert ours.value["forward"] == pytest.approx(table.EURUSD.iloc[-1] * euro - 1.15 * dollar)
    assert ours.delta["forward"] == pytest.approx(table.EURUSD.iloc[-1] * euro / 100)
    assert dict(ours.loc["call"] - ours.loc["put"]) == pytest.approx(
        dict(ours.loc["forward"]), abs=1e-10
    )


@pytest.mark.parametrize("day", ["2020-06-30", "2020-03-31", "2019-08-29", "2020-02-14"])
@pytest.mark.parametrize("level", [-0.5, 4.0, 15.0])
def test_a_par_bond_prices_at_par_on_its_own_curve(day, level):
    table, today = curve_table("USD", DAYS, 3, level), dt.date.fromisoformat(day)
    is_month_end = pd.Timestamp(day).is_month_end
    terms = {}
    for tenor in TENORS[2:]:
        months = int(tenor[:-1]) * (12 if tenor[-1] == "Y" else 1)
        maturity = pd.Timestamp(day) + pd.DateOffset(months=months)
        maturity += pd.offsets.MonthEnd(0) if is_month_end else pd.Timedelta(0)
        coupon = float(table.loc[day, f"USD.{tenor}"] / 100)
        terms[tenor] = Terms("bond", coupon=coupon, maturity=maturity.date(), start=today)
    values = values_on(firm_with(terms, table, {"USD": "par"}, today), today)
    assert values == pytest.approx(dict.fromkeys(terms, 1.0), abs=1e-11)


def test_a_par_curve_is_close_to_quantlibs_whose_nodes_stand_on_the_maturities():
    table, today = curve_table("USD", DAYS, 3, 4.0, TENORS[2:]), dt.date(2020, 6, 15)
    with quantlib.on(today):
        now, helpers, counter = quantlib.date(today), [], quantlib.DAY_COUNTS["ACT/ACT"]
        for tenor in TENORS[2:]:
            dates = ql.MakeSchedule(now, now + ql.Period(tenor), ql.Period("6M"))
            par, coupon = ql.QuoteHandle(ql.SimpleQuote(100)), table[f"USD.{tenor}"][str(today)]
            helpers.append(
                ql.FixedRateBondHelper(par, 0, 100, dates, [coupon / 100], counter, ql.Unadjusted)
            )
        curve = ql.PiecewiseLinearZero(now, helpers, quantlib.YEAR)
        theirs = {f"Z{days}": curve.discount(now + days) for days in range(200, 10_900, 350)}
    terms = {
        name: Terms("bond", coupon=0.0, maturity=today + dt.timedelta(int(name[1:])))
        for name in theirs
    }
    ours = values_on(firm_with(terms, table, {"USD": "par"}, today), today)
    assert ours == pytest.approx(theirs, abs=2e-5)


@pytest.mark.parametrize("quotes", ["zero", "par"])
def test_the_dv01s_by_tenor_add_up_and_lie_where_the_payments_do(quotes):
    table = market(2)
    terms = {"B": Terms("bond", coupon=0.05, maturity=dt.date(2028, 11, 15))}
    valued = firm_with(terms, table, {"USD": quotes}, TODAY).valued("D", TODAY)
    tenors = {one.symbol: dv01 for one, dv01 in by_factor(valued.positions, valued.market).items()}
    (whole,) = sensitivities(valued.positions, valued.market).dv01
    assert sum(tenors.values()) == pytest.approx(whole, rel=1e-6)
    assert tenors["USD.7Y"] + tenors["USD.10Y"] == pytest.approx(whole, rel=0.15)
    assert abs(tenors["USD.30Y"]) < 1e-9
