"""The one valuation, against sums that can be done on paper."""

import datetime as dt
import math

import numpy as np
import pytest

from riskmon.valuation.factors import Factor, FxRate
from riskmon.valuation.instruments import Cash, Future, Stock
from riskmon.valuation.market import Market
from riskmon.valuation.positions import Contract, Positions
from riskmon.valuation.revalue import revalue
from riskmon.valuation.scenarios import Scenarios

DAX, SONY = Factor("DAX"), Factor("SONY")
EURO, YEN = FxRate.of("EURUSD"), FxRate.of("1 / USDJPY")
FACTORS = (YEN.factor, DAX, EURO.factor, SONY, Factor("OTHER"))
MARKET = Market(dt.date(2020, 1, 2), FACTORS, np.array([125.0, 10_000.0, 1.2, 5_000.0, 7.0]))
HELD = Positions(
    [
        Contract(Future("FDAX", DAX, 25.0), (EURO,)),
        Contract(Stock("SONY", SONY), (YEN,)),
        Contract(Cash("EUR"), (EURO,)),
        Contract(Stock("FUND", DAX, 0.01), (EURO,)),
        Contract(Cash("USD")),
    ]
).resized(np.array([10.0, -300.0, 50_000.0, 1_000.0, 9.0]))


def moved(**returns):
    factors = tuple(one for one in FACTORS if one.symbol in returns)
    shifts = [[math.log1p(returns[one.symbol]) for one in factors]]
    return revalue(HELD, MARKET, Scenarios(factors, np.array(shifts)))[0].tolist()


def test_a_future_has_an_exposure_and_no_value():
    assert HELD.values(MARKET).tolist() == pytest.approx([0, -12_000, 60_000, 120_000, 9])
    assert HELD.exposures(MARKET).tolist() == pytest.approx([3e6, -12_000, 60_000, 120_000, 9])


def test_an_exchange_rate_moves_values_and_not_a_notional():
    assert moved(EURUSD=0.01) == pytest.approx([0, 0, 600, 1_200, 0])
    assert moved(USDJPY=0.25) == pytest.approx([0, 2_400, 0, 0, 0])


def test_the_pnl_of_a_future_is_converted_at_the_new_rate():
    future, _, _, fund, _ = moved(DAX=-0.1, EURUSD=0.05)
    assert future == pytest.approx(10 * 25 * -1_000 * 1.26)
    assert fund == pytest.approx(120_000 * (0.9 * 1.05 - 1))


def test_a_factor_that_nothing_needs_moves_nothing():
    assert moved(OTHER=0.5) == [0, 0, 0, 0, 0]


def test_many_scenarios_are_each_what_one_would_be():
    shifts = np.random.default_rng(24).normal(0, 0.05, (40, len(FACTORS)))
    together = revalue(HELD, MARKET, Scenarios(FACTORS, shifts))
    apart = [revalue(HELD, MARKET, Scenarios(FACTORS, row[np.newaxis]))[0] for row in shifts]
    assert np.array_equal(together, apart)


def test_a_market_that_lacks_a_factor_gives_no_figure():
    lacking = MARKET.of(FACTORS[1:])
    assert np.isnan(HELD.values(lacking)).tolist() == [False, True, False, False, False]
