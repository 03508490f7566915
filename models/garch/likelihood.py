"""The log-likelihood and its score, from a recursion and a density."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, inner_kernel
from . import densities, recursions
from .days import SIZE, SKEW, TAIL, in_order, table_of
from .lanes import load, total
from .parameters import Distribution, Recursion
from .sample import Sample
from .scores import fill_scores, outer_product, sum_scores

# The model is data, not a type, so that one compilation serves all twelve.
_NORMAL, _T, _SKEWT, _GED = range(4)
_DENSITIES = {"normal": _NORMAL, "t": _T, "skewt": _SKEWT, "ged": _GED}


class Likelihood(NamedTuple):
    """One model on one sample. `days` holds the daily values of the latest evaluation."""

    y: Floats
    backcast: float
    exponential: bool
    density: int
    days: Floats


def likelihood_of(
    sample: Sample, recursion: Recursion, distribution: Distribution, days: Floats | None = None
) -> Likelihood:
    """It works in `days`, if the sample already has a table."""
    exponential, density = recursion == "egarch", _DENSITIES[distribution]
    table = table_of(sample.y) if days is None else days
    return Likelihood(sample.y, sample.backcast, exponential, density, table)


def daily_scores(likelihood: Likelihood, theta: Floats) -> Floats:
    """A row for each parameter and a column for each day. NaN where the likelihood has no value."""
    y, days = likelihood.y, likelihood.days
    days[TAIL : SKEW + 1] = 0.0  # the scores that some densities leave unwritten
    if evaluate(likelihood, theta, np.empty(SIZE))[0] == -math.inf:
        return np.full((SIZE, y.size - 1), math.nan)
    inform(likelihood, theta, False, np.zeros(SIZE), np.empty((SIZE, SIZE)))
    return np.array([in_order(row, y.size - 1) for row in days[:SIZE]])


@inner_kernel
def evaluate(likelihood: Likelihood, theta: Floats, score: Floats) -> tuple[float, float]:
    """The log-likelihood (-∞ where it has no value) and the next variance. Fills `score`."""
    y, backcast, exponential, density, days = likelihood
    if exponential:
        log_sigmas, variance = recursions.egarch(theta, backcast, y.size - 1, days)
    else:
        log_sigmas, variance = recursions.gjr(theta, backcast, y.size - 1, days)

    if density == _NORMAL:
        log_f, score[TAIL], score[SKEW] = densities.normal(days)
    elif density == _T:
        log_f, score[TAIL], score[SKEW] = densities.student(1 / theta[TAIL], days)
    elif density == _GED:
        log_f, score[TAIL], score[SKEW] = densities.ged(1 / theta[TAIL], days)
    else:
        log_f, score[TAIL], score[SKEW] = densities.skewt(1 / theta[TAIL], theta[SKEW], days)
    sum_scores(exponential, theta, backcast, days, score)

    # The logarithm of lanes turns NaN into a number, so the score is checked too.
    value = log_f - log_sigmas
    return (value if math.isfinite(value + total(load(score, 0, 0))) else -math.inf), variance


@inner_kernel
def inform(
    likelihood: Likelihood, theta: Floats, for_search: bool, free: Floats, information: Floats
) -> None:
    """Fill the daily scores at the latest evaluation, and `information` for the `free` parameters.

    That is the scores' outer product. If the returns have fatter tails than the density, it
    overstates the curvature, so `for_search` damps the outliers' scores.
    """
    _, backcast, exponential, density, days = likelihood
    if density == _T:
        densities.skewt(1 / theta[TAIL], 0.0, days)
    is_thin = (density == _NORMAL) | (density == _GED)
    fill_scores(exponential, theta, backcast, days, for_search and is_thin)
    outer_product(days, free, information)
