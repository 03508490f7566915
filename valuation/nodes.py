"""The symbols of a curve, NAME.TENOR, and of a volatility surface, NAME.TENOR.MONEYNESS."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .factors import Factor

NODE_PATTERN = r"^(.+)\.([1-9][0-9]{0,2})([DWMY])(?:\.([1-9][0-9]{0,2}(?:\.[0-9]+)?))?$"
"""SQL reads it too. The first group is the name."""
_NODE = re.compile(NODE_PATTERN)


class Node(NamedTuple):
    """A tenor is in months, or else in days. `moneyness` is the strike in percent of the price."""

    family: str  # the name of its curve or surface
    months: int
    days: int
    moneyness: float | None

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / 365


@lru_cache(maxsize=100_000)
def node_of(symbol: str) -> Node | None:
    """Read a symbol such as USD.10Y or SPXVOL.3M.90. Any other gives None."""
    if not (found := _NODE.fullmatch(symbol)):
        return None
    family, count, unit, moneyness = found.groups()
    months, days = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}[unit]
    return Node(family, int(count) * months, int(count) * days, float(moneyness or 0) or None)


@lru_cache(maxsize=1024)
def nodes_of(factors: tuple[Factor, ...]) -> tuple[Node, ...]:
    return tuple(filter(None, (node_of(factor.symbol) for factor in factors)))


def families(symbols: Iterable[str]) -> dict[str, tuple[Factor, ...]]:
    """The nodes among these symbols, by curve or surface, in order of tenor and moneyness."""
    nodes = ((node, symbol) for symbol in symbols if "." in symbol and (node := node_of(symbol)))
    found: dict[str, list[Factor]] = {}
    for node, symbol in sorted(
        nodes, key=lambda one: (one[0].years, one[0].moneyness or 0, one[1])
    ):
        factor = Factor(symbol, "volatility" if node.moneyness else "rate", family=node.family)
        found.setdefault(node.family, []).append(factor)
    # A name is that of a curve or of a surface. If it has both kinds of node, it is a surface.
    return {
        name: tuple(one for one in own if one.kind == "volatility") or tuple(own)
        for name, own in found.items()
    }


def with_nodes(names: Iterable[str], symbols: Iterable[str]) -> set[str]:
    """These names, and the nodes among the symbols of each that is a curve or a surface."""
    names = set(names)
    return names | {one for one in symbols if (node := node_of(one)) and node.family in names}
