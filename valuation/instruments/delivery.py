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
    """A forward or an option. If its underlying is a future, `base_curve` is its `curve`."""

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
    """Values forwards or options, a `chunk` at a time. Tables are instruments by rows."""

    _chunk_cells = 16_384  # few enough to stay in the processor's cache

    def __init__(self, instruments: Sequence[Deliverable], places: Mapping[Factor, int]) -> None:
        first = instruments[0]
        self._curves = [
            curve and (curve, np.array([places[factor] for factor in curve.factors]))
            for curve in (first.base_curve, first.curve)
        ]
        self._underlyings = np.array([places[instrument.underlying] for instrument in instruments])
        terms = [
            (one.strike, one.expiry.toordinal(), one.dividend_yield, one.multiplier)
            for one in instruments
        ]
        columns = np.array(terms).T[..., np.newaxis].copy()
        self._strikes, self._expiries, self._yields, self._multipliers = columns

    @abstractmethod
    def _value(self, market: Market, chunk: slice) -> Floats:
        """Return the value for one unit of the underlying, as if it had not expired."""

    @abstractmethod
    def _payoff(self, gains: Floats) -> Floats:
        """Return what it pays at expiry. `gains` are the price less the strike."""

    def value(self, market: Market) -> Floats:
        count, rows = len(self._strikes), market.by_factor.shape[1]
        values, step = np.empty((count, rows)), max(self._chunk_cells // rows, 1)
        scales = self._multipliers * (self._expiries > market.today)
        for chunk in (slice(first, first + step) for first in range(0, count, step)):
            np.multiply(self._value(market, chunk), scales[chunk], out=values[chunk])
        return market.by_row(values)

    def paid(self, before: Market, after: Market) -> Floats | None:
        if not (is_due := (before.today < self._expiries) & (self._expiries <= after.today)).any():
            return None
        prices = np.where(self._expiries == after.today, self._spots(after), self._spots(before))
        return after.by_row(self._payoff(prices - self._strikes) * self._multipliers * is_due)

    def exposure(self, market: Market) -> Floats:
        return market.by_row(self._spots(market) * self._multipliers)

    def _spots(self, market: Market, chunk: slice | np.ndarray = slice(None)) -> Floats:
        return market.by_factor.take(self._underlyings[chunk], axis=0)

    def _years(self, market: Market, chunk: slice) -> Floats:
        """Return the time to expiry. It is at least a day, so that expired ones stay finite."""
        years: Floats = np.maximum(self._expiries[chunk] - market.today, 1) / 365
        return years

    def _delivered(
        self, market: Market, chunk: slice | np.ndarray, years: Floats
    ) -> tuple[Floats, Floats]:
        """Return today's values of the underlying and the strike, if delivered in `years`.

        `years` may have a middle axis of dates, for the steps of a tree.
        """
        dates = (slice(None), *[np.newaxis] * (years.ndim - 2))
        flat, shape = years.reshape(-1, years.shape[-1]), (*years.shape[:-1], -1)
        base, discounts = (
            market.discounts(*curve, flat).reshape(shape) if curve else 1.0
            for curve in self._curves
        )
        carry = base * np.exp(-self._yields[chunk][dates] * years)
        return self._spots(market, chunk)[dates] * carry, self._strikes[chunk][dates] * discounts
