"""Copies of both releases, and what their commands cost in time and memory. It needs Linux."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from riskmon import app, models, state, stream, valuation
from riskmon.state.settings import DEFAULT_MODELS

from . import releases

RELEASE_1_MODELS = tuple(model for model in DEFAULT_MODELS if model != "calibrated")
SAME_ROSTER = ("--models", ",".join(RELEASE_1_MODELS))
IS_POSSIBLE = hasattr(os, "sched_getaffinity") and bool(shutil.which("taskset"))


class Cost(NamedTuple):
    seconds: float
    megabytes: list[float]  # of all its processes together, at even times
    processor_seconds: float


class Install:
    """A copy of a release with its bytecode but no kernels, as after `make`."""

    def __init__(self, folder: Path, packages: list[Path]) -> None:
        self.folder, root = folder, folder / "lib" / "riskmon"
        for package in packages:
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(package, root / package.name, ignore=ignore)
        (root / "__init__.py").touch()
        subprocess.run([sys.executable, "-m", "compileall", "-qq", root], check=True)

    def run(self, cores: int, *arguments: object, first_core: int = 0) -> Cost:
        mine = ("RISKMON_", "NUMBA_CACHE_DIR")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(mine)}
        allowed = sorted(os.sched_getaffinity(0))[first_core:][:cores]
        command = [sys.executable, "-P", "-m", "riskmon.app", *map(str, arguments)]
        began, used, sizes = time.perf_counter(), _used_by_children(), []
        with subprocess.Popen(
            ["taskset", "-c", ",".join(map(str, allowed)), *command],
            cwd=self.folder,
            env=inherited | {"PYTHONPATH": str(self.folder / "lib")},
            stdout=subprocess.DEVNULL,
        ) as process:
            while process.poll() is None:
                sizes.append(megabytes(process.pid))
                time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"{self.folder.name}: riskmon {arguments[0]} failed")
        return Cost(time.perf_counter() - began, sizes, _used_by_children() - used)


def _used_by_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def megabytes(pid: int | str) -> float:
    """The resident memory of a process and its children."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(map(megabytes, children))
    return 0.0


def of_release(release: int, folder: Path) -> Install:
    root = releases.installed(release) / "riskmon"
    return Install(folder / f"release-{release}", [one for one in root.iterdir() if one.is_dir()])


def of_today(folder: Path) -> Install:
    packages = (app, models, state, stream, valuation)
    return Install(folder / "today", [Path(one.__path__[0]) for one in packages])
