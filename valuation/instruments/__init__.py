"""The kinds of instrument, one to a file. Each has frozen terms, and a pricer for many at once."""

from .base import Instrument, Pricer
from .bond import Bond
from .cash import Cash
from .forward import Forward
from .future import Future
from .option import Option
from .stock import PriceOnly, Stock
from .swap import Swap

__all__ = [
    "Bond",
    "Cash",
    "Forward",
    "Future",
    "Instrument",
    "Option",
    "PriceOnly",
    "Pricer",
    "Stock",
    "Swap",
]
