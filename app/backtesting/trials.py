"""Books run over history and scored, with nothing stored."""

import datetime as dt
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from msgspec import structs

from ...models.garch.ahead import is_first_run
from ...state.asset.inputs import History
from ...state.asset.moves import moves_of, today_in_utc
from ...state.books import open_book
from ...state.columns import exported_rows
from ...state.errors import InputError, suggest
from ...state.ingest import OnProgress, closes_by_symbol
from ...state.pool import Pool
from ...state.pool import cores as _cores
from ...state.portfolio.book import PortfolioBook
from ...state.portfolio.inputs import DayEnd, FeedMoves, PortfolioInput, dated_move
from ...state.records import Close, Reject, Result
from ...state.row_table import official_row
from ...state.settings import Settings
from ...state.settings.positions import Portfolio
from ...state.store.queries import Batch
from .history import book_history
from .periods import Periods
from .summary import summarise

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd

# Each process must import the models again, which costs about as much as this many rows.
_ROWS_PER_PROCESS = 100_000


class Period(NamedTuple):
    history_from: dt.date | None = None
    start: dt.date | None = None
    end: dt.date | None = None


class Trial(NamedTuple):
    """One book's backtest."""

    symbol: str
    status: str
    scores: Batch
    rows: Batch
    rejects: list[Reject]
    last: tuple[dt.date | None, str]  # the date and flags of its last forecast
    written: bytes = b""  # its rows, as `write` has put them


class _Task(NamedTuple):
    symbol: str
    inputs: list[Close] | list[PortfolioInput]
    settings: Settings  # only what bears on this book, as it may be sent to another process
    first_day: dt.date
    keep_rows: bool
    periods: Periods
    write: Callable[[Sequence[Result]], bytes] | None

    @property
    def closes(self) -> int:
        return 0 if self.settings.portfolios else len(self.inputs)


def run_trials(
    prices: "pd.DataFrame",
    settings: Settings,
    period: Period,
    *,
    keep_rows: bool,
    periods: Periods,
    write: Callable[[Sequence[Result]], bytes] | None = None,
    parallel: bool = False,
    progress: OnProgress = lambda done, total: None,
) -> Iterator[Trial]:
    """A trial for each symbol, in order, judged over each of `periods`.

    `write` turns a book's rows into bytes, in the process that made them.
    The outcome is the same with or without `parallel`.
    """
    kept = _within(prices, period)
    first_day = period.start or dt.date.min
    assets = set(prices["symbol"].unique())
    for name, portfolio in settings.portfolios.items():
        if name in assets:
            raise InputError(f"{name} names both an asset and a portfolio. Rename one of them.")
        if absent := sorted(set(portfolio.feeds) - assets):
            hint = suggest(absent[0], assets)
            raise InputError(f"{name} needs closes of {absent[0]}, and none were given.{hint}")
    symbols = sorted(assets | settings.portfolios.keys())

    def member_moves(portfolio: Portfolio) -> list[PortfolioInput]:
        since = prices["date"].dt.date >= (period.history_from or dt.date.min)
        members, end = prices[since & prices["symbol"].isin(portfolio.feeds)], period.end
        inputs: list[PortfolioInput] = []
        for feed, closes in closes_by_symbol(members):
            moves = moves_of(closes, settings.for_symbol(feed).values)
            by_day = {close.date: close.price for close in closes}
            used = [
                dated_move(day, move, by_day[day])
                for day, move in moves.items()
                if not end or day <= end
            ]
            inputs.append(FeedMoves(feed, used))
            if end and len(used) < len(moves):  # a later close shows that no other is missing
                inputs.append(DayEnd(end, (feed,)))
        return inputs

    def tasks() -> Iterator[_Task]:
        histories = closes_by_symbol(kept)
        present = set(kept["symbol"].unique())
        for symbol in symbols:
            calendar = {symbol: settings.calendars[symbol]} if symbol in settings.calendars else {}
            narrowed = Settings(settings.for_symbol(symbol), calendars=calendar)
            inputs: list[Close] | list[PortfolioInput]
            if portfolio := settings.portfolios.get(symbol):
                narrowed = structs.replace(
                    narrowed, portfolios={symbol: portfolio}, calendars=settings.calendars
                )
                inputs = member_moves(portfolio)
            else:
                inputs = next(histories)[1] if symbol in present else []
            yield _Task(symbol, inputs, narrowed, first_day, keep_rows, periods, write)

    def advance(closes: float) -> None:
        progress(int(closes), len(kept))

    affordable = len(kept) * len(settings.book.models) // _ROWS_PER_PROCESS
    processes = min(_cores(), len(symbols), affordable) if parallel else 1
    return _in_pool(tasks(), processes, advance) if processes > 1 else _in_turn(tasks(), advance)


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
    return prices[dates.between(period.history_from or dt.date.min, end)]


def _in_turn(tasks: Iterable[_Task], advance: Callable[[float], None]) -> Iterator[Trial]:
    done = size = 0

    def report(share: float) -> None:
        advance(done + share * size)

    for task in tasks:
        size = task.closes
        yield _run(task, report)
        done += size


def _in_pool(
    tasks: Iterable[_Task], processes: int, advance: Callable[[float], None]
) -> Iterator[Trial]:
    totals: deque[int] = deque()

    def jobs() -> Iterator[Callable[[object], Trial]]:
        queued = 0
        for task in tasks:
            if not queued and task.closes and is_first_run():
                # Compile here, once and in view; the processes then find the kernels on disk.
                first = task.inputs[: task.settings.book.min_history + 10]
                _run(task._replace(inputs=first, periods={}))
            queued += task.closes
            totals.append(queued)
            yield partial(_run_apart, task)

    with Pool[Trial](processes) as pool:
        for trial in pool.map(jobs()):
            yield trial
            advance(totals.popleft())


def _run_apart(task: _Task, _: object) -> Trial:
    return _run(task)


def _run(task: _Task, progress: Callable[[float], None] | None = None) -> Trial:
    book = open_book(task.symbol, task.settings, first_day=task.first_day, rows_only=True)
    status = None
    inputs: Sequence[Any] = (
        [History(cast(list[Close], task.inputs))] if task.closes else task.inputs
    )
    results, rejects = book.apply(inputs, task.symbol, progress, today_in_utc())
    if isinstance(book, PortfolioBook) and (join := book.join()).awaited:
        status = f"stopped before {join.awaited_date}, for want of {', '.join(join.awaited[:5])}"
    dated: Sequence[Any] = task.inputs if task.closes else results
    if not dated or dated[-1].date < task.first_day:
        status = status or "out_of_range"
    status = status or (results[-1].status if results else "failed")
    rows = [row for result in results for row in exported_rows(result)] if task.keep_rows else []
    scores = []
    if task.periods:
        scores = summarise(book_history(task.symbol, book.settings, status, results), task.periods)
    official = ((one.date, official_row(one.rows)) for one in reversed(results))
    last = next(((date, row.flags) for date, row in official if row), (None, ""))
    return Trial(
        task.symbol, status, scores, rows, rejects, last, task.write(results) if task.write else b""
    )
