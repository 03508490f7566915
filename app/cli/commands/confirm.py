import datetime as dt
import math
from pathlib import Path

import click
from msgspec import structs

from ....state.asset.actions import (
    action_fault,
    adjustment_in_prices,
    has_action,
    is_nearer,
    stated_adjustment,
)
from ....state.errors import InputError
from ....state.records import Close
from ....state.settings import Settings
from ..options import db_option, format_option, kafka_options

_ROUNDING = 0.001


@click.command()
@click.argument("symbol")
@click.argument("day", metavar="DATE", type=click.DateTime(["%Y-%m-%d"]))
@click.option(
    "--split",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    help="New shares for each old one: 2 for a 2-for-1 split, 1.05 for a 5% stock dividend, 1 to "
    "take a split away.",
)
@click.option(
    "--dividend",
    type=click.FloatRange(0),
    metavar="CASH",
    help="The cash for one share that went ex on that day, or 0 to take a dividend away.",
)
@click.option(
    "--factor",
    type=click.FloatRange(0, min_open=True),
    metavar="F",
    help="Measure the day's move to the close times F: 0.01 for pounds turned pence, 1 to take a "
    "factor away.",
)
@click.option("--worthless", is_flag=True, help="The asset closed at zero on that day, for good.")
@db_option
@format_option("table")
@kafka_options
def confirm(
    symbol: str,
    day: dt.datetime,
    split: float | None,
    dividend: float | None,
    factor: float | None,
    worthless: bool,
    db: Path,
    form: str,
    settings: Settings,
) -> None:
    """Accept a held close or a total loss, or give a split.

    Without --split, --dividend or --factor the move is taken as real. Closes held after this one
    follow by themselves. The name of a curve or surface stands for its nodes that are held. A book
    that is fed through Kafka needs --broker.

    \b
    Examples:
      riskmon confirm AAPL 2020-08-31 --split 4 --db risk.duckdb
      riskmon confirm BAB.L 1995-07-28 --factor 0.04 --db risk.duckdb
    """
    from ....state.store.queries import Selection
    from ....state.store.queries.closes import PRICES
    from ...monitor.access import read_all
    from ...monitor.changes import Ingestion, apply_change, price_table
    from ...monitor.curves import books_named
    from ...monitor.feeds import fed_by_kafka, send_closes
    from ...monitor.outcome import OutcomeWatcher
    from ...output.progress import progress_bar
    from ..outcome import show_outcome

    date, symbols = day.date(), books_named(db, [symbol])
    options = {"split": split, "dividend": dividend, "factor": factor}
    given = {name: value for name, value in options.items() if value is not None}
    if symbols == (symbol,):
        stored = [one.as_close() for one in read_all(db, PRICES, Selection(symbols, end=date))]
        closes = [(symbol, _confirmed(symbol, date, stored, given, worthless))]
    elif given or worthless:
        raise InputError(f"{symbol} has only quotes. Leave out --{next(iter(given), 'worthless')}.")
    else:
        quotes = read_all(db, PRICES, Selection(symbols, start=date, end=date))
        quarantined = (one for one in quotes if one.flags == "held")
        if not (
            closes := [(one.symbol, Close(date, one.close, confirmed=True)) for one in quarantined]
        ):
            raise InputError(f"No node of {symbol} is held on {date}. See `riskmon rejects`.")
    watch = OutcomeWatcher(db, settings.kafka, symbols)
    if fed_by_kafka(db, Selection(symbols), settings.kafka):
        send_closes(closes, settings.kafka)
        outcome = watch.outcome(was_sent=True)
    else:
        change = Ingestion(
            settings=structs.replace(settings, entries=()),
            own_settings=True,
            webhook=settings.alerts.webhook,
            prices=price_table(closes),
            source="confirm",
        )
        with progress_bar("Restating") as progress:
            outcome = watch.outcome(apply_change(db, change, progress))
    show_outcome(db, outcome, form, symbols)


def _confirmed(
    symbol: str, date: dt.date, stored: list[Close], given: dict[str, float], worthless: bool
) -> Close:
    """Make the confirmed close, from the `stored` ones and any split, dividend or factor."""
    for name in given if worthless else ():
        raise InputError(f"A close of zero has no {name}. Leave out --{name}.")
    if not (worthless or (stored and stored[-1].date == date)):
        raise InputError(f"{symbol} has no close on {date}. `riskmon rejects` lists the held ones.")
    price = 0.0 if worthless else stored[-1].price
    close = structs.replace(Close(date, price, confirmed=not given), **given)
    if close.has_action_fields:
        close = _counted_once(close, stored[-1], stored[-2] if len(stored) > 1 else None)
        if problem := action_fault(close):
            raise InputError(f"{symbol} on {date}: {problem}")
    return close


def _counted_once(close: Close, stored: Close, before: Close | None) -> Close:
    """Give the action an adjustment, unless the vendor has already adjusted the prices for it."""
    adjusted = structs.replace(close, traded=stored.traded or stored.price)
    stated = stated_adjustment(
        structs.replace(
            adjusted,
            split=close.split or stored.split,
            dividend=stored.dividend if close.dividend is None else close.dividend,
        )
    )
    in_prices = adjustment_in_prices(stored, before)
    if is_nearer(in_prices, stated, 1):
        return adjusted
    if stored.traded is None:
        return close
    in_return = in_prices * (stored.factor or 1)
    says_none = stated == 1 and not (has_action(stored) and stored.factor)
    if before is None or says_none or math.isclose(in_return, stated, rel_tol=_ROUNDING):
        return adjusted
    return structs.replace(adjusted, factor=close.factor or stated)
