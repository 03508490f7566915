"""The members' median, corrected by what the book's own past says of it.

    VaR = median × exp(shape + shift + guard)

`shape` moves risk between days, `shift` keeps the long-run rate of violations right, and `guard`
raises the VaR, and never lowers it, once the violations are already too many.

With u the mean move that the median implies, and each move capped at that day's median VaR,

    shape = 0.2 ln(fast mean move / u) + 0.15 ln(slow mean move / u) + 0.25 (share of falls - 1/2)

The shift learns from the VaR before its guard, so that it can't lean on the guard. The constants
were tuned at 99% only, and on assets only.

On the development series, none of these lowered tick loss or charge by more than noise: a Pareto
tail tracked online, leaning towards one member, a term for the rhythm of earnings, and a guard that
starts before the yellow zone.
"""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from msgspec import Struct, field

from .. import basel
from ..distributions import normal_risk
from ..moments import mean_move
from ..part import Day, Forecast, Forecasts, Model, Recipe, Run
from .percentile import CorrectedMedian
from .scale import Scale

# Chosen on the development series of studies/adaptive.py, and fixed before the rest were run.
FAST_DECAY, FAST_WEIGHT = 0.8, 0.2
SLOW_DECAY, SLOW_WEIGHT = 0.99, 0.15
FALLS_DECAY, FALLS_WEIGHT = 0.88, 0.25
VAR_PER_MEAN_MOVE = 3.2  # at 99%
LEAST_RATIO = 0.2
STEP, FORGETTING, MOST_SHIFT = 1e-4, 1 / 4000, 0.5
RAMP, RAMP_BIAS = 0.3, 0.09  # losses just short of the VaR outnumber those just beyond it
GUARD_AT_RED = 0.4

# New weights that change the size of recent moves by more than this make another book.
MOST_GROWTH = 2.0

_MEANS = [partial(mean_move, decay=decay) for decay in (FAST_DECAY, SLOW_DECAY, FALLS_DECAY)]
_WINDOW = (1 << basel.BACKTEST_DAYS) - 1


@cache
def _guards(level: float) -> tuple[float, ...]:
    """The guard at each count of violations. It rises evenly through the yellow zone."""
    yellow, red = basel.zone_starts(level)
    shares = ((count - yellow) / max(red - yellow, 1) for count in range(basel.BACKTEST_DAYS + 1))
    return tuple(GUARD_AT_RED * min(max(share, 0), 1) for share in shares)


class State(Struct, array_like=True):
    number: int = -1  # of the last close
    median: float = 0.0
    honest: float = 0.0  # the last VaR before its guard
    factor: float = 1.0  # the last VaR over the median
    fast: float = 0.0  # these three are means of the capped size of a move
    slow: float = 0.0
    moves: float = 0.0
    falls: float = 0.0  # the part of `moves` that came from falls
    shift: float = 0.0
    violations: bytes = b""  # a bit a day
    scales: list[Scale] = field(default_factory=lambda: [Scale() for _ in _MEANS])


class Adaptive(CorrectedMedian):
    state: State

    def __init__(self, recipe: Recipe, members: Sequence[Model]) -> None:
        super().__init__(recipe, members)
        self.state = State()
        self._window = recipe.window
        # The level's normal quantile over that of 99%, for which the constants are stated.
        self._depth = self._normal.quantile / normal_risk(0.99).quantile
        self._bias = RAMP_BIAS * self._depth**2
        self._guards = _guards(recipe.target.level)

    def combine(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        var, etl, flags = super().combine(forecasts, days)
        return Forecast(var * self.state.factor, etl * self.state.factor, flags)

    def correct(self, day: Day, members: Forecast) -> Forecast:
        state = self.state
        median, etl, flags = members
        outcome = day.outcome if day.number == state.number + 1 else None
        if outcome is not None:
            self._learn(outcome)
        carried = self._follow_weights(day) if day.weights.size else True
        if outcome is None or not carried:
            state.fast = state.slow = state.moves = median / (VAR_PER_MEAN_MOVE * self._depth)
            state.falls = state.moves / 2
        state.number, factor = day.number, self._factor(median)
        return Forecast(median * factor, etl * factor, flags)

    def correct_run(self, run: Run, medians: Forecasts) -> Forecasts:
        self.correct(run.days[0], medians.on(0))
        daily = [self.state.factor]
        for move, median in zip(run.moves[1:].tolist(), medians.var[1:].tolist(), strict=True):
            self._learn(move)
            daily.append(self._factor(median))
        self.state.number += len(daily) - 1
        factors = np.array(daily)
        return Forecasts(medians.var * factors, medians.etl * factors, medians.flags)

    def _factor(self, median: float) -> float:
        """Tomorrow's VaR over the members' median."""
        state = self.state
        usual = median / (VAR_PER_MEAN_MOVE * self._depth)  # the mean move that it implies
        fast, slow = state.fast / usual, state.slow / usual
        shape = (
            FAST_WEIGHT * math.log(LEAST_RATIO if fast < LEAST_RATIO else fast)
            + SLOW_WEIGHT * math.log(LEAST_RATIO if slow < LEAST_RATIO else slow)
            + FALLS_WEIGHT * (state.falls / state.moves - 0.5)
        )
        guard = self._guards[int.from_bytes(state.violations, "little").bit_count()]
        state.median, state.honest = median, median * math.exp(shape + state.shift)
        state.factor = math.exp(shape + state.shift + guard)
        return state.factor

    def _follow_weights(self, day: Day) -> bool:
        """Bring the means of moves to a portfolio's new weights. False if they are too far off.

        Their caps were past forecasts, so they can't be filtered again. Each grows as the same
        mean without caps does.
        """
        state = self.state
        fast, slow, moves = (
            scale.growth(day, self._window, mean)
            for scale, mean in zip(state.scales, _MEANS, strict=True)
        )
        state.fast, state.slow = state.fast * fast, state.slow * slow
        state.moves, state.falls = state.moves * moves, state.falls * moves
        return all(1 / MOST_GROWTH < growth < MOST_GROWTH for growth in (fast, slow, moves))

    def _learn(self, move: float) -> None:
        state, (level, sign) = self.state, self.target
        loss = sign * move
        bits = int.from_bytes(state.violations, "little") << 1 | (
            loss > state.median * state.factor
        )
        state.violations = (bits & _WINDOW).to_bytes(32, "little")

        # Near misses count in part, which tells more than the rare violations alone.
        ramp = (loss / state.honest - 1) / RAMP + 0.5
        violated = 0.0 if ramp < 0 else min(ramp, 1.0)
        shift = state.shift * (1 - FORGETTING) + STEP * (violated / (1 - level) - 1 - self._bias)
        state.shift = math.copysign(MOST_SHIFT, shift) if abs(shift) > MOST_SHIFT else shift

        # The cap damps the overshoot after one large move.
        size, cap = abs(move), state.median / self._depth
        if size > cap:
            size = cap
        state.fast += (1 - FAST_DECAY) * (size - state.fast)
        state.slow += (1 - SLOW_DECAY) * (size - state.slow)
        if size:
            state.moves += (1 - FALLS_DECAY) * (size - state.moves)
            state.falls += (1 - FALLS_DECAY) * (size * (move < 0) - state.falls)
