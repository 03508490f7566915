"""What trades and positions cost `ingest`, against release 2 and as they grow.

Times are of the wall clock, start-up included. Each command starts from a copy of the same store.
"""

import shutil
import tempfile
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from .installs import IS_POSSIBLE, Cost, Install, of_release, of_today

SYMBOLS = [f"S{number:04}" for number in range(2000)]
DAYS = pd.bdate_range("2019-01-01", periods=750).date
HELD = 50
_CHEAP_ASSETS = ("--models", "ewma-normal")
_LISTS = "portfolio,date,symbol,quantity,multiplier,parent"
_TRADES = "portfolio,date,id,symbol,quantity,multiplier"


def written(path: Path, header: str, lines: Iterable[str]) -> Path:
    path.write_text("\n".join((header, *lines)))
    return path


def prices_file(path: Path, count: int, days: slice) -> Path:
    moves = np.random.default_rng(0).normal(0, 0.01, (len(DAYS), count))
    closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), DAYS, SYMBOLS[:count])[days]
    closes.stack().rename_axis(["date", "symbol"]).rename("close").to_csv(path)
    return path


class Desk:
    """A store to which each trial adds something."""

    def __init__(self, install: Install, *first: object) -> None:
        self._install, self._store = install, install.folder / "first.duckdb"
        self._store.unlink(missing_ok=True)
        install.run(2, "ingest", *first, "--db", self._store, *_CHEAP_ASSETS)

    def ingest(self, *arguments: object) -> Cost:
        shutil.copy(self._store, self._store.with_name("trial.duckdb"))
        return self.go_on(*arguments)

    def go_on(self, *arguments: object) -> Cost:
        return self._install.run(2, "ingest", *arguments, "--db", "trial.duckdb", *_CHEAP_ASSETS)


def trades(folder: Path, old: Install, new: Install) -> None:
    prices = prices_file(folder / "prices.csv", HELD + 1, slice(None))
    held = (f"DESK,{DAYS[250]},{symbol},1000,10,FIRM" for symbol in SYMBOLS[:HELD])
    first = (prices, "--positions", written(folder / "held.csv", _LISTS, held))
    before, today = Desk(old, *first), Desk(new, *first)
    print(f"{'trades on the last of 500 days':34}release 2      today")
    cases = {"1 in a held symbol": SYMBOLS[:1], "1 in a new symbol": SYMBOLS[HELD : HELD + 1]}
    cases |= {f"{count:,}": SYMBOLS[:HELD] * (count // HELD) for count in (2000, 20_000, 200_000)}
    for name, symbols in cases.items():
        lines = (f"DESK,{DAYS[-1]},T{at},{symbol},1,10" for at, symbol in enumerate(symbols))
        given = ("--trades", written(folder / "trades.csv", _TRADES, lines))
        was = f"{before.ingest(*given).seconds:7.1f} s" if len(symbols) <= 20_000 else " " * 9
        now = min(today.ingest(*given).seconds for _ in range(3))
        print(f"{name:34}{was}{now:9.2f} s", flush=True)


def firm(folder: Path, new: Install) -> None:
    """Each desk holds every symbol. Release 2 refuses such a firm."""
    evening = prices_file(folder / "evening.csv", len(SYMBOLS), slice(-1, None))
    today = Desk(new, prices_file(folder / "prices.csv", len(SYMBOLS), slice(-300, -1)))
    print(f"{'positions in 2,000 symbols':34}     load    next evening    peak memory")
    for desks in (10, 100):
        pairs = product(range(desks), SYMBOLS)
        lines = (f"D{desk},{DAYS[-2]},{symbol},{desk + 1},10,FIRM" for desk, symbol in pairs)
        load = today.ingest("--positions", written(folder / "firm.csv", _LISTS, lines))
        day = today.go_on(evening)
        most = max(*load.megabytes, *day.megabytes)
        name = f"{desks * len(SYMBOLS):,} in {desks} desks"
        print(f"{name:34}{load.seconds:7.1f} s{day.seconds:14.1f} s{most:12,.0f} MB", flush=True)


def main() -> None:
    if not IS_POSSIBLE:
        print("trades: skipped, as it needs Linux and taskset")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        new = of_today(folder)
        trades(folder, of_release(2, folder), new)
        firm(folder, new)
