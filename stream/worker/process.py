"""The worker's process: its signals, its health routes, and its connection to Kafka."""

import asyncio
import gc
import logging
import signal
from contextlib import AsyncExitStack, closing

from ...state.settings import Settings
from ..feed.source import check_feed
from ..kafka import library_logs
from ..kafka.clients import UnreachableError
from ..kafka.provisioning import group_name
from ..kafka.topics import Cluster, Topics
from .agent import Worker
from .agreement import Agreement
from .health import Health
from .transport import forbid_creating_topics

log = logging.getLogger(__name__)


def run(settings: Settings, address: tuple[str, int] | None = None) -> None:
    """Work until SIGTERM or SIGINT, with the health routes at `address` if one is given.

    Raises RiskmonError if the worker must stop.
    """
    check_feed(settings)
    forbid_creating_topics()
    gc.set_threshold(50_000)  # or restoring the books sets off one search of them after another
    health = Health()
    with library_logs.passed_on(health.failures):
        asyncio.run(_work(settings, address, health))
    log.info("Stopped")


async def _work(settings: Settings, address: tuple[str, int] | None, health: Health) -> None:
    kafka = settings.kafka
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, health.stop)

    def connect() -> tuple[Topics, Agreement, Cluster]:
        with closing(Cluster(kafka)) as cluster:
            if settings.feed.topic:
                cluster.check_feed(settings.feed.topic)
            topics = cluster.ensure_topics()
            cluster.clients(group_name(kafka, "worker"))  # Faust would await the right in silence
        return topics, Agreement(settings, topics.changelog), Cluster(kafka)

    async with AsyncExitStack() as stack:
        if address:
            await stack.enter_async_context(health.served(*address))
        while connected := await health.retry(connect):
            topics, agreement, cluster = connected
            try:
                with closing(cluster):
                    await Worker(settings, topics, cluster, agreement, health).run()
            except UnreachableError as error:  # the broker left again before Faust had connected
                health.note_outage(str(error))
                health.begin_again()
