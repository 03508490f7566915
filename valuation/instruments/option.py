"""A European or American option, by Black's formula and the worth of early exercise.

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
    """`vol` is one factor, or the nodes of a surface."""

    kind = "option"

    is_call: bool = True
    is_american: bool = False
    vol: tuple[Factor, ...] = ()
    closes_from: dt.date | None = None  # if it has any; none from before a split is of use

    @property
    def own_factors(self) -> tuple[Factor, ...]:
        if not self.closes_from:
            return ()
        kinds: tuple[FactorKind, ...] = ("scale" if self.vol else "volatility", "basis")
        unit = structs.replace(self, multiplier=1.0)
        return tuple(Factor(self.symbol, kind, implied_by=unit) for kind in kinds)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return super().factors + self.vol + self.own_factors

    @property
    def feeds(self) -> tuple[Factor, ...]:
        return super().feeds + self.vol[:1] + self.own_factors[:1]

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
        pricer, own = _OptionPricer([structs.replace(self, closes_from=None)], places), slice(None)
        low, high = np.full((1, len(closes)), _LEAST), np.full((1, len(closes)), _MOST)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_high = pricer.value_at(markets, own, middle) > closes
            low, high = np.where(is_high, low, middle), np.where(is_high, middle, high)
        is_solved = ((low > _LEAST) & (high < _MOST))[0]
        # Where no volatility gives the close, the named one stands, or else the last that did.
        named = pricer.volatilities(markets, own) if self.vol else np.full_like(low, 0.01)
        last = np.maximum.accumulate(np.arange(len(closes)) * is_solved)
        vols = np.where(is_solved, low, named if self.vol else low[:, last].clip(max=1.0))
        basis = closes - pricer.value_at(markets, own, vols)
        gain = markets.by_factor[places[self.underlying]] - self.strike
        time_value = closes - np.maximum(gain if self.is_call else -gain, 0)
        is_sound = is_solved & (time_value > _LEAST_TIME_VALUE * closes)
        return Implied(np.concatenate((vols / named, basis)), is_sound)


class _OptionPricer(DeliveryPricer):
    def __init__(self, instruments: Sequence[Option], places: Mapping[Factor, int]) -> None:
        super().__init__(instruments, places)
        first = instruments[0]
        self._signs = np.array([[1.0 if one.is_call else -1.0] for one in instruments])
        self._own = np.array([[places[f] for f in one.own_factors] for one in instruments], np.intp)
        self._surface = nodes_of(first.vol) if first.vol and first.vol[0].family else ()
        named = first.vol if self._surface else [f for one in instruments for f in one.vol]
        self._vols = np.array([places[factor] for factor in named], np.intp)
        self._last_surface: tuple[Floats, Volatilities] | None = None
        self._is_american = first.is_american
        self._cells //= 4 if first.is_american else 1

    def volatilities(self, market: Market, own: slice) -> Floats:
        levels = market.by_factor
        if self._surface:
            if not self._last_surface or self._last_surface[0] is not levels:
                self._last_surface = levels, Volatilities(self._surface, levels[self._vols])
            with np.errstate(divide="ignore"):
                moneyness = 100 * self._strikes[own] / self._spots(market, own)
            vols = self._last_surface[1](self._years(market, own), moneyness)
        elif len(self._vols):
            vols = levels.take(self._vols[own], axis=0) / 100
        else:
            return levels.take(self._own[own, 0], axis=0) / 100
        return vols * np.nan_to_num(levels[self._own[own, 0]], nan=1.0) if self._own.size else vols

    def value_at(self, market: Market, own: slice, vols: Floats) -> Floats:
        years, signs = self._years(market, own), self._signs[own]
        deviations = np.maximum(vols, 1e-9) * np.sqrt(years)
        if self._is_american:
            return self._american(market, own, deviations)
        return black(signs, *self._delivered(market, own, years), deviations)

    def _american(self, market: Market, own: slice, deviations: Floats) -> Floats:
        from ..american import early_exercise, steps_needed  # it loads a compiler

        years, signs = self._years(market, own), self._signs[own]
        # Every scenario has the tree of the real close, or a change of tree would pass for P&L.
        real, places = market.shifted_from or market, np.arange(len(self._signs))[own]
        spots, strikes = self._spots(real, own), self._strikes[own]
        spot, strike = self._delivered(real, own, self._years(real, own))
        with np.errstate(invalid="ignore"):
            needed = steps_needed(signs, spots, strikes, spot / spots, strike / strikes)
        values: Floats = np.empty_like(deviations)
        for steps in np.unique(needed).tolist():
            at = np.flatnonzero((needed == steps).any(axis=1))
            dates = years[at, np.newaxis] * np.linspace(0, 1, steps + 1)[:, np.newaxis]
            shape = (len(at), steps + 1, values.shape[1])
            spot, strike = (
                one if one.shape == shape else np.broadcast_to(one, shape).copy()
                for one in self._delivered(market, places[at], dates)
            )
            value = black(signs[at], spot[:, -1], strike[:, -1], deviations[at])
            value += early_exercise(signs[at], spot, strike, deviations[at])
            value = np.maximum(value, signs[at] * (spot[:, 0] - strike[:, 0]))
            values[at] = np.where(needed[at] == steps, value, values[at])
        return values

    def vega(self, market: Market) -> Floats:
        own, step = slice(None), 0.01 if self._is_american else _VEGA_STEP
        vols = self.volatilities(market, own)
        up, down = (self.value_at(market, own, vols + side * step) for side in (1, -1))
        return market.by_row((up - down) / (200 * step) * self._multipliers)

    def _value(self, market: Market, own: slice) -> Floats:
        value = self.value_at(market, own, self.volatilities(market, own))
        if self._own.size:
            value += np.nan_to_num(market.by_factor[self._own[own, 1]])
            np.maximum(value, 0, out=value)
        return value

    def _payoff(self, gains: Floats) -> Floats:
        payoffs: Floats = np.maximum(self._signs * gains, 0)
        return payoffs
