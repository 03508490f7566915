"""The risk factors that a value depends on."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from .nodes import Node, node_of

Floats = NDArray[np.float64]
Days = NDArray[np.int64]  # as ordinals
FactorKind = Literal["price", "fx", "volatility", "rate", "spread", "scale", "basis"]
"""Volatilities, rates and spreads are in percent.

The last two make an option worth its close, and never shift: `scale` multiplies the volatility that
it names, and `basis` is the part of the close that no volatility explains.
"""


class Factor(Struct, frozen=True, cache_hash=True, gc=False):
    """A risk factor. Its level is NaN on a day when it is not quoted, as a tenor may be.

    `proxies` are the symbols that supply its history before its own first close, the best first.
    """

    symbol: str
    kind: FactorKind = "price"
    proxies: tuple[str, ...] = ()
    family: str = ""  # the curve or surface that it is a node of
    implied_by: Hashable = None  # the instrument from whose closes it is worked out

    @property
    def shifts_in_logs(self) -> bool:
        """Whether it shifts by its log change. The others shift by their difference."""
        return self.kind in ("price", "fx", "volatility")

    @property
    def can_shift(self) -> bool:
        return self.kind not in ("scale", "basis")

    @property
    def feed(self) -> str:
        """The name under which its closes arrive: its curve or surface, or else its symbol."""
        return self.family or self.symbol


class FxRate(NamedTuple):
    """The symbol whose close, or the inverse of that, is one currency's price in another."""

    symbol: str
    inverted: bool = False

    @classmethod
    def of(cls, text: str) -> "FxRate":
        """Read it as people write it: EURUSD, or 1/USDJPY."""
        symbol = re.sub(r"^1\s*/\s*", "", text)
        return cls(symbol, symbol != text)

    def __str__(self) -> str:
        return "1/" * self.inverted + self.symbol

    @property
    def factor(self) -> Factor:
        return Factor(self.symbol, "fx")


def columns_of(
    table: Floats, present: Sequence[Factor], wanted: Sequence[Factor], blank: float
) -> Floats:
    """Rearrange a table whose last axis is by factor. A missing factor is filled with `blank`."""
    places = {factor: at for at, factor in enumerate(present)}
    if not places.keys() >= set(wanted):
        table = np.concatenate((table, np.full((*table.shape[:-1], 1), blank)), axis=-1)
    return table.take([places.get(factor, -1) for factor in wanted], axis=-1)


@lru_cache(maxsize=1024)
def nodes_of(factors: tuple[Factor, ...]) -> tuple[Node, ...]:
    return tuple(filter(None, (node_of(factor.symbol) for factor in factors)))


def families(symbols: Iterable[str]) -> dict[str, tuple[Factor, ...]]:
    """Group the nodes among these symbols by curve or surface, in order of tenor and moneyness."""
    nodes = ((node, symbol) for symbol in symbols if "." in symbol and (node := node_of(symbol)))
    by_name: dict[str, list[Factor]] = {}
    for node, symbol in sorted(nodes, key=lambda n: (n[0].years, n[0].moneyness or 0, n[1])):
        factor = Factor(symbol, "volatility" if node.moneyness else "rate", family=node.family)
        by_name.setdefault(node.family, []).append(factor)
    # A name is that of a curve or of a surface. If it has both kinds of node, it is a surface.
    return {
        name: tuple(factor for factor in factors if factor.kind == "volatility") or tuple(factors)
        for name, factors in by_name.items()
    }
