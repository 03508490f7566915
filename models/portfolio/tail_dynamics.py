"""The DCC of block maxima and its Student-t degrees of freedom, by penalised likelihood.

A few dozen blocks say little about 2 N parameters. Their likelihood has many peaks of nearly one
height, and at A = 0 it is level in every direction, so rounding would decide where a search ends.
The fit therefore maximises the log-likelihood plus a log prior, which many blocks outweigh:

    0.25 mean(ln a²) + 4 mean(ln b²) + 0.75 ln det(intercept) / N    highest at α = 0.05, β = 0.8
    - Σ ((a - mean a)² + (b - mean b)²) / (2 × 0.05²)                members are much alike
    + ln(ν - 2) - (ν - 2) / 10                                       highest at ν = 12

The logarithms keep the peak away from every limit. The search always starts from the same point,
so a fit depends on its residuals alone.

The prior's constants are round values, and were not fitted to any prices.
"""

import math
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from scipy.special import digamma

from ..compiled import Floats
from .estimator import MOST_JOINT, for_every_member, likelihood_of
from .likelihood import Likelihood
from .recursion import Dynamics, intercept

_NEWS, _MEMORY, _INTERCEPT = 0.25, 4.0, 0.75
_SPREAD = 0.05
_USUAL_EXCESS = 10.0  # of ν over 2
_DECREMENT = 1e-9  # the squared distance to the peak, in standard errors
_MOST_STEPS, _MOST_HALVINGS = 300, 40


def fit_tail_dynamics(residuals: Floats, nu: float | None = None) -> Dynamics | None:
    """For residuals of mean zero, a row a block. ν is estimated unless given. None on failure.

    A and B are diagonal for up to ten members, and scalar for more.
    """
    if (prepared := likelihood_of(residuals, nu, rescaled=True)) is None:
        return None
    likelihood, target, kept = prepared
    if len(kept) < 2:
        return Dynamics((0.0,), (0.0,))
    diagonal = len(target) <= MOST_JOINT
    posterior = _Posterior(likelihood, len(kept) if diagonal else 1, nu)
    if (peak := _ascend(posterior, posterior.start(), posterior.curvature())) is None:
        return None
    a, b, nu = posterior.split(peak)
    found = Dynamics(tuple(a.tolist()), tuple(b.tolist()), posterior.fit_at(peak)[0])
    return replace(for_every_member(found, target, kept) if diagonal else found, nu=nu)


class _Posterior:
    """A point is `size` values of a, as many of b, and then ln(ν - 2) if ν is estimated."""

    def __init__(self, likelihood: Likelihood, size: int, nu: float | None) -> None:
        self._likelihood, self._size, self._nu = likelihood, size, nu
        self._target = likelihood.target[0, :size, :size]

    def start(self) -> Floats:
        """The peak of the prior."""
        shares = np.array([_NEWS, _MEMORY]) / (_NEWS + _MEMORY + _INTERCEPT)
        tail = [] if self._nu else [math.log(_USUAL_EXCESS)]
        return np.concatenate([np.repeat(np.sqrt(shares), self._size), tail])

    def split(self, point: Floats) -> tuple[Floats, Floats, float]:
        a, b = point[: 2 * self._size].reshape(2, -1)
        return a, b, self._nu or 2 + math.exp(point[-1])

    def curvature(self) -> Floats:
        """A first guess at minus the Hessian: the scores' products, and roughly the prior's."""
        scores = self.fit_at(self.start())[1]
        prior = np.ones(scores.shape[1])
        prior[: 2 * self._size] = _SPREAD**-2
        return np.asarray(scores.T @ scores + np.diag(prior))

    def fit_at(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient with a row for each block."""
        a, b, nu = self.split(point)
        self._likelihood.nu = nu
        slopes = self._likelihood(np.outer(a, a), np.outer(b, b))
        scores = [
            2 * part @ by if part.size > 1 else 2 * part[:, None] * by.sum(axis=(0, 1))
            for by, part in ((slopes.by_alpha, a), (slopes.by_beta, b))
        ]
        width, ratios = self._likelihood.z.shape[1], slopes.distances / (nu - 2)
        half = (nu + width) / 2
        constant = math.lgamma(half) - math.lgamma(nu / 2) - width / 2 * math.log(np.pi * (nu - 2))
        if not self._nu:
            by_nu = (nu - 2) / 2 * (digamma(half) - digamma(nu / 2) - np.log1p(ratios))
            scores.append((by_nu - width / 2 + half * ratios / (1 + ratios)).sum(axis=0))
        return slopes.value + ratios.size * constant, np.vstack(scores).T

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The penalised log-likelihood and its gradient. Beyond the limits it is -∞."""
        if not (point[: 2 * self._size].min() > 0 and np.abs(point).max() < 10):
            return -math.inf, point
        try:
            prior, pull = self._prior(point)
            value, scores = self.fit_at(point)
        except np.linalg.LinAlgError:
            return -math.inf, point
        return value + prior, scores.sum(axis=0) + pull

    def _prior(self, point: Floats) -> tuple[float, Floats]:
        """Raises LinAlgError unless the intercept is positive definite."""
        a, b, nu = self.split(point)
        matrix = intercept(self._target, a, b)
        value = 2 * _INTERCEPT * np.log(np.linalg.cholesky(matrix).diagonal()).mean()
        barrier, pulls = _INTERCEPT * np.linalg.inv(matrix) * self._target, []
        for part, weight in ((a, _NEWS), (b, _MEMORY)):
            apart = (part - part.mean()) / _SPREAD
            value += 2 * weight * np.log(part).mean() - apart @ apart / 2
            pulls.append(2 * (weight / part - barrier @ part) / self._size - apart / _SPREAD)
        if not self._nu:
            value += point[-1] - (nu - 2) / _USUAL_EXCESS
            pulls.append([1 - (nu - 2) / _USUAL_EXCESS])
        return float(value), np.concatenate(pulls)


def _ascend(
    height: Callable[[Floats], tuple[float, Floats]], point: Floats, curvature: Floats
) -> Floats | None:
    """BFGS that halves a step until it gains. SciPy's line search can't turn back from -∞."""
    value, slope = height(point)
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(curvature, slope)
        if slope @ step < _DECREMENT:
            return point
        for _ in range(_MOST_HALVINGS):
            reached, new_slope = height(point + step)
            if reached > value + 0.1 * slope @ step:
                break
            step /= 2
        else:
            return None
        fall, image = slope - new_slope, curvature @ step
        expected, seen = step @ image, step @ fall
        if seen < 0.2 * expected:  # Powell's damping keeps the matrix positive definite
            fall = image + 0.8 * expected / (expected - seen) * (fall - image)
        curvature = curvature + np.outer(fall, fall) / (step @ fall)
        curvature -= np.outer(image, image) / expected
        point, value, slope = point + step, reached, new_slope
    return None
