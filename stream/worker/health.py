"""A worker's health: its outages and counters, served as /live, /ready and /metrics."""

import asyncio
import logging
import math
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, Protocol, TypeVar

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from ...state.errors import RiskmonError
from ..counts import Counts
from ..failures import Failures
from ..kafka import library_logs
from ..kafka.clients import UnreachableError

_STUCK_SECONDS = 600
_BATCH_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)

T = TypeVar("T")

log = logging.getLogger(__name__)


class Watched(Protocol):
    """What the health routes ask of a running worker."""

    def pulse(self) -> float:
        """When it last showed that it is not stuck, on the monotonic clock."""
        ...

    def is_flowing(self) -> bool: ...

    def lag(self) -> int | None: ...


class Health:
    def __init__(self) -> None:
        self.ended = asyncio.Event()
        self._is_stopping = False
        self.worker: Watched | None = None
        self.failures = Failures("kafka", "feed", library_logs.PART)
        self._excused = time.monotonic()  # waiting for Kafka is not being stuck
        self._registry = CollectorRegistry()
        common: dict[str, Any] = {"namespace": "riskmon_worker", "registry": self._registry}
        self._closes = Counter("closes", "Closes applied", **common)
        self._filtered = Counter("filtered", "Prices that the filter left out", **common)
        self._rejects = Counter("rejects", "Inputs not used", ["cause"], **common)
        self._refits = Counter("refits", "Refits of a model's part", ["outcome"], **common)
        self._refit_seconds = Counter("refit_seconds", "Time spent in refits", **common)
        self.batch_seconds = Histogram(
            "batch_seconds",
            "Time to apply a batch and send its results",
            buckets=_BATCH_BUCKETS,
            **common,
        )
        self._lag = Gauge("lag_messages", "Messages not yet applied; NaN if unknown", **common)

    def stop(self) -> None:
        self._is_stopping = True
        self.ended.set()

    def begin_again(self) -> None:
        self.worker = None
        if not self._is_stopping:
            self.ended.clear()

    def count(self, counts: Counts) -> None:
        self._closes.inc(counts.closes)
        self._filtered.inc(counts.filtered)
        self._refit_seconds.inc(counts.refit_seconds)
        for counter, labelled in ((self._rejects, counts.rejects), (self._refits, counts.refits)):
            for label, count in labelled.items():
                counter.labels(label).inc(count)

    def note_outage(self, outage: str | None) -> None:
        """Say why Kafka can't be reached, or that it can."""
        if outage:
            self._excused = time.monotonic()
            self.failures.note("kafka", outage)
        else:
            self.failures.clear("kafka")

    async def retry(self, ask: Callable[[], T]) -> T | None:
        """Ask until Kafka answers. Returns None if the worker must stop first."""
        while not self.ended.is_set():
            try:
                answer = await asyncio.to_thread(ask)
            except UnreachableError as error:
                self.note_outage(str(error))
                await asyncio.sleep(0.5)
            else:
                self.note_outage(None)
                return answer
        return None

    @asynccontextmanager
    async def served(self, host: str, port: int) -> AsyncIterator[None]:
        app = web.Application()
        routes = {"/live": self._live, "/ready": self._ready, "/metrics": self._metrics}
        app.add_routes(web.get(path, handler) for path, handler in routes.items())
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError as error:
                cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
                raise RiskmonError(
                    f"{host}:{port}: {cause}. Choose another --port or --host."
                ) from None
            log.info("Listening on %s, port %d", host, runner.addresses[0][1])
            yield
        finally:
            await runner.cleanup()

    def _stuck(self) -> str | None:
        idle = time.monotonic() - max(self._excused, self.worker.pulse() if self.worker else 0)
        return f"No progress for {idle:.0f} seconds." if idle > _STUCK_SECONDS else None

    def _unready(self) -> str | None:
        if self.ended.is_set():
            return "Stopping."
        if failing := self.failures.current():
            return next(iter(failing.values()))
        if self.worker is None:
            return "Connecting to Kafka."
        if not self.worker.is_flowing():
            return "Joining the group and restoring books."
        return self._stuck()

    async def _live(self, _: web.Request) -> web.Response:
        return _verdict(self._stuck())

    async def _ready(self, _: web.Request) -> web.Response:
        return _verdict(self._unready())

    async def _metrics(self, _: web.Request) -> web.Response:
        lag = self.worker.lag() if self.worker and "kafka" not in self.failures.current() else None
        self._lag.set(math.nan if lag is None else lag)
        # prometheus_client would add a series with the creation time of every counter.
        lines = generate_latest(self._registry).splitlines(keepends=True)
        body = b"".join(line for line in lines if b"_created" not in line)
        body += "".join(self.failures.metric_lines("riskmon_worker")).encode()
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def _verdict(problem: str | None) -> web.Response:
    answer = {"ok": problem is None, "problem": problem}
    return web.json_response(answer, status=503 if problem else 200)
