"""The search for the best fit: warm start, then cold starts, then arch.

Cold starts cost several warm refits. They are rare on 2,000 returns but usual on 500, where
clustering is harder to see, so a short window can be slower to refit than a long one.

An ascent that is unlikely to beat a known peak is given up early: see `ascent.ascend`. That loses a
peak now and then, and often for many refits in a row. docs/reference/models.md says how often.
"""

import math
from typing import Literal

import numpy as np

from ..compiled import Floats
from .ascent import FINE_TOLERANCE, TOLERANCE
from .days import ALPHA, GAMMA
from .fallback import fit_with_arch
from .likelihood import likelihood_of
from .parameters import Distribution, Estimate, Mean, Parameters, Recursion, from_vector, to_vector
from .peak import NO_GAIN, Peak, accept, climb
from .region import region_of
from .sample import LARGEST_SCALE, SMALLEST_SCALE, Sample
from .window import laid_out

_FEWEST_RETURNS = 30
# A density can put a spike on repeated zeros. With most returns zero, the spike is the fit.
_HOPELESS_ZERO_SHARE = 0.5
_FALLBACK_ZERO_SHARE = 0.2

# (α, β) of the cold starts: usual, long memory, short memory and no memory.
_COLD_STARTS = ((0.08, 0.88), (0.02, 0.975), (0.2, 0.6), (0.3, 0.0))
# The last two look for peaks with a short memory, and hand over to the first two beyond these β.
_HANDOVERS = (1.0, 1.0, 0.85, 0.7)
# A variance that only drifts from its start-up value. Where volatility clusters clearly it is not
# tried: it can win by fitting a turbulent opening, and would then ignore every later shock.
_DRIFT_START = (0.0, 0.998)
_COLD_TAILS = {"normal": 0.0, "t": 1 / 7, "skewt": 1 / 7, "ged": 1 / 1.4}

# Signs of rival peaks, from real series on which a warm start ended below a cold one.
_FAINT_MOVEMENT, _WEAK_MOVEMENT, _CLEAR_MOVEMENT = 100.0, 200.0, 500.0
_OUTLIER = 8.0
_NO_RESPONSE = 0.01
_UPHEAVAL = 3.0


def fit(
    returns: Floats,
    recursion: Recursion,
    distribution: Distribution,
    start: Parameters | None,
    mean: Mean = "ar",
) -> Estimate | None:
    """Maximum likelihood, from `start` if there is one. None if no plausible fit was found."""
    if len(returns) < _FEWEST_RETURNS:
        return None
    sample, days = laid_out(returns, mean)
    varies = SMALLEST_SCALE < sample.scale < LARGEST_SCALE and sample.variance > 1e-10
    if not varies or sample.zero_share > _HOPELESS_ZERO_SHARE:
        return None
    likelihood = likelihood_of(sample, recursion, distribution, days)
    region = region_of(recursion, distribution, mean)
    floor = _constant_variance_floor(sample, distribution)

    peaks: list[Peak] = []
    if start is not None:
        warm = climb(likelihood, region, to_vector(start, recursion, sample.scale), floor, peaks)
        if warm and not _may_have_rivals(warm, distribution):
            return _estimate(warm, sample, recursion, "kernel")

    starts = [
        (_cold_start(sample, recursion, distribution, *pair), handover)
        for pair, handover in zip(_COLD_STARTS, _HANDOVERS, strict=True)
    ]
    # A first fit is rare, and is the one that `diagnose` prints, so it is worth more digits.
    # Where |e| puts kinks in the likelihood, those would only find the nearest kink.
    is_smooth = recursion != "egarch" and distribution != "ged"
    tolerance = FINE_TOLERANCE if start is None and is_smooth else TOLERANCE
    cold = [
        climb(likelihood, region, theta, floor, peaks, handover, tolerance)
        for theta, handover in starts
    ]
    best = _highest(peaks)
    if not best or not cold[0] or best.movement < _FAINT_MOVEMENT:
        drift = _cold_start(sample, recursion, distribution, *_DRIFT_START)
        cold.append(climb(likelihood, region, drift, floor, peaks))
        if recursion == "egarch" and not all(cold):
            # On short windows the likelihood often rises into filters that can't be inverted.
            narrow = region_of(recursion, distribution, mean, narrow=True)
            for theta, handover in [*starts, (drift, 1.0)]:
                climb(likelihood, narrow, theta, floor, peaks, handover)
        best = _highest(peaks)
    if best:
        return _estimate(best, sample, recursion, "kernel")

    if sample.zero_share > _FALLBACK_ZERO_SHARE:
        return None
    parameters = fit_with_arch(sample.y[-len(returns) :], recursion, distribution, mean)
    if parameters is None:
        return None
    theta = np.clip(to_vector(parameters, recursion, 1.0), region.lower, region.upper)
    peak = accept(likelihood, theta, floor)
    return _estimate(peak, sample, recursion, "arch") if peak else None


def _constant_variance_floor(sample: Sample, distribution: Distribution) -> float:
    """The log-likelihood of normal errors with one variance, less what a correct fit may lose."""
    n = sample.y.size - 1
    # On thin-tailed returns, a t with ν at its limit falls a little short of the normal.
    allowance = 1e-3 * n if distribution in ("t", "skewt") else NO_GAIN
    return float(-n / 2 * (math.log(2 * math.pi * sample.variance) + 1) - allowance)


def _may_have_rivals(peak: Peak, distribution: Distribution) -> bool:
    """Whether a peak reached from a warm start must be checked against cold starts."""
    outlier = distribution == "normal" and peak.largest_residual > _OUTLIER
    return bool(
        peak.movement < (_CLEAR_MOVEMENT if outlier else _WEAK_MOVEMENT)
        or abs(peak.theta[ALPHA]) + abs(peak.theta[GAMMA]) < _NO_RESPONSE
        or peak.rise > _UPHEAVAL
    )


def _cold_start(
    sample: Sample, recursion: Recursion, distribution: Distribution, alpha: float, beta: float
) -> Floats:
    """A GARCH with the sample's variance as its long-run level, or an EGARCH much like it."""
    if recursion == "egarch":
        alpha, beta = 2 * alpha, alpha + beta
        omega = (1 - beta) * math.log(sample.variance)
    else:
        omega = (1 - alpha - beta) * sample.variance
    ar = min(max(sample.ar, -0.9), 0.9)
    return np.array([sample.const, ar, omega, alpha, 0.0, beta, _COLD_TAILS[distribution], 0.0])


def _highest(peaks: list[Peak]) -> Peak | None:
    """The earliest wins a near tie, so that rounding does not choose among equal peaks."""
    best = None
    for peak in peaks:
        if best is None or peak.log_likelihood > best.log_likelihood + NO_GAIN:
            best = peak
    return best


def _estimate(
    peak: Peak, sample: Sample, recursion: Recursion, estimator: Literal["kernel", "arch"]
) -> Estimate:
    return Estimate(
        parameters=from_vector(peak.theta, recursion, sample.scale),
        log_likelihood=peak.log_likelihood - (sample.y.size - 1) * math.log(sample.scale),
        next_variance=peak.next_variance * sample.scale**2,
        estimator=estimator,
    )
