"""The table of portfolios: which must be recomputed, and where each one's last run ended.

A portfolio's `changed_from` is the first date whose rows may be out of date. It is set in the
transaction of the input that changes them, and cleared in the transaction of the new rows. So the
next run makes up for one that was killed.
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


class DuePortfolio(NamedTuple):
    """A portfolio that must be recomputed."""

    symbol: str
    changed_from: dt.date
    marks: int  # how often it has been marked as changed
    definition: Definition
    alert_log: bytes | None
    last_day: dt.date | None
    sequence: int  # of its last result
    is_retired: bool


class PortfolioState(Struct, frozen=True):
    """A portfolio after a run. `changed_from` is stored unless it has been marked again since."""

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


class _Change(Struct):
    symbol: str
    date: dt.date
    definition: str
    settings: str


def mark_changed(
    writer: Writer, ledger: Ledger, changed_from: Mapping[str, dt.date], feed: str
) -> None:
    """Mark portfolios as changed, each from its date. A new one is added to the table."""
    lines = []
    for name, date in changed_from.items():
        timeline, parent = ledger.account(name).timeline, ledger.parent_on(name, dt.date.max)
        definition = Definition(ledger.in_money(name), None, parent)
        settings = timeline.first if timeline else BookSettings()
        lines.append(_Change(name, date, as_json(definition), as_json(settings)))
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


def due_portfolios(store: Store, feed: str) -> list[DuePortfolio]:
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
        DuePortfolio(name, date, marks, decode(text), *rest)
        for name, date, marks, text, *rest in found
    ]


def write_states(
    writer: Writer, states: Sequence[PortfolioState], alert_logs: Sequence[bytes], feed: str
) -> None:
    """Call it after their results. One that has had no day yet is a book that is `waiting`."""
    writer.execute(f"CREATE OR REPLACE TEMP TABLE new_states AS {writer.parsed(states)}")
    writer.execute(
        """UPDATE portfolios AS old
           SET definition = new.definition, settings = new.settings, feeds = new.feeds,
               awaited_date = new.awaited_date, awaited = new.awaited, late = 0,
               alert_log = new.alert_log,
               changed_from = if(coalesce(old.marks, 0) = new.marks,
                                 new.changed_from, old.changed_from)
           FROM (FROM new_states
                 JOIN (SELECT unnest($1) AS symbol, unnest($2) AS alert_log) USING (symbol))
               AS new
           WHERE old.symbol = new.symbol""",
        [[one.symbol for one in states], list(alert_logs)],
    )
    writer.execute(
        """INSERT INTO books
           SELECT symbol, coalesce(awaited_date, current_date), 'waiting', official, ?, 0, NULL
           FROM new_states ANTI JOIN books USING (symbol)""",
        [feed],
    )
    writer.execute(
        """UPDATE books SET status = if(is_retired, 'retired', 'ok') FROM new_states
           WHERE books.symbol = new_states.symbol AND is_retired <> (status = 'retired')"""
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
