"""Run books over history and score them, without storing anything."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...models.garch.ahead import is_first_run
from ...state.asset.inputs import History
from ...state.asset.moves import today_in_utc
from ...state.books import open_book
from ...state.columns import exported_rows
from ...state.errors import InputError
from ...state.flags import members_by_flag
from ...state.ingest import OnProgress, closes_by_symbol
from ...state.pool import cores, process_pool
from ...state.portfolio.days import WaitPolicy
from ...state.portfolio.definition import Definition, definition_of
from ...state.portfolio.firm import Firm
from ...state.portfolio.history import History as PriceHistory
from ...state.portfolio.run import PortfolioRun
from ...state.portfolio.series import Series
from ...state.positions.ledger import Ledger
from ...state.positions.listings import Listings
from ...state.records import Close, Reject, Result
from ...state.row_table import official_row
from ...state.settings import BookSettings, Settings
from ...state.settings.timeline import Timeline
from ...state.store.queries import Batch
from ...valuation.nodes import node_of, with_nodes
from .market_data import are_quotes, series_for
from .periods import Periods
from .summary import summarise
from .track_record import book_history

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd

# Each process must import the models again, which costs about as much as this many rows.
_ROWS_PER_PROCESS = 100_000


class Period(NamedTuple):
    history_from: dt.date | None = None
    start: dt.date | None = None
    end: dt.date | None = None

    def closes_of(self, prices: "pd.DataFrame") -> "pd.DataFrame":
        if not (self.history_from or self.end):
            return prices
        dates = prices["date"].dt.date
        return prices[dates.between(self.history_from or dt.date.min, self.end or dt.date.max)]


class BookBacktest(NamedTuple):
    """One book's backtest."""

    symbol: str
    status: str
    scores: Batch
    rows: Batch
    rejects: list[Reject]
    last: tuple[dt.date | None, str]  # the date and flags of its last forecast
    written: bytes  # its rows, as `write` has put them
    settings: BookSettings
    portfolio: Definition | None


class _Portfolio(NamedTuple):
    """What a portfolio's backtest runs on."""

    ledger: Ledger
    series: list[Series]
    end: dt.date


class _Task(NamedTuple):
    symbol: str
    inputs: list[Close] | _Portfolio
    settings: Settings  # only what bears on this book, as it may be sent to another process
    first_day: dt.date
    keep_rows: bool
    periods: Periods
    write: Callable[[Sequence[Result]], bytes] | None

    @property
    def closes(self) -> int:
        return 0 if isinstance(self.inputs, _Portfolio) else len(self.inputs)


def run_backtests(
    prices: "pd.DataFrame",
    settings: Settings,
    period: Period,
    *,
    keep_rows: bool,
    periods: Periods,
    ledger: Ledger | None = None,
    rejects: Sequence[Reject] = (),
    write: Callable[[Sequence[Result]], bytes] | None = None,
    parallel: bool = False,
    progress: OnProgress = lambda done, total: None,
) -> Iterator[BookBacktest]:
    """Backtest each symbol in order, except the quotes, and score it over each of `periods`.

    `ledger` has the portfolios, and `rejects` the closes that the reader could not use.
    `write` turns a book's rows into bytes, in the process that made them.
    The outcome is the same with or without `parallel`.
    """
    kept = _within(prices, period)
    kept = kept[~are_quotes(kept, settings)]
    first_day = period.start or dt.date.min
    ledger = ledger or Ledger()
    assets = (one for one in prices["symbol"].unique() if not settings.for_symbol(one).is_quote)
    if not (symbols := sorted({*assets, *ledger.portfolios})):
        raise InputError(
            "There are only rates and volatilities, which have no VaR of their own. Add prices, or "
            "--positions that they value."
        )
    listings = Listings(ledger, ())
    nodes = [symbol for symbol in prices["symbol"].unique() if node_of(symbol)]
    feeds = {name: with_nodes(listings.symbols(name), nodes) for name in ledger.portfolios}
    series = {}
    if feeds:  # closes after the end are kept, as they show that no other is missing
        since = prices[prices["date"].dt.date >= (period.history_from or dt.date.min)]
        series = series_for(since, rejects, settings, set[str]().union(*feeds.values()))

    def tasks() -> Iterator[_Task]:
        histories = closes_by_symbol(kept)
        present = set(kept["symbol"].unique())
        for symbol in symbols:
            calendar = {symbol: settings.calendars[symbol]} if symbol in settings.calendars else {}
            inputs: list[Close] | _Portfolio
            if symbol in feeds:
                own = [series[one] for one in sorted(feeds[symbol] & series.keys())]
                inputs = _Portfolio(ledger, own, period.end or dt.date.max)
                narrowed = Settings(settings.for_portfolio(symbol).resolved().of_rows())
            else:
                inputs = next(histories)[1] if symbol in present else []
                narrowed = Settings(settings.for_symbol(symbol), calendars=calendar)
            yield _Task(symbol, inputs, narrowed, first_day, keep_rows, periods, write)

    def advance(closes: float) -> None:
        progress(int(closes), len(kept))

    affordable = len(kept) * len(settings.book.models) // _ROWS_PER_PROCESS
    processes = min(cores(), len(symbols), affordable) if parallel else 1
    return (
        _in_pool(tasks(), processes, advance)
        if processes > 1
        else _in_this_process(tasks(), advance)
    )


def _within(prices: "pd.DataFrame", period: Period) -> "pd.DataFrame":
    end = period.end or dt.date.max
    first = max(period.history_from or dt.date.min, period.start or dt.date.min)
    if first > end:
        raise InputError(f"The backtest would start on {first}, after its end on {end}. Swap them.")
    if prices.empty:
        raise InputError("There are no closes to backtest. Check the input with `riskmon prices`.")
    dates = prices["date"].dt.date
    if not dates.between(first, end).any():
        raise InputError(
            f"No close lies within the dates asked for. Choose from {dates.min()} to {dates.max()}."
        )
    return period.closes_of(prices)


def _in_this_process(
    tasks: Iterable[_Task], advance: Callable[[float], None]
) -> Iterator[BookBacktest]:
    done = size = 0

    def report(share: float) -> None:
        advance(done + share * size)

    for task in tasks:
        size = task.closes
        yield _run(task, report)
        done += size


def _in_pool(
    tasks: Iterable[_Task], processes: int, advance: Callable[[float], None]
) -> Iterator[BookBacktest]:
    def compiled_first() -> Iterator[_Task]:
        """Compile the kernels here, once and in view. The processes then find them on disk."""
        must_compile = is_first_run()
        for task in tasks:
            if must_compile and isinstance(task.inputs, list) and task.inputs:
                first = task.inputs[: task.settings.book.min_history + 10]
                _run(task._replace(inputs=first, periods={}))
                must_compile = False
            yield task

    done = 0
    with process_pool(_run, processes) as run_all:
        for task, backtest in run_all(compiled_first()):
            yield backtest
            advance(done := done + task.closes)


def _run(task: _Task, progress: Callable[[float], None] | None = None) -> BookBacktest:
    settings, rejects, portfolio, status = task.settings.book.resolved(), list[Reject](), None, None
    if isinstance(task.inputs, _Portfolio):
        results, portfolio, status = _run_portfolio(task, task.inputs)
        last_date = results[-1].date if results else None
    else:
        book = open_book(task.symbol, task.settings, first_day=task.first_day)
        inputs = [History(task.inputs)] if task.inputs else []
        results, rejects = book.apply(inputs, task.symbol, progress, today_in_utc())
        last_date = task.inputs[-1].date if task.inputs else None
    if not last_date or last_date < task.first_day:
        status = status or "out_of_range"
    status = status or (results[-1].status if results else "failed")
    rows = [row for result in results for row in exported_rows(result)] if task.keep_rows else []
    scores = []
    if task.periods:
        scores = summarise(book_history(task.symbol, settings, status, results), task.periods)
    official = ((one.date, official_row(one.rows)) for one in reversed(results))
    last = next(((date, row.flags) for date, row in official if row), (None, ""))
    written = task.write(results) if task.write else b""
    return BookBacktest(
        task.symbol, status, scores, rows, rejects, last, written, settings, portfolio
    )


def _run_portfolio(task: _Task, given: _Portfolio) -> tuple[list[Result], Definition, str | None]:
    """Run a portfolio until a member's closes end. Its status is None if all is well."""
    name, firm = task.symbol, Firm(given.ledger, PriceHistory(given.series))
    timeline = Timeline(task.settings.book)
    run = PortfolioRun(firm, name, timeline, first_day=task.first_day, rows_only=True)
    run.skip_to(task.first_day)
    results = list(run.results(dt.date.min, WaitPolicy(patient=True), given.end))
    status = None
    if waiting := run.days.waiting:
        day = f" before {waiting.date}" * (waiting.date > dt.date.min)
        status = f"stopped{day}, for want of {', '.join(waiting.symbols[:5])}"
    elif lacking := [one for one in results if one.rows and one.flags.startswith("incomplete")]:
        names = members_by_flag(lacking[-1].flags).get("incomplete", [])
        days = f"{len(lacking):,} of its days, the last on {lacking[-1].date}"
        status = f"incomplete on {days}, for want of {', '.join(names[:5])}"
    return results, definition_of(firm, name, run.last_day), status
