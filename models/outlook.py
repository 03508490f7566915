"""The chance of reaching a Basel zone, given the days on which old violations leave the window."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from .basel import BACKTEST_DAYS


def reach_chances(
    ages: Sequence[Sequence[int]], rates: NDArray[np.float64], barrier: int, days: int
) -> NDArray[np.float64]:
    """By book and by t = 1..days: the chance that the count is `barrier` or more on some day to t.

    `ages` holds each book's violations, as days tested since. New ones are independent, at the
    book's rate, and none leaves within 250 days. So the count on day t is the old ones left plus
    a binomial, and the distribution of that binomial is carried forward over the paths that have
    not yet reached the barrier.
    """
    # Books run along the last axis, as NumPy is slow over a short one.
    counts = np.fromiter(map(len, ages), np.int64, len(ages))
    left_on = BACKTEST_DAYS - np.fromiter(chain.from_iterable(ages), np.int64)
    leaving = np.zeros((days + 2, len(ages)), np.int64)
    np.add.at(leaving, (np.minimum(left_on, days + 1), np.arange(len(ages)).repeat(counts)), 1)
    room = barrier - counts + leaving.cumsum(axis=0)
    new = np.arange(barrier + 1)[:, None]
    safe = np.zeros((barrier + 1, len(ages)))
    safe[0] = 1
    reached = np.empty((days, len(ages)))
    for day in range(1, days + 1):
        violated = safe[:-1] * rates
        safe *= 1 - rates
        safe[1:] += violated
        over = safe * (new >= room[day])
        reached[day - 1] = over.sum(axis=0)
        safe -= over
    chances: NDArray[np.float64] = np.minimum(reached.cumsum(axis=0), 1.0).T
    return chances
