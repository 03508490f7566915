"""The risk factors that a value depends on."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Factor(Struct, frozen=True, order=True, cache_hash=True, gc=False):
    """A price or an exchange rate. Both shift by their log change.

    `lenders` give it a past from before its own first close, the best first.
    """

    symbol: str
    kind: Literal["price", "fx"] = "price"
    lenders: tuple[str, ...] = ()


class Rate(NamedTuple):
    """The symbol whose close is the price of one currency in another, or its inverse."""

    symbol: str
    inverted: bool = False

    @classmethod
    def of(cls, text: str) -> "Rate":
        """Read it as people write it: EURUSD, or 1/USDJPY."""
        symbol = re.sub(r"^1\s*/\s*", "", text)
        return cls(symbol, symbol != text)

    def __str__(self) -> str:
        return "1/" * self.inverted + self.symbol

    @property
    def factor(self) -> Factor:
        return Factor(self.symbol, "fx")


def columns_of(
    table: Floats, has: Sequence[Factor], wanted: Sequence[Factor], blank: float
) -> Floats:
    """Rearrange a table whose last axis is by factor. One that it lacks is filled with `blank`."""
    places = {factor: at for at, factor in enumerate(has)}
    padded = np.concatenate((table, np.full((*table.shape[:-1], 1), blank)), axis=-1)
    return padded[..., [places.get(factor, -1) for factor in wanted]]
