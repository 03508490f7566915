"""Queries of what has changed the record: the log of changes, and the rows that were restated."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from ...book.plan import Plan
from ...settings.timeline import Timeline
from .. import Store
from .records import Batch
from .registry import Listing, Query
from .selection import Selection


class LoggedChange(NamedTuple):
    """A change of settings, a withdrawal, a new name, or a record of the ledger that was replaced.

    A change of settings has `superseded_at` once another, or a rebuild, has taken its place.
    """

    symbol: str
    date: dt.date
    kind: str
    description: str
    recorded_at: dt.datetime
    superseded_at: dt.datetime | None


CHANGES = Query(
    "changes",
    LoggedChange,
    "changes",
    "symbol, date, recorded_at, kind",
    listing=Listing(8, ("symbol", "from", "to")),
    checks_names=False,
)


class StoredPlan(NamedTuple):
    symbol: str
    plan: str  # a Plan as JSON

    def timeline(self) -> Timeline:
        return msgspec.json.decode(self.plan, type=Plan).timeline


PLANS = Query("plans", StoredPlan, "plans", checks_names=False)


class Restatement(NamedTuple):
    """What has become of the days that a book had at some moment. Violations are the official."""

    symbol: str
    rows: int  # that were changed, added or taken out
    first_date: dt.date
    last_date: dt.date
    violations_added: int
    violations_removed: int
    violations_250_before: int
    violations_250: int | None
    zone_before: str
    zone: str | None


_RESTATED = """
    WITH ever AS (
        SELECT symbol, date, model, official, violation, violations_250, zone,
               published_at <= $1 AND coalesce(superseded_at > $1, true) AS was_current,
               superseded_at IS NULL AS is_current
        FROM (FROM rows UNION ALL BY NAME FROM superseded_rows)
        WHERE symbol IN (SELECT unnest($2::VARCHAR[]))),
    stood AS (
        SELECT symbol, max(date) AS last, arg_max(violations_250, date) AS count,
               arg_max(zone, date) AS zone
        FROM ever WHERE was_current AND official GROUP BY symbol),
    days AS (
        SELECT symbol, date, count(DISTINCT model) AS models,
               count(*) FILTER (official AND violation AND is_current)
               - count(*) FILTER (official AND violation AND was_current) AS gained
        FROM ever JOIN stood USING (symbol)
        WHERE date <= last AND was_current <> is_current GROUP BY ALL)
    SELECT symbol, sum(models), min(days.date), max(days.date), count(*) FILTER (gained > 0),
           count(*) FILTER (gained < 0), any_value(stood.count), any_value(now.violations_250),
           any_value(stood.zone), any_value(now.zone)
    FROM days JOIN stood USING (symbol)
    LEFT JOIN (FROM latest_rows WHERE official) AS now USING (symbol)
    GROUP BY symbol ORDER BY symbol"""
_TOUCHED = """SELECT symbol FROM superseded_rows WHERE superseded_at > $1
              UNION SELECT symbol FROM rows WHERE published_at > $1"""


def _restated(store: Store, selection: Selection) -> Iterator[Batch]:
    """The moment is the selection's `recorded_after`."""
    moment = selection.recorded_after or dt.datetime.min
    symbols = selection.symbols or [symbol for (symbol,) in store.query(_TOUCHED, [moment])]
    if found := symbols and store.query(_RESTATED, [moment, list(symbols)]):
        yield found


RESTATED = Query("restated", Restatement, fetch=_restated, checks_names=False)


class Unsettled(NamedTuple):
    """A book with inputs that wait for stored history, or for the end of a replay."""

    symbol: str


UNSETTLED = Query(
    "unsettled",
    Unsettled,
    """(SELECT symbol FROM pending_prices UNION SELECT symbol FROM staged
        UNION SELECT symbol FROM plans WHERE has_needs
        UNION SELECT symbol FROM portfolios WHERE changed_from < DATE '9999-12-31')""",
    checks_names=False,
)


class StoredOffset(NamedTuple):
    name: str
    position: int


OFFSETS = Query("offsets", StoredOffset, "(FROM offsets WHERE name LIKE 'offset/%')", "name")
