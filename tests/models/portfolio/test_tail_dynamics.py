"""The fit of GEV-DCC's tail correlation: its value and its stability."""

import numpy as np
import pytest
from scipy import optimize

from riskmon.models.part import Recipe, Target
from riskmon.models.portfolio.gev_dcc import GevDcc
from riskmon.models.portfolio.recursion import intercept
from riskmon.models.portfolio.tail_dynamics import fit_tail_dynamics
from tests.models.portfolio.test_covariance import DIAGONAL, SCALAR, plain_likelihood, simulate
from tests.models.portfolio.test_tails import day_of, indices

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("size", "truth", "nu"), [(3, DIAGONAL, 5.0), (3, SCALAR, 9.0), (12, SCALAR, 6.0)]
)
def test_many_blocks_outweigh_the_prior(size, truth, nu):
    found = fit_tail_dynamics(simulate(6000 if size == 3 else 3000, size, *truth, True, nu))
    assert found.nu == pytest.approx(nu, rel=0.12)
    assert found.a == pytest.approx(np.resize(truth[0], len(found.a)), abs=0.04)
    assert found.b == pytest.approx(np.resize(truth[1], len(found.b)), abs=0.02)


def test_the_fit_is_the_peak_of_scipys_likelihood_plus_the_stated_prior():
    z = simulate(60, 2, np.array([0.3, 0.35]), np.array([0.9, 0.88]), True, 5.0)

    def loss(x):
        a, b, nu = x[:2], x[2:4], x[4]
        roots = np.linalg.eigvalsh(intercept(z.T @ z / 60, a, b))
        if min(*roots, *x, nu - 2) <= 0:
            return 1e6
        prior = np.mean(0.25 * np.log(a**2) + 4 * np.log(b**2) + 0.75 * np.log(roots))
        prior += np.log(nu - 2) - (nu - 2) / 10 - 2 * (a.var() + b.var()) / (2 * 0.05**2)
        return -plain_likelihood(z, a, b, True, nu) - prior

    plain = optimize.minimize(loss, [0.3, 0.3, 0.8, 0.8, 6], method="Nelder-Mead", tol=1e-5)
    found = fit_tail_dynamics(z)
    assert (*found.a, *found.b, found.nu) == pytest.approx(plain.x, rel=1e-3)
    expected = plain_likelihood(z, found.a, found.b, True, found.nu)
    assert found.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(("days", "window"), [(22, 500), (22, 1000), (5, 500)])
def test_the_unit_of_prices_does_not_move_the_var(days, window):
    both = indices(3000)
    returns = np.column_stack([both[1500:], both[:1500]])[-window - 151 :]
    paths = []
    for unit in (1, 100):
        members = np.diff(np.log(unit * 37.1 * np.exp(returns.cumsum(axis=0))), axis=0)
        model, path = GevDcc(Recipe(Target(0.99, -1.0), window, {}, "gev-dcc", 4), days), []
        for end in range(window, len(members), 10):
            assert model.update(day_of(members[:end], [0.25] * 4)).outcome == "fitted"
            path.append(model.forecast.var)
        paths.append(path)
    assert paths[0] == pytest.approx(paths[1], rel=1e-4)


def test_degrees_of_freedom_are_recorded_and_an_option_fixes_them():
    day = day_of(indices(), [0.5, 0.5])
    free, fixed = (
        GevDcc(Recipe(Target(0.99, -1.0), 1500, options, "gev-dcc", 2), 5).update(day).parameters
        for options in ({}, {"nu": 200})
    )
    assert fixed["nu"] == 200
    assert 2 < free["nu"] < 30
    assert free["log_likelihood"] > fixed["log_likelihood"]


def test_members_that_never_move_need_no_fit():
    assert fit_tail_dynamics(np.zeros((40, 3))).a == (0.0,)
