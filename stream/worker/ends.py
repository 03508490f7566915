"""An end of day's way through the partitions, which keeps it behind all that came before it.

A close may reach its book by a detour: from a foreign partition, or from someone else's topic. So
an end of day takes effect only after every detour has been emptied:

1. On partition 0 it waits until the relay has copied all that a feed held at that moment.
2. It sweeps the other partitions in turn. Each passes it on once its own copies are acknowledged.
3. The last sends it to every partition, where it stands behind those copies.
4. Each partition tells the store, once the results before it are acknowledged.
"""

import itertools
import threading
from collections.abc import Iterable

from .. import wire
from ..control import EndOfDay
from ..kafka.topics import Topic, Topics, home_partition
from ..partition_status import DayEnded, status_message
from ..wire import Outgoing


def to_first_partition(end: EndOfDay, prices: Topic) -> Outgoing:
    return Outgoing(prices.name, 0, None, wire.encode(EndOfDay(end.date, end.symbols)))


def onward(end: EndOfDay, swept: int, prices: Topic) -> list[Outgoing]:
    """Address the next step after the partition `swept`."""
    if swept + 1 < prices.partitions:
        value = wire.encode(EndOfDay(end.date, end.symbols, sweeping=True))
        return [Outgoing(prices.name, swept + 1, None, value)]
    value = wire.encode(EndOfDay(end.date, end.symbols, relayed=True))
    return [Outgoing(prices.name, number, None, value) for number in range(prices.partitions)]


def to_store(end: EndOfDay, partition: int, topics: Topics) -> list[Outgoing]:
    """Step 4. An end that names symbols is reported by the partitions of those only."""
    count = topics.prices.partitions
    own = [one for one in end.symbols if home_partition(one, count) == partition]
    symbols = own if end.symbols else [""]
    return [status_message(DayEnded(end.date, one), topics, partition) for one in symbols]


class WaitingEnds:
    """The ends of day at step 1, numbered in order of arrival.

    The worker saves them with the position of partition 0. Any thread may call it.
    """

    def __init__(self) -> None:
        self._waiting: dict[int, EndOfDay] = {}
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()

    def add(self, ends: Iterable[EndOfDay]) -> None:
        with self._lock:
            self._waiting |= {next(self._numbers): end for end in ends}

    def replace(self, ends: Iterable[EndOfDay]) -> None:
        with self._lock:
            self._waiting = {next(self._numbers): end for end in ends}

    def all(self) -> tuple[EndOfDay, ...]:
        with self._lock:
            return tuple(self._waiting.values())

    def newest(self) -> int | None:
        with self._lock:
            return next(reversed(self._waiting), None)

    def up_to(self, last: int) -> dict[int, EndOfDay]:
        """Return the ends up to this number. They stay here until `remove`."""
        with self._lock:
            return {number: end for number, end in self._waiting.items() if number <= last}

    def remove(self, numbers: Iterable[int]) -> None:
        with self._lock:
            for number in numbers:
                self._waiting.pop(number, None)
