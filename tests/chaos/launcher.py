"""Runs a riskmon command with traps around the steps of its commits. The product has none.

A trap is a file `trap.STEP.SIGNAL` in the working folder. The first process to reach that step
renames it to `sprung.PID`, and sends itself the signal.
"""

import os
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from riskmon.app.cli import main
from riskmon.state.store import Store
from riskmon.stream.kafka.log import Log
from riskmon.stream.portfolios.intake import Intake
from riskmon.stream.portfolios.journal import Journal
from riskmon.stream.portfolios.runs import Runs
from riskmon.stream.worker import agent, transport
from riskmon.stream.worker.agent import Worker

SESSION_SECONDS = 3  # in place of 10, to fit more faults into a run
SLICE = 25  # in place of thousands, so that a backlog is committed in several
UNSAVED_SECONDS = 0.5  # in place of 30, so that books are also saved between two slices
WORKER_STEPS = (
    "before-messages",
    "amid-messages",
    "before-snapshots",
    "amid-snapshots",
    "before-position",
    "after-position",
)
STORE_STEPS = ("before-transaction", "before-commit", "after-commit")
PORTFOLIO_STEPS = (
    "in-admission",
    "after-admission",
    "in-run",
    "before-progress",
    "before-outbox",
    "amid-outbox",
    "after-outbox",
)


def launch(folder: Path, log: Path, arguments: list[str]) -> None:
    os.chdir(folder)
    with log.open("ab") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    transport._SESSION_SECONDS = SESSION_SECONDS
    agent._SLICE, agent._UNSAVED_SECONDS = SLICE, UNSAVED_SECONDS
    _trap_worker()
    _trap_store(arguments[0])
    _trap_portfolios()
    main(arguments, prog_name="riskmon")


def _armed(step: str) -> list[Path]:
    return list(Path().glob(f"trap.{step}.*"))


def _reach(step: str) -> None:
    for trap in _armed(step):
        with suppress(FileNotFoundError):  # another process was quicker
            trap.rename(f"sprung.{os.getpid()}")
            os.kill(os.getpid(), signal.Signals[trap.suffix[1:]])


def _trap_worker() -> None:
    send, save, advance = Worker._send, Worker._save, Worker._advance

    async def trapped_send(worker: Worker, messages: list[Any]) -> None:
        _reach("worker-before-messages")
        if _armed("worker-amid-messages") and (half := len(messages) // 2):
            await send(worker, messages[:half])
            _reach("worker-amid-messages")
            messages = messages[half:]
        await send(worker, messages)

    async def trapped_save(worker: Worker, snapshots: Any) -> None:
        books = list(snapshots.items())
        if books:
            _reach("worker-before-snapshots")
        if _armed("worker-amid-snapshots") and (half := len(books) // 2):
            await save(worker, dict(books[:half]))
            _reach("worker-amid-snapshots")
            books = books[half:]
        await save(worker, dict(books))
        _reach("worker-before-position")

    async def trapped_advance(worker: Worker, positions: dict[int, int]) -> None:
        await advance(worker, positions)
        if worker.is_flowing():  # not the write that begins a term
            _reach("worker-after-position")

    Worker._send, Worker._save, Worker._advance = trapped_send, trapped_save, trapped_advance


def _trap_store(command: str) -> None:
    transaction = Store.transaction

    @contextmanager
    def trapped(store: Store) -> Iterator[Any]:
        _reach(f"{command}-before-transaction")
        with transaction(store) as writer:
            yield writer
            _reach(f"{command}-before-commit")
        _reach(f"{command}-after-commit")

    Store.transaction = trapped


def _trap_portfolios() -> None:
    def then(method: Callable[..., None], step: str) -> Callable[..., None]:
        def trapped(*arguments: Any) -> None:
            method(*arguments)
            _reach(step)

        return trapped

    send, add_progress = Log.send, Journal.add_progress

    def trapped_send(log: Log, given: Iterable[Any]) -> None:
        messages = list(given)
        if not any(one.topic.endswith(".results") for one in messages):
            return send(log, messages)
        _reach("serve-before-outbox")
        if _armed("serve-amid-outbox") and (half := len(messages) // 2):
            send(log, messages[:half])
            _reach("serve-amid-outbox")
            messages = messages[half:]
        send(log, messages)
        return _reach("serve-after-outbox")

    def trapped_progress(journal: Journal) -> None:
        if journal._marks.get(journal._stale):
            _reach("serve-before-progress")
        add_progress(journal)

    Intake.seal = then(Intake.seal, "serve-in-admission")
    Intake._commit = then(Intake._commit, "serve-after-admission")
    Runs._on_commit = then(Runs._on_commit, "serve-in-run")
    Log.send, Journal.add_progress = trapped_send, trapped_progress
