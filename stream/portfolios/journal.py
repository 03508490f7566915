"""The ledger's copy on Kafka, from which a new store or an old backup is refilled.

What admission makes of an input depends on when it comes, and on the order between partitions. So
a refill does not judge the inputs again. It copies what was admitted, from the journal on the
first partition of the portfolios topic:

1. Each page names the one before it. The store takes the longest chain that follows its own last.
2. The sink reads the other topics up to where the newest page says that it stood.
3. The portfolios that were then waiting for a run are marked, and no others.
4. The sink reads on. What came later marks its portfolios as usual.

A page with no id of its own only says how far the runs have come. Compaction keeps the last.
"""

import datetime as dt
import logging
import re
from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from ...state.positions.restating import LOOK_AGAIN
from ...state.store import kafka_portfolios, portfolio_state
from ...state.store import ledger as stored_ledger
from ...state.store.kafka_outbox import OutboxMessage
from ...state.store.ledger import read_ledger
from ...state.store.writer import Writer
from .. import parts, wire
from ..control import ControlMessage
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..watermarks import ARRIVAL, DUE, Draft, Watermarks, offset_name, stored_topics
from .outbox import STORE_ID, Outbox, new_id

_PAGE_KEY = re.compile(rb" journal/([0-9]{1,19})/([0-9]{1,19})")  # its id, and the previous one
_PROGRESS_KEY = " journal/progress"
_Number = Annotated[int, Meta(ge=0, le=2**62)]

logger = logging.getLogger(__name__)


class Page(ControlMessage, frozen=True, tag="journal"):
    head: _Number  # the id of this page, or of the last that has one
    serial: _Number  # counts the pages of both kinds
    lines: stored_ledger.Lines
    marks: dict[str, _Number]  # those of the inputs, where they have changed
    read: dict[str, _Number]  # the sink's offsets
    pending: dict[str, dt.date]  # the portfolios to recompute, and from when
    overdue: kafka_portfolios.Overdue
    arrival: Annotated[int, Meta(ge=0, le=dt.date.max.toordinal())]


class Journal:
    def __init__(self, marks: Watermarks, topics: Topics, log: Log, outbox: Outbox) -> None:
        self._marks, self._topics, self._log, self._outbox = marks, topics, log, outbox
        names = ("head", "serial", "line", "scanned", "stale")
        self._head, self._serial, self._line, self._scanned, self._stale = (
            f"journal/{topics.portfolios.id}/{name}" for name in names
        )

    def add_page(self, writer: Writer, draft: Draft) -> None:
        """Call it last in a transaction that has admitted inputs. The first page has them all."""
        previous, inputs = draft.get(self._head, 0), f"offset/{self._topics.positions.id}/"
        changed = draft.maps[0] if previous else draft
        marks = {
            name: changed[name] for name in changed if name.startswith(("portfolios/", inputs))
        }
        lines = stored_ledger.lines_after(writer, draft.get(self._line, 0))
        draft[self._line], draft[self._head] = stored_ledger.last_number(writer), new_id()
        self._add(writer, draft, f" journal/{draft[self._head]}/{previous}", lines, marks)

    def note_output(self, draft: Draft) -> None:
        """Call it in a transaction that publishes results."""
        draft[self._stale] = 1

    def add_progress(self) -> None:
        """Say which portfolios are still to be computed, if any results have gone out since."""
        if self._marks.get(self._stale):
            with self._marks.transaction() as (writer, draft):
                self._add(writer, draft, _PROGRESS_KEY, stored_ledger.Lines(), {})

    def copy_back(self) -> Page | None:
        """Step 1. Returns the newest page, if the store is behind it."""
        marks, newest = self._marks, None
        start, end = marks.get(self._scanned, 0), self._log.ends(self._topics.portfolios)[0]
        chain = self._longest_chain(start, end)
        for page, previous in self._pages(start, end, {marks.get(self._head, 0), *chain}):
            if previous == marks.get(self._head, 0):
                with marks.transaction() as (writer, draft):
                    stored_ledger.add_lines(writer, page.lines)
                    draft[self._line] = stored_ledger.last_number(writer)
                    draft.update(page.marks | {self._head: page.head})
            if page.head == marks.get(self._head) and page.serial > marks.get(self._serial, 0):
                newest = page if not newest or page.serial > newest.serial else newest
        if not newest or newest.head != marks.get(self._head):
            return None
        logger.info("The store is behind Kafka. Refilling it with what was published.")
        store, ledger = marks.store, read_ledger(marks.store)
        names = ledger.portfolios - kafka_portfolios.fed_by_ingest(store)
        with store.transaction() as writer:
            portfolio_state.mark_changed(writer, ledger, dict.fromkeys(names, LOOK_AGAIN), "kafka")
        return newest

    def finish_refill(self, page: Page) -> None:
        """Step 3. A store that has read further than the page keeps its own marks too."""
        is_level = all(self._marks.get(name, 0) <= end for name, end in page.read.items())
        store, ledger = self._marks.store, read_ledger(self._marks.store)
        names = ledger.portfolios - kafka_portfolios.fed_by_ingest(store)
        with self._marks.transaction() as (writer, draft):
            if is_level:
                kafka_portfolios.mark_unchanged(writer, names)
                kafka_portfolios.set_overdue(writer, page.overdue)
            kafka_portfolios.enrol(
                store, writer, ledger, dict.fromkeys(names, LOOK_AGAIN) | page.pending
            )
            draft.update({self._serial: page.serial, ARRIVAL: page.arrival, DUE: 1})
            draft[STORE_ID] = new_id()  # the store that it follows may still be running

    def _add(
        self,
        writer: Writer,
        draft: Draft,
        key: str,
        lines: stored_ledger.Lines,
        marks: dict[str, int],
    ) -> None:
        topics = stored_topics(self._topics)
        names = (offset_name(topic, at) for topic in topics for at in range(topic.partitions))
        read = {name: draft.get(name, 0) for name in names}
        draft[self._serial], draft[self._stale] = draft.get(self._serial, 0) + 1, 0
        draft[self._scanned] = read[offset_name(self._topics.portfolios, 0)]
        marked = kafka_portfolios.pending(writer.execute).items()
        pending = {name: date for name, date in marked if date < LOOK_AGAIN}
        overdue = kafka_portfolios.overdue(writer.execute)
        place = (draft.get(self._head, 0), draft[self._serial])
        page = Page(*place, lines, marks, read, pending, overdue, draft.get(ARRIVAL, 0))
        *earlier, last = parts.split(wire.encode(page))
        queued = [
            OutboxMessage("portfolios", f"{key}/part/{at}", one) for at, one in enumerate(earlier)
        ]
        self._outbox.add(writer, [*queued, OutboxMessage("portfolios", key, last)])

    def _longest_chain(self, start: int, end: int) -> set[int]:
        """Two stores that ran side by side have left a chain each."""
        head = self._marks.get(self._head, 0)
        depths, before = {head: 0}, {}
        for message in self._log.read(self._topics.portfolios.name, 0, start, end):
            if (ids := _PAGE_KEY.fullmatch(message.key or b"")) and int(ids[1]) not in depths:
                page, previous = int(ids[1]), int(ids[2])
                if previous in depths:
                    depths[page], before[page] = depths[previous] + 1, previous
        chain, page = set(), max(depths, key=depths.__getitem__)
        while page != head:
            chain.add(page)
            page = before[page]
        return chain

    def _pages(self, start: int, end: int, wanted: set[int]) -> Iterator[tuple[Page, int | None]]:
        """Read the wanted pages and those of progress, each with the id of the one before."""
        for message in self._log.read(self._topics.portfolios.name, 0, start, end):
            ids = _PAGE_KEY.fullmatch(message.key or b"")
            if not (int(ids[1]) in wanted if ids else message.key == _PROGRESS_KEY.encode()):
                continue
            try:
                value = parts.joined(message, self._log)
                page = wire.decode_output(value, Page, message)
            except wire.UnusableError as error:  # its inputs are then admitted anew
                where = wire.source(message.topic, message.partition, message.offset)
                logger.error("%s: a page of the journal can't be read. %s", where, error.text)
            else:
                yield page, int(ids[2]) if ids else None
