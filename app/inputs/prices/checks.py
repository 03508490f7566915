"""These checks catch closes that parse well but mean something else, such as another unit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ....state.asset.quotes import USUAL
from ....state.errors import InputError
from ....state.settings import Settings
from ....valuation.nodes import node_of
from ..table.grid import Floats, Mask
from ..table.titles import says_percent
from .closes import Closes

_MISSING = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_CRSP_MISSING = (-66.0, -77.0, -88.0, -99.0)  # as a return
_FEW_GAPS, _DAYS_APART = 4, 5
_LARGE_RETURN = 0.025  # as the median size of a daily return
_LARGEST_FRACTION = 0.25  # as a rate
_SMALLEST_CHANGE = 0.001  # in points: a usual day's change of a rate of two years or more
_FEW_DAYS = 5


def is_missing_code(closes: Closes, kinds: Sequence[str]) -> np.ndarray:
    """Mark a vendor's codes for a blank, such as -999. In money, such a figure may be real."""
    found: np.ndarray = closes.values <= -66
    if found.any():
        kind, values = np.array(kinds)[closes.codes[found]], closes.values[found]
        is_code = np.isin(values, _MISSING) & ~np.isin(kind, ("pnl", "differences"))
        found[found] = is_code | (np.isin(values, _CRSP_MISSING) & (kind == "returns"))
    return found


def missing_codes_in_money(closes: Closes, source: str) -> list[str]:
    low = closes.values[closes.values <= -99]
    return [
        f"{source}: {code:g} stands {count} times, and was read as a figure. If it means that "
        "there is none, leave those cells blank."
        for code in _MISSING
        if (count := np.count_nonzero(low == code)) > 1
    ]


def not_daily(closes: Closes, names: Sequence[str], are_quotes: Mask, source: str) -> list[str]:
    """Warn if most of a symbol's closes are a week or more apart. They must be sorted."""
    gaps = np.diff(closes.days)
    wide = np.flatnonzero(gaps >= _DAYS_APART)
    wide = wide[closes.codes[wide] == closes.codes[wide + 1]]
    counts = np.bincount(closes.codes[wide], minlength=len(names))
    sizes = np.diff(np.searchsorted(closes.codes, np.arange(len(names) + 1)))
    sparse = np.flatnonzero((counts >= _FEW_GAPS) & (counts * 2 > sizes) & ~are_quotes)
    if not sparse.size:
        return []
    apart = np.median(gaps[wide[closes.codes[wide] == sparse[0]]])
    others = f" and {len(sparse) - 1:,} more" * (len(sparse) > 1)
    return [
        f"{source}: the closes of {names[sparse[0]]}{others} are {apart:.0f} days apart. Each step "
        "counts as one day, so the VaR is for that longer time. Give daily closes."
    ]


def titled_in_percent(closes: Closes, kind: str, words: Sequence[str], source: str) -> list[str]:
    """Check returns that are to be fractions against what their title and captions say."""
    plain = closes.values[~closes.percent & (closes.values != 0)]
    if kind not in ("returns", "log-returns") or not plain.size:
        return []
    for text in words:
        if re.search(r"(?i)(?<![a-z])(bps?|basis points)(?![a-z])", text) and text == words[0]:
            raise InputError(f"{source}: {text!r} is in basis points. Give fractions or percent.")
        if says_percent(text):
            cure = "Give --values percent-returns" if kind == "returns" else "Divide them by 100"
            problem = f"{source}: {text[:80]!r} says that the returns are in percent"
            if np.median(np.abs(plain)) > _LARGE_RETURN:
                raise InputError(f"{problem}. {cure}, or change the title if they are fractions.")
            return [f"{problem}, but they were read as fractions. {cure} if they are not."]
    return []


def check_units(closes: Closes, names: Sequence[str], settings: Settings, source: str) -> None:
    """Refuse a curve whose sorted quotes look like basis points or fractions."""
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
    """Tell fractions from very low rates, whose long end moves more or which go negative."""
    if np.quantile(np.abs(quotes), 0.9) >= _LARGEST_FRACTION or years < 2:
        return False
    changes = np.abs(np.diff(longest))
    if np.count_nonzero(changes) >= _FEW_DAYS:
        return bool(np.median(changes[changes > 0]) < 0.9 * _SMALLEST_CHANGE)
    is_low = years >= 10 and quotes.min() > 0 and quotes.max() < _LARGEST_FRACTION
    return bool(is_low and (quotes.round(2) != quotes).any())
