"""The messages that a batch has produced."""

from dataclasses import dataclass, field

from ...state.records import Reject
from .. import control, wire
from ..counts import Counts
from ..kafka.topics import Topics


@dataclass(frozen=True)
class Effects:
    """The fields are sent in this order, and before the snapshots of their books."""

    messages: list[wire.Outgoing] = field(default_factory=list)
    sweeps: list[wire.Outgoing] = field(default_factory=list)  # must follow those
    ends: list[control.EndOfDay] = field(default_factory=list)  # to wait for the relay
    counts: Counts = field(default_factory=Counts)

    def reject(self, reject: Reject, topics: Topics, partition: int) -> None:
        self.messages.append(wire.reject_message(reject, topics.rejects.name, partition))
        self.counts.rejects[reject.cause] += 1
