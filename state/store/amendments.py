"""What a withdrawn close and a new name do to the store, beyond the rows that they restate."""

import datetime as dt
from itertools import groupby
from operator import itemgetter

from ..records import Result
from .prices import Execute

_WITHDRAWN = "(symbol, date) IN (SELECT symbol, date FROM incoming WHERE status = 'withdrawn')"
_BY_DATE = ("rows", "prices", "pending_prices", "fits", "events")


def note_withdrawals(execute: Execute, now: str) -> None:
    """Log the closes that the incoming results take back. Call it before they are deleted."""
    execute(f"""
        INSERT INTO changes (symbol, date, kind, description, recorded_at)
            SELECT symbol, date, 'withdrawal', 'the close of ' || close || ' was withdrawn', {now}
            FROM prices WHERE {_WITHDRAWN};
        DELETE FROM pending_prices WHERE {_WITHDRAWN}""")


def find_last_day(execute: Execute, symbol: str, at_least: dt.date | None) -> None:
    """Set a book's line by the last day that it still has. `at_least` is for a portfolio."""
    days = execute(
        """SELECT max(date), max(date) FILTER (isodow(date) > 5),
                  arg_max(flags = 'held', date) FILTER (is_close)
           FROM (SELECT date, flags, true AS is_close FROM prices WHERE symbol = $1
                 UNION ALL SELECT date, '', false FROM rows WHERE symbol = $1 AND official)""",
        [symbol],
    )
    last, weekend, is_quarantined = days.fetchone()
    if (last := last or at_least) is None:
        execute("DELETE FROM books WHERE symbol = ?", [symbol])
        return
    sql = "SELECT date, model FROM latest_rows WHERE symbol = ? AND official"
    row_date, model = execute(sql, [symbol]).fetchone() or (None, None)
    status = "warming_up" if row_date is None else "ok" if row_date == last else "constant"
    if execute("FROM quote_books WHERE symbol = ?", [symbol]).fetchall():
        status = "quote"
    execute(
        """UPDATE books SET last_date = ?, last_weekend = ?, official = coalesce(?, official),
                            status = if(status = 'retired', status, ?) WHERE symbol = ?""",
        [last, weekend, model, "held" if is_quarantined else status, symbol],
    )


def rename(execute: Execute, last: Result, now: str) -> None:
    """Move a book's record to its new name. Where the new name has a day too, that day stands."""
    names = [last.symbol, last.renamed_to]
    doubled = "symbol = $1 AND date IN (SELECT date FROM {} WHERE symbol = $2)"
    execute(
        f"""INSERT INTO superseded_rows BY NAME
            SELECT *, {now} AS superseded_at FROM rows WHERE {doubled.format("rows")}""",
        names,
    )
    for table in _BY_DATE:
        execute(f"DELETE FROM {table} WHERE {doubled.format(table)}", names)
    for table in ("latest_rows", "books"):
        execute(
            f"DELETE FROM {table} WHERE symbol = $1 AND $2 IN (SELECT symbol FROM {table})", names
        )
    execute("UPDATE books SET sequence = 0 WHERE symbol = ?", [last.symbol])
    for table in (*_BY_DATE, "superseded_rows", "latest_rows", "books", "changes"):
        execute(f"UPDATE {table} SET symbol = $2 WHERE symbol = $1", names)
    execute("UPDATE rejects SET symbol = $2 WHERE symbol = $1 AND cause = 'held'", names)
    for table, column in (
        ("components", "member"),
        ("member_pnl", "member"),
        ("correlations", "first"),
        ("correlations", "second"),
    ):
        execute(f'UPDATE {table} SET "{column}" = $2 WHERE "{column}" = $1', names)
    _rename_in_flags(execute, last.symbol, last.renamed_to or "")
    execute(
        """UPDATE portfolios SET marks = coalesce(marks, 0) + 1,
               changed_from = least(changed_from,
                                    if($2 IN feeds, DATE '0001-01-01', DATE '9999-12-31')),
               feeds = list_transform(feeds, lambda feed: if(feed = $1, $2, feed))
           WHERE $1 IN feeds OR $2 IN feeds""",
        names,
    )
    execute("DELETE FROM plans WHERE symbol = ?", [last.symbol])
    execute("DELETE FROM renames WHERE symbol IN ($1, $2)", names)
    execute("UPDATE renames SET new_symbol = $2 WHERE new_symbol = $1", names)
    execute("INSERT INTO renames VALUES ($1, $2)", names)
    execute(
        f"""INSERT INTO changes (symbol, date, kind, description, recorded_at, former_symbol)
            VALUES ($2, $3, 'rename', 'it was called ' || $1, {now}, $1)""",
        [*names, last.date],
    )
    find_last_day(execute, last.renamed_to or "", None)


def _rename_in_flags(execute: Execute, old: str, new: str) -> None:
    """A portfolio's flags name its members, in order, as in carried;carried:A;carried:B."""
    old, new = (name.replace(";", ",") for name in (old, new))
    for table in ("rows", "latest_rows", "stresses"):
        sql = f"SELECT DISTINCT flags FROM {table} WHERE contains(flags || ';', ?)"
        for (flags,) in execute(sql, [f":{old};"]).fetchall():
            parts = (item.partition(":") for item in flags.split(";"))
            named = [(flag, colon, new if name == old else name) for flag, colon, name in parts]
            runs = (sorted(set(run)) for _, run in groupby(named, itemgetter(0)))
            renamed = ";".join("".join(item) for run in runs for item in run)
            execute(f"UPDATE {table} SET flags = ? WHERE flags = ?", [renamed, flags])
