"""VaR and ETL of the loss summed over several days.

A conditional model is simulated, a model of raw losses is fitted again to overlapping sums, and a
combination combines its members' figures for the horizon. A portfolio that ages has the carry of
all those days. Its filtered scenarios are of one day, and are scaled by the square root of time.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .ageing import Ageing
from .combinations.base import Combination
from .distributions import Risk, empirical_risk
from .moments import running_sums
from .part import Day, Forecast, Model, Part, Refit
from .tails.base import Tail

PATHS = 1 << 14
_LEVELS = (np.arange(PATHS) + 0.5) / PATHS
_FALLBACK = ("horizon_fallback",)
_MOST_TIMES_ROOT = 20  # beyond this ratio to square-root-of-time, either way, a figure is absurd


def root_of_time(forecast: Forecast, days: int) -> Forecast:
    return Forecast(forecast.var * math.sqrt(days), forecast.etl * math.sqrt(days))


class Overlapping(Part):
    """A second copy of a model of raw losses, which sees each day's sum of the last `days`."""

    def __init__(self, model: Model, window: int, days: int) -> None:
        self.model, self._window, self._days = model, window, days

    @property
    def state(self) -> Any:
        return self.model.state

    @state.setter
    def state(self, state: Any) -> None:
        self.model.state = state

    def update(self, day: Day) -> Refit | None:
        root = math.sqrt(self._days)
        sums = running_sums(day.returns[-self._window :], self._days)
        longer = day._replace(returns=sums, rms=day.rms * root, largest=day.largest * root)
        if day.ageing:
            carry = _horizon_carry(day.ageing, self.model.target.sign, self._days)
            longer = longer._replace(ageing=Ageing(carry, carry, 0.0, sums))
        return self.model.update(longer)


def look_ahead(
    models: list[Model], copies: Mapping[Model, Overlapping], day: Day, days: int
) -> dict[Model, Forecast]:
    """Each model's own forecast for `days`. Members come before their combinations."""
    found: dict[Model, Forecast] = {}
    for model in models:
        if isinstance(model, Tail):
            own = _conditional(model, day, days)
        elif isinstance(model, Combination):
            own = model.ahead([found[member] for member in model.members], days)
        elif model in copies:
            own = copies[model].model.forecast
        else:  # a model of a portfolio's members looks one day ahead only
            own = model.forecast._replace(flags=("fallback",))
        scaled = root_of_time(model.forecast, days)
        sound = (
            scaled.var / _MOST_TIMES_ROOT < own.var < scaled.var * _MOST_TIMES_ROOT
            and own.var <= own.etl < math.inf
            and "fallback" not in own.flags
        )
        found[model] = own._replace(flags=()) if sound else scaled._replace(flags=_FALLBACK)
    return found


def _conditional(model: Tail, day: Day, days: int) -> Forecast:
    level, sign = model.target
    risk = _simulated(model, day, days) if day.options_share < 1 else Risk(0.0, 0.0)
    if not day.ageing:
        return Forecast(*risk)
    var, etl = day.ageing.blended(risk, level, math.sqrt(days))
    loss = sign * _horizon_carry(day.ageing, sign, days)
    return Forecast(var + loss, etl + loss)


def _horizon_carry(ageing: Ageing, sign: float, days: int) -> float:
    """What sold options earn pays for their gamma, so it may grow no faster than that loss does."""
    most_loss = max(sign * ageing.horizon_carry, sign * ageing.carry * math.sqrt(days))
    return ageing.horizon_carry + ageing.share * (sign * most_loss - ageing.horizon_carry)


def _simulated(model: Tail, day: Day, days: int) -> Risk:
    level, sign = model.target
    shocks = (sign * model.quantiles(day, _LEVELS))[_ranks(days)]
    return empirical_risk(level, sign * model.volatility.simulate(day, shocks))


@cache
def _ranks(days: int) -> NDArray[np.intp]:
    """Sobol points as ranks: each day uses every quantile once, and every close the same paths."""
    from scipy.stats import qmc

    points = qmc.Sobol(days, scramble=False).random(PATHS)
    return np.ascontiguousarray((points.T * PATHS).astype(np.intp))
