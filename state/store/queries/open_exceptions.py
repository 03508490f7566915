"""What is still open: breaches that have not ended, and exceptions that are not signed."""

from collections.abc import Iterable
from typing import NamedTuple

from .. import Store
from .selection import Selection
from .signoffs import EXCEPTIONS


class OpenBreach(NamedTuple):
    symbol: str
    measure: str
    utilisation: float  # when it began


def open_breaches(store: Store) -> list[OpenBreach]:
    """Return each limit whose last alert, of those that were not withdrawn, is of a breach."""
    sql = """SELECT symbol, measure, value / "limit" FROM alerts
             WHERE kind IN ('limit_breach', 'limit_cleared')
               AND id NOT IN (SELECT withdraws FROM alerts WHERE withdraws IS NOT NULL)
             QUALIFY number = max(number) OVER (PARTITION BY symbol, measure)
                 AND kind = 'limit_breach'
             ORDER BY symbol, measure"""
    return list(map(OpenBreach._make, store.query(sql)))


def unsigned_counts(store: Store, symbols: Iterable[str]) -> dict[tuple[str, str], int]:
    """Count these books' exceptions that await a signature, by symbol and kind."""
    table = EXCEPTIONS.table_for(Selection(tuple(symbols)))
    sql = f"SELECT symbol, kind, count(*) FROM {table} WHERE state <> 'signed' GROUP BY ALL"
    return {(symbol, kind): count for symbol, kind, count in store.query(sql)}
