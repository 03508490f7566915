import datetime as dt
from pathlib import Path

import click

from ..options import date_option, db_option, format_option


@click.command()
@click.argument("name", metavar="PORTFOLIO")
@click.option("--replay", metavar="FROM:TO", help="Move all as from the one close to the other.")
@click.option(
    "--shock",
    "shocks",
    multiple=True,
    metavar="SYMBOL=MOVE",
    help="As in SP500=-20%, USD=+100bp, USD.10Y=+25bp, VIX=+10pt or spreads=+50bp; repeatable.",
)
@click.option(
    "--others",
    type=click.Choice(["still", "correlated"]),
    help="What the symbols with no shock do.  [default: still]",
)
@click.option("--scenario", metavar="NAME", help="One that the settings name.")
@click.option("--worst", type=click.Choice(["days", "weeks"]), help="List the ten worst.")
@date_option("--on", "on", "The close whose positions to test.  [default: the latest]")
@db_option
@format_option("table")
def stress(
    name: str,
    replay: str | None,
    shocks: tuple[str, ...],
    others: str | None,
    scenario: str | None,
    worst: str | None,
    on: dt.date | None,
    db: Path,
    form: str,
) -> None:
    """Show what a past period or a shock would do to a portfolio.

    With no choice of test, it runs each scenario that the settings name. With --others correlated,
    a shock may name anything in the store. This works while `serve` holds the store.

    \b
    Example:
      riskmon stress DESK --replay 2008-09-12:2008-10-10 --db risk.duckdb
      riskmon stress DESK --shock SP500=-20% --others correlated --db risk.duckdb
      riskmon stress DESK --shock SP500=-20% --shock VIX=+10pt --db risk.duckdb
      riskmon stress FIRM --worst weeks --db risk.duckdb
    """
    from ...monitor.stress import Question, parse_shocks, stress_portfolio
    from ...output.stress import show_stress

    asked = Question(replay, parse_shocks(shocks), others, scenario, worst, on)
    show_stress(form, stress_portfolio(db, name, asked))
