"""The current version of every record. A ledger never changes: `with_records` makes another."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from operator import itemgetter

from ..calendars import is_for_coupons
from .account import Account, Membership
from .records import (
    BLANK,
    OPENING,
    CurveTerms,
    DayEnd,
    InstrumentTerms,
    Key,
    Quotation,
    Removal,
    Stored,
    Suspended,
    Terms,
)

_OF_PORTFOLIOS = frozenset(("list", "trade", "parent", "profile", "pnl", "settings", "change"))


class Ledger:
    """An account for each portfolio, and the records of instruments, curves and the like."""

    def __init__(
        self,
        accounts: Mapping[str, Account] | None = None,
        others: Mapping[Key, Stored] | None = None,
    ) -> None:
        self.accounts, self._others = accounts or {}, others or {}

    def with_records(self, records: Iterable[Stored]) -> "Ledger":
        """Return a ledger in which each record replaces the one with its key."""
        changed: dict[str, dict[Key, Stored]] = {}
        others = dict(self._others)
        for record in records:
            kind, name, _ = key = record.key
            if kind not in _OF_PORTFOLIOS:
                target = others
            elif (target := changed.get(name, others)) is others:
                target = changed[name] = dict(self.account(name).records)
            if isinstance(record, Removal):
                target.pop(key, None)
            else:
                target[key] = record
        accounts = {name: Account(name, by_key) for name, by_key in changed.items()}
        return Ledger({**self.accounts, **accounts}, others)

    def get(self, key: Key) -> Stored | None:
        kind, name, _ = key
        if kind not in _OF_PORTFOLIOS:
            return self._others.get(key)
        return self.accounts[name].records.get(key) if name in self.accounts else None

    def account(self, name: str) -> Account:
        return self.accounts.get(name) or Account(name, {})

    @cached_property
    def portfolios(self) -> set[str]:
        """The names that have positions of their own, and all that are ever above them."""
        names = {name for name, account in self.accounts.items() if account.dates}
        waiting = list(names)
        while waiting:
            above = {period.parent for period in self.account(waiting.pop()).memberships} - names
            names |= above
            waiting += above
        return names

    @cached_property
    def desks(self) -> dict[str, list[tuple[str, Membership]]]:
        """Each parent's children of any time, in order of name, with their memberships."""
        by_parent: dict[str, list[tuple[str, Membership]]] = {}
        for name in sorted(self.accounts):
            for membership in self.accounts[name].memberships:
                by_parent.setdefault(membership.parent, []).append((name, membership))
        return by_parent

    def desks_on(self, parent: str, date: dt.date) -> list[str]:
        periods = self.desks.get(parent, ())
        return [
            name for name, period in periods if self.accounts[name].membership_on(date) is period
        ]

    def parent_on(self, name: str, date: dt.date) -> str | None:
        membership = self.account(name).membership_on(date)
        return membership.parent if membership else None

    def family(self, name: str) -> list[str]:
        """Return a portfolio, and all that are ever below it."""
        names, seen = [name], {name}
        for parent in names:  # it grows on the way
            for desk, _ in self.desks.get(parent, ()):
                if desk not in seen:
                    seen.add(desk)
                    names.append(desk)
        return names

    def tree_on(self, name: str, date: dt.date) -> Iterator[str]:
        """Yield a portfolio, and all that are below it on a date."""
        yield name
        for desk in self.desks_on(name, date):
            yield from self.tree_on(desk, date)

    def start(self, name: str, before: dt.date = dt.date.max) -> dt.date:
        """Return the first date on which it or a desk below it has positions, or `date.max`."""
        start = min([before, *self.account(name).dates[:1]])
        for desk, membership in self.desks.get(name, ()):
            if membership.start < (end := min(start, membership.end)):
                below = self.start(desk, end)
                start = max(membership.start, below) if below < end else start
        return start

    def in_money(self, name: str) -> bool:
        return not self.account(name).holds_weights

    @cached_property
    def instruments(self) -> dict[str, list[tuple[dt.date, Terms]]]:
        """Each symbol's terms from each date on, with the blanks filled in from earlier ones."""
        by_symbol: dict[str, list[tuple[dt.date, Terms]]] = {}
        for key in sorted(key for key in self._others if key[0] == "instrument"):
            if isinstance(record := self._others[key], InstrumentTerms):
                versions = by_symbol.setdefault(record.symbol, [])
                earlier = versions[-1][1] if versions else BLANK
                versions.append((record.date, record.terms.over(earlier)))
        return by_symbol

    def terms_on(self, symbol: str, date: dt.date) -> Terms:
        """Return what an instrument's own record states on a date."""
        versions = self.instruments.get(symbol, ())
        at = bisect_right(versions, date, key=itemgetter(0))
        return versions[at - 1][1] if at else BLANK

    def desk_terms(self, desk: str, symbol: str, date: dt.date) -> Terms:
        """Return what a desk's own lines state, with the instrument's record for the blanks."""
        return self.account(desk).statement_on(symbol, date).terms.over(self.terms_on(symbol, date))

    @cached_property
    def quotations(self) -> dict[str, Quotation]:
        return {one.symbol: one for one in self._others.values() if isinstance(one, Quotation)}

    @cached_property
    def curves(self) -> dict[str, CurveTerms]:
        return {one.name: one for one in self._others.values() if isinstance(one, CurveTerms)}

    def calendar_of(self, name: str) -> str | None:
        """Return the calendar of a curve's or a symbol's closes, and never that of coupons."""
        if name in self.curves:
            return self.curves[name].calendar
        calendar = self.terms_on(name, dt.date.max).calendar
        return None if calendar and is_for_coupons(calendar) else calendar

    def ended_through(self, symbol: str) -> dt.date:
        """Return the last date for which no more closes of this symbol are coming."""
        ends = (self._others.get(DayEnd(OPENING, name).key) for name in ("", symbol))
        return max((end.date for end in ends if isinstance(end, DayEnd)), default=OPENING)

    @cached_property
    def suspended(self) -> list[Suspended]:
        return [record for record in self._others.values() if isinstance(record, Suspended)]

    @cached_property
    def term_dates(self) -> list[dt.date]:
        """Every date from which a term, a currency or the tree of desks may differ."""
        dated = [version for versions in self.instruments.values() for version in versions]
        dates = {quotation.date for quotation in self.quotations.values()}
        for account in self.accounts.values():
            for statements in account.statements.values():
                dated += ((statement.date, statement.terms) for statement in statements)
            dates.update(trade.date for trades in account.cancelled.values() for trade in trades)
            dates.update(date for m in account.memberships for date in (m.start, m.end))
        dates |= {date for date, _ in dated} | {terms.expiry for _, terms in dated if terms.expiry}
        return sorted(dates)
