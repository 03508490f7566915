"""The days on which a market is known to be closed."""

import datetime as dt
import logging
from collections import Counter
from functools import cache, lru_cache
from typing import NamedTuple

from ..valuation.conventions import CALENDARS, calendar_of, quantlib
from .errors import InputError, suggest

WEEKDAYS = "weekdays"
MOST_MISSED = 30
_FIRST_YEAR = 1970  # pandas works out no holiday before it
_TRUSTED_FROM = dt.date(1990, 1, 1)  # earlier, most calendars apply today's rules to the past
_USUAL_WEEK = 60  # sessions that show on which days of the week a market trades

log = logging.getLogger(__name__)


class _Sessions(NamedTuple):
    days: frozenset[dt.date]
    first: dt.date
    last: dt.date
    first_week: frozenset[int]  # the days of the week that it trades on, at either end
    last_week: frozenset[int]


def check(calendar: str) -> None:
    if calendar == WEEKDAYS:
        return
    import exchange_calendars  # slow to import

    names = exchange_calendars.get_calendar_names()
    if calendar not in names:
        hint = suggest(calendar, [WEEKDAYS, *names])
        raise InputError(
            f"There is no calendar {calendar!r}.{hint} Give an exchange's code in capitals, "
            f"such as XNYS, or {WEEKDAYS}."
        )


def check_any(calendar: str) -> None:
    """An exchange's, or one of business days."""
    if not CALENDARS.keys() >= set(calendar.split("+")):
        check(calendar)


def is_for_coupons(calendar: str) -> bool:
    """Whether it names only the business days of a bond or swap, as TARGET does, and no market."""
    return CALENDARS.keys() >= {*calendar.split("+")} and calendar not in (WEEKDAYS, "NYSE")


def is_closed(calendar: str | None, date: dt.date) -> bool:
    """Whether the market does not trade that day. With no calendar, it always trades.

    Beyond either end of an exchange's calendar only its weekends are closed, with a warning.
    """
    if calendar is None:
        return False
    if calendar == WEEKDAYS:
        return date.weekday() >= 5
    if is_for_coupons(calendar):
        day = quantlib().Date(date.day, date.month, date.year) if 1901 < date.year < 2199 else None
        return bool(calendar_of(calendar).isHoliday(day)) if day else date.weekday() >= 5
    sessions = _sessions(calendar, dt.date.today().year)
    if date > sessions.last:
        _warn(calendar, f"ends on {sessions.last}", "A newer exchange-calendars may go further.")
        return date.weekday() not in sessions.last_week
    if date < (trusted := max(sessions.first, _TRUSTED_FROM)):
        _warn(calendar, f"is not complete before {trusted}", "Check the figures of those years.")
    if date < sessions.first:
        return date.weekday() not in sessions.first_week
    return date not in sessions.days


@lru_cache(maxsize=4096)
def missed_closes(calendar: str | None, last: dt.date, today: dt.date) -> int:
    """Count the trading days after `last` and before `today`, up to MOST_MISSED.

    A book is stale if it has missed any. The page and the metrics both go by this count.
    """
    days = (last + dt.timedelta(n) for n in range(1, min((today - last).days, 3 * MOST_MISSED)))
    return min(sum(not is_closed(calendar, day) for day in days), MOST_MISSED)


@cache
def _warn(calendar: str, limit: str, cure: str) -> None:
    """Log that a date lies beyond a calendar. The cache keeps it to once for each end."""
    log.warning(
        "The calendar %s %s. Beyond that, weekdays count as trading days, so a holiday that it "
        "lacks looks like a missing close. %s",
        *(calendar, limit, cure),
    )


@cache
def _sessions(calendar: str, year: int) -> _Sessions:
    import exchange_calendars
    import pandas as pd

    kind = type(exchange_calendars.get_calendar(calendar))
    start, end = pd.Timestamp(_FIRST_YEAR, 1, 1), pd.Timestamp(year + 1, 12, 31)
    start, end = max(start, kind.bound_min() or start), min(end, kind.bound_max() or end)
    days = list(kind(start=start, end=end).sessions.date)
    weeks = _usual_week(days[:_USUAL_WEEK]), _usual_week(days[-_USUAL_WEEK:])
    return _Sessions(frozenset(days), start.date(), end.date(), *weeks)


def _usual_week(days: list[dt.date]) -> frozenset[int]:
    """Find the days of the week on which a market usually trades. Some rest on Fridays."""
    counts = Counter(day.weekday() for day in days)
    return frozenset(weekday for weekday, count in counts.items() if count > len(days) / 14)
