"""Stochastic volatility for many members, after Harvey, Ruiz and Shephard: H = D R D.

R is constant over the window, as in their model. Theirs also lets the shocks to the members'
log-variances be correlated; here each member has a Kalman filter of its own, to serve any size.
"""

import numpy as np

from ..moments import rms_and_largest
from ..part import Day, Recipe, Refit
from ..volatility.sv import Sv
from .correlation import next_correlation
from .covariance import MatrixModel, Moments


class JointSv(MatrixModel):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._recipe = recipe

    def refit(self, day: Day) -> Refit:
        members, fits = day.members[-self.window :].T.copy(), []
        self._sigmas, residuals = np.zeros(self.size), np.zeros_like(members)
        for i, returns in enumerate(members):
            if not returns.any():
                continue
            own = Day(returns, day.number, True, False, *rms_and_largest(returns))
            volatility = Sv(self._recipe, "normal")
            volatility.update(own)
            self._sigmas[i], residuals[i] = volatility.sigma, volatility.residuals(own)
            if parameters := volatility.state.parameters:
                fits.append(parameters.persistence)
        self._residuals, self._is_fitted = residuals.T, bool(fits)
        if not fits:
            return Refit("failed", {})
        return Refit("fitted", {"persistence": sum(fits) / len(fits)})

    def moments(self, day: Day) -> Moments:
        matrix = next_correlation(self._residuals, None)
        return self._combine(day, np.zeros(self.size), self._sigmas, matrix, self._is_fitted)
