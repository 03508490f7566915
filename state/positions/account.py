"""One portfolio's current records, with the indexes by which they are read."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple, TypeVar

import msgspec

from ..settings import BookSettings
from ..settings.timeline import Change, Timeline
from .kinds import REQUIRED_TERMS
from .records import (
    BLANK,
    OPENING,
    ActualPnl,
    FirstSettings,
    Key,
    Parent,
    PositionList,
    Profile,
    SettingsChange,
    Stored,
    Terms,
    Trade,
)

R = TypeVar("R")
_SIZING_TERMS = ("multiplier", "currency", "kind")
_DEFINING_TERMS = ("underlying", "right", "strike", "expiry", "coupon", "maturity", "start")


class Statement(NamedTuple):
    """The terms that a portfolio's own lines have stated for a symbol, up to a date."""

    date: dt.date
    terms: Terms
    contradicted: str | None = None  # a term that a trade gives otherwise than the position has it


class Membership(NamedTuple):
    """A portfolio's time under one parent, from the close of `start` until that of `end`."""

    start: dt.date
    end: dt.date
    parent: str
    fx: str | None


class Account:
    """A portfolio's records by key. It is immutable, so every index is built once."""

    def __init__(self, name: str, records: Mapping[Key, Stored]) -> None:
        self.name, self.records = name, records

    def _of_kind(self, kind: type[R]) -> Iterator[R]:
        return (record for record in self.records.values() if isinstance(record, kind))

    @cached_property
    def lists(self) -> dict[dt.date, PositionList]:
        """The lists of positions, in order of date."""
        return dict(sorted((one.date or OPENING, one) for one in self._of_kind(PositionList)))

    @cached_property
    def trades(self) -> dict[dt.date, list[Trade]]:
        """The trades that are not cancelled, by date and in order of id."""
        by_date: dict[dt.date, list[Trade]] = {}
        for trade in sorted(self._of_kind(Trade), key=attrgetter("date", "id")):
            if trade.quantity:
                by_date.setdefault(trade.date, []).append(trade)
        return by_date

    @cached_property
    def cancelled(self) -> dict[str, list[Trade]]:
        """The cancelled trades that state a term, by symbol. Other lines may have relied on it."""
        by_symbol: dict[str, list[Trade]] = {}
        stating = (one for one in self._of_kind(Trade) if not one.quantity and one.terms != BLANK)
        for trade in sorted(stating, key=attrgetter("date", "id")):
            if all(trade.terms != one.terms for one in by_symbol.setdefault(trade.symbol, [])):
                by_symbol[trade.symbol].append(trade)
        return by_symbol

    @cached_property
    def dates(self) -> list[dt.date]:
        """The dates that have a list or a trade, in order."""
        return sorted(self.lists.keys() | self.trades.keys())

    @cached_property
    def actual_pnl(self) -> dict[dt.date, float]:
        return {record.date: record.pnl for record in self._of_kind(ActualPnl)}

    @cached_property
    def profile(self) -> Profile | None:
        record = self.records.get(Profile(self.name).key)
        return record if isinstance(record, Profile) else None

    @cached_property
    def memberships(self) -> list[Membership]:
        """Its periods under parents. Repeating a parent starts none, and a blank `fx` is kept."""
        memberships: list[Membership] = []
        for move in sorted(self._of_kind(Parent), key=attrgetter("date")):
            date, fx = move.date or OPENING, move.fx
            if memberships and (last := memberships[-1]).end == dt.date.max:
                if last.parent == move.parent and (fx := fx or last.fx) == last.fx:
                    continue
                memberships[-1] = last._replace(end=date)
            if move.parent:
                memberships.append(Membership(date, dt.date.max, move.parent, fx))
        return memberships

    def membership_on(self, date: dt.date) -> Membership | None:
        """Return the membership on a date. `date.max` gives the one that has not ended."""
        for period in self.memberships:
            if period.start <= date and (date < period.end or period.end == dt.date.max):
                return period
        return None

    @cached_property
    def timeline(self) -> Timeline | None:
        """Its settings through time, once it has any."""
        first = self.records.get(FirstSettings(self.name, {}).key)
        if not isinstance(first, FirstSettings):
            return None
        changes = sorted(self._of_kind(SettingsChange), key=attrgetter("date"))
        return Timeline(
            msgspec.convert(first.settings, BookSettings),
            tuple(Change(change.date, change.settings) for change in changes),
        )

    @cached_property
    def holds_weights(self) -> bool:
        return any(line.unit == "weight" for one in self.lists.values() for line in one.lines[:1])

    @cached_property
    def statements(self) -> dict[str, list[Statement]]:
        """The statements by symbol, in order of first mention. A repeat adds none."""
        by_symbol: dict[str, list[Statement]] = {}
        for date in self.dates:
            for trade in self.trades.get(date, ()):
                _add_statement(by_symbol, trade.symbol, date, trade.terms, is_list=False)
            for line in self.lists[date].lines if date in self.lists else ():
                _add_statement(by_symbol, line.symbol, date, line.terms, is_list=True)
        return by_symbol

    def statement_on(self, symbol: str, date: dt.date) -> Statement:
        statements = self.statements.get(symbol, ())
        at = bisect_right(statements, date, key=itemgetter(0))
        return statements[at - 1] if at else Statement(date, BLANK)

    def last_named(self, symbol: str, date: dt.date) -> dt.date:
        """Return the date of the last list up to a date, or of a later trade in the symbol."""
        lists = self._mention_dates[None]
        trades = self._mention_dates.get(symbol, [OPENING])
        return max(dates[bisect_right(dates, date) - 1] for dates in (lists, trades))

    @cached_property
    def _mention_dates(self) -> dict[str | None, list[dt.date]]:
        """The dates of the trades in each symbol, and under None those of the lists."""
        dates: dict[str | None, list[dt.date]] = {None: [OPENING, *self.lists]}
        for date, trades in self.trades.items():
            for trade in trades:
                dates.setdefault(trade.symbol, [OPENING]).append(date)
        return dates

    @cached_property
    def latest_symbols(self) -> set[str]:
        """The symbols that it holds after its last record, leaving splits aside."""
        since = next(reversed(self.lists), None)
        sizes = {} if since is None else {one.symbol: one.size for one in self.lists[since].lines}
        for date, trades in self.trades.items():
            for trade in trades if since is None or date > since else ():
                sizes[trade.symbol] = sizes.get(trade.symbol, 0.0) + trade.quantity
        return {symbol for symbol, size in sizes.items() if size}


def _add_statement(
    by_symbol: dict[str, list[Statement]], symbol: str, date: dt.date, terms: Terms, is_list: bool
) -> None:
    """Merge a line's terms into the symbol's statements.

    A trade that gives a defining term another value contradicts it, and a list settles it.
    """
    if not (statements := by_symbol.get(symbol)):
        by_symbol[symbol] = [Statement(date, terms)]
        return
    _, known, contradicted = statements[-1]
    if terms is BLANK or (terms == known and not contradicted):
        return
    for name in (*_SIZING_TERMS, *(_DEFINING_TERMS if known.kind in REQUIRED_TERMS else ())):
        old, new = getattr(known, name), getattr(terms, name)
        if new is not None and is_list and contradicted == name:
            contradicted = None
        elif None not in (old, new) and old != new and not is_list:
            contradicted = name
    if (statement := Statement(date, terms.over(known), contradicted))[1:] != statements[-1][1:]:
        statements.append(statement)
