"""Each factor's past shifts at today's volatility: shift × σ now / σ then.

    σ² = (1 - r) (v + γ u) + r × the window's mean square

v is an EWMA of the squared shifts, and u the same with the shifts' signs. So γ is the leverage,
which is below zero for a stock index, whose falls stir it more than its rises. It is fitted to each
factor by least squares. A shift of zero is passed over, as a holiday is no lull.
"""

import math

import numpy as np

from ..compiled import Floats, kernel

DECAY = 0.94
REVERSION = 0.05  # it also keeps σ off zero while a rate is pinned
MOST_LEVERAGE = 0.8  # so that a move either way counts
MOST_DEVIATIONS = 10.0  # a peg that once broke is not scaled up beyond these
_FIRST_MOVES = 20  # that start the filter
_PRIOR = 20.0  # for a leverage of zero, with the weight of about a year of moves


@kernel
def filtered_shifts(shifts: Floats) -> Floats:
    """Days by factors."""
    filtered, moves = np.zeros(shifts.shape), np.empty(len(shifts))
    variances, signed = np.empty(len(shifts) + 1), np.empty(len(shifts) + 1)
    for factor in range(shifts.shape[1]):
        count, total, recent = 0, 0.0, 0.0
        for shift in shifts[:, factor]:
            if shift * shift:
                moves[count] = shift
                count, total = count + 1, total + shift * shift
                recent = total / count if count <= _FIRST_MOVES else recent
        if not count:
            continue

        recent_signed, products, squares = 0.0, 0.0, _PRIOR
        for at in range(count + 1):
            variances[at] = (1 - REVERSION) * recent + REVERSION * total / count
            signed[at] = (1 - REVERSION) * recent_signed
            if at < count:
                square, lean = moves[at] * moves[at], signed[at] / variances[at]
                products += lean * (min(square / variances[at], MOST_DEVIATIONS**2) - 1)
                squares += lean * lean
                recent = DECAY * recent + (1 - DECAY) * square
                recent_signed = DECAY * recent_signed + (1 - DECAY) * moves[at] * abs(moves[at])
        leverage = min(max(products / squares, -MOST_LEVERAGE), MOST_LEVERAGE)

        now, at = math.sqrt(variances[count] + leverage * signed[count]), 0
        for day, shift in enumerate(shifts[:, factor]):
            if shift * shift:
                then = math.sqrt(variances[at] + leverage * signed[at])
                most = max(abs(shift), MOST_DEVIATIONS * now)
                filtered[day, factor] = min(max(shift * now / then, -most), most)
                at += 1
    return filtered
