"""The faults. Those of workers and broker, of `serve` and of `ingest` run side by side."""

import asyncio
import random
import shutil
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP

from scripts.broker import Broker

from .launcher import PORTFOLIO_STEPS, SESSION_SECONDS, STORE_STEPS, WORKER_STEPS
from .market import Feed
from .site import ChaosError, Command, Site, until

Fault = Callable[[random.Random], Awaitable[None]]
_MOST_WORKERS = 3
_ZOMBIE = "worker frozen in its commit, replaced, and woken"


class Faults:
    def __init__(self, site: Site, feed: Feed, broker: Broker) -> None:
        self._site, self._feed, self._broker = site, feed, broker
        self.done: Counter[str] = Counter()
        self._began = time.monotonic()

    async def inflict(self, seed: int, count: int) -> None:
        workers: dict[str, Fault] = {
            "worker killed": self._kill_worker,
            **{
                f"worker killed {step}": partial(self._kill_at, f"worker-{step}")
                for step in WORKER_STEPS
            },
            "worker frozen": self._freeze_worker,
            _ZOMBIE: self._zombie,
            "worker joins": self._join,
            "worker leaves": self._leave,
            "broker restarted": self._restart_broker,
            "broker frozen": self._freeze_broker,
        }
        serve: dict[str, Fault] = {
            "serve killed": self._kill_serve,
            **{
                f"serve killed {step}": partial(self._kill_at, f"serve-{step}")
                for step in (*STORE_STEPS, *PORTFOLIO_STEPS)
            },
            "store lost": self._lose_store,
            "store restored from a backup": self._restore_store,
        }
        ingest: dict[str, Fault] = {
            "ingest killed": self._kill_ingest,
            "ingest killed before-commit": self._kill_ingest_in_transaction,
        }
        count -= 1  # every run ends on the zombie, so that the shortest has one
        stores = round(count * 0.3), round(count * 0.2)
        lanes = zip((workers, serve, ingest), (count - sum(stores), *stores), strict=True)
        async with asyncio.TaskGroup() as group:
            for number, (faults, share) in enumerate(lanes):
                # The slowest lane sets the length of the run, and the others spread over it.
                pause = 0.5 if faults is workers else 2.4 * count / max(share, 1) * (count > 20)
                group.create_task(
                    self._lane(faults, share, pause, random.Random(f"{seed}/{number}"))
                )
        await self._lane({_ZOMBIE: self._zombie}, 1, 0, random.Random(seed))

    async def _lane(
        self, faults: dict[str, Fault], count: int, pause: float, rng: random.Random
    ) -> None:
        """Every kind is dealt once before any is dealt again."""
        deck: list[str] = []
        while len(deck) < count:
            deck += rng.sample(list(faults), len(faults))
        for name in deck[:count]:
            await asyncio.sleep(rng.uniform(0, pause))
            await faults[name](random.Random(rng.random()))
            self.done[name] += 1
            print(
                f"{self.done.total():4} {time.monotonic() - self._began:5.0f} s  {name}", flush=True
            )

    def _any_worker(self, rng: random.Random) -> Command:
        return self._site.keep(rng.choice(self._site.workers()))

    async def _kill_worker(self, rng: random.Random) -> None:
        await asyncio.sleep(rng.uniform(0, 2))
        self._any_worker(rng).signal(SIGKILL)

    async def _kill_at(self, step: str, _: random.Random) -> None:
        await (await self._site.spring(step, SIGKILL)).ended()

    async def _freeze_worker(self, rng: random.Random) -> None:
        worker = self._any_worker(rng)
        await until(lambda: "Ready" in worker.output() or worker.process.exitcode, "a worker")
        worker.signal(SIGSTOP)
        await asyncio.sleep(SESSION_SECONDS + rng.uniform(1, 3))
        worker.signal(SIGCONT)

    async def _zombie(self, _: random.Random) -> None:
        """The worst case: old snapshots land after a successor's position, and then both die."""
        site = self._site
        zombie = await site.spring("worker-before-snapshots", SIGSTOP)
        seen = {command: command.output().count("Ready") for command in site.commands}
        if len(site.workers()) == 1:
            await self._join(_)

        def others() -> list[Command]:
            return [one for role in site.workers() if (one := site.keep(role)) is not zombie]

        await asyncio.sleep(SESSION_SECONDS)
        await until(
            lambda: all(one.output().count("Ready") > seen.get(one, 0) for one in others()),
            "a successor",
        )
        await asyncio.sleep(1)
        self._feed.paused.set()  # or the successor would soon save those books again
        await asyncio.sleep(1)
        for other in others():
            other.signal(SIGKILL)
        caught = asyncio.create_task(site.spring("worker-before-position", SIGKILL))
        await asyncio.sleep(0)
        zombie.signal(SIGCONT)
        await (await caught).ended()
        self._feed.paused.clear()

    async def _join(self, rng: random.Random) -> None:
        if len(self._site.workers()) == _MOST_WORKERS:
            await self._leave(rng)
        roles = (f"worker {number}" for number in range(_MOST_WORKERS))
        self._site.keep(next(role for role in roles if role not in self._site.workers()))

    async def _leave(self, rng: random.Random) -> None:
        if len(self._site.workers()) == 1:
            await self._join(rng)
        await self._site.dismiss(rng.choice(self._site.workers()))

    async def _restart_broker(self, _: random.Random) -> None:
        await asyncio.to_thread(self._broker.restart)

    async def _freeze_broker(self, rng: random.Random) -> None:
        assert self._broker.process
        self._broker.process.send_signal(SIGSTOP)
        await asyncio.sleep(rng.uniform(1, 2 * SESSION_SECONDS))
        self._broker.process.send_signal(SIGCONT)

    async def _kill_serve(self, rng: random.Random) -> None:
        await asyncio.sleep(rng.uniform(0, 1))
        self._site.keep("serve").signal(SIGKILL)

    async def _lose_store(self, rng: random.Random) -> None:
        await asyncio.sleep(rng.uniform(0, 1))
        for path in self._files_of_killed_store():
            path.unlink()

    async def _restore_store(self, rng: random.Random) -> None:
        """The backup is of the files as a kill left them, so its outbox may hold anything."""
        backup = self._site.folder / "backup"
        backup.mkdir()
        for path in self._files_of_killed_store():
            shutil.copy(path, backup)
        await asyncio.sleep(rng.uniform(4, 10))
        await self._lose_store(rng)
        for path in backup.iterdir():
            path.rename(self._site.folder / path.name)
        backup.rmdir()

    def _files_of_killed_store(self) -> list[Path]:
        """The supervisor starts `serve` again at the next `await`."""
        serve = self._site.keep("serve")
        serve.signal(SIGKILL)
        serve.process.join()
        return list(self._site.folder.glob("kafka.duckdb*"))

    def _ingest(self) -> Command:
        self._feed.write_file(self._site.folder / "so-far.csv")
        return self._site.start("ingest", "so-far.csv", "--db", "ingest.duckdb")

    async def _kill_ingest(self, rng: random.Random) -> None:
        """One that ends before its blow does not count, and the next is struck sooner."""
        delay = rng.uniform(0, 2)
        while True:
            ingest = self._ingest()
            await asyncio.sleep(delay)
            ingest.signal(SIGKILL)
            if await _was_killed(ingest):
                return
            delay *= 0.7

    async def _kill_ingest_in_transaction(self, _: random.Random) -> None:
        self._site.arm("ingest-before-commit", SIGKILL)
        while not await _was_killed(self._ingest()):  # there was no new close to write
            await asyncio.sleep(1)


async def _was_killed(command: Command) -> bool:
    status = await command.ended()
    if status not in (0, -SIGKILL):
        raise ChaosError(f"{command.log.name}: {command.output()}")
    return bool(status)
