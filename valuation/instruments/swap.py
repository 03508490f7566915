"""An interest-rate swap, which receives a fixed leg and pays a floating one."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ..factors import Factor, Floats
from ..market import Market
from .base import Pricer
from .legs import CouponInstrument, LegsPricer


class Swap(CouponInstrument, frozen=True):
    kind = "swap"

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        return _SwapPricer(instruments, places)


class _SwapPricer(LegsPricer):
    def exposure(self, market: Market) -> Floats:
        return np.tile(self._multipliers, (*market.levels.shape[:-1], 1))

    def max_loss(self, market: Market) -> Floats:
        return self.exposure(market) * np.inf
