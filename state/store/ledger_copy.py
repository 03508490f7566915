"""The ledger's lines as they are copied to Kafka, and from there into another store."""

import datetime as dt

import msgspec
from msgspec import Struct

from ..positions.draft import Replacement, Version
from ..positions.records import Stored
from . import ledger
from .writer import Writer

_decode = msgspec.json.Decoder(Stored).decode
_OF_SYMBOLS = ("instrument", "quotation", "end_of_day")


class Lines(Struct, frozen=True):
    versions: tuple[tuple[Stored, str], ...] = ()  # each with its source
    changes: tuple[tuple[str, dt.date, str, str], ...] = ()  # the lines of the log that they made


def last_number(writer: Writer) -> int:
    return int(writer.execute("SELECT coalesce(max(number), 0) FROM ledger").fetchall()[0][0])


def lines_after(writer: Writer, number: int) -> Lines:
    """Those of the portfolios that `ingest` feeds are left out."""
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
    ledger.append(writer, versions, list(map(Replacement._make, lines.changes)))
