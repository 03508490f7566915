"""Scenarios for a portfolio that holds options: filter each factor, and then revalue.

    shift = the day's own shift × σ now / σ then

An option's P&L does not scale with volatility as a stock's does: one that is bought can lose only
its premium. So a model that follows the volatility of the portfolio's P&L is blended with a Pareto
tail on these scenarios, by the options' share in the risk.
"""

import math
from functools import cache

import numpy as np

from ..compiled import Floats, kernel
from ..distributions import Risk
from ..part import Recipe, Target
from ..peaks import Peaks

DECAY = 0.94
_FIRST_MOVES = 20  # that start the filter


class FilteredFactors:
    """`members` and `returns` are as a Day's. `share` is their weight in a forecast."""

    def __init__(self, share: float, members: Floats, returns: Floats) -> None:
        self.share, self.members, self.returns = share, members, returns
        self.risk = cache(self._find_risk)

    def _find_risk(self, target: Target) -> Risk:
        peaks = Peaks(Recipe(target, len(self.returns), {}))
        return peaks.refit(target.sign * self.returns, None, ())[0]


def options_share(of_options: Floats, returns: Floats) -> float:
    """It starts from zero, so that a small option changes a large portfolio's VaR only a little."""
    whole = float(returns.std())
    return min(float(of_options.std()) / whole, 1.0) if whole else 0.0


@kernel
def filtered_shifts(shifts: Floats) -> Floats:
    """Days by factors. σ is an EWMA of the shifts that are not zero, as a holiday is no lull."""
    filtered = np.zeros(shifts.shape)
    for factor in range(shifts.shape[1]):
        variance, count = 0.0, 0
        for shift in shifts[:, factor]:
            if shift and count < _FIRST_MOVES:
                count += 1
                variance += (shift * shift - variance) / count
        for day, shift in enumerate(shifts[:, factor]):
            if shift:
                filtered[day, factor] = shift / math.sqrt(variance)
                variance = DECAY * variance + (1 - DECAY) * shift * shift
        for day in range(len(shifts)):
            filtered[day, factor] *= math.sqrt(variance)
    return filtered
