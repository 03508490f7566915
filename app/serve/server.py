"""Runs the HTTP server and the sink beside it, and stops both on a signal."""

import asyncio
import logging
import signal
import threading
from collections.abc import Callable
from functools import partial

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...state.errors import RiskmonError
from ...state.store.outbox import open_outbox
from ...stream.failures import Failures
from ...stream.kafka import library_logs
from ..monitor.client import Sidecar, announced
from ..monitor.webhook import keep_posting
from ..monitor.webhook.mornings import Lookout
from .guards import Guard
from .posting import PostedInputs
from .routes import Routes

_GRACE_SECONDS = 2  # for answers under way
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # and how this machine reaches each

log = logging.getLogger(__name__)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Keep malformed requests out of the log, where aiohttp would quote them, token and all."""
    malformed = HttpProcessingError | web.RequestPayloadError
    return not (record.exc_info and isinstance(record.exc_info[1], malformed))


log.addFilter(_is_our_fault)


async def run_server(
    inputs: PostedInputs, guard: Guard, port: int, ready: Callable[[str], None]
) -> None:
    """Serve until SIGTERM or Ctrl-C, or raise what stopped the sink. `ready` is told the URL."""
    store, kafka = inputs.store, inputs.settings.kafka
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())

    failures = Failures("kafka", library_logs.PART, "webhook", "settling")
    jobs: list[Callable[[threading.Event], object]] = []
    if url := inputs.settings.alerts.webhook:
        open_outbox(store)
        alerts = inputs.settings.alerts
        lookout = Lookout(store, inputs.settings) if alerts.morning_summary else None
        jobs.append(
            partial(keep_posting, store, url, alerts.webhook_format, failures, lookout=lookout)
        )
    sink = None
    if kafka.broker:
        from ...stream.sink import Sink

        sink = Sink(store, kafka, failures, inputs.settings)
    app = Routes(inputs, guard, sink.problem if sink else lambda: None, failures).application()
    runner = web.AppRunner(app, logger=log, access_log=None, shutdown_timeout=_GRACE_SECONDS)
    await runner.setup()
    try:
        host, port = await _listen(runner, guard.host, port)
        sidecar = Sidecar(host=local_address(host), port=port, secret=guard.secret)
        with announced(store.path, sidecar), library_logs.passed_on(failures):
            ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
            jobs.append(sink.run if sink else threading.Event.wait)
            await asyncio.gather(*(_run_job(job, stop) for job in jobs))
    finally:
        stop.set()
        await runner.cleanup()


def local_address(bound: str) -> str:
    return _EVERY_ADDRESS.get(bound, bound)


async def _run_job(run: Callable[[threading.Event], object], stop: threading.Event) -> None:
    """Run a job in a thread. If it fails the server stops, rather than show stale figures."""
    try:
        await asyncio.to_thread(run, stop)
    except RiskmonError as error:
        raise RiskmonError(str(error)) from error
    except Exception as error:
        log.exception("The sink failed")
        raise RiskmonError(
            f"Results can't be stored ({error!r}). They wait in Kafka: start `serve` again."
        ) from error


async def _listen(runner: web.AppRunner, host: str, port: int) -> tuple[str, int]:
    try:
        await web.TCPSite(runner, host, port).start()
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).rpartition(": ")[2]
        raise RiskmonError(
            f"Port {port} on {host}: {cause}. Choose another with --port or --host."
        ) from None
    host, port, *_ = runner.addresses[0]
    return host, port
