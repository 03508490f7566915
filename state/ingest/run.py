"""One run of the embedded monitor: books' outputs gathered, and committed with their snapshots."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ...models.garch.ahead import is_first_run
from ..asset.book import AssetBook
from ..asset.moves import today_in_utc
from ..book.base import Output
from ..book.plan import Plan
from ..book.tape import ShareDone
from ..events import Alert
from ..pool import Pool, cores
from ..positions.admission import Admission
from ..records import Event, Reject, Result
from ..settings import RATES, BookSettings, Settings
from ..settings.timeline import Timeline
from ..store import Store
from ..store.packing import Packed
from ..store.queries import Selection
from ..store.queries.changes import RESTATED, Restatement
from .feeding import Fed, Feeder, Job
from .jobs import recompute
from .past import Past
from .portfolios import update_portfolios
from .positions import write_admission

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
    results: list[Result | Packed] = field(default_factory=list)
    zone_changes: list[Event] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    snapshots: dict[str, tuple[BookSettings, bytes]] = field(default_factory=dict)


class Run(Feeder):
    def __init__(
        self, store: Store, settings: Settings, source: str, total: int, progress: OnProgress
    ) -> None:
        super().__init__(Past(store), settings, source, today_in_utc())
        self.store = store
        self.total, self.progress = total, progress
        self.summary = Summary()
        self.done = 0
        self.uncommitted = _Uncommitted()
        self._began = dt.datetime.now(dt.UTC).replace(tzinfo=None)
        self._is_noted = False
        self._revisited: set[str] = set()  # books that had a result for one of their old days

    def begin(
        self,
        admission: Admission,
        marks: Mapping[str, dt.date],
        command: str = "",
        assets: Sequence[str] = (),
    ) -> None:
        """Store what is for the ledger, and note the assets that a `command` is about to change.

        Each leaves that note when it is committed, so a store shows it if the command is killed.
        """
        if admission.versions or admission.rejects or marks or assets:
            with self.store.transaction() as writer:
                write_admission(writer, admission, marks, "ingest")
                if assets:
                    writer.finished(assets)
                    sql = "INSERT INTO unfinished SELECT unnest(?), ?"
                    writer.execute(sql, [list(assets), command])
        self.summary.rejects += admission.rejects
        self.settings = self.settings.with_curves(admission.ledger.curves)
        if self.settings.curves:
            self._convert_nodes()
        self._is_noted = bool(assets)

    def _convert_nodes(self) -> None:
        """Make rates of the books that were started before their curve was declared."""
        sql = "SELECT symbol FROM snapshots JOIN books USING (symbol) WHERE official <> ''"
        nodes = sorted(one for (one,) in self.store.query(sql) if self.settings.is_on_curve(one))
        if not nodes:
            return
        timelines = self.store.timelines(nodes)
        for symbol, snapshot in self.store.snapshots(nodes).items():
            timeline = Timeline(RATES, (), timelines[symbol].former_names)
            self._keep(Job(symbol, snapshot, 0, recompute, timeline).run(self))
        self.commit()
        self.summary.warnings.append(
            f"{nodes[0]}{f' and {len(nodes) - 1:,} more' * (len(nodes) > 1)} came before the curve "
            "was declared, and ran models. As nodes of a curve they have no rows. Closes that "
            "were left out for being zero or below are still missing, so give the quotes again."
        )

    def share(self, weight: int) -> ShareDone:
        return lambda share: self.progress(int(self.done + share * weight), self.total)

    def feed_assets(self, jobs: Iterable[Job], closes: Mapping[str, int]) -> None:
        """Run a job on each book, and commit them in order. `closes` has their sizes.

        A large run has a process for each core, and stores the same as a small one.
        """
        jobs = iter(jobs)
        modelled = [n for one, n in closes.items() if not self.settings.for_symbol(one).is_quote]
        processes = min(cores(), len(modelled) - 1, sum(modelled) // _CLOSES_PER_PROCESS)
        if processes < 2:
            for job in jobs:
                self._keep(job.run(self, self.share(job.weight)))
            return
        with Pool[Fed](processes, self.past) as pool:
            # The kernels are compiled here, once and in view. The processes find them on disk.
            for job in jobs if is_first_run() else ():
                self._keep(fed := job.run(self, self.share(job.weight)))
                if fed.rows:
                    break
            for fed in pool.map(self.portable(job) for job in jobs):
                self._keep(fed)

    def add(self, book: AssetBook, output: Output, weight: int, may_commit: bool = True) -> None:
        self._keep(self.close(book, output, weight), may_commit)

    def _keep(self, fed: Fed, may_commit: bool = True) -> None:
        self.done += fed.weight
        self.progress(self.done, self.total)
        kept, summary = self.uncommitted, self.summary
        kept.size += len(fed.results)
        kept.rows += fed.rows
        kept.results += [fed.results] if isinstance(fed.results, Packed) else fed.results
        kept.zone_changes += fed.zone_changes
        kept.rejects += fed.rejects
        kept.alerts += fed.alerts
        kept.symbols.append(fed.symbol)
        kept.plans += fed.plans
        kept.snapshots |= fed.snapshots
        summary.books += bool(fed.results)
        summary.new_closes += fed.new_closes
        summary.corrections += fed.corrections
        summary.rescaled += fed.rescaled
        summary.repeats += fed.rescaled
        if fed.is_revisited:
            self._revisited.add(fed.symbol)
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
            if self._is_noted:
                writer.finished(kept.symbols)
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
        self._revisited.update(done.revisited)
        if self._revisited:
            since = Selection(tuple(self._revisited), recorded_after=self._began)
            self.summary.restated = RESTATED.read_all(self.store, since)
        return self.summary
