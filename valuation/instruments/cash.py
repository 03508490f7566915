"""Cash: a unit is worth 1 in its own currency."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ..factors import Factor, Floats
from ..market import Market
from .base import Instrument, Pricer


class Cash(Instrument, frozen=True):
    kind = "cash"

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        return _CashPricer(len(instruments))


class _CashPricer(Pricer):
    def __init__(self, count: int) -> None:
        self._count = count

    def value(self, market: Market) -> Floats:
        return np.ones((*market.levels.shape[:-1], self._count))
