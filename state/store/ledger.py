"""The ledger in the store: reading it, adding to it, and copying its lines through Kafka."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import msgspec
from msgspec import Struct

from ..positions.draft import Replacement, Version
from ..positions.ledger import Ledger
from ..positions.records import Stored
from . import Store
from .queries.ledger import LATEST_VERSIONS
from .writer import Writer

_decode = msgspec.json.Decoder(Stored).decode
_OF_SYMBOLS = ("instrument", "quotation", "end_of_day")


class _CachedLedger(NamedTuple):
    ledger: Ledger
    number: int  # of the last line in it
    new_names: Mapping[str, str]


_last_read = WeakKeyDictionary[Store, _CachedLedger]()


def read_ledger(store: Store) -> Ledger:
    """Return the ledger as last committed. Only the lines since the last call are read."""
    names, last = dict(store.query("FROM renames")), _last_read.get(store)
    if not last or last.new_names != names:
        last = _CachedLedger(Ledger(), 0, names)
    sql = f"SELECT number, record FROM ledger WHERE number > ? {LATEST_VERSIONS} ORDER BY number"
    if lines := store.query(sql, [last.number]):
        last = _CachedLedger(
            with_lines(last.ledger, (text for _, text in lines), names), lines[-1][0], names
        )
    _last_read[store] = last
    return last.ledger


def with_lines(ledger: Ledger, texts: Iterable[str], new_names: Mapping[str, str]) -> Ledger:
    records = map(_decode, texts)
    return ledger.with_records(one.renamed(new_names) if new_names else one for one in records)


class _Line(Struct):
    place: int
    kind: str
    name: str
    detail: str
    record: str
    source: str


class _Logged(Struct):
    symbol: str
    date: dt.date
    kind: str
    description: str


def append(
    writer: Writer, versions: Sequence[Version], replacements: Sequence[Replacement] = ()
) -> None:
    """Add lines to the ledger, and to the log of changes."""
    if versions:
        encode = msgspec.json.encode
        lines = [
            _Line(place, *record.key, encode(record).decode(), where)
            for place, (record, where) in enumerate(versions, 1)
        ]
        writer.execute(
            f"""INSERT INTO ledger
                SELECT place + (SELECT coalesce(max(number), 0) FROM ledger), * EXCLUDE place,
                       {writer.now}
                FROM ({writer.parsed(lines)})"""
        )
    if replacements:
        logged = writer.parsed([_Logged(*one) for one in replacements])
        writer.execute(
            f"INSERT INTO changes BY NAME SELECT *, {writer.now} AS recorded_at FROM ({logged})"
        )


class Lines(Struct, frozen=True):
    """Lines of the ledger, as they are copied to Kafka and from there into another store."""

    versions: tuple[tuple[Stored, str], ...] = ()  # each with its source
    changes: tuple[tuple[str, dt.date, str, str], ...] = ()  # the lines of the log that they made


def last_number(writer: Writer) -> int:
    return int(writer.execute("SELECT coalesce(max(number), 0) FROM ledger").fetchall()[0][0])


def lines_after(writer: Writer, number: int) -> Lines:
    """Return the later lines, except those of the portfolios that `ingest` feeds."""
    versions = writer.execute(
        f"""SELECT record, source FROM ledger WHERE number > ? AND (
                kind IN {_OF_SYMBOLS}
                OR name NOT IN (SELECT symbol FROM portfolios WHERE feed = 'ingest'))
            ORDER BY number""",
        [number],
    ).fetchall()
    sql = f"SELECT symbol, date, kind, description FROM changes WHERE recorded_at = {writer.now}"
    changes = writer.execute(sql).fetchall() if versions else ()
    return Lines(tuple((_decode(text), source) for text, source in versions), tuple(changes))


def add_lines(writer: Writer, lines: Lines) -> None:
    versions = list(map(Version._make, lines.versions))
    append(writer, versions, list(map(Replacement._make, lines.changes)))
