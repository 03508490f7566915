"""This module finds the trading day of a time in UTC, where a local midnight is a day early."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ....state.errors import InputError
from .dates import NO_DATE, parse_date
from .grid import Ints, Mask

# Between them they have every midnight east of Greenwich that an exchange keeps.
_ZONES = """
    Europe/London Europe/Paris Europe/Helsinki Europe/Istanbul Europe/Moscow Africa/Lagos
    Africa/Johannesburg Africa/Cairo Asia/Jerusalem Asia/Riyadh Asia/Tehran Asia/Dubai Asia/Karachi
    Asia/Kolkata Asia/Kathmandu Asia/Dhaka Asia/Bangkok Asia/Shanghai Asia/Tokyo Australia/Brisbane
    Australia/Sydney Pacific/Auckland
""".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?i)[t ,_](\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(z|(?:utc|gmt)?[+-]00(?::?00)?|utc|gmt)?$"
)
_HOUR, _DAY, _NONE = 3600, 86400, -1
_NEW_YORK_CLOSES = {20 * _HOUR, 21 * _HOUR}
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6

_Verdict = Literal["written", "later", "open"]


class LocalDays(NamedTuple):
    days: Ints
    warning: str = ""


class Timestamps:
    """This holds a date column's distinct texts, with the time of day of those that may be UTC."""

    def __init__(self, texts: Sequence[str], days: Ints, zone: str | None, source: str) -> None:
        self.texts, self.days, self.zone, self.source = texts, days, zone, source
        clocks = [_clock(text) if len(text) > 8 else (_NONE, False) for text in texts]
        self.seconds = np.array([seconds for seconds, _ in clocks], np.int64)
        self.seconds[days == NO_DATE] = _NONE
        self.is_utc = np.array([is_utc for _, is_utc in clocks], bool)  # or else it names no zone
        self._midnights: Mask | None = None

    def local_days(self, codes: Ints, groups: Ints | None = None) -> LocalDays:
        """Return each row's trading day. A group is one symbol, and has one zone."""
        if self.zone:
            moved = self._local(self.zone) // _DAY
            return LocalDays(np.where(self.is_utc & (self.seconds > 0), moved, self.days)[codes])
        days, is_late = self.days[codes], self.seconds >= 10 * _HOUR
        if not (self.seconds > 0).any() or not len(codes):
            return LocalDays(days)
        groups = np.zeros(len(codes), int) if groups is None else groups
        order = np.argsort(groups, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        stamps = [np.unique(codes[part]) for part in parts]
        verdicts = [self._verdict(own) for own in stamps]
        decided = {
            (int(seconds), verdict)
            for own, verdict in zip(stamps, verdicts, strict=True)
            for seconds in np.unique(self.seconds[own])
        }
        warning = ""
        for part, own, verdict in zip(parts, stamps, verdicts, strict=True):
            example = own[np.argmax(self.seconds[own])]
            if verdict == "open":  # a short history goes by the others that have its time of day
                known = {one for at, one in decided if at == self.seconds[example]} - {"open"}
                verdict = known.pop() if len(known) == 1 else self._undecided(own, example)
            if verdict == "later":
                days[part] += is_late[codes[part]]
                warning = self._about(example, "are local midnights, and were read as the next day")
            elif verdict == "open" or self._is_evening_before(own):
                warning = warning or self._about(
                    example, "were read as written, but may be a day out"
                )
        return LocalDays(days, warning)

    def _verdict(self, own: Ints) -> _Verdict:
        seconds = self.seconds[own]
        if (seconds < 0).any() or not (seconds > 0).any() or not self._zones_of(own):
            return "written"
        written, later = (
            np.bincount((self.days[own] + shift + 3) % 7, minlength=7)
            for shift in (0, seconds >= 10 * _HOUR)
        )
        is_utc, has_clock_change = self.is_utc[own].all(), len(np.unique(seconds)) > 1
        if later[_SATURDAY] and not written[_SATURDAY:].any():
            return "written"
        # Markets that trade from Sunday to Thursday have closed by 15:00, in UTC and at home.
        is_past_their_close = seconds.max() >= (15 if is_utc else 17) * _HOUR
        if written[_SUNDAY] and later[_SATURDAY:].sum() * 10 < written[_SUNDAY]:
            return "later" if is_past_their_close or has_clock_change else "open"
        if written[_SATURDAY] and not written[_THURSDAY] + written[_FRIDAY] and len(own) > 7:
            return "later"  # the midnights of such a market
        if has_clock_change and is_utc and len(own) > 365:
            return "later"
        return "open" if is_utc else "written"

    def _undecided(self, own: Ints, example: int) -> _Verdict:
        """Refuse stamps that could be either, unless they are most likely a closing time."""
        if set(self.seconds[own].tolist()) <= _NEW_YORK_CLOSES or not self.is_utc[example]:
            return "open"
        raise InputError(
            self._about(example, "may be local midnights, which belong to the next day")
        )

    def _is_evening_before(self, own: Ints) -> bool:
        """Tell whether the times fall on Saturdays and never Mondays, as US evenings do."""
        weekdays = np.bincount((self.days[own] + 3) % 7, minlength=7)
        is_timed = self.is_utc[own].all() and (self.seconds[own] > 0).any()
        return bool(is_timed and weekdays[_SATURDAY] > 1 and not weekdays[_MONDAY])

    def _about(self, example: int, finding: str) -> str:
        zone = next(iter(self._zones_of(np.array([example]))), "America/New_York")
        return (
            f"{self.source}: times such as {self.texts[example]!r} {finding}. Give the market's "
            f"zone, as in --timezone {zone}, or --timezone UTC to keep the dates as written."
        )

    def _zones_of(self, own: Ints) -> list[str]:
        """List the zones in which all of these times are midnight."""
        if self._midnights is None:
            self._midnights = np.array([self._local(zone) % _DAY == 0 for zone in _ZONES])
        return [_ZONES[at] for at in np.flatnonzero(self._midnights[:, own].all(axis=1))]

    def _local(self, zone: str) -> Ints:
        """Return each time in seconds from 1970, as a clock in this zone shows it."""
        try:
            known = ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"--timezone {zone!r} is not a time zone. Give one such as Europe/Paris."
            ) from None
        instants = np.where(self.seconds < 0, 0, self.days * _DAY + self.seconds)
        utc = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC")
        local: Ints = utc.tz_convert(known).tz_localize(None).to_numpy().view(np.int64)
        return local


def _clock(text: str) -> tuple[int, bool]:
    """Return the seconds after midnight, and whether they are UTC. Other zones give none."""
    if ":" not in text:
        if parse_date(text).kind != "epoch":
            return _NONE, False
        digits = re.findall(r"\d+", text)[0]
        return int(digits) // 1000 ** ((len(digits) - 8) // 3) % _DAY, True
    if not (found := _CLOCK.search(text)):
        return _NONE, False
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return hour * _HOUR + int(found[2]) * 60 + int(found[3] or 0), bool(found[5])
