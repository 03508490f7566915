"""A GARCH or EGARCH with known parameters, from one day to the next."""

import math

from ..compiled import Floats, bare_kernel
from ..garch.recursions import MEAN_ABS_NORMAL

Terms = tuple[float, float, float, float]  # ω, α, γ, β
_SMALLEST, _LARGEST = 1e-300, 1e300


@bare_kernel
def next_variance(in_logs: bool, terms: Terms, variance: float, residual: float) -> float:
    """Tomorrow's variance from today's and today's residual e. Finite and positive."""
    omega, alpha, gamma, beta = terms
    if in_logs:
        variance = max(variance, _SMALLEST)
        z = residual / math.sqrt(variance)
        news = alpha * (abs(z) - MEAN_ABS_NORMAL) + gamma * z
        variance = math.exp(min(omega + news + beta * math.log(variance), 700.0))
    else:
        weight = alpha + gamma if residual < 0 else alpha
        variance = omega + weight * residual * residual + beta * variance
    # NaN, which only an overflow gives, counts as too large.
    return max(variance, _SMALLEST) if variance < _LARGEST else _LARGEST


@bare_kernel
def fill_days(
    in_logs: bool,
    terms: Terms,
    const: float,
    ar: float,
    variance: float,
    moves: Floats,
    means: Floats,
    sigmas: Floats,
) -> tuple[float, float, float]:
    """Fill the mean and the volatility after each move. `variance` is that after the first.

    Returns the last variance, and the least and the most of the volatilities.
    """
    least, most = math.inf, 0.0
    for t in range(len(moves)):
        if t:
            variance = next_variance(in_logs, terms, variance, moves[t] - means[t - 1])
        means[t], sigmas[t] = const + ar * moves[t], math.sqrt(variance)
        least, most = min(least, sigmas[t]), max(most, sigmas[t])
    return variance, least, most
