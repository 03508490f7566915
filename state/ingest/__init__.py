"""The embedded monitor: bring the store's books up to date with a table of prices."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from msgspec import structs

from ..asset.actions import ACTION_FIELDS
from ..asset.moves import DAYS_AHEAD
from ..positions.draft import StoreFacts
from ..positions.records import DayEnd, Delivery, Entry, portfolios_in
from ..records import Reject
from ..settings import Settings
from ..store import Store
from ..store.ledger import read_ledger
from ..store.prices import repeats_action
from . import checks
from .closes import closes_by_symbol
from .jobs import Job, add_closes
from .positions import admit_all, facts_of
from .run import BOOKS_PER_COMMIT, OnProgress, Run, Summary

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd

_RANGE = ["high", "low", "add_range"]
_RANGE_IS_NO_NEWS = """(coalesce(old.high, old.low) IS NULL AND coalesce(new.add_range, 0) = 0
    OR coalesce(new.high, old.high) IS NOT DISTINCT FROM old.high
       AND coalesce(new.low, old.low) IS NOT DISTINCT FROM old.low)"""

__all__ = ["OnProgress", "Summary", "closes_by_symbol", "ingest"]


def ingest(
    store: Store,
    prices: "pd.DataFrame",
    settings: Settings,
    *,
    source: str,
    rejects: Sequence[Reject] = (),
    end_of_day: dt.date | None = None,
    is_server: bool = False,
    keep_settings: bool = False,
    entries: Sequence[Entry] = (),
    progress: OnProgress = lambda done, total: None,
) -> Summary:
    """Apply what is new or changed in `prices` (symbol, date, close; one close a day).

    `rejects` are those of the reader, to be stored with the rest. `entries` are for the ledger,
    beside those of the settings. With `end_of_day`, the portfolios await no more closes up to that
    date. A server's positions were given when it started, so they count only once, and its other
    entries are messages. With `keep_settings`, those of the portfolios are not given.
    """
    symbols = sorted(map(str, prices["symbol"].unique()))
    ledger, facts = read_ledger(store), facts_of(store, symbols)
    settings = settings.with_curves(ledger.curves)
    checks.check_assets(ledger, symbols)
    checks.refuse_kafka_books(store, [*symbols, *portfolios_in([*settings.entries, *entries])])
    checks.check_settings(store, symbols, settings)
    newest = _newest(prices, facts.today)
    stated = (
        *([] if keep_settings else _first_settings(store, settings, facts)),
        *settings.entries,
    )
    given = (*entries, *([Entry(DayEnd(end_of_day), "--end-of-day")] if end_of_day else []))
    deliveries = [Delivery((*stated, *given), "file", newest)]
    if is_server:
        deliveries = [Delivery(stated, "settings", newest), Delivery(given, "messages", newest)]
    admission, changed_from = admit_all(ledger, deliveries, facts)
    warnings = (
        [] if is_server else [*admission.warnings, *checks.idle_tables(admission.ledger, settings)]
    )
    if not is_server:
        checks.check_undated_lists(store, ledger, admission, facts, prices)

    unseen = _unseen(store, prices)
    run = Run(store, settings, source, len(unseen), progress, prices)
    run.begin(admission, changed_from)
    run.summary.repeats = len(prices) - len(unseen)
    run.summary.warnings += warnings
    run.summary.portfolios += sorted(portfolios_in([*stated, *given]) & admission.ledger.portfolios)
    run.uncommitted.rejects += rejects
    run.run_jobs(_jobs(run, unseen), unseen["symbol"].value_counts().to_dict())
    return run.finish()


def _first_settings(store: Store, settings: Settings, facts: StoreFacts) -> list[Entry]:
    """Those of the tables and the usual ones. A listed portfolio must have had the usual ones.

    Where Kafka feeds the store too, the workers' settings stay the usual ones.
    """
    usual, *tables = settings.first_settings()
    listed = settings.listed_portfolios - settings.tables.keys()
    is_streamed = bool(store.query("FROM books WHERE feed = 'kafka' LIMIT 1"))
    named = sorted(listed if is_streamed else listed & facts.last_days.keys())
    own = (Entry(structs.replace(usual.record, portfolio=name), str(store.path)) for name in named)
    return [*[usual] * (not is_streamed), *tables, *own]


def _jobs(run: Run, unseen: "pd.DataFrame") -> Iterator[Job]:
    deliveries = closes_by_symbol(unseen)
    changed = sorted(map(str, unseen["symbol"].unique()))
    for start in range(0, len(changed), BOOKS_PER_COMMIT):
        snapshots = run.store.snapshots(changed[start : start + BOOKS_PER_COMMIT])
        for symbol, closes in islice(deliveries, BOOKS_PER_COMMIT):
            snapshot, since = snapshots.get(symbol), closes[0].date
            yield run.jobs.make(symbol, snapshot, add_closes, closes, len(closes), since)


def _newest(prices: "pd.DataFrame", today: dt.date) -> dt.date:
    """The date of the newest close that is not in the future."""
    dates = prices["date"]
    dates = dates[dates <= dt.datetime.combine(today + dt.timedelta(DAYS_AHEAD), dt.time())]
    return dates.max().date() if len(dates) else dt.date.min


def _unseen(store: Store, prices: "pd.DataFrame") -> "pd.DataFrame":
    """The prices that the store doesn't already hold, by symbol and date."""
    if prices.empty:
        return prices
    with store.cursor() as cursor:
        ranges = _RANGE if "high" in prices or "low" in prices else []
        actions = ACTION_FIELDS if any(name in prices for name in ACTION_FIELDS) else ()
        extra = prices.reindex(columns=["factor", "confirmed", *ranges, *actions]).astype(float)
        cursor.register("delivered", prices[["symbol", "date", "close"]].assign(**extra))
        return cursor.execute(
            f"""FROM (SELECT * REPLACE (symbol::VARCHAR AS symbol, date::DATE AS date)
                     FROM delivered) AS new
               ANTI JOIN (FROM prices WHERE date >= $1) AS old
                   ON new.symbol = old.symbol AND new.date = old.date AND new.close = old.close
                   AND (new.factor IS NULL OR new.factor = coalesce(old.factor, 1))
                   AND coalesce(new.confirmed, 0) <= old.confirmed::INTEGER
                   AND {_RANGE_IS_NO_NEWS if ranges else "true"}
                   AND {repeats_action("new", "old") if actions else "true"}
               ORDER BY symbol, date""",
            [prices["date"].min().date()],
        ).df()
