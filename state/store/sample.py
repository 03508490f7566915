"""The mark on a store of sample prices, whose books must not be called stale.

The mark lists the sample's symbols and its last day. It holds only while the store has no other
asset and no later close, so one real price ends it for every book.
"""

import datetime as dt
from collections.abc import Iterable

from . import Store

IS_SAMPLE = """(EXISTS (FROM sample_symbols) AND NOT EXISTS (
    FROM books ANTI JOIN portfolios USING (symbol) LEFT JOIN sample_symbols USING (symbol)
    WHERE last_day IS NULL OR last_date > last_day))"""
"""An SQL condition on the whole store."""


def mark_as_sample(store: Store, symbols: Iterable[str], last_day: dt.date) -> None:
    with store.transaction() as writer:
        writer.execute("DELETE FROM sample_symbols")
        sql = "INSERT INTO sample_symbols SELECT unnest(?::VARCHAR[]), ?"
        writer.execute(sql, [sorted(symbols), last_day])
