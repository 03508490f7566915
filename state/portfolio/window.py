"""The history that today's positions would have had, which is what a portfolio's models see."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from ...models.basel import BACKTEST_DAYS
from ...models.portfolio.factor_filter import FilteredFactors, filtered_shifts, options_share
from ...valuation.factors import Floats
from ...valuation.scenarios import Scenarios
from . import stand_in
from .basket import PastDays
from .flags import flag_of
from .history import is_weekday
from .holdings import Valued

_STRESS_SEARCH_FROM = dt.date(2007, 1, 1).toordinal()  # at the latest; MAR33.7


class StandIns(NamedTuple):
    """As fractions, like the window's returns."""

    factors: np.ndarray
    losses: Floats  # holders by factors, for a usual move
    scales: Floats  # days by factors: the P&L that a loss of 1 comes to; 0 where there is history

    def returns(self) -> Floats:
        """Days by factors."""
        returns: Floats = self.scales * self.losses.sum(axis=0)
        return returns


class Window(NamedTuple):
    """Each scenario is a day older than the positions. What that alone makes is kept apart."""

    days: np.ndarray
    members: Floats  # days by the basket's columns, for one unit of exposure
    weights: Floats  # by column
    returns: Floats  # the portfolio's, with the stand-ins
    ageing: Floats  # by column, for one unit of exposure
    shifts: Floats  # days by factors, unless it is linear
    stand_ins: StandIns | None
    flags: list[str]

    @property
    def carry(self) -> float:
        """The portfolio's return on a day in which no quote moves."""
        return float((self.ageing * self.weights).sum())

    def has_stand_ins(self, start: dt.date, end: dt.date) -> bool:
        rows = slice(*self.days.searchsorted([start.toordinal(), end.toordinal() + 1]))
        return bool(self.stand_ins and self.stand_ins.scales[rows].any())


def window_of(valued: Valued, length: int, at_least: int, sign: float) -> Window:
    """Up to `length` days. If there are fewer than `at_least`, stand-ins fill weekdays before them.

    `sign` turns a P&L into a loss.
    """
    basket, weights = valued.basket, valued.exposures / valued.base
    (days, shifts, _), members, ageing = _past(valued, length, at_least)
    if (lacking := at_least - len(members)) > 0:
        earlier = np.arange(days[0] - 2 * lacking - 7, days[0])
        days = np.concatenate((earlier[is_weekday(earlier)][-lacking:], days))
        members, shifts = (np.pad(one, ((lacking, 0), (0, 0))) for one in (members, shifts))
    returns = np.einsum("ti,i->t", members, weights)
    flags = flag_of("proxy", valued.borrowers(int(days[0])))
    window = Window(days[1:], members, weights, returns, ageing, shifts, None, flags)
    if not (missing := stand_in.missing_days(valued, days)):
        return window
    losses = stand_in.daily_losses(valued, missing.factors, sign) / valued.base
    rest = np.where(basket.moved_by(missing.factors, mainly=True).any(axis=0), 0.0, weights)
    usual = stand_in.daily_scales(days[1:], np.einsum("ti,i->t", members, rest), losses.sum())
    own = StandIns(missing.factors, losses, missing.days * usual[:, np.newaxis])
    flags += (*flag_of("short_history", missing.young), *flag_of("halted", missing.halted))
    return window._replace(returns=returns + own.returns().sum(axis=1), stand_ins=own)


def filtered_factors(window: Window, valued: Valued, length: int) -> FilteredFactors | None:
    """The last days again, with each factor's moves at today's volatility, if it holds options."""
    basket, weights = valued.basket, window.weights
    if not weights[basket.is_option].any():
        return None
    of_options = np.einsum("ti,i->t", window.members[-length:], weights * basket.is_option)
    shifts = filtered_shifts(window.shifts[-length:])
    linear = basket.linear_returns(Scenarios(basket.factors, shifts))
    members, _ = valued.aged_returns(shifts, linear)
    returns = np.einsum("ti,i->t", members, weights)
    if window.stand_ins:
        returns += window.stand_ins.returns()[-length:].sum(axis=1)
    return FilteredFactors(options_share(of_options, window.returns[-length:]), members, returns)


def _past(valued: Valued, length: int, at_least: int) -> tuple[PastDays, Floats, Floats]:
    """As `Basket.past`, without weekends if only some members trade then and they are quieter.

    Or a little bitcoin would give a book of stocks two still days a week, and lower its VaR.
    """
    basket = valued.basket
    past = basket.past(valued.date, length * 7 // 5 + 2 if basket.has_thin_weekends else length)
    members, ageing = valued.aged_returns(past.shifts, past.returns)
    if not basket.has_thin_weekends:
        return past, members, ageing
    kept, squares = is_weekday(past.days[1:]), np.einsum("ti,i->t", members, valued.exposures) ** 2
    if at_least <= np.sum(kept) < len(members) and squares[kept].mean() > squares.mean():
        return past.last(length, np.asarray(kept)), members[kept][-length:], ageing
    return past.last(length), members[-length:], ageing


def first_real_day(window: Window, valued: Valued) -> int:
    """The place from which to seek a stress year: where most of the exposure has a history.

    If that is too late to take in 2007, the stand-ins go back so far.
    """
    if not (own := window.stand_ins):
        return 0
    sizes = np.abs(window.weights)
    lacking = (own.scales != 0) @ (valued.basket.moved_by(own.factors) @ sizes) > sizes.sum() / 2
    first = int(np.append(lacking, False).argmin())
    latest = min(int(window.days.searchsorted(_STRESS_SEARCH_FROM)), len(lacking) - BACKTEST_DAYS)
    return max(min(first, latest), 0)


def with_stand_ins(window: Window, valued: Valued) -> Floats:
    """For a model of the members: each stand-in joins the largest member that it is for."""
    if not (own := window.stand_ins):
        return window.members
    members, sizes = window.members.copy(), np.abs(window.weights)
    for moved, returns in zip(valued.basket.moved_by(own.factors), own.returns().T, strict=True):
        column = (sizes * moved if sizes[moved].any() else sizes).argmax()
        members[:, column] += returns / window.weights[column]
    return members
