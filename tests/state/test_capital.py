"""Capital on its own, with the rows of a desk in money made by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from statsmodels.tsa.stattools import acf

from riskmon.models.part import Forecast
from riskmon.state.book.ledger import Ledger, Money
from riskmon.state.book.packing import pack, unpack
from riskmon.state.book.regulatory import Capital
from riskmon.state.settings import BookSettings

SETTINGS = BookSettings(models=("hs",), window=500, regulatory=True)
DATES = pd.bdate_range("2020-01-01", periods=900).date
ROOT = np.sqrt(10)
NEWS = 0.01 * np.random.default_rng(1).standard_t(5, 901)
LAGGED = np.column_stack([NEWS[1:], NEWS[:-1]])  # two markets, the second a day late


class Desk:
    """Its VaR is 2% at 99% and 1% at 97.5%, and it is restarted after each close."""

    def __init__(self, returns=NEWS[:, None], weights=(1.0,), history=300, **settings):
        self.returns, self.weights = returns, np.array(weights)
        self.settings = replace(SETTINGS, **settings)
        self.capital, self.ledger, self.day = Capital(), Ledger(), history
        self.sign = 1 if self.settings.side == "short" else -1

    def follow(self, weights):
        self.day += 1
        known = self.returns[: self.day]
        date = DATES[self.day - 1]
        days = np.array([one.toordinal() for one in DATES[: self.day]])
        is_long = self.settings.side == "long" and (weights >= 0).all()
        if weights.any():
            most_loss = float(weights.sum()) if is_long else np.inf
            self.capital.stress.search(self.settings, days, known @ weights, most_loss)
        else:
            self.capital.stress.stay_flat(self.settings)
        return date

    def close(self, loss=0.0, exposure=100.0, actual=None, var=0.02, **columns):
        date = self.follow(self.weights * bool(exposure))
        var *= bool(exposure)
        money = Money(exposure, "USD", self.sign * loss * (self.ledger.exposure or 0), actual)
        row = self.ledger.post_money("hs", loss, Forecast(var, var), 0.99, "", money, self.sign)
        at_975 = Forecast(var / 2, var)
        row = self.capital.post(replace(row, **columns), date, loss, at_975, self.settings)
        self.capital = unpack(pack(self.capital), Capital)
        return row


def counts(row):
    return row.frtb_violations_99, row.frtb_violations_975


def test_a_portfolios_ten_day_figures_allow_for_autocorrelation():
    row = Desk(LAGGED, (0.5, 0.5), history=700).close()
    losses = pd.Series(-LAGGED[:701].mean(axis=1))
    scale = np.sqrt(10 * (1 + 1.8 * acf(losses[-500:], nlags=1)[1]))
    assert scale > 1.25 * ROOT
    assert row.basel_var_10 == pytest.approx(scale * 0.02)
    assert row.frtb_charge_approx == pytest.approx(1.5 * scale * 0.02)
    worst = losses.rolling(250).quantile(0.99).max()
    assert row.basel_stressed_var_10 == pytest.approx(scale * worst)


def test_a_models_own_ten_day_var_is_raised_but_never_scaled_twice():
    def ten_days(weights, own):
        return Desk(LAGGED, weights).close(horizon=10, next_horizon_var=own).basel_var_10

    assert ten_days((0.5, 0.5), 0.05) == Desk(LAGGED, (0.5, 0.5)).close().basel_var_10
    assert ten_days((0.5, 0.5), 0.12) == 0.12
    assert ten_days((0.5, -0.5), 0.05) == ROOT * 0.02


@pytest.mark.parametrize(
    ("weights", "side", "is_capped"),
    [
        ((0.5, 0.3), "long", True),
        ((0.8, 0.0), "long", True),
        ((0.9, -0.1), "long", False),
        ((0.5, 0.3), "short", False),
    ],
)
def test_a_book_that_is_only_long_loses_no_more_than_it_holds(weights, side, is_capped):
    row = Desk(30 * LAGGED, weights, side=side).close(var=0.5)
    figures = [row.basel_var_10, row.basel_stressed_var_10, row.frtb_charge_approx / 1.5]
    assert figures == pytest.approx([0.8] * 3) if is_capped else min(figures) > 1


@pytest.mark.parametrize("side", ["long", "short"])
def test_each_count_is_the_greater_of_the_hypothetical_and_the_actual(side):
    desk = Desk(side=side)
    desk.close()
    days = [  # the loss, the actual loss in money, and the exposure that tomorrow's is tested on
        (0.03, None, 100.0, (1, 1)),
        (0.0, 2.5, 1000.0, (1, 1)),  # one of each is not two
        (0.0, 9.0, 100.0, (1, 1)),
        (0.0, 1.5, 100.0, (1, 2)),
        (0.0, -5.0, 100.0, (1, 2)),
        (0.0, 2.1, 100.0, (2, 3)),
    ]
    for loss, actual, exposure, wanted in days:
        row = desk.close(loss, exposure, actual and desk.sign * actual)
        assert counts(row) == wanted
        assert row.frtb_violations_99 == row.violations_250


def test_a_flat_desk_misses_no_forecast_and_its_means_go_on_in_money():
    desk = Desk(missing_days="weekdays")
    exposures = [100.0, 300.0, 0.0, 0.0, 0.0, 50.0, 50.0]
    rows = []
    for exposure in exposures:
        rows.append(desk.close(exposure=exposure))
        desk.day += not exposure  # a flat desk needs no price either
    flat, last = rows[3], rows[-1]
    assert (flat.basel_var_10, flat.basel_stressed_var_10) == (0, 0)
    assert (flat.basel_charge, flat.frtb_charge_approx) == (None, None)
    assert (counts(last), len(desk.capital.outcomes)) == ((0, 0), 3)
    var = np.mean([row.basel_var_10 * row.exposure for row in rows])
    stressed = np.mean([row.basel_stressed_var_10 * row.exposure for row in rows])
    assert last.basel_charge * 50 == pytest.approx(3 * (var + stressed))
    assert last.frtb_charge_approx * 50 == pytest.approx(1.5 * var)


def test_a_change_of_the_desk_tests_var_applies_to_the_next_forecast():
    desk = Desk()
    desk.close(var=0.5)
    desk.settings = replace(desk.settings, frtb_var="12-months")
    assert counts(desk.close(0.2, var=0.5)) == (0, 0)
    assert counts(desk.close(0.2, var=0.5)) == (1, 1)
    assert counts(desk.close(actual=-20.0)) == (1, 1)
    assert counts(desk.close(actual=-20.0)) == (2, 2)


def test_the_state_of_release_1_carries_on():
    stress = {"days": b"", "returns": b"", "start": None, "end": None, "var": 0.0}
    last_day = dt.date(2019, 12, 31)
    old = {"stress": stress, "outcomes": bytes([3, 1, 0]), "var_975": 0.01, "last_day": last_day}
    desk = Desk(history=0)
    desk.capital, desk.ledger = unpack(pack(old), Capital), Ledger(0.02, 0.02)
    assert counts(desk.close(0.015)) == (1, 3)
