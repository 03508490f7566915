"""Filtered historical simulation on joint days: each past day's residuals, at today's σ.

Each member has an AR(1)-GARCH(1,1) with t errors. In the scenario of a past day it returns μ + σ z,
with tomorrow's μ and σ and that day's residual z.
"""

from ..compiled import Floats
from ..part import Day, Forecast, Refit
from .base import PortfolioModel, Shares
from .margins import standardise
from .scenarios import position_losses, scenario_risk, scenario_shares


class JointFhs(PortfolioModel):
    """It builds no matrix of pairs."""

    _losses: Floats

    def refit(self, day: Day) -> Refit:
        self._members = standardise(day.members[-self.window :], "t")
        return Refit("fitted", {})

    def predict(self, day: Day) -> Forecast:
        exposures, members = self.target.sign * day.weights, self._members
        self._losses = position_losses(exposures, members, members.residuals.T)
        return Forecast(*scenario_risk(self.target.level, self._losses))

    def shares(self, day: Day) -> Shares:
        return scenario_shares(self.target.level, self._losses)
