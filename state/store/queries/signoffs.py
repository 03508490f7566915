"""Queries of the exceptions, which are violations and breaches, and of their sign-off log.

A line of the log belongs to a book, a date, a kind and a measure. It names no model or event, so
it outlasts whatever computes the day again.
"""

import datetime as dt
from typing import NamedTuple

from .records import Columns
from .registry import Listing, Query
from .selection import Selection

_FILTERS = ("symbol", "from", "to", "kind")
_PAGE_KEY: Columns = {"date": dt.date, "symbol": str, "kind": str, "coalesce(measure, '')": str}
_ROUNDING = 1e-9  # a figure that moves by less than this share of itself is the same figure


class StoredException(NamedTuple):
    """An official violation or the start of a breach, with the last that was said of it.

    `state` is open, noted, signed, or restated if the figures have changed since they were signed.
    """

    symbol: str
    date: dt.date
    kind: str  # violation or limit_breach
    measure: str | None  # of a breach
    value: float  # the loss, or the figure that is over its limit
    threshold: float  # the VaR, or the limit
    unit: str  # fraction, money, or the code of a currency
    is_portfolio: bool
    state: str
    cause: str | None
    note: str | None
    signed_by: str | None
    signed_at: dt.datetime | None
    front_office: bool  # only the front office's P&L broke the VaR, and `value` is its loss


class Signoff(NamedTuple):
    """A line of the log, under its book's name of today and with the figures of its own time."""

    number: int
    symbol: str
    date: dt.date
    kind: str
    measure: str | None
    cause: str | None
    note: str | None
    signed: bool
    by: str
    recorded_at: dt.datetime
    value: float
    threshold: float
    unit: str
    stands: bool  # false if a restatement has since removed the exception


# A name that was given up can pass to another book. So a line goes to the first book that gave up
# its name after it was written. `changes` has each rename under the book's name of today.
_LOG = """(
    SELECT line.* REPLACE (coalesce(renamed.symbol, line.symbol) AS symbol)
    FROM signoffs AS line
    ASOF LEFT JOIN (FROM changes WHERE kind = 'rename') AS renamed
        ON renamed.former_symbol = line.symbol AND renamed.recorded_at >= line.recorded_at)"""
_SAME_EXCEPTION = """(line.symbol, line.date, line.kind) = (found.symbol, found.date, found.kind)
                     AND line.measure IS NOT DISTINCT FROM found.measure"""


def _within(selection: Selection) -> str:
    """Write the selection as constants, by which DuckDB skips other books' and days' blocks."""
    names = ", ".join("'" + name.replace("'", "''") + "'" for name in selection.symbols)
    conditions = (
        names and f"symbol IN ({names})",
        selection.start and f"date >= DATE '{selection.start.isoformat()}'",
        selection.end and f"date <= DATE '{selection.end.isoformat()}'",
    )
    return " AND ".join(one for one in conditions if one) or "true"


def _found(within: str) -> str:
    """Select the exceptions alone. Only a portfolio in money needs `rows`, the largest table."""
    return f"""(
        WITH in_money AS MATERIALIZED (
            SELECT symbol, date, 'violation' AS kind,
                   abs(if(violation, pnl, actual_pnl)) AS value, var_amount AS threshold,
                   coalesce(currency, 'money') AS unit, violation IS NOT TRUE AS front_office
            FROM rows
            WHERE var_amount >= 0 AND official AND (violation OR actual_violation) AND {within})
        FROM in_money
        UNION ALL BY NAME
        SELECT symbol, date, kind, loss AS value, var AS threshold,
               coalesce(unit, 'fraction') AS unit, false AS front_office
        FROM (FROM events WHERE official AND kind = 'violation' AND {within})
        ANTI JOIN in_money USING (symbol, date)
        LEFT JOIN (SELECT symbol, unit FROM latest_rows WHERE official) USING (symbol)
        UNION ALL BY NAME
        SELECT symbol, date, kind, measure, value, "limit" AS threshold, limit_unit AS unit,
               false AS front_office
        FROM events WHERE kind = 'limit_breach' AND {within})"""


def _exceptions(selection: Selection) -> str:
    return f"""(
        SELECT found.*, found.symbol IN (SELECT symbol FROM portfolios) AS is_portfolio,
               CASE WHEN signed IS NULL THEN 'open'
                    WHEN NOT signed THEN 'noted'
                    WHEN line.unit = found.unit
                         AND abs(line.value - found.value) <= {_ROUNDING} * found.value
                         AND abs(line.threshold - found.threshold) <= {_ROUNDING} * found.threshold
                    THEN 'signed' ELSE 'restated' END AS state,
               cause, note, if(signed, "by", NULL) AS signed_by,
               if(signed, recorded_at, NULL) AS signed_at
        FROM {_found(_within(selection))} AS found
        LEFT JOIN (
            FROM {_LOG} QUALIFY number = max(number) OVER (PARTITION BY symbol, date, kind, measure)
        ) AS line ON {_SAME_EXCEPTION})"""


def _signoffs(selection: Selection) -> str:
    within = f"{_within(selection)} AND date IN (SELECT date FROM signoffs)"
    return f"""(
        SELECT line.*, found.symbol IS NOT NULL AS stands
        FROM {_LOG} AS line LEFT JOIN {_found(within)} AS found ON {_SAME_EXCEPTION})"""


EXCEPTIONS = Query(
    "exceptions",
    StoredException,
    _exceptions,
    "date, symbol, kind, measure",
    listing=Listing(15, _FILTERS, _PAGE_KEY),
)
SIGNOFFS = Query("signoffs", Signoff, _signoffs, "number", listing=Listing(16, _FILTERS))
