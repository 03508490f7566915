"""Shows the file readers' remarks, and the warnings about stored figures."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from ..inputs.remarks import Remark

log = logging.getLogger(__name__)


def show_remark(remark: Remark) -> None:
    """Print a remark on stderr, or log it if the command keeps a log."""
    from ..output.views import plain

    text = plain(remark.text)
    if "log_format" in click.get_current_context().params:
        log.log(logging.WARNING if remark.is_warning else logging.INFO, "%s", text)
    else:
        click.echo("Warning: " * remark.is_warning + text, err=True)


def show_warnings(warnings: Iterable[str]) -> None:
    for text in warnings:
        show_remark(Remark(text, is_warning=True))


def show_limit_troubles(
    db: Path, form: str, symbols: Sequence[str] = (), *, warns: bool = True
) -> None:
    """Name what is incomplete or out of date among these books, or all, and each limit in trouble.

    With CSV or JSON, all of it goes to stderr. With a table, only the caveats do, if it `warns`.
    """
    from ..monitor.access import kept_open
    from ..monitor.limits import limits_in_trouble, read_caveats
    from ..output.caveats import caveats_in_words
    from ..output.limits import troubles_in_words
    from ..output.views import paragraph, plain, show_notes

    with kept_open(db) as source:
        books, limits = read_caveats(source, symbols), limits_in_trouble(source, symbols)
    caveats, troubles = list(caveats_in_words(books)), troubles_in_words(limits, books)
    if form == "table" and not warns:
        paragraph([*map(plain, caveats), *troubles])
        return
    show_warnings(caveats)
    (paragraph if form == "table" else show_notes)(troubles)


def show_suspect_moves(db: Path, symbol: str) -> None:
    """Warn of the suspect moves that weigh on a stored book's latest forecast."""
    from ...state.store.queries import Selection
    from ...state.store.queries.books import STATUS
    from ..monitor.access import read_all
    from ..output.flags import suspect_moves

    for book in read_all(db, STATUS, Selection((symbol,))):
        show_warnings(suspect_moves(symbol, book.date, book.flags or ""))
