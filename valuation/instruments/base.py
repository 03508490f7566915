"""What every kind of instrument owes to `revalue`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

from msgspec import Struct

from ..factors import Factor, Floats
from ..market import Market


class Pricer(ABC):
    """Values one unit each of many instruments of one kind, in their own currencies.

    An answer has a column for each instrument, and a row for each scenario of the market.
    """

    @abstractmethod
    def value(self, market: Market) -> Floats: ...

    def paid(self, before: Market, after: Market) -> Floats | None:
        """The cash received between two closes, if this kind pays any."""
        return None

    def exposure(self, market: Market) -> Floats:
        """The size that risk is a fraction of: the value, or a derivative's notional."""
        return self.value(market)


class Instrument(Struct, frozen=True, cache_hash=True, gc=False):
    symbol: str

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Those that its value depends on."""
        return ()

    @classmethod
    def pricer(cls, instruments: Sequence[Self], places: Mapping[Factor, int]) -> Pricer:
        """`places` gives each factor's column in the markets that it will be asked about."""
        raise NotImplementedError
