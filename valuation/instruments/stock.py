"""A stock, or anything else that is worth its price: value = multiplier × price."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ..factors import Factor, Floats
from ..market import Market
from .base import Instrument, Pricer


class Stock(Instrument, frozen=True):
    kind = "stock"

    price: Factor
    multiplier: float = 1.0

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (self.price,)

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        prices = [places[instrument.price] for instrument in instruments]
        return StockPricer(prices, [instrument.multiplier for instrument in instruments])


class PriceOnly(Stock, frozen=True):
    """A bond, swap, forward or option that has closes, but not the terms or curve to value it."""

    stated_kind: str = ""


class StockPricer(Pricer):
    def __init__(self, prices: Sequence[int], multipliers: Sequence[float]) -> None:
        self._prices, self._multipliers = np.array(prices, np.intp), np.array(multipliers)

    def value(self, market: Market) -> Floats:
        values = market.levels.take(self._prices, axis=-1)
        values *= self._multipliers
        return values
