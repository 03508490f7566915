"""A whole universe on the defaults: how long `ingest` takes, and whether its memory levels off.

`python -m benchmarks.universe STOCKS` sets the size.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from .installs import IS_POSSIBLE, of_today
from .stocks import stocks

STOCKS, PARTS = 500, 5


def main(count: int = STOCKS) -> None:
    if not IS_POSSIBLE:
        print("The benchmark of a universe needs Linux and taskset.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder, prices = Path(name), stocks(count)
        prices.to_csv(folder / "prices.csv", index=False)
        install = of_today(folder)
        cost = install.run(2, "ingest", folder / "prices.csv", "--db", "universe.duckdb")
        stored = (install.folder / "universe.duckdb").stat().st_size
    print(f"{count} stocks with {len(prices):,} closes, on two cores, compile included")
    print(f"{cost.seconds:.0f} s: {len(prices) / cost.seconds:,.0f} closes a second")
    peaks = ", ".join(f"{part.max():,.0f}" for part in np.array_split(cost.megabytes, PARTS))
    print(f"Peak memory in each of {PARTS} parts of the run: {peaks} MB (target: it levels off)")
    print(f"The store has {stored / 1e6:,.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
