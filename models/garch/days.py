"""The table of daily values that the kernels work in.

A window is cut into one stretch of days for each lane, and the stretches are interleaved: column
`step * WIDTH + lane` holds day `step` of stretch `lane`. A recursion thus takes a day of every
stretch at once. The last stretches run past the window, by at least a day, with a weight of zero.
"""

import numpy as np

from ..compiled import Floats, bare_kernel
from .lanes import WIDTH

# Positions in the optimiser's vector `theta`, which fills the lanes exactly. TAIL is 1/ν.
CONST, AR, OMEGA, ALPHA, GAMMA, BETA, TAIL, SKEW = range(WIDTH)
SIZE = WIDTH

# Rows of the table. The first SIZE hold the scores. LAG is the return of the day before, so the
# day's own return is WIDTH columns further on, and STATE is σ² or, for EGARCH, ln σ².
LAG, WEIGHT, STATE, INVERSE_SIGMA, Z, D_Z = range(SIZE, SIZE + 6)
_ROWS = SIZE + 6
_CACHE_LINE = 64
FACTORS = 16 * WIDTH  # columns whose daily values can be multiplied without overflow


def table_for(count: int) -> Floats:
    """An unset table for `count` days. Its last WIDTH columns hold only the last returns."""
    columns = _columns_for(count)
    memory = np.empty(_ROWS * columns + WIDTH)
    first = _first_aligned(memory)
    return memory[first : first + _ROWS * columns].reshape(_ROWS, columns)


def table_of(y: Floats, spare: Floats | None = None) -> Floats:
    """The table for the days after the first return. A `spare` one is used if it fits."""
    count = y.size - 1
    days = table_for(count) if spare is None or spare.shape[1] != _columns_for(count) else spare
    _lay_out(y, days)
    return days


def in_order(row: Floats, count: int) -> Floats:
    """The first `count` days of a row, by date, as a copy."""
    return row[:-WIDTH].reshape(-1, WIDTH).T.flatten()[:count]


def _columns_for(count: int) -> int:
    return (count // WIDTH + 2) * WIDTH


@bare_kernel
def _first_aligned(memory: Floats) -> int:
    """Lanes that straddle two cache lines are slower to load and store."""
    return -np.int64(memory.ctypes.data) % _CACHE_LINE // 8  # type: ignore[return-value]


@bare_kernel
def _lay_out(y: Floats, days: Floats) -> None:
    steps = days.shape[1] // WIDTH - 1
    for step in range(steps + 1):
        for lane in range(WIDTH):
            day, column = np.uint64(lane * steps + step), np.uint64(step * WIDTH + lane)
            days[LAG, column] = y[day] if day < np.uint64(y.size) else 0.0
            days[WEIGHT, column] = day < np.uint64(y.size - 1)
    for lane in range(WIDTH):
        days[STATE, lane] = 0.0  # EGARCH's first guess at where each stretch starts
