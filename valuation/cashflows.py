"""The payments of many bonds or swaps on the same curves, and what they are worth.

    value = Σ payment × discount(its date), over those that are still to come

A floating payment is fixed on the first day of its period. Until then it is the forward,
discount(start) / discount(end) - 1, on its own curve.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from .curves import Curve, Discounts
from .factors import Days, Factor, Floats
from .market import Market, MarketHistory
from .schedules import Periods, Schedule

_DENSE_UP_TO = 200_000  # dates times instruments; beyond it a sparse matrix is quicker


class Leg(Struct, frozen=True, cache_hash=True, gc=False):
    """A stream of coupons on a notional of `sign`. Each pays `rate`, plus an index if it floats."""

    schedule: Schedule
    rate: float
    sign: float = 1.0
    is_floating: bool = False
    fixing: str | None = None  # the symbol of the index; with none, the curve's own rate
    repays: bool = False  # the notional comes back with the last coupon


class MissingFixing(NamedTuple):
    """A running coupon whose rate is not known, and is estimated from today's curve."""

    owner: int  # the index of its instrument
    fixing: str | None
    reset: dt.date


class Cashflows:
    """A table with one line for each coupon that is paid after `since`.

    `legs` has the legs of each instrument, and `owners` gives each line's instrument.
    """

    def __init__(
        self,
        legs: Sequence[Sequence[Leg]],
        curves: tuple[Curve | None, Curve | None],
        places: Mapping[Factor, int],
        since: dt.date,
    ) -> None:
        self.since, self._count = since, len(legs)
        self._curve, self._float_curve = curves
        self._places = {
            curve: np.array([places[one] for one in curve.factors]) for curve in curves if curve
        }
        self._legs = [leg for its_legs in legs for leg in its_legs]
        periods = [leg.schedule.periods(since) for leg in self._legs]
        counts = np.array([len(period.years) for period in periods])
        lines = Periods(*map(np.concatenate, zip(*periods, strict=True)))
        leg_of = np.arange(len(counts)).repeat(counts)
        is_last = np.zeros(counts.sum(), bool)
        is_last[counts.cumsum() - 1] = True
        is_future = lines.payments > since.toordinal()
        self.starts, self.ends, self.payments = (days[is_future] for days in lines[:3])
        self._years = lines.years[is_future]
        self._leg_of = leg_of = leg_of[is_future]
        self.owners = np.arange(len(legs)).repeat([len(its_legs) for its_legs in legs])[leg_of]
        terms = [(leg.sign, leg.rate, leg.is_floating, leg.repays) for leg in self._legs]
        signs, rates, floats, repays = np.array(terms, float)[leg_of].T
        self._fixed, self._faces = signs * rates * self._years, signs * repays * is_last[is_future]
        self._floats = signs * floats
        self._indices: tuple[MarketHistory | None, Floats] = None, np.full(len(leg_of), np.nan)
        self._matrix = lru_cache(2)(self._find_matrix)

    def values(self, market: Market) -> Floats:
        """Return the present values, as instruments by rows of the market."""
        if self._curve is None or self._float_curve not in (None, self._curve):
            return self.totals(*self.present_values(market)[:2])
        # On one curve a forward is worth discount(start) - discount(end). All that is left is an
        # amount for each date, so that many instruments need only one discount for each.
        today = market.date.toordinal()
        days, amounts = self._matrix(today, int(market.known_through), market.past)
        values: Floats = amounts @ self._discounts(market, self._curve, days)
        return values

    def present_values(self, market: Market) -> tuple[np.ndarray, Floats, Floats]:
        """Return the lines that are still to come, their values by row, and the years to each."""
        lines = np.flatnonzero(self.payments > np.min(market.today))
        days = self.payments[lines]
        values = self.coupons(market, lines) + self._faces[lines, np.newaxis]
        years = (days[:, np.newaxis] - market.today) / 365
        values = values * self._discounts(market, self._curve, days)
        return lines, values if market.days is None else values * (years > 0), years.clip(min=0)

    def coupons(self, market: Market, lines: np.ndarray) -> Floats:
        """Return the coupons as lines by rows, or as one column if they are the same in all."""
        coupons: Floats = self._fixed[lines, np.newaxis]
        if not self._floats[lines].any():
            return coupons
        start, end = (
            self._discounts(market, self._float_curve, days[lines])
            for days in (self.starts, self.ends)
        )
        through = int(np.max(market.known_through))
        known = self._fixed_indices(through, market.past, lines)[:, np.newaxis]
        is_fixed = (self.starts[lines, np.newaxis] <= market.known_through) & np.isfinite(known)
        index: Floats = self._floats[lines, np.newaxis] * np.where(is_fixed, known, start / end - 1)
        return coupons + index

    def paid(self, before: Market, after: Market) -> Floats | None:
        """Return what each instrument pays between two closes, or None if nothing is due."""
        is_due = (before.today < self.payments) & (self.payments <= after.today)
        if not len(lines := np.flatnonzero(is_due)):
            return None
        return self.totals(lines, self.coupons(after, lines) + self._faces[lines, np.newaxis])

    def totals(self, lines: np.ndarray, figures: Floats) -> Floats:
        """Add up figures that are lines by rows, for each instrument."""
        owners, firsts = np.unique(self.owners[lines], return_index=True)
        totals = np.zeros((self._count, figures.shape[1]))
        totals[owners] = np.add.reduceat(figures, firsts) if len(lines) else 0.0
        return totals

    def missing_fixings(self, market: Market) -> list[MissingFixing]:
        today = market.date.toordinal()
        lines = np.flatnonzero((self.starts <= today) & (today < self.payments))
        unknown = lines[np.isnan(self._fixed_indices(today, market.past, lines))].tolist()
        return [
            MissingFixing(
                int(self.owners[line]),
                self._legs[self._leg_of[line]].fixing,
                dt.date.fromordinal(self.starts[line]),
            )
            for line in unknown
        ]

    def _discounts(self, market: Market, curve: Curve | None, days: Days) -> Floats:
        if curve is None:
            return np.ones((len(days), market.by_factor.shape[1]))
        years = (days[:, np.newaxis] - market.today) / 365
        return market.discounts(curve, self._places[curve], years)

    def _find_matrix(
        self, today: int, known_through: int, past: MarketHistory | None
    ) -> tuple[Days, Any]:
        """Return the dates on which anything is due, and the amounts as instruments by dates."""
        lines = np.flatnonzero(self.payments > today)
        known = self._fixed_indices(known_through, past, lines)
        floats = self._floats[lines]
        is_unfixed = np.isnan(known)
        due = self._fixed[lines] + self._faces[lines] + floats * np.where(is_unfixed, -1.0, known)
        owners, amounts = self.owners[lines], np.concatenate((due, floats[is_unfixed]))
        dated = np.concatenate((self.payments[lines], self.starts[lines][is_unfixed]))
        days, columns = np.unique(dated, return_inverse=True)
        cells = np.concatenate((owners, owners[is_unfixed])), columns
        shape = self._count, len(days)
        if self._count * len(days) > _DENSE_UP_TO:
            from scipy.sparse import csr_array  # slow to import

            return days, csr_array((amounts, cells), shape)
        matrix = np.zeros(shape)
        np.add.at(matrix, cells, amounts)
        return days, matrix

    def _fixed_indices(self, through: int, past: MarketHistory | None, lines: np.ndarray) -> Floats:
        """Return what each line's index pays on a notional of 1, or NaN if it is not fixed yet."""
        if self._indices[0] is not past:
            self._indices = past, np.full(len(self.owners), np.nan)
        indices, floats = self._indices[1], self._floats[lines] != 0
        is_reset = self.starts[lines] <= through
        if past and len(new := lines[floats & is_reset & np.isnan(indices[lines])]):
            symbols = np.array([self._legs[leg].fixing or "" for leg in self._leg_of[new].tolist()])
            for symbol in np.unique(symbols).tolist():
                its_lines = new[symbols == symbol]
                indices[its_lines] = self._look_up_fixings(past, symbol, its_lines)
        return np.where(floats, np.where(is_reset, indices[lines], np.nan), 0.0)

    def _look_up_fixings(self, past: MarketHistory, symbol: str, lines: np.ndarray) -> Floats:
        """Look these lines' fixings up in the closes of `symbol`, or with none in the curve."""
        starts, curve = self.starts[lines], self._float_curve
        if symbol:
            stated: Floats = past.fixings(symbol, starts) / 100 * self._years[lines]
            return stated
        if curve is None:
            return np.zeros(len(lines))
        rates, fixings = past.zero_rates(curve, starts), np.full(len(lines), np.nan)
        if (known := np.isfinite(rates).any(axis=0)).any():
            years = (self.ends[lines] - starts)[np.newaxis, known] / 365
            fixings[known] = 1 / Discounts(curve, rates[:, known])(years)[0] - 1
        return fixings
