"""The coupon periods of a leg, from QuantLib. They are counted back from maturity."""

import datetime as dt
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from .conventions import DayCount, Roll, calendar_of, day_counter_of, quantlib, roll_of
from .factors import Days, Floats

_SERIAL_ZERO = dt.date(1899, 12, 30).toordinal()  # QuantLib counts days as a spreadsheet does
_DAYS_IN_YEAR = {"ACT/360": 360, "ACT/365": 365}


class Periods(NamedTuple):
    starts: Days
    ends: Days
    payments: Days
    years: Floats  # by the day count


class Schedule(Struct, frozen=True, cache_hash=True, gc=False):
    start: dt.date | None  # with none, it has always been running
    maturity: dt.date
    frequency: int  # payments in a year
    day_count: DayCount
    calendar: str
    roll: Roll
    rolls_accrual: bool = True  # or else only the payments move, as on a fixed bond
    month_ends: bool = False  # its dates are the last days of their months

    @property
    def last_payment(self) -> dt.date:
        if self.roll == "unadjusted":
            return self.maturity
        rolled = calendar_of(self.calendar).adjust(_date(self.maturity), roll_of(self.roll))
        return dt.date.fromordinal(rolled.serialNumber() + _SERIAL_ZERO)

    def periods(self, since: dt.date) -> Periods:
        """Return the coupon periods. They include at least those that end after `since`."""
        return _periods(self, self.start or dt.date(min(since, self.maturity).year - 2, 1, 1))

    def elapsed(self, starts: Days, ends: Days, days: Days) -> Floats:
        """Return the share of each period that has accrued by its day."""
        days = days.clip(starts, ends)
        if not self.day_count.startswith("30"):
            return (days - starts) / (ends - starts)
        count, date = day_counter_of(self.day_count).dayCount, quantlib().Date
        first, last, now = ((one - _SERIAL_ZERO).tolist() for one in (starts, ends, days))
        so_far, whole = (list(map(count, map(date, first), map(date, to))) for to in (now, last))
        shares: Floats = np.array(so_far) / np.maximum(whole, 1)
        return shares


@lru_cache(maxsize=100_000)
def _periods(schedule: Schedule, start: dt.date) -> Periods:
    ql, frequency, day_count = quantlib(), schedule.frequency, schedule.day_count
    calendar, roll = calendar_of(schedule.calendar), roll_of(schedule.roll)
    holidays, rule = (
        (calendar, roll) if schedule.rolls_accrual else (calendar_of("none"), ql.Unadjusted)
    )
    tenor = ql.Period(12 // frequency, ql.Months)
    span = map(_date, (start, schedule.maturity))
    generated = ql.Schedule(
        *span, tenor, holidays, rule, rule, ql.DateGeneration.Backward, schedule.month_ends
    )
    dates = generated.dates()
    days = payments = _ordinals(dates)
    if rule != roll:
        payments = _ordinals([calendar.adjust(date, roll) for date in dates])
    if day_count in _DAYS_IN_YEAR:
        years = np.diff(days) / _DAYS_IN_YEAR[day_count]
    elif day_count == "ACT/ACT":
        years = np.full(len(days) - 1, 1 / frequency)
        if not generated.isRegular(1):
            whole = holidays.advance(dates[1], -tenor, rule, schedule.month_ends)
            years[0] *= (dates[1] - dates[0]) / (dates[1] - whole)
    else:
        years = np.array(list(map(day_counter_of(day_count).yearFraction, dates, dates[1:])))
    return Periods(days[:-1], days[1:], payments[1:], years)


def _date(date: dt.date) -> Any:
    return quantlib().Date(date.toordinal() - _SERIAL_ZERO)


def _ordinals(dates: Any) -> Days:
    return np.fromiter(map(quantlib().Date.serialNumber, dates), np.int64) + _SERIAL_ZERO
