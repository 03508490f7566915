"""Shifts of the risk factors, from history or made up."""

from typing import NamedTuple

import numpy as np

from .factors import Factor, Floats, columns_of
from .market import Market


class Scenarios(NamedTuple):
    """`shifts` has a row for each scenario and a column for each factor.

    A price's shift is its total return in logs, so it takes in splits and dividends.
    """

    factors: tuple[Factor, ...]
    shifts: Floats

    @classmethod
    def up_and_down(cls, factors: tuple[Factor, ...], sizes: Floats) -> "Scenarios":
        """Each factor up by its size while the others stand still, and then each one down."""
        return cls(factors, np.concatenate((np.diag(sizes), np.diag(-sizes))))

    def of(self, factors: tuple[Factor, ...]) -> "Scenarios":
        """With these factors, in this order. One that it lacks stands still."""
        if factors is self.factors:
            return self
        return Scenarios(factors, columns_of(self.shifts, self.factors, factors, 0.0))

    def applied_to(self, market: Market) -> Market:
        levels = np.exp(self.of(market.factors).shifts)
        levels *= market.levels
        return Market(market.date, market.factors, levels)
