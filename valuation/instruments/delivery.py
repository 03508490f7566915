"""What forwards and options share: an underlying that is exchanged for a strike at expiry.

Today's value of the strike is strike × discount(t). That of the underlying is

    a stock or an index    price × exp(-dividend yield × t)
    an exchange rate       price × the base currency's discount(t)
    a future               price × discount(t)

They settle in cash, on the underlying's last close up to the expiry.
"""

import datetime as dt
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..curves import Curve
from ..factors import Factor, Floats
from ..market import Market
from .base import Instrument, Pricer


class Deliverable(Instrument, frozen=True):
    """A future's `base_curve` is its `curve`."""

    is_linear = False

    underlying: Factor
    strike: float
    expiry: dt.date
    curve: Curve | None
    base_curve: Curve | None = None
    dividend_yield: float = 0.0
    multiplier: float = 1.0

    @property
    def curves(self) -> tuple[Curve, ...]:
        return tuple(filter(None, dict.fromkeys((self.curve, self.base_curve))))

    @property
    def factors(self) -> tuple[Factor, ...]:
        return sum((curve.factors for curve in self.curves), (self.underlying,))

    @property
    def feeds(self) -> tuple[Factor, ...]:
        return self.underlying, *(curve.factors[0] for curve in self.curves)

    @property
    def last_day(self) -> dt.date:
        return self.expiry

    @property
    def group(self) -> Hashable:
        return self.curve, self.base_curve


class DeliveryPricer(Pricer):
    """Its tables are instruments by rows, and `own` picks some of the instruments."""

    _cells = 16_384  # that are worked on at once, so that they stay in the processor's cache

    def __init__(self, instruments: Sequence[Deliverable], places: Mapping[Factor, int]) -> None:
        first = instruments[0]
        self._curves = [
            curve and (curve, np.array([places[factor] for factor in curve.factors]))
            for curve in (first.base_curve, first.curve)
        ]
        self._underlyings = np.array([places[one.underlying] for one in instruments])
        terms = [
            (one.strike, one.expiry.toordinal(), one.dividend_yield, one.multiplier)
            for one in instruments
        ]
        columns = np.array(terms).T[..., np.newaxis].copy()
        self._strikes, self._expiries, self._yields, self._multipliers = columns

    @abstractmethod
    def _value(self, market: Market, own: slice) -> Floats:
        """Of one unit of the underlying, if it has not expired."""

    @abstractmethod
    def _payoff(self, gains: Floats) -> Floats:
        """`gains` are the price less the strike."""

    def value(self, market: Market) -> Floats:
        count, rows = len(self._strikes), market.by_factor.shape[1]
        values, step = np.empty((count, rows)), max(self._cells // rows, 1)
        scales = self._multipliers * (self._expiries > market.today)
        for own in (slice(first, first + step) for first in range(0, count, step)):
            np.multiply(self._value(market, own), scales[own], out=values[own])
        return market.by_row(values)

    def paid(self, before: Market, after: Market) -> Floats | None:
        if not (is_due := (before.today < self._expiries) & (self._expiries <= after.today)).any():
            return None
        prices = np.where(self._expiries == after.today, self._spots(after), self._spots(before))
        return after.by_row(self._payoff(prices - self._strikes) * self._multipliers * is_due)

    def exposure(self, market: Market) -> Floats:
        return market.by_row(self._spots(market) * self._multipliers)

    def _spots(self, market: Market, own: slice | np.ndarray = slice(None)) -> Floats:
        return market.by_factor.take(self._underlyings[own], axis=0)

    def _years(self, market: Market, own: slice) -> Floats:
        """At least a day, so that one that has expired still has a figure to be put aside."""
        years: Floats = np.maximum(self._expiries[own] - market.today, 1) / 365
        return years

    def _delivered(
        self, market: Market, own: slice | np.ndarray, years: Floats
    ) -> tuple[Floats, Floats]:
        """Today's values of the underlying and the strike. `years` may have an axis of dates."""
        dates = (slice(None), *[np.newaxis] * (years.ndim - 2))
        base, discounts = (
            market.discounts(*curve, years.reshape(-1, years.shape[-1])).reshape(
                *years.shape[:-1], -1
            )
            if curve
            else 1.0
            for curve in self._curves
        )
        carry = base * np.exp(-self._yields[own][dates] * years)
        return self._spots(market, own)[dates] * carry, self._strikes[own][dates] * discounts
