"""This module knows the vendors' titles for splits and dividends, and what each one means."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..table import titles
from ..table.grid import Floats, Ints, Mask

# Tiingo, Alpha Vantage and Quandl: beside each pair, the plain close is as traded.
_PAIRS = {
    "splitfactor": "divcash",
    "splitcoefficient": "dividendamount",
    "splitratio": "exdividend",
}
YFINANCE = "stocksplits"  # beside it, even the plain close and the dividends are split-adjusted
_DIVISORS = ("cfacpr", "dlycumfacpr", "ajexdi")
# The day's adjustment, from the column's value the day before and on the day.
_RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    # CRSP and Compustat divide the price by theirs, and Tushare multiplies it.
    **dict.fromkeys(_DIVISORS, lambda before, now: before / now),
    "adjfactor": lambda before, now: now / before,
    "adjustmentfactor": lambda _, now: 1 / now,  # J-Quants
    **dict.fromkeys((*_PAIRS, "split", YFINANCE), lambda _, now: now),
}
SPLITS = tuple(word for word in _RULES if word != "adjfactor")  # Tushare's has dividends in it too
DIVIDENDS = ("dividend", *_PAIRS.values(), "dividends")
_ACTION = re.compile(r"split|factor|facpr|ajex|adjust|复权因子|調整係数")
_VISIBLE_JUMP = np.log(1.2)  # an adjustment that must show in the closes


def is_adjusted(close: str, keys: Sequence[str]) -> bool:
    """Tell whether its title, or another one, says that this close is adjusted for splits."""
    return close in titles.ADJUSTED or YFINANCE in keys or titles.may_be_adjusted(close)


def action_columns(keys: Sequence[str], close: int) -> dict[str, int]:
    """Find the columns that adjust a plain close: riskmon's own, or else a vendor's."""
    found = {word: i for i, word in enumerate(keys) if i != close}
    if keys[close] in titles.ADJUSTED:
        return {}
    columns = {"factor": found["factor"]} if "factor" in found else {}
    if is_adjusted(keys[close], keys):
        return columns
    for split, dividend in _PAIRS.items():
        if split in found and dividend in found and keys[close] == "close":
            return columns | {"split": found[split], "dividend": found[dividend]}
    columns |= {word: found[word] for word in ("split", "dividend") if word in found}
    if "split" in found and "traded" in found:
        columns["traded"] = found["traded"]
    if "factor" in found or "split" in found:
        return columns
    others = [word for word in found if word in _RULES] or [
        word
        for word in found
        if _ACTION.search(word) and not re.search("open|high|low|clos|vol|price", word)
    ]
    if "adjfactor" in others[:1]:
        columns.pop("dividend", None)
    return columns | ({"vendor": found[others[0]]} if others else {})


def daily_adjustments(title: str, cells: Floats, codes: Ints) -> Floats | None:
    """Return each close's adjustment, NaN on most days, or None if the column is unknown.

    The arrays are in order of symbol and date.
    """
    if not (rule := _RULES.get(titles.key(title))):
        return None
    follows = _follows(codes)
    cells = np.where((cells > 0) & np.isfinite(cells), cells, np.nan)
    known = np.where(~np.isnan(cells) | ~follows, np.arange(len(cells)), 0)
    before = np.where(follows, np.roll(cells[np.maximum.accumulate(known)], 1), np.nan)
    with np.errstate(all="ignore"):
        adjustments = rule(before, cells)
    return np.where(adjustments == 1, np.nan, adjustments)


def stated_days(title: str, cells: Floats, codes: Ints) -> Mask:
    """Mark the days that a column of splits covers. A cumulative one needs the day before."""
    filled: Mask = ~np.isnan(cells)
    return filled & _follows(codes) if titles.key(title) in _DIVISORS else filled


def jumps_at(
    adjustments: Floats, prices: Floats, codes: Ints, least: float = _VISIBLE_JUMP
) -> bool | None:
    """Tell whether prices jump at most adjustments beyond `least` in logs. None if none is."""
    with np.errstate(all="ignore"):
        moves = np.where(_follows(codes), np.log(prices / np.roll(prices, 1)), np.nan)
        seen = (np.abs(np.log(adjustments)) > least) & np.isfinite(moves)
    helps = np.abs(moves[seen] + np.log(adjustments[seen])) < np.abs(moves[seen])
    return bool(helps.mean() > 0.5) if seen.any() else None


def marks_an_action(cells: Floats, codes: Ints) -> bool:
    """Tell whether a column of an unknown kind changes within a symbol."""
    said = np.where(np.isnan(cells) | (cells == 0), 1, cells)
    return bool(((said[1:] != said[:-1]) & (codes[1:] == codes[:-1])).any())


def _follows(codes: Ints) -> Mask:
    return np.append(False, codes[1:] == codes[:-1])
