"""Up to which date nothing more is expected of each book.

A portfolio that has heard nothing of a date awaits nothing, both on a holiday and before its market
has closed. So it is taken to have no such day only if each of its members is known to have none.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median_high

from ...state import calendars
from ...state.store.queries import Selection
from ...state.store.queries.curves import CURVES, name_of
from ...state.store.queries.morning import ARRIVALS, CURVE_USES, Arrival
from ...state.store.queries.portfolios import COMPONENTS
from . import Reader

_DAY, _LONG_GONE = dt.timedelta(1), dt.timedelta(7)


class Completion:
    """How far each book has come. `stated` has calendars, and `end_of_day` ends all waits."""

    def __init__(
        self, read: Reader, stated: Mapping[str, str], end_of_day: dt.date | None = None
    ) -> None:
        self._read, self._stated, self._declared = read, stated, end_of_day or dt.date.min
        self.books = {book.symbol: book for book in read(ARRIVALS, Selection())}
        self.portfolios = [book for book in self.books.values() if book.is_portfolio]
        self.curves = read(CURVES, Selection())
        self._quoted = {
            one.pattern: Arrival(one.pattern, False, "quote", one.date, one.trades_weekends, 0)
            for one in self.curves
        }

    def calendar(self, symbol: str) -> str | None:
        """Without a stated calendar, a book trades on weekdays or else on every day."""
        book = self.books.get(symbol) or self._quoted.get(symbol)
        every_day = book and book.trades_weekends
        return self._stated.get(symbol, None if every_day else calendars.WEEKDAYS)

    def last_complete(self) -> dt.date | None:
        """Return the last date that is complete for all portfolios, or else all assets."""
        if self.portfolios:
            return min(self.of_portfolios().values(), default=None)
        active = [book for book in self.books.values() if book.status != "worthless"]
        return self._of_assets(active) if active else None

    def of_portfolios(self) -> dict[str, dt.date]:
        """Return the date through which each portfolio is complete.

        One that holds nothing with a price has no days, and holds up no other.
        """
        expected = [book for book in self.portfolios if not self._is_unpriced(book)]
        found = {book.symbol: _reached(book) for book in expected}
        newest = max(found.values(), default=dt.date.min)
        behind = [book for book in expected if found[book.symbol] < newest]
        behind = [book for book in behind if _is_free(book, found[book.symbol] + _DAY)]
        if not behind:
            return found
        members: defaultdict[str, list[Arrival]] = defaultdict(list)
        # A portfolio passes a date only once each member has had a close or is known to have none.
        passed: defaultdict[str, dt.date] = defaultdict(lambda: self._declared)
        for part in self._read(COMPONENTS, Selection(tuple(found))):
            member = self.books.get(part.member)  # cash and retired members have no closes to come
            if member and member.status != "worthless":
                members[part.symbol].append(member)
                passed[part.member] = max(passed[part.member], part.date)
        for use in self._read(CURVE_USES, Selection(tuple(found))):
            for name in (one.pattern for one in self.curves if one.symbol == use.name):
                members[use.symbol].append(self._quoted[name])
                passed[name] = max(passed[name], found[use.symbol])

        def has_no_close(member: Arrival, day: dt.date, portfolio: Arrival) -> bool:
            if member.last_date >= day:  # unless it waits at a later date, a row is on its way
                return bool(portfolio.awaited)
            is_passed = day <= passed[member.symbol]
            return is_passed or calendars.is_closed(self.calendar(member.symbol), day)

        for book in behind:
            while (day := found[book.symbol] + _DAY) <= newest and _is_free(book, day):
                if not all(has_no_close(one, day, book) for one in members[book.symbol]):
                    break
                found[book.symbol] = day
        return found

    def _is_unpriced(self, portfolio: Arrival) -> bool:
        awaited = (portfolio.awaited or "").split(";")
        is_quoted = {*map(name_of, awaited)} & {one.symbol for one in self.curves}
        is_priced = is_quoted or not self.books.keys().isdisjoint(awaited)
        return portfolio.status == "waiting" and not is_priced

    def _of_assets(self, books: Sequence[Arrival]) -> dt.date:
        """An asset is awaited for a date until half of those that trade are beyond that date.

        So a delisting or an unknown holiday holds up one day, and only until the next.
        """
        complete = max(book.last_date for book in books)
        usual = median_high(one.last_date for one in books if complete - one.last_date < _LONG_GONE)
        for calendar, last in {(self.calendar(book.symbol), book.last_date) for book in books}:
            if calendars.missed_closes(calendar, last, usual):
                continue
            day = max(last, self._declared) + _DAY
            while day <= complete and calendars.is_closed(calendar, day):
                day += _DAY
            complete = min(complete, day - _DAY)
        return complete


def _reached(portfolio: Arrival) -> dt.date:
    """One that has had no day yet has the date that it awaits as its last."""
    if portfolio.awaited and portfolio.awaited_date:
        return min(portfolio.last_date, portfolio.awaited_date - _DAY)
    return portfolio.last_date


def _is_free(portfolio: Arrival, day: dt.date) -> bool:
    """Whether a portfolio awaits nothing up to a day."""
    return not portfolio.awaited or day < (portfolio.awaited_date or dt.date.min)
