"""A yield curve: discount(t) = exp(-z(t) t).

Zero rates z are linear in time between the nodes that are quoted, and flat beyond them.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from .bootstrap import zero_rates_from_par
from .factors import Days, Factor, Floats, nodes_of
from .interpolation import bracket, by_pattern, weights
from .nodes import Node

_NODES_BEYOND = 3  # a par yield further on than that moves a zero rate by less than 1e-10


class Curve(Struct, frozen=True, cache_hash=True, gc=False):
    """The definition of a curve: how it is quoted, and its nodes from the shortest on."""

    quotes: Literal["zero", "par"]
    factors: tuple[Factor, ...]

    @property
    def nodes(self) -> tuple[Node, ...]:
        return nodes_of(self.factors)

    def zero_rates(self, levels: Floats, today: int | Days, years: float = math.inf) -> Floats:
        """Turn quotes in percent into zero rates, as fractions.

        Both are nodes by scenarios or by days, and NaN where a node is not quoted. Nodes that lie
        well beyond `years` may be left out, as they take the most time.
        """
        rates = levels / 100
        for quoted, rows in by_pattern(np.isfinite(rates)) if self.quotes == "par" else ():
            needed = sum(self.nodes[i].years < years for i in quoted.tolist()) + _NODES_BEYOND
            rates[quoted[needed:]], quoted = np.nan, quoted[:needed]
            if len(quoted):
                nodes = tuple(self.nodes[i] for i in quoted.tolist())
                quotes = rates[quoted]
                days = today if isinstance(today, int) else today[rows]
                quotes[:, rows] = zero_rates_from_par(nodes, quotes[:, rows], days)
                rates[quoted] = quotes
        return rates


class _Part(NamedTuple):
    """The rows of a market in which the same nodes are quoted."""

    rows: np.ndarray | slice
    years: Floats
    rates: Floats


class Discounts:
    """A curve's discount factors in each row of a market."""

    def __init__(self, curve: Curve, zero_rates: Floats) -> None:
        years = np.array([node.years for node in curve.nodes])
        self._rows = zero_rates.shape[1]
        self._parts = [
            _Part(rows, years[quoted], zero_rates[quoted][:, rows])
            for quoted, rows in by_pattern(np.isfinite(zero_rates))
        ]

    def __call__(self, years: Floats) -> Floats:
        """Return discount factors as payments by rows.

        `years` has one column, or one for each row if their dates differ.
        """
        if years.shape[1] == 1 < self._rows and len(self._parts) == 1:
            (_, nodes, rates), *_ = self._parts
            exponents: Floats = (weights(nodes, years[:, 0]) * -years) @ rates
            return np.exp(exponents, out=exponents)
        years = np.broadcast_to(years, (len(years), self._rows))
        discounts = np.empty(years.shape)
        for rows, nodes, rates in self._parts:
            left, right, weight = bracket(nodes, years[:, rows])
            below, above = (np.take_along_axis(rates, side, axis=0) for side in (left, right))
            discounts[:, rows] = np.exp((below + weight * (above - below)) * -years[:, rows])
        return discounts
