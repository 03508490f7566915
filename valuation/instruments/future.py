"""A future is settled at each close, and is then worth nothing.

paid = multiplier × (price - price at the close before)

So an exchange rate moves only the day's P&L, and not the notional.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ..factors import Factor, Floats
from ..market import Market
from .base import Instrument, Pricer
from .stock import StockPricer


class Future(Instrument, frozen=True):
    kind = "future"

    price: Factor  # its own, or its underlying's
    multiplier: float = 1.0
    expiry: dt.date | None = None  # the last close at which it is settled

    @property
    def last_day(self) -> dt.date | None:
        return self.expiry

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (self.price,)

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        prices = [places[instrument.price] for instrument in instruments]
        return _FuturePricer(StockPricer(prices, [one.multiplier for one in instruments]))


class _FuturePricer(Pricer):
    def __init__(self, notional: StockPricer) -> None:
        self._notional = notional

    def value(self, market: Market) -> Floats:
        return np.zeros_like(self.exposure(market))

    def paid(self, before: Market, after: Market) -> Floats:
        return self.exposure(after) - self.exposure(before)

    def exposure(self, market: Market) -> Floats:
        return self._notional.value(market)

    def max_loss(self, market: Market) -> Floats:
        return self.exposure(market)
