"""Changing the record from a date: settings, positions, a withdrawn close, a new name.

Each goes into the store for the books that `ingest` feeds, and to the workers for those of Kafka.
"""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import structs

from ...state.errors import InputError
from ...state.ingest import OnProgress
from ...state.positions.lists import check_listed
from ...state.positions.records import (
    CurveTerms,
    Delivery,
    Entry,
    InstrumentTerms,
    ListWithdrawal,
    PositionList,
    portfolios_in,
)
from ...state.records import symbol_problem
from ...state.settings import BookSettings, Settings
from ...state.settings.timeline import Amendment
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS, STATUS
from ...state.store.queries.closes import HISTORY, PRICES
from ...state.store.queries.curves import QUOTE_BOOKS
from ...state.store.queries.portfolios import PORTFOLIOS
from .access import firm_reader, read_all
from .amendments import amendment_of
from .changes import Amending, Renaming, Withdrawing, apply_change
from .curves import books_named
from .feeds import BROKER, fed_by_kafka, send_entries
from .outcome import Outcome, OutcomeWatcher

if TYPE_CHECKING:
    from ...stream.control import AnyControl


def change_books(
    db: Path | Store,
    settings: Settings,
    stated: Collection[str],
    date: dt.date,
    symbols: Sequence[str],
    progress: OnProgress = lambda done, total: None,
) -> Outcome:
    """Change settings from a date. `stated` has the keys given as flags or keywords."""
    feeds = {book.symbol: book.feed for book in read_all(db, FEEDS)}
    for quote in read_all(db, QUOTE_BOOKS, Selection(books_named(db, symbols))) if symbols else ():
        raise InputError(f"{quote.symbol} runs no model, so it has no settings to change.")
    ledger = firm_reader(db).ledger
    amendment = amendment_of(settings, stated, date, symbols, ledger)
    entries = amendment.delivery.entries if amendment.delivery else ()
    new = portfolios_in(entries) - feeds.keys()
    existing = tuple(symbol for symbol in symbols if symbol not in new)
    streamed = set(
        fed_by_kafka(db, Selection(existing), settings.kafka) if existing or not symbols else ()
    )
    on_kafka = "kafka" in feeds.values() or not feeds
    for name in sorted(new):
        lists = (one.record for one in entries if isinstance(one.record, PositionList))
        members = (line.symbol for one in lists if one.portfolio == name for line in one.lines)
        kinds = {feeds[member] for member in members if member in feeds}
        if "kafka" in kinds and not settings.kafka.broker:
            raise InputError(f"The members of {name} are fed through Kafka. Give ", BROKER, ".")
        if settings.kafka.broker and ("kafka" in kinds if kinds else on_kafka):
            streamed.add(name)

    to_all = bool(on_kafka and settings.kafka.broker)
    sent, kept = _split_by_feed(amendment.delivery, streamed, to_all)
    watch, done = OutcomeWatcher(db, settings.kafka, streamed), None
    if "ingest" in feeds.values() or kept:
        books = {name: one for name, one in amendment.books.items() if name not in streamed}
        stored = structs.replace(amendment, books=books, delivery=kept)
        change = Amending(settings=settings, webhook=settings.alerts.webhook, amendment=stored)
        done = apply_change(db, change, progress)
    if sent:
        send_entries(sent, settings.kafka)
    was_sent = _send(settings, *_control_messages(amendment, streamed, to_all))
    return watch.outcome(done, was_sent=was_sent or bool(sent))


def _split_by_feed(
    delivery: Delivery | None, streamed: set[str], on_kafka: bool
) -> tuple[Delivery | None, Delivery | None]:
    """Split a delivery into what goes by Kafka and what goes straight into the store."""
    if not delivery:
        return None, None
    parts: dict[bool, list[Entry]] = {True: [], False: []}
    for entry in delivery.entries:
        is_terms = isinstance(entry.record, InstrumentTerms | CurveTerms)
        parts[on_kafka if is_terms else entry.record.key[1] in streamed].append(entry)
    sent, kept = (
        structs.replace(delivery, entries=tuple(own)) if own else None for own in parts.values()
    )
    return sent, kept


def withdraw(db: Path | Store, settings: Settings, symbol: str, date: dt.date) -> Outcome:
    """Take back an asset's close, a curve's or surface's closes of a day, or a portfolio's list."""
    symbols = books_named(db, [symbol])
    is_portfolio = bool(read_all(db, PORTFOLIOS, Selection(symbols)))
    if is_portfolio:
        check_listed(firm_reader(db).ledger.account(symbol), date, "withdraw")
    elif symbols != (symbol,):
        symbols = tuple(
            one.symbol for one in read_all(db, PRICES, Selection(symbols, start=date, end=date))
        )
    elif date not in {close.date for close in read_all(db, HISTORY, Selection(symbols))}:
        symbols = ()
    if not symbols:
        raise InputError(f"{symbol} has no close on {date}. Check the date with `riskmon export`.")
    watch = OutcomeWatcher(db, settings.kafka, symbols)
    if not fed_by_kafka(db, Selection(symbols), settings.kafka):
        closes = tuple((one, date) for one in symbols)
        change = Withdrawing(settings=settings, webhook=settings.alerts.webhook, closes=closes)
        return watch.outcome(apply_change(db, change))
    if is_portfolio:
        entry = Entry(ListWithdrawal(symbol, date), "withdraw")
        send_entries(Delivery((entry,), "messages"), settings.kafka)
        return watch.outcome(was_sent=True)
    from ...stream.control import Withdraw

    return watch.outcome(was_sent=_send(settings, *(Withdraw(one, date) for one in symbols)))


def rename_book(db: Path | Store, settings: Settings, old: str, new: str) -> Outcome:
    if problem := symbol_problem(new):
        raise InputError(f"{new!r} can't be a symbol: {problem}. Choose another.")
    require_asset(db, old, "can't be renamed. Start another with `riskmon change --positions`")
    feeds = {book.symbol: book.feed for book in read_all(db, FEEDS)}
    if new in feeds:
        taken = Selection((new,))
        is_young = len(read_all(db, PRICES, taken)) <= BookSettings().min_history
        is_young = next(
            (one.status == "warming_up" for one in read_all(db, STATUS, taken)), is_young
        )
        is_portfolio = bool(read_all(db, PORTFOLIOS, Selection((new,))))
        if not is_young or is_portfolio or feeds[new] != feeds[old] or new == old:
            raise InputError(
                f"{new} is a book with a record of its own. Choose another name, or keep both "
                f"and run `riskmon retire {old}`."
            )
    watch = OutcomeWatcher(db, settings.kafka, [old, new])
    if fed_by_kafka(db, Selection((old,)), settings.kafka):
        from ...stream.control import Rename

        return watch.outcome(was_sent=_send(settings, Rename(old, new)))
    change = Renaming(settings=settings, webhook=settings.alerts.webhook, old=old, new=new)
    return watch.outcome(apply_change(db, change))


def require_asset(db: Path | Store, symbol: str, why_not: str) -> None:
    if read_all(db, PORTFOLIOS, Selection((symbol,))):
        raise InputError(f"{symbol} is a portfolio, which {why_not}.")


def _control_messages(
    amendment: Amendment, streamed: set[str], to_all: bool
) -> "Iterator[AnyControl]":
    if not (streamed or to_all):
        return
    from ...stream.control import ChangeAssets, ChangeSettings

    date = amendment.date
    if amendment.assets and to_all:
        yield ChangeAssets(date, amendment.assets, frozenset(amendment.books))
    for name in sorted(streamed):
        if fields := amendment.books.get(name):
            yield ChangeSettings(name, date, fields)


def _send(settings: Settings, *messages: "AnyControl") -> bool:
    if messages:
        from ...stream.publisher import publish

        publish(messages, (), settings.kafka)
    return bool(messages)
