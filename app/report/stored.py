"""A report's books, read from a store."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...state.errors import InputError
from ...state.records import Reject
from ...state.settings import BookSettings
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS, SETTINGS, STATUS
from ...state.store.queries.caveats import INCOMPLETE_DAYS, OUT_OF_DATE
from ...state.store.queries.changes import CHANGES, LoggedChange
from ...state.store.queries.curves import QUOTE_BOOKS
from ...state.store.queries.oversight import LIMITS, STRESSES, StoredLimit
from ...state.store.queries.portfolios import PORTFOLIOS
from ...state.store.queries.rejects import REJECTS
from ...state.store.queries.rows import ROWS
from ...state.store.queries.signoffs import EXCEPTIONS, SIGNOFFS, StoredException
from ..monitor.access import read, read_all
from .books import ExceptionKey, Report, ReportedBook
from .oversight import scenario_records

_KAFKA = "This book is fed by Kafka, so the store knows only its level, side and models."


def stored_report(db: Path, selection: Selection) -> Report:
    start, end = selection.start, selection.end
    if start and end and start > end:
        raise InputError(f"The report would start on {start}, after its end on {end}. Swap them.")
    subjects = {one.symbol: one for one in _subjects(db, selection)}
    if not subjects and read_all(db, QUOTE_BOOKS):
        raise InputError(f"{db}: a rate or volatility has no VaR to report. Name a portfolio.")
    if not subjects:
        raise InputError(f"{db}: the store has no books yet. Add prices with `riskmon ingest`.")
    report = Report(start)
    history = Selection(selection.symbols, start=dt.date.min, end=end)
    if log := read_all(db, SIGNOFFS, history):
        report.signoffs = [line for line in log if line.date >= (start or dt.date.min)]
        for symbol, remarks in _remarks(
            db, replace(history, start=min(one.date for one in log))
        ).items():
            if symbol in subjects:
                subjects[symbol] = subjects[symbol]._replace(remarks=remarks)
    for subject in subjects.values():
        report.add(subject, [])
    limits: defaultdict[str, list[StoredLimit]] = defaultdict(list)
    for use in read(db, LIMITS, history):
        limits[use.symbol].append(use)
    # The official rows settle which books are shown in full, and only those need every model's.
    official = read(db, ROWS, replace(history, official=True))
    for symbol, rows in groupby(official, attrgetter("symbol")):
        if symbol in subjects:  # or else it arrived meanwhile
            report.add(subjects[symbol], list(rows), limits[symbol])
    if (start or end) and not report.in_full:
        raise InputError("No row lies within the dates asked for. Check --from and --to.")
    for brief, _ in report.in_full:
        symbol = brief.subject.symbol
        own = replace(history, symbols=(symbol,))
        report.add(brief.subject, read_all(db, ROWS, own), limits[symbol])
        if brief.last and brief.is_portfolio:
            stresses = read(db, STRESSES, replace(own, start=brief.first_date))
            report.scenarios[symbol] = scenario_records(stresses, brief.last.date, brief.last.side)
    for one in read_all(db, REJECTS, Selection(selection.symbols)):
        if not (end and one.date and one.date > end):
            report.rejects.append(msgspec.convert(one._asdict(), Reject))
    return report


def _remarks(db: Path, selection: Selection) -> dict[str, dict[ExceptionKey, StoredException]]:
    found: defaultdict[str, dict[ExceptionKey, StoredException]] = defaultdict(dict)
    for one in read(db, EXCEPTIONS, selection):
        if one.state != "open":
            found[one.symbol][one.date, one.measure] = one
    return found


def _subjects(db: Path, selection: Selection) -> Iterator[ReportedBook]:
    named = Selection(selection.symbols)
    books = read_all(db, STATUS, named)
    feeds = {book.symbol: book.feed for book in read_all(db, FEEDS, named)}
    settings, portfolios = _settings(db), {}
    for stored in read_all(db, PORTFOLIOS, named):
        portfolios[stored.symbol] = stored.portfolio()
        settings[stored.symbol] = stored.book_settings()
    changes: defaultdict[str, list[LoggedChange]] = defaultdict(list)
    for change in read_all(db, CHANGES, named):
        changes[change.symbol] += [] if change.superseded_at else [change]
    incomplete: defaultdict[str, dict[dt.date, str]] = defaultdict(dict)
    for day in read(db, INCOMPLETE_DAYS, selection):
        incomplete[day.symbol][day.date] = day.cause
    end = selection.end or dt.date.max
    old = {one.symbol: one.cause for one in read(db, OUT_OF_DATE, named) if one.since <= end}
    for book in books:
        symbol, by_kafka = book.symbol, feeds.get(book.symbol) == "kafka"
        # Today's status says nothing of a period that ended before the book's last close.
        ended = selection.end and book.level and selection.end < book.date
        yield ReportedBook(
            symbol,
            book.model,
            "ok" if ended else book.status,
            None if by_kafka else settings.get(symbol),
            portfolios.get(symbol),
            _KAFKA,
            0 if book.out_of_date else book.pending_closes,
            [one for one in changes[symbol] if one.date <= end],
            incomplete=incomplete[symbol],
            out_of_date=old.get(symbol),
        )


def _settings(db: Path) -> dict[str, BookSettings]:
    decode = cache(msgspec.json.Decoder(BookSettings).decode)
    return {one.symbol: decode(one.settings) for one in read_all(db, SETTINGS)}
