import datetime as dt
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from ....state.errors import RiskmonError
from ....state.settings import Settings
from ...config import check_models
from ..options import (
    add_ranges_option,
    alert_options,
    book_options,
    curve_option,
    date_option,
    db_option,
    desk_options,
    file_options,
    format_option,
    summary_option,
    webhook_option,
)
from ..remarks import show_limit_troubles, show_remark, show_warnings


@click.command()
@partial(file_options, required=False)
@curve_option
@add_ranges_option
@desk_options
@db_option
@date_option("--end-of-day", "end_of_day", "Portfolios await no more closes up to this date.")
@format_option("table")
@book_options
@alert_options
@webhook_option
@summary_option
def ingest(
    files: tuple[Path, ...],
    symbol: str | None,
    curves: list[tuple[str, Path]],
    trades: Path | None,
    pnl: Path | None,
    db: Path,
    end_of_day: dt.date | None,
    form: str,
    settings: Settings,
) -> None:
    """Apply closes, curves, positions, trades and P&L to a store.

    Safe to repeat, and to run from cron. Prints the status of the books in the files.

    \b
    Example:
      riskmon ingest prices.csv --db risk.duckdb
      riskmon ingest --curve USD=treasury.csv --db risk.duckdb
    """
    from ....state.store.queries.books import STATUS
    from ...first_run import compiling_ahead
    from ...inputs.curves import read_closes
    from ...inputs.positions.quotations import quotations
    from ...inputs.positions.trades import read_entries
    from ...inputs.prices import read_prices
    from ...monitor.access import kept_open, read_all
    from ...monitor.changes import Ingestion, apply_change
    from ...monitor.curves import curves_of, with_stored_quotes
    from ...output.figures import plural
    from ...output.progress import progress_bar
    from ...output.restated import restated_in_words
    from ...output.views import exit_on_rejects, show_status

    named = [*files, *(file for _, file in curves), *filter(None, (trades, pnl))]
    if not (named or end_of_day or settings.entries):
        raise click.UsageError(
            "Give the FILE of prices, or --curve, --positions, --instruments, --trades or --pnl."
        )
    runs_models = files or trades or settings.listed_portfolios
    compiling = compiling_ahead() if runs_models else nullcontext()
    with compiling, progress_bar("Applying closes") as progress:
        prices = partial(read_prices, files, symbol=symbol) if files else None
        settings = with_stored_quotes(db, settings) if files or curves else settings
        reading, settings = read_closes(prices, curves, settings, show_remark).declared()
        check_models(settings)
        source = f"{next(iter(named), 'positions')}{' and others' * (len(named) > 1)}"
        ingestion = Ingestion(
            settings=settings,
            prices=reading.prices,
            source=source,
            rejects=tuple(reading.rejects),
            end_of_day=end_of_day,
            entries=(
                *quotations(reading.prices, source),
                *read_entries(trades, pnl, settings, show_remark),
            ),
            webhook=settings.alerts.webhook,
        )
        done = apply_change(db, ingestion, progress)
        delivered = {*reading.prices["symbol"].unique(), *done.portfolios}
        with kept_open(db) as store:
            books, lines = read_all(store, STATUS), curves_of(store, delivered)

    show_warnings([*reading.warnings, *done.warnings])
    rescaled = f" ({done.rescaled:,} at another scale)" if done.rescaled else ""
    click.echo(
        f"{db}: {plural(done.new_closes, 'new close')}, {done.corrections:,} corrected or late, "
        f"{done.repeats:,} already stored{rescaled}, {len(done.rejects):,} rejected.",
        err=form != "table",
    )
    if done.restated:
        click.echo(restated_in_words(done.restated) + "\n" * (form == "table"), err=form != "table")
    if delivered or form != "table":
        show_status(form, [book for book in books if book.symbol in delivered], lines)
    show_limit_troubles(db, form)
    if done.webhook_problem:
        raise RiskmonError(done.webhook_problem)
    exit_on_rejects(done.rejects)
