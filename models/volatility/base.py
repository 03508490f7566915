"""What a volatility model owes to the tails that are composed with it."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..compiled import Floats
from ..garch import Distribution
from ..part import LEAST_SHARE_OF_RMS, MOST_TIMES_LARGEST, Day, Flags, Part, Recipe, Refit, Run

BOUNDED = ("volatility_bounded",)
_NO_DAYS = np.empty(0)


class Volatility(Part):
    """After each update, the attributes describe tomorrow's return: mean + sigma × z."""

    # Those that it can be fitted under. Tails with no density of their own take the last.
    distributions: ClassVar[tuple[Distribution, ...]]
    options: ClassVar[tuple[str, ...]] = ()

    mean = 0.0
    sigma = 1.0
    nu = 0.0
    skew = 0.0
    flags: tuple[str, ...] = ()
    # The same for each day of the last leg of a run, in which `nu` and `skew` stay as they are.
    means: Floats
    sigmas: Floats
    run_flags: Flags

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        self.window = recipe.window
        self.distribution = distribution

    def update_run(self, run: Run) -> dict[int, Refit]:
        """A volatility is given a run one leg at a time."""
        return self.follow(run, 0)

    def forget_run(self) -> None:
        self.means = self.sigmas = _NO_DAYS

    def follow(self, run: Run, done: int) -> dict[int, Refit]:
        """Go through a run day by day. `done` is 1 if its first day has been taken in."""
        refits, means, sigmas, self.run_flags = {}, [], [], {}
        for at, day in enumerate(run.days):
            if at >= done and (refit := self.update(day)):
                refits[at] = refit
            means.append(self.mean)
            sigmas.append(self.sigma)
            if self.flags:
                self.run_flags[at] = self.flags
        self.means, self.sigmas = np.array(means), np.array(sigmas)
        return refits

    @abstractmethod
    def residuals(self, day: Day) -> Floats:
        """The window's standardised residuals z under the current parameters."""

    @abstractmethod
    def simulate(self, day: Day, shocks: Floats) -> Floats:
        """Each path's summed return after today. `shocks` holds z by day, then by path."""


def bounded(variance: float, day: Day) -> tuple[float, tuple[str, ...]]:
    """Hold a variance within reach of the window's returns, and flag it if that was needed."""
    least, most = LEAST_SHARE_OF_RMS * day.rms, MOST_TIMES_LARGEST * day.largest
    if least * least <= variance <= most * most:
        return variance, ()
    return (least if variance < least * least else most) ** 2, BOUNDED


def are_well_within_bounds(least: float, most: float, run: Run) -> bool:
    """Whether `bounded` would surely leave alone each volatility from `least` to `most`."""
    return (
        least > 1.001 * LEAST_SHARE_OF_RMS * run.most_rms
        and most < MOST_TIMES_LARGEST * run.least_largest / 1.001
    )
