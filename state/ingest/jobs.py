"""What `ingest`, `change`, `withdraw` and `rebuild` each do to one asset's book.

A job is plain data and never touches the store, so any process can run it.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from ..asset.book import AssetBook
from ..asset.inputs import AssetInput, History
from ..asset.misdated import restated_from
from ..asset.revisions import reconcile
from ..book.base import Output
from ..book.plan import Plan
from ..book.tape import ShareDone
from ..books import open_book
from ..errors import DamagedError
from ..events import Alert
from ..records import Close, Event, Reject, Result
from ..settings import BookSettings, Settings
from ..settings.timeline import Timeline
from ..store.packed_results import PackedResults, pack_results

T = TypeVar("T")

_WORTH_PACKING = 50  # results; fewer are packed with those of other books


@dataclass
class BookUpdate:
    """All that a job has produced, ready to store."""

    symbol: str
    results: list[Result] | PackedResults
    rejects: list[Reject]
    alerts: list[Alert]
    zone_changes: list[Event]
    is_restated: bool  # it had a result for one of its old days
    rows: int
    plans: list[Plan] = field(default_factory=list)
    snapshots: dict[str, tuple[BookSettings, bytes]] = field(default_factory=dict)
    new_closes: int = 0
    corrections: int = 0
    rescaled: int = 0


Work = Callable[["Job", ShareDone | None], BookUpdate]


class Job(NamedTuple):
    """Work on one asset's book. `work` is a function of this module, and `inputs` its argument."""

    symbol: str
    snapshot: bytes | None
    work: Work
    inputs: Any
    size: int  # in closes, for showing progress
    settings: Settings
    source: str
    today: dt.date
    shared_timeline: Timeline | None  # the changes of settings that a new asset takes on
    # These are slow to read and seldom needed, so they may be left out.
    history: list[Close] | None = None
    delivered: list[Close] | None = None  # all its closes in the input, repeats included
    alerts: list[Alert] | None = None
    violations: list[dt.date] | None = None


class _LeftOutError(Exception):
    pass


def _required(part: T | None) -> T:
    if part is None:
        raise _LeftOutError
    return part


def run_job(job: Job, progress: ShareDone | None = None) -> BookUpdate | None:
    """Return None if the job turns out to need a part that was left out of it."""
    try:
        return job.work(job, progress)
    except _LeftOutError:
        return None


def add_closes(job: Job, progress: ShareDone | None) -> BookUpdate:
    """The job's inputs are the closes that the store lacks."""
    opened = OpenBook(job)
    book, rejects = opened.book, list[Reject]()
    closes, rescaled = book.screen(job.inputs, job.source, job.today, rejects), 0
    inputs: Sequence[AssetInput] = closes
    if not job.snapshot:
        inputs = [History(closes)]
    elif closes and closes[0].date <= book.last_date:
        # Only the whole delivery, repeats and all, shows whether it was rescaled.
        whole = book.screen(_required(job.delivered), job.source, job.today, [])
        stored, differing = _required(job.history), len(closes)
        inputs = closes = reconcile(stored, whole, book.settings.values == "prices")
        rescaled = max(differing - len(closes), 0)
        if closes and not book.reaches(closes[0].date):
            inputs = [_corrected(stored, closes)]
    late = sum(close.date <= book.last_date for close in closes)
    update = opened.finish(opened.apply(inputs, progress))
    update.rejects[:0] = rejects
    update.new_closes, update.corrections, update.rescaled = len(closes) - late, late, rescaled
    return update


def amend(job: Job, progress: ShareDone | None) -> BookUpdate:
    """The job's inputs are changes of settings, or withdrawals."""
    opened = OpenBook(job)
    return opened.finish(opened.apply(job.inputs, progress))


def recompute(job: Job, progress: ShareDone | None) -> BookUpdate:
    """The job's input is the timeline under which the whole history runs again."""
    try:
        opened = OpenBook(job)
    except DamagedError:
        opened = OpenBook(job._replace(snapshot=None))
        opened.book.recover_alert_log(_required(job.alerts), replaying=True)
    opened.book.timeline = job.inputs
    return opened.finish(opened.apply([History(_required(job.history))], progress))


class OpenBook:
    """A job's book, from when it is restored or created until it is saved."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.book: AssetBook = open_book(job.symbol, job.settings, job.snapshot)
        if self.book.alert_log.is_missing:
            self.book.recover_alert_log(_required(job.alerts), violations=_required(job.violations))
        self._timeline_before, self._last_day_before = self.book.timeline, self.book.last_day
        # A new asset with the settings of the others has had the changes that they have had.
        shared = job.shared_timeline
        if shared and shared.has_had(job.settings.for_symbol(job.symbol)):
            self.book.timeline = shared

    def apply(self, inputs: Sequence[AssetInput], progress: ShareDone | None) -> Output:
        """Apply the inputs, and then the stored history if the book needs it for them."""
        book, source = self.book, self._job.source
        results, rejects = book.apply(inputs, source, progress)
        late = {result.date for result in results if result.status == "late"}
        if late or book.is_waiting:
            days = {close.date: close for close in _required(self._job.history)}
            stored = days.keys() | {result.date for result in results} - late
            for one in results:
                days.pop(one.date, None)
                if close := one.as_close():
                    days[one.date] = close
            closes = [days[date] for date in sorted(days)]
            history = History(closes, restated_from(closes, late, stored))
            more = book.apply([history], source, progress)
            results = [result for result in results if result.status != "late"] + more.results
            rejects += more.rejects
        return Output(results, rejects)

    def finish(self, output: Output) -> BookUpdate:
        """Raise the book's alerts, and save it."""
        book, job = self.book, self._job
        results, alerts = book.alert(output.results, job.today, job.settings.alerts.alert_days)
        if book.alert_log.is_replaying and not book.is_waiting:
            alerts += book.end_replay()
        events = (event for result in results for event in result.events)
        update = BookUpdate(
            book.symbol,
            pack_results(results) if len(results) >= _WORTH_PACKING else results,
            output.rejects,
            alerts,
            zone_changes=[one for one in events if one.official and one.kind == "zone_change"],
            is_restated=any(result.date <= self._last_day_before for result in results),
            rows=sum(len(result.rows) for result in results),
        )
        is_changed = book.timeline != self._timeline_before
        if book.sequence and (results or is_changed) and not book.is_waiting:
            update.snapshots[book.symbol] = (book.settings, book.save())
            update.plans += [book.plan()] * is_changed
        return update


def _corrected(stored: list[Close], closes: list[Close]) -> History:
    known, new = ({close.date: close for close in group} for group in (stored, closes))
    whole = [close for _, close in sorted((known | new).items())]
    return History(whole, restated_from(whole, new, known))
