"""A volatility surface, by tenor and by moneyness, which is the strike in percent of the price.

The variance σ² t is linear in both between the nodes that are quoted. σ is flat beyond them.
"""

from collections.abc import Sequence

import numpy as np

from .factors import Floats
from .interpolation import bracket, by_pattern, weights
from .nodes import Node


def node_weights(nodes: Sequence[Node], years: Floats, moneyness: Floats) -> Floats:
    """Return interpolation weights as points by nodes. It serves a curve too.

    They are linear in moneyness along each tenor, and then linear across tenors.
    """
    node_years, node_moneyness = coordinates(nodes)
    tenors = np.unique(node_years)
    table = np.zeros((len(years), len(nodes)))
    for tenor, across in zip(tenors, weights(tenors, years).T, strict=True):
        places = np.flatnonzero(node_years == tenor)
        table[:, places] = across[:, np.newaxis] * weights(node_moneyness[places], moneyness)
    return table


def coordinates(nodes: Sequence[Node]) -> tuple[Floats, Floats]:
    """Return the nodes' tenors in years, and their moneyness."""
    return np.array([one.years for one in nodes]), np.array([one.moneyness or 0.0 for one in nodes])


class Volatilities:
    """A surface in each row of a market. `levels` are nodes by rows, in percent."""

    def __init__(self, nodes: Sequence[Node], levels: Floats) -> None:
        self._parts = []
        for places, rows in by_pattern(np.isfinite(levels)):
            quoted = [nodes[i] for i in places.tolist()]
            tenors, strikes = map(np.unique, coordinates(quoted))
            years = tenors.repeat(len(strikes))
            moneyness = np.tile(strikes, len(tenors))
            table = node_weights(quoted, years, moneyness) * years[:, np.newaxis]
            variances = np.einsum("pn,nr->pr", table, (levels[places][:, rows] / 100) ** 2)
            self._parts.append((rows, tenors, strikes, variances))

    def __call__(self, years: Floats, moneyness: Floats) -> Floats:
        """Return volatilities as fractions, options by rows. `years` may have just one column."""
        vols = np.empty(moneyness.shape)
        for rows, tenors, strikes, variances in self._parts:
            within = (years if years.shape[1] == 1 else years[:, rows]).clip(tenors[0], tenors[-1])
            earlier, later, weight = bracket(tenors, within)
            left, right, share = bracket(strikes, moneyness[:, rows])
            count = variances.shape[1]
            left, right = (side * count + np.arange(count) for side in (left, right))
            total = 0.0
            for tenor, part in ((earlier, 1 - weight), (later, weight)):
                start = tenor * (len(strikes) * count)
                below = variances.take(start + left)
                total += part / within * (below + share * (variances.take(start + right) - below))
            vols[:, rows] = np.sqrt(total)
        return vols
