"""From one starting point to a local maximum that is converged and plausible."""

import numpy as np
from msgspec import Struct

from ..compiled import Floats
from .ahead import compiled_ascend, compiled_examine
from .ascent import CONVERGED, HEIGHT, OUTDONE, REFUSED, STALLED, SUMMIT_SHAPE, THETA, TOLERANCE
from .days import AR, CONST, SIZE
from .likelihood import Likelihood, evaluate
from .plausibility import examine
from .region import Region

NO_GAIN = 1e-3  # in log-likelihood
_MOST_ROUNDS = 8
_FRESH_STEPS = 6  # after more, the corrected information matrix may have drifted
_NO_SUMMITS = np.empty((0, *SUMMIT_SHAPE))


class Peak(Struct, frozen=True, gc=False):
    """`rise` is the log-likelihood gained since the start; `examine` gives the next two.

    `summit` is what the last ascent left behind, which lets later ones tell that they near it.
    """

    theta: Floats
    log_likelihood: float
    next_variance: float
    rise: float
    movement: float
    largest_residual: float
    summit: Floats


def climb(
    likelihood: Likelihood,
    region: Region,
    start: Floats,
    floor: float,
    known: list[Peak],
    handover: float = 1.0,
    tolerance: float = TOLERANCE,
) -> Peak | None:
    """Restart the ascent until a fresh one agrees. None if it ends implausible or below `floor`.

    A new peak is added to `known`. A climb that will not beat those stops, and gives the first.
    `handover` is the β beyond which it leaves the search to other starts.
    """
    summits = np.array([peak.summit for peak in known]) if known else _NO_SUMMITS
    summit, rise = np.zeros(SUMMIT_SHAPE), 0.0
    ascend, theta = compiled_ascend(), summit[THETA]
    theta[:] = start
    for _ in range(_MOST_ROUNDS):
        end, steps, before, value, variance = ascend(
            likelihood, region, summit, summits, handover, tolerance
        )
        settled = end == CONVERGED and steps <= _FRESH_STEPS
        if end == STALLED:
            # |e| puts kinks in EGARCH and GED, where the score never vanishes; zero returns stack
            # them along const = 0. They depend on the mean alone, so the rest must still converge.
            for held in ([CONST], [AR], [CONST, AR]):
                rest = region.holding(held)
                end, _, _, value, variance = ascend(
                    likelihood, rest, summit, _NO_SUMMITS, 1.0, TOLERANCE
                )
        if end == OUTDONE:
            return known[0]
        if end == REFUSED:
            return None
        sane, movement, largest = compiled_examine()(likelihood, theta, variance)
        if not sane:
            return None
        rise += value - before
        if settled or value - before < NO_GAIN:
            if end != CONVERGED or value < floor:
                return None
            summit[HEIGHT, 0] = value
            known.append(Peak(theta, value, variance, rise, movement, largest, summit))
            return known[-1]
    return None


def accept(likelihood: Likelihood, theta: Floats, floor: float) -> Peak | None:
    """Put a maximum found elsewhere through the same checks of plausibility."""
    value, variance = evaluate(likelihood, theta, np.empty(SIZE))
    sane, movement, largest = examine(likelihood, theta, variance)
    if value < floor or not sane:
        return None
    return Peak(theta, value, variance, 0.0, movement, largest, _NO_SUMMITS)
