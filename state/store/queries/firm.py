"""The portfolios as a tree, each with the figures that a risk manager reads first."""

import datetime as dt
from typing import NamedTuple

from ...measures import MEASURES
from .registry import Listing, Query
from .selection import Selection


class FirmLine(NamedTuple):
    """One portfolio at its last close, or at the last up to a date. A parent precedes its desks.

    Figures are in `unit`: fraction, money, or the code of a currency. `next_var` is for the day
    after `date`, and `var` is what that date's P&L was judged against.
    """

    place: int
    symbol: str
    parent: str | None
    depth: int
    status: str  # the book's today
    date: dt.date | None
    unit: str
    level: float | None
    exposure: float | None
    next_var: float | None
    var_change: float | None  # since the close before, with its three parts
    market: float | None
    trades: float | None
    model_change: float | None
    next_etl: float | None
    capital_charge: float | None
    pnl: float | None
    var: float | None
    violation: bool | None  # by that P&L or by the front office's
    violations_250: int | None
    zone: str | None
    # Of the limit that is most used. One that is unmeasured comes before any that is ok.
    measure: str | None
    limit: float | None
    utilisation: float | None
    limit_state: str | None
    # Of the named scenario with the worst loss.
    scenario: str | None
    stress_pnl: float | None
    flags: str | None
    unmeasured: str | None  # the measures of all such limits, joined by semicolons
    # The cause, if the figures are so.
    incomplete: str | None
    out_of_date: str | None


def _firm(selection: Selection) -> str:
    days = """FROM latest_rows WHERE official
              AND symbol IN (SELECT symbol FROM defined WHERE status <> 'constant')"""
    if selection.end:
        days = f"""FROM official_rows WHERE symbol IN (SELECT symbol FROM portfolios)
                       AND date <= DATE '{selection.end:%Y-%m-%d}'
                   QUALIFY date = max(date) OVER (PARTITION BY symbol)"""
    return f"""(
        WITH RECURSIVE
            defined AS MATERIALIZED (
                SELECT symbol, status, said[1] AS parent,
                       if(said[2] = 'true', coalesce(said[3], 'money'), 'fraction') AS unit
                FROM (SELECT symbol, definition ->> ['parent', 'in_money', 'currency'] AS said
                      FROM portfolios)
                JOIN books USING (symbol) WHERE status <> 'retired'),
            -- A circle of parents is refused, but its portfolios must not vanish meanwhile.
            above(symbol, path) AS (
                SELECT symbol, [symbol] FROM defined
                UNION ALL
                SELECT above.symbol, [own.parent] || path FROM above
                JOIN defined AS own ON own.symbol = path[1]
                WHERE own.parent IN (SELECT symbol FROM defined)
                  AND NOT list_contains(path, own.parent)),
            tree AS (SELECT symbol, arg_max(path, len(path)) AS path FROM above GROUP BY symbol),
            day AS MATERIALIZED ({days}),
            most_used AS (
                SELECT *, nullif(array_to_string(list_sort(
                    list(measure) FILTER (state = 'unmeasured') OVER (PARTITION BY symbol)
                ), ';'), '') AS unmeasured
                FROM shown_limits SEMI JOIN day USING (symbol, date)
                QUALIFY row_number() OVER (PARTITION BY symbol ORDER BY
                    list_position(['breach', 'warning', 'unmeasured', 'ok'], state),
                    utilisation DESC, list_position({list(MEASURES)}, measure)) = 1),
            incomplete AS (FROM incomplete_days SEMI JOIN day USING (symbol, date)),
            worst AS (
                SELECT symbol, scenario, stresses.pnl FROM stresses JOIN day USING (symbol, date)
                WHERE stresses.pnl IS NOT NULL
                QUALIFY row_number() OVER (
                    PARTITION BY symbol
                    ORDER BY if(side = 'long', 1, -1) * stresses.pnl, scenario) = 1),
            changed AS (FROM var_changes SEMI JOIN day USING (symbol, date))
        SELECT row_number() OVER (ORDER BY path) AS place, symbol, parent, len(path) - 1 AS depth,
               status, day.date, defined.unit, level, exposure,
               coalesce(next_var_amount, day.next_var) AS next_var,
               changed.next_var - previous_var AS var_change, market, trades, model_change,
               coalesce(next_etl_amount, next_etl) AS next_etl,
               coalesce(capital_charge_amount, capital_charge) AS capital_charge,
               if(exposure IS NULL, return, day.pnl) AS pnl,
               if(exposure IS NULL, var, var_amount) AS var,
               violation OR coalesce(actual_violation, false) AS violation, violations_250, zone,
               measure, "limit", utilisation, state AS limit_state,
               scenario, worst.pnl AS stress_pnl, flags, unmeasured,
               incomplete.cause AS incomplete,
               if(old.since <= day.date, old.cause, NULL) AS out_of_date
        FROM defined JOIN tree USING (symbol) LEFT JOIN day USING (symbol)
        LEFT JOIN changed USING (symbol) LEFT JOIN most_used USING (symbol)
        LEFT JOIN worst USING (symbol) LEFT JOIN incomplete USING (symbol)
        LEFT JOIN out_of_date AS old USING (symbol)
    )"""


FIRM = Query("firm", FirmLine, _firm, "place", listing=Listing(14, ("symbol", "to")))
