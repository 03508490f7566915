"""What the right to exercise early adds to an option.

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
_LANES = 64  # rows that go down a tree together


def steps_needed(
    sign: Floats, spot: Floats, strike: Floats, carry: Floats, discount: Floats
) -> np.ndarray:
    """A tree errs by about a tenth of what exercise earns in one step, in interest or dividends.

    `carry` and `discount` turn the spot and the strike at expiry into today's money.
    """
    with np.errstate(divide="ignore"):
        interest = sign * (discount - 1) * np.minimum(strike / spot, 2)
    gain = interest.clip(min=0) + (sign * (1 - carry)).clip(min=0)
    steps: np.ndarray = _STEPS[_STEPS[:-1].searchsorted(gain / _GAIN_IN_A_STEP)]
    return steps


def early_exercise(sign: Floats, spot: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Options by rows.

    `spot` and `strike` are options by steps by rows: today's value of each, if delivered then.
    """
    steps = spot.shape[1] - 1
    with np.errstate(divide="ignore"):
        d = (np.log(spot[:, -1] / strike[:, -1]) / deviation).clip(-_FARTHEST, _FARTHEST)
    premiums = np.empty((2, *d.shape))
    for stride, premium in zip((1, _COARSE), premiums, strict=True):
        chance, weighted = (_chance(d + side * deviation / 2, steps // stride) for side in (-1, 1))
        up, down = weighted / chance, (1 - weighted) / (1 - chance)
        _roll_back(sign[:, 0].copy(), spot, strike, chance, up, down, stride, premium)
    fine, coarse = premiums
    extrapolated: Floats = np.maximum(fine + (fine - coarse) / (_COARSE - 1), 0)
    return extrapolated


def _chance(d: Floats, steps: int) -> Floats:
    """Of a step up, so that N(d) of the tree ends above its middle (Peizer and Pratt, 1968)."""
    scale = (steps + 1 / 6) / (steps + 1 / 3 + 0.1 / (steps + 1)) ** 2
    chance: Floats = 0.5 + np.copysign(np.sqrt(-np.expm1(-scale * d * d)), d) / 2
    return chance.clip(1e-6, 1 - 1e-6)


@njit(error_model="numpy", fastmath={"nnan", "nsz"}, nogil=True)  # type: ignore[untyped-decorator]
def _roll_back(
    signs: Floats,
    spot: Floats,
    strike: Floats,
    chance: Floats,
    up: Floats,
    down: Floats,
    stride: int,
    premium: Floats,
) -> None:
    """A node holds the growth of the forward so far, and the option's value in today's money."""
    steps, rows = (spot.shape[1] - 1) // stride, chance.shape[1]
    growth, values = np.empty((steps + 1, _LANES)), np.empty((steps + 1, _LANES))
    odds, european, back = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for option, sign in enumerate(signs):
        for first in range(0, rows, _LANES):
            lanes = min(_LANES, rows - first)
            p, u, d = chance[option, first:], up[option, first:], down[option, first:]
            price, cost = spot[option, -1, first:], strike[option, -1, first:]
            for at in range(lanes):
                growth[0, at], odds[at], european[at], back[at] = 1.0, 1.0, 0.0, 1 / d[at]
            for _ in range(steps):
                for at in range(lanes):
                    growth[0, at] *= d[at]
                    odds[at] *= 1 - p[at]
            for node in range(steps + 1):
                here, value, ways = growth[node], values[node], (steps - node) / (node + 1)
                for at in range(lanes):
                    value[at] = max(sign * (price[at] * here[at] - cost[at]), 0.0)
                    european[at] += odds[at] * value[at]
                    odds[at] *= ways * p[at] / (1 - p[at])
                for at in range(lanes if node < steps else 0):
                    growth[node + 1, at] = here[at] * u[at] * back[at]
            for step in range(steps - 1, -1, -1):
                price = spot[option, step * stride, first:]
                cost = strike[option, step * stride, first:]
                for node in range(step + 1):
                    here, value, above = growth[node], values[node], values[node + 1]
                    for at in range(lanes):
                        here[at] *= back[at]
                        kept = value[at] + p[at] * (above[at] - value[at])
                        value[at] = max(kept, sign * (price[at] * here[at] - cost[at]))
            for at in range(lanes):
                premium[option, first + at] = values[0, at] - european[at]


with suppress(RuntimeError):  # there is no folder to write to
    _roll_back.enable_caching()
