"""Years of history and the first run, each as a ratio to release 1, by both releases' commands.

Times are of the wall clock, start-up included. Both releases run release 1's default models,
unless a line says otherwise. `python -m benchmarks.history FEW MANY` sets the numbers of stocks.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .installs import IS_POSSIBLE, SAME_ROSTER, Cost, Install, of_release_1, of_today
from .stocks import stocks

FEW, MANY = 16, 64


def show(name: str, old: Cost, new: Cost, target: int | None = None) -> None:
    times = f"{old.seconds / new.seconds:5.1f} times" + (f" (target {target})" if target else "")
    print(f"{name:44}{old.seconds:7.1f} s{new.seconds:7.1f} s {times}", flush=True)


def prices_file(folder: Path, count: int) -> Path:
    prices, path = stocks(count), folder / f"{count}.csv"
    prices.to_csv(path, index=False)
    print(f"{f'{count} stocks, {len(prices):,} closes':44}release 1    today")
    return path


def ingest(old: Install, new: Install, prices: Path) -> tuple[Cost, Cost]:
    """Release 1 runs in one process, so it is timed once. Returns both costs on one core."""
    one = new.run(1, "ingest", prices, "--db", f"{prices.stem}.duckdb", *SAME_ROSTER)
    before = old.run(2, "ingest", prices, "--db", f"{prices.stem}.duckdb")
    two = new.run(2, "ingest", prices, "--db", f"{prices.stem}-two.duckdb", *SAME_ROSTER)
    show("ingest, one core", before, one, 5)
    show("ingest, two cores", before, two, 8)
    peaks = (f"{max(cost.megabytes):,.0f}" for cost in (before, one, two))
    print("  peak memory: release 1 {} MB; today {} MB, and {} MB on two cores".format(*peaks))
    return before, one


def backtest(old: Install, new: Install, prices: Path, *flags: str) -> None:
    before = old.run(2, "backtest", prices, *flags)
    after = new.run(2, "backtest", prices, *flags, *SAME_ROSTER)
    show(" ".join(("backtest", *flags[:1])) + ", two cores", before, after, 4)


def second_core(new: Install, prices: Path, alone: Cost) -> None:
    """Cores that share a cache, or a host, do less than twice the work of one."""

    def on_core(core: int) -> float:
        arguments = ("ingest", prices, "--db", f"core-{core}.duckdb", *SAME_ROSTER)
        return new.run(1, *arguments, first_core=core).seconds

    if len(os.sched_getaffinity(0)) > 1:
        with ThreadPoolExecutor() as threads:
            work = sum(alone.seconds / seconds for seconds in threads.map(on_core, (0, 1)))
        print(f"  two separate ingests, one on each core, do {work:.2f} times the work of one")


def main(few: int = FEW, many: int = MANY) -> None:
    if not IS_POSSIBLE:
        print("The benchmark of history needs Linux and taskset, to hold a command to one core.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old, new = of_release_1(folder), of_today(folder)
        show("demo, compile included", old.run(2, "demo"), new.run(2, "demo"), 2)
        # Stocks may need a kernel that the demo does not.
        stocks(1).to_csv(folder / "one.csv", index=False)
        for install in (old, new):
            install.run(2, "backtest", folder / "one.csv")

        prices = prices_file(folder, few)
        before, one = ingest(old, new, prices)
        second_core(new, prices, one)
        own = new.run(2, "ingest", prices, "--db", "own.duckdb")
        show("ingest, two cores, today's default roster", before, own)
        rebuild = ("rebuild", "--db", f"{prices.stem}.duckdb")
        show("rebuild, two cores", old.run(2, *rebuild), new.run(2, *rebuild), 4)
        backtest(old, new, prices)
        backtest(old, new, prices, "--rows", "rows.csv")

        prices = prices_file(folder, many)
        ingest(old, new, prices)
        backtest(old, new, prices)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
