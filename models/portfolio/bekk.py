"""BEKK with variance targeting and mean zero: H = (S - A S A - B S B) + A r r' A + B H B.

S is the window's mean of r r'. A and B are diagonal for up to ten members, and scalar for more.

They are scalar too if a diagonal fit fails. Full matrices are not offered, because a window can't
settle their 2 N² entries.
"""

import numpy as np

from ..part import Day, Refit
from .covariance import MatrixModel, Moments
from .estimator import fit_dynamics, refit_of
from .recursion import Dynamics, correlation_of, next_matrix, unit_columns

_STAND_IN = Dynamics((0.06**0.5,), (0.939**0.5,))  # nearly the EWMA, for when the fit fails


class Bekk(MatrixModel):
    def refit(self, day: Day) -> Refit:
        self.dynamics = fit_dynamics(day.members[-self.window :], None, True, rescaled=False)
        return refit_of(self.dynamics)

    def moments(self, day: Day) -> Moments:
        z, scales = unit_columns(day.members[-self.window :])
        matrix = next_matrix(z, self.dynamics or _STAND_IN)
        means, sigmas = np.zeros(self.size), scales * np.sqrt(matrix.diagonal())
        return self._combine(day, means, sigmas, correlation_of(matrix), bool(self.dynamics))
