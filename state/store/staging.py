"""The results of a replay, staged until their book has caught up.

After `riskmon reset` the workers go through every input again, wrong closes and all. Only the last
result of each date is kept, so a replay that ends where it began restates no row.
"""

from collections.abc import Collection, Sequence

import msgspec

from ..records import Result
from . import Store
from .plans import as_columns
from .prices import Execute


def stage(execute: Execute, results: Sequence[tuple[str, Result]]) -> None:
    """Each result comes after the id of the workers' state. A late one replaces no other kind."""
    kept: dict[tuple[str, object, bool], tuple[str, Result]] = {}
    for state, result in results:
        is_apart = result.status in ("late", "renamed")
        kept.pop((result.symbol, result.date, True), None)
        kept[result.symbol, result.date, is_apart] = state, result
    lines = [
        (*key, state, result.sequence, msgspec.json.encode(result).decode())
        for key, (state, result) in kept.items()
    ]
    execute(
        """CREATE OR REPLACE TEMP TABLE replayed AS
           SELECT unnest($1) AS symbol, unnest($2) AS date, unnest($3) AS late, unnest($4) AS state,
                  unnest($5) AS sequence, unnest($6) AS result""",
        as_columns(lines, 6),
    )
    execute("""
        DELETE FROM staged USING (SELECT symbol, arg_max(state, rowid) AS state
                                  FROM replayed GROUP BY symbol) AS new
            WHERE staged.symbol = new.symbol AND staged.state <> new.state;
        DELETE FROM staged USING replayed AS new
            WHERE (staged.symbol, staged.date) = (new.symbol, new.date) AND staged.late >= new.late;
        INSERT INTO staged FROM replayed""")


def staged_books(store: Store) -> dict[str, bool]:
    """The books that have results staged, and whether each has them all."""
    return dict(
        store.query("""
            SELECT symbol, coalesce(bool_or(staged.state = plans.state
                                            AND staged.sequence >= plans.sequence), false)
            FROM staged LEFT JOIN plans USING (symbol) GROUP BY symbol ORDER BY symbol""")
    )


def release(store: Store, symbols: Collection[str]) -> None:
    """Store what was staged, one book at a time, so that memory does not grow with their number."""
    for symbol in symbols:
        with store.transaction() as writer:
            sql = "SELECT result FROM staged WHERE symbol = ? ORDER BY late, date"
            found = writer.execute(sql, [symbol]).fetchall()
            results = [msgspec.json.decode(text, type=Result) for (text,) in found]
            was_renamed = writer.execute("FROM renames WHERE symbol = ?", [symbol]).fetchall()
            if results and not was_renamed:
                writer.results(sorted(results, key=lambda one: one.status == "renamed"), "kafka")
                last = max(result.sequence for result in results)
                writer.execute("UPDATE books SET sequence = ? WHERE symbol = ?", [last, symbol])
            writer.execute("DELETE FROM staged WHERE symbol = ?", [symbol])
