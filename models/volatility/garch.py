"""GARCH, GJR or EGARCH from day to day. The estimator is in `models.garch`."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct, structs

from .. import garch
from ..compiled import Floats
from ..garch import Distribution, Parameters, Recursion
from ..part import Day, Recipe, Refit, Run, joined
from .base import Volatility, are_well_within_bounds, bounded
from .ewma import DECAY, DEGREES_OF_FREEDOM, ewma_filter
from .options import MEAN_OPTIONS, mean_of
from .paths import summed_returns
from .steps import Terms, fill_days, next_variance

# Stands in until a first fit succeeds: the EWMA, written as a GARCH, with a moderately fat tail.
_STAND_IN = {
    distribution: Parameters(0.0, 0.0, 0.0, 1 - DECAY, 0.0, DECAY, nu, 0.0)
    for distribution, nu in [
        ("normal", 0.0),
        ("t", DEGREES_OF_FREEDOM),
        ("ged", 1.4),
        ("skewt", DEGREES_OF_FREEDOM),
    ]
}


class State(Struct, array_like=True):
    parameters: Parameters | None = None  # of the last good fit
    mean: float = 0.0
    variance: float = 0.0
    flags: tuple[str, ...] = ()


class Garch(Volatility):
    distributions = ("normal", "t", "ged", "skewt")
    options = MEAN_OPTIONS
    recursion: ClassVar[Recursion] = "garch"

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        super().__init__(recipe, distribution)
        self._mean = mean_of(recipe)
        self.state = State()

    def update(self, day: Day) -> Refit | None:
        state, today, refit = self.state, float(day.returns[-1]), None
        if day.refit_volatility:
            refit, variance = self._refit(day.returns[-self.window :])
        elif state.parameters is None:
            variance = DECAY * state.variance + (1 - DECAY) * today**2
        else:
            variance = next_variance(
                *self._step(state.parameters), state.variance, today - state.mean
            )

        parameters = state.parameters or _STAND_IN[self.distribution]
        state.variance, limit = bounded(variance, day)
        state.mean = self.mean = parameters.const + parameters.ar * today
        self.sigma = math.sqrt(state.variance)
        self.nu, self.skew = parameters.nu, parameters.skew
        self.flags = joined(state.flags, limit)
        return refit

    def update_run(self, run: Run) -> dict[int, Refit]:
        refit, state = self.update(run.days[0]), self.state
        refits = {0: refit} if refit else {}
        if p := state.parameters:
            means, sigmas = np.empty(len(run.moves)), np.empty(len(run.moves))
            variance, least, most = fill_days(
                *self._step(p), p.const, p.ar, state.variance, run.moves, means, sigmas
            )
            if not self.flags and are_well_within_bounds(least, most, run):
                self.means, self.sigmas, self.run_flags = means, sigmas, {}
                state.mean, state.variance = means.item(-1), variance
                self.mean, self.sigma = state.mean, sigmas.item(-1)
                return refits
        return refits | self.follow(run, 1)

    def _step(self, p: Parameters) -> tuple[bool, Terms]:
        return self.recursion == "egarch", (p.omega, p.alpha, p.gamma, p.beta)

    def residuals(self, day: Day) -> Floats:
        return self._filter(day.returns[-self.window :])[0]

    def simulate(self, day: Day, shocks: Floats) -> Floats:
        fitted = self.state.parameters
        in_logs = fitted is not None and self.recursion == "egarch"
        parameters = fitted or _STAND_IN[self.distribution]
        return summed_returns(parameters, in_logs, self.mean, self.sigma, day, shocks)

    def _refit(self, returns: Floats) -> tuple[Refit, float]:
        state = self.state
        estimate = garch.fit(
            returns, self.recursion, self.distribution, state.parameters, self._mean
        )
        if estimate is None:
            state.flags = ("stale_fit",) if state.parameters else ("fallback",)
            kept = structs.asdict(state.parameters) if state.parameters else {}
            return Refit("failed", kept), self._filter(returns)[1]
        state.parameters, state.flags = estimate.parameters, ()
        record = structs.asdict(estimate.parameters) | {"log_likelihood": estimate.log_likelihood}
        outcome = "fitted" if estimate.estimator == "kernel" else "fitted_by_arch"
        return Refit(outcome, record), estimate.next_variance

    def _filter(self, returns: Floats) -> tuple[Floats, float]:
        if self.state.parameters is None:
            return ewma_filter(returns, DECAY)
        return garch.standardise(returns, self.recursion, self.state.parameters, self._mean)


class Gjr(Garch):
    recursion = "gjr"


class Egarch(Garch):
    recursion = "egarch"
