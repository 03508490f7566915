"""The interfaces of everything that remembers: a part is updated once a close, then asked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from .ageing import ROUNDING, Ageing
from .compiled import Floats
from .distributions import Risk, normal_risk

# A volatility outside these multiples of the window's own returns is a failure of the model.
LEAST_SHARE_OF_RMS = 0.01
MOST_TIMES_LARGEST = 1.5
# At 99%, a VaR lies between 6% of the root mean square return and twice the largest.
_LEAST_SHARE_OF_NORMAL = 0.025
_MOST_SHARE_OF_LARGEST = 0.75
_WITH_CARRY = 0.01  # of that floor, as a carry may cover the loss, and an option may only gain


class ChoiceError(ValueError):
    """A model's settings don't suit it."""


class Target(NamedTuple):
    """What is forecast. The loss is `sign` × return: -1 for a long position, +1 for a short."""

    level: float
    sign: float


class Day(NamedTuple):
    """A close, as the parts see it."""

    returns: Floats  # ends with today's; longer than a window at times, so slice from the end
    number: int  # of returns since the book began
    refit_volatility: bool
    refit_tails: bool
    rms: float  # root mean square of the book's window, never zero
    largest: float  # its largest absolute return
    # Of a portfolio, whose `returns` are those that today's weights would have given.
    members: Floats = np.empty((0, 0))  # their returns: a row a day, like `returns`
    weights: Floats = np.empty(0)  # held from this close; short ones are negative
    # All of `returns` may have changed since yesterday, by a trade or by drift. Only a combination
    # that learns lives on to such a day: every other part is made anew for it.
    reweighted: bool = False
    made: float | None = None  # today's return on yesterday's weights, which were forecast
    # Of an asset: ln(high / low) of the same days as `returns`, and NaN where there is none to use.
    ranges: Floats = np.empty(0)  # empty if it has never had one
    ageing: Ageing | None = None  # of a portfolio that is not linear; `returns` lack its carry

    @property
    def options_share(self) -> float:
        """At 1, the volatility of `returns` has no bearing on any forecast, and is not fitted."""
        return self.ageing.share if self.ageing else 0.0

    @property
    def outcome(self) -> float | None:
        """The return that yesterday's forecasts were for, if it is known."""
        return self.made if self.reweighted else float(self.returns[-1])


class Run(NamedTuple):
    """Closes of an asset that follow each other.

    Taking them together is quicker, and gives the same figures as taking them one by one.
    """

    days: Sequence[Day]  # each is made when first asked for, so ask for few
    moves: Floats  # each day's own return
    ranges: Floats  # and its range; empty if the days have no `ranges`
    # No day's `rms` or `largest` lies outside these bounds.
    least_rms: float
    most_rms: float
    least_largest: float
    most_largest: float
    refit_days: Sequence[int]  # the places of those that refit the tails
    # The same days as shorter runs, by place. Only the first day of a leg may refit the volatility.
    legs: Sequence[tuple[int, "Run"]] = ()

    def spells(self) -> Iterable[tuple[int, int]]:
        """The start and end of each stretch in which only the first day may refit the tails."""
        return pairwise([0, *filter(None, self.refit_days), len(self.moves)])


class Forecast(NamedTuple):
    var: float
    etl: float
    flags: tuple[str, ...] = ()


Flags = dict[int, tuple[str, ...]]
"""By place in a run, for the days that have any."""


class Forecasts(NamedTuple):
    """One for each day of a run."""

    var: Floats
    etl: Floats
    flags: Flags

    @classmethod
    def of(cls, daily: Sequence[Forecast]) -> "Forecasts":
        var, etl, flags = zip(*daily, strict=True)
        return cls(np.array(var), np.array(etl), {at: one for at, one in enumerate(flags) if one})

    def on(self, at: int) -> Forecast:
        return Forecast(self.var.item(at), self.etl.item(at), self.flags.get(at, ()))


NO_FORECASTS = Forecasts(np.empty(0), np.empty(0), {})


class Refit(Struct, frozen=True, gc=False):
    """How an estimation ended, and the parameters in force after it."""

    outcome: str
    parameters: dict[str, float]


class Part(ABC):
    """All that a part remembers between closes is its `state`, a Struct of plain data or None.

    The first update, and the first after a pause, has both refit flags set.
    """

    state: Any = None

    @abstractmethod
    def update(self, day: Day) -> Refit | None:
        """Take in the day. Returns a record if parameters were estimated."""

    def update_run(self, run: Run) -> dict[int, Refit]:
        """Take in each day. Returns the records by their places in the run."""
        refits = ((at, self.update(day)) for at, day in enumerate(run.days))
        return {at: refit for at, refit in refits if refit}

    def forget_run(self) -> None:  # noqa: B027
        """Let go of the figures of the last run, which are far larger than the state."""


class Model(Part):
    """A part that forecasts. Whatever `predict` says, `forecast` is finite and positive."""

    forecast: Forecast
    forecasts: Forecasts  # of the last run, which ends with `forecast`
    least_share = _LEAST_SHARE_OF_NORMAL  # of the window's normal VaR
    follows_volatility = False

    def __init__(self, target: Target) -> None:
        self.target = target
        self._normal: Risk = normal_risk(target.level)

    def refit(self, day: Day) -> Refit | None:
        """Update the state, for a model that has one."""
        return None

    @abstractmethod
    def predict(self, day: Day) -> Forecast:
        """VaR and ETL for the next day."""

    def update(self, day: Day) -> Refit | None:
        refit, own = None, Forecast(0.0, 0.0)
        if self.filtered_share(day) < 1:
            refit, own = self.refit(day), self.predict(day)
        self.forecast = (
            self.completed(own, day, day.ageing) if day.ageing else self._sound(own, day)
        )
        return refit

    def filtered_share(self, day: Day) -> float:
        """The weight of the filtered scenarios, beside that of its own prediction."""
        return day.options_share if self.follows_volatility else 0.0

    def completed(self, own: Forecast, day: Day, ageing: Ageing) -> Forecast:
        """With the filtered scenarios and the carry."""
        if self.filtered_share(day) < 1:
            own = self._sound(own, day, has_floor=self.follows_volatility)
        risk, loss = Risk(own.var, own.etl), self.target.sign * ageing.carry + ROUNDING
        var, etl = ageing.blended(risk, self.target.level) if self.filtered_share(day) else risk
        return self._positive(Forecast(var + loss, etl + loss, own.flags), day)

    def _positive(self, forecast: Forecast, day: Day) -> Forecast:
        least = _WITH_CARRY * _LEAST_SHARE_OF_NORMAL * day.rms * self._normal.quantile
        return Forecast(max(forecast.var, least), max(forecast.etl, least), forecast.flags)

    def update_run(self, run: Run) -> dict[int, Refit]:
        refits: dict[int, Refit] = {}
        var, etl, flags = self.forecasts = self.predict_run(run, refits)
        quantile, tail_mean = self._normal
        least = self.least_share * run.most_rms * quantile
        most = _MOST_SHARE_OF_LARGEST * run.least_largest * tail_mean
        is_sure = (least <= var) & (var <= most) & (var <= etl) & (etl < math.inf)
        if not is_sure.all():
            var, etl, flags = self.forecasts = Forecasts(var.copy(), etl.copy(), dict(flags))
            for at in np.flatnonzero(~is_sure).tolist():
                var[at], etl[at], own = self._sound(self.forecasts.on(at), run.days[at])
                if own:
                    flags[at] = own
        self.forecast = self.forecasts.on(len(var) - 1)
        return refits

    def forget_run(self) -> None:
        self.forecasts = NO_FORECASTS

    def predict_run(self, run: Run, refits: dict[int, Refit]) -> Forecasts:
        """`refit` and `predict` for each day. A model may do the same in a quicker way."""
        daily = []
        for at, day in enumerate(run.days):
            self.turn_to(at)
            if refit := self.refit(day):
                refits[at] = refit
            daily.append(self.predict(day))
        return Forecasts.of(daily)

    def turn_to(self, at: int) -> None:
        """Make the parts that it reads show that day of their last run."""

    def _sound(self, forecast: Forecast, day: Day, has_floor: bool = True) -> Forecast:
        var, etl, flags = forecast
        quantile, tail_mean = self._normal
        most = _MOST_SHARE_OF_LARGEST * day.largest * tail_mean
        least = self.least_share * day.rms * quantile if has_floor else -most
        if most < var <= etl < math.inf:
            return Forecast(most, most * (etl / var), joined(flags, ("clipped",)))
        if least <= var <= etl < math.inf:
            return forecast
        return Forecast(day.rms * quantile, day.rms * tail_mean, joined(flags, ("fallback",)))


class Recipe(NamedTuple):
    """What a part is made from."""

    target: Target
    window: int
    options: Mapping[str, float]
    name: str = ""
    size: int = 0  # a portfolio's members

    def option(self, key: str, default: float, least: float, most: float) -> float:
        value = self.options.get(key, default)
        if key in self.options and not least <= value <= most:
            raise ChoiceError(
                f"In the model {self.name!r}, {key} can't be {value:g}. Give {least:g} to {most:g}."
            )
        return value


def joined(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """Two sets of flags as one, in order of first appearance."""
    return tuple(dict.fromkeys(first + second)) if first and second else first or second


def capped(forecast: Forecast, most: float) -> Forecast:
    """A book that is only long can't lose more than it holds."""
    var, etl, flags = forecast
    return forecast if etl <= most else Forecast(min(var, most), most, joined(flags, ("capped",)))
