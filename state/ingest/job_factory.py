"""Read from the store what each job needs, so that the job itself needs no store."""

import datetime as dt
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..asset.moves import today_in_utc
from ..settings import Settings
from ..settings.timeline import Timeline
from ..store import Store
from ..store.plans import NEW_ASSETS, read_plans
from .alert_history import AlertHistory
from .closes import closes_by_symbol
from .jobs import Job, Work

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd


class JobFactory:
    """Makes the jobs of one run. `prices` are all that the run was given, repeats included."""

    def __init__(
        self, store: Store, settings: Settings, source: str, prices: "pd.DataFrame | None"
    ) -> None:
        self.settings = settings
        self._store, self._source, self._today = store, source, today_in_utc()
        self._prices, self._past = prices, AlertHistory(store)
        self._places = {} if prices is None else prices.groupby("symbol", observed=True).indices

    def make(
        self,
        symbol: str,
        snapshot: bytes | None,
        work: Work,
        inputs: Any,
        size: int = 0,
        since: dt.date = dt.date.min,
    ) -> Job:
        """A job whose inputs start on `since`. It has the history if that is an old day."""
        calendars = self.settings.calendars
        own = Settings(
            self.settings.symbols.get(symbol, self.settings.book),
            curves=self.settings.curves,
            calendars={symbol: calendars[symbol]} if symbol in calendars else {},
            alerts=self.settings.alerts,
        )
        shared = None if snapshot else self._shared_timeline
        job = Job(symbol, snapshot, work, inputs, size, own, self._source, self._today, shared)
        is_old = symbol in self._last_dates and since <= self._last_dates[symbol]
        return self._with_history(job) if is_old else job

    def complete(self, job: Job) -> Job:
        """The job with nothing left out."""
        return (self._with_history(job) if job.history is None else job)._replace(
            alerts=self._past.alerts[job.symbol], violations=self._past.violations[job.symbol]
        )

    def _with_history(self, job: Job) -> Job:
        delivered = None
        if self._prices is not None and job.symbol in self._places:
            own = self._prices.iloc[self._places[job.symbol]].sort_values("date")
            ((_, delivered),) = closes_by_symbol(own)
        return job._replace(history=self._store.history(job.symbol), delivered=delivered)

    @cached_property
    def _last_dates(self) -> dict[str, dt.date]:
        return dict(
            self._store.query("SELECT symbol, last_date FROM books WHERE last_date NOT NULL")
        )

    @cached_property
    def _shared_timeline(self) -> Timeline | None:
        plans = read_plans(self._store.query, f"symbol = '{NEW_ASSETS}'")
        return plans[0][1].timeline if plans else None
