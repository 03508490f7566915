"""Shifts of the risk factors, from history or made up."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from .factors import Factor, Floats, columns_of
from .market import Market


class Scenarios(NamedTuple):
    """A table of shifts, with a row for each scenario and a column for each factor.

    A price's shift is its total return in logs, so it takes in splits and dividends. That of a
    volatility is in logs too, and that of a rate or a spread is in percentage points.
    """

    factors: tuple[Factor, ...]
    shifts: Floats
    days: int = 0  # the calendar days that pass in each scenario

    @classmethod
    def up_and_down(cls, factors: tuple[Factor, ...], sizes: Floats) -> "Scenarios":
        """Move each factor up by its size while the others stand still, and then each one down."""
        return cls(factors, np.concatenate((np.diag(sizes), np.diag(-sizes))))

    def of(self, factors: tuple[Factor, ...]) -> "Scenarios":
        """Return the scenarios of these factors, in this order. A missing one stands still."""
        if factors is self.factors:
            return self
        return Scenarios(factors, columns_of(self.shifts, self.factors, factors, 0.0), self.days)

    def applied_to(self, market: Market) -> Market:
        shifts = self.of(market.factors).shifts
        levels = np.exp(shifts)
        levels *= market.levels
        if added := [at for at, one in enumerate(market.factors) if not one.shifts_in_logs]:
            levels[:, added] = market.levels[added] + shifts[:, added]
        date = market.date + dt.timedelta(self.days)
        return Market(date, market.factors, levels, market.past, market)
