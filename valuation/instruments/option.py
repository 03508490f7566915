"""A European or American option, by Black's formula plus the premium of early exercise.

One with closes of its own is worth its close, at the volatility that this implies. If it names a
volatility too, the implied one moves in proportion to that. If not, it is a factor of its own.
"""

import datetime as dt
from collections.abc import Hashable, Mapping, Sequence
from typing import Self

import numpy as np
from msgspec import structs

from ..black import black
from ..factors import Factor, FactorKind, Floats, nodes_of
from ..market import Market
from ..surfaces import Volatilities
from .base import Implied, Pricer
from .delivery import Deliverable, DeliveryPricer

_LEAST, _MOST, _HALVINGS = 0.005, 10.0, 40  # of the search for an implied volatility
_LEAST_TIME_VALUE = 0.1  # of a close; with less, a stale close looks like a jump in volatility
_VEGA_STEP = 1e-5


class Option(Deliverable, frozen=True):
    """A call or a put. `vol` is the factor of its volatility, or the nodes of a surface."""

    kind = "option"

    is_call: bool = True
    is_american: bool = False
    vol: tuple[Factor, ...] = ()
    closes_from: dt.date | None = None  # if it has any; none from before a split is of use

    @property
    def implied_factors(self) -> tuple[Factor, ...]:
        """The factors that its closes imply: its volatility or a scale of `vol`, and a basis."""
        if not self.closes_from:
            return ()
        kinds: tuple[FactorKind, ...] = ("scale" if self.vol else "volatility", "basis")
        unit = structs.replace(self, multiplier=1.0)
        return tuple(Factor(self.symbol, kind, implied_by=unit) for kind in kinds)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return super().factors + self.vol + self.implied_factors

    @property
    def feeds(self) -> tuple[Factor, ...]:
        return super().feeds + self.vol[:1] + self.implied_factors[:1]

    @property
    def group(self) -> Hashable:
        surface = self.vol[0].family if self.vol else None
        return super().group, self.is_american, surface, bool(self.closes_from)

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        return _OptionPricer(instruments, places)

    def quoted_from(self, date: dt.date | None) -> Self:
        return structs.replace(self, closes_from=date)

    def implied(self, markets: Market, closes: Floats) -> Implied:
        places = {factor: at for at, factor in enumerate(markets.factors)}
        pricer = _OptionPricer([structs.replace(self, closes_from=None)], places)
        whole = slice(None)
        low, high = np.full((1, len(closes)), _LEAST), np.full((1, len(closes)), _MOST)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_high = pricer.value_at(markets, whole, middle) > closes
            low, high = np.where(is_high, low, middle), np.where(is_high, middle, high)
        is_solved = ((low > _LEAST) & (high < _MOST))[0]
        # Where no volatility gives the close, the named one stands, or else the last that did.
        named = pricer.volatilities(markets, whole) if self.vol else np.full_like(low, 0.01)
        last = np.maximum.accumulate(np.arange(len(closes)) * is_solved)
        vols = np.where(is_solved, low, named if self.vol else low[:, last].clip(max=1.0))
        basis = closes - pricer.value_at(markets, whole, vols)
        gain = markets.by_factor[places[self.underlying]] - self.strike
        time_value = closes - np.maximum(gain if self.is_call else -gain, 0)
        is_sound = is_solved & (time_value > _LEAST_TIME_VALUE * closes)
        return Implied(np.concatenate((vols / named, basis)), is_sound)


class _OptionPricer(DeliveryPricer):
    def __init__(self, instruments: Sequence[Option], places: Mapping[Factor, int]) -> None:
        super().__init__(instruments, places)
        first = instruments[0]
        self._signs = np.array([[1.0 if one.is_call else -1.0] for one in instruments])
        implied = [[places[factor] for factor in option.implied_factors] for option in instruments]
        self._implied = np.array(implied, np.intp)
        self._surface = nodes_of(first.vol) if first.vol and first.vol[0].family else ()
        named = first.vol if self._surface else [f for one in instruments for f in one.vol]
        self._vols = np.array([places[factor] for factor in named], np.intp)
        self._last_surface: tuple[Floats, Volatilities] | None = None
        self._is_american = first.is_american
        self._chunk_cells //= 4 if first.is_american else 1

    def volatilities(self, market: Market, chunk: slice) -> Floats:
        """Return each option's volatility as a fraction, options by rows."""
        levels = market.by_factor
        if self._surface:
            if not self._last_surface or self._last_surface[0] is not levels:
                self._last_surface = levels, Volatilities(self._surface, levels[self._vols])
            with np.errstate(divide="ignore"):
                moneyness = 100 * self._strikes[chunk] / self._spots(market, chunk)
            vols = self._last_surface[1](self._years(market, chunk), moneyness)
        elif len(self._vols):
            vols = levels.take(self._vols[chunk], axis=0) / 100
        else:
            return levels.take(self._implied[chunk, 0], axis=0) / 100
        if self._implied.size:
            return vols * np.nan_to_num(levels[self._implied[chunk, 0]], nan=1.0)
        return vols

    def value_at(self, market: Market, chunk: slice, vols: Floats) -> Floats:
        """Return the values for one unit of the underlying, at these volatilities."""
        years, signs = self._years(market, chunk), self._signs[chunk]
        deviations = np.maximum(vols, 1e-9) * np.sqrt(years)
        if self._is_american:
            return self._american(market, chunk, deviations)
        return black(signs, *self._delivered(market, chunk, years), deviations)

    def _american(self, market: Market, chunk: slice, deviations: Floats) -> Floats:
        from ..american import early_exercise, steps_needed  # it loads a compiler

        years, signs = self._years(market, chunk), self._signs[chunk]
        # Every scenario has the tree of the real close, or a change of tree would pass for P&L.
        real, places = market.shifted_from or market, np.arange(len(self._signs))[chunk]
        spots, strikes = self._spots(real, chunk), self._strikes[chunk]
        spot, strike = self._delivered(real, chunk, self._years(real, chunk))
        with np.errstate(invalid="ignore"):
            needed = steps_needed(signs, spots, strikes, spot / spots, strike / strikes)
        values: Floats = np.empty_like(deviations)
        for steps in np.unique(needed).tolist():
            chosen = np.flatnonzero((needed == steps).any(axis=1))
            dates = years[chosen, np.newaxis] * np.linspace(0, 1, steps + 1)[:, np.newaxis]
            shape = (len(chosen), steps + 1, values.shape[1])
            spot, strike = (
                table if table.shape == shape else np.broadcast_to(table, shape).copy()
                for table in self._delivered(market, places[chosen], dates)
            )
            value = black(signs[chosen], spot[:, -1], strike[:, -1], deviations[chosen])
            value += early_exercise(signs[chosen], spot, strike, deviations[chosen])
            value = np.maximum(value, signs[chosen] * (spot[:, 0] - strike[:, 0]))
            values[chosen] = np.where(needed[chosen] == steps, value, values[chosen])
        return values

    def vega(self, market: Market) -> Floats:
        whole, step = slice(None), 0.01 if self._is_american else _VEGA_STEP
        vols = self.volatilities(market, whole)
        up, down = (self.value_at(market, whole, vols + side * step) for side in (1, -1))
        return market.by_row((up - down) / (200 * step) * self._multipliers)

    def _value(self, market: Market, chunk: slice) -> Floats:
        value = self.value_at(market, chunk, self.volatilities(market, chunk))
        if self._implied.size:
            value += np.nan_to_num(market.by_factor[self._implied[chunk, 1]])
            np.maximum(value, 0, out=value)
        return value

    def _payoff(self, gains: Floats) -> Floats:
        payoffs: Floats = np.maximum(self._signs * gains, 0)
        return payoffs
