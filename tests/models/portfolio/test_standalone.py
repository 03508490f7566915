import numpy as np
import pytest
from scipy import signal, stats

from riskmon.models.portfolio import standalone
from riskmon.models.portfolio.standalone import standalone_var
from tests.support import sample_returns

RETURNS = np.expm1(sample_returns())


def plain(column, exposure, level):
    moves = column[column != 0][::-1][:64]
    if not moves.size:
        return 0.0
    sigma = np.sqrt(np.average(moves**2, weights=0.94 ** np.arange(moves.size)))
    return abs(exposure) * sigma * 1.07 * stats.t(5).ppf(level) / stats.t(5).std()


@pytest.mark.parametrize("level", [0.95, 0.99])
@pytest.mark.parametrize("days", [0, 1, 30, 400])
def test_it_equals_a_plain_version(days, level):
    generator = np.random.default_rng(0)
    returns = generator.normal(0, 0.02, (days, 6))
    returns *= generator.random((days, 6)) < [1, 1, 0.9, 0.5, 0.05, 0]
    exposures = np.array([-2e6, 0, 0.3, -0.1, 5, 1])
    expected = [plain(*one, level) for one in zip(returns.T, exposures, strict=True)]
    assert standalone_var(returns, exposures, level) == pytest.approx(expected)


@pytest.mark.parametrize("window", [100, 2500])
def test_neither_company_nor_other_markets_days_change_it(window):
    own, exposure = RETURNS[:3000], -2_258_799.0
    weeks = np.zeros((600, 7))
    weeks[:, :5] = own.reshape(-1, 5)
    firm = np.column_stack([np.full(weeks.size, 0.03), weeks.ravel()])
    in_desk = standalone_var(own[-window:, None], np.array([exposure]), 0.99)[0]
    assert standalone_var(firm[-window:], np.array([1.0, exposure]), 0.99)[1] == in_desk


def test_the_days_before_a_listing_do_not_count():
    young, one = RETURNS[:20, None], np.ones(1)
    padded = np.vstack([np.zeros((500, 1)), young])
    assert standalone_var(padded, one, 0.99) == standalone_var(young, one, 0.99)


def test_only_a_short_position_can_lose_more_than_it_holds():
    wild = np.tile([[1.5], [-0.6], [-1.0]], 2)
    long, short = standalone_var(wild, np.array([-100.0, 100.0]), 0.99)
    assert long == 100 < short


def test_the_widening_is_the_spread_of_returns_over_their_estimated_volatility():
    returns = np.random.default_rng(1).standard_t(standalone.DEGREES_OF_FREEDOM, 500_000)
    weights = standalone.DECAY ** np.arange(standalone.MOVES)
    variances = signal.lfilter(weights / weights.sum(), 1, returns**2)
    spread = np.std(returns[100:] / np.sqrt(variances[99:-1]))
    assert spread == pytest.approx(standalone.WIDENING, abs=0.01)


def test_it_is_violated_about_as_often_as_promised():
    past = np.lib.stride_tricks.sliding_window_view(RETURNS[:-1], 100).T.copy()
    var = standalone_var(past, np.ones(past.shape[1]), 0.99)
    assert 0.007 < np.mean(np.abs(RETURNS[100:]) > var) / 2 < 0.013
