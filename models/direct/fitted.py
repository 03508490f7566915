"""A model of raw losses whose VaR and ETL stand from one fit to the next."""

from abc import abstractmethod

from msgspec import Struct

from ..compiled import Floats
from ..distributions import Risk
from ..part import Day, Forecast, Recipe, Refit
from .base import Direct


class State(Struct, array_like=True):
    risk: Risk | None = None
    flags: tuple[str, ...] = ()


class FittedDirect(Direct):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self.state = State()

    @abstractmethod
    def fit(
        self, losses: Floats, risk: Risk | None, flags: tuple[str, ...]
    ) -> tuple[Risk, tuple[str, ...], Refit]:
        """The new risk and its flags. `risk` and `flags` are the old, which a failure keeps."""

    def refit(self, day: Day) -> Refit | None:
        state, refit = self.state, None
        if day.refit_tails:
            state.risk, state.flags, refit = self.fit(self.losses(day), state.risk, state.flags)
        return refit

    def predict(self, day: Day) -> Forecast:
        quantile, tail_mean = self.state.risk
        return Forecast(quantile, tail_mean, self.state.flags)
