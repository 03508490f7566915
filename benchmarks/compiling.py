"""The first run's compile: a backtest of the default roster with an empty cache, then a full one.

Both run from a read-only copy of the package, so the cache must find its way to the user's folder.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from arch.data import sp500

from riskmon import app, models, state, stream, valuation

CLOSES = 1500


def install_read_only(folder: Path) -> None:
    """A file named `__pycache__` keeps the cache out even for root, whom permissions don't stop."""
    for package in (app, models, state, stream, valuation):
        source = Path(package.__path__[0])
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "__init__.py").touch()
    for inner in [folder, *filter(Path.is_dir, folder.rglob("*"))]:
        (inner / "__pycache__").touch()


def backtest(folder: Path) -> tuple[float, dict[Path, int]]:
    """Its seconds, and when each cached kernel was written."""
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment = inherited | {"XDG_CACHE_HOME": str(folder / "cache"), "HOME": str(folder)}
    command = [sys.executable, "-m", "riskmon.app", "backtest", "SPX.csv"]
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - began
    return seconds, {path: path.stat().st_mtime_ns for path in folder.rglob("*.nbc")}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        install_read_only(folder / "riskmon")
        sp500.load()["Adj Close"][:CLOSES].rename("close").to_csv(folder / "SPX.csv")
        (first, written), (second, kept) = backtest(folder), backtest(folder)
    print(
        f"First run {first:.1f} s, second {second:.1f} s: the compile takes {first - second:.1f} s"
    )
    print("(target under 60 s).", end=" ")
    if not written or kept != written:
        raise SystemExit("The read-only install did not keep its kernels.")
    print(f"The read-only install cached {len(written)} kernels and compiled none again.")
