"""Stochastic volatility, with mean zero. The estimator is in `models.fits.kalman`.

A fit's `log_likelihood` is that of ln r², so it can't be compared with another model's. The doubt
about the variance fattens the tails of the residuals, even when the model is true.
"""

import math

import numpy as np
from msgspec import Struct

from ..compiled import Floats
from ..fits.kalman import (
    NOISE_VARIANCE,
    UNCHANGED,
    Parameters,
    fit,
    log_squares,
    predict,
    standardise,
)
from ..fits.screening import Filtered
from ..part import MOST_TIMES_LARGEST, Day
from .fitted import Fitted


class Sv(Fitted[Parameters]):
    class State(Struct, array_like=True):
        parameters: Parameters | None = None
        flags: tuple[str, ...] = ()

    def _fit(self, returns: Floats, start: Parameters | None) -> tuple[Parameters, float] | None:
        return fit(returns, self.distribution, start)

    def _standardise(self, returns: Floats, p: Parameters) -> Filtered:
        return standardise(returns, p)

    def _paths(self, day: Day, shocks: Floats, p: Parameters) -> Floats:
        """Each path's returns pass through the filter: z already holds the doubt about h."""
        doubt = predict(day.returns[-self.window :], p)[1]
        level = p.level + 2 * math.log(p.multiplier)
        most = 2 * math.log(MOST_TIMES_LARGEST * day.largest)
        total = np.zeros(shocks.shape[1])
        log_variance = np.full_like(total, 2 * math.log(self.sigma))
        for z in shocks:
            total += np.exp(log_variance / 2) * z
            # The filter's surprises have mean zero, whatever the tail makes of ln z².
            logs = log_squares(z, UNCHANGED)
            seen = ~np.isnan(logs)
            surprise = np.where(seen, logs - logs[seen].sum() / max(seen.sum(), 1), 0.0)
            gain = doubt / (doubt + NOISE_VARIANCE)
            log_variance = level + p.persistence * (log_variance + gain * surprise - level)
            np.minimum(log_variance, most, out=log_variance)
            doubt = p.persistence**2 * (1 - gain) * doubt + p.innovation
        return total
