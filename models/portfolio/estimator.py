"""Maximum likelihood for the recursion that DCC and BEKK share."""

import math
from itertools import pairwise

import numpy as np

from ..compiled import Floats
from ..fits.search import Problem, maximise
from ..part import Refit
from .likelihood import Likelihood
from .recursion import Dynamics, admissible, intercept, target_of, unit_columns

MOST_JOINT = 10  # members; more take the scalar form and a composite likelihood of pairs
_MOST_PAIRS = 60
_FEWEST_DAYS = 20
_LEAST_OWN_VARIANCE = 1e-3  # with less that others don't explain, a member is a duplicate

# The scalar vector is α and β / (1 - α), so that α + β < 1 is a plain limit.
_LIMITS = ((0.0, 0.5), (0.0, 0.999))
_COLD_STARTS = ((0.02, 0.98), (0.08, 0.7))
_LEAST_INTERCEPT = 2e-4  # as a share of P, in any direction
_MOST_A, _MOST_B = 0.8, 0.9998


def fit_dynamics(
    values: Floats, nu: float | None, diagonal: bool, *, rescaled: bool
) -> Dynamics | None:
    """None if no fit was found. Constant members and duplicates have no say in it."""
    if (prepared := likelihood_of(values, nu, rescaled=rescaled)) is None:
        return None
    (likelihood, target, kept), size = prepared, values.shape[1]
    if len(kept) < 1 + rescaled:
        return Dynamics((0.0,), (0.0,))
    try:
        scalar = _scalar(likelihood)
        if not (scalar and diagonal and size <= MOST_JOINT and len(kept) > 1):
            return scalar
        found = _diagonal(likelihood, *np.repeat([scalar.a, scalar.b], len(kept), axis=1))
    except np.linalg.LinAlgError:
        return None
    return for_every_member(found, target, kept) if found else scalar


def refit_of(found: Dynamics | None) -> Refit:
    return Refit("fitted", found.record()) if found else Refit("failed", {})


def likelihood_of(
    values: Floats, nu: float | None, *, rescaled: bool
) -> tuple[Likelihood, Floats, list[int]] | None:
    """With P of all members, and the places in its first group. None if the rows can't serve."""
    if len(values) < _FEWEST_DAYS or not np.isfinite(values).all():
        return None
    z = unit_columns(values)[0]
    target, moving = target_of(z), np.flatnonzero(z.any(axis=0)).tolist()
    groups = [_distinct(target, moving)] if len(target) <= MOST_JOINT else _pairs(target, moving)
    return Likelihood(z, groups, nu, rescaled), target, groups[0]


def for_every_member(found: Dynamics, target: Floats, kept: list[int]) -> Dynamics:
    """A member left out of a diagonal fit takes the parameters of the one most like it."""
    twins = np.abs(target[:, kept]).argmax(axis=1)
    a, b = (tuple(part[twin] for twin in twins) for part in (found.a, found.b))
    return Dynamics(a, b, found.log_likelihood)


def _distinct(target: Floats, places: list[int]) -> list[int]:
    kept: list[int] = []
    for i in places:
        shared = target[i, kept]
        if 1 - shared @ np.linalg.solve(target[np.ix_(kept, kept)], shared) > _LEAST_OWN_VARIANCE:
            kept.append(i)
    return kept


def _pairs(target: Floats, places: list[int]) -> list[list[int]]:
    """Neighbours, evenly spread (Pakel, Shephard, Sheppard and Engle, 2021)."""
    pairs = [[i, j] for i, j in pairwise(places) if 1 - target[i, j] ** 2 > _LEAST_OWN_VARIANCE]
    return pairs[:: math.ceil(len(pairs) / _MOST_PAIRS)] if pairs else [places[:1]]


def _scalar(likelihood: Likelihood) -> Dynamics | None:
    def scored(theta: Floats) -> tuple[float, Floats]:
        alpha, share = theta
        value, *slopes, _ = likelihood(np.array([[alpha]]), np.array([[(1 - alpha) * share]]))
        by_alpha, by_beta = (slope.sum(axis=(0, 1)) for slope in slopes)
        return value, np.array([by_alpha - share * by_beta, (1 - alpha) * by_beta])

    if (summit := maximise(Problem(scored, _LIMITS), None, _COLD_STARTS)) is None:
        return None
    alpha, share = summit.theta.tolist()
    return Dynamics((math.sqrt(alpha),), (math.sqrt((1 - alpha) * share),), summit.log_likelihood)


def _diagonal(likelihood: Likelihood, a: Floats, b: Floats) -> Dynamics | None:
    """SLSQP in units of standard errors, with a floor under the intercept's eigenvalues."""
    from scipy.optimize import minimize

    target, size = likelihood.target[0], a.size
    whiten = np.linalg.inv(np.linalg.cholesky(target))
    start, upper = np.concatenate(admissible(target, a, b)), np.repeat([_MOST_A, _MOST_B], size)

    def scored(a: Floats, b: Floats) -> tuple[float, Floats]:
        value, by_alpha, by_beta, _ = likelihood(np.outer(a, a), np.outer(b, b))
        return value, 2 * np.vstack([a @ by_alpha, b @ by_beta]).T

    first, scores = scored(start[:size], start[size:])
    basis = np.linalg.inv(np.linalg.cholesky(scores.T @ scores + 10 * np.eye(2 * size))).T

    def at(x: Floats) -> Floats:
        return np.clip(start + basis @ x, 0, upper).reshape(2, size)

    def loss(x: Floats) -> tuple[float, Floats]:
        try:
            value, daily = scored(*at(x)) if x.any() else (first, scores)
        except np.linalg.LinAlgError:
            return 1e3, np.zeros_like(x)  # the line search turns back
        return first - value, -daily.sum(axis=0) @ basis

    def slack(x: Floats) -> Floats:
        theta = start + basis @ x
        roots = np.linalg.eigvalsh(whiten @ intercept(target, *at(x)) @ whiten.T)
        return np.concatenate([theta, upper - theta, roots - _LEAST_INTERCEPT])

    def normals(x: Floats) -> Floats:
        axes = np.linalg.eigh(whiten @ intercept(target, *at(x)) @ whiten.T)[1].T @ whiten
        turns = np.hstack([-2 * axes * ((axes * part) @ target) for part in at(x)])
        return np.vstack([basis, -basis, turns @ basis])

    result = minimize(
        loss,
        np.zeros(2 * size),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": normals},
        options={"ftol": 1e-4, "maxiter": 60},
    )
    if result.status or not result.fun < 1e3 or slack(result.x).min() < -_LEAST_INTERCEPT / 2:
        return None
    a, b = at(result.x)
    return Dynamics(tuple(a.tolist()), tuple(b.tolist()), first - float(result.fun))
