"""The filter of a portfolio's factors, and the tail of its scenarios."""

import numpy as np
import pytest
from scipy import stats

from riskmon.models.ageing import tail_risk
from riskmon.models.portfolio.factor_filter import filtered_shifts


def filtered(shifts):
    return filtered_shifts(np.array(shifts)[:, np.newaxis])[:, 0]


def stirred(leverage, seed):
    """The shocks and shifts of a GJR process, and its next σ."""
    shocks, shifts, variance = np.random.default_rng(seed).normal(size=2500), [], 1.0
    for shock in shocks:
        shifts.append(shock * variance**0.5)
        variance = (
            0.005 + 0.94 * variance + 0.055 * shifts[-1] ** 2 * (1 + leverage * np.sign(shock))
        )
    return shocks, np.array(shifts), variance**0.5


@pytest.mark.parametrize("leverage", [-0.8, 0, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_shocks_at_the_next_volatility(leverage, seed):
    shocks, shifts, sigma = stirred(leverage, seed)
    ratios = filtered(shifts) / shocks / sigma
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx([1, 1], abs=0.12)


def test_holidays_and_days_before_the_first_close_change_nothing():
    shifts = stirred(-0.8, 0)[1][:300]
    spread = np.zeros(1000)
    spread[400::2] = shifts
    assert filtered(spread)[400::2].tolist() == filtered(shifts).tolist()
    assert np.count_nonzero(filtered(spread)) == 300
    assert not filtered(np.zeros(10)).any()
    assert filtered([0, 0.01, 0]) == pytest.approx([0, 0.01, 0])


def test_a_broken_peg_is_neither_blown_up_nor_forgotten():
    calm = np.random.default_rng(0).normal(0, 1e-4, 1000)
    assert 0.2 <= filtered([*calm, 0.2]).max() < 0.7
    assert filtered([*calm, 0.2, *calm]).max() == 0.2


@pytest.mark.parametrize("level", [0.8, 0.99, 0.9995])
def test_the_tail_of_a_known_distribution(level):
    losses = stats.expon.ppf((np.arange(2500) + 0.5) / 2500)
    var = stats.expon.ppf(level)
    assert tail_risk(level, losses) == pytest.approx((var, var + 1), rel=0.03)


@pytest.mark.parametrize("tied", [0.02, 0.08, 0.5, 1])
def test_losses_that_tie_at_a_bound_are_the_var(tied):
    losses = np.minimum(np.linspace(0, 1, 1000), 1 - tied)
    assert tail_risk(0.99, losses) == pytest.approx((1 - tied, 1 - tied))
