"""The premium that the right to exercise early adds to an option's value.

It is the American value less the European on the same binomial tree (Leisen and Reimer, 1996). Two
trees, one with three times the steps, are extrapolated to many. Each step has its own discounts, so
any curve will do, with rates of either sign.
"""

from contextlib import suppress

import numpy as np
from numba import njit

from .factors import Floats

_COARSE = 3
_STEPS = np.array([15, 33, 69, 141, 297])
_GAIN_IN_A_STEP = 0.003  # at most, as a share of the underlying
_FARTHEST = 2.0  # deviations from the forward, up to which a tree is centred on the strike
_LANES = 64  # scenarios that go down a tree together


def steps_needed(
    sign: Floats, spot: Floats, strike: Floats, carry: Floats, discount: Floats
) -> np.ndarray:
    """Choose the number of steps in each option's tree.

    A tree errs by about a tenth of what exercise earns in one step, in interest or dividends.
    `carry` and `discount` turn the spot and the strike at expiry into today's money.
    """
    with np.errstate(divide="ignore"):
        interest = sign * (discount - 1) * np.minimum(strike / spot, 2)
    gain = interest.clip(min=0) + (sign * (1 - carry)).clip(min=0)
    steps: np.ndarray = _STEPS[_STEPS[:-1].searchsorted(gain / _GAIN_IN_A_STEP)]
    return steps


def early_exercise(sign: Floats, spot: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Return the premium of early exercise, as options by scenarios.

    `spot` and `strike` are options by steps by scenarios. They hold today's value of the underlying
    and of the strike, if these were delivered at that step.
    """
    steps = spot.shape[1] - 1
    with np.errstate(divide="ignore"):
        d = (np.log(spot[:, -1] / strike[:, -1]) / deviation).clip(-_FARTHEST, _FARTHEST)
    premiums = np.empty((2, *d.shape))
    for stride, premium in zip((1, _COARSE), premiums, strict=True):
        p, weighted = (
            _up_probability(d + side * deviation / 2, steps // stride) for side in (-1, 1)
        )
        up, down = weighted / p, (1 - weighted) / (1 - p)
        _roll_back(sign[:, 0].copy(), spot, strike, p, up, down, stride, premium)
    fine, coarse = premiums
    extrapolated: Floats = np.maximum(fine + (fine - coarse) / (_COARSE - 1), 0)
    return extrapolated


def _up_probability(d: Floats, steps: int) -> Floats:
    """Return the probability of a step up, by the inversion of Peizer and Pratt (1968).

    With it, N(d) of the tree's probability ends above its middle.
    """
    scale = (steps + 1 / 6) / (steps + 1 / 3 + 0.1 / (steps + 1)) ** 2
    probability: Floats = 0.5 + np.copysign(np.sqrt(-np.expm1(-scale * d * d)), d) / 2
    return probability.clip(1e-6, 1 - 1e-6)


@njit(error_model="numpy", fastmath={"nnan", "nsz"}, nogil=True)  # type: ignore[untyped-decorator]
def _roll_back(
    signs: Floats,
    spot: Floats,
    strike: Floats,
    probability: Floats,
    up: Floats,
    down: Floats,
    stride: int,
    premium: Floats,
) -> None:
    """Roll each tree back, and write the American less the European value to `premium`.

    A node holds the growth of the forward so far, and the option's value in today's money.
    """
    steps, rows = (spot.shape[1] - 1) // stride, probability.shape[1]
    growth, values = np.empty((steps + 1, _LANES)), np.empty((steps + 1, _LANES))
    odds, european, back = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for option, sign in enumerate(signs):
        for first in range(0, rows, _LANES):
            lanes = min(_LANES, rows - first)
            p = probability[option, first:]
            u = up[option, first:]
            d = down[option, first:]
            price, cost = spot[option, -1, first:], strike[option, -1, first:]
            for lane in range(lanes):
                growth[0, lane], odds[lane], european[lane], back[lane] = 1.0, 1.0, 0.0, 1 / d[lane]
            for _ in range(steps):
                for lane in range(lanes):
                    growth[0, lane] *= d[lane]
                    odds[lane] *= 1 - p[lane]
            for node in range(steps + 1):
                here = growth[node]
                value = values[node]
                ways = (steps - node) / (node + 1)
                for lane in range(lanes):
                    value[lane] = max(sign * (price[lane] * here[lane] - cost[lane]), 0.0)
                    european[lane] += odds[lane] * value[lane]
                    odds[lane] *= ways * p[lane] / (1 - p[lane])
                for lane in range(lanes if node < steps else 0):
                    growth[node + 1, lane] = here[lane] * u[lane] * back[lane]
            for step in range(steps - 1, -1, -1):
                price = spot[option, step * stride, first:]
                cost = strike[option, step * stride, first:]
                for node in range(step + 1):
                    here, value, above = growth[node], values[node], values[node + 1]
                    for lane in range(lanes):
                        here[lane] *= back[lane]
                        hold = value[lane] + p[lane] * (above[lane] - value[lane])
                        value[lane] = max(hold, sign * (price[lane] * here[lane] - cost[lane]))
            for lane in range(lanes):
                premium[option, first + lane] = values[0, lane] - european[lane]


with suppress(RuntimeError):  # there is no folder to write to
    _roll_back.enable_caching()
