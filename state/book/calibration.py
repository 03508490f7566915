"""What the regulatory figures take from a book's history of returns, whatever its models."""

import datetime as dt
import math

import numpy as np
from msgspec import Struct, field

from ...models import basel
from ...models.compiled import Floats
from ...models.distributions import empirical_risk
from ...models.variance_ratio import time_scale
from ...models.worst_run import worst_run
from ..records import loss_sign
from ..settings import BookSettings

ETL_LEVEL = 0.975
DAYS = 10
YEAR = basel.BACKTEST_DAYS


def _empty() -> Floats:
    return np.empty(0)


class Calibration(Struct):
    """The stress year, the scale from one day to ten, and the VaRs of the latest 12 months.

    The stress year is the 250 returns in a row with the highest historical VaR so far, or those
    chosen by hand.
    """

    days: np.ndarray = field(default_factory=_empty)  # ordinals of an asset's latest returns
    returns: np.ndarray = field(default_factory=_empty)  # the stress year's
    start: dt.date | None = None
    end: dt.date | None = None
    var: float = 0.0  # the stress year's, for one day
    is_portfolio: bool = False
    scale: float = math.sqrt(DAYS)  # a portfolio's allows for autocorrelation
    most_loss: float = math.inf  # all that a portfolio holds, if it is only long
    # At 99% and 97.5%, at this close and the one before. Empty until there are 250 returns.
    year_vars: tuple[float, ...] = ()
    earlier_year_vars: tuple[float, ...] = ()

    def follow(self, date: dt.date, settings: BookSettings, returns: Floats) -> None:
        """Take in an asset's newest return, which may end a year that is worse than any before."""
        self.days = np.concatenate((self.days, (float(date.toordinal()),)))[-YEAR:]
        returns = returns[-len(self.days) :]
        if not (self.start and settings.stress_from):
            self._choose_year(settings, self.days, returns)
        self._note_year_vars(settings, returns)

    def search(
        self, settings: BookSettings, days: np.ndarray, returns: Floats, most_loss: float
    ) -> None:
        """Start afresh on the whole history that a portfolio's positions would have had."""
        self.start, self.end, self.var = None, None, 0.0
        self.is_portfolio, self.most_loss = True, most_loss
        self._choose_year(settings, days, returns)
        recent = (
            returns[-max(settings.window, YEAR) :] if settings.window != "expanding" else returns
        )
        self.scale = time_scale(loss_sign(settings.side) * recent, DAYS)
        self._note_year_vars(settings, returns)

    def stay_flat(self, settings: BookSettings) -> None:
        """A portfolio that holds nothing keeps its stress year, in which it would lose nothing."""
        self.var, self.scale, self.most_loss = 0.0, math.sqrt(DAYS), math.inf
        if settings.frtb_var == "12-months" and self.year_vars:
            self.earlier_year_vars, self.year_vars = self.year_vars, (0.0, 0.0)

    def _note_year_vars(self, settings: BookSettings, returns: Floats) -> None:
        if settings.frtb_var == "12-months" and len(returns) >= YEAR:
            losses = loss_sign(settings.side) * returns[-YEAR:]
            self.earlier_year_vars = self.year_vars
            self.year_vars = tuple(
                empirical_risk(level, losses).quantile for level in (settings.level, ETL_LEVEL)
            )

    def _choose_year(self, settings: BookSettings, days: np.ndarray, returns: Floats) -> None:
        """Take the worst year of these, if it is worse than the one that is known."""
        first, last = 0, len(returns)
        if settings.stress_from:
            first = int(np.searchsorted(days, settings.stress_from.toordinal()))
            last = min(last, first + YEAR)
        if last - first < YEAR:
            return
        losses = loss_sign(settings.side) * returns[first:last]
        offset, var = worst_run(losses, YEAR, settings.level)
        if not self.start or var > self.var:
            year = slice(first + offset, first + offset + YEAR)
            self.start, self.end = (dt.date.fromordinal(int(day)) for day in days[year][[0, -1]])
            self.var, self.returns = var, returns[year].copy()
