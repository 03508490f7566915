"""A symbol's stored closes, and the late ones that wait beside them."""

from collections.abc import Callable
from typing import Any

from ..asset.inputs import History
from ..asset.misdated import restated_from
from ..asset.revisions import reconcile
from ..records import Close

Execute = Callable[..., Any]


def repeats_action(new: str, old: str) -> str:
    """SQL for whether a close's split, dividend and traded price add nothing to a stored close."""
    is_plain = f"coalesce({old}.factor, 1) = 1 AND {old}.traded IS NULL"
    return f"""
        ({new}.split IS NULL OR {new}.split = coalesce({old}.split, if({is_plain}, 1, NULL)))
        AND ({new}.dividend IS NULL
             OR {new}.dividend = coalesce({old}.dividend, if({is_plain}, 0, NULL)))
        AND ({new}.traded IS NULL OR {new}.traded = {old}.traded)"""


def stored_closes(execute: Execute, symbol: str, table: str = "prices") -> list[Close]:
    added = "false" if table == "prices" else "add_range IS TRUE"
    sql = f"""SELECT date, close, factor, confirmed, readjusted, high, low, {added},
                     split, dividend, traded
              FROM {table} WHERE symbol = ? ORDER BY date"""
    return [Close(*row) for row in execute(sql, [symbol]).fetchall()]


def pending_changes(execute: Execute, symbol: str) -> list[Close]:
    """What the late closes would change, taken as one delivery of the whole history."""
    pending = stored_closes(execute, symbol, "pending_prices")
    if not pending:
        return []
    stored = stored_closes(execute, symbol)
    delivered = {close.date: Close(close.date, close.price) for close in stored}
    delivered |= {close.date: close for close in pending}
    sql = """SELECT 1 FROM latest_rows WHERE symbol = $1 AND unit = 'money'
             UNION ALL SELECT 1 FROM quote_books WHERE symbol = $1"""
    ordered = [delivered[date] for date in sorted(delivered)]
    return reconcile(stored, ordered, scalable=not execute(sql, [symbol]).fetchall())


def whole_history(execute: Execute, symbol: str) -> History:
    """Every close in date order with the late ones applied, and the first date that those alter."""
    stored = {close.date: close for close in stored_closes(execute, symbol)}
    changes = {close.date: close for close in pending_changes(execute, symbol)}
    days = stored | changes
    closes = [days[date] for date in sorted(days)]
    return History(closes, restated_from(closes, changes, stored) if changes else None)
