import datetime as dt
from pathlib import Path

import click

from ..options import date_option, db_option, format_option
from ..remarks import show_suspect_moves, show_warnings


@click.command()
@click.argument("name", metavar="PORTFOLIO")
@db_option
@date_option("--date", "date", "The close to show.  [default: the latest]")
@click.option("--correlations", is_flag=True, help="Show the members' latest correlations instead.")
@click.option("--desks", is_flag=True, help="Show only each child's part in a parent.")
@format_option("table")
def components(
    name: str, db: Path, date: dt.date | None, correlations: bool, desks: bool, form: str
) -> None:
    """Split a portfolio's VaR and ETL among its members.

    The figures are the official model's. This works while `serve` holds the store.

    \b
    Example:
      riskmon components DESK --db risk.duckdb
      riskmon components DESK --db risk.duckdb --date 2008-09-15
    """
    from ....state.errors import InputError
    from ....state.store.queries import Selection
    from ....state.store.queries.portfolios import COMPONENTS, CORRELATIONS, DESKS
    from ....state.store.queries.rows import ROWS
    from ...monitor.access import read_all
    from ...monitor.limits import incomplete_warnings
    from ...monitor.portfolios import components_on, stored_portfolio
    from ...output.formats import emit
    from ...output.portfolios import (
        incomplete_notes,
        show_components,
        show_correlations,
        show_desks,
    )

    portfolio = stored_portfolio(db, name).portfolio()
    members = components_on(db, name, None if correlations else date)
    day = members[0].date
    (row,) = read_all(db, ROWS, Selection((name,), official=True, start=day, end=day))
    show_warnings(incomplete_notes(row) if date else incomplete_warnings(db, [name]))
    if date is None:
        show_suspect_moves(db, name)
    if correlations and date not in (None, day):
        raise InputError(f"Only the correlations of {day} are kept. Leave out --date.")
    pairs = read_all(db, CORRELATIONS, Selection((name,))) if correlations else []
    children = read_all(db, DESKS, Selection((name,), start=day, end=day))
    if desks and not children:
        raise InputError(f"{name} has no children. Leave out --desks.")
    if form != "table" and desks:
        emit(form, DESKS.columns, [children], ())
        return
    if form != "table":
        columns = CORRELATIONS.columns if correlations else COMPONENTS.columns
        emit(form, columns, [pairs if correlations else members], ())
        return
    if correlations:
        show_correlations(portfolio, row, pairs)
        return
    if children:
        show_desks(portfolio, row, children)
    if not desks:
        click.echo("\n" * bool(children), nl=False)
        show_components(portfolio, row, members)
