"""A portfolio's snapshot of release 1 or 2, as records for the ledger."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from ...valuation.factors import Rate
from ..book.snapshot import read_snapshot
from ..settings import BookSettings
from ..settings.timeline import Timeline
from .records import (
    OPENING,
    ActualPnl,
    Delivery,
    Entry,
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


class _Member(Struct):
    symbol: str
    fx: str | None = None
    fx_inverted: bool = False
    multiplier: float | None = None
    proxy: str | None = None
    is_cash: bool = False


class _Allocation(Struct):
    date: dt.date
    sizes: dict[str, float]
    quantities: dict[str, float] = {}


class _Portfolio(Struct):
    members: list[_Member]
    allocations: list[_Allocation]
    in_money: bool = False
    currency: str | None = None
    parent: str | None = None
    parent_rate: tuple[str, bool] | None = None
    desks: "dict[str, _Portfolio]" = {}


class _SentList(Struct):
    allocation: _Allocation
    is_void: bool = False


class _Holdings(Struct):
    given: _Portfolio
    lists: dict[dt.date, _SentList] = {}
    trades: dict[str, tuple[tuple[dt.date, str, float], Any]] = {}
    actual_pnl: dict[dt.date, tuple[float, Any]] = {}
    linked_from: dt.date = OPENING


class _Snapshot(Struct):
    symbol: str
    settings: BookSettings
    timeline: Timeline | None = None
    holdings: _Holdings | None = None


def imported(snapshot: bytes) -> Delivery | None:
    """None if the snapshot is an asset's."""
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


def _positions(name: str, holdings: _Holdings) -> Iterator[Input]:
    given = holdings.given
    terms = {member.symbol: _terms(member) for member in given.members}
    lists = {
        one.date: one
        for one in given.allocations
        if one.sizes or one.quantities or one.date > OPENING
    }
    lists |= {date: one.allocation for date, one in holdings.lists.items() if not one.is_void}
    unit: Unit = "amount" if given.in_money else "weight"
    for date, held in sorted(lists.items()):
        lines = [Line(symbol, size, unit, terms[symbol]) for symbol, size in held.sizes.items()]
        lines += (Line(one, size, "quantity", terms[one]) for one, size in held.quantities.items())
        yield PositionList(name, date, tuple(sorted(lines, key=lambda line: line.symbol)))
    for id, ((date, symbol, quantity), _) in holdings.trades.items():
        yield Trade(name, id, date, symbol, quantity, terms.get(symbol, Terms()))
    yield from (ActualPnl(name, date, pnl) for date, (pnl, _) in holdings.actual_pnl.items())
    if given.currency:
        yield Profile(name, given.currency)


def _tree(name: str, holdings: _Holdings) -> Iterator[Parent]:
    """A desk knows its last parent. A parent keeps the copies of desks that have left it."""
    given = holdings.given
    if given.parent:
        yield Parent(name, holdings.linked_from, given.parent, _rate(given.parent_rate))
    for desk, copy in given.desks.items():
        *earlier, last = copy.allocations or [_Allocation(OPENING, {})]
        if earlier and not (last.sizes or last.quantities) and earlier[0].date < last.date:
            yield Parent(desk, earlier[0].date, name, _rate(copy.parent_rate))


def _terms(member: _Member) -> Terms:
    return Terms(
        kind="cash" if member.is_cash else None,
        multiplier=member.multiplier,
        fx=_rate((member.fx, member.fx_inverted) if member.fx else None),
        proxy=member.proxy,
    )


def _rate(rate: tuple[str, bool] | None) -> str | None:
    return rate and str(Rate(*rate))
