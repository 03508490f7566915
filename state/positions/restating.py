"""From which date each portfolio's rows may differ, once the ledger has new records.

It goes by what the records mean. A file that only says again what is known restates nothing.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator

from .ledger import Ledger
from .listings import Listings
from .lists import sizes_of
from .records import (
    LATEST_EFFECT,
    OPENING,
    ActualPnl,
    CurveTerms,
    DayEnd,
    InstrumentTerms,
    Key,
    PositionList,
    Quotation,
    Stored,
    Trade,
)

LOOK_AGAIN = dt.date.max
"""Stands in place of a date where no row changes, but more days may be ready."""


def first_changes(
    old: Ledger, new: Ledger, keys: Iterable[Key], priced: Collection[str]
) -> dict[str, dt.date]:
    """Return each portfolio's first date that may differ. `keys` name the changed records."""
    keys, marks = set(keys), _Marks(old, new)
    unshared: dict[str, dt.date] = {}  # changes that don't reach the portfolios above
    for key in keys:
        before, after, name = old.get(key), new.get(key), key[1]
        if isinstance(after, DayEnd | InstrumentTerms | CurveTerms):  # it may have a calendar
            unshared |= dict.fromkeys(new.portfolios - unshared.keys(), LOOK_AGAIN)
        elif isinstance(after, ActualPnl):
            unshared[name] = min(unshared.get(name, LOOK_AGAIN), after.date)
        elif key[0] in ("list", "trade"):
            marks.note(name, LOOK_AGAIN)
            if _sizes(before) != _sizes(after):
                for record in (before, after):
                    if isinstance(record, PositionList) or bool(getattr(record, "quantity", False)):
                        marks.note(name, getattr(record, "date", OPENING))
    for name in {name for kind, name, _ in keys if kind in ("settings", "change")}:
        was, now = old.account(name).timeline, new.account(name).timeline
        since = now.differs_from(was) if now and was else OPENING
        unshared[name] = min(unshared.get(name, LOOK_AGAIN), since or LOOK_AGAIN)
    if any(
        kind in ("list", "trade", "parent", "profile", "instrument", "quotation", "curve")
        for kind, _, _ in keys
    ):
        _compare_terms(marks, Listings(old, priced), Listings(new, priced), keys)
    names = (unshared.keys() | marks.dates.keys()) & (old.portfolios | new.portfolios)
    return {name: min(unshared.get(name, LOOK_AGAIN), marks.of(name)) for name in names}


class _Marks:
    """The earliest changed date of each portfolio. A desk's mark also goes up to its parents."""

    def __init__(self, old: Ledger, new: Ledger) -> None:
        self._ledgers, self.dates = (old, new), dict[str, dt.date]()

    def of(self, name: str) -> dt.date:
        return self.dates.get(name, LOOK_AGAIN)

    def note(self, name: str, date: dt.date) -> None:
        if name in self.dates and self.dates[name] <= date:
            return
        self.dates[name] = date
        for period in (m for ledger in self._ledgers for m in ledger.account(name).memberships):
            if (date - period.end).days < LATEST_EFFECT:  # a move waits for the desk's next close
                self.note(period.parent, max(date, period.start))


def _sizes(record: Stored | None) -> object:
    if isinstance(record, PositionList):
        is_weights = any(line.unit == "weight" for line in record.lines)
        notionals = {line.symbol for line in record.lines if line.is_notional}
        return sizes_of(record), is_weights, notionals, record.given_on
    return (record.date, record.symbol, record.quantity) if isinstance(record, Trade) else None


def _compare_terms(marks: _Marks, old: Listings, new: Listings, keys: set[Key]) -> None:
    """Find where a line's terms, a portfolio's currency or a desk's place in the tree differ."""
    changed = _changed_symbols(old.ledger, new.ledger, keys)
    has_curves = any(kind == "curve" for kind, _, _ in keys)
    if not (changed or has_curves or any(kind in ("parent", "profile") for kind, _, _ in keys)):
        return
    is_relied_on = bool(changed.keys() & (old.relied_on | new.relied_on))
    dates = {date for its_dates in changed.values() for date in its_dates}
    for name in sorted(old.ledger.portfolios | new.ledger.portfolios):
        account = new.ledger.account(name)
        start = min(one.ledger.start(name) for one in (old, new))
        firsts = [side.currencies.first(name) for side in (old, new)]
        starts = {start, *(max(one.since, start) for one in firsts if one)}
        for date in sorted(starts):
            if old.currencies.of(name, date) != new.currencies.of(name, date):
                marks.note(name, date)
        _compare_parents(marks, old, new, name, start, starts | dates)
        if marks.of(name) <= start:
            continue
        rates = [side.currencies.rates_used(name) for side in (old, new)]
        symbols = account.statements.keys() & changed.keys()
        if is_relied_on or has_curves or rates[0] != rates[1]:
            symbols = set(account.statements)
        for symbol in symbols & old.ledger.account(name).statements.keys():
            stated = [statement.date for statement in account.statements[symbol]]
            others = dates if is_relied_on else changed.get(symbol, dates)
            for date in sorted({max(one, stated[0]) for one in (*stated, *others)}):
                if date < marks.of(name) and _differ(old, new, name, symbol, date):
                    marks.note(name, date)


def _compare_parents(
    marks: _Marks, old: Listings, new: Listings, name: str, start: dt.date, dates: set[dt.date]
) -> None:
    periods = [period for side in (old, new) for period in side.ledger.account(name).memberships]
    edges = {date for period in periods for date in (period.start, period.end)}
    for date in sorted({max(one, start) for one in (*dates, *edges)}) if periods else ():
        parents = [side.ledger.parent_on(name, date) for side in (old, new)]
        if parents[0] == parents[1] and (not parents[0] or marks.of(parents[0]) <= date):
            continue
        ways = [side.currencies.into_parent(name, date) for side in (old, new)]
        if parents[0] != parents[1] or ways[0] != ways[1]:
            marks.note(name, LOOK_AGAIN)
            for parent in filter(None, parents):
                marks.note(parent, date)


def _changed_symbols(old: Ledger, new: Ledger, keys: set[Key]) -> dict[str, set[dt.date]]:
    """Return the symbols whose stated terms have changed, each with those terms' dates."""
    dates: dict[str, set[dt.date]] = {}
    for symbol, date in _changed_statements(old, new, keys):
        dates.setdefault(symbol, set()).add(date)
    for key in keys:
        for record in (old.get(key), new.get(key)):
            if isinstance(record, InstrumentTerms | Quotation):
                later = (date for date, _ in new.instruments.get(record.symbol, ()))
                dates.setdefault(record.symbol, set()).update((record.date, *later))
    return dates


def _changed_statements(old: Ledger, new: Ledger, keys: set[Key]) -> Iterator[tuple[str, dt.date]]:
    for name in {name for kind, name, _ in keys if kind in ("list", "trade")}:
        was, now = old.account(name).statements, new.account(name).statements
        for symbol in was.keys() | now.keys():
            if (before := was.get(symbol, [])) != (after := now.get(symbol, [])):
                yield from ((symbol, one.date) for one in (*before, *after))
        if (cancelled := [side.account(name).cancelled for side in (old, new)])[0] != cancelled[1]:
            yield from ((s, one.date) for own in cancelled for s in own for one in own[s])


def _differ(old: Listings, new: Listings, name: str, symbol: str, date: dt.date) -> bool:
    """Whether a line means something else in the new ledger.

    A currency that is only now known matters only where the ledger knows another.
    """

    def meaning(listings: Listings) -> object:
        listing = listings.of(name, symbol, date)
        instrument = listing.contract.instrument
        ageing = () if instrument.is_linear else instrument.feeds
        calendars = [listings.ledger.calendar_of(factor.feed) for factor in ageing]
        currency = listing.unconverted if new.has_several_currencies else None
        doubts = listing.doubt(True), listing.doubt(False), listing.terms_error
        return listing.contract, doubts, currency, calendars

    return meaning(old) != meaning(new)
