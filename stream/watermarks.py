"""The watermarks that say how far `serve` has come. They are in the store's `offsets` table.

Each is written in the transaction that stores what it covers. Those that count in a topic are
named by its id, so a topic or a worker state that is made anew starts from nothing.

    offset/TOPIC-ID/PARTITION     the next message to read
    sequence/STATE-ID/SYMBOL      the book's last result stored; a repeat is at or below it
    term/STATE-ID/PARTITION       the newest owner heard; a plan from an older one is stale

The modules of `portfolios` keep some more.
"""

from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager

from ..state.store import Store
from ..state.store.writer import Writer
from .kafka.topics import Topic, Topics

DUE = "offset/due"  # 1 while portfolios have inputs that no run has finished with
RUNS = "offset/runs"  # counts the runs of portfolios
ARRIVAL = "portfolios/arrival"  # the ordinal of the day on which the oldest of those came, or 0

Draft = ChainMap[str, int]
"""The changed marks, over the stored ones."""


class Watermarks(dict[str, int]):
    def __init__(self, store: Store) -> None:
        super().__init__(store.offsets())
        self.store = store
        self.version = 0  # counts the transactions that brought portfolios any input

    def draft(self) -> Draft:
        return ChainMap({}, self)

    @contextmanager
    def transaction(self, draft: Draft | None = None) -> Iterator[tuple[Writer, Draft]]:
        """The draft is stored with it, and counts here only once it is committed."""
        draft = self.draft() if draft is None else draft
        with self.store.transaction() as writer:
            yield writer, draft
            writer.offsets(draft.maps[0])
        self.update(draft.maps[0])
        self.version += draft.maps[0].get(DUE, 0)

    def cover(self, ends: dict[str, int]) -> bool:
        return all(self.get(name, 0) >= end for name, end in ends.items())


def stored_topics(topics: Topics) -> tuple[Topic, ...]:
    """Return the topics whose messages the sink copies into the store."""
    return topics.results, topics.rejects, topics.portfolios, topics.alerts


def offset_name(topic: Topic, partition: int) -> str:
    return f"offset/{topic.id}/{partition}"


def named(topic: Topic, offsets: dict[int, int]) -> dict[str, int]:
    return {offset_name(topic, partition): offset for partition, offset in offsets.items()}


def advance(marks: MutableMapping[str, int], name: str, number: int, unset: int = 0) -> int:
    """Raise a high-water mark, and return what it was."""
    last = marks.get(name, unset)
    if number > last:
        marks[name] = number
    return last


def note_arrival(marks: MutableMapping[str, int], day: int) -> None:
    if day < marks.get(ARRIVAL, 0) or not marks.get(ARRIVAL):
        marks[ARRIVAL] = day
