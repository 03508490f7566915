"""Could a violation have been foreseen from earlier ones, or from the VaR itself?"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from . import nulls
from .coverage import best_likelihood
from .markov import markov_ratios
from .outcome import Floats, Ints, Outcome, Sample, too_few

LAGS = 4
_RIDGE = 1e-9  # drops a column of zeros, as with no violation or a constant VaR


def dynamic_quantile(sample: Sample) -> Outcome:
    """Engle and Manganelli's regression of hit - p on four lags, a constant and the VaR."""
    days, p = sample.days, sample.p
    if days < 5 * LAGS:
        return Outcome(undefined=f"needs {5 * LAGS} days")
    var = _standardised(sample.var[LAGS:])
    own = _on_lags(np.append(sample.hits, days)[None], days, p)
    statistic = _explained(own, var, p)[0]
    return nulls.against(statistic, _explained(_null_on_lags(days, p), var, p))


def caviar(sample: Sample) -> Outcome:
    """The likelihood ratio of a logit of the violation on its lag and the VaR.

    The lag's share of the ratio is far from chi-square while violations are few. So the null is
    Christoffersen's ratio, simulated, plus a chi-square with 1 degree of freedom for the VaR.
    """
    if undefined := too_few(sample, 2):
        return undefined
    days = sample.days
    hit = (sample.losses > sample.var).astype(float)
    var = _standardised(sample.var[1:])
    design = np.column_stack([np.ones(days - 1), hit[:-1], var])
    gain = _logit_likelihood(design, hit[1:]) - best_likelihood(hit[1:].sum(), days - 1)
    null = _caviar_null(days, sample.count, bool(var.any()))
    # Where a coefficient runs off to infinity, the fit stops just short of the supremum.
    return nulls.against(max(2 * gain, 0), null + 1e-6)


@lru_cache(maxsize=128)
def _caviar_null(days: int, count: int, var_varies: bool) -> Floats:
    null = markov_ratios(nulls.placed(days, count), days)
    if not var_varies:
        return null
    return np.resize(null, nulls.DRAWS) + nulls.generator().chisquare(1, nulls.DRAWS)


def _standardised(values: Floats) -> Floats:
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.zeros(len(values))
    return np.asarray((values - values.mean()) / values.std())


class _OnLags(NamedTuple):
    """Each history's regression without the VaR, which is all that differs between models.

    Z holds the lags and 1, and y is hit - p.
    """

    hits: Ints  # of one history after another; each has at least one, if only of padding
    starts: Ints
    whitening: Floats  # W, with W Z'Z W' = I
    moments: Floats  # W Z'y


def _on_lags(hits: Ints, days: int, p: float) -> _OnLags:
    products = np.zeros((len(hits), LAGS + 2, LAGS + 2))  # of the hit, its lags and 1
    ones = np.ones(hits.shape)
    followed = [ones, *(nulls.later(hits, lag, ones) for lag in range(1, LAGS + 1))]
    for far in range(LAGS + 1):
        inside = (hits + far >= LAGS) & (hits + far < days)
        products[:, far, -1] = products[:, -1, far] = inside.sum(1)
        for near in range(far + 1):
            products[:, far, near] = products[:, near, far] = (followed[far - near] * inside).sum(1)
    products[:, -1, -1] = days - LAGS
    whitening = np.linalg.inv(np.linalg.cholesky(products[:, 1:, 1:] + _RIDGE * np.eye(LAGS + 1)))
    moments = products[:, 1:, 0] - p * products[:, 1:, -1]
    is_kept = (hits < days) | (np.arange(hits.shape[1]) == 0)
    starts = is_kept.sum(1).cumsum() - is_kept.sum(1)
    return _OnLags(hits[is_kept], starts, whitening, np.einsum("hij,hj->hi", whitening, moments))


@lru_cache(maxsize=4)
def _null_on_lags(days: int, p: float) -> _OnLags:
    return _on_lags(nulls.independent(days, p), days, p)


def _explained(fixed: _OnLags, var: Floats, p: float) -> Floats:
    """What the lags explain, and what the VaR adds to them. It has mean zero."""
    hits, starts, whitening, moments = fixed
    padded = np.pad(var, (LAGS, LAGS + 1))
    on_hits, *on_lags = (
        np.add.reduceat(padded[lag:].take(hits, mode="clip"), starts) for lag in range(LAGS + 1)
    )
    shared = np.einsum("hij,jh->hi", whitening[:, :, :-1], on_lags)
    covariance = on_hits - (shared * moments).sum(1)
    variance = np.maximum(var @ var - (shared * shared).sum(1), 0) + _RIDGE
    return np.asarray(((moments * moments).sum(1) + covariance**2 / variance) / (p * (1 - p)))


def _logit_likelihood(design: Floats, hit: Floats) -> float:
    """The maximum, by Newton's method with step halving."""

    def likelihood(index: Floats) -> float:
        return float(hit @ index - np.logaddexp(0, index).sum())

    index = np.full(len(hit), np.log(hit.sum() / (len(hit) - hit.sum())))
    best = likelihood(index)
    for _ in range(60):
        chance = expit(index)
        curvature = (design.T * (chance * (1 - chance))) @ design + 1e-12 * np.eye(3)
        step = design @ np.linalg.lstsq(curvature, (hit - chance) @ design)[0]
        while (reached := likelihood(index + step)) < best and np.abs(step).max() > 1e-9:
            step /= 2
        if reached - best < 1e-8:
            break
        index, best = index + step, reached
    return best
