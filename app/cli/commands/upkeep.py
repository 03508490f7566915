"""`riskmon backup`, `riskmon retire` and `riskmon reset`."""

from pathlib import Path

import click

from ....state.settings import Settings
from ..options import FILE, db_option, kafka_options


@click.command()
@click.argument("target", type=FILE, metavar="COPY")
@db_option
def backup(target: Path, db: Path) -> None:
    """Copy a store, even while it is served.

    The copy is a store: to restore it, give it to --db.

    \b
    Example:
      riskmon backup risk-2008-09-15.duckdb --db risk.duckdb
    """
    from ...monitor.access import require_store
    from ...monitor.changes import Backup, apply_change

    require_store(db)
    apply_change(db, Backup(target=str(target.absolute())))
    click.echo(f"{db} is copied to {target}.")


@click.command()
@click.argument("symbols", nargs=-1, required=True, metavar="SYMBOL...")
@db_option
def retire(symbols: tuple[str, ...], db: Path) -> None:
    """Take books off the metrics and alerts.

    Their history stays, and a new close brings them back. A curve's name stands for its nodes.

    \b
    Example:
      riskmon retire LEH --db risk.duckdb
    """
    from ...monitor.access import require_store
    from ...monitor.changes import Retirement, apply_change
    from ...monitor.curves import books_named

    require_store(db)
    apply_change(db, Retirement(symbols=books_named(db, symbols)))
    click.echo(f"Retired: {', '.join(symbols)}.")


@click.command()
@kafka_options
@click.confirmation_option(prompt="Discard the workers' state?", help="Don't ask first.")
def reset(settings: Settings) -> None:
    """Discard the workers' state, after a disaster.

    Stop the workers first. When they start again they build every book from the prices topic, and
    `serve` restates only the rows that differ. For new settings, use `riskmon change` instead.

    \b
    Example:
      riskmon reset --broker localhost:9092
    """
    from ....stream.kafka.reset import reset_workers

    whole = reset_workers(settings.kafka)
    click.echo("The workers' state is discarded. Start them again.")
    if not whole:
        click.echo(
            "The prices topic has lost its oldest messages, so the books will be short of history. "
            "Once `serve` has caught up, run `riskmon rebuild` before you use the figures."
        )
