"""Running a model whose parameters are known."""

import math

import numpy as np

from ..compiled import Floats
from . import recursions
from .days import Z, in_order
from .elementary import total
from .parameters import Mean, Parameters, Recursion, to_vector
from .window import laid_out

_SMALLEST_VARIANCE, _LARGEST_VARIANCE = 1e-300, 1e300


def standardise(
    returns: Floats, recursion: Recursion, parameters: Parameters, mean: Mean = "ar"
) -> tuple[Floats, float]:
    """The standardised residuals and the next variance. An AR(1) has none for the first return."""
    if len(returns) < 2:
        raise ValueError(f"an AR(1) model needs at least 2 returns, not {len(returns)}")
    sample, days = laid_out(returns, mean)
    count = sample.y.size - 1
    run = recursions.egarch if recursion == "egarch" else recursions.gjr
    _, variance = run(to_vector(parameters, recursion, sample.scale), sample.backcast, count, days)
    z = in_order(days[Z], count)
    if not math.isfinite(total(z)):
        z = np.nan_to_num(z)
    return z, _bounded(variance * sample.scale**2)


def _bounded(variance: float) -> float:
    """NaN, which only an overflow gives, counts as too large."""
    return max(variance, _SMALLEST_VARIANCE) if variance < _LARGEST_VARIANCE else _LARGEST_VARIANCE
