from pathlib import Path

import click

from ..options import db_option, format_option


@click.command()
@db_option
@click.option(
    "--symbol", "symbols", multiple=True, metavar="NAME", help="Only this book; repeatable."
)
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
