"""Independent jobs, run by a process for each core.

The processes are plain interpreters that import riskmon. Unlike those of multiprocessing, they
never import the caller's script and are no forks, so any script or threaded server may start them.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, Generic, TypeVar

from .errors import RiskmonError

T = TypeVar("T")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; work()"
_ahead: "list[subprocess.Popen[bytes]]" = []  # started before there was a pool to take them


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """How many processes can work side by side."""
    has_interpreter = sys.executable and not getattr(sys, "frozen", False)
    return usable_cores() if has_interpreter else 1


@contextmanager
def starting_ahead(most: int) -> Iterator[None]:
    """Start processes for a pool that is likely to come. They import while the caller does.

    It is for a command's main thread. Those that no pool has taken end with the block.
    """
    try:
        if (count := min(cores(), most)) > 1:
            _ahead.extend(_start() for _ in range(count))
        yield
    finally:
        while _ahead:
            (process := _ahead.pop()).kill()
            _close(process)


class Pool(ExitStack, Generic[T]):
    """Use it in a `with` block, whose end ends the processes.

    They start at once, so they do their imports while the caller compiles the kernels. A job is
    called with a stand-in for `host`, whose methods run in a thread of this process.
    """

    def __init__(self, size: int, host: object = None) -> None:
        super().__init__()
        self._size, self._host = size, host
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._threads = ThreadPoolExecutor(size)
        with ExitStack() as stack:
            pipes = stack.enter_context(ExitStack())  # closed once no thread uses them
            stack.callback(self._threads.shutdown, cancel_futures=True)
            for _ in range(size):
                process = _ahead.pop() if _ahead else _start()
                pipes.callback(_close, process)
                stack.callback(process.kill)
                self._idle.put(process)
            self.push(stack.pop_all())

    def map(self, jobs: Iterable[Callable[[Any], T]]) -> Iterator[T]:
        """What each job returns, in order. Only a few are read ahead, which bounds memory."""
        running: deque[Future[T]] = deque()
        for job in jobs:
            running.append(self._threads.submit(self._run, job))
            if len(running) > 3 * self._size:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _run(self, job: Callable[[Any], T]) -> T:
        process = self._idle.get()
        try:
            kind, answer = _exchange(process, job)
            while kind == "ask":
                name, arguments = answer
                kind, answer = _exchange(process, getattr(self._host, name)(*arguments))
        except BaseException:
            process.kill()  # it may await an answer, and must not take the next job for one
            raise
        finally:
            self._idle.put(process)
        if kind == "raise":
            raise answer
        value: T = answer
        return value


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        process_group=0,  # Ctrl-C reaches only the parent, which ends them
    )


def _close(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        pass
    process.wait()


def _exchange(process: "subprocess.Popen[bytes]", message: object) -> Any:
    assert process.stdin
    assert process.stdout
    try:
        _send(process.stdin, message)
        return _receive(process.stdout)
    except (EOFError, OSError):
        raise RiskmonError(
            f"A process that was running the books ended with status {process.wait()}, perhaps "
            "for want of memory. Nothing stored is lost. Run the command again."
        ) from None


def _send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.writelines((len(data).to_bytes(8), data))
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    size = int.from_bytes(pipe.read(8))
    if not size or len(data := pipe.read(size)) < size:
        raise EOFError
    return pickle.loads(data)


class _Host:
    """Passes each call of a method to the parent's `host`."""

    def __init__(self, answers: IO[bytes]) -> None:
        self._answers = answers

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._ask, name)

    def _ask(self, name: str, *arguments: object) -> Any:
        _send(self._answers, ("ask", (name, arguments)))
        return _receive(sys.stdin.buffer)


def work() -> None:
    """Run jobs until the parent goes, however it does."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may pass for an answer
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if hasattr(os, "nice"):  # all that they make waits for the parent, which must not fall behind
        os.nice(5)
    import_module(".ingest", __package__)  # now, as the first job may be a while in coming
    gc.freeze()
    gc.set_threshold(50_000)
    with suppress(EOFError, OSError):
        while True:
            job = _receive(sys.stdin.buffer)
            try:
                answer = "return", job(_Host(answers))
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = "raise", error
            _send(answers, answer)
