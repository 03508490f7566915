"""RiskMetrics for many members: H = λ H + (1 - λ) r r', with mean zero.

The forecast needs only H w, so H is never formed.
"""

import math

import numpy as np

from ..compiled import Floats, kernel
from ..part import Day, Recipe
from ..volatility.ewma import DECAY
from .covariance import CovarianceModel, Moments
from .recursion import correlation_of

_NEGLIGIBLE = 1e-18  # a day with less weight than this is not read


class EwmaCovariance(CovarianceModel):
    options = ("decay", "nu")

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self.decay = recipe.option("decay", DECAY, 0.5, 0.999)
        self._days = min(self.window, math.ceil(math.log(_NEGLIGIBLE, self.decay)))

    def moments(self, day: Day) -> Moments:
        members = np.ascontiguousarray(day.members[-self._days :])
        covariances = _covariances(members, day.returns[-len(members) :], self.decay)
        return Moments(np.zeros(self.size), covariances)

    def correlation(self, day: Day, places: list[int]) -> Floats:
        roots = self._discounted(day.members[-self.window :, places])
        return correlation_of(roots.T @ roots)

    def _discounted(self, members: Floats) -> Floats:
        """The X for which H = X' X."""
        weights = self.decay ** np.arange(len(members))[::-1, None]
        return np.ascontiguousarray(members * np.sqrt(weights / weights.sum()))


@kernel
def _covariances(members: Floats, returns: Floats, decay: float) -> Floats:
    """H w: the weighted mean of each member's return times the portfolio's."""
    days, size = members.shape
    sums = np.zeros(size)
    weight, weights = 1.0, 0.0
    for day in range(days - 1, -1, -1):
        weighted = weight * returns[day]
        for member in range(size):
            sums[member] += weighted * members[day, member]
        weights += weight
        weight *= decay
    return sums / weights
