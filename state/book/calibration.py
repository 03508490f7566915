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

    days: np.ndarray = field(default_factory=_empty)  # ordinals of the latest returns
    returns: np.ndarray = field(default_factory=_empty)  # the stress year's, flat, by member
    start: dt.date | None = None
    end: dt.date | None = None
    var: float = 0.0  # the stress year's, for one day
    is_portfolio: bool = False
    scale: float = math.sqrt(DAYS)  # a portfolio's allows for autocorrelation
    most_loss: float = math.inf  # all that a portfolio holds, if it is only long
    # At 99% and 97.5%, at this close and the one before. Empty until there are 250 returns.
    year_vars: tuple[float, ...] = ()
    earlier_year_vars: tuple[float, ...] = ()

    def follow(
        self,
        date: dt.date,
        settings: BookSettings,
        series: Floats,
        returns: Floats,
        new_weights: Floats | None,
    ) -> None:
        """`series` is the book's return, and `returns` the same or its members'."""
        self.days = np.concatenate((self.days, (float(date.toordinal()),)))
        if returns.ndim == 1:
            self.days = self.days[-YEAR:]
        elif isinstance(settings.window, int):
            self.days = self.days[-max(settings.window, YEAR) :]
        # With a short window, release 1 kept too few returns, and so chose from broken years.
        self.days = self.days[-len(series) :]
        if (
            new_weights is not None
            and not np.count_nonzero(new_weights)
            and self._has_year(returns)
        ):
            self._stay_flat(settings)
            return
        losses = loss_sign(settings.side) * series[-len(self.days) :]

        self._choose_year(settings, losses, returns[-len(losses) :], new_weights)
        self.is_portfolio = returns.ndim > 1
        if self.is_portfolio:
            self.scale = time_scale(losses, DAYS)
        if new_weights is not None:
            only_long = settings.side == "long" and new_weights.any() and new_weights.min() >= 0
            self.most_loss = math.fsum(new_weights.tolist()) if only_long else math.inf
        if settings.frtb_var == "12-months" and len(losses) >= YEAR:
            self.earlier_year_vars = self.year_vars
            self.year_vars = tuple(
                empirical_risk(level, losses[-YEAR:]).quantile
                for level in (settings.level, ETL_LEVEL)
            )

    def _has_year(self, returns: Floats) -> bool:
        return self.start is not None and self.returns.size == YEAR * returns[0].size

    def _stay_flat(self, settings: BookSettings) -> None:
        """What `follow` comes to for a portfolio that holds nothing: its past losses are zero."""
        self.var, self.scale, self.most_loss = 0.0, math.sqrt(DAYS), math.inf
        if settings.frtb_var == "12-months" and len(self.days) >= YEAR:
            self.earlier_year_vars, self.year_vars = self.year_vars, (0.0, 0.0)

    def _choose_year(
        self, settings: BookSettings, losses: Floats, returns: Floats, new_weights: Floats | None
    ) -> None:
        """`losses` and `returns` have a line for each of `days`."""
        if self.start and not self._has_year(returns):
            self.start = self.end = None
            self.var = 0.0
        first, last = max(len(losses) - YEAR, 0), len(losses)
        if new_weights is not None:  # another year may now be the worst
            first = 0
            if self.start:
                kept = np.einsum("ti,i->t", self.returns.reshape(YEAR, -1), new_weights)
                self.var = empirical_risk(settings.level, loss_sign(settings.side) * kept).quantile
        if settings.stress_from:
            if self.start:
                return
            first = max(first, int(np.searchsorted(self.days, settings.stress_from.toordinal())))
            last = min(last, first + YEAR)
        if last - first < YEAR:
            return
        offset, var = worst_run(losses[first:last], YEAR, settings.level)
        if not self.start or var > self.var:
            year = slice(first + offset, first + offset + YEAR)
            self.start, self.end = (dt.date.fromordinal(int(d)) for d in self.days[year][[0, -1]])
            self.var, self.returns = var, returns[year].flatten()
