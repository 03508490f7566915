"""The interface that every kind of instrument implements for `revalue`."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from msgspec import Struct

from ..cashflows import MissingFixing
from ..factors import Factor, Floats
from ..market import Market


class Pricer(ABC):
    """Values one unit each of many instruments of one kind, in their own currencies.

    An answer has a column for each instrument, and a row for each scenario of the market.
    """

    @abstractmethod
    def value(self, market: Market) -> Floats: ...

    def paid(self, before: Market, after: Market) -> Floats | None:
        """Return the cash that is received between two closes, or None if there is none."""
        return None

    def exposure(self, market: Market) -> Floats:
        """Return the size that risk is a fraction of: the value, or a derivative's notional."""
        return self.value(market)

    def max_loss(self, market: Market) -> Floats:
        """Return the most that a long position can lose."""
        return self.value(market)

    def vega(self, market: Market) -> Floats | None:
        """Return the change in value for one point of volatility, or None if it has none."""
        return None

    def missing_fixings(self, market: Market) -> Sequence[MissingFixing]:
        return ()


class Implied(NamedTuple):
    """The factors that an instrument's closes imply by day, and on which days they are sound."""

    levels: Floats
    is_sound: np.ndarray


class Instrument(Struct, frozen=True, cache_hash=True, gc=False):
    """The frozen terms of something that a portfolio can hold."""

    kind: ClassVar[str]
    is_linear: ClassVar[bool] = True
    """Whether its return in a scenario is the same in every market and on every date."""

    symbol: str

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The risk factors of its value. The first is the main one, such as an underlying."""
        return ()

    @property
    def feeds(self) -> tuple[Factor, ...]:
        """The same as `factors`, but with only the first node of each curve or surface."""
        return self.factors

    @property
    def last_day(self) -> dt.date | None:
        """Its expiry or last payment, from whose close on it is worth nothing."""
        return None

    @property
    def group(self) -> Hashable:
        """Instruments of one kind share a pricer if this key is the same."""
        return None

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        """Make a pricer for these instruments. `places` gives each factor's column in a market."""
        raise NotImplementedError

    def quoted_from(self, date: dt.date | None) -> Self:
        """Return it with closes of its own from a date on, or with none, if its kind can differ."""
        return self

    def implied(self, markets: Market, closes: Floats) -> Implied:
        """Solve for the spread or volatility that makes it worth each day's close."""
        raise NotImplementedError
