"""The symbols of a curve, NAME.TENOR, and of a volatility surface, NAME.TENOR.MONEYNESS."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

NODE_PATTERN = r"^(.+)\.([1-9][0-9]{0,2})([DWMY])(?:\.([1-9][0-9]{0,2}(?:\.[0-9]+)?))?$"
"""The store's SQL uses this pattern too. Its first group is the curve's or surface's name."""
_NODE = re.compile(NODE_PATTERN)


class Node(NamedTuple):
    """A point on a curve or a surface.

    Its tenor is in months, or else in days. `moneyness` is the strike in percent of the price.
    """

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
    if not (match := _NODE.fullmatch(symbol)):
        return None
    family, count, unit, moneyness = match.groups()
    months, days = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}[unit]
    return Node(family, int(count) * months, int(count) * days, float(moneyness or 0) or None)


def with_nodes(names: Iterable[str], symbols: Iterable[str]) -> set[str]:
    """Return these names, and those of `symbols` that are nodes of a named curve or surface."""
    names = set(names)
    return names | {one for one in symbols if (node := node_of(one)) and node.family in names}
