"""Bulk writes inside one transaction.

Rows travel to DuckDB as columns and other records as JSON. Both keep every double exact and every
text text.
A row that a restatement changes moves to `superseded_rows`; an equal one is not touched.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import compress
from typing import Any

import duckdb
import msgspec

from ..book.plan import Plan
from ..columns import STORED
from ..events import Alert
from ..portfolio.series import REFUSED_CLOSES
from ..records import Reject, Result
from ..settings import BookSettings
from . import amendments
from .packed_results import PackedResults, json_column, pack_results, row_columns, sql_shape
from .plans import write_plans
from .portfolio_writer import (
    DAILY_TABLES,
    mark_holders_changed,
    mark_rejected_closes,
    start_results,
    with_removed_days,
    write_correlations,
)
from .prices import pending_changes, repeats_action

_CHUNK = 40_000  # results, or their like in components, in one statement


@cache
def _from_json(record: Any, *without: str) -> str:
    fields = sql_shape(msgspec.inspect.type_info(record))
    shape = msgspec.json.encode({k: v for k, v in fields.items() if k not in without}).decode()
    return f"SELECT unnest(item) FROM (SELECT from_json(json, '{shape}') AS item FROM records)"


class _BookLine(msgspec.Struct):
    symbol: str
    last_date: dt.date
    status: str
    official: str
    feed: str
    sequence: int = 0
    last_weekend: dt.date | None = None


class _Offset(msgspec.Struct):
    name: str
    position: int


_PARTS = ("fits", "events", "components", "oversight")
_UNREAD = ("version", "sequence", "level", "side", "unit", "official", "since", "renamed_to")
_AMONG = """symbol IN (SELECT unnest(from_json($1, '["VARCHAR"]')))"""
_NO_ROWS = "SELECT * EXCLUDE (revision, published_at) FROM rows LIMIT 0"
_PRICE = "symbol, date, close, factor, confirmed, readjusted, return, flags, high, low"
_ACTION = "split, dividend, traded"
_NEW_PRICES = f"SELECT {_PRICE}, {_ACTION} FROM incoming WHERE close IS NOT NULL"
_NEW_FITS = "SELECT symbol, date, unnest(fits, max_depth := 2) FROM incoming"
_NEW_EVENTS = "SELECT unnest(events, max_depth := 2) FROM incoming"
_KEY = "symbol, date, model"
# A row that only one side has differs too, as every row has a level.
_DIFFERS = " OR ".join(
    f'old."{column.name}" IS DISTINCT FROM new."{column.name}"'
    if column.name != "flags"
    else "(old.flags <> new.flags AND regexp_replace(old.flags, ';?restated$', '') <> new.flags)"
    for column in STORED
    if column.name not in _KEY.split(", ")
)
_SAME_CLOSE = (
    " AND ".join(
        f"old.{name} IS NOT DISTINCT FROM new.{name}"
        for name in f"symbol, date, close, return, factor, readjusted, {_ACTION}".split(", ")
    )
    + " AND (old.flags = 'held') = (new.flags = 'held')"
)  # a quote has no return to show that
_INCOMING_DAY = "(symbol, date) IN (SELECT symbol, date FROM incoming)"


class Writer:
    def __init__(self, cursor: duckdb.DuckDBPyConnection) -> None:
        self.execute, self._register = cursor.execute, cursor.register
        self.now = f"TIMESTAMP '{dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M:%S.%f}'"

    def results(self, results: Sequence[Result | PackedResults], feed: str) -> None:
        packed = with_removed_days(self.execute, pack_results(results))
        start_results(self.execute, packed.results)
        for places in _chunks(packed.results):
            if (first := packed.results[places[0]]).renamed_to:
                amendments.rename(self.execute, first, self.now)
            else:
                self._results(packed.take(places), feed)
        write_correlations(self.execute, packed.results)

    def plans(self, plans: Sequence[tuple[str, Plan]]) -> None:
        """Each comes after the id of the workers' state, which is empty for `ingest`."""
        if plans:
            write_plans(self.execute, plans, self.now)

    def rejects(self, rejects: Sequence[Reject]) -> None:
        if not rejects:
            return
        if closes := [one for one in rejects if one.date and one.cause in REFUSED_CLOSES]:
            mark_rejected_closes(self.execute, self.parsed(closes))
        key = ("symbol", "date", "cause", "payload")
        same = " AND ".join(f"new.{name} IS NOT DISTINCT FROM old.{name}" for name in key)
        self.execute(
            f"""INSERT INTO rejects BY NAME
                SELECT DISTINCT ON (source, {", ".join(key)}) * EXCLUDE version,
                       {self.now} AS recorded_at
                FROM ({self.parsed(rejects)}) AS new ANTI JOIN rejects AS old
                    ON {same} AND (new.source = old.source OR new.cause = 'held')"""
        )

    def alerts(self, alerts: Sequence[Alert]) -> None:
        """Add those that are not yet in the log, in this order."""
        if unique := list({alert.id: alert for alert in alerts}.values()):
            self.execute(
                f"""INSERT INTO alerts BY NAME
                    SELECT * EXCLUDE place, {self.now} AS recorded_at,
                           row_number() OVER (ORDER BY place) + (SELECT count(*) FROM alerts)
                               AS number
                    FROM ({self.parsed(unique)})
                    POSITIONAL JOIN (SELECT range AS place FROM range($1))
                    WHERE id NOT IN (SELECT id FROM alerts)""",
                [len(unique)],
            )

    def snapshots(self, snapshots: Mapping[str, tuple[BookSettings, bytes]]) -> None:
        if snapshots:
            settings = [_json(settings) for settings, _ in snapshots.values()]
            blobs = [blob for _, blob in snapshots.values()]
            self._delete("snapshots", list(snapshots))
            self.execute(
                "INSERT INTO snapshots SELECT unnest($1), unnest($2), unnest($3)",
                [list(snapshots), settings, blobs],
            )

    def clear_unfinished(self, symbols: Sequence[str]) -> None:
        self._delete("unfinished", symbols)

    def offsets(self, offsets: Mapping[str, int]) -> None:
        if offsets:
            self._merge("offsets", "name", [_Offset(*item) for item in offsets.items()])

    def _results(self, packed: PackedResults, feed: str) -> None:
        results = packed.results
        symbols = list({result.symbol for result in results})
        known = self.execute(f"FROM books WHERE {_AMONG}", [_json(symbols)])
        books = {book[0]: _BookLine(*book) for book in known.fetchall()}
        fresh: list[int] = []
        # Wave n holds the nth revisit of each day, so that no statement meets a day twice.
        waves: defaultdict[tuple[int, bool], list[int]] = defaultdict(list)
        visits: Counter[tuple[str, dt.date]] = Counter()
        shortened: dict[str, dt.date | None] = {}  # books that lose a day, with the day before it
        for place, result in enumerate(results):
            symbol, date, late = result.symbol, result.date, result.status == "late"
            last = books[symbol].last_date if symbol in books else dt.date.min
            if withdrawn := result.status == "withdrawn":
                shortened[symbol] = date if result.since == dt.date.min else result.since
            if late or date <= last or symbol in shortened:
                visits[symbol, date] += 1
                waves[visits[symbol, date], late].append(place)
            else:
                fresh.append(place)
            if not (late or withdrawn) and date >= last:
                if not (book := books.get(symbol)):
                    book = books[symbol] = _BookLine(symbol, date, "", "", feed)
                if date > last or book.status != "retired":
                    book.last_date, book.status = date, result.status
                book.official, book.feed = result.official, feed
                if date.weekday() >= 5:
                    book.last_weekend = date
            if symbol in books:
                books[symbol].sequence = result.sequence

        if fresh:
            self._append(packed.take(fresh))
        for number, ((_, late), wave) in enumerate(sorted(waves.items())):
            if number and not late and self.execute("FROM pending_prices LIMIT 1").fetchall():
                self._drop_applied()  # or a late close would outlast its own correction
            (self._keep_late if late else self._restate)(packed.take(wave))
        if waves or self.execute("FROM pending_prices LIMIT 1").fetchall():
            self._drop_settled({symbol for symbol, _ in visits})
        if books:
            self._merge("books", "symbol", list(books.values()))
        for symbol, day_before in shortened.items():
            amendments.find_last_day(self.execute, symbol, day_before)
        if feed != "ingest":
            self._delete("snapshots", symbols)

    def parsed(self, records: Sequence[msgspec.Struct], *without: str) -> str:
        """A query for these records, which holds until the next call."""
        self._register("records", json_column(records))
        return _from_json(type(records[0]), *without)

    def _stage(self, results: Sequence[Result], *without: str) -> None:
        parsed = self.parsed(results, "rows", *_UNREAD, *without)
        self.execute(f"CREATE OR REPLACE TEMP TABLE incoming AS {parsed}")

    def _new_rows(self, packed: PackedResults) -> str | None:
        """A query for the rows of these results, if they have any."""
        if not packed.counts.any():
            return None
        columns, select = row_columns(packed)
        self._register("row_columns", columns)
        return f"SELECT {select} FROM row_columns"

    def _append(self, packed: PackedResults) -> None:
        """A statement takes milliseconds even with nothing to do, so those are left out."""
        results = packed.results
        absent = [part for part in _PARTS if not any(getattr(one, part) for one in results)]
        self._stage(results, *absent)
        self.execute(f"INSERT INTO prices {_NEW_PRICES}")
        if rows := self._new_rows(packed):
            stamped = f"BY NAME SELECT *, 0 AS revision, {self.now} AS published_at"
            self._delete(
                "latest_rows", list({one.symbol for one in compress(results, packed.counts)})
            )
            # To keep the order, DuckDB would copy what each of its threads has appended.
            self.execute(f"""
                SET SESSION preserve_insertion_order = false;
                INSERT INTO rows {stamped} FROM ({rows});
                RESET SESSION preserve_insertion_order""")
            self.execute(f"INSERT INTO latest_rows {stamped} FROM ({rows} WHERE newest)")
        if "fits" not in absent:
            self.execute(f"INSERT INTO fits BY NAME {_NEW_FITS}")
        if "events" not in absent:
            events = f"SELECT *, {self.now} AS recorded_at FROM ({_NEW_EVENTS})"
            self.execute(f"INSERT INTO events BY NAME {events}")
        for table in DAILY_TABLES:
            if table.part not in absent and table.is_filled_by(results):
                self.execute(table.insertion())
        if not all(result.since for result in results):
            mark_holders_changed(self.execute, "incoming")

    def _restate(self, packed: PackedResults) -> None:
        results = packed.results
        self._stage(results)
        if any(result.status == "withdrawn" for result in results):
            amendments.note_withdrawals(self.execute, self.now)
        # The constant bounds let DuckDB skip the blocks of other books and older days.
        symbols = [result.symbol for result in results]
        books = f"symbol BETWEEN {_quoted(min(symbols))} AND {_quoted(max(symbols))}"
        since = f"{books} AND date >= DATE '{min(result.date for result in results)}'"
        days = f"{since} AND {_INCOMING_DAY}"
        stored = f"(FROM prices WHERE {days}) AS old"
        mark_holders_changed(
            self.execute, f"(FROM incoming AS new ANTI JOIN {stored} ON {_SAME_CLOSE})"
        )
        revised = self._new_rows(packed) or _NO_ROWS
        self.execute(f"""
            CREATE OR REPLACE TEMP TABLE changed AS
                SELECT {_KEY} FROM (FROM rows WHERE {days}) AS old
                FULL JOIN ({revised}) AS new USING ({_KEY}) WHERE {_DIFFERS}""")
        if self.execute("FROM changed LIMIT 1").fetchall():
            self._replace_changed(revised, since)
        self.execute(f"""
            DELETE FROM latest_rows WHERE symbol IN (SELECT symbol FROM incoming);
            INSERT INTO latest_rows BY NAME FROM rows WHERE {books} AND (symbol, date) IN (
                SELECT symbol, max(date) FROM rows
                WHERE {books} AND symbol IN (SELECT symbol FROM incoming) GROUP BY symbol);

            DELETE FROM prices WHERE {days};
            INSERT INTO prices {_NEW_PRICES};
            DELETE FROM fits WHERE {days};
            INSERT INTO fits BY NAME {_NEW_FITS};

            CREATE OR REPLACE TEMP TABLE revised_events AS
                SELECT new.* REPLACE (coalesce(old.alert, new.alert) AS alert),
                       coalesce(old.recorded_at, {self.now}) AS recorded_at
                FROM ({_NEW_EVENTS}) AS new LEFT JOIN (FROM events WHERE {days}) AS old USING (id);
            DELETE FROM events WHERE {days};
            INSERT INTO events BY NAME FROM revised_events;
        """)
        for table in DAILY_TABLES if any(result.since for result in results) else ():
            self.execute(f"DELETE FROM {table.name} WHERE {days}; {table.insertion()}")

    def _replace_changed(self, revised: str, since: str) -> None:
        self.execute(f"""
            INSERT INTO superseded_rows BY NAME
                SELECT *, {self.now} AS superseded_at
                FROM rows SEMI JOIN changed USING ({_KEY}) WHERE {since};
            DELETE FROM rows WHERE {since} AND ({_KEY}) IN (FROM changed);
            INSERT INTO rows BY NAME
                SELECT revised.* REPLACE (
                           if(past.next IS NULL, flags, ltrim(flags || ';restated', ';')) AS flags),
                       coalesce(past.next, 0) AS revision, {self.now} AS published_at
                FROM ({revised}) AS revised SEMI JOIN changed USING ({_KEY})
                LEFT JOIN (SELECT {_KEY}, max(revision) + 1 AS next FROM superseded_rows
                           WHERE {since} GROUP BY ALL) AS past USING ({_KEY});
        """)

    def _keep_late(self, packed: PackedResults) -> None:
        """A late close waits for a rebuild, in place of any that waited for that day.

        It keeps that one's high and low, if it leaves them out.
        """
        self._stage(packed.results)
        self.execute(f"""
            UPDATE incoming AS new
                SET high = coalesce(new.high, old.high), low = coalesce(new.low, old.low),
                    add_range = new.add_range OR old.add_range
                FROM pending_prices AS old
                WHERE (new.symbol, new.date) = (old.symbol, old.date)
                  AND coalesce(old.high, old.low) IS NOT NULL;
            DELETE FROM pending_prices WHERE {_INCOMING_DAY};
            INSERT INTO pending_prices
                SELECT {_PRICE}, add_range, {_ACTION} FROM incoming WHERE close IS NOT NULL;
        """)

    def _drop_settled(self, symbols: set[str]) -> None:
        """Late closes that change nothing: repeats, a rescaled history, or those since applied."""
        self._drop_applied()
        waiting = self.execute("SELECT DISTINCT symbol FROM pending_prices").fetchall()
        for symbol in symbols.intersection(symbol for (symbol,) in waiting):
            if not pending_changes(self.execute, symbol):
                self._delete("pending_prices", [symbol])

    def _drop_applied(self) -> None:
        self.execute(f"""
            DELETE FROM pending_prices AS late USING prices AS known
            WHERE (late.symbol, late.date, late.close) = (known.symbol, known.date, known.close)
              AND (late.factor IS NULL OR late.factor = known.factor)
              AND {repeats_action("late", "known")}
              AND late.confirmed <= known.confirmed
              AND (coalesce(known.high, known.low) IS NULL AND late.add_range IS NOT TRUE
                   OR coalesce(late.high, known.high) IS NOT DISTINCT FROM known.high
                      AND coalesce(late.low, known.low) IS NOT DISTINCT FROM known.low)""")

    def _merge(self, table: str, key: str, records: Sequence[msgspec.Struct]) -> None:
        self.execute(
            f"""MERGE INTO {table} USING ({self.parsed(records)}) AS new USING ({key})
                WHEN MATCHED THEN UPDATE WHEN NOT MATCHED THEN INSERT"""
        )

    def _delete(self, table: str, symbols: Sequence[str]) -> None:
        self.execute(f"DELETE FROM {table} WHERE {_AMONG}", [_json(symbols)])


def _chunks(results: Sequence[Result]) -> Iterator[range]:
    """The places of each chunk. A result that renames its book is a chunk of its own."""
    start = size = 0
    for place, result in enumerate(results):
        if start < place and (size >= _CHUNK or result.renamed_to):
            yield range(start, place)
            start, size = place, 0
        size += _CHUNK if result.renamed_to else 1
        size += len(result.components.members) // 3 if result.components else 0
    if results:
        yield range(start, len(results))


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _json(records: msgspec.Struct | Sequence[str]) -> str:
    return msgspec.json.encode(records).decode()
