"""Run the jobs of one command, and commit what they produce with the books' snapshots."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...models.garch.ahead import is_first_run
from ..book.plan import Plan
from ..events import Alert
from ..pool import cores, process_pool
from ..positions.admission import Admission
from ..records import Event, Reject, Result
from ..settings import RATES, BookSettings, Settings
from ..settings.timeline import Timeline
from ..store import Store
from ..store.packed_results import PackedResults
from ..store.queries import Selection
from ..store.queries.changes import RESTATED, Restatement
from .job_factory import JobFactory
from .jobs import BookUpdate, Job, recompute, run_job
from .portfolios import update_portfolios
from .positions import write_admission

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd

# A transaction ends between books once it holds this much, which bounds memory and lost work.
# DuckDB rewrites four neighbouring groups of up to 122,880 rows if they would fit in three. A
# commit leaves one short group, so three full ones must come between two of those.
_ROWS_PER_COMMIT = 380_000
_RESULTS_PER_COMMIT = 60_000
BOOKS_PER_COMMIT = 1000
# Starting a process costs about as much as this many closes.
_CLOSES_PER_PROCESS = 12_000

OnProgress = Callable[[int, int], None]
"""Called with the closes done and the closes to do."""


@dataclass
class Summary:
    books: int = 0  # that changed
    new_closes: int = 0
    corrections: int = 0  # changed closes and late days
    repeats: int = 0
    rescaled: int = 0  # of the repeats: old closes that the vendor has scaled, changing no return
    portfolios: list[str] = field(default_factory=list)  # that were named, or brought up to date
    warnings: list[str] = field(default_factory=list)
    webhook_problem: str | None = None
    rejects: list[Reject] = field(default_factory=list)
    zone_changes: list[Event] = field(default_factory=list)  # of official models
    restated: list[Restatement] = field(default_factory=list)


@dataclass
class _Uncommitted:
    size: int = 0  # in results
    rows: int = 0
    results: list[Result | PackedResults] = field(default_factory=list)
    zone_changes: list[Event] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    snapshots: dict[str, tuple[BookSettings, bytes]] = field(default_factory=dict)


class Run:
    """Call `begin`, then `run_jobs`, then `finish`. `total` is the number of closes to do."""

    def __init__(
        self,
        store: Store,
        settings: Settings,
        source: str,
        total: int = 0,
        progress: OnProgress = lambda done, total: None,
        prices: "pd.DataFrame | None" = None,
    ) -> None:
        self.store, self.settings = store, settings
        self.jobs = JobFactory(store, settings, source, prices)
        self.total, self.progress = total, progress
        self.summary = Summary()
        self.done = 0
        self.uncommitted = _Uncommitted()
        self._began = dt.datetime.now(dt.UTC).replace(tzinfo=None)
        self._tracks_unfinished = False
        self._restated: set[str] = set()  # books that had a result for one of their old days

    def begin(
        self,
        admission: Admission,
        changed_from: Mapping[str, dt.date],
        command: str = "",
        assets: Sequence[str] = (),
    ) -> None:
        """Store what is for the ledger, and note the assets that a `command` is about to change.

        An asset's note is cleared when it is committed, so a killed command leaves the others'.
        """
        if admission.versions or admission.rejects or changed_from or assets:
            with self.store.transaction() as writer:
                write_admission(writer, admission, changed_from, "ingest")
                if assets:
                    writer.clear_unfinished(assets)
                    sql = "INSERT INTO unfinished SELECT unnest(?), ?"
                    writer.execute(sql, [list(assets), command])
        self.summary.rejects += admission.rejects
        self.settings = self.jobs.settings = self.settings.with_curves(admission.ledger.curves)
        if self.settings.curves:
            self._convert_nodes()
        self._tracks_unfinished = bool(assets)

    def _convert_nodes(self) -> None:
        """Turn the books that were started before their curve was declared into books of rates."""
        sql = "SELECT symbol FROM snapshots JOIN books USING (symbol) WHERE official <> ''"
        nodes = sorted(one for (one,) in self.store.query(sql) if self.settings.is_on_curve(one))
        if not nodes:
            return
        timelines = self.store.timelines(nodes)
        for symbol, snapshot in self.store.snapshots(nodes).items():
            timeline = Timeline(RATES, (), timelines[symbol].former_names)
            self.run_here(self.jobs.make(symbol, snapshot, recompute, timeline))
        self.commit()
        self.summary.warnings.append(
            f"{nodes[0]}{f' and {len(nodes) - 1:,} more' * (len(nodes) > 1)} came before the curve "
            "was declared, and ran models. As nodes of a curve they have no rows. Closes that "
            "were left out for being zero or below are still missing, so give the quotes again."
        )

    def run_jobs(self, jobs: Iterable[Job], closes: Mapping[str, int]) -> None:
        """Run a job for each book, and commit them in order. `closes` has the size of each.

        A large run has a process for each core, and stores the same as a small one.
        """
        jobs = iter(jobs)
        modelled = [n for one, n in closes.items() if not self.settings.for_symbol(one).is_quote]
        processes = min(cores(), len(modelled) - 1, sum(modelled) // _CLOSES_PER_PROCESS)
        if processes < 2:
            for job in jobs:
                self.run_here(job)
            return
        with process_pool(run_job, processes) as run_all:
            # The kernels are compiled here, once and in view. The processes find them on disk.
            for job in jobs if is_first_run() else ():
                if self.run_here(job).rows:
                    break
            for job, update in run_all(jobs):
                if update:
                    self.add(update, job.size)
                else:
                    self.run_here(self.jobs.complete(job))

    def run_here(self, job: Job) -> BookUpdate:
        """Run a job in this process, and add its update."""

        def report(share: float) -> None:
            self.progress(int(self.done + share * job.size), self.total)

        update = run_job(job, report) or job.work(self.jobs.complete(job), report)
        self.add(update, job.size)
        return update

    def add(self, update: BookUpdate, size: int = 0, may_commit: bool = True) -> None:
        """Keep an update for the next commit, and make that commit once it is large enough."""
        self.done += size
        self.progress(self.done, self.total)
        kept, summary = self.uncommitted, self.summary
        kept.size += len(update.results)
        kept.rows += update.rows
        kept.results += (
            [update.results] if isinstance(update.results, PackedResults) else update.results
        )
        kept.zone_changes += update.zone_changes
        kept.rejects += update.rejects
        kept.alerts += update.alerts
        kept.symbols.append(update.symbol)
        kept.plans += update.plans
        kept.snapshots |= update.snapshots
        summary.books += bool(update.results)
        summary.new_closes += update.new_closes
        summary.corrections += update.corrections
        summary.rescaled += update.rescaled
        summary.repeats += update.rescaled
        if update.is_restated:
            self._restated.add(update.symbol)
        is_full = kept.size >= _RESULTS_PER_COMMIT or kept.rows >= _ROWS_PER_COMMIT
        if may_commit and (is_full or len(kept.snapshots) >= BOOKS_PER_COMMIT):
            self.commit()

    def commit(self) -> None:
        kept, self.uncommitted = self.uncommitted, _Uncommitted()
        if kept == _Uncommitted():
            return
        with self.store.transaction() as writer:
            writer.results(kept.results, "ingest")
            writer.alerts(kept.alerts)
            writer.plans([("", plan) for plan in kept.plans])
            writer.rejects(kept.rejects)
            writer.snapshots(kept.snapshots)
            if self._tracks_unfinished:
                writer.clear_unfinished(kept.symbols)
        self.summary.rejects += kept.rejects
        self.summary.zone_changes += kept.zone_changes

    def finish(self) -> Summary:
        """Commit the assets, and then bring the portfolios up to date."""
        self.commit()
        summary, days = self.summary, self.settings.alerts.alert_days
        done = update_portfolios(self.store, "ingest", alert_days=days, progress=self.progress)
        summary.books += len(done.changed)
        summary.portfolios = sorted({*summary.portfolios, *done.portfolios})
        summary.rejects += done.rejects
        summary.zone_changes += done.zone_changes
        self._restated.update(done.restated)
        if self._restated:
            since = Selection(tuple(self._restated), recorded_after=self._began)
            self.summary.restated = RESTATED.read_all(self.store, since)
        return self.summary
