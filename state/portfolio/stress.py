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
from ...valuation.scenarios import Scenarios
from ..settings.scenarios import Scenario
from .basket import Basket
from .comoves import SPAN, expected_moves, lacks_history
from .flags import flag_of
from .history import LONGEST_HOLIDAY, NEVER, weekdays_between
from .holdings import Valued
from .stand_in import stress_losses

_CELLS = 2_000_000  # periods times factors that are valued at once


class Stressed(NamedTuple):
    """`pnl` is by member, and leaves out `stand_ins`, which are by the symbol that lacks history.

    With no figure, `pnl` is None and the flags say why. `is_measured` is False if there is none
    though there should be, or if nothing but stand-ins went into it.
    """

    pnl: Floats | None
    flags: list[str]
    stand_ins: Mapping[str, float] = {}
    proxies: Mapping[str, str] = {}  # the lender of each symbol that borrowed its move
    is_measured: bool = True

    @property
    def total(self) -> float | None:
        if self.pnl is None:
            return None
        return math.fsum([*self.pnl.tolist(), *self.stand_ins.values()]) + 0.0


class MemberOutcome(NamedTuple):
    """`source` is empty for a member's own history, or else proxy:SYMBOL or stand_in."""

    member: str
    value: float
    pnl: float
    source: str


def stressed(
    valued: Valued, scenario: Scenario, sign: float, through: dt.date = dt.date.max
) -> Stressed:
    """`sign` turns a P&L into a loss. A period that ends after `through` has no figure yet."""
    if not (period := scenario.period()):
        return _shocked(valued, scenario, sign)
    return (
        replayed(valued, *period, sign) if period[1] <= through else Stressed(None, ["no_history"])
    )


def replayed(valued: Valued, start: dt.date, end: dt.date, sign: float) -> Stressed:
    basket, first, last = valued.basket, start.toordinal(), end.toordinal()
    (missing,) = _lack_periods(valued, np.array([first]), np.array([last]))
    is_still = (basket.history.last_closes(basket.numbers, last) <= first) & ~missing
    lent = _lenders(basket, first, last, missing)
    still = {basket.factors[at].symbol for at in np.flatnonzero(is_still)} - lent.keys()
    (shifts,) = basket.between(start, end).shifts
    weekdays = int(weekdays_between(first, last))
    return _valued(valued, shifts, missing, weekdays, sign, lent, flag_of("carried", still))


def worst_periods(
    valued: Valued, sign: float, length: int, through: dt.date
) -> Iterator[tuple[dt.date, dt.date]]:
    """Periods of `length` trading days, worst first, each but those that overlap a worse one.

    A period is given by the closes from and to which it runs.
    """
    basket = valued.basket
    days = basket.calendar[: basket.calendar.searchsorted(through.toordinal(), "right")]
    if len(days) <= length:
        return
    step = max(_CELLS // len(basket.factors), 1)
    parts = (days[at : at + step + length] for at in range(0, len(days) - length, step))
    stand_ins = cache(lambda weekdays: np.full(len(basket.factors), np.nan))
    losses = np.concatenate([_losses(valued, part, length, sign, stand_ins) for part in parts])
    is_taken = np.zeros(len(days), bool)
    for start in np.argsort(-losses, kind="stable").tolist():
        if not is_taken[start : start + length].any():
            is_taken[start : start + length] = True
            yield dt.date.fromordinal(days[start]), dt.date.fromordinal(days[start + length])


def by_member(valued: Valued, outcome: Stressed) -> list[MemberOutcome]:
    """Their P&Ls add up to the total. A stand-in counts for the member whose price it is.

    That of an exchange rate, or of a price that several members share, has a line of its own.
    """
    assert outcome.pnl is not None
    basket, made = (
        valued.basket,
        dict(zip(valued.basket.members, outcome.pnl.tolist(), strict=True)),
    )
    values = dict(zip(basket.members, valued.member_exposures.tolist(), strict=True))
    priced_by: dict[str, set[str]] = {}
    for column in basket.columns:
        for factor in column.instrument.factors:
            priced_by.setdefault(factor.symbol, set()).add(column.instrument.symbol)
    sources = {
        member: f"proxy:{lender}"
        for symbol, lender in outcome.proxies.items()
        for member in priced_by.get(symbol, ())
    }
    for symbol, pnl in outcome.stand_ins.items():
        members = priced_by.get(symbol, set())
        name = min(members) if len(members) == 1 else symbol
        made[name] = made.get(name, 0.0) + pnl
        sources |= dict.fromkeys((name, *members), "stand_in")
    return [
        MemberOutcome(name, values.get(name, 0.0), pnl + 0.0, sources.get(name, ""))
        for name, pnl in made.items()
    ]


def _losses(
    valued: Valued, days: np.ndarray, length: int, sign: float, stand_ins: Callable[[int], Floats]
) -> Floats:
    """Of each period in these days. `stand_ins` has those known so far, by count of weekdays."""
    basket, starts, ends = valued.basket, days[:-length], days[length:]
    missing, shifts = _lack_periods(valued, starts, ends), basket.scenarios(days, length).shifts
    shifts[missing] = 0
    losses: Floats = sign * valued.pnl(Scenarios(basket.factors, shifts)).sum(axis=1)
    weekdays = np.asarray(weekdays_between(starts, ends))
    for count in np.unique(weekdays[missing.any(axis=1)]).tolist():
        own, known = weekdays == count, stand_ins(count)
        if len(new := np.flatnonzero(missing[own].any(axis=0) & np.isnan(known))):
            known[new] = stress_losses(valued, new, count, sign)
        losses[own] += missing[own] @ np.nan_to_num(known)
    return losses


def _lack_periods(valued: Valued, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Periods by factors: whether its past starts later, or it stands still for weeks on end.

    That is judged at the positions' date or the period's end, so later closes change nothing.
    """
    basket, history = valued.basket, valued.basket.history
    missing: np.ndarray = starts[:, np.newaxis] < basket.starts
    still = np.flatnonzero(~history.have_moved(basket.numbers, int(starts[-1]), NEVER)).tolist()
    unended = ((at, history.last_move(int(basket.numbers[at]), NEVER), NEVER) for at in still)
    known = np.maximum(ends, valued.date.toordinal())
    for at, after, before in (*basket.gaps, *unended):
        missing[:, at] |= (after <= starts) & (ends < before) & (known > after + LONGEST_HOLIDAY)
    return missing


def _lenders(basket: Basket, first: int, last: int, missing: np.ndarray) -> dict[str, str]:
    return {
        basket.factors[at].symbol: basket.history.series[loan.number].symbol
        for at, loan in basket.loans
        if loan.first < last and first < loan.last and not missing[at]
    }


def _shocked(valued: Valued, scenario: Scenario, sign: float) -> Stressed:
    basket, history, today = valued.basket, valued.basket.history, valued.date.toordinal()
    shocks = scenario.moves()
    numbers = history.numbered(shocks)
    if unknown := [
        one for one, at in zip(shocks, numbers, strict=True) if history.first[at] > today
    ]:
        return Stressed(None, flag_of("unknown_symbol", unknown), is_measured=False)
    moves, missing = np.zeros(len(basket.factors)), np.zeros(len(basket.factors), bool)
    lent: dict[str, str] = {}
    places = [at for at, factor in enumerate(basket.factors) if factor.symbol in shocks]
    absent = shocks.keys() - {basket.factors[at].symbol for at in places}
    flags = flag_of("not_held", absent) if places else ["untouched"]
    if scenario.others == "correlated":
        if young := [one for one in shocks if lacks_history(history, one, today)]:
            return Stressed(None, flag_of("no_history", young))
        moves, missing, first = expected_moves(basket, shocks, today)
        missing[places], flags = False, []
        lent = {
            one: by
            for one, by in _lenders(basket, first, today, missing).items()
            if one not in shocks
        }
    moves[places] = [shocks[basket.factors[at].symbol] for at in places]
    with np.errstate(divide="ignore", invalid="ignore"):
        return _valued(valued, np.log1p(moves), missing, SPAN, sign, lent, flags)


def _valued(
    valued: Valued,
    shifts: Floats,
    missing: np.ndarray,
    weekdays: int,
    sign: float,
    lent: dict[str, str],
    flags: list[str],
) -> Stressed:
    basket, stand_ins = valued.basket, dict[str, float]()
    (pnl,) = valued.pnl(Scenarios(basket.factors, np.where(missing, 0.0, shifts)[np.newaxis]))
    if not np.isfinite(pnl).all():  # an exchange rate fell to zero
        return Stressed(None, ["no_history"], is_measured=False)
    if len(young := np.flatnonzero(missing)):
        for at, loss in zip(
            young, stress_losses(valued, young, weekdays, sign).tolist(), strict=True
        ):
            if loss:  # a price that has never moved has none
                symbol = basket.factors[at].symbol
                stand_ins[symbol] = stand_ins.get(symbol, 0.0) + sign * loss
    flags = [*flag_of("proxy", lent), *flag_of("stand_in", stand_ins), *flags]
    return Stressed(pnl, flags, stand_ins, lent, not (stand_ins and missing.all()))
