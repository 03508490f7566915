"""Is the number of violations right?"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc, gammaln, xlog1py, xlogy

from .nulls import TIE
from .outcome import Floats, Outcome, Sample, outcome


def binomial(sample: Sample) -> Outcome:
    """Exact and two-sided: twice the smaller tail. The statistic is the count."""
    count, days, p = sample.count, sample.days, sample.p
    at_least = bdtrc(count - 1, days, p) if count else 1.0
    return outcome(count, 2 * min(bdtr(count, days, p), at_least))


def kupiec(sample: Sample) -> Outcome:
    ratio = coverage_ratio(sample.count, sample.days, sample.p)
    return outcome(ratio, chdtrc(1, ratio))


def kupiec_exact(sample: Sample) -> Outcome:
    ratios = _ratios_by_count(sample.days, sample.p)
    ratio = ratios[sample.count]
    return outcome(ratio, count_chances(sample.days, sample.p)[ratios >= ratio - TIE].sum())


def first_failure(sample: Sample) -> Outcome:
    """Kupiec's ratio for the wait until the first violation, against its geometric law."""
    if not sample.count:
        return Outcome(undefined="needs a violation")
    p, wait = sample.p, int(sample.hits[0]) + 1
    waits = np.arange(1, max(wait, int(40 / p)) + 1)  # longer ones have a chance under e^-40
    ratios = coverage_ratio(1, waits, p)
    chances = p * np.exp(xlog1py(waits - 1, -p))
    return outcome(ratios[wait - 1], chances[ratios >= ratios[wait - 1] - TIE].sum())


def coverage_ratio(count: Any, days: Any, p: float) -> Any:
    supposed = xlogy(count, p) + xlog1py(days - count, -p)
    return np.maximum(2 * (best_likelihood(count, days) - supposed), 0)


@lru_cache(maxsize=4)
def _ratios_by_count(days: int, p: float) -> Floats:
    return np.asarray(coverage_ratio(np.arange(days + 1), days, p))


def best_likelihood(count: Any, days: Any) -> Any:
    """The Bernoulli log likelihood at the observed rate."""
    return xlogy(count, count) + xlogy(days - count, days - count) - xlogy(days, days)


@lru_cache(maxsize=4)
def count_chances(days: int, p: float) -> Floats:
    counts = np.arange(days + 1)
    logs = log_choose(days, counts) + xlogy(counts, p) + xlog1py(days - counts, -p)
    return np.asarray(np.exp(logs))


def log_choose(n: Any, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
