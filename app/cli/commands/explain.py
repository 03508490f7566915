import datetime as dt
from pathlib import Path

import click

from ..options import db_option, format_option


@click.command()
@click.argument("name", metavar="PORTFOLIO")
@click.argument("date", required=False, type=click.DateTime(["%Y-%m-%d"]), metavar="[DATE]")
@click.option(
    "--by",
    type=click.Choice(["member", "class"]),
    help="Give the P&L only by member, or only by class of factor and time.",
)
@click.option("--var", "only_var", is_flag=True, help="Give only the split of the change in VaR.")
@db_option
@format_option("table")
def explain(
    name: str, date: dt.datetime | None, by: str | None, only_var: bool, db: Path, form: str
) -> None:
    """Split a day's P&L, and show why the VaR changed.

    DATE is the latest unless given. JSON and CSV have the P&L by member, or with --by class that by
    class, or with --var the change in VaR. This works while `serve` holds the store.

    \b
    Example:
      riskmon explain DESK 2008-09-29 --db risk.duckdb
    """
    from ...monitor.explain import DayQuestion, explain_day
    from ...output.explain import show_explanation

    if by and only_var:
        raise click.UsageError("--by is for the P&L, which --var leaves out. Keep one.")
    by_class = by == "class" or (form == "table" and not (by or only_var))
    day = explain_day(db, name, DayQuestion(date.date() if date else None, by_class))
    show_explanation(form, day, only_var, by == "class")
