"""The messages of the positions topic: users' own, and riskmon's envelopes of ledger entries."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta, Raw, Struct, field, structs

from ..state.positions.messages import CurveMessage, InstrumentMessage, PortfolioMessage
from ..state.positions.records import (
    Delivery,
    Entry,
    FirstSettings,
    ListWithdrawal,
    PositionList,
    SettingsChange,
    Trade,
)
from ..state.records import Reject, symbol_problem
from . import parts, wire
from .control import ChangeSettings, ControlMessage, Withdraw
from .kafka.topics import Topics, home_partition

CURE = 'Send JSON such as {"portfolio": "desk", "date": "2008-09-15", "positions": {"SPX": 0.5}}.'
_INSTRUMENT_CURE = 'Send JSON such as {"instrument": "FDAXZ8", "kind": "future", "multiplier": 25}.'
_CURVE_CURE = 'Send JSON such as {"curve": "USD", "quotes": "par"}.'
WORKER_HEADER = "riskmon-worker"  # on the envelopes that a worker sends
_TELLING_FIELD = re.compile(rb'"(riskmon|instrument|curve)"\s*:')
Offset = Annotated[int, Meta(ge=0, lt=2**62)]


class Entries(ControlMessage, frozen=True, tag="entries"):
    """One partition's share of a delivery, which has `shares` in all under the same `id`."""

    delivery: Delivery
    id: str
    shares: int
    places: tuple[int, ...]  # of each entry in the whole delivery

    def __post_init__(self) -> None:
        if len(self.places) != len(self.delivery.entries):
            raise ValueError("The entries and their places don't match")


class WorkerSettings(ControlMessage, frozen=True, tag="settings"):
    """What the workers' settings say of portfolios."""

    delivery: Delivery
    alert_days: Offset
    has_feed: bool


class Forwarded(ControlMessage, frozen=True, tag="forwarded"):
    """An input from the prices topic. A worker may send it twice, and does again after a reset."""

    portfolio: str
    delivery: Delivery
    prices_id: str
    partition: int
    offset: Offset
    may_be_asset: bool = False  # it counts only if there is such a portfolio
    relayed: dict[int, Offset] = field(default_factory=dict)  # as in Imported


class Refusal(ControlMessage, frozen=True, tag="refusal"):
    """A worker's reject of a forwarded input. It stands unless its symbol is a portfolio."""

    reject: Reject


class Imported(ControlMessage, frozen=True, tag="imported"):
    """A portfolio that a worker has found in its changelog, and hands to the store."""

    portfolio: str
    delivery: Delivery
    prices_id: str
    applied: dict[int, Offset]  # its last offset of each partition of the prices
    relayed: dict[int, Offset]  # and the last of the positions that is known to have reached it


Envelope = Entries | WorkerSettings | Forwarded | Refusal | Imported
_ENVELOPES: Any = Envelope


class _Kind(Struct):
    riskmon: Raw = Raw()
    portfolio: Raw = Raw()
    instrument: Raw = Raw()
    curve: Raw = Raw()


def read_entries(value: bytes | None, where: str) -> list[Entry]:
    """Read a user's message about a portfolio, an instrument or a curve."""
    kind = _kind_of(value)
    if kind.instrument and not kind.portfolio:
        return wire.decode(value, InstrumentMessage, _INSTRUMENT_CURE).entries(where)
    if kind.curve and not kind.portfolio:
        return wire.decode(value, CurveMessage, _CURVE_CURE).entries(where)
    message = wire.decode(value, PortfolioMessage, CURE)
    check_name(message.portfolio)
    return message.entries(where)


def read(value: bytes, where: str) -> Envelope | Delivery:
    """Read any message of the positions topic."""
    kind = _kind_of(value)
    if not kind.riskmon:
        return Delivery(tuple(read_entries(value, where)), "messages")
    envelope: Envelope = wire.decode(value, _ENVELOPES, CURE)
    if not isinstance(envelope, Refusal):
        for name in {name for entry in envelope.delivery.entries for name in _names_in(entry)}:
            check_name(name)
    return envelope


def shares(delivery: Delivery, topics: Topics) -> Iterator[wire.Outgoing]:
    """Each entry goes to the partition of its portfolio or symbol, behind users' messages."""
    places: defaultdict[int, list[int]] = defaultdict(list)
    for place, entry in enumerate(delivery.entries):
        places[home_partition(entry.record.key[1], topics.positions.partitions)].append(place)
    name = uuid.uuid4().hex
    for own in places.values():
        share = structs.replace(delivery, entries=tuple(delivery.entries[at] for at in own))
        envelope = Entries(share, name, len(places), tuple(own))
        yield from messages(envelope, share.entries[0].record.key[1], topics)


def rejoined(found: list[Entries]) -> Delivery:
    """Put a delivery back together from its shares, in its own order."""
    placed = [pair for one in found for pair in zip(one.places, one.delivery.entries, strict=True)]
    placed.sort(key=lambda pair: pair[0])
    return structs.replace(found[0].delivery, entries=tuple(entry for _, entry in placed))


def forwarded(message: Withdraw | ChangeSettings, origin: wire.Origin) -> Forwarded:
    """Wrap a message of the prices topic for the store, in case its symbol is a portfolio."""
    name, date = message.symbol, message.date
    record = (
        ListWithdrawal(name, date)
        if isinstance(message, Withdraw)
        else SettingsChange(name, date, message.settings)
    )
    delivery = Delivery((Entry(record, origin.source()),), "messages")
    place = (origin.topic_id, origin.partition, origin.offset)
    return Forwarded(name, delivery, *place, may_be_asset=True)


def refusal(reject: Reject, topics: Topics) -> list[wire.Outgoing]:
    return messages(Refusal(reject), reject.symbol or "", topics)


def messages(envelope: Envelope, subject: str, topics: Topics) -> list[wire.Outgoing]:
    """`subject` is the portfolio or symbol whose partition it goes to."""
    topic, key = topics.positions, subject.encode() or None
    home = home_partition(subject, topic.partitions)
    headers = () if isinstance(envelope, Entries) else ((WORKER_HEADER, b"1"),)
    values = parts.split(wire.encode(envelope))
    return [wire.Outgoing(topic.name, home, key, value, headers) for value in values]


def _kind_of(value: bytes | None) -> _Kind:
    if not (value and _TELLING_FIELD.search(value)):
        return _Kind()
    return wire.decode(value, _Kind, CURE)


def _names_in(entry: Entry) -> Iterator[str]:
    record = entry.record
    if record.key[1] or not isinstance(record, FirstSettings):
        yield record.key[1]
    if isinstance(record, PositionList):
        yield from (line.symbol for line in record.lines)
    elif isinstance(record, Trade):
        yield record.symbol


def check_name(name: str) -> None:
    if problem := symbol_problem(name):
        raise wire.UnusableError("bad_symbol", f"The name can't be used: {problem}. Rename it.")
