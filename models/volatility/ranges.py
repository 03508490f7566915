"""Volatility from the day's range g = ln(high / low), with mean zero.

σ² = 0.7 fast + 0.3 slow, where each is an exponential mean of k g², and k turns the size of the
ranges into that of the returns. A day with no range counts with r².
"""

import math

import numpy as np
from msgspec import Struct, field

from ..compiled import Floats, kernel
from ..garch import Distribution, Parameters
from ..moments import rms_and_largest, starting_variance
from ..part import LEAST_SHARE_OF_RMS, Day, Recipe, Refit
from .base import Volatility, bounded
from .ewma import DECAY, DEGREES_OF_FREEDOM
from .paths import summed_returns

FAST_DECAY, SLOW_DECAY, FAST_WEIGHT = 0.85, 0.98, 0.7
RATIO_DECAY = 0.997
PARKINSON = 1 / (4 * math.log(2))  # k for a Brownian motion, which the first 20 days are worth
FAST, SLOW, SQUARES, RANGES = range(4)


class State(Struct, array_like=True):
    means: np.ndarray = field(default_factory=lambda: np.zeros(4))
    count: int = -1


class Range(Volatility):
    distributions = ("t", "normal")
    options = ("nu",)

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        super().__init__(recipe, distribution)
        self.nu = recipe.option("nu", DEGREES_OF_FREEDOM, 2.05, 500)
        self.state = State()

    def update(self, day: Day) -> Refit | None:
        state, today = self.state, day.ranges[-1] if day.ranges.size else math.nan
        if state.count == day.number - 1:
            _step(state.means, day.returns[-1], today)
        else:
            state.means = self._filtered(day)[1]
        variance, flags = bounded(_variance(state.means), day)
        self.sigma, state.count = math.sqrt(variance), day.number
        self.flags = flags if today > 0 else (*flags, "no_range")
        return None

    def residuals(self, day: Day) -> Floats:
        return self._filtered(day)[0]

    def simulate(self, day: Day, shocks: Floats) -> Floats:
        """Paths have no ranges, so they go on as an EWMA does."""
        as_garch = Parameters(0.0, 0.0, 0.0, 1 - DECAY, 0.0, DECAY, 0.0, 0.0)
        return summed_returns(as_garch, False, 0.0, self.sigma, day, shocks)

    def _filtered(self, day: Day) -> tuple[Floats, Floats]:
        return _filter(day.returns[-self.window :], day.ranges[-self.window :])


@kernel
def _variance(means: Floats) -> float:
    return float(FAST_WEIGHT * means[FAST] + (1 - FAST_WEIGHT) * means[SLOW])


@kernel
def _step(means: Floats, move: float, day_range: float) -> None:
    square = move * move
    if day_range > 0:
        means[SQUARES] = RATIO_DECAY * means[SQUARES] + square
        means[RANGES] = RATIO_DECAY * means[RANGES] + day_range**2
        square = day_range**2 * means[SQUARES] / means[RANGES]
    means[FAST] += (1 - FAST_DECAY) * (square - means[FAST])
    means[SLOW] += (1 - SLOW_DECAY) * (square - means[SLOW])


@kernel
def _filter(returns: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """The standardised returns, and the means after the last."""
    least = max((LEAST_SHARE_OF_RMS * rms_and_largest(returns)[0]) ** 2, 1e-300)
    means, residuals = np.empty(4), np.empty(len(returns))
    means[FAST] = means[SLOW] = max(starting_variance(returns), least)
    means[SQUARES], means[RANGES] = 20 * means[FAST], 20 * means[FAST] / PARKINSON
    for t in range(len(returns)):
        residuals[t] = returns[t] / math.sqrt(max(_variance(means), least))
        _step(means, returns[t], ranges[t] if len(ranges) else math.nan)
    return residuals, means
