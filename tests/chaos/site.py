"""The commands under test, and the supervisor that an operator would run them under."""

import asyncio
import datetime as dt
import itertools
import json
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

from riskmon.state.settings import BookSettings, KafkaSettings

from .launcher import launch

SETTINGS = BookSettings(models=("ewma-normal", "garch-t", "median"), window=300, min_history=100)
PORTFOLIO = "DESK"
MEMBERS = {"ALPHA": 0.5, "BETA": -0.2, "STRAY": 0.7}
DESKS = {"NORTH": {"ALPHA": 300, "GAMMA": -100}, "SOUTH": {"BETA": 200}}  # quantities, under FIRM
PATIENCE = 90  # seconds
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.chaos.preload"])


class ChaosError(Exception):
    """The guarantee did not hold, or the system did not recover."""


class Command:
    def __init__(self, process: BaseProcess, log: Path) -> None:
        self.process, self.log = process, log

    def output(self) -> str:
        return self.log.read_text()

    def signal(self, number: int) -> None:
        if self.process.is_alive() and self.process.pid:
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, number)

    async def ended(self) -> int | None:
        await until(lambda: not self.process.is_alive(), f"the end of {self.log.stem}")
        return self.process.exitcode


def write_positions(path: Path, later: Mapping[dt.date, Mapping[str, float]]) -> None:
    """The opening positions of the portfolio and of the firm's desks, and the former's lists."""
    lists = [("", MEMBERS), *sorted(later.items())]
    lines = [f"{PORTFOLIO},{s},{w},,{date},\n" for date, held in lists for s, w in held.items()]
    lines += (f"{desk},{s},,{q},,FIRM\n" for desk, held in DESKS.items() for s, q in held.items())
    path.write_text("portfolio,symbol,weight,quantity,date,parent\n" + "".join(lines))


class Site:
    def __init__(self, folder: Path, kafka: KafkaSettings) -> None:
        self.folder, self._kafka = folder, kafka
        self.commands: list[Command] = []
        self._numbers = itertools.count(1)
        self._wanted: dict[str, Command] = {}
        self.own_exits: list[str] = []  # the last words of those that stopped by themselves
        models = json.dumps(SETTINGS.models)
        book = f"window = {SETTINGS.window}\nmin_history = {SETTINGS.min_history}\n"
        (folder / "riskmon.toml").write_text(
            f'models = {models}\nportfolio_models = ["ewma-normal", "hs"]\n{book}'
            "[portfolios.FIRM]\nlimits = { var = 15000 }\n"
            f"[portfolios.{PORTFOLIO}]\nmodels = {models}\n"
            "limits = { var = 0.02, stress = 0.05 }\n"
            '[scenarios.spring]\nreplay = "1950-03-01:1950-04-01"\n'
            '[scenarios.fall]\nshocks = { GAMMA = "-20%" }\nothers = "correlated"\n'
            "[alerts]\nalert_days = 99999\n"
        )
        write_positions(folder / "positions.csv", {})

    def start(self, name: str, *arguments: str) -> Command:
        flags = [] if name in ("status", "serve") else ["--config", "riskmon.toml"]
        if name in ("worker", "ingest") and "--positions" not in arguments:
            flags += ["--positions", "positions.csv"]
        if name in ("serve", "worker"):
            flags += ["--port", "0"]
            flags += ["--broker", str(self._kafka.broker)]
        log = self.folder / f"{next(self._numbers):03}-{name}.log"
        log.touch()
        process = _FORKS.Process(target=launch, args=(self.folder, log, [name, *arguments, *flags]))
        process.start()
        self.commands.append(Command(process, log))
        return self.commands[-1]

    async def finish(self, name: str, *arguments: str) -> None:
        command = self.start(name, *arguments)
        if await command.ended():
            raise ChaosError(f"{command.log.name}: {command.output()}")

    def keep(self, role: str) -> Command:
        """Have `serve`, or a `worker N`, running. One that has died is started again."""
        known = self._wanted.get(role)
        if known is None or not known.process.is_alive():
            if known and known.process.exitcode != -signal.SIGKILL:
                output = known.output()
                if "Traceback" in output or known.process.exitcode != 1:
                    raise ChaosError(f"{known.log.name}, status {known.process.exitcode}: {output}")
                self.own_exits.append(f"{known.log.name}: {output.splitlines()[-1:]}")
            arguments = ("serve", "--db", "kafka.duckdb") if role == "serve" else ("worker",)
            self._wanted[role] = self.start(*arguments)
        return self._wanted[role]

    async def dismiss(self, role: str) -> None:
        """SIGTERM, which must end it with status 0."""
        greeting = "Serving" if role == "serve" else "Ready"
        await until(lambda: greeting in self.keep(role).output(), f"the start of {role}")
        command = self._wanted.pop(role)
        command.signal(signal.SIGTERM)
        if status := await command.ended():
            raise ChaosError(f"{command.log.name}: SIGTERM gave {status}. {command.output()}")

    def workers(self) -> list[str]:
        return [role for role in self._wanted if role != "serve"]

    async def supervise(self) -> None:
        while True:
            for role in list(self._wanted):
                self.keep(role)
            await asyncio.sleep(0.1)

    def arm(self, step: str, number: signal.Signals) -> Path:
        trap = self.folder / f"trap.{step}.{number.name}"
        trap.touch()
        return trap

    async def spring(self, step: str, number: signal.Signals) -> Command:
        """Set a trap, and return the command that it caught."""
        trap = self.arm(step, number)
        await until(lambda: not trap.exists(), f"a command at {step}")
        kind = step.partition("-")[0]
        marks = {
            self.folder / f"sprung.{c.process.pid}": c for c in self.commands if kind in c.log.name
        }
        mark = next(mark for mark in marks if mark.exists())
        mark.unlink()
        return marks[mark]

    def close(self) -> None:
        for command in self.commands:
            command.signal(signal.SIGKILL)
            command.process.join()


async def until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise ChaosError(f"Waited {PATIENCE} seconds in vain for {what}.")
        await asyncio.sleep(0.02)
