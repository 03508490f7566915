"""The one order in which the messages of the positions topic reach the ledger.

Within a partition that is the order of offsets, whatever their times. Messages that wait on
different partitions have only their times to go by. The shares of a delivery go together, behind
all that any of them follows.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ...state.positions.records import Delivery
from ...state.records import Reject
from .. import positions_topic, wire

Content = positions_topic.Envelope | Delivery | Reject | None


class Item(NamedTuple):
    """A message, and what it says. None is for one that is passed over."""

    message: wire.Incoming
    content: Content

    @property
    def share(self) -> positions_topic.Entries | None:
        return self.content if isinstance(self.content, positions_topic.Entries) else None


class Queues:
    def __init__(self) -> None:
        self._queues: dict[int, deque[Item]] = {}
        self._shares: Counter[str] = Counter()  # that wait here, by the id of their delivery

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, items: Iterable[Item]) -> None:
        for item in items:
            self._queues.setdefault(item.message.partition, deque()).append(item)
            if item.share:
                self._shares[item.share.id] += 1

    def offsets(self) -> dict[int, int]:
        """Return each partition's offset of the first message that waits."""
        return {at: queue[0].message.offset for at, queue in self._queues.items()}

    def take(self, may_wait: Callable[[str], bool]) -> Iterator[list[Item]]:
        """Yield each next message alone, or with the other shares of its delivery.

        It stops at a delivery that lacks a share, for as long as that `may_wait`.
        """
        while self._queues:
            heads = [queue[0] for queue in self._queues.values()]
            heads.sort(key=lambda one: (one.message.timestamp, one.message.partition))
            groups = (self._group(head, heads) for head in heads)
            group = next(filter(self._has_all, groups), None) or self._group(heads[0], heads)
            if share := group[0].share:
                if self._shares[share.id] < share.shares and may_wait(share.id):
                    return
                self._shares -= Counter({share.id: len(group)})
            for item in group:
                (queue := self._queues[item.message.partition]).popleft()
                if not queue:
                    del self._queues[item.message.partition]
            yield group

    def _group(self, head: Item, heads: list[Item]) -> list[Item]:
        if not head.share:
            return [head]
        return [one for one in heads if one.share and one.share.id == head.share.id]

    def _has_all(self, group: list[Item]) -> bool:
        return not (share := group[0].share) or len(group) == self._shares[share.id]
