"""Each member's own AR(1)-GARCH(1,1), which leaves residuals for a model of their dependence.

A member whose GARCH can't be fitted takes the EWMA, with no flag. One whose price stood still
for the whole window has no risk.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import garch
from ..compiled import Floats
from ..garch import Distribution
from ..moments import rms_and_largest
from ..part import LEAST_SHARE_OF_RMS, MOST_TIMES_LARGEST
from ..volatility.ewma import DECAY, ewma_filter


class Standardised(NamedTuple):
    """Tomorrow, a member returns mean + sigma × z. All three are zero for a constant member."""

    means: Floats
    sigmas: Floats
    residuals: Floats  # z, a row for each day of the window but the first


def standardise(members: Floats, distribution: Distribution = "normal") -> Standardised:
    """Fit and filter each member. `members` is the window, a row a day."""
    days, size = members.shape
    means, sigmas, residuals = np.zeros(size), np.zeros(size), np.zeros((size, days - 1))
    for i, returns in enumerate(members.T.copy()):
        if not returns.any():
            continue
        if estimate := garch.fit(returns, "garch", distribution, None):
            p = estimate.parameters
            residuals[i], variance = garch.standardise(returns, "garch", p)
            means[i] = p.const + p.ar * returns[-1]
        else:
            z, variance = ewma_filter(returns, DECAY)
            residuals[i] = z[1:]
        rms, largest = rms_and_largest(returns)
        least, most = LEAST_SHARE_OF_RMS * rms, MOST_TIMES_LARGEST * largest
        sigmas[i] = min(max(math.sqrt(variance), least), most)
    return Standardised(means, sigmas, residuals.T)
