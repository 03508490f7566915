"""The worker's state: a changelogged Faust table whose writes can be awaited.

    P.T/position             how far partition P of the prices has been applied
    P.T/book/SYMBOL          a book's snapshot, or its first part, and the offsets that it holds
    P.T/part/SLOT/N/SYMBOL   the further parts of a snapshot that outgrows one message
    P.T/delta/SYMBOL         a later snapshot as a patch on that one, and the offsets that it holds

T is the term of the partition's owner, left out if 0. Each new owner begins a higher one, and a
record is read from the highest term that has it. So a worker that froze, was replaced and wakes in
mid-commit can't undo its successor's work. The term is in the key, or compaction would keep the
late record in place of the right one.

Parts alternate between two slots and are written before the record that names their slot, so a
crash half way leaves the previous snapshot whole.

A delta replaces the one before it, so a book is never more than its base and one patch. The base
is of the delta's own term, where no other worker writes, and was acknowledged before it. Both count
the book's saves in that term: a delta names its base by that count, and a newer base outdates it.
"""

import asyncio
import logging
import re
import zlib
from collections import defaultdict
from typing import Any, TypeVar

import faust
from msgspec import DecodeError, Struct, field, msgpack

from ...state.errors import RiskmonError
from ...state.formats import RecordMigration, migrated
from ..control import ChangeAssets, EndOfDay
from ..kafka.topics import Topic
from .patches import WrongBaseError, difference, patched

PART_BYTES = 512 << 10
WHOLE_EVERY = 20  # saves of a book; each book has its own turn among them
_KEY = re.compile(r"([0-9]+)(?:\.([0-9]+))?/(position|book/.+|delta/.+|part/[01]/[0-9]+/.+)")

T = TypeVar("T")


Applied = dict[int | str, int]
"""The last offset applied from each partition: of the prices, or `topic id/number` of a feed."""


class SavedBook(Struct, frozen=True):
    snapshot: bytes
    applied: Applied


class PartitionState(Struct, frozen=True, omit_defaults=True):
    """What holds for a whole partition. It is saved with the position, and so never runs ahead."""

    is_replaying: bool = False
    changes: tuple[ChangeAssets, ...] = ()  # that each new asset takes on
    first_result: int | None = None  # as in Started, once the partition is read that far


class _Versioned(Struct, frozen=True):
    version: int


class _Position(_Versioned, frozen=True):
    prices: Topic
    offset: int
    ends: tuple[EndOfDay, ...]  # read before that offset, and waiting for the relay
    state: PartitionState = field(default=PartitionState(), name="notes")


class _Head(_Versioned, frozen=True):
    prices_id: str
    applied: Applied
    slot: int
    further_parts: int
    first_part: bytes
    saves: int = 0


class _Delta(_Versioned, frozen=True):
    base: int  # the `saves` of the head that it patches
    saves: int
    applied: Applied
    patch: bytes


def _to_version_2(record: dict[str, Any]) -> None:
    """A position gained the ends of day that wait."""
    if "offset" in record:
        record.setdefault("ends", [])


def _to_version_3(record: dict[str, Any]) -> None:
    """A book may have a delta. A release that would overlook it must refuse the book."""


def _to_version_4(record: dict[str, Any]) -> None:
    """Portfolios have moved to the store. A release that would look for them here must refuse."""


MIGRATIONS: tuple[RecordMigration, ...] = (_to_version_2, _to_version_3, _to_version_4)
VERSION = len(MIGRATIONS) + 1


class BookTable(faust.Table):  # type: ignore[type-arg]
    logger = logging.getLogger("faust.table")

    def __init__(self, app: faust.App, prices: Topic, changelog: Topic) -> None:
        raw: dict[str, Any] = {"key_type": bytes, "value_type": bytes}
        super().__init__(
            app,
            name="books",
            partitions=changelog.partitions,
            changelog_topic=app.topic(changelog.name, acks=False, allow_empty=True, **raw),
            recovery_buffer_size=100,
            beacon=app.tables.beacon,
            **raw,
        )
        self._prices = prices
        self._writes: list[asyncio.Future[Any]] = []
        self._terms: dict[int, int] = {}  # this worker's, by partition
        self._newest: dict[tuple[int, str], int] = {}  # the term to read each record from
        self._inherited: dict[tuple[int, str], list[bytes]] = {}  # its keys from earlier terms
        self._replaced: list[bytes] = []

    def partition_for_key(self, key: bytes) -> int:
        # Faust would ask the current event, but a batch spans partitions.
        return _parse(key)[0]

    def survey(self, partitions: list[int]) -> None:
        """After a recovery: find the newest of each record, and choose the next terms."""
        terms = dict.fromkeys(partitions, 1)
        newest: dict[tuple[int, str], int] = {}
        inherited = defaultdict(list)
        for key in list(self.data):
            partition, term, name = _parse(key)
            if partition not in terms:
                self.data.pop(key)  # from memory only: it is another worker's now
            elif name.startswith("part/"):
                inherited[partition, f"book/{name.split('/', 3)[3]}"].append(key)
            elif name.startswith("delta/"):
                inherited[partition, f"book/{name[6:]}"].append(key)
            else:
                inherited[partition, name].append(key)
                newest[partition, name] = max(term, newest.get((partition, name), 0))
                terms[partition] = max(terms[partition], term + 1)
        self._terms, self._newest, self._inherited = terms, newest, dict(inherited)

    def term(self, partition: int) -> int:
        return self._terms.get(partition, 0)

    def send_changelog(self, *args: Any, **kwargs: Any) -> Any:
        # Faust discards this future, and only logs a write that fails.
        write = super().send_changelog(*args, **kwargs)
        self._writes.append(write)
        return write

    async def acknowledged(self) -> None:
        """Wait until the broker holds every write so far, and raise if it refused one."""
        writes, self._writes = self._writes, []
        await asyncio.gather(*writes)
        # Only now is it safe to delete what they replace. The next call awaits that.
        while self._replaced:
            if (key := self._replaced.pop()) in self.data:
                del self[key]

    def position(self, partition: int) -> int:
        """Return the offset of the next price to apply."""
        position = self._read(partition, "position", _Position)
        if position and position.prices.partitions != self._prices.partitions:
            raise RiskmonError(
                f"{self._prices.name} had {position.prices.partitions} partitions and now has "
                f"{self._prices.partitions}, which would part symbols from their books. "
                "Publish the prices again under a new --topic-prefix."
            )
        return position.offset if position and position.prices.id == self._prices.id else 0

    def waiting_ends(self) -> tuple[EndOfDay, ...]:
        position = self._read(0, "position", _Position)
        return position.ends if position else ()

    def partition_state(self, partition: int) -> PartitionState | None:
        """Return None if the partition has never been read under this changelog."""
        position = self._read(partition, "position", _Position)
        return position.state if position else None

    def record_position(
        self, partition: int, offset: int, state: PartitionState, ends: tuple[EndOfDay, ...] = ()
    ) -> None:
        self._write(partition, "position", _Position(VERSION, self._prices, offset, ends, state))

    def books(self) -> list[tuple[int, str]]:
        return [(p, name[5:]) for p, name in self._newest if name.startswith("book/")]

    def load(self, partition: int, symbol: str) -> SavedBook | None:
        term = self._newest.get((partition, f"book/{symbol}"), 0)
        head = self._read(partition, f"book/{symbol}", _Head)
        if head is None:
            return None
        snapshot, applied = self._base(partition, term, symbol, head), head.applied
        if delta := self._delta(partition, term, symbol, head):
            try:
                snapshot, applied = patched(snapshot, delta.patch), delta.applied
            except WrongBaseError as error:
                raise self._damaged(_key(partition, term, f"delta/{symbol}")) from error
        return SavedBook(snapshot, applied if head.prices_id == self._prices.id else {})

    def save(self, partition: int, symbol: str, book: SavedBook) -> None:
        """Await `acknowledged` before saving the same book again."""
        term, name = self.term(partition), f"book/{symbol}"
        head = self._decoded(_key(partition, term, name), _Head)
        if head is None:  # an earlier owner may yet replace a base of its own term
            return self._save_whole(partition, symbol, book, 0, 0)
        saves = (self._delta(partition, term, symbol, head) or head).saves + 1
        if (saves + zlib.crc32(symbol.encode())) % WHOLE_EVERY:
            patch = difference(self._base(partition, term, symbol, head), book.snapshot)
            if len(patch) <= min(len(book.snapshot) // 2, PART_BYTES):
                delta = _Delta(VERSION, head.saves, saves, book.applied, patch)
                self[_key(partition, term, f"delta/{symbol}")] = msgpack.encode(delta)
                return None
        return self._save_whole(partition, symbol, book, 1 - head.slot, saves)

    def drop(self, partition: int, symbol: str) -> None:
        """Delete a book of an earlier term.

        Its heads go first and the newest of them last, so a crash leaves all of it or nothing.
        """
        name = f"book/{symbol}"
        del self._newest[partition, name]
        keys = self._inherited.pop((partition, name))
        for key in sorted(keys, key=lambda one: (_parse(one)[2] != name, _parse(one)[1])):
            del self[key]

    def _save_whole(
        self, partition: int, symbol: str, book: SavedBook, slot: int, saves: int
    ) -> None:
        data = book.snapshot
        first, *further = (data[at : at + PART_BYTES] for at in range(0, len(data), PART_BYTES))
        for number, part in enumerate(further):
            self[_key(partition, self.term(partition), _part(symbol, slot, number))] = part
        parts = (slot, len(further), first)
        head = _Head(VERSION, self._prices.id, book.applied, *parts, saves)
        self._write(partition, f"book/{symbol}", head)

    def _base(self, partition: int, term: int, symbol: str, head: _Head) -> bytes:
        names = (_part(symbol, head.slot, number) for number in range(head.further_parts))
        parts = (self.data.get(_key(partition, term, part), b"") for part in names)
        return b"".join([head.first_part, *parts])

    def _delta(self, partition: int, term: int, symbol: str, head: _Head) -> _Delta | None:
        """Return the delta on this head, if it has one."""
        delta = self._decoded(key := _key(partition, term, f"delta/{symbol}"), _Delta)
        if delta is None or delta.saves < head.saves:
            return None
        if delta.base != head.saves:
            raise self._damaged(key)
        return delta

    def _write(self, partition: int, name: str, record: _Versioned) -> None:
        term = self._newest[partition, name] = self.term(partition)
        self[_key(partition, term, name)] = msgpack.encode(record)
        self._replaced += self._inherited.pop((partition, name), ())

    def _read(self, partition: int, name: str, kind: type[T]) -> T | None:
        return self._decoded(_key(partition, self._newest.get((partition, name), 0), name), kind)

    def _decoded(self, key: bytes, kind: type[T]) -> T | None:
        data = self.data.get(key)
        if data is None:
            return None
        try:
            version = msgpack.decode(data, type=_Versioned).version
            if version != VERSION:
                data = migrated(data, version, MIGRATIONS, self._where(key))
            return msgpack.decode(data, type=kind)
        except DecodeError as error:
            raise self._damaged(key) from error

    def _where(self, key: bytes) -> str:
        return f"{self.changelog_topic_name}: the record {key.decode()}"

    def _damaged(self, key: bytes) -> RiskmonError:
        return RiskmonError(
            f"{self._where(key)} is damaged. Stop the workers and delete that topic; "
            "they then rebuild every book from the prices."
        )


def _key(partition: int, term: int, name: str) -> bytes:
    return (f"{partition}.{term}/{name}" if term else f"{partition}/{name}").encode()


def _parse(key: bytes) -> tuple[int, int, str]:
    """Split a key into partition, term and name. A foreign key has the partition -1."""
    match = _KEY.fullmatch(key.decode(errors="replace")) if key else None
    return (int(match[1]), int(match[2] or 0), match[3]) if match else (-1, 0, "")


def _part(symbol: str, slot: int, number: int) -> str:
    return f"part/{slot}/{number}/{symbol}"
