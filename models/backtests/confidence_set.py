"""Hansen, Lunde and Nason's model confidence set: the models that can't be told from the best.

A small, steady gap in loss can exclude a model where a large, erratic one does not.
"""

from functools import lru_cache

import numpy as np

from .outcome import Floats

SIZE = 0.10
LEAST_DAYS = 50
_DRAWS, _DRAWS_AT_ONCE = 1_000, 50


def confidence_p_values(losses: Floats) -> Floats | None:
    """A p-value for each column of daily losses, or None if the days can't tell them apart."""
    if len(losses) < LEAST_DAYS:
        return None
    # Twins, such as a median of one model, would have a difference without variance.
    keys = [column.tobytes() for column in losses.T]
    distinct, twin_of = np.unique([keys.index(key) for key in keys], return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(keys))

    try:
        with np.errstate(divide="raise", invalid="raise"):
            return _eliminate(losses[:, distinct])[twin_of]
    except FloatingPointError:
        return None


def _eliminate(losses: Floats) -> Floats:
    """The p-values of the range statistic, as arch's MCS gives them. That is slow to import."""
    days, models = losses.shape
    means = losses.mean(axis=0)
    gaps = means[:, None] - means
    groups = np.split(_resamples(days), _DRAWS // _DRAWS_AT_ONCE)
    drawn = np.concatenate([counts.astype(float) @ losses for counts in groups]) / days
    errors = drawn[:, :, None] - drawn[:, None, :] - gaps
    scale = np.sqrt((errors**2).mean(axis=0) + np.eye(models))
    gaps, errors = gaps / scale, errors / scale
    p_values, left, highest = np.ones(models), list(range(models)), 0.0
    while len(left) > 1:
        rows, columns = np.ix_(left, left)
        among = gaps[rows, columns]
        null = errors[:, rows, columns].max(axis=(1, 2))
        highest = max(highest, float((among.max() < null).mean()))
        p_values[left.pop(int(among.argmax()) // len(left))] = highest
    return p_values


@lru_cache(maxsize=4)
def _resamples(days: int) -> np.ndarray:
    """How often each draw of a circular block bootstrap takes each day."""
    rng, block = np.random.default_rng(1996), int(np.sqrt(days))
    counts = np.empty((_DRAWS, days), np.uint16)
    for draw in counts:
        starts = rng.integers(days, size=-(-days // block))
        taken = (starts[:, None] + np.arange(block)).ravel()[:days]
        twice_round = np.bincount(taken, minlength=2 * days)
        draw[:] = twice_round[:days] + twice_round[days:]
    return counts
