"""The history that today's positions would have had, which is what a portfolio's models see."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from ...models.ageing import Ageing, options_share
from ...models.basel import BACKTEST_DAYS
from ...models.portfolio.factor_filter import filtered_shifts
from ...valuation.factors import Floats
from ...valuation.scenarios import Scenarios
from ..flags import flag_of
from . import stand_in
from .basket import PastDays
from .history import is_weekday
from .holdings import ValuedHoldings

_STRESS_SEARCH_FROM = dt.date(2007, 1, 1).toordinal()  # at the latest; MAR33.7
_BAD_DAY = 0.995  # of the losses: the middle of the tail at 99%
_ENOUGH_DAYS = 500  # of filtered scenarios, which then have five in that tail
_SLIGHT = 0.05  # of a usual P&L; a smaller stand-in is not worth a shorter window


class StandIns(NamedTuple):
    """The stand-in losses of factors that lack history, as fractions like the window's returns."""

    factors: np.ndarray
    losses: Floats  # holders by factors, for a usual move
    scales: Floats  # days by factors: the P&L that a loss of 1 comes to; 0 where there is history

    def returns(self) -> Floats:
        """Return the stand-ins' returns, as days by factors."""
        returns: Floats = self.scales * self.losses.sum(axis=0)
        return returns


class Window(NamedTuple):
    """The returns of today's positions in each past day's scenario.

    Positions age by a day in each scenario. What that alone makes is kept apart, in `ageing`.
    """

    days: np.ndarray
    members: Floats  # days by the basket's columns, for one unit of exposure
    weights: Floats  # by column
    returns: Floats  # the portfolio's, with the stand-ins
    ageing: Floats  # by column, for one unit of exposure
    shifts: Floats  # days by factors, unless it is linear
    stand_ins: StandIns | None
    flags: list[str]
    filtered: "Window | None" = None  # its last days with filtered factors, if it holds options

    @property
    def carry(self) -> float:
        """The portfolio's return on a day in which no quote moves."""
        return float((self.ageing * self.weights).sum())

    def has_stand_ins(self, start: dt.date, end: dt.date) -> bool:
        rows = slice(*self.days.searchsorted([start.toordinal(), end.toordinal() + 1]))
        return bool(self.stand_ins and self.stand_ins.scales[rows].any())


def window_of(valued: ValuedHoldings, length: int, at_least: int, sign: float) -> Window:
    """Build a window of up to `length` days. `sign` turns a P&L into a loss.

    If there are fewer than `at_least` days, stand-ins fill the weekdays before them.
    """
    weights = valued.exposures / valued.base
    (days, shifts, _), members, ageing = _past(valued, length, at_least)
    if (padding := at_least - len(members)) > 0:
        earlier = np.arange(days[0] - 2 * padding - 7, days[0])
        days = np.concatenate((earlier[is_weekday(earlier)][-padding:], days))
        members, shifts = (np.pad(table, ((padding, 0), (0, 0))) for table in (members, shifts))
    returns = np.einsum("ti,i->t", members, weights)
    flags = flag_of("proxy", valued.proxied_symbols(int(days[0])))
    window = Window(days[1:], members, weights, returns, ageing, shifts, None, flags)
    if not (missing := stand_in.missing_days(valued, days)):
        return window
    flags += (*flag_of("short_history", missing.young), *flag_of("halted", missing.halted))
    return _add_stand_ins(window, valued, missing.factors, missing.days, sign)


def with_filtered(window: Window, valued: ValuedHoldings, length: int, sign: float) -> Window:
    """Add the last days again, with each factor at today's volatility, if options are held.

    They also serve an instrument so near to its end that no scenario moves it.
    """
    basket, weights, stand_ins = valued.basket, window.weights, window.stand_ins
    if not weights[basket.is_option].any() and window.returns.any():
        return window
    if stand_ins:  # a real past, though shorter, shows how a volatility moves with its underlying
        real_days = (stand_ins.scales[::-1] != 0).argmax(axis=0)
        matters = stand_ins.losses.sum(axis=0) > _SLIGHT * window.returns.std()
        length = int(real_days[matters & (real_days >= _ENOUGH_DAYS)].min(initial=length))
    shifts = filtered_shifts(raw := window.shifts[-length:])
    linear = basket.linear_returns(Scenarios(basket.factors, shifts))
    members, _ = valued.aged_returns(shifts, linear)
    returns = np.einsum("ti,i->t", members, weights)
    days = window.days[-length:]
    filtered = Window(days, members, weights, returns, window.ageing, shifts, None, [])
    if stand_ins and (is_missing := stand_ins.scales[-length:] != 0).any():
        factors = stand_ins.factors[is_short := is_missing.any(axis=0)]
        now, usual = (np.square(s[-BACKTEST_DAYS:, factors]).sum(axis=0) for s in (shifts, raw))
        vol_ratio = np.sqrt(now / np.where(usual, usual, 1)).clip(min=1)
        is_missing = is_missing[:, is_short]
        filtered = _add_stand_ins(filtered, valued, factors, is_missing, sign, vol_ratio)
    return window._replace(filtered=filtered)


def ageing_of(window: Window, valued: ValuedHoldings, horizon: int | None, sign: float) -> Ageing:
    """Return what the models need to know of the carry, and of the options' share of the risk."""
    basket = valued.basket
    scenarios = window.filtered or window
    horizon_carry = window.carry
    if horizon:
        later = np.busday_offset(valued.date, horizon, "backward") - np.datetime64(valued.date)
        days = int(later.astype(int)) if np.all(is_weekday(window.days[-7:])) else horizon
        still = Scenarios(basket.factors, np.zeros((1, len(basket.factors))), days)
        horizon_carry = float(valued.returns(still)[0] @ window.weights)
    share = _options_share(scenarios, valued, scenarios.weights, sign) if window.filtered else 0.0
    return Ageing(window.carry, horizon_carry, share, sign * scenarios.returns)


def _options_share(window: Window, valued: ValuedHoldings, weights: Floats, sign: float) -> float:
    of_options = np.einsum("ti,i->t", window.members, weights * valued.basket.is_option)
    return options_share(of_options, sign * window.returns)


def _add_stand_ins(
    window: Window,
    valued: ValuedHoldings,
    factors: np.ndarray,
    is_missing: np.ndarray,
    sign: float,
    vol_ratio: Floats | float = 1.0,
) -> Window:
    """Add stand-ins for these factors. `vol_ratio` is their volatility now, over the usual."""
    basket, days = valued.basket, window.days
    weights = np.where(basket.moved_by(factors, mainly=True).any(axis=0), 0.0, window.weights)
    rest = np.einsum("ti,i->t", window.members, weights)
    share = 0.0
    bad_day = np.zeros(0)
    if basket.is_option.any():
        order = np.argsort(sign * window.returns, kind="stable")
        bad_day = window.shifts[order[int(_BAD_DAY * len(order))]]
    if weights[basket.is_option].any():
        share = _options_share(window._replace(returns=rest), valued, weights, sign)
    losses = stand_in.daily_losses(valued, factors, sign, vol_ratio, bad_day) / valued.base
    scales = stand_in.daily_scales(days, rest, losses.sum())[:, np.newaxis]
    if share:
        scales = scales + share * (stand_in.ranked_scales(days, rest, is_missing) - scales)
    stand_ins = StandIns(factors, losses, is_missing * scales)
    returns = window.returns + stand_ins.returns().sum(axis=1)
    return window._replace(returns=returns, stand_ins=stand_ins)


def _past(valued: ValuedHoldings, length: int, at_least: int) -> tuple[PastDays, Floats, Floats]:
    """Return `Basket.past`, the returns by column, and the ageing.

    Weekends are left out if only some members trade then, and they are quieter. Otherwise a little
    bitcoin would give a book of stocks two still days a week, and lower its VaR.
    """
    basket = valued.basket
    past = basket.past(valued.date, length * 7 // 5 + 2 if basket.has_thin_weekends else length)
    members, ageing = valued.aged_returns(past.shifts, past.returns)
    if not basket.has_thin_weekends:
        return past, members, ageing
    kept = is_weekday(past.days[1:])
    squares = np.einsum("ti,i->t", members, valued.exposures) ** 2
    if at_least <= np.sum(kept) < len(members) and squares[kept].mean() > squares.mean():
        return past.last(length, np.asarray(kept)), members[kept][-length:], ageing
    return past.last(length), members[-length:], ageing


def first_real_day(window: Window, valued: ValuedHoldings) -> int:
    """Return the index from which to seek a stress year: where most exposure has a history.

    If that is too late to take in 2007, the stand-ins go back so far.
    """
    if not (stand_ins := window.stand_ins):
        return 0
    sizes = np.abs(window.weights)
    exposed = valued.basket.moved_by(stand_ins.factors) @ sizes
    is_missing = (stand_ins.scales != 0) @ exposed > sizes.sum() / 2
    first = int(np.append(is_missing, False).argmin())
    latest = int(window.days.searchsorted(_STRESS_SEARCH_FROM))
    return max(min(first, latest, len(is_missing) - BACKTEST_DAYS), 0)


def with_stand_ins(window: Window, valued: ValuedHoldings) -> Floats:
    """Return the members' returns, with each stand-in added to the largest that it is for."""
    if not (stand_ins := window.stand_ins):
        return window.members
    members, sizes = window.members.copy(), np.abs(window.weights)
    masks = valued.basket.moved_by(stand_ins.factors)
    for moved, returns in zip(masks, stand_ins.returns().T, strict=True):
        column = (sizes * moved if sizes[moved].any() else sizes).argmax()
        members[:, column] += returns / window.weights[column]
    return members
