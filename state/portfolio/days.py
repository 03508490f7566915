"""Which dates are a portfolio's days, and which of those each line has a history for."""

import datetime as dt

import numpy as np

from ...models.compiled import Floats
from ..settings.positions import Portfolio
from . import stand_in
from .valuation import Accrual, Lines, padded


def is_day(
    lines: Lines, portfolio: Portfolio, state: Accrual, moves: Floats, date: dt.date
) -> bool:
    """Whether a line that is held before or after has a close, or its proxy in its place.

    In money, the move of its exchange rate on a weekday counts too, so that desks add up.
    """
    all_have_closes = not np.count_nonzero(np.isnan(moves))
    if all_have_closes and not lines.is_cash[lines.first_named(portfolio)].all():
        return True  # the usual day: whichever lines count, they have a close
    return _is_day_by_line(lines, portfolio, state, moves, date)


def _is_day_by_line(
    lines: Lines, portfolio: Portfolio, state: Accrual, moves: Floats, date: dt.date
) -> bool:
    has_close = padded(~np.isnan(moves), False)
    counted = (state.sizes != 0) | (state.quantities != 0)
    counted &= padded(state.prices, 1.0)[lines.feed] != 0
    if portfolio.in_money:
        counted[lines.named_on(portfolio, date)] = True
        if date.weekday() < 5 and state.last_day and has_close[lines.rates[counted]].any():
            return True
    counted &= ~lines.is_cash
    is_new = np.isinf(padded(state.since, 0.0)[lines.feed])
    if (counted & ~is_new).any():
        return bool(has_close[lines.feed[counted]].any())
    feeds = np.where(is_new & (lines.proxy >= 0), lines.proxy, lines.feed)
    # A member that joins later must not add days to the history, which would change it all.
    counted[lines.first_named(portfolio)] = True
    return bool(has_close[(lines.rates if lines.is_cash[counted].all() else feeds)[counted]].any())


def with_proxies(lines: Lines, state: Accrual, own: Floats, is_listed: np.ndarray) -> Floats:
    """The day's returns for the history, in which a proxy stands for a line not yet listed."""
    if not (borrows := ~is_listed & (lines.proxy >= 0)).any():
        return own
    return np.where(borrows, lines.returns(state.moved, lines.proxy), own)


def missing_rows(
    lines: Lines, state: Accrual, held: np.ndarray, count: int, kept: int
) -> tuple[np.ndarray, np.ndarray]:
    """By line held: the rows kept that are no history, and whether any are its proxy's.

    The engine has seen `count` returns, and keeps the last `kept`.
    """
    if state.since.max(initial=0) <= max(count - kept - 1, stand_in.FEW_DAYS):
        return np.zeros(len(held), int), np.zeros(len(held), bool)
    own = lines.began(state.since, lines.feed)
    borrowed = np.where(lines.proxy >= 0, lines.began(state.since, lines.proxy), np.inf)
    first_kept, first = max(count - kept, 0), np.minimum(own, borrowed)
    rows = np.minimum(first + 1, count) - first_kept
    missing = np.where(held & (first > stand_in.FEW_DAYS), np.maximum(rows, 0), 0)
    return missing.astype(int), held & (borrowed < own) & (own > max(first_kept, stand_in.FEW_DAYS))
