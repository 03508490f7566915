from pathlib import Path

import click

from ..options import db_option, format_option
from ..remarks import show_limit_troubles


@click.command()
@click.argument("symbols", nargs=-1, metavar="[SYMBOL]...")
@db_option
@format_option("table")
def status(symbols: tuple[str, ...], db: Path, form: str) -> None:
    """Show each book's latest VaR, ETL, zone and charge.

    The figures are the official model's. A curve or surface has one line. This works while `serve`
    holds the store.

    \b
    Example:
      riskmon status --db risk.duckdb
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.books import STATUS
    from ...monitor.access import kept_open, read_all
    from ...monitor.curves import books_named, curves_of
    from ...output.views import show_status

    with kept_open(db) as store:
        symbols = books_named(store, symbols)
        books, lines = (
            read_all(store, STATUS, Selection(symbols)),
            curves_of(store, symbols or None),
        )
    show_status(form, books, lines)
    show_limit_troubles(db, form, symbols, warns=False)
