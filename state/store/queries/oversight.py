"""Queries of a portfolio's limits, named scenarios and causes: on some dates, or else the latest.

Each record's `unit` is fraction, money, or the code of a currency.
"""

import datetime as dt
from functools import partial
from typing import NamedTuple

from .portfolios import on_latest_day
from .registry import Listing, Query, R

_FILTERS = ("symbol", "from", "to")


class StoredLimit(NamedTuple):
    """A `LimitUse` of one portfolio at one close."""

    symbol: str
    date: dt.date
    measure: str
    limit: float
    value: float | None
    utilisation: float | None
    warning: float
    state: str
    unit: str


class ShownLimit(NamedTuple):
    """A `StoredLimit` as people are shown it: if out of date, it is in breach or unmeasured."""

    symbol: str
    date: dt.date
    measure: str
    limit: float
    value: float | None
    utilisation: float | None
    warning: float
    state: str
    unit: str
    cause: str | None  # why it is unmeasured, or why the figure of a breach can't be relied on


class StoredStress(NamedTuple):
    """A named scenario's P&L on the positions held at one close."""

    symbol: str
    date: dt.date
    scenario: str
    pnl: float | None
    flags: str
    unit: str


class MemberPnl(NamedTuple):
    """What one member made on one day. A portfolio's add up to its row's."""

    symbol: str
    date: dt.date
    member: str
    pnl: float
    unit: str


class StoredVarChange(NamedTuple):
    """previous_var + market + trades + model_change = next_var."""

    symbol: str
    date: dt.date
    previous_var: float
    market: float
    trades: float
    model_change: float
    next_var: float
    unit: str


def _daily(name: str, record: type[R], order: str, place: int) -> Query[R]:
    return Query(
        name, record, partial(on_latest_day, name), order, listing=Listing(place, _FILTERS)
    )


_BY_MEASURE = "symbol, date, measure"
LIMITS = Query("stored_limits", StoredLimit, partial(on_latest_day, "limits"), _BY_MEASURE)
SHOWN_LIMITS = Query(
    "limits",
    ShownLimit,
    partial(on_latest_day, "shown_limits"),
    _BY_MEASURE,
    listing=Listing(10, _FILTERS),
)
STRESSES = _daily("stresses", StoredStress, "symbol, date, scenario", 11)
MEMBER_PNL = _daily("member_pnl", MemberPnl, "symbol, date, member", 12)
VAR_CHANGES = _daily("var_changes", StoredVarChange, "symbol, date", 13)
