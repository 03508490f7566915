"""Sensitivities in money, from small made-up scenarios.

delta   the slope in the underlying, for 1% of it. The rate that converts it stands still.
gamma   the change in delta for 1% of the underlying
vega    the slope in volatility, for one point
theta   the P&L of one calendar day in which no quote moves
dv01    the P&L of a rise of one basis point in every quote of its curves
"""

from collections.abc import Iterator, Sequence
from itertools import count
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


class Sensitivities(NamedTuple):
    """Each array has a figure for each position."""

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
    *values, still = positions.proceeds(market, moved, fx_market=market)
    instruments = [contract.instrument for contract in positions.contracts]
    is_wide = _needs_wide_step(positions)
    down, up = np.where(is_wide, values[2:], values[:2])
    steps = np.where(is_wide, _WIDE_STEP, _STEP) * 100
    vega = positions.vegas(market)
    gamma = (up - 2 * still + down) / steps**2 * [one.kind == "option" for one in instruments]
    (theta,) = revalue(positions, market, Scenarios(factors, np.zeros((1, len(factors))), 1))
    rise = np.array([[BASIS_POINT * (factor.kind == "rate") for factor in factors]])
    (dv01,) = revalue(positions, market, Scenarios(factors, rise))
    delta = (up - down) / (2 * steps)
    return Sensitivities(*(figure + 0.0 for figure in (delta, gamma, vega, theta, dv01)))  # no -0.0


def by_factor(positions: Positions, market: Market) -> dict[Factor, float]:
    """Return the total sensitivity to each quoted factor: for 1%, a point or a basis point.

    The slopes in rates are taken half a basis point up, so that they add up to the DV01.
    """
    market = market.of(positions.factors)
    quoted = zip(market.factors, market.levels.tolist(), strict=True)
    levels = {factor: level for factor, level in quoted if factor.can_shift and np.isfinite(level)}
    # Positions that depend on the same factors form a group, which is a user of each of them.
    groups: dict[tuple[Factor, ...], list[int]] = {}
    for column, (instrument, rates) in enumerate(positions.contracts):
        groups.setdefault((*instrument.factors, *(fx.factor for fx in rates)), []).append(column)
    users: dict[Factor, list[int]] = {factor: [] for factor in levels}
    for group, needed in enumerate(groups):
        for factor in users.keys() & needed:
            users[factor].append(group)
    columns = [np.array(members) for members in groups.values()]
    totals = dict.fromkeys(levels, 0.0)
    for in_logs in {factor.shifts_in_logs for factor in levels}:
        factors = tuple(factor for factor in levels if factor.shifts_in_logs == in_logs)
        rows = np.array(list(_unshared_rows([users[factor] for factor in factors])))
        is_moved = rows == np.arange(rows.max() + 1)[:, np.newaxis]
        slopes = (_log_slopes if in_logs else _slopes)(positions, market, factors, is_moved)
        for factor, row in zip(factors, rows.tolist(), strict=True):
            slope = slopes[row, np.concatenate([columns[user] for user in users[factor]])].sum()
            unit = 1 / levels[factor] if factor.kind == "volatility" else 0.01
            totals[factor] = float(slope) * unit + 0.0
    return totals


def _unshared_rows(users: Sequence[Sequence[int]]) -> Iterator[int]:
    """Give each factor the first scenario in which none of its users has another one moved.

    So thousands of stocks need one scenario between them, and not one each.
    """
    taken: dict[int, set[int]] = {}
    for its_users in users:
        row = next(n for n in count() if not any(n in taken.get(user, ()) for user in its_users))
        for user in its_users:
            taken.setdefault(user, set()).add(row)
        yield row


def _log_slopes(
    positions: Positions, market: Market, factors: tuple[Factor, ...], is_moved: np.ndarray
) -> Floats:
    """Return central differences for a relative change of 1, as scenarios by positions."""

    def slopes(step: float) -> Floats:
        moves = (Scenarios(factors, np.log1p(side * step) * is_moved) for side in (1, -1))
        up, down = (revalue(positions, market, move) for move in moves)
        return (up - down) / (2 * step)

    is_wide = _needs_wide_step(positions)
    return np.where(is_wide, slopes(_WIDE_STEP), slopes(_STEP)) if is_wide.any() else slopes(_STEP)


def _slopes(
    positions: Positions, market: Market, factors: tuple[Factor, ...], is_moved: np.ndarray
) -> Floats:
    """Return central differences for one percentage point, as scenarios by positions."""
    half = BASIS_POINT / 2
    middle = half * np.array([factor.kind == "rate" for factor in factors])
    moves = (Scenarios(factors, middle + side * half * is_moved) for side in (1, -1))
    up, down = (revalue(positions, market, move) for move in moves)
    return (up - down) / BASIS_POINT


def _needs_wide_step(positions: Positions) -> np.ndarray:
    instruments = (contract.instrument for contract in positions.contracts)
    return np.array([getattr(instrument, "is_american", False) for instrument in instruments], bool)
