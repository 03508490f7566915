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

    The figures are the official model's. This works while `serve` holds the store.

    \b
    Example:
      riskmon status --db risk.duckdb
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.books import STATUS
    from ...monitor.access import read_all
    from ...output.views import show_status

    show_status(form, read_all(db, STATUS, Selection(symbols)))
    show_limit_troubles(db, form, symbols, warns=False)
