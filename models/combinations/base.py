"""What all combinations share."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence

from ..ageing import Ageing
from ..part import Day, Forecast, Model, Part, Recipe


class Combination(Model):
    """Its members are updated before it, so their `forecast` is already tomorrow's."""

    def __init__(self, recipe: Recipe, members: Sequence[Model]) -> None:
        super().__init__(recipe.target)
        self.members = members
        self.follows_volatility = any(member.follows_volatility for member in members)

    def filtered_share(self, day: Day) -> float:
        return 0.0

    def completed(self, own: Forecast, day: Day, ageing: Ageing) -> Forecast:
        """Its members' forecasts are complete already."""
        return self._positive(own if math.isfinite(own.etl) else self._sound(own, day), day)

    def ahead(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        """Its forecast for a horizon, from the members'."""
        return self.combine(forecasts, days)

    @abstractmethod
    def combine(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        """One forecast from the members' for that many days ahead."""

    def share_work(self, earlier: Iterable[Part]) -> None:
        """These parts are updated before it, so it need not repeat what one of them works out."""

    def predict(self, day: Day) -> Forecast:
        return self.combine([member.forecast for member in self.members], 1)

    def turn_to(self, at: int) -> None:
        for member in self.members:
            member.forecast = member.forecasts.on(at)

    def member_flags(self) -> tuple[str, ...]:
        return as_members([member.forecast.flags for member in self.members])


def as_members(flags: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    if not any(flags):
        return ()
    return tuple(sorted({"member_" + one.removeprefix("member_") for own in flags for one in own}))
