"""The derivatives of the log-likelihood by the parameters of the mean and the variance.

A day adds ln f(z) - ln σ, with z = e / σ. Parameters act through the state, and through e. Both
kernels need a table that a recursion and a density have filled.
"""

import math

from ..compiled import Floats, inner_kernel, lane_kernel
from .days import (
    ALPHA,
    AR,
    BETA,
    CONST,
    D_Z,
    GAMMA,
    INVERSE_SIGMA,
    LAG,
    OMEGA,
    SIZE,
    STATE,
    TAIL,
    WEIGHT,
    Z,
)
from .lanes import (
    WIDTH,
    Lanes,
    at_least,
    chain,
    fma,
    load,
    reverse,
    scratch,
    spread,
    sqrt,
    store,
    total,
)
from .recursions import links

_LARGE_SCORE = 2.0
_PAIRS = SIZE * SIZE
_BLOCK = 256  # columns whose scores fit in the nearest cache


@inner_kernel
def sum_scores(
    exponential: bool, theta: Floats, backcast: float, days: Floats, score: Floats
) -> None:
    """Fill `score` up to BETA, by passing backwards each state's effect on all later days."""
    last = days.shape[1] - 2 * WIDTH
    effect, memory = spread(0.0), spread(1.0)
    for t in range(last, -1, -WIDTH):
        carry, _, _, _, slope = links(exponential, theta, days, t)
        effect, memory = fma(carry, effect, _by_log_variance(days, t) * slope), memory * carry
    effect = reverse(chain(0.0, reverse(effect), reverse(memory)))

    # One loop would need more registers than there are. The row OMEGA carries `effect` across.
    const = ar = omega = alpha = gamma = beta = spread(0.0)
    for t in range(last, -1, -WIDTH):
        carry, _, _, _, slope = links(exponential, theta, days, t)
        store(days, OMEGA, t, effect)
        omega, beta = omega + effect, fma(effect, load(days, STATE, t), beta)
        effect = fma(carry, effect, _by_log_variance(days, t) * slope)
    for t in range(last, -1, -WIDTH):
        _, by_e, by_alpha, by_gamma, _ = links(exponential, theta, days, t)
        later = load(days, OMEGA, t)
        d_e = fma(later, by_e, load(days, D_Z, t) * load(days, INVERSE_SIGMA, t))
        const, ar = const + d_e, fma(d_e, load(days, LAG, t), ar)
        alpha, gamma = fma(later, by_alpha, alpha), fma(later, by_gamma, gamma)

    opening = total(effect * chain(1.0, 0.0, 0.0))  # of the window's first state
    shock = 0.0 if exponential else backcast
    score[CONST], score[AR], score[OMEGA] = -total(const), -total(ar), total(omega) + opening
    score[ALPHA], score[GAMMA] = total(alpha) + opening * shock, total(gamma) + opening * shock / 2
    score[BETA] = total(beta) + opening * (math.log(backcast) if exponential else backcast)


@inner_kernel
def fill_scores(
    exponential: bool, theta: Floats, backcast: float, days: Floats, damped: bool
) -> None:
    """Fill the daily scores up to BETA.

    A day whose score by ln σ² is a large s adds s² to the outer product, but only about s to the
    curvature. `damped` shrinks such a day's scores to match.
    """
    end = days.shape[1] - WIDTH
    const = ar = omega = alpha = gamma = beta = spread(0.0)
    memory, shock = spread(1.0), 0.0 if exponential else backcast
    # A first pass from zero finds the state's derivatives at the start of each stretch.
    for final in range(2):
        for t in range(0, end, WIDTH):
            carry, by_e, by_alpha, by_gamma, slope = links(exponential, theta, days, t)
            lag = load(days, LAG, t)
            if final:
                effect = _by_log_variance(days, t) * slope
                d_e = load(days, D_Z, t) * load(days, INVERSE_SIGMA, t)
                if damped:
                    share = sqrt(_LARGE_SCORE / at_least(_by_log_variance(days, t), _LARGE_SCORE))
                    effect, d_e = effect * share, d_e * share
                    store(days, TAIL, t, share * load(days, TAIL, t))
                store(days, CONST, t, -1.0 * fma(effect, const, d_e))
                store(days, AR, t, -1.0 * fma(effect, ar, d_e * lag))
                store(days, OMEGA, t, effect * omega)
                store(days, ALPHA, t, effect * alpha)
                store(days, GAMMA, t, effect * gamma)
                store(days, BETA, t, effect * beta)
            const, ar = fma(carry, const, by_e), fma(carry, ar, by_e * lag)
            alpha, gamma = fma(carry, alpha, by_alpha), fma(carry, gamma, by_gamma)
            omega, beta = fma(carry, omega, 1.0), fma(carry, beta, load(days, STATE, t))
            memory = memory * carry
        const, ar = chain(0.0, const, memory), chain(0.0, ar, memory)
        alpha, gamma = chain(shock, alpha, memory), chain(shock / 2, gamma, memory)
        omega = chain(1.0, omega, memory)
        beta = chain(math.log(backcast) if exponential else backcast, beta, memory)


@inner_kernel
def outer_product(days: Floats, free: Floats, information: Floats) -> None:
    """Of the daily scores of the `free` parameters. Four sums at once keep the processor busy."""
    end, sums = days.shape[1] - WIDTH, scratch(_PAIRS, WIDTH)
    for pair in range(_PAIRS):
        store(sums, pair, 0, spread(0.0))
    for first in range(0, end, _BLOCK):
        for i in range(SIZE):
            for j in range(0, i + 1 if free[i] else 0, 4):
                pair = i * SIZE + j
                a, b = load(sums, pair, 0), load(sums, pair + 1, 0)
                c, d = load(sums, pair + 2, 0), load(sums, pair + 3, 0)
                for t in range(first, min(first + _BLOCK, end), WIDTH):
                    x = load(days, i, t)
                    a, b = fma(x, load(days, j, t), a), fma(x, load(days, j + 1, t), b)
                    c, d = fma(x, load(days, j + 2, t), c), fma(x, load(days, j + 3, t), d)
                store(sums, pair, 0, a)
                store(sums, pair + 1, 0, b)
                store(sums, pair + 2, 0, c)
                store(sums, pair + 3, 0, d)
    for i in range(SIZE):
        for j in range(i + 1):
            product = total(load(sums, i * SIZE + j, 0)) if free[j] else 0.0
            information[i, j] = information[j, i] = product
        # At α = 0 only a combination of ω and β is identified: keep the matrix invertible.
        information[i, i] += 1e-10 * information[i, i] + 1e-8


@lane_kernel
def _by_log_variance(days: Floats, t: int) -> Lanes:
    return -0.5 * fma(load(days, Z, t), load(days, D_Z, t), load(days, WEIGHT, t))
