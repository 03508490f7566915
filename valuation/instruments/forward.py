"""An FX forward, which buys one unit of the base currency at the strike.

value = rate × the base currency's discount(t) - strike × discount(t)
"""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ..factors import Factor, Floats
from ..market import Market
from .base import Pricer
from .delivery import Deliverable, DeliveryPricer


class Forward(Deliverable, frozen=True):
    kind = "forward"

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        return _ForwardPricer(instruments, places)


class _ForwardPricer(DeliveryPricer):
    def _value(self, market: Market, chunk: slice) -> Floats:
        received, paid = self._delivered(market, chunk, self._years(market, chunk))
        return received - paid

    def _payoff(self, gains: Floats) -> Floats:
        return gains

    def max_loss(self, market: Market) -> Floats:
        return self.exposure(market) * np.inf
