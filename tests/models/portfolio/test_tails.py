"""fhs, gev-dcc and copula against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

from riskmon.models.distributions import normal_risk, t_risk
from riskmon.models.moments import rms_and_largest
from riskmon.models.part import ChoiceError, Day, Recipe, Target
from riskmon.models.portfolio import copula, dependence, gev_dcc
from riskmon.models.portfolio.copula import Copula
from riskmon.models.portfolio.filtered import JointFhs
from riskmon.models.portfolio.gev_dcc import GevDcc
from riskmon.models.portfolio.scenarios import scenario_shares
from tests.support import sample_returns

SHAPE = np.array([[1, 0.7, 0.3], [0.7, 1, -0.2], [0.3, -0.2, 1]])
MODELS = {"fhs": JointFhs, "copula": Copula, "gev-dcc": lambda recipe: GevDcc(recipe, 5)}


def indices(days=1500):
    return np.column_stack([sample_returns("sp500"), sample_returns("nasdaq")])[-days:]


def day_of(members, weights):
    weights = np.array(weights, float)
    returns = members @ weights
    return Day(returns, len(returns), True, True, *rms_and_largest(returns), members, weights)


def fitted(name, members, weights, sign=-1.0):
    model = MODELS[name](Recipe(Target(0.99, sign), len(members), {}, name, len(weights)))
    day = day_of(members, weights)
    model.update(day)
    return model, day


def test_scenario_shares_are_eulers_for_normal_losses():
    losses = np.random.default_rng(0).multivariate_normal(np.zeros(3), SHAPE, 400_000).T
    shares, (quantile, tail_mean) = scenario_shares(0.99, losses), normal_risk(0.99)
    parts = SHAPE.sum(axis=1) / np.sqrt(SHAPE.sum())
    assert shares.var == pytest.approx(quantile * parts, abs=0.04)
    assert shares.etl == pytest.approx(tail_mean * parts, abs=0.04)


@pytest.mark.parametrize("name", ["fhs", "copula"])
def test_multivariate_t_returns_give_the_t_quantile_and_tail_mean(name):
    members = 0.01 * stats.multivariate_t(shape=SHAPE * 6 / 8, df=8, seed=1).rvs(20_000)
    weights = np.array([1, -0.5, 0.8])
    expected = 0.01 * np.sqrt(weights @ SHAPE @ weights) * np.array(t_risk(0.99, 8))
    assert fitted(name, members, weights)[0].forecast[:2] == pytest.approx(expected, rel=0.06)


def test_the_copula_is_recovered_from_ranks_even_beside_duplicate_and_constant_members():
    sample = np.exp(stats.multivariate_t(shape=SHAPE, df=5, seed=2).rvs(8000).T / 9)
    found = dependence.fit_copula(np.vstack([sample, -sample[0], np.zeros(8000)]))
    assert found.nu == 5
    assert found.correlation[:3, :3] == pytest.approx(SHAPE, abs=0.025)
    assert found.correlation[0, 3:] == pytest.approx([-1, 0], abs=1e-6)
    assert np.linalg.eigvalsh(found.correlation)[0] > 0


def test_the_copulas_likelihood_is_scipys():
    scores = stats.multivariate_t(shape=SHAPE, df=5, seed=3).rvs(500)
    value, roots = dependence._profile(scores.T, 5.0)
    shape = dependence._correlation(scores.T * roots)
    joint = stats.multivariate_t(shape=shape, df=5).logpdf(scores).sum()
    assert value == pytest.approx(joint - stats.t(5).logpdf(scores).sum(), abs=0.2)


def test_the_draws_have_the_quantiles_of_a_multivariate_t():
    total = dependence.draw(dependence.TCopula(SHAPE, 5.0)).sum(axis=0) / np.sqrt(SHAPE.sum())
    levels = [0.01, 0.9, 0.99]
    assert np.quantile(total, levels) == pytest.approx(stats.t(5).ppf(levels), rel=0.02)


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_gev_dcc_joins_scipys_gev_quantiles_of_the_side_held(sign):
    members, weights = indices(), np.array([0.7, 0.3])
    model, day = fitted("gev-dcc", members, weights, sign)
    maxima = 100 * (sign * members).reshape(-1, 5, 2).max(axis=1)
    fits = [stats.genextreme.fit(column, -0.1) for column in maxima.T]
    v = weights * [stats.genextreme.ppf(0.99**5, *fit) / 100 for fit in fits]
    matrix = model.correlation(day, [0, 1])
    assert weights * [risk.quantile for risk in model.risks] == pytest.approx(v, 1e-3)
    assert model.shares(day).var == pytest.approx(v * (matrix @ v) / np.sqrt(v @ matrix @ v), 1e-3)
    assert matrix[0, 1] == pytest.approx(np.corrcoef(maxima.T)[0, 1], abs=0.1)


def test_gev_dcc_sees_a_hedge_and_is_not_fooled_by_an_inverse_fund():
    members = indices()
    hedge, day = fitted("gev-dcc", members, [1, -1])
    assert 0.8 < hedge.forecast.var / np.quantile(-day.returns, 0.99) < 1.3
    assert hedge.correlation(day, [0, 1]) is None
    doubled, _ = fitted("gev-dcc", members[:, [0, 0]] * [1, -1], [1, -1])
    assert doubled.forecast.var == pytest.approx(sum(risk.quantile for risk in doubled.risks))


@pytest.mark.parametrize("name", MODELS)
def test_duplicate_and_constant_members_change_nothing(name):
    one = indices()[:, :1]
    single = fitted(name, one, [1])[0].forecast
    model, day = fitted(name, one * [1, 1, 0], [0.25, 0.75, 1])
    assert model.forecast[:2] == pytest.approx(single[:2], rel=0.01)
    assert model.forecast.flags == single.flags == ()
    parts = model.forecast.var * np.array([0.25, 0.75, 0])
    assert model.shares(day).var == pytest.approx(parts, rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_short_portfolio_is_the_long_one_with_its_weights_negated(name):
    short = fitted(name, indices(), [0.9, -0.3], sign=1.0)[0].forecast
    assert short[:2] == pytest.approx(fitted(name, indices(), [-0.9, 0.3])[0].forecast[:2])


@pytest.mark.parametrize("name", MODELS)
def test_an_earlier_day_on_other_sides_leaves_no_trace(name):
    fresh, day = fitted(name, indices(600), [0.9, -0.3])
    used, _ = fitted(name, indices(600)[::-1].copy(), [-0.5, 0.5])
    used.update(day)
    assert used.forecast == fresh.forecast


@pytest.mark.parametrize(
    ("name", "module", "fit"),
    [("copula", copula, "fit_copula"), ("gev-dcc", gev_dcc, "fit_tail_dynamics")],
)
def test_a_failed_fit_is_flagged_and_takes_the_windows_own_dependence(
    name, module, fit, monkeypatch
):
    model, day = fitted(name, indices(), [0.5, 0.5])
    before = model.forecast
    monkeypatch.setattr(module, fit, lambda *_: None)
    assert model.update(day).outcome == "failed"
    assert model.forecast.flags == ("fallback",)
    assert model.forecast.var == pytest.approx(before.var, rel=0.1)
    if name == "copula":
        assert model.forecast[:2] == fitted("fhs", indices(), [0.5, 0.5])[0].forecast[:2]


@pytest.mark.parametrize("name", ["copula", "gev-dcc"])
@pytest.mark.parametrize(("size", "window"), [(500, 2500), (60, 100)])
def test_a_size_that_cant_be_served_is_refused(name, size, window):
    with pytest.raises(ChoiceError, match=f"can't serve {size} members.*'fhs'"):
        MODELS[name](Recipe(Target(0.99, -1.0), window, {}, name, size))
