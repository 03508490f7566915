"""On the first run, a second process compiles the kernels while this one starts up.

The two share nothing but the disk cache. Each waits for a kernel that the other is compiling.
Whatever the second has not begun, or fails to store, this one compiles for itself.
"""

import datetime as dt
import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Does nothing if the cache is full or can't be written, or if there is only one core."""
    from ..models.garch.ahead import is_first_run
    from ..state.pool import cores

    process = None
    if cores() > 1 and is_first_run():
        # The same path finds the same copy of the package, and so the same cache.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(
                command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
            )
    try:
        if process:
            _compile_meanwhile()
        yield
    finally:
        if process:
            process.kill()
            process.wait()


def _compile_meanwhile() -> None:
    """Kernels that are needed after the GARCH search, which this process would else sit out."""
    import numpy as np

    from ..models.garch.ahead import compiled_examine
    from ..models.pareto import fit_pareto

    compiled_examine()
    fit_pareto(np.arange(1.0, 100.0))


def compile_later_kernels() -> None:
    """The GARCH search, then those of the other default models, then those of a portfolio."""
    import numpy as np

    from ..models.garch.ahead import compiled_ascend

    compiled_ascend()

    from ..models.portfolio.standalone import standalone_var
    from ..state.asset.book import AssetBook
    from ..state.records import Close
    from ..state.settings import BookSettings

    returns = np.random.default_rng(0).normal(0, 0.01, 600)
    first, prices = dt.date(2000, 1, 1), np.exp(np.cumsum(returns)).tolist()
    closes = [Close(first + dt.timedelta(day), price) for day, price in enumerate(prices)]
    # The command meets `calibrated` last, so the two processes start from opposite ends.
    for settings in (
        BookSettings(models=("ewma-normal", "ewma-t", "calibrated")),
        BookSettings(regulatory=True),
    ):
        AssetBook("X", settings).apply(closes, "first run")
    standalone_var(returns.reshape(-1, 2), np.ones(2), 0.99)


if __name__ == "__main__":
    gc.disable()
    compile_later_kernels()
