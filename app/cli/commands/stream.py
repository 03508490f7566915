"""`riskmon publish` and `riskmon worker`."""

import datetime as dt
import heapq
import os
import signal
from functools import partial
from itertools import repeat
from pathlib import Path

import click
from msgspec import structs

from ....state.errors import InputError
from ....state.positions.records import (
    OPENING,
    CurveTerms,
    Delivery,
    Entry,
    InstrumentTerms,
    PositionList,
)
from ....state.settings import Settings, declaration
from ...config import check_models, load_settings
from ...output.figures import plural
from ..logs import log_options
from ..options import (
    FILE,
    add_ranges_option,
    alert_options,
    book_options,
    curve_option,
    date_option,
    desk_options,
    file_options,
    filter_options,
    kafka_options,
)
from ..remarks import show_remark, show_warnings

_REJECTS_SHOWN = 5


@click.command()
@partial(file_options, required=False)
@curve_option
@add_ranges_option
@click.option("--positions", "held", type=FILE, help="Portfolios, as for `ingest`.")
@click.option("--instruments", "terms", type=FILE, help="Terms by symbol, as for `ingest`.")
@desk_options
@date_option("--end-of-day", "end_of_day", "Portfolios await no more closes up to this date.")
@kafka_options
def publish(
    files: tuple[Path, ...],
    symbol: str | None,
    curves: list[tuple[str, Path]],
    held: Path | None,
    terms: Path | None,
    trades: Path | None,
    pnl: Path | None,
    end_of_day: dt.date | None,
    settings: Settings,
) -> None:
    """Send prices, curves, positions, instruments, trades and P&L to Kafka.

    Repeating it is safe. Rows that can't be read go to the rejects topic; the rest are sent.

    \b
    Example:
      riskmon publish prices.csv --broker localhost:9092
      riskmon publish --end-of-day 2008-09-15 --broker localhost:9092
    """
    from ....state.ingest import closes_by_symbol
    from ....state.positions.admission import check_alone
    from ....stream.kafka.clients import servers
    from ...inputs.curves import read_closes
    from ...inputs.positions.quotations import quotations
    from ...inputs.positions.trades import read_entries
    from ...inputs.prices import read_prices
    from ...monitor.feeds import send_closes, send_entries

    if not (files or curves or settings.curves or end_of_day or held or terms or trades or pnl):
        raise click.UsageError(
            "Give the FILE of prices to send, --curve, --positions, --instruments, --trades, "
            "--pnl or --end-of-day."
        )
    servers(settings.kafka)
    prices = partial(read_prices, files, symbol=symbol) if files else None
    reading, settings, undeclared = read_closes(prices, curves, settings, show_remark)
    declared = [one for one in settings.entries if isinstance(one.record, CurveTerms)]
    stated = [*declared, *_ledger_entries(held, terms, settings)]
    lines = read_entries(trades, pnl, settings, show_remark)
    quoted, newest = [], OPENING
    if len(reading.prices):
        quoted = quotations(reading.prices, ", ".join(file.name for file in files))
        newest = reading.prices["date"].max().date()
    if entries := (*quoted, *stated, *lines):
        check_alone(delivery := Delivery(entries, "file", newest))
        send_entries(structs.replace(delivery, given_as="messages"), settings.kafka)
    if held or trades or pnl:
        names = {one.record.portfolio for one in stated if isinstance(one.record, PositionList)}
        lists, count = plural(len(names), "portfolio"), plural(len(lines), "line")
        click.echo(f"Sent the positions of {lists}, and {count} of trades and P&L.")
    if terms:
        names = {one.record.symbol for one in stated if isinstance(one.record, InstrumentTerms)}
        click.echo(f"Sent the terms of {plural(len(names), 'instrument')}.")
    if not (files or curves):
        if declared:
            click.echo(f"Sent the terms of {plural(len(declared), 'curve')}.")
        if end_of_day:
            topic = send_closes((), settings.kafka, end_of_day=end_of_day)
            click.echo(f"Sent the end of {end_of_day} to {topic}.")
        return
    for note in reading.notes:
        click.echo(note, err=True)
    show_warnings(reading.warnings)
    show_warnings(
        f"Nothing here says how the curve {name} is quoted. It values nothing until `publish`, "
        f"`serve` or the workers have had {declaration(name)}."
        for name in undeclared
    )
    # By day, as a live feed would send them, so that all partitions fill together.
    table = reading.prices
    histories = (zip(repeat(symbol), closes) for symbol, closes in closes_by_symbol(table))
    by_day = heapq.merge(*histories, key=lambda pair: pair[1].date)
    topic = send_closes(by_day, settings.kafka, reading.rejects, end_of_day, settings)
    symbols = table["symbol"].nunique()
    click.echo(f"Sent {plural(len(table), 'close')} of {plural(symbols, 'symbol')} to {topic}.")
    if reading.rejects:
        for reject in reading.rejects[:_REJECTS_SHOWN]:
            click.echo(f"{reject.source}: {reject.message}", err=True)
        count = plural(len(reading.rejects), "row")
        raise InputError(f"{count} could not be used, and went to the rejects topic.")


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Answer /live, /ready and /metrics on this port; 0 picks a free one.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="Where --port listens. Its routes need no token, and show no symbol or figure.",
)
@log_options
@kafka_options
@filter_options
@book_options
@alert_options
def worker(port: int | None, host: str, settings: Settings) -> None:
    """Turn prices on Kafka into results and alerts.

    Workers with the same settings share the partitions. SIGTERM or Ctrl-C finishes the batch in
    hand and stops. A broker that does not answer is waited for.

    \b
    Example:
      riskmon worker --broker localhost:9092
    """
    for number in (signal.SIGTERM, signal.SIGINT):  # until the worker has something to finish
        signal.signal(number, lambda *_: os._exit(0))

    from ....stream.kafka.clients import servers
    from ....stream.worker.process import run

    servers(settings.kafka)
    check_models(settings)
    run(settings, None if port is None else (host, port))


def _ledger_entries(held: Path | None, terms: Path | None, settings: Settings) -> list[Entry]:
    """Read the ledger's entries in these files and the settings. Portfolios need `held`."""
    if not (held or terms):
        return []
    flags = structs.asdict(settings.files) | {"positions": held, "instruments": terms}
    given = load_settings(flags, click.get_current_context().params["config"], tell=show_remark)
    entries = (one for one in given.entries if not isinstance(one.record, CurveTerms))
    return [one for one in entries if held or isinstance(one.record, InstrumentTerms)]
