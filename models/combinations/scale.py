"""How much larger a portfolio's history has become through a change of its weights.

What a combination has learnt in the unit of the returns, such as an intercept, is converted by that
ratio. It would else hold the VaR back at the size of book that it was learnt on.
"""

from collections.abc import Callable

from msgspec import Struct

from ..compiled import Floats
from ..moments import rms_and_largest
from ..part import Day


def _rms(returns: Floats) -> float:
    return rms_and_largest(returns)[0]


class Scale(Struct, array_like=True):
    """The size of the history's last `days` returns at the last close. Keep it in a state."""

    days: int = 0
    size: float = 0.0

    def growth(self, day: Day, window: int, measure: Callable[[Floats], float] = _rms) -> float:
        """The size of those same days under today's weights, over that under yesterday's.

        Call it once at each close. It is exactly one unless the history has changed.
        """
        if not day.weights.size:  # an asset's history never changes
            return 1.0
        returns, ratio = day.returns[-window:], 1.0
        if day.reweighted and self.size:
            ratio = measure(returns[-self.days - 1 : -1]) / self.size or 1.0
        # The oldest day is left out, as tomorrow's window may not hold it.
        self.days = len(returns) - 1
        self.size = measure(returns[1:]) if self.days else 0.0
        return ratio
