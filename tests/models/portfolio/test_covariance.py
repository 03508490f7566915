"""The covariance models against known parameters and against plain loops with SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from riskmon.models.part import Recipe, Target
from riskmon.models.portfolio import bekk, dcc
from riskmon.models.portfolio.correlation import Dynamics, fit_dcc, next_correlation
from riskmon.models.portfolio.estimator import fit_dynamics
from riskmon.models.portfolio.likelihood import Likelihood
from riskmon.models.portfolio.margins import standardise
from riskmon.models.portfolio.recursion import intercept
from riskmon.models.portfolio.registry import PORTFOLIO
from tests.models.portfolio.test_contract import MEMBERS, TRADE, WEIGHTS, WINDOW, days_of

SCALAR = np.sqrt([0.05]), np.sqrt([0.92])
DIAGONAL = np.array([0.2, 0.26, 0.32]), np.array([0.97, 0.95, 0.92])


def step(q, target, z, a, b):
    a, b = (np.diag(np.broadcast_to(part, len(z))) for part in (a, b))
    return target - a @ target @ a - b @ target @ b + a @ np.outer(z, z) @ a + b @ q @ b


def covariance(q, rescaled):
    return q / np.sqrt(np.outer(q.diagonal(), q.diagonal())) if rescaled else q


def simulate(days, size, a, b, rescaled, nu=None):
    generator, rows = np.random.default_rng(5), []
    q = target = 0.4 + 0.6 * np.eye(size)
    for _ in range(days):
        z = np.linalg.cholesky(covariance(q, rescaled)) @ generator.standard_normal(size)
        rows.append(z * np.sqrt((nu - 2) / generator.chisquare(nu)) if nu else z)
        q = step(q, target, rows[-1], a, b)
    return rows / np.sqrt(np.mean(np.square(rows), axis=0))


def plain_path(z, a, b, rescaled):
    path = [z.T @ z / len(z)]
    for row in z:
        path.append(step(path[-1], path[0], row, a, b))
    return np.array([covariance(q, rescaled) for q in path])


def plain_likelihood(z, a, b, rescaled, nu):
    roots = np.linalg.cholesky(plain_path(z, a, b, rescaled)[:-1])
    white, eye = np.linalg.solve(roots, z[..., None])[..., 0], np.eye(z.shape[1])
    if nu:
        density = stats.multivariate_t(shape=eye * (nu - 2) / nu, df=nu)
    else:
        density = stats.multivariate_normal(cov=eye)
    return density.logpdf(white).sum() - np.log(np.linalg.det(roots)).sum()


def model_of(name, **options):
    return PORTFOLIO[name].make(Recipe(Target(0.99, -1.0), WINDOW, options, name, 3))


@pytest.mark.parametrize("rescaled", [True, False], ids=["dcc", "bekk"])
@pytest.mark.parametrize(
    ("size", "truth", "nu"),
    [(3, SCALAR, None), (3, SCALAR, 8.0), (3, DIAGONAL, None), (25, SCALAR, None)],
)
def test_known_parameters_are_recovered(rescaled, size, truth, nu):
    z = simulate(6000 if size == 3 else 2000, size, *truth, rescaled, nu)
    found = fit_dynamics(z, nu, truth is DIAGONAL, rescaled=rescaled)
    margin = 0.04 if truth is DIAGONAL else 0.02
    assert found.a == pytest.approx(truth[0], abs=margin)
    assert found.b == pytest.approx(truth[1], abs=margin / 2)


@pytest.mark.parametrize(
    ("rescaled", "nu", "diagonal"), [(True, None, False), (True, 6.0, True), (False, None, True)]
)
def test_the_fit_is_that_of_a_plain_likelihood(rescaled, nu, diagonal):
    truth = np.array([0.3, 0.35]), np.array([0.9, 0.88])
    z = simulate(400, 2, *truth, rescaled, nu)
    start = np.concatenate(truth) if diagonal else np.array([0.3, 0.9])

    def loss(x):
        try:
            return -plain_likelihood(z, *x.reshape(2, -1), rescaled, nu) / 400
        except np.linalg.LinAlgError:
            return 100.0

    def roots(x):
        return np.linalg.eigvalsh(intercept(z.T @ z / 400, *x.reshape(2, -1)))

    definite, bounds = {"type": "ineq", "fun": roots}, [(0.01, 0.99)] * start.size
    plain = optimize.minimize(loss, start, bounds=bounds, constraints=definite, tol=1e-9)
    found = fit_dynamics(z, nu, diagonal, rescaled=rescaled)
    assert found.a + found.b == pytest.approx(plain.x, abs=3e-3)
    assert plain_likelihood(z, found.a, found.b, rescaled, nu) > -400 * plain.fun - 0.01


@pytest.mark.parametrize("rescaled", [True, False], ids=["dcc", "bekk"])
@pytest.mark.parametrize("nu", [None, 6.0])
@pytest.mark.parametrize("groups", [[[2]], [[0, 1], [1, 2], [4, 3]], [[0, 1, 2, 3, 4]]])
def test_the_likelihood_and_its_slopes_are_those_of_a_plain_one(rescaled, nu, groups):
    z, size = simulate(80, 5, *SCALAR, rescaled), len(groups[0])
    point = np.array([np.linspace(0.2, 0.24, size), np.linspace(0.9, 0.89, size)])

    def plain(x):
        return sum(plain_likelihood(z[:, one], *x.reshape(2, -1), rescaled, nu) for one in groups)

    def found(a, b):
        return Likelihood(z, groups, nu, rescaled)(np.outer(a, a), np.outer(b, b))

    (a, b), slopes = point, found(*point)
    assert slopes.value - found(*point / 2).value == pytest.approx(plain(point) - plain(point / 2))
    gradient = 2 * np.vstack([a @ slopes.by_alpha, b @ slopes.by_beta]).sum(axis=1)
    assert gradient == pytest.approx(optimize.approx_fprime(point.ravel(), plain), abs=1e-3)


def test_a_matrix_that_is_not_definite_has_no_likelihood():
    likelihood = Likelihood(simulate(80, 3, *SCALAR, False), [[0, 1, 2]], None, False)
    with pytest.raises(np.linalg.LinAlgError):
        likelihood(np.array([[0.5]]), np.array([[0.9]]))


def test_the_next_correlation_is_that_of_the_recursion():
    z = simulate(200, 3, *DIAGONAL, True)
    found = next_correlation(z, Dynamics(*map(tuple, DIAGONAL)))
    assert found == pytest.approx(plain_path(z, *DIAGONAL, True)[-1], abs=1e-6)


def test_correlations_are_definite_with_more_members_than_days_or_a_bad_intercept():
    z = np.random.default_rng(1).standard_normal((40, 60))
    assert np.linalg.eigvalsh(next_correlation(z, fit_dcc(z, None, True)))[0] > 0
    twins = np.column_stack([z[:, 0], z[:, 0] + 0.01 * z[:, 1]])
    assert np.linalg.eigvalsh(next_correlation(twins, Dynamics((0.1, 0.6), (0.99, 0.3))))[0] > 0


def test_a_duplicate_leaves_the_fit_as_it_was():
    z = simulate(500, 3, *SCALAR, True)
    doubled = fit_dcc(np.column_stack([z, -z[:, 1], np.zeros(500)]), None, False)
    assert doubled.record() == pytest.approx(fit_dcc(z, None, False).record())


def test_ewma_is_the_full_matrix_recursion_before_and_after_a_trade():
    model = model_of("ewma", nu=5)
    for day in days_of(MEMBERS, WEIGHTS):
        model.update(day)
        matrix = np.zeros((3, 3))
        for row in day.members:
            matrix = 0.94 * matrix + 0.06 * np.outer(row, row)
        slopes = matrix @ day.weights / np.sqrt(day.weights @ matrix @ day.weights)
        quantile = stats.t.ppf(0.99, 5) * np.sqrt(3 / 5)
        assert model.shares(day).var == pytest.approx(quantile * day.weights * slopes)
        assert model.correlation(day, [0, 1, 2]) == pytest.approx(covariance(matrix, True))


@pytest.mark.parametrize("fails", [False, True])
def test_bekk_forecasts_by_the_recursion_and_nearly_as_the_ewma_on_failure(monkeypatch, fails):
    model, day = model_of("bekk"), list(days_of(MEMBERS, WEIGHTS))[TRADE]
    if fails:
        monkeypatch.setattr(bekk, "fit_dynamics", lambda *_, **__: None)
    assert model.update(day).outcome == ("failed" if fails else "fitted")
    a, b = np.sqrt([0.06, 0.939]) if fails else (model.dynamics.a, model.dynamics.b)
    sigma = np.sqrt(day.weights @ plain_path(day.members, a, b, False)[-1] @ day.weights)
    assert model.forecast.var == pytest.approx(stats.norm.ppf(0.99) * sigma, rel=1e-5)
    assert model.forecast.flags == ("fallback",) * fails


def test_dcc_takes_the_windows_correlation_on_failure(monkeypatch):
    model, day = model_of("dcc"), next(days_of(MEMBERS, WEIGHTS))
    monkeypatch.setattr(dcc, "fit_dcc", lambda *_: None)
    assert (model.update(day).outcome, model.forecast.flags) == ("failed", ("fallback",))
    z = standardise(day.members).residuals
    assert model.correlation(day, [0, 1, 2]) == pytest.approx(covariance(z.T @ z, True))
