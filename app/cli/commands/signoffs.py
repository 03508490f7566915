"""`riskmon exceptions`, `riskmon signoff` and `riskmon signoffs`."""

import datetime as dt
from pathlib import Path

import click

from ..options import date_option, db_option, format_option, symbols_argument

_start = date_option("--from", "start", "Only exceptions from this date.")
_end = date_option("--to", "end", "Only exceptions up to this date.")


@click.command()
@symbols_argument
@db_option
@click.option("--unsigned", is_flag=True, help="Only those that await a signature.")
@_start
@_end
@format_option("table")
def exceptions(
    symbols: tuple[str, ...],
    db: Path,
    unsigned: bool,
    start: dt.date | None,
    end: dt.date | None,
    form: str,
) -> None:
    """List violations and breaches, and who signed each.

    The oldest is first. It also names the days on which one may have gone unseen, because they are
    incomplete or a limit is unmeasured. This works while `serve` holds the store.

    \b
    Example:
      riskmon exceptions DESK --db risk.duckdb --unsigned
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.caveats import UNCHECKED
    from ....state.store.queries.signoffs import EXCEPTIONS
    from ...monitor.access import kept_open, read, read_all
    from ...monitor.limits import read_caveats
    from ...output.exceptions import show_exceptions, unchecked_in_words

    selection = Selection(symbols, start=start, end=end)
    with kept_open(db) as source:
        every = read(source, EXCEPTIONS, selection)
        found = [one for one in every if not (unsigned and one.state == "signed")]
        unchecked, caveats = read_all(source, UNCHECKED, selection), read_caveats(source, symbols)
    show_exceptions(form, found, list(unchecked_in_words(unchecked, caveats)), unsigned)


@click.command()
@click.argument("symbol")
@click.argument("day", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE")
@db_option
@click.option(
    "--limit",
    "measure",
    metavar="var|etl|charge|stress",
    help="Sign the breach of this limit that began on DATE, and not a violation.",
)
@click.option("--by", required=True, metavar="NAME", help="Who signs.")
@click.option("--cause", metavar="market|position|model|data|other", help="Why it happened.")
@click.option("--note", metavar="TEXT", help="What a later reader should know.")
@click.option("--no-sign", is_flag=True, help="Give the cause or note, and leave it unsigned.")
@format_option("table")
def signoff(
    symbol: str,
    day: dt.datetime,
    db: Path,
    measure: str | None,
    by: str,
    cause: str | None,
    note: str | None,
    no_sign: bool,
    form: str,
) -> None:
    """Sign off a violation or a breach.

    It adds a line to a log that only grows, and supersedes any earlier line about that exception.
    A cause or note that is left out is kept from that line; give '' to remove one. This works while
    `serve` holds the store, and needs no broker.

    \b
    Example:
      riskmon signoff DESK 2008-09-29 --db risk.duckdb --by "$USER" --cause market
    """
    from ....state.store.signoffs import Signing
    from ...monitor.signoffs import sign_off
    from ...output.exceptions import show_new_line

    signing = Signing(
        symbol=symbol,
        date=day.date(),
        kind="violation" if measure is None else "limit_breach",
        measure=measure,
        by=by,
        cause=cause,
        note=note,
        signed=not no_sign,
    )
    show_new_line(form, sign_off(db, signing))


@click.command()
@symbols_argument
@db_option
@_start
@_end
@format_option("table")
def signoffs(
    symbols: tuple[str, ...], db: Path, start: dt.date | None, end: dt.date | None, form: str
) -> None:
    """Print the sign-off log, in the order written.

    It has every line, also those that a later one supersedes.

    \b
    Example:
      riskmon signoffs --db risk.duckdb --format csv
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.signoffs import SIGNOFFS
    from ...monitor.access import read_all
    from ...output.exceptions import show_signoffs

    lines = read_all(db, SIGNOFFS, Selection(symbols, start=start, end=end))
    if lines or form != "table":
        show_signoffs(form, lines)
    else:
        click.echo("The log has no such line. `riskmon signoff` adds one.")
