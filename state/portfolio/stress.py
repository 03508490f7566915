"""Stress scenarios as shifts of factors, and what they do to a portfolio.

A factor's shift never depends on what else is held, so a firm's P&L is the sum of its desks'.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Floats
from ...valuation.instruments import Bond
from ...valuation.scenarios import Scenarios
from ..flags import flag_of
from ..settings.scenarios import Scenario
from .comoves import SPAN, expected_shifts
from .history import LONGEST_HOLIDAY, NEVER, weekdays_between
from .holdings import ValuedHoldings
from .members import members_of
from .shocks import ShockError, Shocks
from .stand_in import stress_losses

_CELLS = 2_000_000  # periods times factors, or times positions, that are valued at once
_PAYMENT_DATES = 4_000  # that bonds and swaps may well have between them
_LEAST_PREMIUM = 1e-4  # of its underlying; an option's return on less than that says nothing
_TOO_LARGE = "An exchange rate can't fall to zero. Give a smaller shock."


class StressResult(NamedTuple):
    """What a stress scenario does to a portfolio.

    `pnl` is by member, and leaves out `stand_ins`, which are by the feed that lacks history.

    With no figure, `pnl` is None and the flags say why. `is_measured` is False if there is none
    though there should be, or if nothing but stand-ins went into it.
    """

    pnl: Floats | None
    flags: list[str]
    stand_ins: Mapping[str, float] = {}
    proxies: Mapping[str, str] = {}  # by symbol, the proxy whose move it took
    is_measured: bool = True
    unreached: Mapping[str, str] = {}  # by member, why a shock leaves some of its risk alone
    refusal: str = ""  # the cause and the cure, if a shock can't be applied

    @property
    def total(self) -> float | None:
        if self.pnl is None:
            return None
        return math.fsum([*self.pnl.tolist(), *self.stand_ins.values()]) + 0.0


class MemberOutcome(NamedTuple):
    """One member's part in a stress result.

    `source` is empty for a member's own history, or else proxy:SYMBOL or stand_in. `value` is the
    market value, or a future's notional. `move` is the P&L as a fraction of it.
    """

    member: str
    value: float
    move: float | None  # None for a swap or a forward, or where there is next to no value
    pnl: float
    source: str


def stressed(
    valued: ValuedHoldings, scenario: Scenario, sign: float, through: dt.date = dt.date.max
) -> StressResult:
    """Apply a scenario of shocks or a past period. `sign` turns a P&L into a loss.

    A period that ends after `through` has no figure yet.
    """
    if not (period := scenario.period()):
        try:
            return _shocked(valued, scenario, sign)
        except ShockError as error:
            is_early = error.flags[0] == "no_history"
            return StressResult(None, error.flags, is_measured=is_early, refusal=str(error))
    if period[1] > through:
        return StressResult(None, ["no_history"])
    return replayed(valued, *period, sign)


def replayed(valued: ValuedHoldings, start: dt.date, end: dt.date, sign: float) -> StressResult:
    """Apply the factors' moves between two past closes to today's positions."""
    basket, first, last = valued.basket, start.toordinal(), end.toordinal()
    (missing,) = _lacks_history(valued, np.array([first]), np.array([last]))
    is_still = (basket.history.last_closes(basket.numbers, last) <= first) & ~missing
    proxied = _proxies_used(valued, first, last, missing)
    still = {basket.factors[at].feed for at in np.flatnonzero(is_still & valued.in_use)}
    still -= proxied.keys()
    (shifts,) = basket.between(start, end).shifts
    weekdays = int(weekdays_between(first, last))
    return _result(valued, shifts, missing, weekdays, sign, proxied, flag_of("carried", still))


def worst_periods(
    valued: ValuedHoldings, sign: float, length: int, through: dt.date
) -> Iterator[tuple[dt.date, dt.date]]:
    """Yield periods of `length` trading days, worst first, but none that overlaps a worse one.

    A period is given by the closes from and to which it runs.
    """
    basket = valued.basket
    days = basket.calendar[: basket.calendar.searchsorted(through.toordinal(), "right")]
    if len(days) <= length:
        return
    step = max(_CELLS // max(len(basket.factors), len(basket.columns), _PAYMENT_DATES), 1)
    parts = (days[at : at + step + length] for at in range(0, len(days) - length, step))
    stand_ins = cache(lambda weekdays: np.full(len(basket.factors), np.nan))
    losses = np.concatenate([_period_losses(valued, p, length, sign, stand_ins) for p in parts])
    is_taken = np.zeros(len(days), bool)
    for start in np.argsort(-losses, kind="stable").tolist():
        if not is_taken[start : start + length].any():
            is_taken[start : start + length] = True
            yield dt.date.fromordinal(days[start]), dt.date.fromordinal(days[start + length])


def by_member(valued: ValuedHoldings, outcome: StressResult) -> list[MemberOutcome]:
    """Split a result into P&Ls that add up to its total.

    A stand-in counts for the member whose price it is. That of an exchange rate, or of a feed that
    several members share, has a line of its own.
    """
    assert outcome.pnl is not None
    basket, members = valued.basket, {one.symbol: one for one in members_of(valued)}
    pnls = dict(zip(basket.members, outcome.pnl.tolist(), strict=True))
    priced_by: dict[str, set[str]] = {}
    main_feed: dict[str, str] = {}  # such as an option's underlying, and not its volatility
    for column in basket.columns:
        for factor in column.instrument.feeds:
            priced_by.setdefault(factor.feed, set()).add(column.instrument.symbol)
            main_feed.setdefault(column.instrument.symbol, factor.feed)
    sources = {
        member: f"proxy:{proxy}"
        for symbol, proxy in outcome.proxies.items()
        for member in priced_by.get(symbol, ())
    }
    for symbol, pnl in outcome.stand_ins.items():
        holders = priced_by.get(symbol, set())
        name = min(holders) if len(holders) == 1 else symbol
        pnls[name] = pnls.get(name, 0.0) + pnl
        for member in {name, *holders}:
            if main_feed.get(member, symbol) == symbol:
                sources[member] = "stand_in"
            else:
                sources.setdefault(member, f"stand_in:{symbol}")
    outcomes = []
    for name, pnl in pnls.items():
        _, kind, _, value, exposure = members.get(name, (name, "", None, 0.0, 0.0))
        value = exposure if kind == "future" else value
        has_move = kind not in ("swap", "forward") and abs(value) > _LEAST_PREMIUM * abs(exposure)
        move = pnl / value + 0.0 if has_move else None
        outcomes.append(MemberOutcome(name, value, move, pnl + 0.0, sources.get(name, "")))
    return outcomes


def _period_losses(
    valued: ValuedHoldings,
    days: np.ndarray,
    length: int,
    sign: float,
    stand_ins: Callable[[int], Floats],
) -> Floats:
    """Return the loss of each period in these days.

    `stand_ins` caches the stand-in losses by factor, for each count of weekdays.
    """
    basket, starts, ends = valued.basket, days[:-length], days[length:]
    missing = _lacks_history(valued, starts, ends)
    shifts = basket.scenarios(days, length).shifts
    shifts[missing] = 0
    losses: Floats = sign * valued.pnl(Scenarios(basket.factors, shifts)).sum(axis=1)
    weekdays = np.asarray(weekdays_between(starts, ends))
    for count in np.unique(weekdays[missing.any(axis=1)]).tolist():
        periods, known = weekdays == count, stand_ins(count)
        if len(new := np.flatnonzero(missing[periods].any(axis=0) & np.isnan(known))):
            known[new] = stress_losses(valued, new, count, sign)
        losses[periods] += missing[periods] @ np.nan_to_num(known)
    return losses


def _lacks_history(valued: ValuedHoldings, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mark, as periods by factors, where a history starts later or stands still for weeks.

    That is judged at the positions' date or the period's end, so later closes change nothing.
    """
    basket, history = valued.basket, valued.basket.history
    missing: np.ndarray = starts[:, np.newaxis] < basket.starts
    is_still = ~history.have_moved(basket.numbers, int(starts[-1]), NEVER) & valued.in_use
    still = np.flatnonzero(is_still).tolist()
    unended = ((at, history.last_move(int(basket.numbers[at]), NEVER), NEVER) for at in still)
    known = np.maximum(ends, valued.date.toordinal())
    for at, after, before in (*basket.gaps, *unended):
        missing[:, at] |= (after <= starts) & (ends < before) & (known > after + LONGEST_HOLIDAY)
    missing &= valued.in_use
    return missing


def _proxies_used(
    valued: ValuedHoldings, first: int, last: int, is_left_out: np.ndarray
) -> dict[str, str]:
    """Return, by symbol, the proxy whose moves it takes between two days."""
    basket, history = valued.basket, valued.basket.history
    proxies = {
        basket.factors[at].symbol: history.series[span.number].symbol
        for at, span in basket.proxy_spans
        if span.first < last and first < span.last and not is_left_out[at]
    }
    is_proxied = (first < history.first[basket.numbers]) & valued.in_use & ~is_left_out
    for factor in (basket.factors[at] for at in np.flatnonzero(is_proxied).tolist()):
        if isinstance(bond := factor.implied_by, Bond) and bond.proxy:
            proxies[factor.symbol] = bond.proxy.symbol
    return proxies


def _shocked(valued: ValuedHoldings, scenario: Scenario, sign: float) -> StressResult:
    basket, today = valued.basket, valued.date.toordinal()
    shocks = Shocks(scenario, basket.derived, today)
    shifts, is_shocked, absent = shocks.applied_to(valued)
    missing, proxied = np.zeros(len(shifts), bool), dict[str, str]()
    flags = flag_of("not_held", absent) if is_shocked.any() else ["untouched"]
    if core_factors := shocks.core_factors() if scenario.others == "correlated" else []:
        expected, missing, first = expected_shifts(basket, core_factors, today)
        shifts = np.where(is_shocked, shifts, np.where(valued.in_use, expected, 0.0))
        missing &= valued.in_use & ~is_shocked
        proxied, flags = _proxies_used(valued, first, today, missing | is_shocked), []
    unreached = shocks.unreached(valued, bool(core_factors))
    flags += flag_of("unreached", unreached)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        outcome = _result(valued, shifts, missing, SPAN, sign, proxied, flags)
    return outcome._replace(unreached=unreached)


def _result(
    valued: ValuedHoldings,
    shifts: Floats,
    missing: np.ndarray,
    weekdays: int,
    sign: float,
    proxied: dict[str, str],
    flags: list[str],
) -> StressResult:
    """Revalue under one set of shifts, with stand-in losses for the factors that are `missing`."""
    basket, stand_ins = valued.basket, dict[str, float]()
    shifts = np.where(missing, 0.0, shifts)
    (pnl,) = valued.pnl(Scenarios(basket.factors, shifts[np.newaxis]))
    if not np.isfinite(pnl).all():
        return StressResult(None, ["no_history"], is_measured=False, refusal=_TOO_LARGE)
    if len(young := np.flatnonzero(missing)):
        # On top of the other moves, or a bought option could lose more than it is worth.
        others = np.where(basket.is_fx, 0.0, shifts)
        moved = valued.shifted(others) if basket.has_nonlinear else valued
        losses = stress_losses(moved, young, weekdays, sign)
        for at, loss in zip(young, losses.tolist(), strict=True):
            if loss:  # a price that has never moved has none
                symbol = basket.factors[at].feed
                stand_ins[symbol] = stand_ins.get(symbol, 0.0) + sign * loss
    flags = [*flag_of("proxy", proxied), *flag_of("stand_in", stand_ins), *flags]
    is_measured = not (stand_ins and missing[valued.in_use].all())
    return StressResult(pnl, flags, stand_ins, proxied, is_measured)
