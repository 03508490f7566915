from pathlib import Path

import click

from ....state.errors import InputError
from ....state.settings import Settings
from ...config import check_models
from ..options import (
    book_options,
    book_settings_given,
    db_option,
    flags_given,
    format_option,
    kafka_options,
    symbols_argument,
)


@click.command()
@symbols_argument
@db_option
@format_option("table")
@kafka_options
@book_options
def rebuild(symbols: tuple[str, ...], db: Path, form: str, settings: Settings) -> None:
    """Compute books again from their stored prices.

    With no setting given, each book keeps its settings and their changes, and no row changes
    unless one was wrong. With any, give all: they then hold from the first close on. To keep the
    past as published, use `riskmon change` instead.

    With no symbol, every book is rebuilt. Rows that change stay on record. A book that is fed
    through Kafka needs --broker, and keeps its settings.

    \b
    Example:
      riskmon rebuild SPX --db risk.duckdb --window 1000
      riskmon rebuild SPX --db risk.duckdb --broker localhost:9092
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.books import FEEDS
    from ....state.store.queries.portfolios import PORTFOLIOS
    from ...monitor.access import read_all, require_store
    from ...monitor.changes import Rebuild, apply_change
    from ...monitor.curves import books_named
    from ...monitor.feeds import fed_by_kafka, send_histories
    from ...monitor.outcome import OutcomeWatcher
    from ...output.figures import plural
    from ...output.progress import progress_bar
    from ..outcome import show_outcome

    require_store(db)
    symbols = books_named(db, symbols)
    books = Selection(tuple(sorted(set(symbols))))
    stored = [book.symbol for book in read_all(db, FEEDS, books)]
    streamed = fed_by_kafka(db, books, settings.kafka)
    watch, done = OutcomeWatcher(db, settings.kafka, streamed), None
    if streamed and book_settings_given(settings, flags_only=True):
        raise InputError(
            f"{streamed[0]} is fed through Kafka, so it keeps its settings. Drop the flags, "
            "or run `riskmon change` with them."
        )
    portfolios = {one.symbol for one in read_all(db, PORTFOLIOS)}.intersection(streamed)
    if assets := sorted(set(streamed) - portfolios):
        count = send_histories(db, assets, settings.kafka)
        click.echo(
            f"Sent the prices of {plural(count, 'book')} to the workers.", err=form != "table"
        )
    if portfolios:  # `serve` works them out again once they are marked
        apply_change(db, Rebuild(own_settings=True, symbols=tuple(sorted(portfolios))))
    if not streamed or len(streamed) < len(stored):
        with progress_bar("Rebuilding") as progress:
            check_models(settings)
            change = Rebuild(
                settings=settings,
                own_settings=not book_settings_given(settings, apart_from="positions"),
                webhook=settings.alerts.webhook,
                symbols=tuple(sorted(set(stored) - set(streamed))),
                keep_quotes=not (symbols and "values" in flags_given()),
            )
            done = apply_change(db, change, progress)
        click.echo(f"{db}: {plural(done.books, 'book')} rebuilt.", err=form != "table")
    show_outcome(db, watch.outcome(done, was_sent=bool(streamed)), form, symbols)
