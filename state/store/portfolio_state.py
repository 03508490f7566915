"""The table of portfolios: which must be worked out again, and where each last run left off.

A mark is the first date that may have changed. It is written in the transaction of the input that
changed it, and cleared in that of the rows, so a run that is killed is made up for by the next.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec
from msgspec import Struct

from ..portfolio.definition import Definition
from ..portfolio.run import Checkpoint
from ..positions.ledger import Ledger
from ..settings import BookSettings
from . import Store
from .writer import Writer

RECENT_CHECKPOINTS = 3


class Marked(NamedTuple):
    symbol: str
    changed_from: dt.date
    marks: int
    definition: Definition
    alert_log: bytes | None
    last_day: dt.date | None
    sequence: int  # of its last result
    is_retired: bool


class Standing(Struct, frozen=True):
    """How a portfolio stands after a run. `changed_from` is its mark, unless another has come."""

    symbol: str
    definition: str  # JSON, as are the settings
    settings: str
    official: str
    feeds: list[str]
    awaited_date: dt.date | None
    awaited: str | None
    changed_from: dt.date | None
    marks: int
    is_retired: bool


class _Mark(Struct):
    symbol: str
    date: dt.date
    definition: str
    settings: str


def mark(writer: Writer, ledger: Ledger, marks: Mapping[str, dt.date], feed: str) -> None:
    """A portfolio that is new joins the table."""
    lines = []
    for name, date in marks.items():
        timeline, parent = ledger.account(name).timeline, ledger.parent_on(name, dt.date.max)
        definition = Definition(ledger.in_money(name), None, parent)
        settings = timeline.first if timeline else BookSettings()
        lines.append(_Mark(name, date, as_json(definition), as_json(settings)))
    if lines:
        writer.execute(
            f"""MERGE INTO portfolios AS old USING ({writer.parsed(lines)}) AS new USING (symbol)
                WHEN MATCHED THEN UPDATE SET changed_from = least(old.changed_from, new.date),
                    marks = coalesce(old.marks, 0) + 1, feed = coalesce(old.feed, $1)
                WHEN NOT MATCHED THEN INSERT (symbol, definition, settings, feeds, late,
                                              changed_from, marks, feed)
                    VALUES (new.symbol, new.definition, new.settings, [], 0, new.date, 1, $1)""",
            [feed],
        )


def marked(store: Store, feed: str) -> list[Marked]:
    found = store.query(
        """SELECT symbol, changed_from, coalesce(marks, 0), definition, alert_log,
                  if(status = 'waiting', NULL, last_date), coalesce(sequence, 0),
                  coalesce(status = 'retired', false)
           FROM portfolios LEFT JOIN books USING (symbol)
           WHERE changed_from IS NOT NULL AND coalesce(portfolios.feed, books.feed) = ?
           ORDER BY symbol""",
        [feed],
    )
    decode = msgspec.json.Decoder(Definition).decode
    return [
        Marked(name, date, marks, decode(text), *rest) for name, date, marks, text, *rest in found
    ]


def write_standings(
    writer: Writer, standings: Sequence[Standing], alert_logs: Sequence[bytes], feed: str
) -> None:
    """Call it after their results. One that has had no day yet is a book that is `waiting`."""
    writer.execute(f"CREATE OR REPLACE TEMP TABLE standing AS {writer.parsed(standings)}")
    writer.execute(
        """UPDATE portfolios AS old
           SET definition = new.definition, settings = new.settings, feeds = new.feeds,
               awaited_date = new.awaited_date, awaited = new.awaited, late = 0,
               alert_log = new.alert_log,
               changed_from = if(coalesce(old.marks, 0) = new.marks,
                                 new.changed_from, old.changed_from)
           FROM (FROM standing
                 JOIN (SELECT unnest($1) AS symbol, unnest($2) AS alert_log) USING (symbol))
               AS new
           WHERE old.symbol = new.symbol""",
        [[one.symbol for one in standings], list(alert_logs)],
    )
    writer.execute(
        """INSERT INTO books
           SELECT symbol, coalesce(awaited_date, current_date), 'waiting', official, ?, 0, NULL
           FROM standing ANTI JOIN books USING (symbol)""",
        [feed],
    )
    writer.execute(
        """UPDATE books SET status = if(is_retired, 'retired', 'ok') FROM standing
           WHERE books.symbol = standing.symbol AND is_retired <> (status = 'retired')"""
    )


def remove(writer: Writer, symbols: Sequence[str]) -> None:
    """Take out portfolios that have lost all their positions. Their old rows stay on record."""
    for table in ("portfolios", "books", "correlations") if symbols else ():
        writer.execute(f"DELETE FROM {table} WHERE symbol IN (SELECT unnest(?))", [list(symbols)])


def write_checkpoints(writer: Writer, checkpoints: Sequence[tuple[str, Checkpoint, bool]]) -> None:
    """Each has its portfolio, and whether it is kept for good. Call it after their results."""
    if not checkpoints:
        return
    lines = [(name, date, is_kept, state) for name, (date, state), is_kept in checkpoints]
    writer.execute(
        "INSERT INTO checkpoints SELECT unnest(?), unnest(?), unnest(?), unnest(?)",
        [list(column) for column in zip(*lines, strict=True)],
    )
    writer.execute(f"""
        DELETE FROM checkpoints WHERE NOT is_kept AND (symbol, date) IN (
            SELECT symbol, date FROM checkpoints
            QUALIFY row_number() OVER (PARTITION BY symbol ORDER BY date DESC)
                    > {RECENT_CHECKPOINTS})""")


def as_json(record: Struct) -> str:
    return msgspec.json.encode(record).decode()
