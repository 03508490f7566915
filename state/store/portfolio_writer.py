"""What the store keeps of a portfolio beyond its rows."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import structs

from ...valuation.nodes import NODE_PATTERN
from ..portfolio.series import REFUSED_CLOSES
from ..records import Result
from .packed_results import PackedResults
from .prices import Execute


class DailyTable(NamedTuple):
    """A table with lines for each day of a portfolio."""

    name: str
    part: str  # the field of a Result that fills it
    has_lines: Callable[[Any], object]  # of that field
    columns: str  # after the symbol and date
    condition: str = "true"

    def insertion(self) -> str:
        return f"""INSERT INTO {self.name} SELECT symbol, date, {self.columns}
                   FROM incoming WHERE {self.part} IS NOT NULL AND {self.condition}"""

    def is_filled_by(self, results: Sequence[Result]) -> bool:
        return any(map(self.has_lines, filter(None, map(attrgetter(self.part), results))))


DAILY_TABLES = (
    DailyTable(
        "components",
        "components",
        attrgetter("members"),
        """unnest(components.members), unnest(components.weights), unnest(components.var),
           unnest(components.etl), unnest(components.standalone_var),
           unnest(components.correlation), components.exposure""",
    ),
    DailyTable(
        "desks",
        "components",
        attrgetter("desks"),
        "unnest(components.desks, max_depth := 2), components.exposure",
    ),
    DailyTable(
        "member_pnl",
        "oversight",
        attrgetter("members"),
        "unnest(oversight.members), unnest(oversight.pnl), oversight.unit",
    ),
    DailyTable(
        "var_changes",
        "oversight",
        attrgetter("var_change"),
        "unnest(oversight.var_change), oversight.unit",
        "oversight.var_change IS NOT NULL",
    ),
    DailyTable(
        "stresses",
        "oversight",
        attrgetter("stresses"),
        "unnest(oversight.stresses, max_depth := 2), oversight.unit",
    ),
    DailyTable(
        "limits",
        "oversight",
        attrgetter("limits"),
        "unnest(oversight.limits, max_depth := 2), oversight.unit",
    ),
    DailyTable(
        "incomplete_days",
        "oversight",
        attrgetter("incomplete"),
        "oversight.incomplete, oversight.incomplete_since",
        "oversight.incomplete IS NOT NULL",
    ),
)


def mark_holders_changed(execute: Execute, closes: str) -> None:
    """Mark each portfolio from the first date of these closes of its symbols, given as SQL.

    A node counts for its curve or surface, as it may be new.
    """
    if execute("SELECT 1 FROM portfolios LIMIT 1").fetchall():
        execute(f"""
            UPDATE portfolios
            SET changed_from = least(changed_from, first), marks = coalesce(marks, 0) + 1
            FROM (SELECT name, min(first) AS first
                  FROM (SELECT unnest([own, regexp_extract(own, '{NODE_PATTERN}', 1)]) AS symbol,
                               first
                        FROM (SELECT symbol AS own, min(date) AS first FROM {closes} GROUP BY ALL))
                  JOIN (SELECT symbol AS name, unnest(feeds) AS symbol FROM portfolios)
                  USING (symbol)
                  GROUP BY name) WHERE symbol = name""")


def mark_rejected_closes(execute: Execute, rejects: str) -> None:
    """Call it before they are stored. Only a day's first counts, and only if it has no close."""
    known = f"(FROM rejects WHERE cause IN {REFUSED_CLOSES})"
    closes = f"""(FROM ({rejects}) ANTI JOIN prices USING (symbol, date)
                  ANTI JOIN {known} USING (symbol, date))"""
    mark_holders_changed(execute, closes)


def start_results(execute: Execute, results: Sequence[Result]) -> None:
    """Drop what portfolios' results outdate, whoever has worked them out."""
    firsts: dict[str, dt.date] = {}
    for result in results:
        if result.since:
            firsts[result.symbol] = min(firsts.get(result.symbol, result.since), result.since)
    if not firsts:
        return
    execute(
        "CREATE OR REPLACE TEMP TABLE outdated AS SELECT unnest(?) AS symbol, unnest(?) AS since",
        [list(firsts), list(firsts.values())],
    )
    named = "symbol IN (SELECT symbol FROM outdated)"
    execute(f"""
        DELETE FROM checkpoints AS old USING outdated
            WHERE old.symbol = outdated.symbol AND date > since;
        DELETE FROM books WHERE status = 'waiting' AND {named};
        DELETE FROM snapshots WHERE {named};
        UPDATE portfolios SET alert_log = NULL WHERE {named}""")


def with_removed_days(execute: Execute, packed: PackedResults) -> PackedResults:
    """Other positions can mean other days. Each day that is no more gets an empty result."""
    if not any(result.since for result in packed.results):
        return packed
    results, counts = zip(*_with_removed_days(execute, packed), strict=True)
    return PackedResults(list(results), np.array(counts), packed.columns)


def _with_removed_days(execute: Execute, packed: PackedResults) -> Iterator[tuple[Result, int]]:
    """Each result comes with its number of rows."""
    results = packed.results
    known: dict[str, list[dt.date]] = {}
    for result, count in zip(results, packed.counts.tolist(), strict=True):
        if result.since:
            if result.symbol not in known:
                first = min(one.since for one in results if one.since)
                sql = "SELECT DISTINCT date FROM rows WHERE symbol = ? AND date > ? ORDER BY date"
                found = execute(sql, [result.symbol, first]).fetchall()
                known[result.symbol] = [date for (date,) in found]
            dates = known[result.symbol]
            start = bisect_right(dates, result.since)
            for date in dates[start : bisect_left(dates, result.date)]:
                empty = {"components": None, "oversight": msgspec.UNSET}
                yield structs.replace(result, date=date, fits=(), events=(), **empty), 0
            dates[start : bisect_right(dates, result.date)] = [result.date]
        yield result, count


def write_correlations(execute: Execute, results: Sequence[Result]) -> None:
    """Only each portfolio's newest matrix is kept."""
    newest = {result.symbol: result.components for result in results if result.components}
    if not newest:
        return
    lines = [
        (symbol, first, second, correlation)
        for symbol, found in newest.items()
        for (first, second), correlation in zip(
            product(found.matrix_members, repeat=2), found.matrix, strict=True
        )
    ]
    execute("DELETE FROM correlations WHERE symbol IN (SELECT unnest(?))", [list(newest)])
    execute(
        """INSERT INTO correlations
           SELECT line ->> 0, line ->> 1, line ->> 2, (line ->> 3)::DOUBLE
           FROM (SELECT unnest(from_json(?, '["JSON"]')) AS line)""",
        [msgspec.json.encode(lines).decode()],
    )
