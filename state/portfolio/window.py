"""The history that today's positions would have had, which is what a portfolio's models see."""

from typing import NamedTuple

import numpy as np

from ...valuation.factors import Floats
from . import stand_in
from .flags import flag_of
from .history import is_weekday
from .holdings import Valued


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
    days: np.ndarray
    members: Floats  # days by the basket's columns, for one unit of exposure
    weights: Floats  # by column
    returns: Floats  # the portfolio's, with the stand-ins
    stand_ins: StandIns | None
    flags: list[str]

    def last(self, count: int) -> "Window":
        if count >= len(self.days):
            return self
        own = self.stand_ins and self.stand_ins._replace(scales=self.stand_ins.scales[-count:])
        days, members, returns = (one[-count:] for one in (self.days, self.members, self.returns))
        return self._replace(days=days, members=members, returns=returns, stand_ins=own)


def window_of(valued: Valued, length: int, at_least: int, sign: float) -> Window:
    """Up to `length` days. If there are fewer than `at_least`, stand-ins fill weekdays before them.

    `sign` turns a P&L into a loss.
    """
    basket, weights = valued.basket, valued.exposures / valued.base
    days, members = basket.window(valued.date, length)
    if (lacking := at_least - len(members)) > 0:
        earlier = np.arange(days[0] - 2 * lacking - 7, days[0])
        days = np.concatenate((earlier[is_weekday(earlier)][-lacking:], days))
        members = np.concatenate((np.zeros((lacking, len(weights))), members))
    returns = np.einsum("ti,i->t", members, weights)
    borrowers = (basket.factors[at].symbol for at, loan in basket.loans if loan.last > days[0])
    flags = flag_of("proxy", borrowers)
    if not (missing := stand_in.missing_days(basket, days, valued.date)):
        return Window(days[1:], members, weights, returns, None, flags)
    losses = stand_in.daily_losses(valued, missing.factors, sign) / valued.base
    scales = missing.days * stand_in.daily_scales(days[1:], returns)[:, np.newaxis]
    own = StandIns(missing.factors, losses, scales)
    flags += (*flag_of("short_history", missing.young), *flag_of("halted", missing.halted))
    return Window(days[1:], members, weights, returns + own.returns().sum(axis=1), own, flags)


def with_stand_ins(window: Window, valued: Valued) -> Floats:
    """The members' returns for a model of the members: each stand-in is put into one of them."""
    if not (own := window.stand_ins):
        return window.members
    members, contracts = window.members.copy(), valued.basket.units.contracts
    largest_first = np.argsort(-np.abs(window.weights), kind="stable").tolist()
    for at, returns in zip(own.factors.tolist(), own.returns().T, strict=True):
        factor = valued.basket.factors[at]
        exposed = (
            column
            for column in largest_first
            if window.weights[column]
            and factor
            in (*contracts[column].instrument.factors, *(r.factor for r in contracts[column].rates))
        )
        column = next(exposed, largest_first[0])
        members[:, column] += returns / window.weights[column]
    return members
