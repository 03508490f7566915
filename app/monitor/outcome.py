"""What a change to the record has done, whether it was made in the store or sent to the workers."""

import datetime as dt
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import msgspec

from ...state.ingest import Summary
from ...state.records import Reject
from ...state.settings import KafkaSettings
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.changes import (
    CHANGES,
    OFFSETS,
    RESTATED,
    UNSETTLED,
    LoggedChange,
    Restatement,
)
from ...state.store.queries.portfolios import PORTFOLIOS
from ...state.store.queries.rejects import REJECTS
from .access import read_all
from .client import find_server

# What a worker or `serve` answers to a change that it can't use. Other rejects are of the feed.
_REFUSALS = (
    *("bad_change", "bad_positions", "bad_symbol", "unknown_book", "unknown_portfolio"),
    *("stale_rebuild", "renamed", "book_failed", "too_many_books"),
)


class Outcome(NamedTuple):
    changes: list[LoggedChange]
    restated: list[Restatement]
    rejects: list[Reject]
    is_settled: bool  # else the workers or `serve` have yet to apply some of it
    webhook_problem: str | None


class OutcomeWatcher:
    """Notes the time before a change, so that it can report what the change did."""

    def __init__(self, db: Path | Store, kafka: KafkaSettings, symbols: Collection[str]) -> None:
        self._db, self._kafka = db, kafka
        self._since = Selection(recorded_after=dt.datetime.now(dt.UTC).replace(tzinfo=None))
        self._stuck_before = self._unsettled() - set(symbols)

    def outcome(self, done: Summary | None = None, *, was_sent: bool = False) -> Outcome:
        """Report what was `done` in the store. If any `was_sent`, wait while `serve` runs."""
        done, db = done or Summary(), self._db
        is_settled, rejects, restated = True, [*done.rejects], done.restated
        if was_sent:
            is_settled = isinstance(db, Path) and bool(find_server(db)) and self._await_workers()
            found = (one for one in read_all(db, REJECTS, self._since) if one.cause in _REFUSALS)
            rejects = list({*rejects, *(msgspec.convert(one._asdict(), Reject) for one in found)})
            rejects.sort(key=lambda one: (one.symbol or "", one.source))
            restated = read_all(db, RESTATED, self._since)
        changes = read_all(db, CHANGES, self._since)
        return Outcome(changes, restated, rejects, is_settled, done.webhook_problem)

    def _await_workers(self) -> bool:
        from ...stream.settling import await_settling

        def offsets() -> dict[str, int]:
            return {one.name: one.position for one in read_all(self._db, OFFSETS)}

        def waiting(of_portfolios: bool) -> bool:
            if not (names := self._unsettled() - self._stuck_before):
                return False
            portfolios = {one.symbol for one in read_all(self._db, PORTFOLIOS)}
            return bool(names & portfolios if of_portfolios else names - portfolios)

        return await_settling(
            self._kafka, offsets, lambda: not waiting(False), lambda: waiting(True)
        )

    def _unsettled(self) -> set[str]:
        return {one.symbol for one in read_all(self._db, UNSETTLED)}
