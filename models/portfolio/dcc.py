"""Engle's dynamic conditional correlation: H = D R D, with each member's GARCH σ in D.

Each member has an AR(1)-GARCH(1,1) with normal errors, which gives its residuals z. R is
Q = (1 - α - β) P + α z z' + β Q, scaled to a unit diagonal, where P is the window's mean of z z'.
"""

from ..part import Day, Refit
from .correlation import fit_dcc, next_correlation
from .covariance import MatrixModel, Moments
from .estimator import refit_of
from .margins import standardise


class Dcc(MatrixModel):
    """On a day when the fit fails, R is the window's own."""

    def refit(self, day: Day) -> Refit:
        self._members = standardise(day.members[-self.window :])
        self.dynamics = fit_dcc(self._members.residuals, None, False)
        return refit_of(self.dynamics)

    def moments(self, day: Day) -> Moments:
        means, sigmas, residuals = self._members
        matrix = next_correlation(residuals, self.dynamics)
        return self._combine(day, means, sigmas, matrix, bool(self.dynamics))
