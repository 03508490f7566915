"""One book opened, fed and made ready to store. It writes nothing, so any process can do it."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from ..asset.book import AssetBook
from ..asset.inputs import AssetInput, History
from ..asset.strays import restated_from
from ..book.base import Output
from ..book.plan import Plan
from ..book.tape import ShareDone
from ..books import open_book
from ..events import Alert
from ..records import Event, Reject, Result
from ..settings import BookSettings, Settings
from ..settings.timeline import Timeline
from ..store.packing import Packed, pack
from .past import Past

_WORTH_PACKING = 50  # results; fewer are packed with those of other books


@dataclass
class Fed:
    """All that feeding one book has brought."""

    symbol: str
    weight: int
    results: list[Result] | Packed
    rejects: list[Reject]
    alerts: list[Alert]
    zone_changes: list[Event]
    is_revisited: bool  # it had a result for one of its old days
    rows: int
    plans: list[Plan] = field(default_factory=list)
    snapshots: dict[str, tuple[BookSettings, bytes]] = field(default_factory=dict)
    new_closes: int = 0
    corrections: int = 0
    rescaled: int = 0


class Job(NamedTuple):
    """Work on one asset's book. `work` is a function of jobs.py, and `given` is what it needs."""

    symbol: str
    snapshot: bytes | None
    weight: int  # in closes
    work: Callable[["Feeder", "Job", ShareDone | None], Fed]
    given: Any

    def run(self, feeder: "Feeder", share: ShareDone | None = None) -> Fed:
        return self.work(feeder, self, share)


class Feeder:
    def __init__(self, past: Past, settings: Settings, source: str, today: dt.date) -> None:
        self.past, self.settings, self.source, self.today = past, settings, source, today
        self._opened: dict[str, tuple[Timeline, dt.date]] = {}

    def portable(self, job: Job) -> Callable[[Past], Fed]:
        """The job for another process, with only the settings that bear on its book."""
        symbol, calendars = job.symbol, self.settings.calendars
        own = Settings(
            self.settings.symbols.get(symbol, self.settings.book),
            curves=self.settings.curves,
            calendars={symbol: calendars[symbol]} if symbol in calendars else {},
            alerts=self.settings.alerts,
        )
        return partial(_run_apart, job, own, self.source, self.today)

    def open_asset(self, symbol: str, snapshot: bytes | None) -> AssetBook:
        book = open_book(symbol, self.settings, snapshot)
        if book.alert_log.is_missing:
            book.recover_alert_log(
                self.past.alerts(symbol), violations=self.past.violations(symbol)
            )
        self._opened[symbol] = book.timeline, book.last_day
        # A new asset with the settings of the others has had the changes that they have had.
        shared = self.past.newcomers() if not snapshot else None
        if shared and shared.has_had(self.settings.for_symbol(symbol)):
            book.timeline = shared
        return book

    def feed_asset(
        self, book: AssetBook, inputs: Sequence[AssetInput], share: ShareDone | None
    ) -> Output:
        """Apply inputs, and then the stored history if the book needs it for them."""
        results, rejects = book.apply(inputs, self.source, share)
        late = {result.date for result in results if result.status == "late"}
        if late or book.is_waiting:
            days = {close.date: close for close in self.past.history(book.symbol)}
            stored = days.keys() | {result.date for result in results} - late
            for one in results:
                days.pop(one.date, None)
                if close := one.as_close():
                    days[one.date] = close
            closes = [days[date] for date in sorted(days)]
            history = History(closes, restated_from(closes, late, stored))
            more = book.apply([history], self.source, share)
            results = [result for result in results if result.status != "late"] + more.results
            rejects += more.rejects
        return Output(results, rejects)

    def close(self, book: AssetBook, output: Output, weight: int) -> Fed:
        """Raise the book's alerts, and save it."""
        timeline, last_day = self._opened.pop(book.symbol)
        results, alerts = book.alert(output.results, self.today, self.settings.alerts.alert_days)
        if book.alert_log.is_replaying and not book.is_waiting:
            alerts += book.end_replay()
        events = (event for result in results for event in result.events)
        fed = Fed(
            book.symbol,
            weight,
            pack(results) if len(results) >= _WORTH_PACKING else results,
            output.rejects,
            alerts,
            zone_changes=[one for one in events if one.official and one.kind == "zone_change"],
            is_revisited=any(result.date <= last_day for result in results),
            rows=sum(len(result.rows) for result in results),
        )
        is_changed = book.timeline != timeline
        if book.sequence and (results or is_changed) and not book.is_waiting:
            fed.snapshots[book.symbol] = (book.settings, book.save())
            fed.plans += [book.plan()] * is_changed
        return fed


def _run_apart(job: Job, settings: Settings, source: str, today: dt.date, past: Past) -> Fed:
    return job.run(Feeder(past, settings, source, today))
