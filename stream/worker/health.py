"""What a worker says of itself: /live, /ready and /metrics."""

import asyncio
import logging
import math
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Protocol

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from ...state.errors import RiskmonError
from ..failures import Failures
from ..kafka import library_logs
from ..tally import Tally

_STUCK_SECONDS = 600
_BATCH_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)

log = logging.getLogger(__name__)


class Watched(Protocol):
    """What a running worker tells of itself."""

    def pulse(self) -> float:
        """When it last showed that it is not stuck, on the monotonic clock."""
        ...

    def is_flowing(self) -> bool: ...

    def lag(self) -> int | None: ...


class Health:
    def __init__(self) -> None:
        self.ended = asyncio.Event()
        self._told_to_stop = False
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
        self._told_to_stop = True
        self.ended.set()

    def begin_again(self) -> None:
        self.worker = None
        if not self._told_to_stop:
            self.ended.clear()

    def count(self, tally: Tally) -> None:
        self._closes.inc(tally.closes)
        self._filtered.inc(tally.filtered)
        self._refit_seconds.inc(tally.refit_seconds)
        for counter, counts in ((self._rejects, tally.rejects), (self._refits, tally.refits)):
            for label, count in counts.items():
                counter.labels(label).inc(count)

    def note_outage(self, outage: str | None) -> None:
        """Say why Kafka can't be reached, or that it can."""
        if outage:
            self._excused = time.monotonic()
            self.failures.note("kafka", outage)
        else:
            self.failures.clear("kafka")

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
