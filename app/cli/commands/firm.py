import datetime as dt
from pathlib import Path

import click

from ..options import date_option, db_option, format_option


@click.command()
@date_option("--date", "date", "Show the last close up to this date.  [default: the latest]")
@db_option
@format_option("table")
def firm(date: dt.date | None, db: Path, form: str) -> None:
    """Show the portfolios as a tree, with VaR, P&L and limits.

    This works while `serve` holds the store.

    \b
    Example:
      riskmon firm --db risk.duckdb
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.firm import FIRM
    from ...monitor.access import kept_open, read_all
    from ...monitor.limits import read_limits
    from ...output.firm import show_firm

    with kept_open(db) as source:
        lines = read_all(source, FIRM, Selection(end=date))
        shown = {line.symbol for line in lines if line.measure and form == "table"}
        uses = read_limits(source, (), date) if shown else []
    if lines or form != "table":
        show_firm(form, lines, [one for one in uses if one.symbol in shown])
    elif date:
        click.echo(f"No portfolio had a forecast by {date}.")
    else:
        click.echo("The store has no portfolios. Add them with `riskmon ingest --positions`.")


@click.command()
@click.argument("names", nargs=-1, metavar="[PORTFOLIO]...")
@date_option("--date", "date", "Show the last close up to this date.  [default: the latest]")
@date_option("--from", "start", "Show each day from this date.")
@date_option("--to", "end", "Show each day up to this date.")
@db_option
@format_option("table")
def limits(
    names: tuple[str, ...],
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    db: Path,
    form: str,
) -> None:
    """Show how much of each limit is used, and since when.

    Limits are set in the settings file, or with `riskmon change --limits`. This works while `serve`
    holds the store.

    \b
    Example:
      riskmon limits --db risk.duckdb
      riskmon limits DESK --from 2008-10-01 --db risk.duckdb
    """
    from ...monitor.limits import read_limits, with_limits
    from ...output.limits import show_limits
    from ...output.views import wrapped

    lines = read_limits(db, names, date, start, end)
    when = " by then" if date else " on those dates" if start or end else ""
    limited = set() if when else with_limits(db)
    notes = [
        f"The limits of {name} are unmeasured, as it has no forecast. See `riskmon status`."
        if name in limited
        else f"{name} had no limit{when}."
        for name in sorted(set(names or limited) - {line.symbol for line in lines})
    ]
    if lines or form != "table":
        show_limits(form, lines, bool(start or end), notes)
    elif limited & set(names or limited):
        click.echo("\n".join(map(wrapped, notes)))
    else:
        cure = "`riskmon change PORTFOLIO --from DATE --limits var=500000`"
        click.echo(wrapped(f"No limit was measured{when}. Set one with {cure}."))
