"""What the morning report reads beyond the firm's tree."""

import datetime as dt
from typing import NamedTuple

from .registry import Query
from .selection import Selection

_LOOK_BACK_DAYS = 31  # from a past date, for an asset's last row


class Arrival(NamedTuple):
    """How far the closes of a book that is not retired have come."""

    symbol: str
    is_portfolio: bool
    status: str
    last_date: dt.date
    trades_weekends: bool
    pending_closes: int
    awaited: str | None = None  # the members that a portfolio waits for, joined by semicolons
    awaited_date: dt.date | None = None


ARRIVALS = Query(
    "arrivals",
    Arrival,
    """(SELECT books.*, symbol IN (SELECT symbol FROM portfolios) AS is_portfolio,
               trades_weekends, pending_closes, awaited, awaited_date
        FROM books JOIN status USING (symbol) WHERE books.status <> 'retired')""",
)


class CurveUse(NamedTuple):
    """A curve, surface or lone quote that values a portfolio."""

    symbol: str
    name: str


CURVE_USES = Query(
    "curve_uses",
    CurveUse,
    """(SELECT DISTINCT fed.symbol, name
        FROM (SELECT symbol, unnest(feeds) AS feed FROM portfolios) AS fed
        JOIN (SELECT name, unnest([symbol, name]) AS feed FROM quote_books) USING (feed))""",
    checks_names=False,
)


class UndeliveredSummary(NamedTuple):
    """A morning summary that waits for the webhook, or that was set aside for a `refusal`."""

    date: dt.date
    refusal: str | None


UNDELIVERED_SUMMARIES = Query(
    "undelivered_summaries",
    UndeliveredSummary,
    "(FROM summaries WHERE settled_at IS NULL OR refusal IS NOT NULL)",
    "date",
)


class AssetDay(NamedTuple):
    """An asset's last official row, or its last up to a date. `move` is that day's."""

    symbol: str
    date: dt.date
    unit: str
    level: float
    next_var: float
    next_etl: float
    move: float | None
    var: float | None
    violation: bool | None
    violations_250: int
    zone: str
    flags: str


def _asset_days(selection: Selection) -> str:
    days = "FROM latest_rows WHERE official"
    if selection.end:
        end = f"DATE '{selection.end.isoformat()}'"
        days += f""" AND date <= {end} UNION ALL BY NAME (
            FROM official_rows WHERE date BETWEEN {end} - {_LOOK_BACK_DAYS} AND {end}
                AND symbol IN (SELECT symbol FROM latest_rows WHERE date > {end})
            QUALIFY date = max(date) OVER (PARTITION BY symbol))"""
    return f"""(SELECT * REPLACE (coalesce(unit, 'fraction') AS unit), return AS move FROM ({days})
                ANTI JOIN portfolios USING (symbol)
                SEMI JOIN (FROM books WHERE status <> 'retired') USING (symbol))"""


ASSET_DAYS = Query("asset_days", AssetDay, _asset_days)
