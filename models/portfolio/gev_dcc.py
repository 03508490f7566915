"""Wang's GEV-DCC: VaR = sqrt(v' R v), from each position's GEV VaR and their tail correlation.

Block maxima can't show a hedge: the worst days of a long and a short position in one asset are
different days, yet both are large in a turbulent block. So the formula serves the long and the
short leg apart, and VaR² = L² + S² + 2 ρ L S, with ρ the correlation of the legs' daily losses.

R is a DCC of the members' block maxima, each standardised by its own GARCH: see `tail_dynamics`.
Blocks are counted back from the latest day, so each day sees other maxima, and the VaR on 22-day
blocks moves by a few percent from one day to the next.
"""

import math

import numpy as np

from ..compiled import Floats
from ..direct.maxima import BlockMaxima
from ..gev import block_maxima
from ..part import ChoiceError, Day, Forecast, Recipe, Refit, joined
from .base import PortfolioModel, Shares
from .correlation import next_correlation
from .estimator import refit_of
from .margins import standardise
from .tail_dynamics import fit_tail_dynamics

MOST_MEMBERS = 100


class GevDcc(PortfolioModel):
    options = ("nu",)
    _shares: Shares

    def __init__(self, recipe: Recipe, days: int) -> None:
        super().__init__(recipe)
        if self.size > (most := min(MOST_MEMBERS, max(self.window // days // 2, 1))):
            raise ChoiceError(
                f"The model {recipe.name!r} can't serve {self.size} members: its tail correlation"
                f" needs two blocks of {days} days for each, and holds {MOST_MEMBERS} at most."
                f" Here that is {most}. Lengthen the window, or use 'fhs', which serves any number."
            )
        self._days, self._nu = days, recipe.option("nu", 0, 2.05, 500) or None
        self._gev = BlockMaxima(recipe, days, clustered=False)

    def refit(self, day: Day) -> Refit:
        # A member's loss is its side × its return. One of no weight takes the portfolio's net side.
        held = np.where(day.weights, day.weights, day.weights.sum() or 1)
        self._sides = self.target.sign * np.sign(held)
        losses = (day.members[-self.window :] * self._sides).T.copy()
        self.risks, self._flags, _ = zip(
            *(self._gev.fit(row, None, ()) for row in losses), strict=True
        )
        self._between_legs = _between_legs(day.weights, losses)

        maxima = np.array([block_maxima(row, self._days) for row in losses]).T
        maxima -= np.median(maxima, axis=0)  # the margins' stand-in assumes a mean of zero
        residuals = standardise(maxima).residuals
        residuals = residuals - residuals.mean(axis=0)
        self.dynamics = fit_tail_dynamics(residuals, self._nu)
        self._matrix = next_correlation(residuals, self.dynamics)
        return refit_of(self.dynamics)

    def predict(self, day: Day) -> Forecast:
        alone, beyond = np.abs(day.weights) * np.maximum(self.risks, 0).T
        var, etl = self._components(alone, day.weights), self._components(beyond, day.weights)
        # Between legs, the ETLs may offset better than the VaRs, which no one loss can do.
        least = min(beyond[alone > 0] / alone[alone > 0], default=1.0)
        self._shares = Shares(var, etl if etl.sum() >= least * var.sum() else least * var)
        flags: tuple[str, ...] = () if self.dynamics else ("fallback",)
        for own, risk in zip(self._flags, beyond, strict=True):
            flags = joined(flags, own if risk else ())
        return Forecast(float(var.sum()), float(self._shares.etl.sum()), flags)

    def shares(self, day: Day) -> Shares:
        return self._shares

    def correlation(self, day: Day, places: list[int]) -> Floats | None:
        """None if these members are on both sides: the model uses no entry between the legs."""
        if len({self._sides[place] for place in places}) > 1:
            return None
        return self._matrix[np.ix_(places, places)]

    def _components(self, alone: Floats, weights: Floats) -> Floats:
        """Euler's split of the total of the positions' figures `alone`."""
        legs = np.where([weights > 0, weights < 0], alone, 0)
        squares = legs * (legs @ self._matrix)
        sizes = np.sqrt(squares.sum(axis=1))
        pulls = sizes + self._between_legs * sizes[::-1]
        total = math.sqrt(max((sizes * pulls).sum(), 0))
        if not total:
            return np.zeros_like(alone)
        return np.asarray((pulls / np.where(sizes, sizes, 1)) @ squares / total)


def _between_legs(weights: Floats, losses: Floats) -> float:
    """The correlation of the long and the short leg's daily losses; zero if one doesn't move."""
    legs = np.maximum([weights, -weights], 0) @ losses
    return float(np.asarray(np.corrcoef(legs))[0, 1]) if np.ptp(legs, axis=1).all() else 0.0
