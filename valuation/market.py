"""The levels of the risk factors on a date."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from .factors import Factor, Floats, columns_of


class Market(NamedTuple):
    """`levels` has a column for each factor, and may have a row for each scenario."""

    date: dt.date
    factors: tuple[Factor, ...]
    levels: Floats

    def of(self, factors: tuple[Factor, ...]) -> "Market":
        """With these factors, in this order. The level of one that it lacks is NaN."""
        if factors is self.factors:
            return self
        return Market(self.date, factors, columns_of(self.levels, self.factors, factors, np.nan))
