"""What every kind of instrument owes to `revalue`."""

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
        """The cash received between two closes, if there is any."""
        return None

    def exposure(self, market: Market) -> Floats:
        """The size that risk is a fraction of: the value, or a derivative's notional."""
        return self.value(market)

    def max_loss(self, market: Market) -> Floats:
        """All that a long position can lose."""
        return self.value(market)

    def vega(self, market: Market) -> Floats | None:
        """For one point of the instrument's own volatility, if it has any."""
        return None

    def missing_fixings(self, market: Market) -> Sequence[MissingFixing]:
        return ()


class Implied(NamedTuple):
    """An instrument's own factors by day, and the days on which its closes say much about them."""

    levels: Floats
    is_sound: np.ndarray


class Instrument(Struct, frozen=True, cache_hash=True, gc=False):
    kind: ClassVar[str]
    is_linear: ClassVar[bool] = True
    """Whether its return in a scenario is the same in every market and on every date."""

    symbol: str

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Those that its value depends on. The first is the one that it can least do without."""
        return ()

    @property
    def feeds(self) -> tuple[Factor, ...]:
        """As `factors`, but with only the first node of each curve or surface."""
        return self.factors

    @property
    def last_day(self) -> dt.date | None:
        """It is worth nothing from this close on."""
        return None

    @property
    def group(self) -> Hashable:
        """Instruments of one kind are valued together if this is the same."""
        return None

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        """`places` gives each factor's column in the markets that it will be asked about."""
        raise NotImplementedError

    def quoted_from(self, date: dt.date | None) -> Self:
        """With closes of its own from a date on, or with none, if its kind has the choice."""
        return self

    def implied(self, markets: Market, closes: Floats) -> Implied:
        """The levels of its own factors that make it worth each day's close."""
        raise NotImplementedError
