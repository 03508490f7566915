"""`riskmon status`, `firm`, `limits`, `export`, `rejects` and `alerts`: what a store holds."""

import datetime as dt
from pathlib import Path

import click

from ..options import Decorator, date_option, db_option, format_option, symbols_argument
from ..remarks import show_limit_troubles


def _only(flag: str, noun: str) -> Decorator:
    text = f"Only this {noun}; repeatable."
    return click.option(flag, f"{flag[2:]}s", multiple=True, metavar="NAME", help=text)


@click.command()
@symbols_argument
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


@click.command()
@db_option
@_only("--symbol", "book")
@_only("--model", "model")
@click.option("--official-only", is_flag=True, help="Only the row that was official on each day.")
@click.option("--revisions", is_flag=True, help="Also the rows since restated, with their times.")
@click.option(
    "--as-of",
    metavar="TIME",
    help="The rows as they stood then: 2008-09-15T18:30 in UTC or with an offset, or a day's end.",
)
@date_option("--from", "start", "First date.")
@date_option("--to", "end", "Last date.")
@format_option("csv")
def export(
    db: Path,
    symbols: tuple[str, ...],
    models: tuple[str, ...],
    official_only: bool,
    revisions: bool,
    as_of: str | None,
    start: dt.date | None,
    end: dt.date | None,
    form: str,
) -> None:
    """Print the current rows, by symbol, date and model.

    This works while `serve` holds the store.

    \b
    Example:
      riskmon export --db risk.duckdb > rows.csv
      riskmon export --db risk.duckdb --symbol SPX --from 2008-09-01
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.rows import REVISIONS, ROWS
    from ...backtesting.periods import read_moment
    from ...monitor.access import read_batches
    from ...output.formats import emit
    from ...output.views import REVISION_FIELDS, ROW_FIELDS

    selection = Selection(symbols, models, official_only, start, end, as_of=read_moment(as_of))
    query, fields = (REVISIONS, REVISION_FIELDS) if revisions else (ROWS, ROW_FIELDS)
    emit(form, query.columns, read_batches(db, query, selection), fields)


@click.command()
@symbols_argument
@db_option
@click.option("--flagged", is_flag=True, help="List instead the closes that were used but flagged.")
@date_option("--from", "start", "First date.")
@date_option("--to", "end", "Last date.")
@format_option("table")
def rejects(
    symbols: tuple[str, ...],
    db: Path,
    flagged: bool,
    start: dt.date | None,
    end: dt.date | None,
    form: str,
) -> None:
    """List what was held or refused, and why.

    A held close leaves the list once it is confirmed or corrected.

    \b
    Example:
      riskmon rejects --db risk.duckdb
      riskmon rejects BTC --db risk.duckdb --flagged
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.closes import FLAGGED
    from ....state.store.queries.rejects import REJECTS
    from ...monitor.access import read_all
    from ...output.rejects import show_flagged, show_rejects

    selection = Selection(symbols, start=start, end=end)
    if flagged:
        show_flagged(form, read_all(db, FLAGGED, selection))
    else:
        show_rejects(form, read_all(db, REJECTS, selection))


@click.command()
@db_option
@_only("--symbol", "book")
@click.option("--undelivered", is_flag=True, help="Only those that wait or are set aside.")
@click.option("--resend", is_flag=True, help="Put all that are set aside back in the outbox.")
@format_option("table")
def alerts(db: Path, symbols: tuple[str, ...], undelivered: bool, resend: bool, form: str) -> None:
    """List the alerts, and whether the webhook took each.

    The oldest is first. This works while `serve` holds the store.

    \b
    Example:
      riskmon alerts --db risk.duckdb --symbol SPX
      riskmon alerts --db risk.duckdb --undelivered
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.books import STATUS
    from ....state.store.queries.events import ALERTS
    from ....state.store.queries.morning import UNDELIVERED_SUMMARIES
    from ...monitor.access import read_all
    from ...output.alerts import show_alerts

    if resend and symbols:
        raise click.UsageError("--resend acts on every book. Leave out --symbol.")
    found = read_all(db, ALERTS, Selection(symbols))
    if quiet := set(symbols) - {alert.symbol for alert in found}:
        read_all(db, STATUS, Selection(tuple(sorted(quiet))))  # refuses a misspelt name
    if resend:
        refused = sum(bool(one.refusal) for one in read_all(db, UNDELIVERED_SUMMARIES))
        _resend(db, sum(alert.delivery == "set_aside" for alert in found), refused, form)
        if form == "table":
            return
        found = read_all(db, ALERTS)
    if undelivered or resend:
        found = [alert for alert in found if alert.delivery in ("waiting", "set_aside")]
    if found or form != "table":
        show_alerts(form, found)
    else:
        click.echo("No alert waits or is set aside." if undelivered else "No alert was raised.")
    for date, refusal in () if symbols else read_all(db, UNDELIVERED_SUMMARIES):
        state = f"is set aside ({refusal})" if refusal else "waits for the webhook"
        click.echo(f"The morning summary of {date} {state}.", err=form != "table")


def _resend(db: Path, count: int, summaries: int, form: str) -> None:
    from ...monitor.changes import Resending, apply_change
    from ...output.figures import plural

    text = "No alert is set aside."
    if count or summaries:
        apply_change(db, Resending())
        nouns = "morning summary" if summaries == 1 else "morning summaries"
        parts = [plural(count, "alert")] * bool(count) + [f"{summaries} {nouns}"] * bool(summaries)
        text = (
            f"Put {' and '.join(parts)} back in the outbox, for `riskmon serve` or the next "
            "`riskmon ingest` to post."
        )
    click.echo(text, err=form != "table")
