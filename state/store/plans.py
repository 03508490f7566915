"""What the store keeps of each book's Plan, and the log of changes that follows from it."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from ..book.plan import Plan
from .prices import Execute

NEW_ASSETS = ""
"""The symbol of the plan whose timeline a new book takes on. No book can have this name."""

_encode = msgspec.json.encode
_Query = Callable[[str], list[tuple[Any, ...]]]


def read_plans(query: _Query, condition: str = "true") -> list[tuple[str, Plan]]:
    """Each plan, after the id of the workers' state that it belongs to."""
    found = query(f"SELECT state, plan FROM plans WHERE {condition} ORDER BY symbol")
    return [(state, msgspec.json.decode(plan, type=Plan)) for state, plan in found]


def write_plans(execute: Execute, plans: Sequence[tuple[str, Plan]], now: str) -> None:
    """Log each change of settings that is new, and close the line of any that is gone."""
    newest = list({plan.symbol: (state, plan) for state, plan in plans}.values())
    symbols = [plan.symbol for _, plan in newest]
    execute("DELETE FROM plans WHERE symbol IN (SELECT unnest($1))", [symbols])
    lines = [
        (plan.symbol, _encode(plan).decode(), state, plan.sequence, plan.waiting, bool(plan.needs))
        for state, plan in newest
    ]
    execute(f"INSERT INTO plans SELECT {', '.join(['unnest(?)'] * 6)}", as_columns(lines, 6))
    changes = [
        (plan.symbol, date, words)
        for _, plan in newest
        if plan.symbol != NEW_ASSETS
        for date, words in plan.timeline.in_words().items()
    ]
    execute(
        """CREATE OR REPLACE TEMP TABLE planned AS SELECT unnest($1::VARCHAR[]) AS symbol,
               unnest($2::DATE[]) AS date, unnest($3::VARCHAR[]) AS description""",
        as_columns(changes, 3),
    )
    current = "kind = 'settings' AND superseded_at IS NULL"
    execute(
        f"""UPDATE changes SET superseded_at = {now}
            WHERE {current} AND symbol IN (SELECT unnest($1))
              AND (symbol, date, description) NOT IN (FROM planned)""",
        [symbols],
    )
    execute(
        f"""INSERT INTO changes (symbol, date, kind, description, recorded_at)
            SELECT symbol, date, 'settings', description, {now}
            FROM planned ANTI JOIN renames USING (symbol)
            ANTI JOIN (FROM changes WHERE {current}) USING (symbol, date, description)"""
    )


def as_columns(lines: Sequence[Sequence[Any]], width: int) -> list[list[Any]]:
    return [[line[place] for line in lines] for place in range(width)]
