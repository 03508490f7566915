"""A fixed, floating or zero-coupon bond. Its value includes accrued interest.

One with closes of its own is discounted at the curve's zero rates plus a spread s, so that

    Σ payment × discount(t) × exp(-s t) = close / 100 + accrued interest
"""

import datetime as dt
from collections.abc import Hashable, Mapping, Sequence
from typing import Self

import numpy as np
from msgspec import structs

from ..cashflows import Cashflows
from ..factors import Factor, Floats
from ..market import Market
from .base import Implied, Pricer
from .legs import CouponInstrument, LegsPricer

_NEWTON_STEPS = 12
_WORTHLESS = 1e7  # a spread at which nothing is left even of tomorrow's payment


class Bond(CouponInstrument, frozen=True):
    kind = "bond"

    has_closes: bool = False
    proxy: Factor | None = None  # the spread whose moves are used before its first close

    @property
    def spread(self) -> tuple[Factor, ...]:
        """The factor of its spread over the curve, which it has only if it has closes."""
        if not self.has_closes:
            return ()
        return (Factor(self.symbol, "spread", implied_by=structs.replace(self, multiplier=1.0)),)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return super().factors + self.spread

    @property
    def feeds(self) -> tuple[Factor, ...]:
        return super().feeds + self.spread

    @property
    def group(self) -> Hashable:
        return super().group, self.has_closes

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        kind = _SpreadPricer if instruments[0].has_closes else LegsPricer
        return kind(instruments, places)

    def quoted_from(self, date: dt.date | None) -> Self:
        return structs.replace(self, has_closes=bool(date), proxy=None)

    def implied(self, markets: Market, closes: Floats) -> Implied:
        places = {factor: at for at, factor in enumerate(markets.factors)}
        ((_, flows),) = LegsPricer([self], places).cashflows(markets)
        _, values, years = flows.present_values(markets)
        price = np.where(closes, closes / 100 + self._accrued(flows, markets), 1.0)
        # A row a day, so that a day's sums don't depend on how many days there are.
        values, years, spread = values.T.copy(), years.T.copy(), np.zeros(len(price))
        for _ in range(_NEWTON_STEPS):  # on the log of the value, which is nearly linear
            discounted = values * np.exp(-spread[:, np.newaxis] * years)
            value = discounted.sum(axis=1)
            spread += np.log(value / price) * value / (discounted * years).sum(axis=1)
        return Implied(np.where(closes, 100 * spread, _WORTHLESS)[np.newaxis], closes > 0)

    def _accrued(self, flows: Cashflows, markets: Market) -> Floats:
        """Return the accrued interest on each day.

        It includes a coupon that has accrued in full, and whose payment waits for a business day.
        """
        days, lines = np.atleast_1d(markets.today), np.arange(len(flows.ends))
        coupons, total = flows.coupons(markets, lines), np.zeros(len(days))
        coupons = np.broadcast_to(coupons, (len(lines), len(days)))
        for later in (0, 1):
            line = flows.payments.searchsorted(days, "right") + later
            clipped = np.minimum(line, len(lines) - 1)
            share = self.legs[0].schedule.elapsed(flows.starts[clipped], flows.ends[clipped], days)
            total += coupons[clipped, np.arange(len(days))] * share * (line == clipped)
        return total


class _SpreadPricer(LegsPricer):
    """Values bonds that have closes, each at its own spread over the curve."""

    def __init__(self, instruments: Sequence[Bond], places: Mapping[Factor, int]) -> None:
        super().__init__(instruments, places, in_chunks=True)
        self._spreads = np.array([places[factor] for one in instruments for factor in one.spread])

    def _values(self, market: Market, first: int, flows: Cashflows) -> Floats:
        lines, values, years = flows.present_values(market)
        spreads = np.nan_to_num(market.by_factor[self._spreads[first : first + self._chunk_size]])
        return flows.totals(lines, values * np.exp(spreads[flows.owners[lines]] * (-years / 100)))
