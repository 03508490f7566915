import datetime as dt
from pathlib import Path

import click

from ..options import date_option, db_option, format_option


@click.command()
@click.argument("name", metavar="PORTFOLIO")
@date_option("--on", "on", "The close whose positions to show.  [default: the latest]")
@click.option(
    "--by",
    type=click.Choice(["member", "factor"]),
    help="What a line is. A factor is a price, a volatility or a tenor.  [default: member]",
)
@db_option
@format_option("table")
def positions(name: str, on: dt.date | None, by: str | None, db: Path, form: str) -> None:
    """Show a portfolio's values, greeks and DV01.

    Figures are in the portfolio's currency. This works while `serve` holds the store.

    \b
    Example:
      riskmon positions DESK --db risk.duckdb
      riskmon positions DESK --by factor --on 2008-10-10 --db risk.duckdb
    """
    from ...monitor.positions import PositionsQuestion, positions_of
    from ...output.positions import show_positions

    show_positions(form, positions_of(db, name, PositionsQuestion(on, by)))
