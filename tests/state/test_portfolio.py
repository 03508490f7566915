"""A portfolio's returns, forecasts and components, against pandas and against an asset's book."""

import datetime as dt
import math
import random

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from riskmon.state.errors import InputError
from riskmon.state.ingest.amending import rebuild
from riskmon.state.portfolio.days import WaitPolicy
from riskmon.state.portfolio.firm import Firm
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.portfolio.whatif import with_trade
from riskmon.state.positions.records import BLANK, Line, Terms
from riskmon.state.records import Close
from riskmon.state.settings import Settings
from riskmon.state.settings.timeline import Timeline
from riskmon.state.store import Store
from tests.books import current, run
from tests.portfolios import (
    BOOK,
    SIZES,
    firm_of,
    histories,
    listed,
    run_portfolio,
    send,
    settings_of,
)

CLOSES = histories()
TRADED = {"A": 1.0, "C": -0.3}
TRADE = listed(TRADED, dt.date(2002, 3, 20))
QUICK = replace(BOOK, models=("ewma-normal", "hs"))


def log_prices():
    series = {name: {one.date: one.price for one in own} for name, own in CLOSES.items()}
    return np.log(pd.DataFrame(series).sort_index())


def test_the_return_is_the_weighted_sum_with_missing_closes_carried():
    prices, results = log_prices(), run_portfolio([listed()], CLOSES)[1:]
    expected = (np.expm1(prices.ffill().diff()) @ pd.Series(SIZES)).dropna()
    assert {day.date: day.day_return for day in results} == pytest.approx(expected.to_dict())
    carried = [day.date for day in results if "carried" in day.flags]
    assert carried == list(prices.index[prices.isna().any(axis=1)]) != []


def test_a_portfolio_of_one_is_that_asset_in_simple_returns_refitted_every_day():
    alone = run_portfolio([listed({"A": 1.0})], {"A": CLOSES["A"]})
    simple = [Close(day.date, day.day_return) for day in alone[1:]]
    prices = np.array([close.price for close in CLOSES["A"]])
    assert [close.price for close in simple] == pytest.approx(prices[1:] / prices[:-1] - 1)
    as_they_are = replace(BOOK, values="log-returns")
    for at in range(BOOK.min_history, len(simple) + 1, 9):  # each is a book's first fit
        *_, asset = run(simple[:at], replace(as_they_are, min_history=at))
        found, wanted = ([(r.next_var, r.next_etl) for r in one.rows] for one in (alone[at], asset))
        assert np.array(found) == pytest.approx(np.array(wanted), rel=1e-6)


def test_a_trade_changes_that_closes_forecast_and_the_next_days_return():
    plain, traded = (current(run_portfolio([listed(), *t], CLOSES)) for t in ((), (TRADE,)))
    before, day, after = (TRADE.date + dt.timedelta(days) for days in (-1, 0, 1))
    assert traded[before] == plain[before]
    assert traded[day].day_return == plain[day].day_return
    returns = np.expm1(log_prices().ffill().diff()).loc[:after] @ pd.Series(TRADED | {"B": 0})
    assert traded[after].day_return == pytest.approx(returns[after])
    assert traded[day].rows[2].next_var == pytest.approx(np.quantile(-returns[-151:-1], 0.99))


def test_the_first_row_of_a_dated_portfolio_has_no_var_to_be_tested_against():
    first, second, *_ = run_portfolio([TRADE], CLOSES)
    always = current(run_portfolio([listed(TRADED)], CLOSES))[TRADE.date]
    assert (first.date, first.day_return) == (TRADE.date, 0)
    assert {(row.var, row.violation, row.backtest_days) for row in first.rows} == {(None, None, 0)}
    assert [row.var for row in second.rows] == [row.next_var for row in always.rows]


def test_components_add_up_and_amounts_give_money():
    amounts = {name: 1e6 * size for name, size in SIZES.items()}
    last = run_portfolio([listed(amounts, unit="amount")], CLOSES)[-1]
    row, parts = last.rows[-1], last.components
    assert (sum(parts.var), sum(parts.etl)) == pytest.approx((row.next_var, row.next_etl))
    assert sum(parts.standalone_var) > row.next_var
    weighted = run_portfolio([listed()], CLOSES)[-1].rows[-1]
    assert row.next_var_amount == pytest.approx(1e6 * weighted.next_var, rel=1e-3)
    assert row.capital_charge_amount == pytest.approx(1.4e6 * row.capital_charge)


@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_a_contribution_is_the_members_share_of_the_five_worst_days(side, sign):
    last = run_portfolio([listed()], CLOSES, replace(BOOK, models=("hs",), side=side))[-1]
    losses = sign * np.expm1(log_prices().ffill().diff())[-BOOK.window :] * pd.Series(SIZES)
    tail = losses.loc[losses.sum(axis=1).nlargest(5).index].sum()
    assert last.components.var == pytest.approx(list(tail / tail.sum() * last.rows[0].next_var))
    assert last.components.etl == pytest.approx(list(tail / tail.sum() * last.rows[0].next_etl))


@pytest.mark.parametrize(("fx", "power"), [("B", 1), ("1/B", -1)])
def test_a_member_converts_through_its_exchange_rate(fx, power):
    converted = listed({"A": 1.0}, A=Terms(fx=fx))
    results = run_portfolio([converted], {name: CLOSES[name] for name in "AB"}, QUICK)[1:]
    prices = log_prices()[["A", "B"]].dropna() @ [1, power]
    assert [day.day_return for day in results] == pytest.approx(list(np.expm1(prices.diff()[1:])))


def test_a_perfect_hedge_has_no_risk_to_estimate():
    hedged = listed({"A": 1.0, "B": -1.0})
    assert run_portfolio([hedged], {"A": CLOSES["A"], "B": CLOSES["A"]})[-1].status == "constant"


@pytest.mark.parametrize("model", ["ewma-normal", "gjr-evt", "hs"])
@pytest.mark.parametrize("other", ["accrues", "jumped"])
def test_a_tiny_holding_does_not_decide_the_risk_of_a_new_listing(other, model):
    """The holding is a money-market fund, or a pegged price that was once revalued."""
    dates = [one.date for one in CLOSES["A"]]
    noise = np.random.default_rng(2).normal(0, 1e-5, len(dates))
    moves = noise + (1e-4 if other == "accrues" else -0.01 * (np.arange(len(dates)) == 200))
    closes = {"NEW": CLOSES["B"][-3:], "FUND": list(map(Close, dates, np.exp(moves.cumsum())))}
    closes["OLD"] = CLOSES["A"]

    def var(**rest):
        held = listed({"NEW": 1e6, **rest}, dates[-1], "amount")
        return run_portfolio([held], closes, replace(BOOK, models=(model,)))[-1].rows[0].next_var

    for found in (var(FUND=100), var(OLD=100)):  # its usual move is about 2%
        assert 0.02 < found < 0.1


def test_more_members_than_python_has_stack_frames_are_sold_in_turn():
    days = [dt.date(2001, 1, 1) + dt.timedelta(n) for n in range(1051)]
    names = [f"S{n:04}" for n in range(1050)]
    lists = [listed({name: 1.0}, day) for day, name in zip(days, names, strict=False)]
    closes = {name: [Close(days[n], 1.0), Close(days[n + 1], 1.01)] for n, name in enumerate(names)}
    results = run_portfolio(lists, closes, replace(BOOK, min_history=2000))
    assert [day.day_return for day in results[1:]] == pytest.approx([0.01] * 1050)


def assert_stored(store, results):
    sql = "SELECT date, model, return, next_var FROM rows WHERE symbol = 'P' ORDER BY ALL"
    rows = [(day.date, r.model, day.day_return, r.next_var) for day in results for r in day.rows]
    assert store.query(sql) == sorted(rows) != []
    days = store.query("SELECT DISTINCT date FROM components ORDER BY date")
    assert days == [(day.date,) for day in results if day.rows]


@pytest.mark.parametrize("seed", range(4))
def test_arrival_order_restarts_and_corrections_change_nothing(seed, tmp_path):
    rng, queues = random.Random(seed), {name: [*own] for name, own in CLOSES.items()}
    for queue in queues.values():
        at = rng.choice([rng.randrange(len(queue) - 5), len(queue) - 6])
        queue.insert(at + 3, queue[at])
        queue[at] = replace(queue[at], price=queue[at].price * 1.1)
    lists = [listed(), listed({"A": 9.0}, TRADE.date), TRADE]
    while waiting := [name for name in queues if queues[name]]:
        name, size = rng.choice(waiting), rng.randint(1, 60)
        with Store(tmp_path / "risk.duckdb") as store:
            latest = {one.date: one for one in queues[name][:size]}
            send(store, {name: list(latest.values())}, lists[:1], QUICK)
        del queues[name][:size], lists[:1]
    with Store(tmp_path / "risk.duckdb") as store:
        assert_stored(store, run_portfolio([listed(), TRADE], CLOSES, QUICK))


def test_positions_from_long_ago_restate_their_own_date_on_and_no_earlier_one(tmp_path):
    old = listed(TRADED, dt.date(2001, 12, 3))
    with Store(tmp_path / "risk.duckdb") as store:
        send(store, CLOSES, [listed()])
        send(store, {}, [old])
        assert_stored(store, run_portfolio([listed(), old], CLOSES))
        assert store.query("SELECT min(date) FROM superseded_rows") == [(old.date,)]


def test_ingest_follows_members_corrections_and_new_positions(tmp_path):
    with Store(tmp_path / "risk.duckdb") as store:
        wrong = [*CLOSES["B"]]
        for at in (30, -2):
            wrong[at] = replace(wrong[at], price=wrong[at].price * 1.1)
        send(store, {"A": CLOSES["A"], "B": wrong}, [listed()])
        status = "SELECT status, awaited, flags FROM status WHERE symbol = 'P'"
        assert store.query(status) == [("ok", None, "incomplete;incomplete:C;unpriced;unpriced:C")]
        send(store, {"C": CLOSES["C"]})
        send(store, {"B": CLOSES["B"][-2:]})
        send(store, {"B": CLOSES["B"][30:31]})
        assert store.query(status) == [("ok", None, "restated")]
        assert_stored(store, run_portfolio([listed()], CLOSES))
        assert store.query("SELECT count(*) FROM correlations") == [(9,)]

        send(store, {}, [TRADE])
        assert_stored(store, run_portfolio([listed(), TRADE], CLOSES))
        alone = [listed({"C": 1.0})]
        rebuild(store, ["P"], settings_of(alone))
        assert_stored(store, run_portfolio(alone, {"C": CLOSES["C"]}))
        rebuild(store, ["P"], Settings(), keep_settings=True)
        assert_stored(store, run_portfolio(alone, {"C": CLOSES["C"]}))
        with pytest.raises(InputError, match="both an asset and a portfolio"):
            send(store, {"P": CLOSES["A"]})


def after_trade(trade, sizes=SIZES, unit="weight"):
    """VaR and ETL over those before."""
    firm, date = firm_of([listed(sizes, unit=unit)], CLOSES), CLOSES["A"][-1].date
    ledger = with_trade(firm, "P", date, [Line(*one, unit, BLANK) for one in trade.items()])
    figures = []
    for one in (firm, Firm(ledger, firm.history)):
        (day,) = PortfolioRun(one, "P", Timeline(BOOK.resolved())).results(date, WaitPolicy())
        row = day.rows[-1]
        figures.append(np.array([row.next_var, row.next_etl]) * (row.exposure or 1))
    return tuple(figures[1] / figures[0])


def test_whatif_scales_with_the_trade():
    assert after_trade({"A": 0.0}) == (1, 1)
    for unit in ("weight", "amount", "quantity"):
        assert after_trade(SIZES, unit=unit) == pytest.approx((2, 2), rel=1e-4)
    hedged, _ = after_trade({"B": -0.4}, {"A": 1.0})
    assert 0 < hedged < math.sqrt(0.5)
