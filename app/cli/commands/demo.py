import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ....state.errors import InputError
from ....state.settings import Settings
from ..options import FILE, format_option
from .serve import port_option

if TYPE_CHECKING:
    from ....state.ingest import OnProgress, Summary
    from ....state.store import Store


@click.command()
# Not RISKMON_DB: sample prices must never land in a real store by accident.
@click.option("--db", type=FILE, default="demo.duckdb", show_default=True, help="The store.")
@click.option("--serve", is_flag=True, help="Then show the page, until Ctrl-C.")
@port_option
@format_option("table")
def demo(db: Path, serve: bool, port: int, form: str) -> None:
    """Monitor a small firm, and 20 years of the S&P 500, NASDAQ and oil.

    The prices and the VIX are real and come with the arch package. The yields are the US
    Treasury's. The firm is made up: its desks hold stocks, oil futures, index options, and
    Treasuries with a swap. They have limits and stress scenarios. JSON and CSV give the status of
    every book.

    \b
    Example:
      riskmon demo --serve
    """
    from ....state.store.queries.books import STATUS
    from ...first_run import compiling_ahead
    from ...inputs.demo_firm import demo_settings
    from ...monitor.access import open_for_writing
    from ...output.progress import progress_bar
    from ...output.views import exit_on_rejects, show_status

    with (
        compiling_ahead(),
        progress_bar("Monitoring the firm") as progress,
        open_for_writing(db) as store,
    ):
        settings = demo_settings()
        done = _fill(store, settings, progress)
        books = STATUS.read_all(store)

    if form == "table":
        closes = done.new_closes + done.corrections + done.repeats
        click.echo(f"{closes:,} real closes from 1999 to 2018 are in {db}.")
        _introduce(db)
        books = [book for book in books if book.symbol not in done.portfolios]
    show_status(form, books)
    if form == "table" and not serve:
        click.echo(_next_steps(db))
    exit_on_rejects(done.rejects)
    if serve:
        _serve(db, port, settings)


def _fill(store: "Store", settings: Settings, progress: "OnProgress") -> "Summary":
    from ....state.ingest import ingest
    from ....state.store.sample import mark_as_sample
    from ...inputs.demo_firm import demo_closes, demo_trades

    prices = demo_closes(settings)
    end = prices["date"].max().date()
    try:
        done = ingest(
            store,
            prices,
            settings,
            source="demo",
            end_of_day=end,
            entries=demo_trades(),
            progress=progress,
        )
    except InputError as error:
        raise InputError(
            f"{store.path} holds books that differ from the demo's. Give --db another path.\n"
            f"{error}"
        ) from None
    mark_as_sample(store, set(prices["symbol"]), end)
    return done


def _introduce(db: Path) -> None:
    from ....state.store.queries.firm import FIRM
    from ...monitor.access import read_all
    from ...monitor.limits import read_limits
    from ...output.firm import show_firm

    click.echo(
        "The yields are the US Treasury's. The VIX starts in 2014, so a stand-in takes\n"
        "its place in the replay of 2008 and in the firm's regulatory stress year.\n\n"
        "The firm is made up. On the last day, a trade took DESK over its limit.\n"
    )
    show_firm("table", read_all(db, FIRM), read_limits(db, (), None))
    click.echo()


def _next_steps(db: Path) -> str:
    commands = [
        "explain DESK",
        "whatif DESK SP500=-1600",
        "positions OPTIONS",
        "stress FIRM",
        "serve",
    ]
    lines = [f"  riskmon {command} --db {shlex.quote(str(db))}" for command in commands]
    return "\n".join(["\nTry next:", *lines, "  riskmon backtest YOUR_PRICES.csv"])


def _serve(db: Path, port: int, settings: Settings) -> None:
    import asyncio
    import threading
    import webbrowser

    from ...monitor.access import open_for_writing
    from ...serve.guards import Guard
    from ...serve.posting import PostedInputs
    from ...serve.server import run_server

    def ready(url: str) -> None:
        click.echo(f"\nCtrl-C stops the page, which is on {url}", err=True)
        if sys.stdout.isatty():  # in a thread, as some browsers hold the caller until they close
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    guard = Guard.of(settings.http)
    with open_for_writing(db) as store:
        asyncio.run(
            run_server(PostedInputs(store, settings, own_settings=True), guard, port, ready)
        )
