"""What a position loses in a scenario for which its factor has no history.

    loss = the worse of a move up and a move down, of the size of the factor's own moves

It is worked out for each desk and each factor, and these losses add up without netting.
"""

import datetime as dt
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...models.distributions import t_risk
from ...valuation.factors import Floats
from ...valuation.scenarios import Scenarios
from ..calendars import is_closed
from .basket import Basket
from .history import LONGEST_HOLIDAY, weekdays_between
from .holdings import ValuedHoldings

STAND_IN = "(stand-in)"  # the name of its line
_YEAR, _MONTH = 250, 20
_GUESS, _GUESS_DAYS = 0.02, 2  # a daily move of a price, and the days that it counts for at first
_OTHER_GUESS = 0.05  # 5% of a volatility, or 5 basis points
_FEW_DAYS = 5  # a history that starts no later than this after the others' is not short
_HALTED = 3  # weekdays without a move
_LARGEST_MOVE = 12.0  # in median moves, which is 8 deviations of a normal
_SMALL_REST = 0.05  # of the stand-in; the draws then count as much as the rest
_STRESS_DEVIATIONS = 3.0
_JUMP = 1.35  # a volatility's rise at 99% is about 3.5 deviations, and that of the draws 2.6
_DRAWS, _DRAWS_NU = 1021, 5.0


class Missing(NamedTuple):
    """The factors that lack some of a window's days, as indices into a basket's factors."""

    factors: np.ndarray
    days: np.ndarray  # a row for each day, true where the factor has no move of its own
    young: list[str]  # the feeds whose history starts late
    halted: list[str]  # and those that have stopped moving


def missing_days(valued: ValuedHoldings, days: np.ndarray) -> Missing | None:
    """Find the days of a window on which factors have no history.

    `days` are the window's closes, with the one before. A price that stands still for days has not
    become safe, so those days count as missing too.
    """
    basket, today, first = valued.basket, valued.date.toordinal(), int(days[0])
    history, in_use = basket.history, valued.in_use
    usual_start = basket.calendar[min(_FEW_DAYS, len(basket.calendar) - 1)]
    is_padded = first < basket.calendar[0]
    is_young = basket.starts > (first if is_padded else max(first, usual_start))
    young = np.flatnonzero(is_young & in_use)
    ends = days[days.searchsorted(np.minimum(basket.starts[young], days[-1]))] + 1
    spans = [(at, 0, end) for at, end in zip(young.tolist(), ends.tolist(), strict=True)]
    spans += (gap for gap in basket.gaps if first < gap[2] <= today and in_use[gap[0]])
    halted = []
    is_still = ~history.have_moved(basket.numbers, today - _HALTED, today)
    for at in np.flatnonzero(is_still & in_use).tolist():
        moved = history.last_move(int(basket.numbers[at]), today)
        if _is_halted(basket, at, moved, today) and _daily_size(basket, at, today):
            halted.append(at)
            spans.append((at, moved, today + 1))
    if not spans:
        return None
    factors = np.unique([at for at, _, _ in spans])
    mask = np.zeros((len(days) - 1, len(factors)), bool)
    for at, after, before in spans:
        rows = slice(days[1:].searchsorted(after, "right"), days[1:].searchsorted(before))
        mask[rows, factors.searchsorted(at)] = True
    names = ([basket.factors[at].feed for at in indices] for indices in (young.tolist(), halted))
    return Missing(factors, mask, *names)


def daily_losses(
    valued: ValuedHoldings,
    factors: np.ndarray,
    sign: float,
    vol_ratio: Floats | float,
    bad_day: Floats,
) -> Floats:
    """Return the loss for one day's usual move times `vol_ratio`, as holders by factors.

    An option's is not in proportion to the move, and depends on what else happens. So it is a third
    of that for three times the move, on top of `bad_day`, which has a shift for every factor.
    """
    basket, moves = valued.basket, _up_and_down(valued, factors, vol_ratio)
    returns = valued.returns(moves)
    if basket.is_option.any():
        far = _STRESS_DEVIATIONS * moves.of(basket.factors).shifts
        far[(far > 0) & [factor.kind == "volatility" for factor in basket.factors]] *= _JUMP
        shifts = np.vstack((bad_day, bad_day + far))
        days = basket.days_to_next_close(valued.date)
        stressed = valued.returns(Scenarios(basket.factors, shifts, days))
        of_options = (stressed[1:] - stressed[0]) / _STRESS_DEVIATIONS
        returns = np.where(basket.is_option, of_options, returns)
    return _worse(valued, returns, sign)


def stress_losses(
    valued: ValuedHoldings, factors: np.ndarray, weekdays: int, sign: float
) -> Floats:
    """Return, by factor, the loss for three times its usual move over this many days."""
    moves = _up_and_down(valued, factors, _STRESS_DEVIATIONS * math.sqrt(max(weekdays, 1)))
    losses: Floats = _worse(valued, valued.returns(moves), sign).sum(axis=0)
    return losses


def daily_scales(days: np.ndarray, rest: Floats, loss: float) -> Floats:
    """Return how many usual moves the stand-in makes each day: as many as the book's `rest`.

    So it adds to each of the rest's losses. On days with a gain it gains too, or the models would
    take it for a drift. A fat-tailed draw for the date is used where the rest stands still, and as
    far as the rest is too small to matter beside the stand-in's usual `loss`.
    """
    draws: Floats = _draws()[days % _DRAWS]
    recent = rest[rest != 0][-_YEAR:]
    if len(recent) < _MONTH or not (usual := np.median(abs(recent - np.median(recent)))):
        return draws
    # A median and a cap, so that one jump in the rest does not make its other days look still.
    centre, cap = np.median(recent), _LARGEST_MOVE * usual
    size = math.sqrt(np.square((recent - centre).clip(-cap, cap)).mean())
    drawn = _SMALL_REST * loss
    mixed = ((rest - centre).clip(-cap, cap) + drawn * draws) / math.hypot(size, drawn)
    scales: Floats = np.where(rest != 0, mixed, draws)
    return scales


def ranked_scales(days: np.ndarray, rest: Floats, is_missing: np.ndarray) -> Floats:
    """Return `daily_scales` by factor, for a rest whose P&L is as skewed as an option's.

    Only the order of a factor's missing days counts: the worst has the largest of the draws.
    """
    order = rest.argsort(kind="stable")
    ranks = (is_missing & (rest != 0)[:, np.newaxis])[order].cumsum(axis=0)
    places = ((ranks - 0.5) / ranks[-1].clip(min=1) * _DRAWS).astype(np.intp).clip(min=0)
    ranked = np.sort(_draws())[places[order.argsort()]]
    return np.where(rest[:, np.newaxis], ranked, _draws()[days % _DRAWS, np.newaxis])


def _is_halted(basket: Basket, index: int, moved: int, today: int) -> bool:
    """Whether a price has not moved for some days, not counting its calendar's holidays."""
    exchange = basket.exchange_of(basket.factors[index].feed)
    if not exchange or today - moved > LONGEST_HOLIDAY:
        return bool(weekdays_between(moved, today) >= _HALTED)
    days = map(dt.date.fromordinal, range(moved + 1, today + 1))
    return sum(not is_closed(exchange, day) for day in days) >= _HALTED


def _up_and_down(
    valued: ValuedHoldings, factors: np.ndarray, deviations: Floats | float
) -> Scenarios:
    basket, today = valued.basket, valued.date.toordinal()
    sizes = deviations * np.array([_daily_size(basket, at, today) for at in factors.tolist()])
    return Scenarios.up_and_down(tuple(basket.factors[at] for at in factors.tolist()), sizes)


def _worse(valued: ValuedHoldings, returns: Floats, sign: float) -> Floats:
    """Return each holder's loss in the worse direction, from the returns of `_up_and_down`."""
    up, down = np.split(sign * (valued.by_holder() @ returns.T), 2, axis=1)
    worse: Floats = np.maximum(up, down).clip(min=0)
    return worse


def _daily_size(basket: Basket, index: int, today: int) -> float:
    """Return the RMS of a factor's last year of moves, blended with a guess in its first month."""
    if not basket.can_shift[index] or basket.starts[index] > today:
        return 0.0
    last_move = basket.history.last_move(int(basket.numbers[index]), today)
    moves = basket.own_moves(index, last_move, _YEAR)
    closes = len(basket.own_moves(index, today, _MONTH))
    guess = _GUESS if basket.factors[index].kind in ("price", "fx") else _OTHER_GUESS
    moves, guessed = moves[moves != 0], _GUESS_DAYS * (1 - closes / _MONTH)
    if not len(moves):
        return guess if guessed else 0.0
    # In logs, or the guess would swamp the moves of a quiet price.
    measured = math.sqrt((moves * moves).mean())
    share = guessed / (guessed + len(moves))
    return float(measured ** (1 - share) * guess**share)


@cache
def _draws() -> Floats:
    """Evenly spaced quantiles of a Student's t, in an order that spreads the large ones out."""
    levels = (np.arange(_DRAWS) * 631 % _DRAWS + 0.5) / _DRAWS  # 631 / 1021 is the golden ratio
    sizes = [t_risk(max(level, 1 - level), _DRAWS_NU).quantile for level in levels.tolist()]
    draws = np.sign(levels - 0.5) * np.array(sizes)
    signed: Floats = draws * np.where(np.arange(_DRAWS) ** 2 % _DRAWS % 2, 1.0, -1.0)
    return signed
