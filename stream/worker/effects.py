"""What a batch of messages asks to have written."""

from dataclasses import dataclass, field

from ...state.records import Reject
from .. import notices, wire
from ..kafka.topics import Topics
from ..tally import Tally


@dataclass(frozen=True)
class Effects:
    """They are written in this order, and before the snapshots of their books."""

    messages: list[wire.Outgoing] = field(default_factory=list)
    sweeps: list[wire.Outgoing] = field(default_factory=list)  # must follow those
    ends: list[notices.EndOfDay] = field(default_factory=list)  # to wait for the relay
    tally: Tally = field(default_factory=Tally)

    def reject(self, reject: Reject, topics: Topics, partition: int) -> None:
        self.messages.append(wire.reject_message(reject, topics.rejects.name, partition))
        self.tally.rejects[reject.cause] += 1
