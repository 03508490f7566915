"""Bring the store's portfolios up to date with its ledger and its closes."""

import datetime as dt
import logging
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from msgspec import structs

from ...valuation.nodes import with_nodes
from ..asset.moves import today_in_utc
from ..book.alerts import AlertLog
from ..book.base import WITHDRAWN, failure_in_words
from ..book.packing import pack, unpack
from ..book.plan import Plan
from ..errors import InputError
from ..events import Alert
from ..portfolio.days import WaitPolicy
from ..portfolio.definition import definition_of
from ..portfolio.firm import Firm
from ..portfolio.run import Checkpoint, PortfolioRun
from ..positions.cash import is_cash_name
from ..positions.listings import Listings
from ..positions.restating import LOOK_AGAIN
from ..records import Event, Reject, Result
from ..settings.timeline import Timeline
from ..store import Store, portfolio_state
from ..store.firm import FirmReader
from ..store.portfolio_state import RECENT_CHECKPOINTS, DuePortfolio, PortfolioState, as_json
from ..store.writer import Writer
from .alert_history import AlertHistory
from .positions import Feed

_LINES_PER_COMMIT = 300_000  # rows and members; it bounds memory, and the work that a kill undoes

OnCommit = Callable[[Writer, Sequence[Result], Sequence[Alert], Sequence[Reject]], None]

log = logging.getLogger(__name__)


@dataclass
class PortfolioUpdates:
    """What `update_portfolios` has done."""

    portfolios: list[str] = field(default_factory=list)  # that were looked at
    changed: list[str] = field(default_factory=list)  # that had results
    restated: list[str] = field(default_factory=list)  # that had a result for an old day
    zone_changes: list[Event] = field(default_factory=list)  # of official models
    rejects: list[Reject] = field(default_factory=list)


@dataclass
class _Uncommitted:
    lines: int = 0
    results: list[Result] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    states: list[PortfolioState] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    alert_logs: list[bytes] = field(default_factory=list)
    checkpoints: list[tuple[str, Checkpoint, bool]] = field(default_factory=list)


def update_portfolios(
    store: Store,
    feed: Feed,
    *,
    alert_days: int,
    arrival: dt.date | None = None,
    patient: bool = False,
    on_commit: OnCommit | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> PortfolioUpdates:
    """Recompute each changed portfolio of this feed, up to its last day that is ready.

    A close counts as recent if it is at most `alert_days` old on the day of `arrival`. With
    `patient`, more closes are known to be on their way, so no day is overdue. `on_commit` is called
    in each transaction.
    """
    if not (due := portfolio_state.due_portfolios(store, feed)):
        return PortfolioUpdates()
    updater = _Updater(store, feed, patient, on_commit)
    due = [one for one in due if updater.reader.ledger.account(one.symbol).timeline]
    updater.load(one.symbol for one in due)
    for done, portfolio in enumerate(due):
        progress(done, len(due))
        updater.run(portfolio, arrival or today_in_utc(), alert_days)
    updater.commit()
    return updater.done


class _Updater:
    def __init__(self, store: Store, feed: Feed, patient: bool, on_commit: OnCommit | None) -> None:
        self._store, self._feed, self._patient, self._on_commit = store, feed, patient, on_commit
        self.reader, self._alert_history = FirmReader(store), AlertHistory(store)
        self.done, self._kept = PortfolioUpdates(), _Uncommitted()

    def load(self, names: Iterable[str]) -> None:
        listings = Listings(self.reader.ledger, ())
        self._feeds = {name: self.reader.symbols(listings, name) for name in names}
        history = self.reader.history(set[str]().union(*self._feeds.values()))
        self._firm = Firm(self.reader.ledger, history)

    def run(self, portfolio: DuePortfolio, arrival: dt.date, alert_days: int) -> None:
        name, last, kept = portfolio.symbol, portfolio.last_day, self._kept
        timeline = self._firm.ledger.account(name).timeline
        assert timeline
        try:
            run, results, checkpoints = self._results(portfolio, timeline)
        except Exception as error:  # one portfolio's trouble must not stop the others
            log.exception("%s could not be worked out", name)
            text = str(error) if isinstance(error, InputError) else failure_in_words(error)
            kept.rejects.append(Reject(source=name, symbol=name, cause="book_failed", message=text))
            return
        saved = portfolio.alert_log
        alert_log = unpack(saved, AlertLog) if saved else self._recovered_log(portfolio)
        if results:
            kept.alerts += alert_log.update(
                results, arrival, alert_days, run.standing, run.engine.last.limits
            )
            alert_log.last_date = run.last_day or dt.date.min
        kept.results += alert_log.marked(results)
        kept.alert_logs.append(pack(alert_log))
        kept.states.append(self._state(portfolio, run, timeline))
        kept.checkpoints += checkpoints
        if self._feed == "ingest" and self._firm.ledger.start(name) == dt.date.max:
            kept.removed.append(name)  # on Kafka its sequence must go on, should it come back
        kept.plans.append(
            Plan(symbol=name, sequence=portfolio.sequence + len(results), timeline=timeline)
        )
        kept.lines += sum(
            len(one.rows) + len(one.components.members if one.components else ()) for one in results
        )

        self.done.portfolios.append(name)
        self.done.changed += [name] * bool(results)
        self.done.restated += [name] * bool(last and results and results[0].date <= last)
        events = (event for result in results for event in result.events)
        self.done.zone_changes += (
            one for one in events if one.official and one.kind == "zone_change"
        )
        if kept.lines >= _LINES_PER_COMMIT:
            self.commit()

    def _results(
        self, portfolio: DuePortfolio, timeline: Timeline
    ) -> tuple[PortfolioRun, list[Result], list[tuple[str, Checkpoint, bool]]]:
        name, last, since = portfolio.symbol, portfolio.last_day, self._since(portfolio)
        names, start = self.reader.new_names, self.reader.start(name, since)
        run = PortfolioRun(self._firm, name, timeline, start, new_names=names)
        shocked = sorted(names.get(one, one) for one in timeline.shocked())
        policy = WaitPolicy()
        if self._patient:
            policy = WaitPolicy(last or dt.date.min, True, shocked, awaits_nodes=not last)
        results, monthly, recent = [], [], deque[Checkpoint](maxlen=RECENT_CHECKPOINTS)
        for result in run.results(since, policy, sequence=portfolio.sequence):
            results.append(result)
            recent.append(run.checkpoint())
            if result.since and result.since.month != result.date.month:
                monthly.append(recent[-1])
        if last and (run.last_day or dt.date.min) < last:
            step = structs.replace(WITHDRAWN, since=run.last_day or dt.date.min)
            results.append(run.result(last, step, portfolio.sequence + len(results) + 1))
        checkpoints = dict.fromkeys(recent, False) | dict.fromkeys(monthly, True)
        return run, results, [(name, one, is_kept) for one, is_kept in checkpoints.items()]

    def _since(self, portfolio: DuePortfolio) -> dt.date:
        """Return the first date to recompute. An overdue close may make it an earlier one."""
        if not portfolio.last_day or any(
            one in self._firm.history for one in portfolio.definition.cash
        ):
            return dt.date.min
        settled = [
            date for one, date in self._overdue(portfolio).items() if self._has_arrived(one, date)
        ]
        return min([portfolio.changed_from, portfolio.last_day + dt.timedelta(1), *settled])

    def _overdue(self, portfolio: DuePortfolio) -> dict[str, dt.date]:
        names = self.reader.new_names
        return {names.get(one, one): date for one, date in portfolio.definition.overdue.items()}

    def _has_arrived(self, symbol: str, date: dt.date) -> bool:
        """Whether a symbol that was overdue on a date has since got that far."""
        history = self._firm.history
        series = history.series[history.feed_number(symbol)]
        newest = max([0, *series.days[-1:], *series.refused[-1:]])
        return newest >= date.toordinal() or self._firm.ledger.ended_through(symbol) >= date

    def _state(
        self, portfolio: DuePortfolio, run: PortfolioRun, timeline: Timeline
    ) -> PortfolioState:
        name, firm, waiting = portfolio.symbol, self._firm, run.days.waiting
        nodes = (factor.symbol for own in firm.history.families.values() for factor in own)
        since, feeds = self._since(portfolio), sorted(with_nodes(self._feeds[name], nodes))
        overdue = {one: date for one, date in self._overdue(portfolio).items() if date < since}
        definition = structs.replace(
            definition_of(firm, name, run.last_day),
            cash=tuple(one for one in feeds if one not in firm.history and is_cash_name(one)),
            overdue=run.days.overdue | overdue,
        )
        settings = timeline.era_on(run.last_day or dt.date.min).settings
        has_date = waiting and waiting.date > dt.date.min
        is_flat = not any(
            firm.ledger.account(one).latest_symbols
            for one in firm.ledger.tree_on(name, dt.date.max)
        )
        return PortfolioState(
            symbol=name,
            definition=as_json(definition),
            settings=as_json(settings),
            official=settings.official_model,
            feeds=feeds,
            awaited_date=waiting.date if waiting and has_date else None,
            awaited=";".join(waiting.symbols) if waiting else None,
            changed_from=LOOK_AGAIN if waiting and self._patient else None,
            marks=portfolio.marks,
            is_retired=portfolio.is_retired and is_flat,
        )

    def _recovered_log(self, portfolio: DuePortfolio) -> AlertLog:
        """Recover a portfolio's alert log from the store's alerts."""
        name = portfolio.symbol
        alert_log = AlertLog.of(self._alert_history.alerts[name])
        if not portfolio.last_day:
            return alert_log
        alert_log.is_live = bool(alert_log.sent)
        alert_log.violations = set(self._alert_history.violations[name])
        alert_log.last_date, alert_log.tested_from = portfolio.last_day, dt.date.min
        sql = "SELECT violations_250 FROM latest_rows WHERE symbol = ? AND official"
        alert_log.count = next((count for (count,) in self._store.query(sql, [name])), 0)
        return alert_log

    def commit(self) -> None:
        kept, self._kept = self._kept, _Uncommitted()
        if not (kept.states or kept.rejects):
            return
        with self._store.transaction() as writer:
            writer.results(kept.results, self._feed)
            if kept.states:
                portfolio_state.write_states(writer, kept.states, kept.alert_logs, self._feed)
            portfolio_state.remove(writer, kept.removed)
            portfolio_state.write_checkpoints(writer, kept.checkpoints)
            writer.plans([("", plan) for plan in kept.plans])
            writer.alerts(kept.alerts)
            writer.rejects(kept.rejects)
            if self._on_commit:
                self._on_commit(writer, kept.results, kept.alerts, kept.rejects)
        self.done.rejects += kept.rejects
