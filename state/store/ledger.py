"""The ledger in the store: reading it, and adding what has been admitted."""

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


class _Read(NamedTuple):
    ledger: Ledger
    number: int  # of the last line in it
    new_names: Mapping[str, str]


_last_read = WeakKeyDictionary[Store, _Read]()


def read_ledger(store: Store) -> Ledger:
    """As last committed. Only the lines that are new since the last call are read."""
    names, last = dict(store.query("FROM renames")), _last_read.get(store)
    if not last or last.new_names != names:
        last = _Read(Ledger(), 0, names)
    sql = f"SELECT number, record FROM ledger WHERE number > ? {LATEST_VERSIONS} ORDER BY number"
    if lines := store.query(sql, [last.number]):
        last = _Read(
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
