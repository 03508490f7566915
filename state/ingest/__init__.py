"""The embedded monitor: bring the store's books up to date with a table of prices."""

import datetime as dt
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from ..asset.actions import ACTION_FIELDS
from ..asset.moves import DAYS_AHEAD
from ..portfolio.inputs import DayEnd, Messages, PortfolioInput, Positions
from ..portfolio.messages import PortfolioMessage, by_portfolio, check_tables
from ..records import Reject
from ..settings import Settings
from ..store import Store
from ..store.prices import repeats_action
from . import checks
from .closes import closes_by_symbol
from .feeding import Job
from .jobs import deliver
from .portfolios import stored_portfolios, update_portfolios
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
    messages: Sequence[PortfolioMessage] = (),
    progress: OnProgress = lambda done, total: None,
) -> Summary:
    """Apply what is new or changed in `prices` (symbol, date, close; one close a day).

    `rejects` are those of the reader, to be stored with the rest. With `end_of_day`, the
    portfolios await no more closes up to that date. A server's positions were given when it
    started, so they count only once. `messages` are positions, trades and actual P&L.
    """
    symbols = sorted(map(str, prices["symbol"].unique()))
    settings = checks.with_cash(store, settings, symbols)
    checks.check_kinds(store, symbols, settings.portfolios)
    checks.refuse_kafka_books(store, [*symbols, *settings.portfolios])
    checks.check_settings(store, [*symbols, *settings.portfolios], settings)
    checks.check_positions(store, settings.portfolios)
    checks.refuse_kafka_books(store, {message.portfolio for message in messages})
    stored = [name for (name,) in store.query("SELECT symbol FROM portfolios")]
    if not is_server:
        check_tables(settings, {*stored, *settings.portfolios, *by_portfolio(messages)})
    unseen = _unseen(store, prices)
    run = Run(store, settings, source, len(unseen), progress)
    run.summary.repeats = len(prices) - len(unseen)
    run.uncommitted.rejects += rejects
    run.past.note_delivery(prices)
    run.feed_assets(_deliveries(run, unseen), unseen["symbol"].nunique())

    inputs: dict[str, list[PortfolioInput]] = {name: [] for name in stored_portfolios(run)}
    for name, portfolio in settings.portfolios.items():
        newest = _newest(prices, portfolio.feeds, run.today)
        inputs[name] = [Positions(portfolio, "server" if is_server else "ingest", newest)]
    stamp = (time.time_ns() // 10**6,)
    for name, own in by_portfolio(messages).items():
        inputs.setdefault(name, []).append(Messages(own, stamp, settings))
    for given in inputs.values():
        given += [DayEnd(end_of_day)] if end_of_day else []
    update_portfolios(run, inputs)
    return run.finish()


def _deliveries(run: Run, unseen: "pd.DataFrame") -> Iterator[Job]:
    deliveries = closes_by_symbol(unseen)
    changed = sorted(map(str, unseen["symbol"].unique()))
    for start in range(0, len(changed), BOOKS_PER_COMMIT):
        snapshots = run.store.snapshots(changed[start : start + BOOKS_PER_COMMIT])
        for symbol, closes in islice(deliveries, BOOKS_PER_COMMIT):
            yield Job(symbol, snapshots.get(symbol), len(closes), deliver, closes)


def _newest(prices: "pd.DataFrame", feeds: list[str], today: dt.date) -> dt.date:
    """The date of the newest close of these symbols that is not in the future."""
    dates = prices["date"][prices["symbol"].isin(feeds)]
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
