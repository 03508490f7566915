"""The unit of a curve's quotes, where a whole table shows that it is not percent."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ....state.asset.quotes import USUAL
from ....state.errors import InputError
from ....state.settings import Settings
from ....valuation.nodes import node_of
from ..table.grid import Floats
from .closes import Closes

_LARGEST_FRACTION = 0.25
_SMALLEST_CHANGE = 0.001  # in points: a usual day's change of a rate of two years or more
_FEW_DAYS = 5


def check_units(closes: Closes, names: Sequence[str], settings: Settings, source: str) -> None:
    """The closes are sorted. Those with a percent sign are beyond doubt."""
    for curve, nodes in _curves(closes, names, settings):
        is_stored = any(symbol in settings.symbols for symbol in nodes)
        if is_stored and max(map(len, nodes.values())) < _FEW_DAYS:
            continue  # the books judge a few days better, by the quotes before them
        quotes = np.concatenate(list(nodes.values()))
        longest = max(nodes, key=_years)
        lowest, highest = USUAL["rates"]
        beyond = quotes[(quotes <= lowest) | (quotes >= highest)]
        if len(beyond) >= 3 and len(beyond) * 4 > len(quotes):
            unit, example, cure = "basis points", beyond[-1], "Divide them by 100"
        elif _are_fractions(quotes, nodes[longest], _years(longest)):
            unit, example, cure = "fractions", nodes[longest][-1], "Multiply them by 100"
        else:
            continue
        raise InputError(
            f"{source}: the quotes of {curve} look like {unit}, as {example:g} does, and must be "
            f"in percent. {cure}. If they are in percent, write them with a percent sign."
        )


def check_captions(texts: Sequence[str], source: str) -> None:
    for text in texts:
        if re.search(r"(?i)(?<![a-z])(bps?|basis points)(?![a-z])", text):
            raise InputError(
                f"{source}: {text[:80]!r} says that the quotes are in basis points. Give them in "
                "percent, as 4.25 for 425."
            )


def _curves(
    closes: Closes, names: Sequence[str], settings: Settings
) -> Iterator[tuple[str, dict[str, Floats]]]:
    found: defaultdict[str, dict[str, Floats]] = defaultdict(dict)
    edges = np.searchsorted(closes.codes, np.arange(len(names) + 1))
    for symbol, start, end in zip(names, edges, edges[1:], strict=False):
        if settings.is_on_curve(symbol) and (plain := ~closes.percent[start:end]).any():
            found[symbol.rpartition(".")[0]][symbol] = closes.values[start:end][plain]
    yield from found.items()


def _years(symbol: str) -> float:
    return node.years if (node := node_of(symbol)) else 0.0


def _are_fractions(quotes: Floats, longest: Floats, years: float) -> bool:
    """Real rates have been as low, but longer ones then moved by more, or some were negative."""
    if np.quantile(np.abs(quotes), 0.9) >= _LARGEST_FRACTION or years < 2:
        return False
    changes = np.abs(np.diff(longest))
    if np.count_nonzero(changes) >= _FEW_DAYS:
        return bool(np.median(changes[changes > 0]) < 0.9 * _SMALLEST_CHANGE)
    is_low = years >= 10 and quotes.min() > 0 and quotes.max() < _LARGEST_FRACTION
    return bool(is_low and (quotes.round(2) != quotes).any())
