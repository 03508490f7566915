"""Queries of the inputs that were not used.

None checks the names that it is given, because a symbol may have rejects and no book.
"""

import datetime as dt
from typing import NamedTuple

from .records import Columns
from .registry import Listing, Query

# Every reject, except the quarantined closes that have since been confirmed or corrected.
_OPEN = """(
    WITH runs AS (
        SELECT symbol, date, close, flags,
               count(*) FILTER (flags <> 'held') OVER (PARTITION BY symbol ORDER BY date) AS run
        FROM prices WHERE symbol IN (SELECT symbol FROM rejects WHERE cause = 'held'))
    SELECT rejects.*, if(cause = 'held', run, NULL) AS run
    FROM rejects LEFT JOIN runs USING (symbol, date)
    WHERE cause <> 'held' OR (flags = 'held' AND close = try_cast(payload AS DOUBLE)))"""
_PAGE_KEY: Columns = {
    "recorded_at": dt.datetime,
    "coalesce(symbol, '')": str,
    "coalesce(date, DATE '0001-01-01')": dt.date,
    "md5(source) || md5(cause) || md5(payload)": str,
}


class OpenReject(NamedTuple):
    symbol: str | None
    date: dt.date | None
    cause: str
    source: str
    message: str
    payload: str
    recorded_at: dt.datetime
    run: int | None  # the same for closes that were quarantined one after another


REJECTS = Query(
    "rejects",
    OpenReject,
    _OPEN,
    "symbol, date, recorded_at, source",
    listing=Listing(6, ("symbol", "from", "to"), _PAGE_KEY),
    checks_names=False,
)


class RejectsOfWrite(NamedTuple):
    """How many of the rejects that were stored at one time are open."""

    recorded_at: dt.datetime
    total: int


REJECTS_BY_TIME = Query(
    "rejects_by_time",
    RejectsOfWrite,
    f"(SELECT recorded_at, count(*) AS total FROM {_OPEN} GROUP BY recorded_at)",
    "recorded_at",
    checks_names=False,
)


class RejectsOfCause(NamedTuple):
    """How many inputs were ever rejected for one cause."""

    cause: str
    total: int


REJECTS_BY_CAUSE = Query(
    "rejects_by_cause",
    RejectsOfCause,
    "(SELECT cause, count(*) AS total FROM rejects GROUP BY cause)",
    "cause",
    checks_names=False,
)
