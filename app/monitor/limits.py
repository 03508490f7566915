"""Reading the limits of a store's portfolios, and why their figures may not be relied on."""

import datetime as dt
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...state.errors import InputError
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.caveats import CAVEATS, Caveat
from ...state.store.queries.oversight import SHOWN_LIMITS
from ...state.store.queries.portfolios import PORTFOLIOS
from ...state.store.queries.standings import STANDINGS, LimitLine
from ..output.caveats import caveats_in_words
from .access import kept_open, read_all
from .portfolios import stored_portfolio


def read_limits(
    db: Path | Store,
    names: Sequence[str],
    date: dt.date | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
) -> list[LimitLine]:
    """Read each portfolio's limits at its last close up to `date`, or on each day of a range."""
    if date and (start or end):
        raise InputError("Give either one date or a range of them, and not both.")
    if start and end and start > end:
        raise InputError(f"The range starts on {start}, after its end on {end}. Swap the dates.")
    first = start or (dt.date.min if end else None)
    with kept_open(db) as source:
        for name in names:
            stored_portfolio(source, name)
        return read_all(source, STANDINGS, Selection(tuple(names), start=first, end=end or date))


def with_limits(db: Path | Store) -> set[str]:
    """Name the portfolios whose settings have a limit, whether or not it has been measured."""
    return {one.symbol for one in read_all(db, PORTFOLIOS) if one.book_settings().limits}


def limits_in_trouble(db: Path | Store, symbols: Sequence[str] = ()) -> list[LimitLine]:
    """Read the latest limits of the portfolios that have one that is not ok."""
    with kept_open(db) as source:
        troubled = {one.symbol for one in read_all(source, SHOWN_LIMITS) if one.state != "ok"}
        names = tuple(sorted(troubled.intersection(symbols or troubled)))
        return read_all(source, STANDINGS, Selection(names)) if names else []


def read_caveats(db: Path | Store, symbols: Iterable[str] = ()) -> list[Caveat]:
    """Read why the latest figures of these books, or of all, are incomplete or out of date."""
    return read_all(db, CAVEATS, Selection(tuple(symbols)))


def incomplete_warnings(db: Path | Store, symbols: Iterable[str] = ()) -> list[str]:
    """Put those caveats in sentences, each with its cause and its cure."""
    return list(caveats_in_words(read_caveats(db, symbols)))
