"""AR(1) with FIGARCH(1,d,0) from day to day. The estimator is in `models.fits.fractional`.

The model has one lag of the variance and no short-memory term in e², which arch writes as
`FIGARCH(p=0, q=1)`. In a short window, the lags before the window can carry much weight.
"""

import numpy as np
from msgspec import Struct

from ..compiled import Floats
from ..fits.fractional import LAGS, Parameters, fit, known_variances, standardise, weights
from ..fits.screening import Filtered
from ..part import MOST_TIMES_LARGEST, Day
from .fitted import Fitted


class Figarch(Fitted[Parameters]):
    class State(Struct, array_like=True):
        parameters: Parameters | None = None
        flags: tuple[str, ...] = ()

    def _fit(self, returns: Floats, start: Parameters | None) -> tuple[Parameters, float] | None:
        return fit(returns, self.distribution, start)

    def _standardise(self, returns: Floats, p: Parameters) -> Filtered:
        return standardise(returns, p)

    def _paths(self, day: Day, shocks: Floats, p: Parameters) -> Floats:
        days, lags = len(shocks), weights(p.d, p.beta)[0]
        known = known_variances(day.returns[-self.window :], p, days)[1][-days:]
        known[0] = self.sigma**2
        most = (MOST_TIMES_LARGEST * day.largest) ** 2
        variances = np.repeat(known[:, np.newaxis], shocks.shape[1], axis=1)
        total, means = np.zeros(shocks.shape[1]), np.full(shocks.shape[1], self.mean)
        for t, z in enumerate(shocks):
            errors = np.sqrt(np.minimum(variances[t], most)) * z
            total += means + errors
            means = p.const + p.ar * (means + errors)
            later = variances[t + 1 : t + 1 + LAGS]
            later += np.outer(lags[: len(later)], errors**2)
        return total
