"""One message of someone else's topic, read as a price."""

import datetime as dt
import zoneinfo
from typing import Any

from ...state.errors import InputError, suggest
from ...state.records import symbol_problem
from ...state.settings import Settings
from ..admission import SymbolFilter, pattern
from ..wire import Price, UnusableError
from .fields import field, optional_field
from .formats import Decoder
from .values import read_date, read_number

KEY = "@key"  # as symbol_field: the message's key, as text


class FeedReader:
    def __init__(self, settings: Settings) -> None:
        """Raises InputError for settings that can't work. It connects to nothing."""
        self._feed = feed = settings.feed
        self._symbols = SymbolFilter(settings)
        self.decoder = Decoder(feed)
        self._zone = _zone(feed.timezone, "timezone") if feed.timezone else None
        self._zones = [
            (pattern([symbols]), _zone(name, f"timezones.{symbols}"))
            for symbols, name in feed.timezones.items()
        ]

    def read(self, key: bytes | None, record: Any) -> Price | None:
        """Read a decoded message's price. Returns None if the filter leaves its symbol out."""
        feed, symbol = self._feed, self._symbol(key, record)
        if not self._symbols.passes(symbol):
            return None
        if problem := symbol_problem(symbol):
            raise UnusableError("bad_symbol", f"The symbol can't be used: {problem}. Exclude it.")
        zone = next((zone for names, zone in self._zones if names.fullmatch(symbol)), self._zone)
        date = None
        try:
            date = read_date(field(record, feed.date_field, "date_field"), feed.date_field, zone)
            close = read_number(field(record, feed.close_field, "close_field"), feed.close_field)
            high, low = _bound(record, feed.high_field), _bound(record, feed.low_field)
            factor = _number(record, feed.factor_field, "factor_field")
            split = _number(record, feed.split_field, "split_field")
            dividend = _number(record, feed.dividend_field, "dividend_field")
            more: dict[str, Any] = {"high": high, "low": low, "split": split, "dividend": dividend}
            return Price(symbol, date, close, factor, add_range=feed.add_ranges, **more)
        except UnusableError as error:
            error.symbol, error.date = symbol, date
            raise

    def _symbol(self, key: bytes | None, record: Any) -> str:
        path = self._feed.symbol_field
        try:
            value = (key or b"").decode() if path == KEY else field(record, path, "symbol_field")
        except UnicodeError:
            value = key
        if isinstance(value, str | int) and not isinstance(value, bool):
            return str(value)
        text = f"The symbol in {path!r} is {value!r:.80}, not text. Check feed.symbol_field."
        raise UnusableError("bad_field", text)


def _number(record: Any, path: str | None, setting: str) -> float | None:
    if path and (value := optional_field(record, path, setting)) is not None:
        return read_number(value, path)
    return None


def _bound(record: Any, path: str | None) -> float | None:
    """Read a high or a low. The close is kept even if this is absent or no number."""
    try:
        value = optional_field(record, path, "high_field") if path else None
        return None if value is None else read_number(value, path or "")
    except UnusableError:
        return None


def _zone(name: str, setting: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        cure = suggest(name, zoneinfo.available_timezones()) or ' Give one such as "Asia/Tokyo".'
        raise InputError(f"feed.{setting}: there is no time zone {name!r}.{cure}") from None
