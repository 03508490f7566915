"""VaR, ETL and Euler's shares from a forecast of the members' covariance matrix H.

With weights w, means μ and a quantile q, σ = √(w' H w) and VaR = q σ - w' μ. Member i's share is
w_i (q (H w)_i / σ - μ_i). For ETL, the mean beyond q takes the place of q.
"""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..compiled import Floats
from ..distributions import normal_risk, t_risk
from ..part import Day, Forecast, Recipe
from .base import PortfolioModel, Shares


class Moments(NamedTuple):
    """Of each member's return tomorrow."""

    means: Floats
    covariances: Floats  # with the portfolio's return: H w
    flags: tuple[str, ...] = ()


class CovarianceModel(PortfolioModel):
    """The return is normal, or with the option `nu` Student's t, with variance w' H w."""

    options: ClassVar[tuple[str, ...]] = ("nu",)

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        nu, level = recipe.option("nu", 0.0, 2.05, 500), recipe.target.level
        self._risk = t_risk(level, nu) if nu else normal_risk(level)

    @abstractmethod
    def moments(self, day: Day) -> Moments:
        """Once a day, after `refit`."""

    def predict(self, day: Day) -> Forecast:
        means, covariances, flags = self.moments(day)
        drift, parts = self.target.sign * day.weights * means, day.weights * covariances
        variance = float(parts.sum())
        parts = parts / math.sqrt(variance) if variance > 0 else np.zeros_like(parts)
        quantile, tail_mean = self._risk
        self._shares = Shares(drift + quantile * parts, drift + tail_mean * parts)
        return Forecast(float(self._shares.var.sum()), float(self._shares.etl.sum()), flags)

    def shares(self, day: Day) -> Shares:
        return self._shares


class MatrixModel(CovarianceModel):
    """One that works out the whole correlation matrix each day."""

    def _combine(
        self, day: Day, means: Floats, sigmas: Floats, matrix: Floats, is_fitted: bool
    ) -> Moments:
        self._matrix, flags = matrix, () if is_fitted else ("fallback",)
        return Moments(means, sigmas * (matrix @ (sigmas * day.weights)), flags)

    def correlation(self, day: Day, places: list[int]) -> Floats:
        return self._matrix[np.ix_(places, places)]
