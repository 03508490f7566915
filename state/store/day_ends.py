"""Ends of day on their way from the workers to the ledger."""

from collections.abc import Sequence

from ..positions.records import DayEnd
from . import Store
from .plans import as_columns
from .prices import Execute


def note(execute: Execute, reported: Sequence[tuple[int, DayEnd]]) -> None:
    """Each end comes after the partition that has reported it."""
    if reported:
        execute(
            """MERGE INTO day_ends USING (
                   SELECT symbol, part, max(date) AS date
                   FROM (SELECT unnest($1) AS symbol, unnest($2) AS part, unnest($3) AS date)
                   GROUP BY ALL) AS new USING (symbol, part)
               WHEN MATCHED THEN UPDATE SET date = greatest(day_ends.date, new.date)
               WHEN NOT MATCHED THEN INSERT""",
            as_columns([(end.symbol, partition, end.date) for partition, end in reported], 3),
        )


def complete(store: Store, partitions: int) -> list[DayEnd]:
    """Those that every partition concerned has reported."""
    sql = """SELECT min(date), symbol FROM day_ends WHERE part < $1
             GROUP BY symbol HAVING symbol <> '' OR count(*) = $1 ORDER BY symbol"""
    return [DayEnd(*fields) for fields in store.query(sql, [partitions])]


def remove(execute: Execute, ends: Sequence[DayEnd]) -> None:
    execute(
        """DELETE FROM day_ends USING (SELECT unnest($1) AS name, unnest($2) AS through)
           WHERE symbol = name AND date <= through""",
        as_columns([(end.symbol, end.date) for end in ends], 2),
    )
