"""One portfolio's current records, in the orders that they are read in."""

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
    """All that a portfolio's own lines have said of a symbol up to a date."""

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
    """It never changes. A ledger with other records has another account."""

    def __init__(self, name: str, records: Mapping[Key, Stored]) -> None:
        self.name, self.records = name, records

    def _of_kind(self, kind: type[R]) -> Iterator[R]:
        return (record for record in self.records.values() if isinstance(record, kind))

    @cached_property
    def lists(self) -> dict[dt.date, PositionList]:
        """In order of date."""
        return dict(sorted((one.date or OPENING, one) for one in self._of_kind(PositionList)))

    @cached_property
    def trades(self) -> dict[dt.date, list[Trade]]:
        """Those that are not cancelled, in order of date and id."""
        found: dict[dt.date, list[Trade]] = {}
        for trade in sorted(self._of_kind(Trade), key=attrgetter("date", "id")):
            if trade.quantity:
                found.setdefault(trade.date, []).append(trade)
        return found

    @cached_property
    def cancelled(self) -> dict[str, list[Trade]]:
        """By symbol, cancelled trades that state a term, on which other lines may have relied."""
        found: dict[str, list[Trade]] = {}
        stating = (one for one in self._of_kind(Trade) if not one.quantity and one.terms != BLANK)
        for trade in sorted(stating, key=attrgetter("date", "id")):
            if all(trade.terms != one.terms for one in found.setdefault(trade.symbol, [])):
                found[trade.symbol].append(trade)
        return found

    @cached_property
    def dates(self) -> list[dt.date]:
        """Those with a list or a trade."""
        return sorted(self.lists.keys() | self.trades.keys())

    @cached_property
    def actual_pnl(self) -> dict[dt.date, float]:
        return {one.date: one.pnl for one in self._of_kind(ActualPnl)}

    @cached_property
    def profile(self) -> Profile | None:
        found = self.records.get(Profile(self.name).key)
        return found if isinstance(found, Profile) else None

    @cached_property
    def memberships(self) -> list[Membership]:
        """A list that repeats its parent starts no new spell, and a blank `fx` keeps the last."""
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
        """`date.max` gives the one that has not ended."""
        for membership in self.memberships:
            if membership.start <= date and (
                date < membership.end or membership.end == dt.date.max
            ):
                return membership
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
            tuple(Change(one.date, one.settings) for one in changes),
        )

    @cached_property
    def holds_weights(self) -> bool:
        return any(line.unit == "weight" for one in self.lists.values() for line in one.lines[:1])

    @cached_property
    def statements(self) -> dict[str, list[Statement]]:
        """By symbol, in order of first mention: the first, and each one that says something new."""
        found: dict[str, list[Statement]] = {}
        for date in self.dates:
            for trade in self.trades.get(date, ()):
                _note(found, trade.symbol, date, trade.terms, is_list=False)
            for line in self.lists[date].lines if date in self.lists else ():
                _note(found, line.symbol, date, line.terms, is_list=True)
        return found

    def statement_on(self, symbol: str, date: dt.date) -> Statement:
        own = self.statements.get(symbol, ())
        at = bisect_right(own, date, key=itemgetter(0))
        return own[at - 1] if at else Statement(date, BLANK)

    def last_named(self, symbol: str, date: dt.date) -> dt.date:
        """Of a symbol that is held on a date: that of the last list, or of a later trade in it."""
        lists, trades = self._naming[None], self._naming.get(symbol, [OPENING])
        return max(own[bisect_right(own, date) - 1] for own in (lists, trades))

    @cached_property
    def _naming(self) -> dict[str | None, list[dt.date]]:
        found: dict[str | None, list[dt.date]] = {None: [OPENING, *self.lists]}
        for date, trades in self.trades.items():
            for trade in trades:
                found.setdefault(trade.symbol, [OPENING]).append(date)
        return found

    @cached_property
    def latest_symbols(self) -> set[str]:
        """What it holds after its last record, leaving splits aside."""
        since = next(reversed(self.lists), None)
        sizes = {} if since is None else {one.symbol: one.size for one in self.lists[since].lines}
        for date, trades in self.trades.items():
            for trade in trades if since is None or date > since else ():
                sizes[trade.symbol] = sizes.get(trade.symbol, 0.0) + trade.quantity
        return {symbol for symbol, size in sizes.items() if size}


def _note(
    found: dict[str, list[Statement]], symbol: str, date: dt.date, terms: Terms, is_list: bool
) -> None:
    if not (own := found.get(symbol)):
        found[symbol] = [Statement(date, terms)]
        return
    _, known, contradicted = own[-1]
    if terms is BLANK or (terms == known and not contradicted):
        return
    for name in (*_SIZING_TERMS, *(_DEFINING_TERMS if known.kind in REQUIRED_TERMS else ())):
        old, new = getattr(known, name), getattr(terms, name)
        if new is not None and is_list and contradicted == name:
            contradicted = None
        elif None not in (old, new) and old != new and not is_list:
            contradicted = name
    if (statement := Statement(date, terms.over(known), contradicted))[1:] != own[-1][1:]:
        own.append(statement)
