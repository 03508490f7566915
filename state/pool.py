"""Run independent jobs in a process for each core.

The processes are loky's. Unlike those of multiprocessing, they are no forks and never import the
caller's script, so any script, notebook or threaded server may start them.
"""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from .errors import RiskmonError

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_JOBS_AHEAD = 3  # for each process


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """The number of processes that can work side by side. It is 1 where none can be started."""
    has_interpreter = sys.executable and not getattr(sys, "frozen", False)
    return usable_cores() if has_interpreter and not multiprocessing.current_process().daemon else 1


@contextmanager
def process_pool(
    function: Callable[[Job], Answer], size: int
) -> Iterator[Callable[[Iterable[Job]], Iterator[tuple[Job, Answer]]]]:
    """Start processes, and give a function that yields each job with its answer, in order.

    It reads only a few jobs ahead, which bounds memory. The processes end with the block.
    """
    from loky import ProcessPoolExecutor

    def run_all(jobs: Iterable[Job]) -> Iterator[tuple[Job, Answer]]:
        running: deque[tuple[Job, Future[Path]]] = deque()
        for number, job in enumerate(jobs):
            running.append((job, pool.submit(_run, function, job, Path(folder, str(number)))))
            if len(running) > _JOBS_AHEAD * size:
                yield collect(*running.popleft())
        while running:
            yield collect(*running.popleft())

    def collect(job: Job, future: Future[Path]) -> tuple[Job, Answer]:
        answer = pickle.loads((path := future.result()).read_bytes())
        path.unlink()
        return job, answer

    # Without psutil or pgrep, loky can't look for the children of a process. Ours have none.
    warnings.filterwarnings("ignore", "Failed to kill subprocesses")
    parent, kept_open = multiprocessing.Pipe(duplex=False)
    with _explaining_full_disk():
        temporary = TemporaryDirectory(prefix="riskmon-")
    with temporary as folder, parent, kept_open:
        environment = {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1", **os.environ}
        pool = ProcessPoolExecutor(
            size, initializer=_prepare, initargs=(parent, folder, function), env=environment
        )
        try:
            with _ctrl_c_blocked():
                pool.submit(int)  # a first job starts them, so they import while the caller works
            yield run_all
        except BrokenExecutor as error:
            raise RiskmonError(
                "A process that was running the books ended, perhaps for want of memory. Nothing "
                "stored is lost. Run the command again."
            ) from error
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes that start in this block never see Ctrl-C. Their parent does, and ends them."""
    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(parent: Connection, folder: str, _function: object) -> None:
    """Set up a new process. Receiving the function has imported all that it needs."""

    def exit_with_parent() -> None:
        with suppress(EOFError):
            parent.recv()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    os.nice(5)  # every answer waits for the parent, which must not fall behind
    gc.freeze()
    gc.set_threshold(50_000)


def _run(function: Callable[[Job], Answer], job: Job, path: Path) -> Path:
    """Answer in a file. A process that died halfway through a long message would hang the pool."""
    answer = pickle.dumps(function(job), pickle.HIGHEST_PROTOCOL)
    with _explaining_full_disk():
        path.write_bytes(answer)
    return path


@contextmanager
def _explaining_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RiskmonError(
            f"A temporary file could not be written ({error}). Nothing stored is lost. Check the "
            "disk's space, or set TMPDIR to another folder, then run the command again."
        ) from error
