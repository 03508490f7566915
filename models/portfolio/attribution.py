"""The scenarios behind a portfolio's tail, and the correlations of its members."""

import math

import numpy as np

from ..compiled import Floats
from ..part import Target
from ..volatility.ewma import DECAY as FILTER_DECAY
from ..volatility.ewma import ewma_filter
from .recursion import correlation_of

DECAY, DAYS = 0.97, 250
SHOWN = 20  # members in the correlation matrix, which would else grow as their square
FEWEST_SCENARIOS = 5  # in a tail; fewer would make the shares jump from day to day
_ROOTS = DECAY ** (np.arange(DAYS)[::-1] / 2)  # of each day's weight, the latest last


def tail_weights(
    returns: Floats, target: Target, follows_volatility: bool
) -> tuple[np.ndarray, Floats]:
    """The days in the tail, and what each one's P&L counts for.

    If the model follows volatility, a day's loss is measured against the volatility of its time.
    The tail is then not only the last crisis. Those days that gain are never part of it.
    """
    level, sign = target
    scaled = ewma_filter(returns, FILTER_DECAY)[0] if follows_volatility else returns
    losses = sign * scaled if (sign * scaled).max() > 0 else np.abs(scaled)
    size = min(max((1 - level) * len(losses), FEWEST_SCENARIOS), len(losses))
    days = np.argpartition(-losses, math.ceil(size) - 1)[: math.ceil(size)]
    days = days[np.lexsort((days, -losses[days]))]
    days = days[losses[days] > 0]
    return days, np.minimum(size - np.arange(len(days)), 1) * losses[days] / returns[days]


def correlations(
    members: Floats, returns: Floats, sizes: Floats
) -> tuple[Floats, list[int], Floats]:
    """Each member's with the portfolio's `returns`, the places of the largest, and their matrix."""
    recent = members[-DAYS:]
    roots = _ROOTS[-len(recent) :]
    # A row for each member, as NumPy is slow along a short axis.
    scaled, own = np.multiply(recent.T, roots, order="C"), returns[-len(recent) :] * roots
    spread = np.sqrt(np.einsum("it,it->i", scaled, scaled)) * math.sqrt((own * own).sum())
    with_portfolio = np.einsum("it,t->i", scaled, own) / np.where(spread, spread, 1)
    places = sorted((-np.abs(sizes)).argsort(kind="stable")[:SHOWN].tolist())
    shown = scaled.take(places, axis=0)
    return with_portfolio, places, correlation_of(shown @ shown.T)
