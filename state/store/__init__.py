"""The DuckDB file: opening it, bringing it up to date, and reading from it."""

import os
import shutil
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import duckdb
import msgspec

from ..book.plan import Plan
from ..errors import InputError, RiskmonError
from ..events import Alert
from ..formats import steps_due
from ..records import Close, Reject, Result
from ..settings import BookSettings
from ..settings.timeline import Timeline
from . import migrations
from .files import connect, create_file
from .packed_results import PackedResults
from .plans import read_plans
from .prices import whole_history
from .writer import Writer

# It fails unless all three tables are there. Listing the tables takes several times as long.
_VERSION = """SELECT schema_version FROM main.meta
              WHERE NOT EXISTS (FROM main.books LIMIT 0) AND NOT EXISTS (FROM main.rows LIMIT 0)"""


class Store:
    """One process owns the file. Its threads may read at any time, and write one at a time."""

    def __init__(self, path: Path | str, *, read_only: bool = False) -> None:
        self.path = Path(path)
        if read_only and not self.path.exists():
            raise InputError(
                f"{path}: there is no such store. Make one with `riskmon ingest FILE --db {path}`."
            )
        self._lock, self._cleanup = threading.Lock(), ExitStack()
        if not read_only and (not self.path.exists() or self.path.stat().st_size == 0):
            create_file(self.path)
        self._connection = connect(self.path, read_only)
        try:
            self._bring_up_to_date(read_only)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()
        self._cleanup.close()

    @property
    def is_writing(self) -> bool:
        return self._lock.locked()

    def checkpoint_seldom(self) -> None:
        """For a writer of many transactions. What they commit is as safe in DuckDB's log.

        A checkpoint compresses each table's newest rows anew, by default every 2,000 closes or so.
        """
        self.query("SET checkpoint_threshold = '128MB'")

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A connection for one thread's reads. Use it in a `with` block."""
        return self._connection.cursor()

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self.cursor() as cursor:
            return cursor.execute(sql, parameters).fetchall()

    def write(
        self,
        results: Sequence[Result | PackedResults] = (),
        rejects: Iterable[Reject] = (),
        *,
        feed: Literal["ingest", "kafka"],
        snapshots: Mapping[str, tuple[BookSettings, bytes]] | None = None,
        offsets: Mapping[str, int] | None = None,
        alerts: Sequence[Alert] = (),
        plans: Sequence[Plan] = (),
    ) -> None:
        """Store all of it or none. A book's results must come in the order it made them."""
        with self.transaction() as writer:
            writer.results(results, feed)
            writer.alerts(alerts)
            writer.plans([("", plan) for plan in plans])
            writer.rejects(list(rejects))
            writer.snapshots(snapshots or {})
            writer.offsets(offsets or {})

    @contextmanager
    def transaction(self) -> Iterator[Writer]:
        # Closing the cursor rolls back whatever was not committed.
        with self._lock, self.cursor() as cursor:
            try:
                cursor.begin()
                yield Writer(cursor)
                cursor.commit()
            except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as e:
                raise RiskmonError(
                    f"{self.path}: the store could not be written ({e}). Nothing stored is lost. "
                    "Check the disk's space and permissions, then run the command again."
                ) from e

    def offsets(self) -> dict[str, int]:
        return dict(self.query("SELECT name, position FROM offsets"))

    def snapshots(self, symbols: Sequence[str]) -> dict[str, bytes]:
        sql = "SELECT symbol, snapshot FROM snapshots WHERE symbol IN (SELECT unnest(?::VARCHAR[]))"
        return dict(self.query(sql, [list(symbols)]))

    def settings(self, symbols: Sequence[str] | None = None) -> dict[str, BookSettings]:
        """What each of these books, or of all, was built with, if it has a snapshot here."""
        sql = """SELECT symbol, settings FROM snapshots
                 WHERE $1::VARCHAR[] IS NULL OR symbol IN (SELECT unnest($1::VARCHAR[]))"""
        decode = cache(msgspec.json.Decoder(BookSettings).decode)
        found = self.query(sql, [None if symbols is None else list(symbols)])
        return {symbol: decode(text) for symbol, text in found}

    def timelines(self, symbols: Sequence[str] | None = None) -> dict[str, Timeline]:
        """The settings through time of each of these books, or of all, that has a snapshot here."""
        found = {symbol: Timeline(first) for symbol, first in self.settings(symbols).items()}
        plans = read_plans(self.query)
        return found | {plan.symbol: plan.timeline for _, plan in plans if plan.symbol in found}

    def history(self, symbol: str) -> list[Close]:
        """Every stored close of a symbol in date order, with the pending ones applied."""
        with self.cursor() as cursor:
            cursor.begin()
            return list(whole_history(cursor.execute, symbol).closes)

    def _bring_up_to_date(self, read_only: bool) -> None:
        """Make the tables of a new store, or migrate an older one."""
        try:
            ((version,),) = self.query(_VERSION)
        except (duckdb.CatalogException, duckdb.BinderException):
            if read_only or self.query("SHOW TABLES"):
                raise InputError(
                    f"{self.path}: this is not a riskmon store. Give --db another path."
                ) from None
            with self.transaction() as writer:
                migrations.create(writer.execute)
            return
        if not steps_due(version, migrations.MIGRATIONS, f"{self.path}: the store"):
            return
        if read_only:
            self._connection.close()
            path = self.path if _is_writable(self.path) else self._private_copy()
            Store(path).close()
            self._connection = connect(path, read_only=True)
            return
        with self.transaction() as writer:
            migrations.migrate(writer.execute, version)

    def _private_copy(self) -> Path:
        """An archived store is read through a migrated copy, which `close` deletes."""
        folder = Path(self._cleanup.enter_context(TemporaryDirectory(prefix="riskmon-")))
        for source in (self.path, Path(f"{self.path}.wal")):
            if source.exists():
                shutil.copyfile(source, folder / source.name)
        return folder / self.path.name


def _is_writable(path: Path) -> bool:
    """DuckDB also writes a log beside the file."""
    return os.access(path, os.W_OK) and os.access(path.absolute().parent, os.W_OK)
