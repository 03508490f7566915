"""A t copula over the members' GARCH residuals, each with Pareto tails and an empirical middle.

The copula is fitted to the residuals' ranks. If that fails, the residuals themselves stand in for
the draws, as in `fhs`, with the flag `fallback`.
"""

import numpy as np
from scipy import special

from ..compiled import Floats
from ..part import ChoiceError, Day, Forecast, Recipe, Refit
from ..peaks import Peaks
from .base import PortfolioModel, Shares
from .dependence import DRAWS, TCopula, draw, fit_copula
from .margins import standardise
from .scenarios import position_losses, scenario_risk, scenario_shares

MOST_MEMBERS = 100
_FEWEST_DRAWS_BEYOND = 16
# Of the upper half of a member's quantile function: evenly spaced normal scores.
_LEVELS = special.ndtr(np.linspace(0, 4.5, 49)[1:] - 4.5 / 96)


class Copula(PortfolioModel):
    _losses: Floats

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if self.size > (most := min(MOST_MEMBERS, (self.window - 1) // 2)):
            raise ChoiceError(
                f"The model {recipe.name!r} can't serve {self.size} members: its correlation matrix"
                f" needs two days of window for each, and its simulation allows {MOST_MEMBERS}."
                f" Here that is {most}. Use 'fhs', which serves any number."
            )
        if round((1 - self.target.level) * DRAWS) < _FEWEST_DRAWS_BEYOND:
            raise ChoiceError(
                f"The model {recipe.name!r} has too few draws beyond the level {self.target.level}."
                " Give a level up to 0.999, or use 'garch-evt'."
            )
        self._peaks = Peaks(recipe)

    def refit(self, day: Day) -> Refit:
        self._members = standardise(day.members[-self.window :], "t")
        self._copula = copula = fit_copula(self._members.residuals.T)
        return Refit("fitted", {"nu": copula.nu}) if copula else Refit("failed", {})

    def predict(self, day: Day) -> Forecast:
        residuals, copula = self._members.residuals.T, self._copula
        shocks = self._simulate(copula, residuals) if copula else residuals
        self._losses = position_losses(self.target.sign * day.weights, self._members, shocks)
        flags = () if copula else ("fallback",)
        return Forecast(*scenario_risk(self.target.level, self._losses), flags)

    def shares(self, day: Day) -> Shares:
        return scenario_shares(self.target.level, self._losses)

    def correlation(self, day: Day, places: list[int]) -> Floats | None:
        return self._copula.correlation[np.ix_(places, places)] if self._copula else None

    def _simulate(self, copula: TCopula, residuals: Floats) -> Floats:
        """Draws of the residuals. Both have a row a member."""
        upper = special.stdtrit(copula.nu, _LEVELS)
        knots = np.concatenate([-upper[::-1], upper])
        rows = zip(draw(copula), np.sort(residuals), strict=True)
        return np.array([np.interp(row, knots, self._quantiles(own)) for row, own in rows])

    def _quantiles(self, ordered: Floats) -> Floats:
        lower = -self._peaks.quantiles(-ordered[::-1], _LEVELS)[::-1]
        return np.concatenate([lower, self._peaks.quantiles(ordered, _LEVELS)])
