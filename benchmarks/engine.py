"""Backtests against arch and on two cores, and how a close's cost grows with books and age."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500
from msgspec import structs

from riskmon.app import backtest
from riskmon.app.backtesting.run import Period, run_backtests
from riskmon.app.monitor.changes import price_table
from riskmon.models.garch.fallback import arch_model_of
from riskmon.state.asset.book import AssetBook, AssetSnapshot
from riskmon.state.book.snapshot import read_snapshot, write_snapshot
from riskmon.state.books import restore
from riskmon.state.ingest import ingest
from riskmon.state.records import Close
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.store import Store

WINDOW = 2000
NINE = list(product(("garch", "gjr", "egarch"), ("normal", "t", "ged")))
PRICES = sp500.load()["Adj Close"]
RETURNS = np.diff(np.log(PRICES.to_numpy()))
DAILY = {"window": WINDOW, "min_history": WINDOW, "models": [f"{a}-{b}" for a, b in NINE]}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def closes(count: int) -> list[Close]:
    """Real returns, repeated as often as needed, on weekdays that end in 2018."""
    prices = 1000 * np.exp(np.resize(RETURNS, count).cumsum())
    days = pd.bdate_range(end="2018-12-31", periods=count).date
    return list(map(Close, days, prices.tolist()))


def against_arch(spots: int = 6, days: int = 5) -> None:
    """riskmon runs every day. arch runs a few in a row at spots across the same span."""
    backtest(PRICES[: WINDOW + 3], refit_every=1, **DAILY)
    tested = len(PRICES) - WINDOW
    ours = seconds(lambda: backtest(PRICES, refit_every=1, **DAILY)) / tested
    theirs = 0.0
    for first, (recursion, density) in product(np.linspace(0, tested - days - 2, spots), NINE):
        start = None
        for day in range(int(first), int(first) + days + 1):
            began = time.perf_counter()
            model = arch_model_of(100 * RETURNS[day : day + WINDOW], recursion, density)
            fitted = model.fit(disp="off", starting_values=start)
            fitted.forecast(horizon=1)
            theirs += (time.perf_counter() - began) * (start is not None) / (spots * days)
            start = fitted.params.to_numpy(copy=True)
            start[3] += 1e-8 * (recursion != "egarch")  # else rounding can put it off its bound
    print(f"Nine models refitted daily: {ours * 1e3:.2f} ms a day, arch {theirs * 1e3:.0f} ms")
    print(f"  {theirs / ours:.0f} times arch (target 60)")


def on_two_cores(symbols: int = 8) -> None:
    history = closes(4000)
    table = price_table((f"S{n}", close) for n in range(symbols) for close in history)
    models = tuple(DAILY["models"])
    settings = Settings(BookSettings(models, None, 0.99, window=WINDOW, min_history=WINDOW))
    daily = structs.replace(settings.book, refit_volatility_every=1)
    rows, times = [], []
    for parallel in (False, True):
        trials = run_backtests(
            table, Settings(daily), Period(), keep_rows=True, periods={}, parallel=parallel
        )
        times.append(seconds(lambda trials=trials: rows.append([one.rows for one in trials])))
    print(f"{symbols} symbols: {times[0]:.1f} s on one core, {times[1]:.1f} s on two")
    print(f"  {times[0] / times[1]:.2f} times (target 1.7); rows identical: {rows[0] == rows[1]}")


def warm(history: list[Close]) -> AssetBook:
    book = AssetBook("S", BookSettings())
    book.apply(history, "benchmark")
    return book


def with_more_books(turns: int = 5) -> None:
    """The two sizes take turns, so that a change in the machine's pace hits both."""
    history = closes(2604)
    saved = read_snapshot(warm(history[:2600]).save(), AssetSnapshot)
    snapshots = [write_snapshot(structs.replace(saved, symbol=f"S{n}")) for n in range(5000)]

    def cost(count: int) -> float:
        books = list(map(restore, snapshots[:count]))
        began = time.perf_counter()
        for close, book in product(history[2600:2602], books):
            book.apply([close], "benchmark")
            book.save()
        return (time.perf_counter() - began) / (2 * count)

    costs = np.mean([(cost(500), cost(5000), cost(500)) for _ in range(turns)], axis=0)
    few, many = (costs[0] + costs[2]) / 2, costs[1]
    print(f"A close and its snapshot: {few * 1e3:.2f} ms with 500 books,", end=" ")
    print(f"{many * 1e3:.2f} ms with 5,000: {many / few:.2f} times (target 1.3)")

    tracemalloc.start()
    books = list(map(restore, snapshots[:100]))
    for close, book in product(history[2600:], books):
        book.apply([close], "benchmark")
    held = tracemalloc.get_traced_memory()[0] / len(books)
    tracemalloc.stop()
    size = len(books[0].save())
    print(f"A book: {held / 1e3:.0f} kB in memory (target 100), {size / 1e3:.0f} saved (target 64)")


def with_more_history(timed: int = 250, days: int = 8) -> None:
    """The timed closes are the same at each age. At 5 years the window is only half full."""
    tail = closes(12_500 + timed + days)
    for years in (5, 10, 50):
        history = tail[12_500 - 250 * years :]
        with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "s.duckdb")) as store:

            def deliver(some: list[Close], store: Store = store) -> None:
                ingest(store, price_table(("S", one) for one in some), Settings(), source="")

            deliver(history[: -timed - days])
            book = restore(store.snapshots(["S"])["S"])
            recent = history[-timed - days : -days]
            close = seconds(lambda book=book, recent=recent: book.apply(recent, "")) / timed
            deliver(recent)
            daily = min(seconds(lambda one=one: deliver([one])) for one in history[-days:])
        print(f"After {years} years: {close * 1e3:.2f} ms a close, {daily * 1e3:.0f} ms an ingest")


def main() -> None:
    with np.errstate(over="ignore"):  # arch's search overflows on its way
        against_arch()
    on_two_cores()
    with_more_books()
    with_more_history()
