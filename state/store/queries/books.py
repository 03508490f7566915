"""Queries of the present state of the books."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

from ... import calendars
from ...columns import ROW_COLUMNS
from ..sample import IS_SAMPLE
from .early_warning import WARNING_COLUMNS, WarningBasis, warnings
from .records import Batch, Columns, DerivedRecord
from .registry import USUAL_FILTERS, Computed, Listing, Query

_STORED_STATUS: Columns = ROW_COLUMNS | {
    "status": str,
    "pending_closes": int,
    "awaited": str,
    "awaited_date": dt.date,
}
_CAVEATS: Columns = {"incomplete": str, "incomplete_in_year": int, "out_of_date": str}


class BookStatus(DerivedRecord, columns=_STORED_STATUS | WARNING_COLUMNS | _CAVEATS):
    """A book's latest official row and its early warning. Without a row, the figures are None.

    `incomplete` and `out_of_date` give the cause, if the figures are so. `incomplete_in_year`
    counts the incomplete days among the last 365.
    """


def _with_warnings(books: Batch) -> Batch:
    """Replace the WarningBasis in each tuple by the warning that follows from it."""
    start, end = len(_STORED_STATUS), -len(_CAVEATS)
    found = warnings([WarningBasis(*book[start:end]) for book in books])
    return [book[:start] + one + book[end:] for book, one in zip(books, found, strict=True)]


STATUS = Query(
    "status",
    BookStatus,
    "status",
    listing=Listing(1, (*USUAL_FILTERS, "zone")),
    computed=Computed([*_STORED_STATUS, *WarningBasis._fields, *_CAVEATS], _with_warnings),
)


class BookFeed(NamedTuple):
    symbol: str
    feed: str  # "ingest" or "kafka"


FEEDS = Query("feeds", BookFeed, "books")


class StoredSettings(NamedTuple):
    symbol: str
    settings: str  # BookSettings as JSON


SETTINGS = Query("settings", StoredSettings, "snapshots")


class LastClose(NamedTuple):
    symbol: str
    sequence: int
    last_date: dt.date
    trades_weekends: bool
    is_sample: bool  # whether the store holds only the demo's prices

    def missed_closes(self, stated: Mapping[str, str], today: dt.date) -> int:
        """Count the closes that are overdue. `stated` has the calendars that settings name."""
        if self.is_sample:  # its today is the day after its last close
            return 0
        calendar = stated.get(self.symbol, None if self.trades_weekends else calendars.WEEKDAYS)
        return calendars.missed_closes(calendar, self.last_date, today)


LAST_CLOSES = Query(
    "last_closes",
    LastClose,
    f"""(SELECT symbol, sequence, last_date, trades_weekends, {IS_SAMPLE} AS is_sample
         FROM books JOIN status USING (symbol))""",
)


class ModelCount(NamedTuple):
    symbol: str
    models: int
    failing: int  # the models whose last refit failed; further levels would repeat them


MODEL_COUNTS = Query(
    "model_counts",
    ModelCount,
    """(SELECT symbol, count(model) AS models,
               count(*) FILTER (level = main_level
                                AND regexp_matches(flags, '(^|;)(stale_fit|fallback)')) AS failing
        FROM books LEFT JOIN latest_rows USING (symbol)
        LEFT JOIN (SELECT symbol, level AS main_level FROM latest_rows WHERE official)
            USING (symbol)
        GROUP BY symbol)""",
)


class Fingerprint(NamedTuple):
    """A single number for all books, which changes when anything that the page shows does."""

    digest: int


FINGERPRINT = Query(
    "fingerprint",
    Fingerprint,
    """(SELECT hash((SELECT bit_xor(hash(books)) FROM books),
                    (SELECT bit_xor(hash(symbol, awaited, awaited_date, changed_from))
                     FROM portfolios),
                    (SELECT max(published_at) FROM latest_rows),
                    (SELECT count(*) FROM pending_prices),
                    (SELECT count(*) FROM signoffs),
                    (SELECT bit_xor(hash(unfinished)) FROM unfinished),
                    (SELECT bit_xor(hash(symbol, plan)) FROM plans),
                    (SELECT count(*) FROM rejects)) AS digest)""",
    "digest",
)
