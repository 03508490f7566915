"""What the page's first screen shows, and a cheap way to tell whether that has changed."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from operator import attrgetter
from typing import Any

from ....models import basel
from .. import Store
from .books import FINGERPRINT, LAST_CLOSES, STATUS
from .curves import CURVES
from .events import RECENT_DAYS, RECENT_EVENTS, RecentEvent
from .firm import FIRM
from .rejects import REJECTS_BY_TIME
from .selection import EVERYTHING, Selection
from .signoffs import EXCEPTIONS

_MOST_EVENTS, _MOST_UNSIGNED = 50, 200
_STATUS = (
    *("symbol", "date", "unit", "status", "flags", "backtest_days", "violations_250", "zone"),
    *("next_var", "next_etl", "capital_charge", "exposure", "currency"),
    *("next_var_amount", "next_etl_amount", "capital_charge_amount"),
    *("pending_closes", "awaited", "awaited_date", "violations_to_next_zone", "violations_leave"),
    *("next_violation_cost", "yellow_60", "red_60", "yellow_60_recent", "red_60_recent"),
    *("incomplete", "incomplete_in_year", "out_of_date"),
)
_BESIDE_STATUS = ("sequence", "last_close", "stale", "zone_starts", "is_portfolio", "unsigned")
_EVENT = ("kind", "symbol", "date", "loss", "var", "previous_zone", "zone", "capital_charge")


def change_marker(store: Store, today: dt.date) -> str:
    """Return a text that changes when the page does. Books go stale daily, without a write."""
    (fingerprint,) = FINGERPRINT.read_all(store)
    return f"{today}-{fingerprint.digest:x}"


def firm_view(store: Store) -> dict[str, Any]:
    """Return the tree of portfolios and the newest of what they have to sign."""
    lines = FIRM.read_all(store)
    own = Selection(tuple(line.symbol for line in lines))
    found = EXCEPTIONS.read_all(store, own) if lines else []
    unsigned = [one for one in found if one.state != "signed"]
    unsigned.sort(key=attrgetter("date"), reverse=True)
    kinds = Counter(one.kind for one in unsigned)
    return {
        "portfolios": [line._asdict() for line in lines],
        "unsigned": [one._asdict() for one in unsigned[:_MOST_UNSIGNED]],
        "unsigned_counts": {kind: kinds[kind] for kind in ("violation", "limit_breach")},
        "log_length": store.query("SELECT count(*) FROM signoffs")[0][0],
    }


def overview(store: Store, calendars: Mapping[str, str], today: dt.date) -> dict[str, Any]:
    """Return every book at a glance, and what has lately happened to them.

    Each book is a list of cells, because with thousands of books the names of the columns would
    otherwise be most of the answer.
    """
    statuses, cells = STATUS.read_all(store), attrgetter(*_STATUS)
    last_closes = {last.symbol: last for last in LAST_CLOSES.read_all(store)}
    portfolios = {symbol for (symbol,) in store.query("SELECT symbol FROM portfolios")}
    unsigned, books = _unsigned_by_book(store), []
    for book in statuses:
        if last := last_closes.get(book.symbol):  # else it was just removed, and the marker moved
            stale = last.missed_closes(calendars, today) > 0
            starts = basel.zone_starts(book.level) if book.level else None
            is_portfolio, to_sign = book.symbol in portfolios, unsigned.get(book.symbol, 0)
            beside = (last.sequence, last.last_date, stale, starts, is_portfolio, to_sign)
            books.append((*cells(book), *beside))
    events = _recent_events(store, portfolios & last_closes.keys())
    units = {book.symbol: book.unit for book in statuses}
    before_yesterday = dt.datetime.combine(today - dt.timedelta(2), dt.time.max)
    rejects = REJECTS_BY_TIME.read_all(store, Selection(recorded_after=before_yesterday))
    return {
        "columns": [*_STATUS, *_BESIDE_STATUS],
        "books": books,
        "curves": [
            one._asdict() | {"stale": one.missed_closes(calendars, today) > 0}
            for one in CURVES.read_all(store)
        ],
        "recent_days": RECENT_DAYS,
        "events": _in_own_units(store, events, units),
        "event_count": events[0].total if events else 0,
        "rejects": sum(write.total for write in rejects),
    }


def _unsigned_by_book(store: Store) -> dict[str, int]:
    table = EXCEPTIONS.table_for(EVERYTHING)
    return dict(
        store.query(f"SELECT symbol, count(*) FROM {table} WHERE state <> 'signed' GROUP BY symbol")
    )


def _recent_events(store: Store, portfolios: Set[str]) -> list[RecentEvent]:
    """The portfolios' come first, however many newer ones the assets have."""
    newest = RECENT_EVENTS.read_all(store, Selection(limit=_MOST_EVENTS))
    own = Selection(tuple(portfolios), limit=_MOST_EVENTS)
    first = RECENT_EVENTS.read_all(store, own) if portfolios else []
    return [*first, *(one for one in newest if one.symbol not in portfolios)][:_MOST_EVENTS]


def _in_own_units(
    store: Store, events: Sequence[RecentEvent], units: Mapping[str, str]
) -> list[dict[str, Any]]:
    """An event's figures are fractions. Those of a portfolio in money are replaced by amounts."""
    if not events:
        return []
    names = ("unit", "loss", "var", "capital_charge")
    sql = """SELECT symbol, date, coalesce(currency, 'money'), abs(pnl), var_amount,
                    capital_charge_amount
             FROM official_rows WHERE pnl IS NOT NULL AND date >= ?
                 AND symbol IN (SELECT unnest(?::VARCHAR[]))"""
    found = store.query(sql, [min(one.date for one in events), [one.symbol for one in events]])
    amounts = {(symbol, date): dict(zip(names, rest, strict=True)) for symbol, date, *rest in found}
    return [
        {name: getattr(event, name) for name in _EVENT}
        | {"unit": units.get(event.symbol)}
        | amounts.get((event.symbol, event.date), {})
        for event in events
    ]
