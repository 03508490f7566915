"""The kinds of instrument, one to a file. Each has its frozen terms and a pricer for many."""

from .base import Instrument, Pricer
from .cash import Cash
from .future import Future
from .stock import Stock

__all__ = ["Cash", "Future", "Instrument", "Pricer", "Stock"]
