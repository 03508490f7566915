"""One symbol's closes as a portfolio reads them. Days are ordinals."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from msgspec import Struct

from ..asset.actions import split_of
from ..asset.moves import moves_of
from ..records import Close, Reject
from ..settings import Values

TOTAL_LOSS = -1000.0  # as a log return, whose exponential is exactly zero
REFUSED_CLOSES = ("bad_price", "negative_price", "bad_factor", "bad_row", "book_failed")
"""The causes of rejects that leave a day without its close."""
_LONGEST_HOLD = 366  # days after the last good close
_SCALE_CHANGE = 0.005  # in the ratio of the traded price to an adjusted close


class Series(Struct, frozen=True):
    symbol: str
    days: np.ndarray
    moves: np.ndarray  # total returns in logs; 0 for a first close
    levels: np.ndarray  # prices as traded, or 1 throughout if it is given as returns
    is_priced: bool
    splits: list[tuple[int, float]]  # new shares for an old one; NaN if that is in doubt
    refused: list[int]  # the days of closes that were quarantined or rejected
    is_quote: bool = False  # a rate or a node, which has levels and no returns
    held: tuple[tuple[int, float], ...] = ()  # the day and price of each quarantined close


def series_from(
    symbol: str,
    days: np.ndarray,
    returns: np.ndarray,
    closes: np.ndarray,
    traded: np.ndarray,
    actions: Mapping[int, Close],
    refused: Iterable[int],
    quarantined: Iterable[tuple[int, float]],
) -> Series:
    """Build a series from columns of closes, and find its splits.

    The arrays leave out quarantined closes, and a return is NaN where there is none. `actions` has,
    by day, each close that comes with a corporate action.
    """
    is_priced = bool(len(days) and np.isnan(returns[0]))
    moves = np.nan_to_num(returns, nan=0.0)
    # One that is far from all closes is misdated, and one that has a close is a bad correction.
    near = [day for day in refused if len(days) and days[0] < day <= days[-1] + _LONGEST_HOLD]
    refused = sorted(set(near).difference(days.tolist())) if near else []
    if not is_priced:
        return Series(symbol, days, moves, np.ones(len(days)), False, [], refused)
    if len(days) > 1 and np.isnan(returns).all() and (closes[0] <= 0 or closes[1] != 0):
        logs = np.log(closes, out=np.zeros(len(days)), where=closes > 0)
        return Series(symbol, days, np.diff(logs, prepend=logs[0]), closes, True, [], refused, True)
    moves[closes == 0] = TOTAL_LOSS

    def close(at: int) -> Close:
        day, price = int(days[at]), float(closes[at])
        scale = None if traded[at] == price else float(traded[at])
        return actions.get(day) or Close(dt.date.fromordinal(day), price, traded=scale)

    with np.errstate(divide="ignore", invalid="ignore"):
        rescaled = np.flatnonzero(np.abs(np.diff(np.log(traded / closes))) > _SCALE_CHANGE) + 1
    marked = days.searchsorted(list(actions))
    after_readjusted = days.searchsorted(
        [d for d, one in actions.items() if one.readjusted], "right"
    )
    places = sorted(
        {*rescaled.tolist(), *marked.tolist(), *after_readjusted.tolist()} - {len(days)}
    )
    ratios = ((at, split_of(close(at), close(at - 1) if at else None)) for at in places)
    splits = [(int(days[at]), ratio) for at, ratio in ratios if ratio != 1]
    held = tuple(sorted(quarantined))
    return Series(symbol, days, moves, traded, True, splits, refused, held=held)


def series_of(
    symbol: str, closes: Sequence[Close], values: Values, rejects: Iterable[Reject] = ()
) -> Series:
    """Build the series that the store would hold of these closes, which come in date order."""
    moves = moves_of(closes, values)
    usable = [c for c in closes if c.date in moves]
    used = [c for c in usable if not moves[c.date].held]
    latest = max(moves, default=dt.date.min) + dt.timedelta(1)
    refused = [c.date for c in closes if c.date in moves or c.date <= latest]
    refused += (c.date for c in rejects if c.date and c.cause in REFUSED_CLOSES)
    has_action = (c for c in used if c.factor or c.split or c.dividend or c.readjusted)
    return series_from(
        symbol,
        np.array([c.date.toordinal() for c in used], float),
        np.array([moves[c.date].value for c in used], float),
        np.array([c.price for c in used], float),
        np.array([c.traded or c.price for c in used], float),
        {c.date.toordinal(): c for c in has_action},
        [date.toordinal() for date in refused],
        [(c.date.toordinal(), c.price) for c in usable if moves[c.date].held],
    )
