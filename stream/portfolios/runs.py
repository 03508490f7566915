"""When portfolios are recomputed, and when an end of day reaches the ledger.

Both happen at the end of a round. A round notes where each topic ends, and is over once the store
has read that far. So no day is computed without a position that Kafka took before its closes.
"""

import datetime as dt
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...state.asset.moves import today_in_utc
from ...state.errors import RiskmonError
from ...state.events import Alert
from ...state.ingest.portfolios import update_portfolios
from ...state.positions.records import DayEnd, Delivery, Entry
from ...state.records import Reject, Result
from ...state.settings import AlertSettings
from ...state.store import day_ends, kafka_portfolios
from ...state.store.writer import Writer
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..watermarks import ARRIVAL, DUE, RUNS, Watermarks, named, stored_topics
from .intake import ALERT_DAYS, HAS_FEED, LAST_RUN, Intake
from .journal import Journal
from .outbox import Outbox

_LOOK_SECONDS = 0.1
QUIET_SECONDS = 5  # without any input, before a close that is missing counts as overdue
_BUSY_SECONDS, _BUSY_FACTOR = 2, 4  # in a backlog, the least pause, and its ratio to the last run
_LATE_SECONDS = 60  # that a run waits for the late closes of a member
_LONG_SECONDS = 600  # that anything waits for a backlog that does not move
_BACKLOG = 1000  # messages


@dataclass
class _Round:
    began: float
    ends: dict[str, int]  # of every topic that the store reads
    open_ends: dict[str, int]  # the same, but short of any open transaction among the positions
    backlog: int  # messages that the workers had yet to apply or copy
    is_quiet: bool
    day_ends: list[DayEnd]
    members: set[str] | None = None  # that lacked history when it was first over, and still do


class Runs:
    def __init__(
        self,
        marks: Watermarks,
        topics: Topics,
        log: Log,
        outbox: Outbox,
        journal: Journal,
        intake: Intake,
    ) -> None:
        self._marks, self._store, self._topics, self._log = marks, marks.store, topics, log
        self._outbox, self._journal, self._intake = outbox, journal, intake
        now = time.monotonic()
        self._round: _Round | None = None
        self._ending: _Round | None = None  # a round whose ends of day still wait
        self._next_look = self._next_busy_run = 0.0
        self._inputs, self._taken = (0, 0), 0
        self._last_input = self._last_taken = self._last_calm = now
        self._unsettled: dict[str, float] = {}  # members that lack history, and since when
        self._left: dict[str, dt.date] = {}  # the marks that the last run left
        self._ran_at: int | None = None  # the marks' version then

    def step(self) -> bool:
        """Returns whether a round is under way."""
        if (now := time.monotonic()) < self._next_look:
            return self._round is not None
        self._next_look = now + _LOOK_SECONDS
        self._journal.add_progress()
        if self._round is None:
            if not self._is_due():
                self._last_calm = now
                return False
            self._round = self._begin(now)
        if self._marks.cover(self._round.open_ends):
            over, self._round = self._round, None
            self._finish(over, now)
        return self._round is not None

    def _is_due(self) -> bool:
        """A command may also have marked a portfolio, in the store itself."""
        return bool(self._marks.get(DUE)) or self._pending() != self._left

    def _pending(self) -> dict[str, dt.date]:
        with self._store.cursor() as cursor:
            return kafka_portfolios.pending(cursor.execute)

    def _begin(self, now: float) -> _Round:
        """Each stage is asked before the one that it feeds, so that nothing slips between them."""
        topics, log = self._topics, self._log
        reported, copied, uncopied = day_ends.complete(self._store, topics.prices.partitions), 0, 0
        if self._marks.get(HAS_FEED):
            with suppress(RiskmonError):  # the feed may be gone, or closed to this user
                copied, uncopied = log.lag("feed")
        applied, unapplied = log.lag("worker", topics.prices.every_partition())
        ends: dict[str, int] = {}
        for topic in stored_topics(topics):
            ends |= named(topic, log.ends(topic))
        positions = log.ends(topics.positions)
        open_ends = ends = ends | named(topics.positions, positions)
        if not self._marks.cover(named(topics.positions, positions)):
            open_ends = ends | named(topics.positions, log.stable_ends(topics.positions))
        taken, backlog = copied + applied, uncopied + unapplied
        if (inputs := (taken + backlog, sum(positions.values()))) != self._inputs:
            self._inputs, self._last_input = inputs, now
        if taken != self._taken:
            self._taken, self._last_taken = taken, now
        return _Round(
            now, ends, open_ends, backlog, now - self._last_input >= QUIET_SECONDS, reported
        )

    def _finish(self, over: _Round, now: float) -> None:
        waiting, late = kafka_portfolios.unsettled_members(self._store, self._topics.changelog.id)
        self._unsettled = {one: self._unsettled.get(one, now) for one in waiting | late}
        waiting = {one for one, since in self._unsettled.items() if now - since < _LONG_SECONDS}
        self._end_days(over, waiting)
        is_behind = bool(over.backlog or waiting or not self._marks.cover(over.ends))
        is_calm = over.is_quiet and not is_behind
        is_catching_up = over.backlog > _BACKLOG and now - self._last_taken < _LONG_SECONDS
        is_overdue = now - self._last_calm > _LONG_SECONDS and not is_catching_up
        if not (is_calm or is_overdue):
            is_late = any(now - self._unsettled[one] < _LATE_SECONDS for one in late)
            if is_late or (is_behind and now < self._next_busy_run):
                return
            if is_behind and not self._next_busy_run:  # most backlogs are over in a moment
                self._next_busy_run = now + _BUSY_SECONDS
                return
        has_run = self._run(patient=not (is_calm or is_overdue))
        changed = {RUNS: self._marks.get(RUNS, 0) + 1} if has_run else {}
        pause = max(_BUSY_SECONDS, _BUSY_FACTOR * (time.monotonic() - now))
        self._next_busy_run = time.monotonic() + pause if is_behind else 0.0
        if is_calm or is_overdue:
            self._last_calm = now
            changed |= {ARRIVAL: 0, LAST_RUN: today_in_utc().toordinal()}
        is_done = not (is_behind or self._ending) and (is_calm or not self._left)
        if is_done and not day_ends.complete(self._store, self._topics.prices.partitions):
            changed |= {DUE: 0, ARRIVAL: 0, LAST_RUN: today_in_utc().toordinal()}
        if changed:
            with self._marks.transaction() as (_, draft):
                draft.update(changed)

    def _end_days(self, over: _Round, waiting: set[str]) -> None:
        """An end of day also waits for each member that lacked history when it came."""
        ending = self._ending = self._ending or (over if over.day_ends else None)
        if not (ending and self._marks.cover(ending.ends)):
            return
        ending.members = waiting if ending.members is None else ending.members & waiting
        if ending.members:
            return
        entries = tuple(Entry(end, self._topics.prices.name) for end in ending.day_ends)
        with self._marks.transaction() as (writer, draft):
            day_ends.remove(writer.execute, ending.day_ends)
            self._intake.record(writer, draft, [Delivery(entries, "messages")])
            self._intake.seal(writer, draft)
        self._ending = None

    def _run(self, patient: bool) -> bool:
        """Returns False if it has already run on these inputs."""
        pending = self._pending()
        is_repeat = patient and (self._marks.version, pending) == (self._ran_at, self._left)
        if pending and not is_repeat:
            arrival = self._marks.get(ARRIVAL)
            update_portfolios(
                self._store,
                "kafka",
                alert_days=self._marks.get(ALERT_DAYS, AlertSettings().alert_days),
                arrival=min(dt.date.fromordinal(arrival), today_in_utc()) if arrival else None,
                patient=patient,
                on_commit=self._on_commit,
            )
            self._journal.add_progress()
            self._outbox.flush()
            pending = self._pending()
        self._ran_at, self._left = self._marks.version, pending
        return not is_repeat

    def _on_commit(
        self,
        writer: Writer,
        results: Sequence[Result],
        alerts: Sequence[Alert],
        rejects: Sequence[Reject],
    ) -> None:
        """If this transaction fails `serve` stops, so its marks can count at once."""
        if results or alerts or rejects:
            draft = self._marks.draft()
            self._outbox.add_output(writer, draft, results, alerts, rejects)
            self._journal.note_output(draft)
            writer.offsets(draft.maps[0])
            self._marks.update(draft.maps[0])
