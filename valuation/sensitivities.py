"""Sensitivities in money, from small made-up scenarios.

delta   the slope in the underlying, for 1% of it. The rate that converts it stands still.
gamma   the change in delta for 1% of the underlying
vega    the slope in volatility, for one point
theta   the P&L of one calendar day in which no quote moves
dv01    the P&L of a rise of one basis point in every quote of its curves
"""

from typing import NamedTuple

import numpy as np

from .factors import Factor, Floats
from .market import Market
from .positions import Positions
from .revalue import revalue
from .scenarios import Scenarios

BASIS_POINT = 0.01  # in percentage points
# A tree's value has small corners, so an American option needs a step that spans several.
_STEP, _WIDE_STEP = 1e-4, 1e-2
_CELLS = 2_000_000  # scenarios times positions that are valued at once


class Sensitivities(NamedTuple):
    """By position."""

    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    dv01: Floats


def sensitivities(positions: Positions, market: Market) -> Sensitivities:
    market, factors = market.of(positions.factors), positions.factors
    is_underlying = np.array([factor.kind in ("price", "fx") for factor in factors], bool)
    moves = np.log1p([-_STEP, _STEP, -_WIDE_STEP, _WIDE_STEP, 0.0])
    moved = Scenarios(factors, np.outer(moves, is_underlying)).applied_to(market)
    *values, still = positions.proceeds(market, moved, at_rates_of=market)
    instruments = [one.instrument for one in positions.contracts]
    is_wide = np.array([getattr(one, "is_american", False) for one in instruments], bool)
    down, up = np.where(is_wide, values[2:], values[:2])
    steps = np.where(is_wide, _WIDE_STEP, _STEP) * 100
    vega = positions.vegas(market)
    gamma = (up - 2 * still + down) / steps**2 * [one.kind == "option" for one in instruments]
    (theta,) = revalue(positions, market, Scenarios(factors, np.zeros((1, len(factors))), 1))
    rise = np.array([[BASIS_POINT * (factor.kind == "rate") for factor in factors]])
    (dv01,) = revalue(positions, market, Scenarios(factors, rise))
    return Sensitivities(
        *(one + 0.0 for one in ((up - down) / (2 * steps), gamma, vega, theta, dv01))
    )


def by_factor(positions: Positions, market: Market) -> dict[Factor, float]:
    """The positions' slope in each factor that is quoted: for 1%, one point or one basis point.

    The slopes in rates are taken half a basis point up, so that they add up to the DV01.
    """
    market = market.of(positions.factors)
    quoted = zip(market.factors, market.levels.tolist(), strict=True)
    levels = {factor: level for factor, level in quoted if factor.can_shift and np.isfinite(level)}
    factors, found = tuple(levels), {}
    is_rate = np.array([factor.kind == "rate" for factor in factors], bool)
    units = [
        1 / level if factor.kind == "volatility" else 0.01  # in logs, or in percentage points
        for factor, level in levels.items()
    ]
    step = max(_CELLS // max(len(positions.contracts), len(factors), 1), 1)
    for first in range(0, len(factors), step):
        own = np.arange(first, min(first + step, len(factors)))
        shifts = np.zeros((len(own), len(factors)))
        halves = np.where(is_rate[own], BASIS_POINT / 2, _STEP)
        shifts[np.arange(len(own)), own] = halves
        middle = np.outer(is_rate[own], is_rate) * (BASIS_POINT / 2)
        up, down = (
            revalue(positions, market, Scenarios(factors, middle + side * shifts)).sum(axis=1)
            for side in (1, -1)
        )
        for at, slope in zip(own.tolist(), ((up - down) / (2 * halves)).tolist(), strict=True):
            found[factors[at]] = slope * units[at] + 0.0
    return found
