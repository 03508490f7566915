"""The commands that amend the books of `ingest`: change, withdraw, rename and rebuild."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import msgspec
from msgspec import structs

from ..asset.inputs import History, Rename, Withdrawal
from ..book.base import Output
from ..book.plan import Plan
from ..errors import InputError, RiskmonError
from ..positions.ledger import Ledger
from ..positions.records import (
    OPENING,
    Delivery,
    Entry,
    FirstSettings,
    ListWithdrawal,
    SettingsChange,
)
from ..settings import DEFAULT_PORTFOLIO_MODELS, BookSettings, Settings
from ..settings.roster import check_timeline
from ..settings.timeline import Amendment, Change, Timeline
from ..store import Store
from ..store.ledger import read_ledger
from ..store.plans import NEW_ASSETS
from . import checks
from .jobs import Job, OpenBook, Work, amend, recompute
from .positions import admit_all, facts_of
from .run import OnProgress, Run, Summary


def change(store: Store, amendment: Amendment, settings: Settings, progress: OnProgress) -> Summary:
    """Run books under other settings or positions from a date."""
    date, counts = amendment.date, _close_counts(store)
    deliveries = [amendment.delivery] if amendment.delivery else []
    admission, changed_from = admit_all(read_ledger(store), deliveries, facts_of(store))
    stored = store.timelines(sorted(counts)).items()
    timelines = {symbol: one for symbol, one in stored if not one.first.is_quote}
    by_default = timelines.keys() - amendment.books.keys()
    fields = dict.fromkeys(by_default, amendment.assets) | amendment.books
    changes = {
        symbol: Change(date, given)
        for symbol, given in fields.items()
        if given and symbol in timelines
    }
    after = _checked({symbol: (timelines[symbol], one) for symbol, one in changes.items()})

    assets = sorted(changes)
    run = Run(store, settings, "change", sum(counts[symbol] for symbol in assets), progress)
    run.begin(admission, changed_from, "change", assets)
    run.summary.warnings += admission.warnings
    if shared := Counter(_key(after[symbol]) for symbol in by_default & after.keys()):
        usual = msgspec.json.decode(shared.most_common(1)[0][0], type=Timeline)
        run.uncommitted.plans.append(Plan(symbol=NEW_ASSETS, sequence=0, timeline=usual))
    inputs = {symbol: [one] for symbol, one in changes.items()}
    sizes = {symbol: counts[symbol] for symbol in assets}
    run.run_jobs(_jobs(run, sizes, amend, inputs, date), sizes)
    return run.finish()


def withdraw(
    store: Store, dated: Sequence[tuple[str, dt.date]], settings: Settings, source: str
) -> Summary:
    """Take back assets' closes and portfolios' lists, each given by its name and date."""
    ledger, symbols = read_ledger(store), {symbol for symbol, _ in dated}
    checks.refuse_kafka_books(store, symbols)
    lists = (ListWithdrawal(*one) for one in dated if one[0] in ledger.portfolios)
    delivery = Delivery(tuple(Entry(one, source) for one in lists))
    run = Run(store, settings, source)
    run.begin(*admit_all(ledger, [delivery], facts_of(store)))
    for symbol in sorted(symbols - ledger.portfolios):
        withdrawals = [Withdrawal(date) for name, date in dated if name == symbol]
        snapshot = store.snapshots([symbol]).get(symbol)
        run.run_here(run.jobs.make(symbol, snapshot, amend, withdrawals))
    return run.finish()


def rename(store: Store, old: str, new: str, settings: Settings) -> Summary:
    """Carry a book on under a new name. Closes that came under that name join its history."""
    checks.refuse_kafka_books(store, [old, new])
    settings = settings.with_curves(read_ledger(store).curves)
    run = Run(store, settings, "rename")
    snapshots = store.snapshots([old, new])
    jobs = (run.jobs.make(name, snapshots.get(name), amend, ()) for name in (old, new))
    former, renamed = (OpenBook(run.jobs.complete(job)) for job in jobs)
    days = {close.date: close for name in (old, new) for close in store.history(name)}
    history = History([days[date] for date in sorted(days)], None, formerly=old)
    ended = former.book.apply([Rename(new)], "rename")
    output = renamed.book.apply([former.book.hand_over(), history], "rename")
    if renamed.book.is_waiting:
        raise RiskmonError(f"{old} was not renamed. {output.rejects[-1].message}")
    run.add(former.finish(Output(ended.results, [])), may_commit=False)
    run.add(renamed.finish(output), may_commit=False)
    return run.finish()


def rebuild(
    store: Store,
    symbols: Sequence[str],
    settings: Settings,
    progress: OnProgress = lambda done, total: None,
    *,
    keep_settings: bool = False,
    keep_quotes: bool = True,
) -> Summary:
    """Compute the books again from their stored prices.

    They keep their settings and changes, or else have these settings from their first close on.
    With `keep_quotes`, a book of quotes stays one.
    """
    counts, ledger = _close_counts(store), read_ledger(store)
    settings = settings.with_curves(ledger.curves)
    portfolios = {name for (name,) in store.query("SELECT symbol FROM portfolios")}
    for symbol in symbols:
        if symbol not in counts and symbol not in portfolios:
            raise InputError(f"{store.path}: there is no book {symbol!r}. See `riskmon status`.")
    symbols = symbols or sorted(counts.keys() | portfolios)
    assets = [symbol for symbol in symbols if symbol in counts]
    checks.refuse_kafka_books(store, assets if keep_settings else symbols)
    timelines = store.timelines(assets)
    for symbol in assets:
        known = timelines.get(symbol)
        if not (keep_settings and known) or settings.is_on_curve(symbol):
            first = settings.for_symbol(symbol)
            if known and (keep_quotes or not known.first.is_quote):
                first = settings.for_book(symbol, known.first)
            timelines[symbol] = Timeline(first.resolved(), (), known.former_names if known else ())

    rebuilt = portfolios.intersection(symbols)
    anew = [] if keep_settings else [*_restarted(ledger, settings, sorted(rebuilt))]
    anew += (one for one in settings.entries if one.record.key[1] in rebuilt)
    others = [one for one in settings.entries if one.record.key[1] not in rebuilt]
    starting = [one for one in settings.first_settings() if one.record.key[1] not in portfolios]
    deliveries = [
        Delivery((*starting * (not keep_settings), *others)),
        Delivery(tuple(anew), "rebuild"),
    ]
    facts = facts_of(store)
    admission, changed_from = admit_all(ledger, deliveries, facts)
    checks.check_undated_lists(store, ledger, admission, facts, None)

    sizes = {symbol: counts[symbol] for symbol in assets}
    run = Run(store, settings, str(store.path), sum(sizes.values()), progress)
    run.begin(admission, changed_from | dict.fromkeys(rebuilt, OPENING), "rebuild", assets)
    if not keep_settings and len(assets) == len(counts):
        usual = Timeline(settings.book.resolved())
        run.uncommitted.plans.append(Plan(symbol=NEW_ASSETS, sequence=0, timeline=usual))
    run.run_jobs(_jobs(run, sizes, recompute, timelines, dt.date.min), sizes)
    return run.finish()


def _restarted(ledger: Ledger, settings: Settings, names: Sequence[str]) -> Iterator[Entry]:
    """Each portfolio's settings from its first day. It keeps its limits unless others are given."""
    for name in names:
        first, known = settings.for_portfolio(name), ledger.account(name).timeline
        if known and name not in settings.tables and name not in settings.listed_portfolios:
            first = _for_stored_portfolio(first, known.eras()[-1].settings)
        timeline = Timeline(first)
        if known and not (first.limits or first.scenarios):
            timeline = timeline.with_oversight_of(known)
        yield Entry(FirstSettings(name, timeline.first.as_plain()), "rebuild")
        for one in timeline.changes:
            yield Entry(SettingsChange(name, one.date, one.settings), "rebuild")


def _jobs(
    run: Run, sizes: Mapping[str, int], work: Work, inputs: Mapping[str, object], since: dt.date
) -> Iterator[Job]:
    for symbol, size in sizes.items():
        snapshot = run.store.snapshots([symbol]).get(symbol)
        yield run.jobs.make(symbol, snapshot, work, inputs[symbol], size, since)


def _close_counts(store: Store) -> dict[str, int]:
    return dict(store.query("SELECT symbol, count(*) FROM prices GROUP BY symbol"))


def _key(timeline: Timeline) -> bytes:
    return msgspec.json.encode(structs.replace(timeline, former_names=()))


def _checked(changes: dict[str, tuple[Timeline, Change]]) -> dict[str, Timeline]:
    """Each asset's timeline with its change. Raises if any could not run under it."""
    after, seen = {}, set()
    for symbol, (timeline, one) in sorted(changes.items()):
        after[symbol] = timeline.with_change(one)
        if (key := _key(after[symbol])) not in seen:
            seen.add(key)
            try:
                check_timeline(after[symbol])
            except InputError as error:
                raise InputError(f"{symbol}: {error}") from None
    return after


def _for_stored_portfolio(given: BookSettings, stored: BookSettings) -> BookSettings:
    """A portfolio that the settings don't name keeps its models, unless others are given."""
    if given.models != DEFAULT_PORTFOLIO_MODELS:
        return given
    official = given.official if given.official in stored.models else stored.official
    return structs.replace(
        given, models=stored.models, official=official, model=stored.model | given.model
    )
