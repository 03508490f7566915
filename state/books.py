"""The one place where an asset's book is restored or created."""

import datetime as dt

from .asset.book import AssetBook, AssetSnapshot
from .book.snapshot import read_snapshot
from .settings import Settings


def open_book(
    symbol: str,
    settings: Settings,
    snapshot: bytes | None = None,
    first_day: dt.date = dt.date.min,
) -> AssetBook:
    """The book as it was saved, or else a new one, which holds back its rows until `first_day`.

    A saved book keeps the settings that it was built with, so compare them before use.
    """
    book = (
        restore(snapshot) if snapshot else AssetBook(symbol, settings.for_symbol(symbol), first_day)
    )
    book.use_calendar(settings.calendars.get(symbol))
    return book


def restore(snapshot: bytes) -> AssetBook:
    return AssetBook.from_snapshot(read_snapshot(snapshot, AssetSnapshot))
