"""`riskmon change`, `changes`, `withdraw` and `rename`."""

import datetime as dt
from pathlib import Path

import click

from ....state.settings import Settings
from ..options import (
    book_options,
    date_option,
    db_option,
    flags_given,
    format_option,
    kafka_options,
    limits_option,
    symbols_argument,
)


@click.command()
@symbols_argument
@db_option
@date_option("--from", "start", "The close at which the first new forecast is made.", required=True)
@format_option("table")
@kafka_options
@limits_option
@book_options
def change(
    symbols: tuple[str, ...], db: Path, start: dt.date, form: str, settings: Settings
) -> None:
    """Give books other settings or positions from a date.

    Earlier rows stay as published, and the official record runs on. With no symbol, every book
    changes. Flags change only what they name; --config alone gives all the settings. A book that
    is fed through Kafka needs --broker, and no worker has to stop.

    \b
    Example:
      riskmon change --db risk.duckdb --from 2008-09-15 --official garch-evt
      riskmon change DESK --db risk.duckdb --from 2008-09-15 --positions desk.csv
      riskmon change DESK --db risk.duckdb --from 2008-09-15 --limits var=500000
    """
    from ...monitor.access import require_store
    from ...monitor.record import change_books
    from ...output.progress import progress_bar
    from ..outcome import show_outcome

    require_store(db)
    with progress_bar("Warming the models") as progress:
        outcome = change_books(db, settings, flags_given(), start, symbols, progress)
    show_outcome(db, outcome, form, symbols)


@click.command()
@symbols_argument
@db_option
@format_option("table")
def changes(symbols: tuple[str, ...], db: Path, form: str) -> None:
    """List what has changed the record: settings, positions, withdrawals and names.

    \b
    Example:
      riskmon changes SPX --db risk.duckdb
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.changes import CHANGES
    from ...monitor.access import read_all
    from ...output.formats import emit
    from ...output.restated import CHANGE_FIELDS

    found = read_all(db, CHANGES, Selection(symbols))
    if form == "table" and not found:
        click.echo("No change is on record.")
        return
    any_superseded = any(one.superseded_at for one in found)
    fields = [one for one in CHANGE_FIELDS if any_superseded or one.column != "superseded_at"]
    emit(form, CHANGES.columns, [found], fields)


@click.command()
@click.argument("symbol")
@click.argument("day", metavar="DATE")
@db_option
@format_option("table")
@kafka_options
def withdraw(symbol: str, day: str, db: Path, form: str, settings: Settings) -> None:
    """Take back a close or a list of positions, such as one with a wrong date.

    The book and its portfolios are restated from that day. An opening list has the DATE `opening`.
    Either comes back if it is sent again, so take it out of your files too. The name of a curve or
    surface stands for all its nodes. A book that is fed through Kafka needs --broker.

    \b
    Example:
      riskmon withdraw SPX 2008-09-13 --db risk.duckdb
      riskmon withdraw DESK 2008-09-13 --db risk.duckdb
    """
    from ...monitor.access import require_store
    from ...monitor.curves import books_named
    from ...monitor.record import withdraw as take_back
    from ..outcome import show_outcome

    require_store(db)
    is_opening = day.lower() == "opening"
    date = dt.date.min if is_opening else click.DateTime(["%Y-%m-%d"])(day).date()
    symbols = books_named(db, [symbol])
    show_outcome(db, take_back(db, settings, symbol, date), form, symbols)


@click.command()
@click.argument("old")
@click.argument("new")
@db_option
@format_option("table")
@kafka_options
def rename(old: str, new: str, db: Path, form: str, settings: Settings) -> None:
    """Carry a book on under a new ticker.

    Its record and its place in portfolios go with it, and any closes that have already come under
    NEW join its history. A book that is fed through Kafka needs --broker.

    \b
    Example:
      riskmon rename FB META --db risk.duckdb
    """
    from ...monitor.access import require_store
    from ...monitor.record import rename_book
    from ..outcome import show_outcome

    require_store(db)
    show_outcome(db, rename_book(db, settings, old, new), form, [new])
