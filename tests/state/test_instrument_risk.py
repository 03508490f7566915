"""VaR, ETL and their parts for desks of options, bonds and swaps, on the S&P 500 and the VIX."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from arch.data import vix
from msgspec import structs
from scipy.stats import norm

from riskmon.state.portfolio.days import WaitPolicy
from riskmon.state.portfolio.firm import Firm
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.portfolio.stand_in import STAND_IN
from riskmon.state.positions.ledger import Ledger
from riskmon.state.positions.records import (
    BLANK,
    CurveTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
)
from riskmon.state.row_table import official_row
from riskmon.state.settings import Settings
from riskmon.state.settings.timeline import Timeline
from tests.support import sample_prices
from tests.valuation.desk import curve_table, history_of

THURSDAY, FRIDAY = dt.date(2018, 10, 18), dt.date(2018, 10, 19)
MARKET = pd.DataFrame({"SPX": sample_prices("sp500"), "VIX": vix.load()["vix"]}).dropna()
MARKET = MARKET.join(curve_table("USD", MARKET.index, 1, 6.0, tenors=("1M", "1Y", "5Y", "10Y")))
SPOT = MARKET.SPX[str(THURSDAY)]
STOCK = "SPX", BLANK


def option(right, strike, days=60):
    """The strike is in percent of Thursday's close, and the days count from then."""
    expiry = THURSDAY + dt.timedelta(days)
    terms = Terms("option", underlying="SPX", right=right, strike=strike / 100 * SPOT)
    return f"{right}{strike}", structs.replace(terms, expiry=expiry, vol="VIX", curve="none")


def fixed(kind, days, coupon=0.03):
    return f"{kind}{days}", Terms(kind, coupon=coupon, maturity=THURSDAY + dt.timedelta(days))


def straddle(size, days=60):
    return {option("call", 100, days): size, option("put", 100, days): size}


DESKS = {
    "straddle bought": straddle(1),
    "straddle sold": straddle(-1),
    "put sold": {option("put", 90): -1},
    "call bought": {option("call", 103): 1},
    "collar": {STOCK: 1, option("put", 95): 1, option("call", 105): -1},
    "calendar": {option("call", 100, 30): -1, option("call", 101, 300): 1},
    "a little protection": {STOCK: 10, option("put", 95): 1},
    "bond and swap": {fixed("bond", 3000): 1e4, fixed("swap", 1500): -1e4},
    "mixed": {STOCK: 1, option("put", 95): -0.2, fixed("bond", 3000): 1e4},
}
WITH_OPTIONS = list(DESKS)[:6]


def results(desks, since=THURSDAY, through=THURSDAY, market=MARKET, **settings):
    """Of one desk's sizes, or of the parent of a list of desks."""
    records = [CurveTerms("USD", "zero"), Profile("TOP", "USD")]
    named = {f"D{at}": one for at, one in enumerate(desks)} if isinstance(desks, list) else {}
    for name, held in (named or {"TOP": desks}).items():
        lines = tuple(Line(symbol, size, "quantity", own) for (symbol, own), size in held.items())
        records += [PositionList(name, since, lines), Profile(name, "USD")]
    records += (Parent(name, since, "TOP") for name in named)
    firm = Firm(Ledger().with_records(records), history_of(market))
    book = structs.replace(Settings().portfolio_book, **settings).resolved()
    return list(PortfolioRun(firm, "TOP", Timeline(book)).results(since, WaitPolicy(), through))


def row_of(desk, day=THURSDAY, **given):
    return official_row(results(desk, day, day, **given)[-1].rows)


def var_of(desk, **given):
    return row_of(desk, **given).next_var_amount


def parts_of(desk, **given):
    """In money, by member."""
    parts = results(desk, **given)[-1].components
    figures = {"var": parts.var, "etl": parts.etl, "alone": parts.standalone_var}
    return pd.DataFrame(figures, parts.members) * parts.exposure


def value(desk, spot=SPOT, vol=MARKET.VIX[str(THURSDAY)], date=THURSDAY):
    """By Black and Scholes, with no interest."""
    total = 0.0
    for (_, terms), size in desk.items():
        if terms is BLANK:
            total += size * spot
            continue
        deviation = vol / 100 * np.sqrt(max((terms.expiry - date).days, 1e-30) / 365)
        d, sign = np.log(spot / terms.strike) / deviation, 1 if terms.right == "call" else -1
        ups = norm.cdf(sign * (d + deviation / 2)), norm.cdf(sign * (d - deviation / 2))
        total += size * sign * (spot * ups[0] - terms.strike * ups[1])
    return total


@pytest.mark.parametrize(("day", "days_on"), [(THURSDAY, 1), (FRIDAY, 3)])
@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_historical_var_is_the_quantile_of_revalued_and_aged_scenarios(name, day, days_on):
    past, desk = MARKET.loc[: str(day), ["SPX", "VIX"]], DESKS[name]
    today, moved = past.iloc[-1], (past / past.shift() * past.iloc[-1])[-250:]
    after = value(desk, moved.SPX, moved.VIX, day + dt.timedelta(days_on))
    losses = value(desk, today.SPX, today.VIX, day) - after
    row = row_of(desk, day, models=("hs",), window=250)
    assert row.next_var_amount == pytest.approx(np.quantile(losses, 0.99), rel=1e-9)


@pytest.mark.parametrize("model", ["median", "hs", "dcc"])
@pytest.mark.parametrize("name", DESKS)
def test_contributions_add_up(name, model):
    result = results(DESKS[name], models=(model,))[-1]
    row, parts = official_row(result.rows), result.components
    assert (sum(parts.var), sum(parts.etl)) == pytest.approx((row.next_var, row.next_etl))
    assert not row.flags


def test_a_put_hedges_a_long_book_and_a_par_swap_has_risk():
    parts = parts_of(DESKS["a little protection"])
    assert (parts.loc["put95", ["var", "etl"]] < 0).all()
    assert parts["var"].sum() < var_of({STOCK: 10})
    # A 5-year swap has a DV01 of about 460 a million, and rates move by 4 basis points a day.
    swap = fixed("swap", 1826, MARKET["USD.5Y"][str(THURSDAY)] / 100)
    assert parts_of({swap: 1e6}).iloc[0, 0] == pytest.approx(460 * 4 * 2.33, rel=0.2)


@pytest.mark.parametrize("name", DESKS)
def test_var_scales_with_size_and_the_short_side_is_the_opposite_desk(name):
    desk = DESKS[name]
    opposite = {one: -1000 * size for one, size in desk.items()}
    assert var_of(opposite, side="short") == pytest.approx(1000 * var_of(desk), rel=1e-3)


@pytest.mark.parametrize("history", [250, 1200])
@pytest.mark.parametrize("size", [1e-4, -1e-4])
def test_a_tiny_option_moves_a_large_book_by_a_tiny_amount(size, history):
    market = MARKET[: str(THURSDAY)][-history - 1 :]
    market = market.assign(NEW=market.SPX[-30:])
    book = {STOCK: 1, ("NEW", BLANK): 0.3}
    with_it, without = (
        row_of(one, market=market) for one in (book | {option("put", 95): size}, book)
    )
    assert with_it.next_var_amount == pytest.approx(without.next_var_amount, rel=3e-4)
    assert with_it.next_etl_amount == pytest.approx(without.next_etl_amount, rel=3e-4)


@pytest.mark.parametrize("days", [1, 4, 30])
@pytest.mark.parametrize("strike", [70, 95, 100, 104])
def test_a_bought_option_can_lose_only_its_premium(strike, days):
    desk = {option("put", strike, days): 1}
    models = ("median", "garch-t", "hs", "pot", "normal", "gev-5", "calibrated")
    for row in results(desk, models=models, further_levels=(0.999,))[-1].rows:
        assert 0 < row.next_var_amount <= row.next_etl_amount <= value(desk) + 1e-9


BOUNDED = {
    "put": {option("put", 97, 1): 1},
    "spread bought": {option("call", 100.3, 1): 1, option("call", 102, 1): -1},
    "spread sold": {option("call", 99, 1): -1, option("call", 99.5, 1): 1},
    "protected stock": {STOCK: 1, option("put", 101, 1): 1},
}


@pytest.mark.parametrize("model", ["median", "hs"])
@pytest.mark.parametrize("name", BOUNDED)
def test_on_the_last_day_the_likely_whole_loss_is_the_var_and_no_violation(name, model):
    desk, day = BOUNDED[name], FRIDAY
    most = max(value(desk) - value(desk, SPOT * np.linspace(0.5, 1.5, 1001), date=day))
    before, after = results(desk, through=day, models=(model,))
    row, parts = official_row(before.rows), before.components
    assert (row.next_var_amount, row.next_etl_amount) == pytest.approx((most, most))
    assert sum(parts.var) == pytest.approx(row.next_var)
    assert max(map(abs, parts.var)) < 0.05
    assert -official_row(after.rows).pnl == pytest.approx(most)
    assert official_row(after.rows).violation is False


@pytest.mark.parametrize("strike", [93, 95, 97])
def test_a_spread_far_from_the_money_can_lose_only_its_width(strike):
    desk = {option("put", strike, 4): -1, option("put", strike - 0.5, 4): 1}
    assert row_of(desk).next_etl_amount <= 0.005 * SPOT


@pytest.mark.parametrize("model", ["median", "hs", "calibrated", "dcc"])
@pytest.mark.parametrize("days", [1, 5])
def test_a_bill_whose_carry_outweighs_its_risk(days, model):
    """Long, it can't lose. Short, it loses a day's interest."""
    bill, interest = fixed("bond", days, 0.0), MARKET["USD.1M"][str(THURSDAY)] / 100 / 365
    long, short = (row_of({bill: size}, models=(model,)) for size in (1, -1))
    assert 0 < long.next_var < 0.01 * interest
    assert 0.999 * interest < short.next_var < 1.3 * interest
    assert not long.flags + short.flags


@pytest.mark.parametrize("name", DESKS)
def test_further_levels_are_in_order_and_are_those_levels_own(name):
    rows = results(DESKS[name], models=("median",), further_levels=(0.95, 0.999))[-1].rows
    assert rows[1].next_var < rows[0].next_var < rows[2].next_var < rows[2].next_etl
    assert rows[1].next_var == row_of(DESKS[name], level=0.95).next_var


@pytest.mark.parametrize("name", ["straddle bought", "put sold", "bond and swap", "mixed"])
def test_every_kind_of_model_is_near_the_median(name):
    models = "median calibrated adaptive cqom ccom ewma dcc bekk sv fhs copula gev-dcc-5"
    rows = results(DESKS[name], models=tuple(models.split()))[-1].rows
    assert all(0.6 < row.next_var / rows[0].next_var < 1.5 for row in rows)


def test_combinations_learn_from_an_options_desk():
    desk = {STOCK: 1, option("put", 90, 200): 1}
    models = ("ewma-evt", "hs", "median", "calibrated", "adaptive", "cqom", "ccom")
    last = results(desk, dt.date(2017, 10, 10), models=models, window=250)[-1]
    assert "learning" not in last.rows[-1].flags
    assert all(0.5 < row.next_var / last.rows[2].next_var < 2 for row in last.rows)


@pytest.mark.parametrize("size", [1, -1])
@pytest.mark.parametrize("held", [option("put", 90, 20), option("call", 100, 4)])
def test_an_options_var_alone_is_its_var_in_a_desk_of_its_own(held, size):
    own, desks = var_of({held: size}), [{held: size}, {STOCK: 100}]
    assert parts_of(desks)["alone"][held[0]] == pytest.approx(own, rel=0.15)
    parts = results(desks)[-1].components
    assert parts.desks[0].standalone_var * parts.exposure == pytest.approx(own, rel=0.15)
    assert sum(desk.var for desk in parts.desks) == pytest.approx(sum(parts.var))


@pytest.mark.parametrize("day", [THURSDAY, FRIDAY])
@pytest.mark.parametrize("model", ["median", "calibrated"])
def test_ten_days_of_a_bought_straddle_have_a_fortnights_decay(day, model):
    desk, (spot, vol) = straddle(1), MARKET.loc[str(day), ["SPX", "VIX"]]
    now, next_close, later = (
        value(desk, spot, vol, day + dt.timedelta(days))
        for days in (0, 3 if day == FRIDAY else 1, 14)
    )
    row = row_of(desk, day, models=(model,), horizon=10, regulatory=True)
    expected = np.sqrt(10) * (row.next_var_amount - (now - next_close)) + now - later
    assert row.next_horizon_var * row.exposure == pytest.approx(expected)
    assert row.next_horizon_var <= row.basel_var_10 <= now / row.exposure + 1e-12


@pytest.mark.parametrize("model", ["median", "hs"])
@pytest.mark.parametrize("name", DESKS)
def test_ten_day_figures_go_with_the_one_day_figure(name, model):
    row = row_of(DESKS[name], models=(model,), horizon=10, regulatory=True)
    assert row.flags in ("", "capped")
    assert 1.5 < row.next_horizon_var / row.next_var < 6
    assert row.next_horizon_var <= row.next_horizon_etl
    assert row.basel_stressed_var_10 > row.next_var


def test_sold_options_have_no_more_credit_for_decay_than_the_root_of_time_gives():
    row = row_of(straddle(-1), horizon=10)
    assert row.next_horizon_var == pytest.approx(np.sqrt(10) * row.next_var)


@pytest.mark.parametrize("model", ["median", "hs"])
@pytest.mark.parametrize("days", [40, 300])
@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_a_volatility_with_a_short_past_is_not_understated(name, days, model):
    """It is no hedge either, as the real one is for a bought call."""
    young = MARKET.assign(VIX=MARKET.VIX[: str(THURSDAY)][-days:])
    parts = parts_of(DESKS[name], market=young, models=(model,))
    assert (
        0.9
        < parts["var"].sum() / var_of(DESKS[name], models=(model,))
        < (3.5 if name == "call bought" else 2.5)
    )
    assert parts["var"][STAND_IN] > 0


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_two_years_of_a_volatility_need_no_stand_in(name):
    recent = MARKET[: str(THURSDAY)][-601:]
    young = var_of(DESKS[name], market=MARKET.assign(VIX=recent.VIX))
    assert young == pytest.approx(var_of(DESKS[name], market=recent), rel=1e-9)


def test_a_small_young_position_does_not_shorten_an_options_desks_window():
    market, desk = MARKET.assign(NEW=MARKET.SPX[-700:]), DESKS["put sold"]
    assert var_of(desk | {("NEW", BLANK): 1e-4}, market=market) == pytest.approx(
        var_of(desk), rel=1e-3
    )


def test_a_sold_put_on_an_underlying_with_a_short_past_is_not_understated():
    young = MARKET.assign(OLD=MARKET.SPX, SPX=MARKET.SPX[: str(THURSDAY)][-60:])
    desk = DESKS["put sold"] | {("OLD", BLANK): 1e-3}
    assert 0.8 < var_of(desk, market=young) / var_of(DESKS["put sold"]) < 2.5
