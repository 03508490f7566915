"""A feed's ways of writing a date and a number."""

import datetime as dt
import math
import re
from decimal import Decimal
from typing import Any

from ..wire import UnusableError

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_ISO_DATE = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}")
_JAVA_ZONE = re.compile(r"\[[\w/+-]+\]$")  # as in 2008-09-15T16:00-04:00[America/New_York]
_DAYS_BELOW, _SECONDS_BELOW = 100_000, 10**11
_COMPACT_DATES = range(1900_01_01, 2200_01_01)


def read_number(value: Any, path: str) -> float:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        value = Decimal(value)
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        number = float(Decimal(value))  # a huge integer then gives infinity, not an error
        if math.isfinite(number):
            return number
    raise UnusableError(
        "bad_field",
        f"The field {path!r} holds {value!r:.80}, which is not a number. Send digits with a "
        "decimal point and no separators. For Kafka Connect, set decimal.format=NUMERIC.",
    )


def read_date(value: Any, path: str, zone: dt.tzinfo | None) -> dt.date:
    """Find the trading day of a date, a timestamp or a Unix time in the market's `zone`."""
    try:
        moment = _moment(value)
        if not isinstance(moment, dt.datetime):
            return moment
        if zone and moment.tzinfo:
            return moment.astimezone(zone).date()
    except (ValueError, ArithmeticError):
        raise UnusableError(
            "bad_field",
            f"The field {path!r} holds {value!r:.80}, which is not a date. Send one such as "
            "2008-09-15, an ISO timestamp or a Unix time, or check feed.date_field.",
        ) from None
    # A local time names its own day, and so does midnight. Any other time in UTC could be of two.
    if moment.utcoffset() != dt.timedelta(0) or moment.time() == dt.time():
        return moment.date()
    raise UnusableError(
        "no_timezone",
        f"The field {path!r} holds a time in UTC, so its trading day depends on the market. Set "
        'feed.timezone, as in "America/New_York" or "UTC".',
    )


def _moment(value: Any) -> dt.date:
    if isinstance(value, dt.date):
        return value
    if isinstance(value, str):
        text = value.strip()
        if not _NUMBER.fullmatch(text):
            if not _ISO_DATE.match(text):
                raise ValueError(text)
            return dt.datetime.fromisoformat(_JAVA_ZONE.sub("", text).replace(" UTC", "Z"))
        value = Decimal(text)
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(value)
    return _from_number(Decimal(value))


def _from_number(number: Decimal) -> dt.date:
    """Its size tells the unit: days, YYYYMMDD, or seconds down to nanoseconds since 1970."""
    whole = int(number)
    if abs(number) < _DAYS_BELOW:
        if whole != number or whole == 0:  # zero is what a producer sends for no date
            raise ValueError(number)
        return _EPOCH.date() + dt.timedelta(whole)
    if whole in _COMPACT_DATES:
        return dt.date.fromisoformat(str(whole))
    for per_second in (1, 10**3, 10**6, 10**9):
        if abs(number) < _SECONDS_BELOW * per_second:
            return _EPOCH + dt.timedelta(microseconds=math.floor(number * 10**6 / per_second))
    raise ValueError(number)
