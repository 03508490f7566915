"""Turns what earlier releases left on Kafka into today's types. Nothing writes these forms now.

Releases 1 and 2 kept portfolios in the workers. So the prices topic may hold messages about
portfolios, which a reset reads again, and the changelog may hold portfolios' snapshots. Release 1
also marked no row as official, and stored its alerts from the events of its results.
"""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from msgspec import Struct, structs

from ..state.errors import InputError
from ..state.events import Alert, as_alert
from ..state.positions import records
from ..state.positions.messages import PortfolioMessage
from ..state.positions.migrations import Allocation, Portfolio, Stamp, imported, stamps
from ..state.positions.records import OPENING, Delivery, Entry
from ..state.records import Result
from ..state.settings import Settings
from ..state.settings.timeline import changed
from . import wire
from .control import ControlMessage
from .kafka.log import Log
from .kafka.topics import Topics
from .positions_topic import Forwarded, Imported, check_name, messages

_OLD_TAG = re.compile(
    rb'"riskmon"\s*:\s*"(?:(subscribe|reset|moves|desk|wake)|portfolio_message|positions|portfolio)"'
)


class Obsolete(Struct, frozen=True):
    """A message from one book to another. The store has all that it was derived from."""

    riskmon: str
    symbol: str


class _Relayed(ControlMessage, frozen=True, tag="portfolio_message"):
    """A copy of a message of the positions topic, or a trade or P&L from `publish` or a POST."""

    symbol: str
    message: PortfolioMessage
    stamp: Stamp


class _RelayedList(ControlMessage, frozen=True, tag="positions"):
    """Release 1's form of the same, which could only be a list of weights or amounts."""

    symbol: str
    allocation: Allocation
    stamp: Stamp

    def __post_init__(self) -> None:
        _ = self.message  # it checks the names

    @property
    def message(self) -> PortfolioMessage:
        return PortfolioMessage(self.symbol, self.allocation.date, self.allocation.sizes)


class _Definition(ControlMessage, frozen=True, tag="portfolio"):
    """A positions file's part for one portfolio. `settings` are for its book, if that is new."""

    symbol: str
    portfolio: Portfolio
    date: dt.date
    given_by: Literal["ingest", "change", "config"]
    settings: dict[str, Any]


_PortfolioInput = _Relayed | _RelayedList | _Definition


def decode_input(key: bytes | None, value: bytes | None) -> wire.Input | Obsolete | _PortfolioInput:
    """Decode a message of the prices topic as it was written."""
    try:
        return wire.read_input(key, value)
    except wire.UnusableError:
        if not (tag := _OLD_TAG.search(value or b"")):
            raise
    kind: Any = Obsolete if tag[1] else _PortfolioInput
    old: Obsolete | _PortfolioInput = wire.decode(value, kind, wire.OUTPUT_CURE)
    check_name(old.symbol)
    return old


def read_input(
    message: wire.Incoming, origin: wire.Origin, settings: Settings
) -> wire.Input | Obsolete | Forwarded:
    """Read a message of the prices topic. A portfolio's input comes out ready for the store."""
    old = decode_input(message.key, message.value)
    if not isinstance(old, _PortfolioInput):
        return old
    where = origin.source()
    try:
        if isinstance(old, _Definition):
            entries = tuple(Entry(record, where) for record in _defined(old, settings))
            given_as: Any = "messages" if old.given_by == "ingest" else "change"
            delivery, relayed = Delivery(entries, given_as, old.date), {}
        else:
            delivery = Delivery(tuple(old.message.entries(where)), "messages")
            relayed = _last_offsets([old.stamp])
    except InputError as error:
        raise wire.UnusableError("bad_positions", f"{old.symbol}: {error}") from None
    place = (origin.topic_id, origin.partition, origin.offset)
    return Forwarded(old.symbol, delivery, *place, relayed=relayed)


def upgraded_result(result: Result) -> tuple[Result, list[Alert]]:
    """Return a result with its official row marked, and any alerts that only its events hold."""
    if not result.rows or any(row.official for row in result.rows):
        return result, []
    rows = (structs.replace(row, official=row.model == result.official) for row in result.rows)
    alerts = [as_alert(event, unit=result.unit) for event in result.events if event.alert]
    return structs.replace(result, rows=tuple(rows)), alerts


def comes_with_result(alert: wire.Incoming) -> bool:
    """Whether `upgraded_result` gives this message's alert too."""
    return not wire.header(alert, wire.STATE_HEADER)


def imported_messages(
    name: str, snapshot: bytes, applied: dict[int | str, int], topics: Topics
) -> list[wire.Outgoing]:
    """Address a portfolio's snapshot to the store, with the offsets that it had applied."""
    if not (delivery := imported(snapshot)):
        return []
    own = {at: offset for at, offset in applied.items() if isinstance(at, int)}
    relayed = _last_offsets(stamps(snapshot))
    return messages(Imported(name, delivery, topics.prices.id, own, relayed), name, topics)


def first_unrelayed(
    found: Iterable[object], ends: dict[int, int], topics: Topics, log: Log
) -> dict[int, int]:
    """By partition, find the first message of positions that was not copied to the prices topic.

    The group of the old relay says so. If Kafka has forgotten it, the copies among `found` do.
    """
    starts: dict[int, int] = {}
    for envelope in found:
        if isinstance(envelope, Imported | Forwarded):
            for partition, offset in envelope.relayed.items():
                if offset < ends.get(partition, 0):
                    starts[partition] = max(starts.get(partition, 0), offset + 1)
    for place, committed in log.committed("positions").items():
        bookmark = committed.metadata or ""
        is_of_these = topics.positions.id in bookmark and topics.prices.id in bookmark
        if place.topic == topics.positions.name and (is_of_these or not bookmark.startswith("{")):
            starts[place.partition] = max(starts.get(place.partition, 0), committed.offset)
    return {at: min(offset, ends[at]) for at, offset in starts.items() if at in ends}


def _last_offsets(found: Iterable[Stamp]) -> dict[int, int]:
    return dict(sorted((one[1], one[2]) for one in found if len(one) == 3 and min(one[1:]) >= 0))


def _defined(old: _Definition, settings: Settings) -> Iterator[records.Input]:
    name, held = old.symbol, old.portfolio
    if old.settings:
        book = changed(settings.for_portfolio(name), old.settings)
        yield records.FirstSettings(name, book.as_plain())
    yield records.Profile(name, held.currency)
    is_undated = [one.date for one in held.allocations] == [OPENING]
    for one in held.allocations if held.members else ():
        yield records.PositionList(name, None if is_undated else one.date, held.lines(one))
    if held.parent:
        since = None if is_undated or not held.allocations else held.allocations[0].date
        yield records.Parent(name, since, held.parent, held.parent_fx)
