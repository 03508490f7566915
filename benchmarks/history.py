"""Years of history and the first run, each as a ratio to release 1, by both releases' commands.

Times are of the wall clock, start-up included, and both releases run release 1's default models.
Today's code runs before release 1 and again after it, so that a change in the machine's pace hits
both. `python -m benchmarks.history FEW MANY` sets the numbers of stocks.
"""

import os
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .installs import IS_POSSIBLE, SAME_ROSTER, Cost, Install, of_release, of_today
from .stocks import stocks

FEW, MANY = 16, 64
_STORE = "stocks.duckdb"


def show(name: str, old: Cost, new: Sequence[Cost], target: int) -> None:
    first, second = (cost.seconds for cost in new)
    times = f"{2 * old.seconds / (first + second):5.2f} times (target {target})"
    print(f"{name:32}{old.seconds:7.1f} s{first:7.1f} s{second:7.1f} s  {times}", flush=True)


def prices_file(folder: Path, count: int) -> Path:
    prices, path = stocks(count), folder / f"{count}.csv"
    prices.to_csv(path, index=False)
    print(f"{f'{count} stocks, {len(prices):,} closes':32}release 1   today, twice")
    return path


def demo(old: Install, new: Install, folder: Path) -> None:
    first, before = new.run(2, "demo"), old.run(2, "demo")
    show("demo, compile included", before, [first, of_today(folder / "again").run(2, "demo")], 2)


def ingest(old: Install, new: Install, prices: Path) -> Cost:
    """Release 1 runs in one process, so it is timed once. Returns the last cost on one core."""

    def today(cores: int) -> Cost:
        (new.folder / _STORE).unlink(missing_ok=True)
        return new.run(cores, "ingest", prices, "--db", _STORE, *SAME_ROSTER)

    one, two = [today(1)], [today(2)]
    (old.folder / _STORE).unlink(missing_ok=True)
    before = old.run(2, "ingest", prices, "--db", _STORE)
    two.append(today(2))
    one.append(today(1))
    show("ingest, one core", before, one, 5)
    show("ingest, two cores", before, two, 8)
    peaks = (f"{max(cost.megabytes):,.0f}" for cost in (before, one[0], two[0]))
    print("  peak memory: release 1 {} MB; today {} MB, and {} MB on two cores".format(*peaks))
    return one[-1]


def compare(name: str, old: Install, new: Install, *arguments: object) -> None:
    first = new.run(2, *arguments, *SAME_ROSTER)
    before = old.run(2, *arguments)
    show(f"{name}, two cores", before, [first, new.run(2, *arguments, *SAME_ROSTER)], 4)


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
        old, new = of_release(1, folder), of_today(folder)
        demo(old, new, folder)
        # Stocks may need a kernel that the demo does not.
        stocks(1).to_csv(folder / "one.csv", index=False)
        for install in (old, new):
            install.run(2, "backtest", folder / "one.csv")

        prices = prices_file(folder, few)
        second_core(new, prices, ingest(old, new, prices))
        compare("rebuild", old, new, "rebuild", "--db", _STORE)
        compare("backtest", old, new, "backtest", prices)
        compare("backtest --rows", old, new, "backtest", prices, "--rows", "rows.csv")

        prices = prices_file(folder, many)
        ingest(old, new, prices)
        compare("backtest", old, new, "backtest", prices)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
