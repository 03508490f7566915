from pathlib import Path

import click

from ....state.settings import Settings
from ..logs import log_options
from ..options import (
    alert_options,
    book_options,
    book_settings_given,
    db_option,
    http_options,
    kafka_options,
    summary_option,
    webhook_option,
)

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="0 picks a free one.",
)


@click.command()
@log_options
@db_option
@port_option
@click.option("--no-token", is_flag=True, help="Let anyone who can reach --host read and write.")
@http_options
@kafka_options
@book_options
@alert_options
@webhook_option
@summary_option
def serve(db: Path, port: int, no_token: bool, settings: Settings) -> None:
    """Serve a store as a page, a JSON API and Prometheus metrics.

    With a broker, it also writes the workers' results into the store. SIGTERM stops it.
    The books' settings are for prices that are posted; with none given, a book keeps its own.

    \b
    Example:
      riskmon serve --db risk.duckdb --broker localhost:9092
    """
    import asyncio

    from ...monitor.access import open_for_writing
    from ...serve.guards import Guard
    from ...serve.posting import PostedInputs
    from ...serve.server import run_server

    guard = Guard.of(settings.http, no_token=no_token)
    if settings.kafka.broker:
        from ....stream.kafka.clients import client_options

        client_options(settings.kafka)  # a wrong setting is refused before the store is made
    what = str(db) if db.exists() else f"{db} (new and empty)"

    def ready(url: str) -> None:
        click.echo(f"Serving {what} on {url}")

    with open_for_writing(db) as store:
        inputs = PostedInputs(store, settings, own_settings=not book_settings_given(settings))
        asyncio.run(run_server(inputs, guard, port, ready))
