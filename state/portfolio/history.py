"""The closes of many symbols, laid end to end so that one search reads them all on any day.

Days are ordinals. A symbol's `number` is its place here, and 0 stands for one without closes. A
curve or a surface has a number too, with a close on each day on which any of its nodes has one.
"""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Factor, Floats, families
from .series import Series

NEVER = dt.date.max.toordinal()
LONGEST_HOLIDAY = 11  # days from one close to the next, on any exchange
_LONG_WEEKEND = 4  # days; a proxy that comes this near to a first close is as good as any
_DAY_BITS = 22  # every ordinal fits


class ProxySpan(NamedTuple):
    """The days, from the close of `first` to that of `last`, for which a proxy is used."""

    number: int
    first: int
    last: int


class FactorPast(NamedTuple):
    """Where a factor's moves come from. It has none up to `start`, or within a gap."""

    start: int
    proxy_spans: tuple[ProxySpan, ...]
    gaps: tuple[tuple[int, int], ...]  # from one move to the next, if they are far apart


class History:
    """The series of all symbols, with lookups that take many symbols and days at once."""

    def __init__(self, series: Iterable[Series]) -> None:
        self.series = [Series("", np.empty(0), np.empty(0), np.empty(0), True, [], []), *series]
        self.numbers = {one.symbol: at for at, one in enumerate(self.series) if at}
        self.families = families(series.symbol for series in self.series if len(series.days))
        self.family_numbers = {name: len(self.series) + at for at, name in enumerate(self.families)}
        self.series += [self._family_series(name) for name in self.families]
        self._days = [series.days.astype(np.int32) for series in self.series]
        self.first = np.array([days[0] if len(days) else NEVER for days in self._days])
        self.last = np.array([days[-1] if len(days) else 0 for days in self._days])

        def joined(blank: float, columns: Iterable[np.ndarray]) -> np.ndarray:
            """Each symbol starts with a line for the days before its first close."""
            return np.concatenate([part for column in columns for part in ([blank], column)])

        numbers = np.arange(len(self.series)).repeat([len(days) + 1 for days in self._days])
        self._keys = joined(0, self._days) + (numbers << _DAY_BITS)
        self._totals = joined(0.0, (series.moves.cumsum() for series in self.series))
        self._levels = joined(np.nan, (series.levels for series in self.series))
        self.past_of = cache(self._find_past)
        self._move_days = cache(self._find_move_days)

    def with_series(self, changed: Mapping[str, Series]) -> "History":
        old = (self.series[number] for number in self.numbers.values())
        return History(changed.get(series.symbol, series) for series in old)

    def __contains__(self, symbol: object) -> bool:
        """Whether it has any close."""
        return symbol in self.numbers and self.first[self.numbers[symbol]] < NEVER

    def __iter__(self) -> Iterator[str]:
        return (symbol for symbol in self.numbers if symbol in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def number(self, symbol: str) -> int:
        return self.numbers.get(symbol, 0)

    def of(self, symbol: str) -> Series:
        return self.series[self.number(symbol)]

    def numbered(self, symbols: Iterable[str]) -> np.ndarray:
        return np.array([self.number(symbol) for symbol in symbols], np.int64)

    def feed_number(self, name: str) -> int:
        """Return the number of the curve or surface of this name, or else of the symbol."""
        return self.family_numbers.get(name) or self.number(name)

    def number_of(self, factor: Factor) -> int:
        if factor.family or factor.kind == "rate":
            return self.family_numbers.get(factor.family, 0)
        return self.number(factor.symbol)

    def numbers_of(self, factors: Iterable[Factor]) -> np.ndarray:
        return np.array([self.number_of(factor) for factor in factors], np.int64)

    def _family_series(self, name: str) -> Series:
        nodes = [self.of(factor.symbol) for factor in self.families[name]]
        days = union([node.days.astype(np.int64) for node in nodes])
        refused = sorted({day for node in nodes for day in node.refused}.difference(days.tolist()))
        return Series(name, days, np.ones(len(days)), np.ones(len(days)), True, [], refused, True)

    @cached_property
    def days(self) -> list[int]:
        """Every day with a close of any symbol, even one that was refused."""
        refused = [np.array(series.refused, int) for series in self.series if series.refused]
        days: list[int] = union([*self._days, *refused]).tolist()
        return days

    def _places(self, numbers: np.ndarray, days: np.ndarray | int) -> np.ndarray:
        places: np.ndarray = self._keys.searchsorted((numbers << _DAY_BITS) + days, "right") - 1
        return places

    def levels(self, numbers: np.ndarray, day: np.ndarray | int) -> Floats:
        """Return each symbol's last close up to a day, or NaN."""
        levels: Floats = self._levels[self._places(numbers, day)]
        return levels

    def is_worthless(self, number: int, day: int) -> bool:
        return number in self._ever_worthless and bool(self.levels(np.array(number), day) == 0)

    @cached_property
    def _ever_worthless(self) -> set[int]:
        series = enumerate(self.series)
        return {number for number, one in series if not (one.is_quote or one.levels.all())}

    def last_closes(self, numbers: np.ndarray, day: np.ndarray | int) -> np.ndarray:
        """Return the day of each symbol's last close up to a day, or 0."""
        days: np.ndarray = self._keys[self._places(numbers, day)] - (numbers << _DAY_BITS)
        return days

    def next_close(self, numbers: np.ndarray, day: int) -> int:
        """Return the first day from this one on with a close of any of these symbols."""
        numbers = numbers[self.last[numbers] >= day]
        days = self._keys[self._places(numbers, day - 1) + 1] - (numbers << _DAY_BITS)
        return int(days.min(initial=NEVER))

    def last_move(self, number: int, day: int) -> int:
        """Return the day up to this one on which a price last changed, or its first close."""
        days = self._move_days(number)
        return int(days[max(int(days.searchsorted(day, "right")) - 1, 0)])

    def have_moved(self, numbers: np.ndarray, after: int, through: int) -> np.ndarray:
        """Return whether each symbol's price differs between the two closes."""
        before, now = (self._totals[self._places(numbers, day)] for day in (after, through))
        moved: np.ndarray = before != now
        return moved

    def own_moves(self, number: int, through: int, count: int) -> Floats:
        """Return the moves of a symbol's last `count` closes up to a day, except a first's."""
        end = int(self._days[number].searchsorted(through, "right"))
        first = int(self.series[number].is_priced)
        moves: Floats = self.series[number].moves[max(end - count, first) : end]
        return moves

    def totals(
        self, numbers: np.ndarray, proxy_spans: Sequence[tuple[int, ProxySpan]], days: np.ndarray
    ) -> Floats:
        """Return cumulative log returns as days by symbols. Each proxy span names its column."""
        totals = np.ascontiguousarray(self._totals[self._places(numbers[:, np.newaxis], days)].T)
        for column, (proxy, first, last) in proxy_spans:
            totals[:, column] += self._totals[self._places(np.array(proxy), days.clip(first, last))]
        return totals

    def days_of(self, number: int, first: int = 0, last: int = NEVER) -> np.ndarray:
        days = self._days[number]
        return days[days.searchsorted(first) : days.searchsorted(last, "right")]

    def splits(self, after: dt.date, through: dt.date) -> list[tuple[int, str, float]]:
        """Return the day, symbol and ratio of each split between two closes, in order of day."""
        start, end = (
            bisect_right(self._splits, date.toordinal(), key=lambda split: split[0])
            for date in (after, through)
        )
        return self._splits[start:end]

    @cached_property
    def _splits(self) -> list[tuple[int, str, float]]:
        return sorted((day, one.symbol, ratio) for one in self.series for day, ratio in one.splits)

    @cached_property
    def event_dates(self) -> set[dt.date]:
        """The dates on which a symbol has its first close, splits, or loses or regains value."""
        days = {day for day, _, _ in self._splits} | set(self.first.tolist())
        for series in (self.series[number] for number in self._ever_worthless):
            lost = np.flatnonzero(series.levels == 0)
            rows = np.minimum([*lost, *(lost + 1)], len(series.days) - 1)
            days.update(series.days[rows].tolist())
        return {dt.date.fromordinal(int(day)) for day in days}

    def _find_move_days(self, number: int) -> np.ndarray:
        days = self._days[number]
        return np.concatenate((days[:1], days[1:][self.series[number].moves[1:] != 0]))

    def _find_past(self, factor: Factor) -> FactorPast:
        """Going back in time, each proxy takes over where the one before has its first close."""
        number = self.number_of(factor)
        start, proxy_spans, moved = int(self.first[number]), [], self._move_days(number)
        long = np.flatnonzero(np.diff(moved) > LONGEST_HOLIDAY)
        gaps = list(zip(moved[long].tolist(), moved[long + 1].tolist(), strict=True))
        proxies = self.numbered(factor.proxies).tolist() if start < NEVER else []
        while older := [proxy for proxy in proxies if self.first[proxy] < start]:
            reached = self.last_closes(np.array(older), start)
            proxy = older[int(np.minimum(reached, start - _LONG_WEEKEND).argmax())]
            if start - (last := int(reached[older.index(proxy)])) > LONGEST_HOLIDAY:
                gaps.append((last, start + 1))
            proxy_spans.append(ProxySpan(proxy, int(self.first[proxy]), start))
            start = int(self.first[proxy])
        return FactorPast(start, tuple(proxy_spans), tuple(gaps))


def union(calendars: Sequence[np.ndarray]) -> np.ndarray:
    """Return the days that are in any of these ascending arrays."""
    calendars = [days for days in calendars if len(days)]
    if not calendars:
        return np.empty(0, np.int64)
    first = min(int(days[0]) for days in calendars)
    marks = np.zeros(max(int(days[-1]) for days in calendars) - first + 1, bool)
    for days in calendars:
        marks[days - first] = True
    return np.flatnonzero(marks) + first


def is_weekday(days: np.ndarray | int) -> np.ndarray | bool:
    return (days - 1) % 7 < 5


def weekdays_between(after: np.ndarray | int, through: np.ndarray | int) -> np.ndarray | int:
    """Count the weekdays after one day, up to and including another."""
    return _weekdays_so_far(through) - _weekdays_so_far(after)


def _weekdays_so_far(day: np.ndarray | int) -> np.ndarray | int:
    count: np.ndarray | int = day // 7 * 5 + np.minimum(day % 7, 5)
    return count
