"""Portfolios' results, alerts and rejects on their way to Kafka, each at least once."""

import secrets
import zlib
from collections.abc import Iterable, MutableMapping, Sequence
from itertools import groupby

from msgspec import structs

from ...state.events import Alert
from ...state.records import Reject, Result
from ...state.store import Store, kafka_outbox
from ...state.store.kafka_outbox import Owed
from ...state.store.writer import Writer
from .. import wire
from ..kafka.log import Log
from ..kafka.topics import Topic, Topics, home_partition

STORE_ID = "store/id"  # the state that this store's sequences count in
_FLUSH_BYTES = 24 << 20


def new_id() -> int:
    return secrets.randbits(62) + 1


class Outbox:
    def __init__(self, store: Store, topics: Topics, log: Log) -> None:
        self._store, self._topics, self._log = store, topics, log
        self._may_hold_any = True

    def add(self, writer: Writer, messages: Sequence[Owed]) -> None:
        kafka_outbox.add(writer.execute, messages)
        self._may_hold_any |= bool(messages)

    def add_output(
        self,
        writer: Writer,
        marks: MutableMapping[str, int],
        results: Iterable[Result] = (),
        alerts: Iterable[Alert] = (),
        rejects: Iterable[Reject] = (),
    ) -> None:
        """Each result gets the next sequence of its portfolio.

        Alerts go first. Were the store lost half way, rows without theirs would count as told.
        """
        state = marks[STORE_ID] = marks.get(STORE_ID) or new_id()
        owed = [Owed("alerts", one.symbol, wire.encode_alert(one), state) for one in alerts]
        for result in results:
            name = f"sequence/{_state_name(state)}/{result.symbol}"
            sequence = marks[name] = marks.get(name, 0) + 1
            value = _fitted(structs.replace(result, sequence=sequence))
            owed.append(Owed("results", result.symbol, value, state, sequence))
        owed += (Owed("rejects", one.symbol or "", wire.encode(one), state) for one in rejects)
        self.add(writer, owed)

    def flush(self) -> None:
        """What goes to one topic is acknowledged before the next is begun, as order counts."""
        while self._may_hold_any and (owed := kafka_outbox.oldest(self._store, _FLUSH_BYTES)):
            for _, run in groupby(owed.values(), lambda one: one.role):
                self._log.send(map(self._addressed, run))
            kafka_outbox.remove_through(self._store, max(owed))
        self._may_hold_any = False

    def _addressed(self, owed: Owed) -> wire.Outgoing:
        topic: Topic = getattr(self._topics, owed.role)
        home = 0 if owed.role == "portfolios" else home_partition(owed.key, topic.partitions)
        headers = [(wire.STORE_HEADER, str(owed.sequence).encode())]
        if owed.state:
            headers.append((wire.STATE_HEADER, _state_name(owed.state).encode()))
        return wire.Outgoing(topic.name, home, owed.key.encode() or None, owed.value, headers)


def _state_name(state: int) -> str:
    return f"store-{state:x}"


def _fitted(result: Result) -> bytes:
    """A result that no compression fits into a message goes without its lines by member."""
    value = wire.encode(result)
    if len(value) <= wire.MESSAGE_BYTES or len(zlib.compress(value, 1)) <= wire.MESSAGE_BYTES:
        return value
    components, oversight = result.components, result.oversight
    if components:
        by_member = ("members", "weights", "var", "etl", "standalone_var", "correlation")
        components = structs.replace(components, **dict.fromkeys(by_member, ()))
    if oversight:
        oversight = structs.replace(oversight, members=(), pnl=())
    return wire.encode(structs.replace(result, components=components, oversight=oversight))
