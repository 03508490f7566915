"""The store's tables, and the steps that bring an older file up to date.

A new store takes every step too, so there is one way to each version. All steps that are due run
in one transaction: after a kill the file is still of its old version, and they run again.
"""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import msgspec

from ...valuation.nodes import NODE_PATTERN
from ..columns import STORED, Column
from ..formats import steps_due
from .prices import Execute

_ROW_TABLES = ("rows", "latest_rows", "superseded_rows")
_SQL_TYPES = {
    **{str: "VARCHAR", float: "DOUBLE", int: "INTEGER", bool: "BOOLEAN"},
    **{dt.date: "DATE", list: "SMALLINT[]"},
}


def sql_type(column: Column) -> str:
    return _SQL_TYPES[column.kind]


def add_row_columns(execute: Execute) -> None:
    """The step for a release that adds fields to `Row`. Old rows have NULL in them."""
    for table in _ROW_TABLES:
        present = {name for name, *_ in execute(f"DESCRIBE {table}").fetchall()}
        for column in STORED:
            if column.name not in present:
                execute(f'ALTER TABLE {table} ADD "{column.name}" {sql_type(column)}')


def _to_version_2(execute: Execute) -> None:
    add_row_columns(execute)
    execute(_script("version_2.sql"))


def _to_version_3(execute: Execute) -> None:
    add_row_columns(execute)
    execute(_script("version_3.sql"))


def _to_version_4(execute: Execute) -> None:
    """The positions that were in portfolios' snapshots become the ledger's first records."""
    from ..positions.admission import admit  # reading a store does without the models
    from ..positions.draft import StoreFacts
    from ..positions.ledger import Ledger
    from ..positions.migrations import imported
    from ..positions.records import Delivery

    execute(_script("version_4.sql"))
    sql = "SELECT snapshot FROM snapshots SEMI JOIN portfolios USING (symbol) ORDER BY symbol"
    deliveries = filter(None, (imported(snapshot) for (snapshot,) in execute(sql).fetchall()))
    entries = tuple(entry for delivery in deliveries for entry in delivery.entries)
    if entries:
        facts = StoreFacts(dt.date.max, new_names=dict(execute("FROM renames").fetchall()))
        versions = admit(Ledger(), Delivery(entries, "imported"), facts).versions
        lines = [(*one.key, msgspec.json.encode(one).decode(), where) for one, where in versions]
        execute(
            """INSERT INTO ledger
               SELECT unnest(range(1, len($1) + 1)), unnest($1), unnest($2), unnest($3), unnest($4),
                      unnest($5), $6""",
            [*map(list, zip(*lines, strict=True)), dt.datetime.now(dt.UTC).replace(tzinfo=None)],
        )


MIGRATIONS: tuple[Callable[[Execute], None], ...] = (_to_version_2, _to_version_3, _to_version_4)


def create(execute: Execute) -> None:
    """Fill an empty file."""
    columns = (f'"{c.name}" {sql_type(c)}{"" if c.optional else " NOT NULL"}' for c in STORED)
    execute(_script("schema.sql").replace("/* the row's columns */", ", ".join(columns)))
    migrate(execute, 1)


def migrate(execute: Execute, version: int) -> None:
    """Call it inside a transaction."""
    for step in steps_due(version, MIGRATIONS, "The store"):
        step(execute)
    execute(_script("views.sql").replace("/* the pattern of a node */", NODE_PATTERN))
    execute("UPDATE meta SET schema_version = ?", [len(MIGRATIONS) + 1])


def _script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
