"""A volatility that remembers only its last good parameters, and filters the window each day."""

import math
from abc import abstractmethod
from typing import Generic, TypeVar

from msgspec import structs

from .. import garch
from ..compiled import Floats
from ..fits import decay, fractional, kalman, orders, shape
from ..fits.screening import Filtered, is_plausible
from ..garch import Distribution
from ..part import Day, Recipe, Refit, joined
from .base import Volatility, bounded
from .ewma import DECAY, ewma_filter
from .paths import summed_returns

P = TypeVar("P", decay.Parameters, fractional.Parameters, kalman.Parameters, orders.Parameters)


class Fitted(Volatility, Generic[P]):
    """Until a first fit succeeds, the EWMA stands in with a moderately fat tail.

    `State` is a Struct of `parameters`, None at first, and `flags`.
    """

    distributions = ("normal", "t", "ged", "skewt")
    State: type

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        super().__init__(recipe, distribution)
        self.state = self.State()

    @abstractmethod
    def _fit(self, returns: Floats, start: P | None) -> tuple[P, float] | None:
        """The parameters and their log-likelihood, or None."""

    @abstractmethod
    def _standardise(self, returns: Floats, p: P) -> Filtered:
        """Run the model through the window."""

    @abstractmethod
    def _paths(self, day: Day, shocks: Floats, p: P) -> Floats:
        """`simulate`, once there is a fit."""

    def _record(self, p: P) -> dict[str, float]:
        """The parameters by name, as they are stored."""
        return structs.asdict(p)

    def update(self, day: Day) -> Refit | None:
        returns, state = day.returns[-self.window :], self.state
        refit, filtered = self._refit(returns) if day.refit_volatility else (None, None)
        filtered = filtered or self._filter(returns)
        variance, limit = bounded(filtered.variance, day)
        self.mean, self.sigma = filtered.mean, math.sqrt(variance)
        if p := state.parameters:
            self.nu, self.skew = p.nu, p.skew
        else:
            self.nu, self.skew = shape.from_vector(shape.to_vector(self.distribution))
        self.flags = joined(state.flags, limit)
        return refit

    def residuals(self, day: Day) -> Floats:
        return self._filter(day.returns[-self.window :]).residuals

    def simulate(self, day: Day, shocks: Floats) -> Floats:
        if p := self.state.parameters:
            return self._paths(day, shocks, p)
        return self._ewma_paths(day, shocks, DECAY)

    def _ewma_paths(self, day: Day, shocks: Floats, beta: float) -> Floats:
        as_garch = garch.Parameters(0.0, 0.0, 0.0, 1 - beta, 0.0, beta, 0.0, 0.0)
        return summed_returns(as_garch, False, 0.0, self.sigma, day, shocks)

    def _refit(self, returns: Floats) -> tuple[Refit, Filtered | None]:
        state, last = self.state, self.state.parameters
        if estimate := self._fit(returns, last):
            parameters, log_likelihood = estimate
            filtered = self._standardise(returns, parameters)
            if is_plausible(returns, filtered):
                state.parameters, state.flags = parameters, ()
                record = self._record(parameters) | {"log_likelihood": log_likelihood}
                return Refit("fitted", record), filtered
        state.flags = ("stale_fit",) if last else ("fallback",)
        return Refit("failed", self._record(last) if last else {}), None

    def _filter(self, returns: Floats) -> Filtered:
        p = self.state.parameters
        return self._standardise(returns, p) if p else Filtered(*ewma_filter(returns, DECAY))
