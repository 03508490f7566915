"""What a store knows of curves and surfaces."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from msgspec import structs

from ...state.errors import InputError
from ...state.settings import QUOTES, Settings
from ...state.store import Store
from ...state.store.queries.books import FEEDS
from ...state.store.queries.curves import CURVES, DECLARED_CURVES, QUOTE_BOOKS, CurveStatus, name_of
from .access import kept_open, read_all


def with_stored_quotes(db: Path | Store, settings: Settings) -> Settings:
    """Add the store's curves and books of quotes to the settings, for reading files."""
    if isinstance(db, Store) or (db.exists() and db.stat().st_size):
        with suppress(InputError), kept_open(db) as source:  # the write will explain a bad store
            curves, books = read_all(source, DECLARED_CURVES), read_all(source, QUOTE_BOOKS)
            stored = {
                one.symbol: settings.for_book(one.symbol, QUOTES[one.values])
                for one in books
                if one.values in QUOTES
            }
            settings = structs.replace(settings, symbols=settings.symbols | stored)
            return settings.with_curves(one.name for one in curves)
    return settings


def curves_of(db: Path | Store, symbols: Collection[str] | None = None) -> list[CurveStatus]:
    """Read the status of the curves and surfaces that these symbols belong to, or of all."""
    if symbols is None:
        return read_all(db, CURVES)
    names = set(map(name_of, symbols))
    return [one for one in read_all(db, CURVES) if one.symbol in names] if names else []


def books_named(db: Path | Store, names: Sequence[str]) -> tuple[str, ...]:
    """Replace the name of a curve or surface by its nodes, unless a book has that name too."""
    if not names:
        return ()
    with kept_open(db) as source:
        quotes = read_all(source, QUOTE_BOOKS)
        books = {one.symbol for one in read_all(source, FEEDS)} if quotes else set()
    found = (
        [one.symbol for one in quotes if one.name == name and name not in books] or [name]
        for name in names
    )
    return tuple(symbol for own in found for symbol in own)
