"""Portfolios' results, alerts and rejects on their way to Kafka, each at least once."""

import secrets
import zlib
from collections.abc import Iterable, MutableMapping, Sequence
from itertools import groupby

from msgspec import structs

from ...state.events import Alert
from ...state.records import Reject, Result
from ...state.store import Store, kafka_outbox
from ...state.store.kafka_outbox import OutboxMessage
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

    def add(self, writer: Writer, messages: Sequence[OutboxMessage]) -> None:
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

        Alerts go first, as a refill takes the alerts of published rows to have been sent.
        """
        state = marks[STORE_ID] = marks.get(STORE_ID) or new_id()
        queued = [
            OutboxMessage("alerts", one.symbol, wire.encode_alert(one), state) for one in alerts
        ]
        for result in results:
            name = f"sequence/{_state_name(state)}/{result.symbol}"
            sequence = marks[name] = marks.get(name, 0) + 1
            value = _fitted(structs.replace(result, sequence=sequence))
            queued.append(OutboxMessage("results", result.symbol, value, state, sequence))
        queued += (
            OutboxMessage("rejects", one.symbol or "", wire.encode(one), state) for one in rejects
        )
        self.add(writer, queued)

    def flush(self) -> None:
        """What goes to one topic is acknowledged before the next is begun, as order counts."""
        while self._may_hold_any and (queued := kafka_outbox.oldest(self._store, _FLUSH_BYTES)):
            for _, run in groupby(queued.values(), lambda one: one.role):
                self._log.send(map(self._addressed, run))
            kafka_outbox.remove_through(self._store, max(queued))
        self._may_hold_any = False

    def _addressed(self, queued: OutboxMessage) -> wire.Outgoing:
        topic: Topic = getattr(self._topics, queued.role)
        home = 0 if queued.role == "portfolios" else home_partition(queued.key, topic.partitions)
        headers = [(wire.STORE_HEADER, str(queued.sequence).encode())]
        if queued.state:
            headers.append((wire.STATE_HEADER, _state_name(queued.state).encode()))
        return wire.Outgoing(topic.name, home, queued.key.encode() or None, queued.value, headers)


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
