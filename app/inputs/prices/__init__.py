"""This package reads closes from files and pandas objects. It refuses what is ambiguous."""

from .reading import Reading
from .sources import read_frame, read_prices

__all__ = ["Reading", "read_frame", "read_prices"]
