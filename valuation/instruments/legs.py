"""What bonds and swaps share: legs of coupons, a curve to discount them and one to project them."""

import datetime as dt
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..cashflows import Cashflows, Leg, MissingFixing
from ..curves import Curve
from ..factors import Factor, Floats
from ..market import Market
from .base import Instrument, Pricer

_CHUNK_SIZE = 50  # instruments, where each payment is discounted by itself


class CouponInstrument(Instrument, frozen=True):
    """A bond or a swap. One unit has a face or notional of `multiplier`."""

    is_linear = False

    legs: tuple[Leg, ...]
    curve: Curve | None
    float_curve: Curve | None = None
    multiplier: float = 1.0

    @property
    def curves(self) -> tuple[Curve, ...]:
        projects = self.float_curve not in (None, self.curve)
        return tuple(filter(None, (self.curve, self.float_curve if projects else None)))

    @property
    def factors(self) -> tuple[Factor, ...]:
        return sum((curve.factors for curve in self.curves), ())

    @property
    def feeds(self) -> tuple[Factor, ...]:
        return tuple(curve.factors[0] for curve in self.curves)

    @property
    def last_day(self) -> dt.date:
        return self.legs[0].schedule.last_payment

    @property
    def group(self) -> Hashable:
        return self.curve, self.float_curve


class LegsPricer(Pricer):
    """Values bonds or swaps. `in_chunks` takes a few at a time, which bounds the memory."""

    def __init__(
        self,
        instruments: Sequence[CouponInstrument],
        places: Mapping[Factor, int],
        in_chunks: bool = False,
    ) -> None:
        self._instruments, self._places = instruments, places
        in_chunks = in_chunks or len(instruments[0].curves) != 1
        self._chunk_size = _CHUNK_SIZE if in_chunks else len(instruments)
        self._multipliers = np.array([instrument.multiplier for instrument in instruments])
        self._chunks: list[tuple[int, Cashflows]] = []

    def value(self, market: Market) -> Floats:
        parts = [self._values(market, *part) for part in self.cashflows(market)]
        return self._per_unit(market, parts)

    def paid(self, before: Market, after: Market) -> Floats | None:
        parts = self.cashflows(before)
        payments = [(first, flows.paid(before, after)) for first, flows in parts]
        if all(paid is None for _, paid in payments):
            return None
        total = np.zeros((len(self._instruments), after.by_factor.shape[1]))
        for first, paid in payments:
            if paid is not None:
                total[first : first + len(paid)] = paid
        return self._per_unit(after, [total])

    def missing_fixings(self, market: Market) -> list[MissingFixing]:
        return [
            missing._replace(owner=first + missing.owner)
            for first, flows in self.cashflows(market)
            for missing in flows.missing_fixings(market)
        ]

    def cashflows(self, market: Market) -> list[tuple[int, Cashflows]]:
        """Return the cash flows of each chunk, with the index of its first instrument."""
        since = dt.date.fromordinal(int(np.min(market.known_through)))
        if not self._chunks or since < self._chunks[0][1].since:
            legs = [instrument.legs for instrument in self._instruments]
            curves = self._instruments[0].curve, self._instruments[0].float_curve
            size = self._chunk_size
            self._chunks = [
                (first, Cashflows(legs[first : first + size], curves, self._places, since))
                for first in range(0, len(legs), size)
            ]
        return self._chunks

    def _values(self, market: Market, first: int, flows: Cashflows) -> Floats:
        return flows.values(market)

    def _per_unit(self, market: Market, parts: Sequence[Floats]) -> Floats:
        figures = parts[0] if len(parts) == 1 else np.concatenate(parts)
        figures *= self._multipliers[:, np.newaxis]
        return market.by_row(figures)
