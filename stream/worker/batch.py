"""Applies a batch of price messages to their books. Nothing here writes to Kafka.

What comes out depends only on the order of each partition's messages, never on where a batch
begins or ends. So a replay after a crash repeats the same results under the same sequence numbers.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from msgspec import Raw, Struct, structs

from ...state.asset.moves import fault
from ...state.book.snapshot import read_snapshot
from ...state.books import open_book
from ...state.errors import InputError, RiskmonError
from ...state.events import Alert
from ...state.records import Close
from ...state.settings import RATES, BookSettings, Settings
from ...state.settings.roster import check_timeline
from ...state.settings.timeline import Change, Timeline
from .. import control, migrations, positions_topic, wire
from ..admission import BookLimit, SymbolFilter
from ..kafka.topics import Topics, home_partition
from ..partition_status import Ready, status_message
from . import ends
from .effects import Effects
from .runner import BookRunner, OpenBook, QueuedInput
from .table import PartitionState, SavedBook

_END_DAYS_AHEAD = 7  # so that Friday's end of day may take in a long weekend
_SLICE_BOOKS = 1000  # so that the store can begin on an evening while the worker goes on
Snapshots = dict[tuple[int, str], SavedBook]  # by partition and symbol
_Queues = defaultdict[tuple[int, str], list[QueuedInput]]


class _LogHeading(Struct, frozen=True):
    is_missing: bool = False


class _Heading(Struct, frozen=True):
    """The part of a snapshot that says what it was built with."""

    settings: BookSettings
    sequence: int
    alert_log: _LogHeading
    timeline: Timeline | None = None
    renamed_to: str | None = None
    holdings: Raw = Raw()  # only a portfolio's has any


class Survey(NamedTuple):
    """The saved books that need something before the worker can go on."""

    lacking_alert_logs: set[int]  # the partitions with books that need their `past_alerts`
    portfolios: list[tuple[int, str]]  # to be handed to the store, by partition and name


class Books:
    """The books of this worker's partitions, each restored when its first message arrives."""

    def __init__(
        self, settings: Settings, topics: Topics, load: Callable[[int, str], SavedBook | None]
    ) -> None:
        self._settings, self._topics, self._load = settings, topics, load
        self.partitions = defaultdict[int, PartitionState](PartitionState)
        self.past_alerts: Mapping[str, list[Alert]] = {}  # for books that have no alert log
        self._open: dict[str, OpenBook] = {}
        self.unsaved: dict[tuple[int, str], OpenBook] = {}  # changed since their last snapshots
        self._known: defaultdict[int, dict[str, None]] = defaultdict(dict)  # symbols, by partition
        self._portfolios = settings.listed_portfolios | settings.tables.keys()
        self._symbols = SymbolFilter(settings)
        self._limit = BookLimit(settings, topics.prices.partitions, self._symbols)

    def reset(self, saved: Sequence[tuple[int, str]]) -> Survey:
        """Forget what is in memory, and check these saved books against the worker's settings."""
        for memory in (self._open, self.unsaved, self._known):
            memory.clear()
        survey = Survey(set(), [])
        for partition, symbol in saved:
            if not (book := self._load(partition, symbol)):
                continue
            heading = read_snapshot(book.snapshot, _Heading)
            if heading.holdings:
                survey.portfolios.append((partition, symbol))
                continue
            self._check(symbol, heading)
            self._known[partition][symbol] = None
            if heading.alert_log.is_missing:
                survey.lacking_alert_logs.add(partition)
        self._limit.reset((at, symbol) for at, known in self._known.items() for symbol in known)
        return survey

    def apply(self, messages: Sequence[wire.Incoming]) -> Effects:
        """Apply the whole batch as one slice."""
        ((effects, _),) = self.slices(messages, sys.maxsize)
        return effects

    def slices(
        self, messages: Sequence[wire.Incoming], size: int
    ) -> Iterator[tuple[Effects, bool]]:
        """Apply the batch book by book, in slices of about `size` inputs or results.

        Each says whether it is the last. Write them in order, then the snapshots, then the
        position. After stopping early, `reset` the books.
        """
        effects, topics, prices = Effects(), self._topics, self._topics.prices
        deferred = Effects()  # what is sent only after the last slice
        queues: _Queues = defaultdict(list)
        for message in messages:
            partition, origin = message.partition, wire.origin_of(message, prices.id)
            try:
                content = migrations.read_input(message, origin, self._settings)
                if isinstance(content, control.EndOfDay):
                    _check_not_future(content, message)
                    self._end_of_day(content, partition, effects, deferred)
                elif isinstance(content, control.Started):
                    self._note_start(content, partition, deferred)
                elif isinstance(content, migrations.Obsolete):
                    pass
                elif isinstance(content, positions_topic.Forwarded):
                    effects.messages.extend(
                        positions_topic.messages(content, content.portfolio, topics)
                    )
                elif isinstance(content, control.ForPartition):
                    self._queue_for_all(queues, content, message, origin)
                elif isinstance(content, wire.Price) and not self._symbols.passes(content.symbol):
                    effects.counts.filtered += 1
                elif partition != (home := home_partition(content.symbol, prices.partitions)):
                    key = content.symbol.encode()
                    copy = wire.Outgoing(prices.name, home, key, message.value, origin.headers())
                    effects.messages.append(copy)
                else:
                    self._route(queues, content, message, origin, effects)
            except wire.UnusableError as error:
                reject = error.reject_of(message.value or b"", origin.source())
                effects.reject(reject, self._topics, partition)
        taken = books = 0
        for partition, symbol in list(queues):
            for inputs in _pieces(queues.pop((partition, symbol)), size):
                if max(taken, len(effects.messages)) >= size or books >= _SLICE_BOOKS:
                    yield effects, False
                    effects, taken, books = Effects(), 0, 0
                self._deliver(partition, symbol, inputs, effects)
                taken, books = taken + len(inputs), books + 1
        effects.sweeps.extend(deferred.sweeps)
        effects.ends.extend(deferred.ends)
        yield effects, True

    def take_snapshots(self) -> Snapshots:
        """Save the next few `unsaved` books. First write every slice that has been made."""
        found = {}
        for key in list(islice(self.unsaved, _SLICE_BOOKS)):
            opened = self.unsaved.pop(key)
            found[key] = SavedBook(opened.book.save(), dict(opened.applied))
        return found

    def _route(
        self,
        queues: _Queues,
        content: wire.Price | control.ForAsset,
        message: wire.Incoming,
        origin: wire.Origin,
        effects: Effects,
    ) -> None:
        """A change or a withdrawal also goes to the store, as its name may be a portfolio's."""
        symbol, topics = content.symbol, self._topics
        if isinstance(content, control.Withdraw | control.ChangeSettings):
            envelope = positions_topic.forwarded(content, origin)
            effects.messages.extend(positions_topic.messages(envelope, symbol, topics))
            if symbol in self._portfolios:
                return
        try:
            self._queue(queues, content, message, origin)
        except wire.UnusableError as error:
            if not isinstance(content, control.Withdraw | control.ChangeSettings):
                raise
            error.symbol = symbol
            reject = error.reject_of(message.value, origin.source())
            effects.messages.extend(positions_topic.refusal(reject, topics))

    def _queue(
        self,
        queues: _Queues,
        content: wire.Price | control.ForAsset,
        message: wire.Incoming,
        origin: wire.Origin,
    ) -> None:
        """Raises if the message is for no book, and can't start one."""
        partition, symbol, state = (
            message.partition,
            content.symbol,
            self.partitions[message.partition],
        )
        item = content.as_close() if isinstance(content, wire.Price) else content
        is_rate = isinstance(content, wire.Price) and content.rate
        queued = QueuedInput(
            item, wire.day_of(origin.sent), origin, message.offset, state.is_replaying, is_rate
        )
        if symbol not in self._known[partition]:
            self._start(partition, symbol, queued)
            changes = (one for one in state.changes if symbol not in one.excepted)
            queues[partition, symbol] += (queued._replace(content=one) for one in changes)
        queues[partition, symbol].append(queued)

    def _queue_for_all(
        self,
        queues: _Queues,
        content: control.ChangeAssets | control.CaughtUp,
        message: wire.Incoming,
        origin: wire.Origin,
    ) -> None:
        partition, state = message.partition, self.partitions[message.partition]
        queued = QueuedInput(
            content, wire.day_of(origin.sent), origin, message.offset, state.is_replaying
        )
        symbols: Iterable[str]
        if isinstance(content, control.ChangeAssets):
            if self._suits_new_assets(changes := (*state.changes, content)):
                self.partitions[partition] = structs.replace(state, changes=changes)
            symbols = [one for one in self._known[partition] if one not in content.excepted]
        elif content.state == self._topics.changelog.id and state.is_replaying:
            self.partitions[partition] = structs.replace(state, is_replaying=False)
            symbols, queued = self._known[partition], queued._replace(is_replay=False)
        else:
            return
        for symbol in symbols:
            queues[partition, symbol].append(queued)

    def _suits_new_assets(self, changes: Iterable[control.ChangeAssets]) -> bool:
        """Whether a new book could run these changes. An existing book checks them itself."""
        timeline = Timeline(self._settings.book.resolved())
        for change in changes:
            timeline = timeline.with_change(Change(change.date, change.settings))
        try:
            check_timeline(timeline)
        except InputError:
            return False
        return True

    def _start(self, partition: int, symbol: str, first: QueuedInput) -> None:
        """Make a book for its first message, or raise."""
        content, settings, price = first.content, self._settings, None
        if first.is_rate:
            settings = Settings(RATES)
        if isinstance(content, Close):
            price = wire.Price(symbol, content.date, content.price)
            if symbol in self._portfolios:
                raise wire.priced_portfolio(price)
            if found := fault(content, settings.for_symbol(symbol).values, first.sent, symbol):
                raise wire.UnusableError(*found, price, payload=repr(content.price))
        elif isinstance(content, control.Withdraw | control.Rename):
            text = f"There is no book {symbol}. Check the name."
            raise wire.UnusableError("unknown_book", text)
        book = open_book(symbol, settings)
        self._limit.admit(partition, symbol, price, isinstance(content, control.Succeed))
        if first.is_replay:
            book.recover_alert_log(self.past_alerts.get(symbol, ()), replaying=True)
        self._open[symbol] = OpenBook(book, {})
        self._known[partition][symbol] = None

    def _deliver(
        self, partition: int, symbol: str, inputs: list[QueuedInput], effects: Effects
    ) -> None:
        opened = self._book(partition, symbol)
        applied, unseen = opened.applied, []
        saved_through = applied.get(partition, -1)
        for queued in inputs:
            # An old close applied twice could undo its own correction.
            origin, place = queued.origin, self._place(queued.origin)
            is_copy = place != partition
            if origin.offset > applied.get(place, -1) if is_copy else queued.offset > saved_through:
                unseen.append(queued)
                applied[partition] = queued.offset
                if not isinstance(queued.content, control.ChangeAssets):
                    applied[place] = origin.offset
        if unseen:  # even a close that gives no result may change what the book remembers
            BookRunner(opened.book, partition, self._settings, self._topics, effects).take(unseen)
            self.unsaved[partition, symbol] = opened

    def _note_start(self, started: control.Started, partition: int, deferred: Effects) -> None:
        state = self.partitions[partition]
        if started.state == self._topics.changelog.id and state.first_result is None:
            self.partitions[partition] = structs.replace(state, first_result=started.first_result)
            deferred.sweeps.append(
                status_message(Ready(started.first_result), self._topics, partition)
            )

    def _end_of_day(
        self, end: control.EndOfDay, partition: int, effects: Effects, deferred: Effects
    ) -> None:
        """Take the next step of those in ends.py."""
        if end.relayed:
            deferred.sweeps.extend(ends.to_store(end, partition, self._topics))
        elif end.sweeping or not (partition or self._settings.feed.topic):
            deferred.sweeps.extend(ends.onward(end, partition, self._topics.prices))
        elif partition:
            effects.messages.append(ends.to_first_partition(end, self._topics.prices))
        else:
            deferred.ends.append(end)

    def _place(self, origin: wire.Origin) -> int | str:
        native = origin.topic == self._topics.prices.name
        return origin.partition if native else f"{origin.topic_id}/{origin.partition}"

    def _book(self, partition: int, symbol: str) -> OpenBook:
        if symbol not in self._open:
            saved = self._load(partition, symbol)
            assert saved
            book = open_book(symbol, self._settings, saved.snapshot)
            if book.alert_log.is_missing:
                book.recover_alert_log(self.past_alerts.get(symbol, ()))
            self._open[symbol] = OpenBook(book, dict(saved.applied))
        return self._open[symbol]

    def _check(self, symbol: str, built: _Heading) -> None:
        """The settings must be some that the book has had, unless it has had no close."""
        settings, timeline = self._settings, built.timeline or Timeline(built.settings)
        names = (symbol, *timeline.former_names)
        if built.renamed_to or not built.sequence:
            return
        if symbol in self._portfolios:
            changes = ["it was no portfolio"]
        elif settings.is_on_curve(symbol) or any(
            timeline.has_had(settings.for_book(one, timeline.first)) for one in names
        ):
            return
        elif (given := settings.for_book(symbol, timeline.first)).is_quote:
            raise RiskmonError(
                f"{symbol} was built as {timeline.first.values}, and is now given as "
                f"{given.values}. If that is right, stop all workers and run `riskmon reset`."
            )
        else:
            changes = given.changes_from(timeline.eras()[-1].settings)
        raise RiskmonError(
            f"{symbol} was built with other settings: {'; '.join(changes)}. Start the worker with "
            "the earlier settings, and run `riskmon change` with the new. To restate the past "
            "with them instead, stop all workers and run `riskmon reset`."
        )


def _pieces(inputs: list[QueuedInput], size: int) -> Iterator[list[QueuedInput]]:
    """A book skips what it has seen by the offset, so inputs that share one stay together."""
    start = 0
    while start < len(inputs):
        end = start + size
        while end < len(inputs) and inputs[end].offset == inputs[end - 1].offset:
            end += 1
        yield inputs[start:end]
        start = end


def _check_not_future(end: control.EndOfDay, message: wire.Incoming) -> None:
    if (sent := wire.day_of(message.timestamp)) and (end.date - sent).days > _END_DAYS_AHEAD:
        text = f"{end.date} is in the future. End each day once it is over."
        raise wire.UnusableError("future_date", text)
