"""A percentile of the members' VaRs, and the same percentile of their ETLs."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..ageing import mixed
from ..distributions import Risk
from ..part import (
    NO_FORECASTS,
    Day,
    Forecast,
    Forecasts,
    Model,
    Part,
    Recipe,
    Refit,
    Run,
)
from .base import Combination, as_members


class Percentile(Combination):
    # The percentile itself, before any correction or check: of the last day, and of the last run.
    _picked: Forecast
    _picks: Forecasts

    def __init__(self, recipe: Recipe, members: Sequence[Model], share: float) -> None:
        super().__init__(recipe, members)
        position = share * (len(members) - 1)
        self._below = int(position)
        self._above = min(self._below + 1, len(members) - 1)
        self._weight = position - self._below
        self._share = share
        self._twin: Percentile | None = None

    def share_work(self, earlier: Iterable[Part]) -> None:
        """Take the figures of the first that picks the same percentile of the same members."""
        others = (part for part in earlier if isinstance(part, Percentile))
        own = self._share, self.members
        self._twin = next((one for one in others if (one._share, one.members) == own), None)

    def combine(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        var, etl, flags = [], [], []
        for own_var, own_etl, own_flags in forecasts:
            var.append(own_var)
            etl.append(own_etl)
            if own_flags:
                flags.append(own_flags)
        var.sort()
        etl.sort()
        return Forecast(self._pick(var), self._pick(etl), as_members(flags))

    def predict(self, day: Day) -> Forecast:
        if self._twin:
            return self._twin._picked
        self._picked = Percentile.combine(self, [member.forecast for member in self.members], 1)
        return self._picked

    def predict_run(self, run: Run, refits: dict[int, Refit]) -> Forecasts:
        if self._twin:
            return self._twin._picks
        var, etl, flags = zip(*[member.forecasts for member in self.members], strict=True)
        flagged = {at: as_members([own.get(at, ()) for own in flags]) for at in set().union(*flags)}
        ordered = np.concatenate(var + etl).reshape(2, len(var), -1)
        ordered.sort(axis=1)
        picks = self._pick(ordered.swapaxes(0, 1))
        self._picks = Forecasts(picks[0], picks[1], flagged)
        return self._picks

    def forget_run(self) -> None:
        self.forecasts = self._picks = NO_FORECASTS

    def _pick(self, ordered: Any) -> Any:
        """`ordered` has a figure for each member, or an array of them."""
        return (1 - self._weight) * ordered[self._below] + self._weight * ordered[self._above]


class CorrectedMedian(Percentile):
    """The members' median, and then a step of the model's own.

    That step goes by the size of recent moves, which says nothing of a carry and little of an
    option's loss. So the plain median keeps the share that those have in the VaR.
    """

    _plain_share = 0.0

    def __init__(self, recipe: Recipe, members: Sequence[Model]) -> None:
        super().__init__(recipe, members, share=0.5)

    @abstractmethod
    def correct(self, day: Day, median: Forecast) -> Forecast: ...

    @abstractmethod
    def correct_run(self, run: Run, medians: Forecasts) -> Forecasts:
        """`correct` for each day."""

    def predict(self, day: Day) -> Forecast:
        median = Percentile.predict(self, day)
        if day.ageing:
            self._plain_share = max(day.ageing.share, min(abs(day.ageing.carry) / median.var, 1))
        return self._towards(median, self.correct(day, median))

    def ahead(self, forecasts: Sequence[Forecast], days: int) -> Forecast:
        median = Percentile.combine(self, forecasts, days)
        return self._towards(median, self.combine(forecasts, days))

    def _towards(self, median: Forecast, own: Forecast) -> Forecast:
        if self._plain_share in (0, 1):
            return median if self._plain_share else own
        return Forecast(*mixed(Risk(*own[:2]), Risk(*median[:2]), self._plain_share), own.flags)

    def predict_run(self, run: Run, refits: dict[int, Refit]) -> Forecasts:
        return self.correct_run(run, super().predict_run(run, refits))
