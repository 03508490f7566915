"""CQOM and CCOM against SciPy's solvers, and what they remember."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special

from riskmon.models.combinations import ccom
from riskmon.models.combinations.cqom import Cqom, least_tick_loss
from riskmon.models.part import Day, Forecast, Recipe, Target
from tests.support import sample_returns


def history(members, start, days=400):
    """Real losses, and EWMA forecasts of them with several decays."""
    returns = pd.Series(sample_returns())
    variances = [(returns**2).ewm(alpha=a).mean().shift() for a in np.linspace(0.02, 0.1, members)]
    span = slice(start, start + days)
    losses, forecasts = -returns.to_numpy()[span], 2.33 * np.sqrt(np.column_stack(variances)[span])
    return losses / losses.std(), forecasts / losses.std()


@pytest.mark.parametrize("members", [1, 2, 3, 12])
@pytest.mark.parametrize(("start", "level"), [(100, 0.99), (2100, 0.99), (3000, 0.9)])
@pytest.mark.parametrize("decimals", [12, 0])  # rounding makes ties and equal members
def test_cqom_reaches_the_optimum_of_the_linear_programme(members, start, level, decimals):
    losses, forecasts = (values.round(decimals) for values in history(members, start))
    days, unit = len(losses), sparse.eye(len(losses))
    rows = sparse.hstack([np.ones((days, 1)), forecasts, unit, -unit])
    whole = np.r_[0, np.ones(members), np.zeros(2 * days)]
    least = 0 if members > 2 else None
    best = optimize.linprog(
        np.r_[np.zeros(members + 1), np.full(days, level), np.full(days, 1 - level)],
        A_eq=sparse.vstack([rows, whole[None]]),
        b_eq=np.r_[losses, 1],
        bounds=[(None, None)] + [(least, None)] * members + [(0, None)] * 2 * days,
    )
    intercept, weights = least_tick_loss(losses, forecasts, level)
    gaps = losses - intercept - forecasts @ weights
    assert gaps @ (level - (gaps < 0)) == pytest.approx(best.fun, rel=1e-7)
    assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("members", "start"), [(2, 100), (2, 1900), (2, 2900), (2, 4000), (3, 2900)]
)
def test_ccom_is_as_good_as_differential_evolution(members, start):
    losses, forecasts = history(members, start)
    least = ccom.LEAST_WEIGHT_IN_PAIR if members == 2 else 0

    def cost(points):
        weights = np.vstack([points[1:], 1 - points[1:].sum(axis=0)])
        excess = losses[:, None] - points[0] - forecasts @ weights
        hits = special.expit(excess / ccom.bandwidth(len(losses)))
        moments = (hits.mean(axis=0) - 0.01) ** 2 + ((hits[1:] - 0.01) * hits[:-1]).mean(0) ** 2
        pull = (ccom.PULL * 0.01**2) ** 2 * ((weights - 1 / members) ** 2).sum(axis=0)
        return moments + pull + (weights[-1] < least - 1e-9)

    bounds = [(-3, 3)] + [(least, 1 - least)] * (members - 1)
    best = optimize.differential_evolution(
        cost, bounds, rng=1, tol=1e-4, polish=False, vectorized=True, updating="deferred"
    )
    intercept, weights = ccom.best_coverage(losses, forecasts, 0.99)
    assert cost(np.r_[intercept, weights[:-1]][:, None])[0] <= best.fun * 1.001


def taught(kind, numbers):
    """A combination of two equal members that understate the 90% VaR of normal losses."""
    members = [SimpleNamespace(follows_volatility=True, forecast=Forecast(0.8, 1.0))] * 2
    model = kind(Recipe(Target(0.9, -1.0), 1000, {}), members)
    returns = np.random.default_rng(3).normal(size=max(numbers) + 1)
    for number in numbers:
        model.update(Day(returns[: number + 1], number, False, number % 250 == 0, 1.0, 4.0))
    return model


@pytest.mark.parametrize("kind", [Cqom, ccom.Ccom])
def test_it_gives_the_mean_until_250_forecasts_are_tested(kind):
    assert taught(kind, range(1, 251)).forecast == (0.8, 1.0, ("learning",))
    assert taught(kind, range(251)).forecast.flags == ()


@pytest.mark.parametrize("kind", [Cqom, ccom.Ccom])
def test_it_learns_the_true_quantile_and_scales_it_with_time(kind):
    model = taught(kind, range(1251))
    var, etl, _ = model.forecast
    assert var == pytest.approx(1.2816, abs=0.12)
    assert etl == pytest.approx(var / 0.8)
    assert model.state.weights == pytest.approx((0.5, 0.5), abs=1e-4)
    assert model.combine([Forecast(1.6, 2.0)] * 2, 4).var == pytest.approx(2 * var)


def test_a_forecast_from_before_a_pause_is_not_tested():
    assert taught(Cqom, [1, 2, 3, 9, 10]).state.tested == 3


def test_weights_that_would_give_a_negative_var_are_clipped_and_flagged():
    model = taught(Cqom, range(251))
    model.state.weights = (9.0, -8.0)
    assert model.combine([Forecast(1, 1), Forecast(2, 2)], 1) == (0.5, 0.5, ("clipped",))
