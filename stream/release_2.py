"""The messages about portfolios that releases 1 and 2 wrote to the prices topic.

Their workers kept portfolios. A prices topic may still hold these, and a reset reads them again.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from msgspec import Meta, Raw, Struct

from ..state.book.snapshot import read_snapshot
from ..state.positions import records
from ..state.positions.kinds import Kind
from ..state.positions.messages import PortfolioMessage
from ..state.positions.records import OPENING, Delivery, Entry, Figure
from ..state.settings import Settings
from ..state.settings.timeline import changed
from .notices import Notice

_Stamp = tuple[Annotated[int, Meta(ge=-1, lt=2**62)], ...]
"""A message's time, then its partition and offset on the positions topic, or -1 for neither."""


class _Between(Notice, frozen=True):
    """From one book to another. The store has all that it was derived from."""

    symbol: str


class Subscribe(_Between, frozen=True, tag="subscribe"):
    pass


class Reset(_Between, frozen=True, tag="reset"):
    pass


class Moves(_Between, frozen=True, tag="moves"):
    pass


class FromDesk(_Between, frozen=True, tag="desk"):
    pass


class Wake(_Between, frozen=True, tag="wake"):
    pass


class _Rate(Struct, frozen=True, array_like=True):
    symbol: str
    inverted: bool = False

    def __str__(self) -> str:
        return "1/" * self.inverted + self.symbol


class _Member(Struct, frozen=True, omit_defaults=True):
    symbol: str
    fx: str | None = None
    fx_inverted: bool = False
    multiplier: Annotated[float, Meta(gt=0, lt=1e12)] | None = None
    proxy: str | None = None
    is_cash: bool = False

    def terms(self) -> records.Terms:
        fx = str(_Rate(self.fx, self.fx_inverted)) if self.fx else None
        kind: Kind | None = "cash" if self.is_cash else None
        return records.Terms(kind, multiplier=self.multiplier, fx=fx, proxy=self.proxy)


class _Allocation(Struct, frozen=True, omit_defaults=True):
    date: dt.date
    sizes: dict[str, Figure]
    quantities: dict[str, Figure] = {}


class _Portfolio(Struct, frozen=True):
    """Its desks are left out, as each came in a message of its own."""

    members: tuple[_Member, ...]
    allocations: tuple[_Allocation, ...]
    in_money: bool = False
    currency: records.Currency | None = None
    parent: str | None = None
    parent_rate: _Rate | None = None


class Relayed(Notice, frozen=True, tag="portfolio_message"):
    """A copy of a message of the positions topic, or a trade or P&L from `publish` or a POST."""

    symbol: str
    message: PortfolioMessage
    stamp: _Stamp


class Traded(Notice, frozen=True, tag="positions"):
    """The same as release 1 wrote it, when it could only be a list of weights or amounts."""

    symbol: str
    allocation: _Allocation
    stamp: _Stamp

    def __post_init__(self) -> None:
        _ = self.message  # it checks the names

    @property
    def message(self) -> PortfolioMessage:
        return PortfolioMessage(self.symbol, self.allocation.date, self.allocation.sizes)


class Define(Notice, frozen=True, tag="portfolio"):
    """A positions file's part for one portfolio. `settings` are for its book, if that is new."""

    symbol: str
    portfolio: _Portfolio
    date: dt.date
    given_by: Literal["ingest", "change", "config"]
    settings: dict[str, Any]


Derived = Subscribe | Reset | Moves | FromDesk | Wake
Given = Relayed | Traded | Define
OldNotice = Derived | Given


class _StampedList(Struct):
    stamp: _Stamp


class _Holdings(Struct):
    lists: dict[dt.date, _StampedList] = {}
    trades: dict[str, tuple[Raw, _Stamp]] = {}
    actual_pnl: dict[dt.date, tuple[Raw, _Stamp]] = {}


class _Snapshot(Struct):
    holdings: _Holdings


def as_delivery(notice: Given, where: str, settings: Settings) -> Delivery:
    """Raises InputError if a new portfolio's settings can't be used."""
    if not isinstance(notice, Define):
        return Delivery(tuple(notice.message.entries(where)), "messages")
    entries = tuple(Entry(record, where) for record in _defined(notice, settings))
    return Delivery(entries, "messages" if notice.given_by == "ingest" else "change", notice.date)


def relayed_by(notice: Given) -> dict[int, int]:
    """By partition of the positions topic, the offset that this is a copy of, if any."""
    return {} if isinstance(notice, Define) else _last_offsets([notice.stamp])


def relayed_to(snapshot: bytes) -> dict[int, int]:
    """By partition of the positions topic, the last offset that a portfolio's snapshot holds."""
    holdings = read_snapshot(snapshot, _Snapshot).holdings
    others = (stamp for _, stamp in (*holdings.trades.values(), *holdings.actual_pnl.values()))
    return _last_offsets([*(one.stamp for one in holdings.lists.values()), *others])


def _last_offsets(stamps: Iterable[_Stamp]) -> dict[int, int]:
    return dict(sorted((one[1], one[2]) for one in stamps if len(one) == 3 and min(one[1:]) >= 0))


def _defined(notice: Define, settings: Settings) -> Iterator[records.Input]:
    name, held = notice.symbol, notice.portfolio
    if notice.settings:
        book = changed(settings.for_portfolio(name), notice.settings)
        yield records.FirstSettings(name, book.as_plain())
    yield records.Profile(name, held.currency)
    is_undated = [one.date for one in held.allocations] == [OPENING]
    terms = {member.symbol: member.terms() for member in held.members}
    unit: records.Unit = "amount" if held.in_money else "weight"
    for one in held.allocations if held.members else ():
        sized: tuple[tuple[dict[str, float], records.Unit], ...]
        sized = ((one.sizes, unit), (one.quantities, "quantity"))
        lines = (
            records.Line(symbol, size, unit_of_size, terms.get(symbol, records.BLANK))
            for sizes, unit_of_size in sized
            for symbol, size in sizes.items()
        )
        in_order = tuple(sorted(lines, key=lambda line: line.symbol))
        yield records.PositionList(name, None if is_undated else one.date, in_order)
    if held.parent:
        since = None if is_undated or not held.allocations else held.allocations[0].date
        rate = str(held.parent_rate) if held.parent_rate else None
        yield records.Parent(name, since, held.parent, rate)
