"""Duration-based peaks over threshold: excesses that come close together are larger.

Excess i is Pareto with scale a / d^c, where d is the days from excess i-3 to excess i. So
excess × d^c is plain Pareto with scale a, and that is how it is fitted.

The threshold leaves 10% of the losses above it. `dpot-67` has c = 2/3, and `dpot-75` has c = 3/4.
"""

import numpy as np
from msgspec import Struct

from ..distributions import empirical_risk
from ..pareto import Pareto, fit_pareto, scaled_risk, threshold, unit_excess
from ..part import Day, Flags, Forecast, Forecasts, Recipe, Refit, Run
from .base import Direct

WINDOW = 1000
SPAN = 3


class State(Struct, array_like=True):
    tail: Pareto | None = None
    threshold: float = 0.0
    rate: float = 0.0
    recent: tuple[int, ...] = ()  # the counts of the last three excesses
    flags: tuple[str, ...] = ()


class Dpot(Direct):
    def __init__(self, recipe: Recipe, power: float) -> None:
        super().__init__(recipe)
        self.power = power
        self.state = State()

    def refit(self, day: Day) -> Refit | None:
        state = self.state
        if self.target.sign * day.returns.item(-1) > state.threshold:
            state.recent = (*state.recent, day.number)[-SPAN:]
        return self._fit(day) if day.refit_tails else None

    def predict(self, day: Day) -> Forecast:
        state, level = self.state, self.target.level
        if state.tail is None or 1 - level > state.rate:
            risk = empirical_risk(level, self.losses(day))
            return Forecast(*risk, ("fallback",) if state.tail is None else ())
        var, etl = self._risk(day.number, unit_excess(level, state.rate, state.tail.shape))
        return Forecast(var, etl, state.flags)

    def predict_run(self, run: Run, refits: dict[int, Refit]) -> Forecasts:
        level, sign = self.target
        first, moves = run.days[0].number, run.moves.tolist()
        risks: list[tuple[float, float]] = []
        flags: Flags = {}
        for start, end in run.spells():
            if refit := self.refit(run.days[start]):
                refits[start] = refit
            state = self.state
            if state.tail is None or 1 - level > state.rate:
                excess = None
            else:
                excess = unit_excess(level, state.rate, state.tail.shape)
            for at in range(start, end):
                if at > start and sign * moves[at] > state.threshold:
                    state.recent = (*state.recent, first + at)[-SPAN:]
                if excess is None:
                    forecast = self.predict(run.days[at])
                    risk, own = forecast[:2], forecast.flags
                else:
                    risk, own = self._risk(first + at, excess), state.flags
                risks.append(risk)
                if own:
                    flags[at] = own
        var, etl = zip(*risks, strict=True)
        return Forecasts(np.array(var), np.array(etl), flags)

    def _risk(self, number: int, excess: float) -> tuple[float, float]:
        """VaR and ETL after that close, from the fitted tail's `unit_excess`."""
        state = self.state
        duration, (shape, scale) = number + 1 - state.recent[0], state.tail
        return scaled_risk(state.threshold, shape, scale / duration**self.power, excess)

    def _fit(self, day: Day) -> Refit:
        losses = self.losses(day)
        start = threshold(losses)
        (days,) = (losses > start).nonzero()
        durations = days[SPAN:] - days[:-SPAN]
        tail = fit_pareto((losses[days[SPAN:]] - start) * durations**self.power)
        if tail is None:
            self.state.flags = ("stale_fit",)
            return Refit("failed", {})
        first, rate = day.number - len(losses) + 1, len(days) / len(losses)
        recent = tuple([first + place for place in days[-SPAN:].tolist()])
        self.state = State(tail, start, rate, recent, tail.flags)
        record = {"threshold": start, "rate": rate, "shape": tail.shape, "scale": tail.scale}
        return Refit("fitted", record)
