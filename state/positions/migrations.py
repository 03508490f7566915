"""Turns a portfolio's snapshot, of version 3 or earlier, into records for the ledger.

Kafka messages of that time hold the same types, which `stream/migrations.py` takes from here.
"""

import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated

from msgspec import Meta, Struct

from ...valuation.factors import FxRate
from ..book.snapshot import read_snapshot
from ..settings import BookSettings
from ..settings.timeline import Timeline
from .records import (
    BLANK,
    OPENING,
    ActualPnl,
    Currency,
    Delivery,
    Entry,
    Figure,
    FirstSettings,
    Input,
    Line,
    Parent,
    PositionList,
    Profile,
    SettingsChange,
    Terms,
    Trade,
    Unit,
)

Stamp = tuple[Annotated[int, Meta(ge=-1, lt=2**62)], ...]
"""A message's time, then its partition and offset on the positions topic, or -1 for neither."""


class Member(Struct, frozen=True, omit_defaults=True):
    symbol: str
    fx: str | None = None
    fx_inverted: bool = False
    multiplier: Annotated[float, Meta(gt=0, lt=1e12)] | None = None
    proxy: str | None = None
    is_cash: bool = False

    def terms(self) -> Terms:
        return Terms(
            kind="cash" if self.is_cash else None,
            multiplier=self.multiplier,
            fx=str(FxRate(self.fx, self.fx_inverted)) if self.fx else None,
            proxy=self.proxy,
        )


class Allocation(Struct, frozen=True, omit_defaults=True):
    date: dt.date
    sizes: dict[str, Figure]
    quantities: dict[str, Figure] = {}


class Portfolio(Struct, frozen=True, dict=True):
    members: tuple[Member, ...]
    allocations: tuple[Allocation, ...]
    in_money: bool = False
    currency: Currency | None = None
    parent: str | None = None
    parent_rate: tuple[str, bool] | None = None
    desks: "dict[str, Portfolio]" = {}

    @property
    def parent_fx(self) -> str | None:
        return self.parent_rate and str(FxRate(*self.parent_rate))

    @cached_property
    def terms(self) -> dict[str, Terms]:
        return {member.symbol: member.terms() for member in self.members}

    def lines(self, held: Allocation) -> tuple[Line, ...]:
        unit: Unit = "amount" if self.in_money else "weight"
        units: dict[Unit, dict[str, float]] = {unit: held.sizes, "quantity": held.quantities}
        lines = (
            Line(symbol, size, unit, self.terms.get(symbol, BLANK))
            for unit, sizes in units.items()
            for symbol, size in sizes.items()
        )
        return tuple(sorted(lines, key=lambda line: line.symbol))


class _SentList(Struct):
    allocation: Allocation
    stamp: Stamp
    is_void: bool = False


class _Holdings(Struct):
    given: Portfolio
    lists: dict[dt.date, _SentList] = {}
    trades: dict[str, tuple[tuple[dt.date, str, float], Stamp]] = {}
    actual_pnl: dict[dt.date, tuple[float, Stamp]] = {}
    linked_from: dt.date = OPENING


class _Snapshot(Struct):
    symbol: str
    settings: BookSettings
    timeline: Timeline | None = None
    holdings: _Holdings | None = None


def imported(snapshot: bytes) -> Delivery | None:
    """Return a portfolio's records, or None if the snapshot is an asset's."""
    saved = read_snapshot(snapshot, _Snapshot)
    if not saved.holdings:
        return None
    name, timeline = saved.symbol, saved.timeline or Timeline(saved.settings)
    records = [
        FirstSettings(name, timeline.first.as_plain()),
        *(SettingsChange(name, one.date, one.settings) for one in timeline.changes),
        *_positions(name, saved.holdings),
        *_tree(name, saved.holdings),
    ]
    return Delivery(tuple(Entry(record, "release 2") for record in records), "imported")


def stamps(snapshot: bytes) -> Iterator[Stamp]:
    """Yield the stamp of each message that a portfolio's snapshot holds."""
    if holdings := read_snapshot(snapshot, _Snapshot).holdings:
        yield from (one.stamp for one in holdings.lists.values())
        yield from (stamp for _, stamp in holdings.trades.values())
        yield from (stamp for _, stamp in holdings.actual_pnl.values())


def _positions(name: str, holdings: _Holdings) -> Iterator[Input]:
    given = holdings.given
    lists = {
        one.date: one
        for one in given.allocations
        if one.sizes or one.quantities or one.date > OPENING
    }
    lists |= {date: one.allocation for date, one in holdings.lists.items() if not one.is_void}
    yield from (PositionList(name, date, given.lines(lists[date])) for date in sorted(lists))
    for id, ((date, symbol, quantity), _) in holdings.trades.items():
        yield Trade(name, id, date, symbol, quantity, given.terms.get(symbol, BLANK))
    yield from (ActualPnl(name, date, pnl) for date, (pnl, _) in holdings.actual_pnl.items())
    if given.currency:
        yield Profile(name, given.currency)


def _tree(name: str, holdings: _Holdings) -> Iterator[Parent]:
    """A desk knows its last parent. A parent keeps the copies of desks that have left it."""
    given = holdings.given
    if given.parent:
        yield Parent(name, holdings.linked_from, given.parent, given.parent_fx)
    for desk, copy in given.desks.items():
        *earlier, last = copy.allocations or [Allocation(OPENING, {})]
        if earlier and not (last.sizes or last.quantities) and earlier[0].date < last.date:
            yield Parent(desk, earlier[0].date, name, copy.parent_fx)
