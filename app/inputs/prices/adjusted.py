"""This module works back from adjusted closes to the prices as they were traded."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..table import titles
from ..table.grid import Floats, Ints
from .header import Header
from .layout import Layout
from .ranges import named_columns
from .vendors import DIVIDENDS, SPLITS, is_adjusted, jumps_at

# A last or a mid price beside an adjusted close may be of another hour.
_PLAIN = (
    "unadjustedclose",
    "closeunadj",
    *titles.PLAIN_CLOSES[: titles.PLAIN_CLOSES.index("last")],
)


class ActionColumns(NamedTuple):
    """The columns that stand beside one series of adjusted closes."""

    plain: int | None
    split: int | None
    dividend: int | None


def find_adjusted(header: Header, layout: Layout) -> dict[int, ActionColumns]:
    """Find the adjusted series that have splits or a plain close, by place in the layout."""
    named = named_columns(header, layout) if any(layout.titles) else []
    symbols: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for column, (name, field) in enumerate(named):
        if column not in (layout.symbol, layout.series[0].date):
            symbols[name][field] = column
    found = {}
    for place, series in enumerate(layout.series if named else ()):
        name, field = named[series.close]
        others = {word: at for word, at in symbols[name].items() if word != field}
        if is_adjusted(field, list(others)):
            plain, split, dividend = (
                next((others[word] for word in wanted if word in others), None)
                for wanted in ((*_PLAIN, "prc"), SPLITS, DIVIDENDS)
            )
            if plain is not None or split is not None:
                found[place] = ActionColumns(plain, split, dividend)
    return found


def as_traded(closes: Floats, plain: Floats, splits: Floats, codes: Ints) -> tuple[Floats, Floats]:
    """Return the prices as traded, and the product of each one's later splits.

    The arrays are in order of symbol and date, with NaN for what is not given. A plain close that
    does not jump against the adjusted one at the splits is split-adjusted itself, as Yahoo's is.
    """
    backwards = pd.Series(np.nan_to_num(splits, nan=1.0)[::-1]).groupby(codes[::-1]).cumprod()
    later = backwards.groupby(codes[::-1]).shift(fill_value=1.0).to_numpy()[::-1]
    with np.errstate(all="ignore"):
        plain = np.where((plain > 0) & np.isfinite(plain), plain, np.nan)
        if jumps_at(splits, closes, codes):  # the vendor has not adjusted them after all
            later = np.ones(len(closes))
        traded = plain * later if jumps_at(splits, plain / closes, codes, 0) is False else plain
        if np.isnan(traded).any():  # a day without one is adjusted as its neighbours are
            ratios = pd.Series(traded / (closes * later)).groupby(codes).ffill()
            nearest = ratios.groupby(codes).bfill().fillna(1.0).to_numpy()
            traded = np.where(np.isnan(traded), closes * later * nearest, traded)
    return traded, later
