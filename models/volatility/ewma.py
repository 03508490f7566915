"""RiskMetrics: σ² = λ σ² + (1 - λ) r², with mean zero."""

import math
from itertools import accumulate

import numpy as np
from msgspec import Struct

from ..compiled import Floats, kernel
from ..garch import Distribution, Parameters
from ..moments import rms_and_largest, starting_variance
from ..part import LEAST_SHARE_OF_RMS, Day, Recipe, Refit, Run
from .base import Volatility, are_well_within_bounds, bounded
from .paths import summed_returns

DECAY = 0.94
DEGREES_OF_FREEDOM = 7.0


class State(Struct, array_like=True):
    variance: float = 0.0
    count: int = -1


class Ewma(Volatility):
    distributions = ("t", "normal")
    options = ("decay", "nu")

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        super().__init__(recipe, distribution)
        self.decay = recipe.option("decay", DECAY, 0.5, 0.999)
        self.nu = recipe.option("nu", DEGREES_OF_FREEDOM, 2.05, 500)
        self.state = State()

    def update(self, day: Day) -> Refit | None:
        state = self.state
        if state.count == day.number - 1:
            variance = self._next_variance(state.variance, day.returns.item(-1))
        else:
            variance = ewma_filter(day.returns[-self.window :], self.decay)[1]
        state.variance, self.flags = bounded(variance, day)
        state.count = day.number
        self.sigma = math.sqrt(state.variance)
        return None

    def update_run(self, run: Run) -> dict[int, Refit]:
        self.update(run.days[0])
        state, later = self.state, run.moves[1:].tolist()
        variances = list(accumulate(later, self._next_variance, initial=state.variance))
        least, most = math.sqrt(min(variances)), math.sqrt(max(variances))
        if self.flags or not are_well_within_bounds(least, most, run):
            return self.follow(run, 1)
        sigmas = np.sqrt(variances)
        self.means, self.sigmas, self.run_flags = np.zeros(len(sigmas)), sigmas, {}
        state.variance, state.count = variances[-1], state.count + len(later)
        self.sigma = sigmas.item(-1)
        return {}

    def _next_variance(self, variance: float, today: float) -> float:
        return self.decay * variance + (1 - self.decay) * today**2

    def residuals(self, day: Day) -> Floats:
        return ewma_filter(day.returns[-self.window :], self.decay)[0]

    def simulate(self, day: Day, shocks: Floats) -> Floats:
        as_garch = Parameters(0.0, 0.0, 0.0, 1 - self.decay, 0.0, self.decay, 0.0, 0.0)
        return summed_returns(as_garch, False, 0.0, self.sigma, day, shocks)


@kernel
def ewma_filter(returns: Floats, decay: float) -> tuple[Floats, float]:
    """The standardised returns, and the variance of the day after."""
    least = max((LEAST_SHARE_OF_RMS * rms_and_largest(returns)[0]) ** 2, 1e-300)
    variance = starting_variance(returns)
    residuals = np.empty(len(returns))
    for t, value in enumerate(returns):
        residuals[t] = value / math.sqrt(max(variance, least))
        variance = decay * variance + (1 - decay) * value * value
    return residuals, variance
