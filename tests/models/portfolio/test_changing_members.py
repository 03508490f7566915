"""Every kind of model on a desk whose members change."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from riskmon.models.portfolio.registry import PORTFOLIO
from riskmon.state.portfolio.days import WaitPolicy
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.positions.records import Trade
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS
from riskmon.state.settings.timeline import Timeline
from tests.portfolios import BOOK, changing_desk, firm_of, histories, listed, on, run_portfolio

LEARNERS = ("calibrated", "adaptive", "cqom")
(_OPENING, *_LATER), _CLOSES = changing_desk()
RECORDS = [replace(_OPENING, date=on("02-01")), *_LATER]
CLOSES = _CLOSES | histories(start="2000-01")
LAST = {"A": 500, "B": 300, "NEW": -100}


def book(model):
    models = tuple(dict.fromkeys(("ewma-normal", "hs", model)))
    window = 500 if model == "gev-dcc-22" else 300  # its fit needs 20 blocks
    return replace(BOOK, models=models, official=model, window=window, min_history=250)


def official(day):
    return next(row for row in day.rows if row.official)


@pytest.mark.parametrize("model", [*PORTFOLIO, *LEARNERS])
def test_every_day_has_a_sound_forecast_whose_parts_add_up(model):
    days = run_portfolio(RECORDS, CLOSES, book(model))
    assert [day.date for day in days if not official(day).next_var] == [on("03-07"), on("03-08")]
    members = set()
    for day in days:
        row, parts = official(day), day.components
        if row.next_var:
            assert "fallback" not in row.flags.split(";")
            assert 0.5 < row.next_var / day.rows[0].next_var < 3
            assert row.next_etl >= row.next_var
            assert (sum(parts.var), sum(parts.etl)) == pytest.approx((row.next_var, row.next_etl))
            assert dict(zip(parts.members, parts.var, strict=True)).get("CASH", 0) == 0
            members.add(parts.members)
    assert len(members) >= 6


@pytest.mark.parametrize("model", [*PORTFOLIO, *DEFAULT_PORTFOLIO_MODELS])
def test_the_var_is_that_of_the_positions_whatever_led_to_them(model):
    traded = run_portfolio(RECORDS, CLOSES, book(model))[-1]
    (fresh,) = run_portfolio([listed(LAST, traded.date, "quantity")], CLOSES, book(model))
    found, wanted = ((official(one).next_var, official(one).next_etl) for one in (traded, fresh))
    assert found == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("model", [*PORTFOLIO, *LEARNERS])
def test_a_restart_after_every_close_changes_nothing(model):
    timeline, start, found = Timeline(book(model)), None, []
    wanted = run_portfolio(RECORDS, CLOSES, book(model))
    for day in wanted:
        run = PortfolioRun(firm_of(RECORDS, CLOSES), "P", timeline, start)
        found += run.results(day.date, WaitPolicy(), day.date, len(found))
        start = run.checkpoint()
    assert found == wanted


@pytest.mark.parametrize("model", [*PORTFOLIO, *LEARNERS])
def test_a_desk_of_ten_times_the_size_has_ten_times_the_var(model):
    def larger(one):
        if isinstance(one, Trade):
            return replace(one, quantity=10 * one.quantity)
        return replace(one, lines=tuple(replace(line, size=10 * line.size) for line in one.lines))

    small, large = (
        np.array([official(day).next_var_amount for day in run_portfolio(own, CLOSES, book(model))])
        for own in (RECORDS, map(larger, RECORDS))
    )
    assert large == pytest.approx(10 * small, rel=1e-4)


@pytest.mark.parametrize("model", PORTFOLIO)
def test_a_members_var_alone_depends_on_neither_the_model_nor_the_other_members(model):
    def alone(sizes, model):
        (day,) = run_portfolio([listed(sizes, on("03-28"))], CLOSES, book(model))
        return day.components.standalone_var[day.components.members.index("B")]

    assert alone({"A": 0.6, "B": 0.7, "C": -0.3}, model) == alone({"B": 0.7}, "hs") > 0


def test_ewma_of_the_members_is_the_closed_form_of_each_days_positions():
    prices = pd.DataFrame({s: {one.date: one.price for one in own} for s, own in CLOSES.items()})
    days = {day.date: day for day in run_portfolio(RECORDS, CLOSES, book("ewma"))}
    for date, held in [
        ("02-04", {"A": 1000, "B": -150}),
        ("02-05", {"A": 1000, "B": -150, "C": 40_000}),
        ("03-11", {"A": 900}),
        ("03-20", {"A": 500, "B": 300}),
    ]:
        own = prices[list(held)].sort_index().dropna(how="all").ffill()[: on(date)]
        pnl = own.pct_change()[1:] @ (own.iloc[-1] * pd.Series(held))
        var = 2.3263478740408408 * np.sqrt((pnl**2).ewm(alpha=0.06).mean().iloc[-1])
        assert official(days[on(date)]).next_var_amount == pytest.approx(var, rel=1e-6)


@pytest.mark.parametrize("model", LEARNERS)
def test_a_model_that_learns_does_so_from_what_the_desk_made(model):
    """Two desks end with the same positions. One was on the wrong side of every day's move."""
    prices = histories("2002-12-31")["A"]
    closes = {"A": histories("2002-12-31", "2000-06")["A"]}

    def last_var(sign):
        sides = (
            listed({"A": sign * np.sign(after.price - one.price)}, one.date)
            for one, after in pairwise(prices)
        )
        lists = [*sides, listed({"A": 1.0}, prices[-1].date)]
        day = run_portfolio(lists, closes, replace(book(model), level=0.95))[-1]
        return day.rows[0].next_var, official(day).next_var

    (plain, lucky), (same, unlucky) = last_var(1), last_var(-1)
    assert plain == same
    assert unlucky > 1.05 * lucky
