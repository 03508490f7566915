"""Reads the positions topic into the ledger, each message exactly once.

Its watermarks, which all begin with `portfolios/`:

    alert_days, has_feed                     from the workers' settings
    imported/NAME                            1 once a worker has handed this portfolio over
    origin/KIND/PRICES-ID/PARTITION/NAME     the last offset of the prices that was forwarded
    scanned/POSITIONS-ID/PARTITION           up to here, the handover has taken the workers' state
"""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from ...state.asset.moves import today_in_utc
from ...state.book.base import failure_in_words
from ...state.errors import InputError, RiskmonError
from ...state.ingest.positions import record_all
from ...state.positions.admission import Admission
from ...state.positions.records import Delivery
from ...state.records import Reject
from ...state.settings import Settings
from ...state.store import kafka_portfolios
from ...state.store.ledger import read_ledger
from ...state.store.writer import Writer
from .. import parts, positions_topic, wire
from ..kafka.log import Log
from ..kafka.merging import Merger
from ..kafka.topics import Topics
from ..publisher import dated
from ..watermarks import DUE, Draft, Watermarks, advance, named, note_arrival, offset_name
from .journal import Journal
from .merge import Content, Item, Queues
from .outbox import Outbox

ALERT_DAYS, HAS_FEED = "portfolios/alert_days", "portfolios/has_feed"
LAST_RUN = "store/last_run"  # the ordinal of its day
_SHARE_SECONDS = 10  # for the rest of a delivery, whose sender may have been killed
_OF_PORTFOLIOS = ("list", "trade", "parent", "profile")

logger = logging.getLogger(__name__)


class Intake:
    def __init__(
        self, marks: Watermarks, topics: Topics, log: Log, outbox: Outbox, journal: Journal
    ) -> None:
        self._marks, self._topic, self._log = marks, topics.positions, log
        self._topics, self._outbox, self._journal = topics, outbox, journal
        self._queues = Queues()
        self._first_seen: dict[str, float] = {}  # each delivery that lacks a share
        self.portfolios = kafka_portfolios.names(marks.store)

    @cached_property
    def _merger(self) -> Merger:
        names = {at: offset_name(self._topic, at) for at in range(self._topic.partitions)}
        return self._log.merger(self._topic, {at: self._marks.get(names[at], 0) for at in names})

    def step(self) -> bool:
        """Admit the messages that have come. Returns whether more are known to be waiting."""
        messages, deleted = self._merger.take(0)
        if gaps := [self._gap(partition, offsets) for partition, offsets in deleted.items()]:
            with self._marks.transaction() as (writer, draft):
                self._reject(writer, draft, gaps)
        self._queues.add(Item(one, self._unless_taken(one)) for one in messages)
        if groups := list(self._queues.take(self._may_wait)):
            self._admit_or_split(groups)
        if not self._queues:
            self._first_seen.clear()
        # Transactions leave offsets that no message has.
        reached = named(self._topic, self._merger.positions() | self._queues.offsets())
        if not self._marks.cover(reached):
            with self._marks.transaction() as (_, draft):
                draft.update(reached)
        return bool(messages or self._queues) or self._merger.holds_messages()

    def admit_settings(self, settings: Settings) -> None:
        """Admit the settings of `serve`. Its tables count only where the workers' have none."""
        if not settings.entries:
            return
        ledger = read_ledger(self._marks.store)
        first = (one for one in settings.first_settings() if not ledger.get(one.record.key))
        delivery = dated(Delivery((*first, *settings.entries), "settings"), self._topics, self._log)
        with self._marks.transaction() as (writer, draft):
            self.record(writer, draft, [delivery])
            self.seal(writer, draft)
        self.refresh()

    def read(self, message: wire.Incoming) -> Content:
        try:
            if (value := parts.joined(message, self._log)) is None:
                return None
            return positions_topic.read(value, _where(message))
        except wire.UnusableError as error:
            return error.reject(message)

    def admit(self, writer: Writer, draft: Draft, groups: Sequence[list[Item]]) -> Admission | None:
        """Admit messages. Call it at most once in a transaction, and end that with `seal`."""
        deliveries, rejects = [], []
        known = self.portfolios | set(_named_by(item for group in groups for item in group))
        for group in groups:
            match content := group[0].content:
                case Reject():
                    rejects.append(content)
                case positions_topic.Refusal(reject):
                    rejects += [] if reject.symbol in known else [reject]
                case positions_topic.Entries():
                    deliveries.append(
                        positions_topic.rejoined([one.share for one in group if one.share])
                    )
                case Delivery():
                    deliveries.append(content)
                case positions_topic.Forwarded() if (
                    content.may_be_asset and content.portfolio not in known
                ):
                    pass
                case (
                    positions_topic.WorkerSettings()
                    | positions_topic.Forwarded()
                    | positions_topic.Imported()
                ):
                    deliveries += [content.delivery] if _note(draft, content) else []
        self._reject(writer, draft, rejects)
        return self.record(writer, draft, deliveries) if deliveries else None

    def record(self, writer: Writer, draft: Draft, deliveries: list[Delivery]) -> Admission:
        admission = record_all(self._marks.store, writer, deliveries, "kafka")
        self._outbox.add_output(writer, draft, rejects=admission.rejects)
        for warning in admission.warnings:
            logger.warning("%s", warning)
        draft[DUE] = 1
        return admission

    def seal(self, writer: Writer, draft: Draft) -> None:
        self._journal.add_page(writer, draft)

    def refresh(self) -> None:
        self.portfolios = kafka_portfolios.names(self._marks.store)

    def _admit_or_split(self, groups: list[list[Item]]) -> None:
        """A delivery that raises is found by halving, so that it alone is rejected."""
        try:
            self._commit(groups)
        except Exception as error:
            if isinstance(error, RiskmonError) and not isinstance(error, InputError):
                raise
            if half := len(groups) // 2:
                self._admit_or_split(groups[:half])
                self._admit_or_split(groups[half:])
                return
            first, *others = groups[0]
            refused = first._replace(content=_refusal(first, error))
            self._commit([[refused, *others]])

    def _commit(self, groups: list[list[Item]]) -> None:
        messages = [item.message for group in groups for item in group]
        with self._marks.transaction() as (writer, draft):
            self.admit(writer, draft, groups)
            draft.update(named(self._topic, {one.partition: one.offset + 1 for one in messages}))
            # A producer's clock may be wrong, but the message can't predate the last run.
            today = today_in_utc()
            sent = min(wire.day_of(one.timestamp) or today for one in messages)
            if draft.get(DUE):
                note_arrival(draft, max(sent.toordinal(), draft.get(LAST_RUN, today.toordinal())))
            self.seal(writer, draft)
        self.refresh()

    def _unless_taken(self, message: wire.Incoming) -> Content:
        content = self.read(message)
        scanned = self._marks.get(scanned_name(self._topic.id, message.partition), 0)
        return None if message.offset < scanned and is_of_handover(message, content) else content

    def _may_wait(self, delivery: str) -> bool:
        now = time.monotonic()
        return now - self._first_seen.setdefault(delivery, now) < _SHARE_SECONDS

    def _reject(self, writer: Writer, draft: Draft, rejects: list[Reject]) -> None:
        if rejects:
            writer.rejects(rejects)
            self._outbox.add_output(writer, draft, rejects=rejects)

    def _gap(self, partition: int, offsets: range) -> Reject:
        reject = wire.deleted_unread(self._topic.name, partition, offsets, "positions")
        logger.error("%s: %s", reject.source, reject.message)
        return reject


def scanned_name(topic_id: str, partition: int) -> str:
    return f"portfolios/scanned/{topic_id}/{partition}"


def is_of_handover(message: wire.Incoming, content: Content) -> bool:
    """Whether it is of the workers' own state, which precedes users' messages."""
    is_old = isinstance(content, positions_topic.Forwarded) and not content.may_be_asset
    is_state = isinstance(content, positions_topic.WorkerSettings | positions_topic.Imported)
    return (is_old or is_state) and bool(wire.header(message, positions_topic.WORKER_HEADER))


def _note(
    draft: Draft,
    envelope: positions_topic.WorkerSettings | positions_topic.Forwarded | positions_topic.Imported,
) -> bool:
    """Set the watermarks of a worker's envelope. Returns False if it is a repeat."""
    if isinstance(envelope, positions_topic.WorkerSettings):
        draft.update({ALERT_DAYS: envelope.alert_days, HAS_FEED: int(envelope.has_feed)})
        return True

    def origin(may_be_asset: bool, partition: int) -> str:
        kind = "change" if may_be_asset else "old"
        return f"portfolios/origin/{kind}/{envelope.prices_id}/{partition}/{envelope.portfolio}"

    if isinstance(envelope, positions_topic.Forwarded):
        name = origin(envelope.may_be_asset, envelope.partition)
        return advance(draft, name, envelope.offset, unset=-1) < envelope.offset
    for partition, offset in envelope.applied.items():
        for may_be_asset in (True, False):
            advance(draft, origin(may_be_asset, partition), offset, unset=-1)
    return not advance(draft, f"portfolios/imported/{envelope.portfolio}", 1)


def _named_by(items: Iterable[Item]) -> Iterator[str]:
    """Yield the portfolios that these messages may start."""
    for _, content in items:
        if isinstance(content, positions_topic.Refusal | Reject | None) or (
            isinstance(content, positions_topic.Forwarded) and content.may_be_asset
        ):
            continue
        for entry in (content if isinstance(content, Delivery) else content.delivery).entries:
            kind, name, _ = entry.record.key
            if kind in _OF_PORTFOLIOS:
                yield from (name, getattr(entry.record, "parent", None) or name)


def _refusal(item: Item, error: Exception) -> Reject:
    if isinstance(error, InputError):
        unusable = wire.UnusableError("bad_positions", str(error))
    else:
        logger.exception("%s could not be admitted", _where(item.message))
        unusable = wire.UnusableError("book_failed", failure_in_words(error))
    unusable.symbol = next(_named_by([item]), None)
    return unusable.reject(item.message)


def _where(message: wire.Incoming) -> str:
    return wire.source(message.topic, message.partition, message.offset)
