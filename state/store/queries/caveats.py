"""Queries of the figures that can't be relied on: those that are incomplete or out of date.

Each `cause` is a few sentences for people, and has the cure.
"""

import datetime as dt
from typing import NamedTuple

from .registry import Listing, Query
from .selection import Selection


class IncompleteDay(NamedTuple):
    """A day on which a portfolio held something that could not be valued."""

    symbol: str
    date: dt.date
    cause: str
    since: dt.date  # the first day that lacked all of what this one lacks


INCOMPLETE_DAYS = Query(
    "incomplete_days",
    IncompleteDay,
    "incomplete_days",
    "symbol, date",
    listing=Listing(17, ("symbol", "from", "to")),
)


class OutOfDate(NamedTuple):
    """A book whose rows from `since` on have yet to be restated. 0001-01-01 means all of them."""

    symbol: str
    since: dt.date
    cause: str


OUT_OF_DATE = Query("out_of_date", OutOfDate, "out_of_date", listing=Listing(18, ("symbol",)))


class Caveat(NamedTuple):
    """Why a book's latest figures are incomplete, or out of date, or both."""

    symbol: str
    date: dt.date | None
    incomplete: str | None
    out_of_date: str | None


CAVEATS = Query(
    "caveats",
    Caveat,
    "(FROM status WHERE status <> 'retired' AND coalesce(incomplete, out_of_date) IS NOT NULL)",
    checks_names=False,
)


class UncheckedDays(NamedTuple):
    """A portfolio's days on which an exception may have gone unseen. `cause` is the last one's.

    Without a `measure` they are incomplete. Otherwise only that limit is unmeasured.
    """

    symbol: str
    measure: str | None
    days: int
    first: dt.date
    last: dt.date
    cause: str


def _unchecked(selection: Selection) -> str:
    """Its `date` is the last day, which the selection's dates therefore let through."""
    start, end = selection.start or dt.date.min, selection.end or dt.date.max
    return f"""(
        SELECT symbol, measure, count(*) AS days, min(date) AS "first", max(date) AS "last",
               max(date) AS date, arg_max(cause, date) AS cause
        FROM (SELECT symbol, date, NULL AS measure, cause FROM incomplete_days
              UNION ALL
              SELECT symbol, date, measure, cause FROM shown_limits
              SEMI JOIN (FROM limits WHERE state = 'unmeasured') USING (symbol, date, measure)
              ANTI JOIN incomplete_days USING (symbol, date))
        WHERE date BETWEEN DATE '{start.isoformat()}' AND DATE '{end.isoformat()}'
        GROUP BY symbol, measure)"""


UNCHECKED = Query(
    "unchecked", UncheckedDays, _unchecked, '"last" DESC, symbol, measure NULLS FIRST'
)
