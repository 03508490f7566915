"""The levels of the risk factors on a date."""

import datetime as dt
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .curves import Curve, Discounts
from .factors import Days, Factor, Floats, columns_of

_SHORT = 2.0  # years; most options and forwards need no more of a curve


class MarketHistory(Hashable, Protocol):
    """The quotes of earlier days, on which a running floating coupon depends."""

    def zero_rates(self, curve: Curve, days: Days) -> Floats:
        """Return the rates as nodes by days. They are NaN before the curve's first day."""

    def fixings(self, symbol: str, days: Days) -> Floats:
        """Return the symbol's fixings in percent, or NaN for a day that has none."""


@dataclass(frozen=True, eq=False)
class Market:
    """The levels of some risk factors on one date, in one or many scenarios.

    `levels` has a column for each factor, and may have a row for each scenario. With `days`, it has
    a row for each of those days instead, and `date` is the last of them.
    """

    date: dt.date
    factors: tuple[Factor, ...]
    levels: Floats
    past: MarketHistory | None = None
    shifted_from: "Market | None" = None  # the real close, if these are scenarios
    dividends: Floats | None = None  # by factor, the part of a price that has just been paid out
    days: Days | None = None
    _discounts: dict[tuple[Curve, float], Discounts] = field(default_factory=dict, init=False)

    @property
    def today(self) -> int | Days:
        return self.date.toordinal() if self.days is None else self.days

    @property
    def known_through(self) -> int | Days:
        """The last day on which a coupon can have been fixed."""
        return (self.shifted_from or self).today

    @cached_property
    def by_factor(self) -> Floats:
        """The levels as factors by rows, with prices net of the dividends just paid."""
        levels = self.levels if self.dividends is None else self.levels - self.dividends
        return np.ascontiguousarray(np.atleast_2d(levels).T)

    def by_row(self, figures: Floats) -> Floats:
        """Turn figures that are instruments by rows into the shape of `levels`."""
        return figures.T.reshape(*self.levels.shape[:-1], -1)

    def discounts(self, curve: Curve, places: np.ndarray, years: Floats) -> Floats:
        """Return discount factors as payments by rows. `places` are the columns of the nodes."""
        is_short = self.days is None and curve.quotes == "par" and years.max(initial=0) <= _SHORT
        if (key := (curve, _SHORT if is_short else math.inf)) not in self._discounts:
            if self.days is not None and self.past:
                rates = self.past.zero_rates(curve, self.days)
            else:
                rates = curve.zero_rates(self.by_factor[places], self.today, key[1])
            self._discounts[key] = Discounts(curve, rates)
        return self._discounts[key](years)

    def of(self, factors: tuple[Factor, ...]) -> "Market":
        """Return this market with these factors, in this order. A missing one has the level NaN."""
        if factors is self.factors:
            return self
        levels = columns_of(self.levels, self.factors, factors, np.nan)
        paid = self.dividends
        paid = None if paid is None else columns_of(paid, self.factors, factors, 0.0)
        real = self.shifted_from and self.shifted_from.of(factors)
        other = replace(self, factors=factors, levels=levels, dividends=paid, shifted_from=real)
        object.__setattr__(other, "_discounts", self._discounts)  # the curves are the same
        return other
