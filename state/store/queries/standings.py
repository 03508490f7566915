"""The query of each limit's use, with the date since which it has been in its state."""

import datetime as dt
from typing import NamedTuple

from ...measures import MEASURES
from .registry import Query
from .selection import Selection


class LimitLine(NamedTuple):
    """One limit at one close. `since` is the first of its unbroken run of days in this `state`."""

    symbol: str
    date: dt.date
    measure: str
    limit: float
    value: float | None
    utilisation: float | None
    warning: float
    state: str
    since: dt.date
    unit: str
    cause: str | None  # as in a ShownLimit


def _standings(selection: Selection) -> str:
    """With a first date it has every day, and without one each portfolio's last."""
    end = f"DATE '{(selection.end or dt.date.max).isoformat()}'"
    is_dated = selection.start or selection.end
    # A run has a constant gap between the number of the day and its number among days in the state.
    return f"""(
        WITH days AS (
            SELECT symbol, date, row_number() OVER (PARTITION BY symbol ORDER BY date) AS number,
                   max(date) OVER (PARTITION BY symbol) AS last
            FROM official_rows WHERE date <= {end} AND symbol IN (SELECT symbol FROM limits)),
        runs AS (
            SELECT *, number - row_number() OVER (
                PARTITION BY symbol, measure, state ORDER BY date) AS run
            FROM shown_limits JOIN days USING (symbol, date))
        SELECT *, min(date) OVER (PARTITION BY symbol, measure, state, run) AS since FROM runs
        WHERE symbol IN (SELECT symbol FROM books {"" if is_dated else "WHERE status <> 'retired'"})
        QUALIFY {"true" if selection.start else "date = last"}
    )"""


STANDINGS = Query(
    "standings",
    LimitLine,
    _standings,
    f"symbol, date, list_position({list(MEASURES)}, measure)",
)
