"""A tail, composed with a volatility: VaR = mean loss + σ × quantile, and ETL likewise."""

from abc import abstractmethod
from itertools import chain
from typing import ClassVar

import numpy as np
from msgspec import Struct, structs

from ..compiled import Floats
from ..distributions import Risk
from ..garch import Distribution
from ..part import Day, Flags, Forecast, Forecasts, Model, Recipe, Refit, Run, joined
from ..volatility.base import Volatility


class State(Struct, array_like=True):
    risk: Risk | None = None
    flags: tuple[str, ...] = ()


class _Leg(Struct, frozen=True, gc=False):
    """What the forecasts of some days are made from."""

    means: Floats
    sigmas: Floats
    flags: Flags
    spells: list[tuple[float, float, int]]  # a quantile, a tail mean, and for how many days


class Tail(Model):
    # The density that the volatility must be fitted under, if this tail is one.
    distribution: ClassVar[Distribution | None] = None
    options: ClassVar[tuple[str, ...]] = ()
    follows_volatility = True

    def __init__(self, recipe: Recipe, volatility: Volatility) -> None:
        super().__init__(recipe.target)
        self.volatility = volatility
        self.state = State()
        self._legs: tuple[_Leg, ...] = ()

    @abstractmethod
    def refit(self, day: Day) -> Refit | None:
        """Keep `state.risk`, that of the standardised loss, up to date.

        It may change only with a refit of the tails, or of the volatility if it is its density.
        """

    @abstractmethod
    def quantiles(self, day: Day, levels: Floats) -> Floats:
        """The whole distribution of the standardised loss, for simulation."""

    def losses(self, day: Day) -> Floats:
        """The window's standardised losses."""
        return self.target.sign * self.volatility.residuals(day)

    def predict(self, day: Day) -> Forecast:
        volatility, state = self.volatility, self.state
        mean_loss, sigma = self.target.sign * volatility.mean, volatility.sigma
        quantile, tail_mean = state.risk
        flags = joined(volatility.flags, state.flags) if state.flags else volatility.flags
        return Forecast(mean_loss + sigma * quantile, mean_loss + sigma * tail_mean, flags)

    def follow(self, leg: Run) -> dict[int, Refit]:
        """Make the refits of a leg that the volatility has just been through."""
        volatility, refits, spells = self.volatility, {}, []
        flags = volatility.run_flags
        for start, end in [(0, len(leg.moves))] if self.distribution else leg.spells():
            if refit := self.refit(leg.days[start]):
                refits[start] = refit
            quantile, tail_mean = self.state.risk
            spells.append((quantile, tail_mean, end - start))
            if own := self.state.flags:
                flags = flags | {at: joined(flags.get(at, ()), own) for at in range(start, end)}
        self._legs += (_Leg(volatility.means, volatility.sigmas, flags, spells),)
        return refits

    def forget_run(self) -> None:
        super().forget_run()
        self._legs = ()

    def predict_run(self, run: Run, refits: dict[int, Refit]) -> Forecasts:
        """Of the legs that it has followed."""
        means, sigmas, leg_flags, spells = zip(*map(structs.astuple, self._legs), strict=True)
        quantiles, tail_means, days = zip(*chain.from_iterable(spells), strict=True)
        mean_loss, sigma = self.target.sign * np.concatenate(means), np.concatenate(sigmas)
        flags = {
            first + at: said
            for (first, _), own in zip(run.legs, leg_flags, strict=True)
            for at, said in own.items()
        }
        var = mean_loss + sigma * np.array(quantiles).repeat(days)
        return Forecasts(var, mean_loss + sigma * np.array(tail_means).repeat(days), flags)
