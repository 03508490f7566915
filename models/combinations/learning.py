"""Combinations that learn an intercept and weights from their members' past forecasts."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field

from ..compiled import Floats
from ..part import Day, Forecast, Model, Recipe, Refit, joined
from .base import Combination
from .scale import Scale

WINDOW = 1000
LEAST_FORECASTS = 250

# Weights learnt while the members agreed can give any figure once they part.
LEAST_SHARE_OF_SMALLEST = 0.5
MOST_TIMES_LARGEST = 3.0


class Lessons(Struct):
    past: Floats  # a row a day, flat: the loss, then the VaR that each member gave for it
    tested: int = 0  # days that ever entered `past`
    number: int = 0  # of the close at which `pending` was forecast
    pending: tuple[float, ...] = ()
    intercept: float = 0.0
    weights: tuple[float, ...] = ()
    scale: Scale = field(default_factory=Scale)


class Learning(Combination):
    """VaR = intercept + Σ weight × member's VaR, with weights that sum to one.

    A pair's weights may be negative. Those of more members may not: a handful of violations can't
    pin down many free weights on forecasts that move together.
    """

    state: Lessons

    def __init__(self, recipe: Recipe, members: Sequence[Model]) -> None:
        super().__init__(recipe, members)
        self._window = recipe.window
        self.state = Lessons(np.empty(0))

    @abstractmethod
    def learn(self, losses: Floats, forecasts: Floats) -> tuple[float, Floats] | None:
        """The intercept and weights, or None if the search failed.

        `forecasts` has a column a member. Both are in units of the losses' root mean square.
        """

    def refit(self, day: Day) -> Refit | None:
        self._remember(day)
        state = self.state
        if state.tested < LEAST_FORECASTS or not day.refit_tails:
            return None
        past = state.past.reshape(-1, len(self.members) + 1)
        scale = math.sqrt(np.mean(past[:, 0] ** 2)) or day.rms
        learnt = self.learn(past[:, 0] / scale, past[:, 1:] / scale)
        if learnt is None:
            return Refit("failed", {})
        state.intercept, state.weights = learnt[0] * scale, tuple(learnt[1].tolist())
        weights = {f"weight_{place}": weight for place, weight in enumerate(state.weights, 1)}
        return Refit("fitted", {"intercept": state.intercept, **weights})

    def _remember(self, day: Day) -> None:
        state, outcome = self.state, day.outcome
        # After a pause the pending forecasts were for another day.
        if state.pending and day.number == state.number + 1 and outcome is not None:
            row = (self.target.sign * outcome, *state.pending)
            state.past = np.concatenate((state.past, row))[-self._window * len(row) :]
            state.tested += 1
        # One intercept must suit all of the past, so the past is kept at today's size of book.
        if (growth := state.scale.growth(day, self._window)) != 1:
            state.past, state.intercept = state.past * growth, state.intercept * growth
        state.number = day.number
        state.pending = tuple(float(member.forecast.var) for member in self.members)

    def combine(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        """The ETL stands to the VaR as the members' mean ETL does to their mean VaR."""
        state, flags = self.state, self.member_flags()
        each = [forecast.var for forecast in forecasts]
        ratio = sum(forecast.etl for forecast in forecasts) / sum(each)
        if not state.weights:
            mean = sum(each) / len(each)
            return Forecast(mean, mean * ratio, joined(("learning",), flags))
        weighted = sum(weight * var for weight, var in zip(state.weights, each, strict=True))
        free = state.intercept * math.sqrt(days) + weighted
        var = min(max(free, LEAST_SHARE_OF_SMALLEST * min(each)), MOST_TIMES_LARGEST * max(each))
        return Forecast(var, var * ratio, flags if var == free else joined(("clipped",), flags))
