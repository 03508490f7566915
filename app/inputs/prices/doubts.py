"""Closes that can be read, but that may not be what riskmon takes them for."""

import re
from collections.abc import Sequence

import numpy as np

from ....state.errors import InputError
from ..table.grid import Mask
from ..table.titles import says_percent
from .closes import Closes

_MISSING = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_CRSP_MISSING = (-66.0, -77.0, -88.0, -99.0)  # as a return
_FEW_GAPS, _DAYS_APART = 4, 5
_LARGE_FRACTION = 0.025  # as the median size of a daily return


def is_missing_code(closes: Closes, kinds: Sequence[str]) -> np.ndarray:
    """Which closes are a vendor's way to write a blank. In money, such a figure may be real."""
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
    """A warning if most closes of a symbol are a week or more apart. They are sorted."""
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
            if np.median(np.abs(plain)) > _LARGE_FRACTION:
                raise InputError(f"{problem}. {cure}, or change the title if they are fractions.")
            return [f"{problem}, but they were read as fractions. {cure} if they are not."]
    return []
