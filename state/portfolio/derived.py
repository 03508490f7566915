"""The history of factors that are derived from closes: nodes, spreads and implied volatilities.

A day's figures depend on no later close.
"""

import datetime as dt
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...valuation.curves import Curve
from ...valuation.factors import Days, Factor, Floats, nodes_of
from ...valuation.instruments import Bond, Instrument, Option
from ...valuation.interpolation import by_pattern
from ...valuation.market import Market
from ...valuation.surfaces import coordinates, node_weights
from .history import NEVER, History

FADE_DAYS = 14  # over which a node that is no longer quoted merges into its neighbours
_OLDEST_FIXING = 4  # days before a reset, which may be a holiday of the index
_SAME_TENOR = 0.01  # such as 52W and 1Y


class DerivedSeries(NamedTuple):
    """The nodes of one curve or surface by day, or the factors that one instrument implies.

    Both tables are days by factors, and start with a row for the days before the first.
    """

    columns: dict[Factor, int]
    days: Days
    levels: Floats
    totals: Floats  # the sums of their shifts so far

    @classmethod
    def of(
        cls, factors: Sequence[Factor], days: Days, levels: Floats, moves: Floats
    ) -> "DerivedSeries":
        """Build it from levels, and from `moves` that lead from each day to the next."""
        start = np.zeros((1, len(factors)))
        totals = np.concatenate((start, start[: len(days)], moves.cumsum(axis=0)))
        columns = {factor: at for at, factor in enumerate(factors)}
        return cls(columns, days, np.concatenate((start * np.nan, levels)), totals)

    @property
    def start(self) -> int:
        return int(self.days[0]) if len(self.days) else NEVER

    def rows(self, days: Days | int) -> np.ndarray:
        return np.asarray(self.days.searchsorted(days, "right"))


class DerivedFactors:
    """Works out derived series on demand and caches them. It is a market's `MarketHistory`."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._family, self._implied = cache(self._find_family), cache(self._find_implied)
        self._zero_rates: dict[Curve, dict[int, Floats]] = {}

    def of(self, factor: Factor) -> DerivedSeries | None:
        """Return a factor's series, or None if the factor is simply the closes of a symbol."""
        if isinstance(factor.implied_by, Bond | Option):
            return self._implied(factor.implied_by)
        return self._family(factor.family) if factor.family else None

    def levels(self, factors: Sequence[Factor], days: Days) -> Floats:
        """Return the levels of any factors, as days by factors."""
        levels = np.empty((len(days), len(factors)))
        for at, factor in enumerate(factors):
            if series := self.of(factor):
                levels[:, at] = series.levels[series.rows(days), series.columns[factor]]
            else:
                levels[:, at] = self.history.levels(np.array(self.history.number_of(factor)), days)
        return levels

    def zero_rates(self, curve: Curve, days: Days) -> Floats:
        cached = self._zero_rates.setdefault(curve, {})
        if new := sorted(set(days.tolist()) - cached.keys()):
            rates = curve.zero_rates(self.levels(curve.factors, np.array(new)).T, np.array(new))
            cached.update(zip(new, rates.T, strict=True))
        return np.array([cached[day] for day in days.tolist()]).T

    def fixings(self, symbol: str, days: Days) -> Floats:
        number = self.history.numbered([symbol])
        is_fresh = days - self.history.last_closes(number, days) <= _OLDEST_FIXING
        return np.where(is_fresh, self.history.levels(number, days), np.nan)

    def _find_family(self, name: str) -> DerivedSeries:
        """Build a curve's or surface's series. An unquoted node moves as its neighbours do."""
        history, factors = self.history, self.history.families[name]
        days, nodes = history.days_of(history.family_numbers[name]), nodes_of(factors)
        quotes = np.full((len(factors), len(days)), np.nan)
        for row, factor in zip(quotes, factors, strict=True):
            series = history.of(factor.symbol)
            row[days.searchsorted(series.days)] = series.levels
        in_logs = factors[0].shifts_in_logs
        years, moneyness = coordinates(nodes)
        values = np.log(quotes) if in_logs else quotes

        def filled(table: Floats) -> Floats:
            table = table.copy()
            for places, on in by_pattern(np.isfinite(table)) if table.size else ():
                if 0 < len(places) < len(nodes):
                    weights = node_weights([nodes[at] for at in places], years, moneyness)
                    parts = zip(weights.T, table[places][:, on], strict=True)
                    table[:, on] = sum(np.outer(*part) for part in parts)
            return table

        interpolated, moves = filled(values), filled(np.diff(values))
        moves = np.where(np.isnan(moves), np.diff(interpolated), moves)  # no node has both days
        totals = np.concatenate((np.zeros((len(nodes), 1)), moves.cumsum(axis=1)), axis=1)
        last = np.maximum.accumulate(np.isfinite(values) * np.arange(len(days)), axis=1)
        carried = np.take_along_axis(values - totals, last, axis=1) + totals
        share = 1 - (days - days[last]) / FADE_DAYS
        faded = np.where(share > 0, interpolated + share * (carried - interpolated), np.nan)
        levels = np.where(np.isnan(quotes), np.exp(faded) if in_logs else faded, quotes)
        is_same = (np.diff(moneyness) == 0) & (np.diff(years) < _SAME_TENOR * years[1:])
        levels[1:][is_same[:, np.newaxis] & np.isfinite(levels[:-1])] = np.nan
        return DerivedSeries.of(factors, days.astype(np.int64), levels.T, moves.T)

    def _find_implied(self, instrument: Bond | Option) -> DerivedSeries:
        implied = [factor for factor in instrument.factors if factor.implied_by]
        inputs = tuple(factor for factor in instrument.factors if not factor.implied_by)
        series = self.history.of(instrument.symbol)
        days = self._days_to_imply(instrument)
        if not len(days):
            return DerivedSeries.of(implied, days, *np.empty((2, 0, len(implied))))
        last = dt.date.fromordinal(days[-1])
        closes = series.levels[series.days.searchsorted(days)]
        markets = Market(last, inputs, self.levels(inputs, days), self, days=days)
        levels, is_sound = instrument.implied(markets, closes)
        moves = np.zeros((len(days) - 1, len(implied)))
        if implied[0].can_shift:
            values = np.log(levels[0]) if implied[0].shifts_in_logs else levels[0]
            moves[:, 0] = np.diff(values) * (is_sound[1:] & is_sound[:-1])
        derived = DerivedSeries.of(implied, days, levels.T, moves)
        proxy = instrument.proxy if isinstance(instrument, Bond) else None
        return self._with_past_of(proxy, derived) if proxy else derived

    def _days_to_imply(self, instrument: Instrument) -> Days:
        """Return the days of its closes on which it is alive, and its other factors are quoted."""
        history, end = self.history, instrument.last_day or dt.date.max
        first = int(history.first[history.numbers_of(instrument.feeds)].max())
        if isinstance(instrument, Option) and instrument.closes_from:
            first = max(first, instrument.closes_from.toordinal())
            splits = history.splits(instrument.closes_from, end)
            later = [day for day, symbol, _ in splits if symbol == instrument.underlying.symbol]
            end = dt.date.fromordinal(later[0]) if later else end
        number = history.number(instrument.symbol)
        return history.days_of(number, first, end.toordinal() - 1).astype(np.int64)

    def _with_past_of(self, proxy: Factor, spread: DerivedSeries) -> DerivedSeries:
        """Extend a bond's spread back with the moves of another bond's, or of a spread series."""
        if implied := self.of(proxy):
            days, totals = implied.days, implied.totals[1:]
        elif (series := self.history.of(proxy.symbol)).is_quote:
            days, totals = series.days.astype(np.int64), series.levels[:, np.newaxis]
        else:
            return spread
        if not (count := int(days.searchsorted(spread.start))):
            return spread
        totals = totals[: int(days.searchsorted(spread.start, "right"))] - totals[0]
        return spread._replace(
            days=np.concatenate((days[:count], spread.days)),
            levels=np.concatenate((np.full((count, 1), np.nan), spread.levels)),
            totals=np.concatenate(([[0.0]], totals[:count], totals[-1] + spread.totals[1:])),
        )
