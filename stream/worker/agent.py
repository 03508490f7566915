"""The Faust app: one agent that takes prices through the books. `_commit` is the guarantee."""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncGenerator, Awaitable
from contextlib import aclosing, suppress
from typing import Any, TypeVar, cast

from aiokafka import errors

from ...state.errors import RiskmonError
from ...state.settings import Settings
from .. import wire
from ..feed.source import FeedSource
from ..kafka.clients import denied
from ..kafka.topics import TERM_HEADER, Cluster, Topics
from .agreement import Agreement
from .batch import Books, Snapshots
from .effects import Effects
from .ends import WaitingEnds, onward
from .health import Health
from .reader import Batch, PriceReader
from .relay import Relay
from .sender import Sender
from .table import BookTable
from .takeover import Takeover
from .transport import App, Assignor, Consumer

_SLICE = 2500  # inputs or results between two writes; a result takes some 5 kB
_UNSAVED_SECONDS = 30  # of work that a crash may undo
_WRITE_SECONDS = 120
_CHECK_SECONDS = 5
_STOP_SECONDS = 10

T = TypeVar("T")

log = logging.getLogger(__name__)


class _ExpelledError(Exception):
    """The group has given this worker's partitions to another."""


class Worker:
    def __init__(
        self,
        settings: Settings,
        topics: Topics,
        cluster: Cluster,
        agreement: Agreement,
        health: Health,
    ) -> None:
        self._settings, self._topics, self._cluster = settings, topics, cluster
        self._agreement, self._health, self._ended = agreement, health, health.ended
        self._failure: Exception | None = None
        self._app = app = App(settings.kafka, agreement.client_id)
        cast(Assignor, app.assignor).partitions = topics.prices.partitions
        self._membership, self._consumer = app.membership, cast(Consumer, app.consumer)
        self._table = BookTable(app, topics.prices, topics.changelog)
        self._books = Books(settings, topics, self._table.load)
        app.tables.add(self._table)
        self._reader = PriceReader(settings.kafka, topics.prices.name)
        self._sender = Sender(settings.kafka)
        self._epoch: int | None = None  # the membership's, when the reader was last positioned
        self._reported: dict[int, int] = {}
        self._pulse = self._saved_at = time.monotonic()

        parts = (settings, topics, cluster, self._table, self._books, health)
        self._takeover = Takeover(*parts, self._send, self._written)

        sources = [FeedSource(settings, topics, health.count)] if settings.feed.topic else []
        self._ends = WaitingEnds()
        self._relaying = threading.Event()
        self._loop = asyncio.get_running_loop()
        shared = (settings.kafka, topics, self._send_for_relay, self._ends, health.failures)
        self._relays = [Relay(source, *shared) for source in sources]

        # The agent's topic makes the group share out the partitions. The reader fetches them.
        app.agent(app.topic(topics.prices.name, acks=False), name="riskmon.books")(self._agent)
        health.worker = self

    def pulse(self) -> float:
        return max(self._pulse, self._consumer.pulse)

    def is_flowing(self) -> bool:
        return self._epoch == self._membership.epoch

    def _may_go_on(self) -> bool:
        return self.is_flowing() and not self._ended.is_set()

    def lag(self) -> int | None:
        """Messages that are not yet applied or copied, as of the last fetch from each topic."""
        ends, relayed = self._reader.ends(), [relay.lag for relay in self._relays]
        if not self.is_flowing() or None in (*ends.values(), *relayed):
            return None
        unapplied = (max((end or 0) - self._reported[p], 0) for p, end in ends.items())
        return sum(unapplied) + sum(filter(None, relayed))

    async def _agent(self, _: Any) -> None:
        try:
            async with aclosing(self._batches()) as batches:
                async for batch in batches:
                    await self._commit(batch)
        except Exception as error:  # Faust would restart the agent past the batch
            self._end(error)

    async def _batches(self) -> AsyncGenerator[Batch]:
        """Whole fetches from the partitions owned. A rebalance waits for the slice in hand."""
        membership = self._membership
        while not self._ended.is_set():
            await membership.recovered.wait()
            self._pulse = time.monotonic()
            async with membership.working:
                if membership.recovered.is_set() and not self.is_flowing():
                    await self._resume()
            if not (self.is_flowing() and membership.partitions):
                await asyncio.sleep(0.2)
                continue
            batch = await self._reader.fetch()
            async with membership.working:
                if batch.positions and self._may_go_on():
                    yield batch

    async def _commit(self, batch: Batch) -> None:
        """Messages, then snapshots, then positions: each acknowledged before the next is begun.

        After a crash at any point the prices are read again. A book whose snapshot was written
        skips them, and its results are already out. Any other book repeats the same results, which
        the sink knows by their sequence numbers. So the snapshots can wait for a while behind the
        results of further batches, and a batch can be given up between two slices.
        """
        self._saved_at = began = time.monotonic()
        positions: dict[int, int] = {}
        try:
            while batch.positions and (is_whole := await self._publish(batch)):
                positions |= batch.positions
                is_due = time.monotonic() - began > _UNSAVED_SECONDS
                if is_due or not (self._may_go_on() and self._reader.has_more()):
                    break
                batch = await self._reader.fetch()
            await self._save_books()
            if is_whole:  # or the partitions' states may have run ahead of these positions
                await self._advance(positions)
                await self._report(positions)
        except _ExpelledError:
            self._membership.rewind()

    async def _publish(self, batch: Batch) -> bool:
        """Apply a batch, each slice while the one before is sent. False if it was given up."""
        slices, deleted = self._books.slices(batch.messages, _SLICE), batch.deleted
        started, is_last = time.monotonic(), False
        sending = asyncio.create_task(asyncio.sleep(0))
        try:
            while not is_last and self._may_go_on():
                if time.monotonic() - self._saved_at > _UNSAVED_SECONDS:
                    await sending
                    await self._save_books()
                self._pulse = began = time.monotonic()
                effects, is_last = await asyncio.to_thread(next, slices)
                self._note_deleted(deleted, effects)
                await sending
                sending = asyncio.create_task(self._send_slice(effects, began, batch))
                deleted = {}
        finally:
            await sending
        if is_last and batch.messages:
            self._reader.pace(len(batch.messages), time.monotonic() - started)
        return is_last

    async def _send_slice(self, effects: Effects, began: float, batch: Batch) -> None:
        # Should it be replaced just after this check, its term keeps its writes harmless.
        if not await self._report({p: self._table.position(p) for p in batch.positions}):
            raise _ExpelledError
        await self._send(effects.messages)
        await self._send(effects.sweeps)
        self._ends.add(effects.ends)
        self._health.count(effects.counts)
        if batch.messages:
            self._health.batch_seconds.observe(time.monotonic() - began)

    async def _save_books(self) -> None:
        while self._books.unsaved:
            self._pulse = time.monotonic()
            await self._save(await asyncio.to_thread(self._books.take_snapshots))
        self._saved_at = time.monotonic()

    async def _send(self, messages: list[wire.Outgoing]) -> None:
        if messages:
            await self._written(self._sender.deliver(map(self._with_term, messages)))

    def _send_for_relay(self, messages: list[wire.Outgoing]) -> None:
        """Called in a relay's thread."""
        if messages:
            asyncio.run_coroutine_threadsafe(self._send(messages), self._loop).result()

    def _with_term(self, message: wire.Outgoing) -> wire.Outgoing:
        if message.topic != self._topics.portfolios.name:
            return message
        term = f"{self._topics.changelog.id}/{self._table.term(message.partition)}"
        return message._replace(headers=[*message.headers, (TERM_HEADER, term.encode())])

    async def _save(self, snapshots: Snapshots) -> None:
        for (partition, symbol), book in snapshots.items():
            self._table.save(partition, symbol, book)
        await self._written(self._table.acknowledged())

    async def _advance(self, positions: dict[int, int]) -> None:
        for partition, offset in positions.items():
            ends = () if partition else self._ends.all()
            self._table.record_position(partition, offset, self._books.partitions[partition], ends)
        await self._written(self._table.acknowledged())

    async def _report(self, positions: dict[int, int]) -> bool:
        """Show the group these positions. False if it has given the partitions to another."""
        self._reported |= positions
        return await self._written(self._consumer.report(positions))

    async def _written(self, write: Awaitable[T]) -> T:
        try:
            return await asyncio.wait_for(write, _WRITE_SECONDS)
        except errors.TopicAuthorizationFailedError as error:
            raise denied(self._settings.kafka, error) from error
        except Exception as error:
            raise RiskmonError(
                f"A write to Kafka failed ({error!r}). Nothing is lost: put the broker right, "
                "then start the worker again."
            ) from error

    async def _resume(self) -> None:
        """Begin a term on each partition, and read on from the table's positions."""
        epoch, partitions = self._membership.epoch, self._membership.partitions or []
        group, prices = self._app.conf.id, self._topics.prices
        if not await self._health.retry(
            lambda: self._agreement.check(self._cluster.clients(group))
        ):
            return
        self._table.survey(partitions)
        positions = {partition: self._table.position(partition) for partition in partitions}
        if not await self._takeover.run(partitions):
            return
        # A member's positions are ones that every later owner starts from or beyond. The check
        # before its first batch then shows that every later owner will see this term.
        if positions and not await self._report(positions):
            return
        waiting = self._table.waiting_ends() if 0 in partitions else ()
        if not self._relays:  # the settings had a feed when these were saved
            await self._send([one for end in waiting for one in onward(end, 0, prices)])
        self._ends.replace(waiting if self._relays else ())
        await self._advance(positions)
        self._reader.seek(positions)
        (self._relaying.set if 0 in partitions else self._relaying.clear)()
        self._epoch = epoch
        share = f"{len(partitions)} of {prices.partitions} partitions of {prices.name}"
        log.info("Ready: %s, %d saved books", share, len(self._table.books()))

    def _note_deleted(self, deleted: dict[int, range], effects: Effects) -> None:
        for partition, offsets in deleted.items():
            reject = wire.deleted_unread(self._topics.prices.name, partition, offsets, "prices")
            log.error("%s: %s", reject.source, reject.message)
            effects.reject(reject, self._topics, partition)

    async def run(self) -> None:
        stop = threading.Event()
        relays = (asyncio.to_thread(relay.run, stop, self._relaying) for relay in self._relays)
        jobs = [self._run(), self._watch(), *relays]
        tasks = [asyncio.create_task(self._guard(job)) for job in jobs]
        await self._ended.wait()
        stop.set()
        async with self._membership.working:  # the slice in hand is finished first
            failure = self._failure
        for task in tasks:
            task.cancel()
        with suppress(TimeoutError):  # leaving the group only spares the others a wait
            stops = (self._app.stop(), self._reader.stop(), self._sender.stop())
            await asyncio.wait_for(asyncio.gather(*stops, return_exceptions=True), _STOP_SECONDS)
        if failure:
            raise self._app.in_words(failure)

    async def _run(self) -> None:
        await self._reader.start()
        await self._sender.start()
        await self._app.start()
        await self._app.wait_until_crashed()
        raise self._app.crash_reason or RiskmonError("Faust stopped. Start the worker again.")

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            same = await self._health.retry(lambda: self._cluster.unchanged(self._topics))
            if same is False:
                raise RiskmonError(
                    "A topic was deleted or changed while in use. Start the worker again."
                )

    async def _guard(self, job: Awaitable[None]) -> None:
        try:
            await job
        except Exception as error:
            self._end(error)

    def _end(self, failure: Exception | None) -> None:
        self._failure = self._failure or failure
        self._ended.set()
