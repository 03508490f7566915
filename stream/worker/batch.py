"""A batch of price messages through their books. Nothing here writes to Kafka.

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
from .. import notices, parcels, release_2, wire
from ..admission import BookLimit, SymbolFilter
from ..kafka.topics import Topics, home_partition
from ..news import Ready, news_message
from . import ends
from .effects import Effects
from .forwarding import forwarded
from .table import Notes, SavedBook
from .turn import Delivery, OpenBook, Turn

_END_DAYS_AHEAD = 7  # so that Friday's end of day may take in a long weekend
_SLICE_BOOKS = 1000  # so that the store can begin on an evening while the worker goes on
Snapshots = dict[tuple[int, str], SavedBook]  # by partition and symbol
_Queues = defaultdict[tuple[int, str], list[Delivery]]


class _LogHeading(Struct, frozen=True):
    is_missing: bool = False


class _Heading(Struct, frozen=True):
    """The part of a snapshot that says what it was built with."""

    settings: BookSettings
    sequence: int
    alert_log: _LogHeading
    timeline: Timeline | None = None
    renamed_to: str | None = None
    holdings: Raw = Raw()  # of a portfolio, which earlier releases kept in the workers


class Survey(NamedTuple):
    """What the saved books of earlier releases need."""

    unaware: set[int]  # partitions with books of release 1, which need their `past_alerts`
    portfolios: list[tuple[int, str]]  # to be handed to the store, by partition and name


class Books:
    """The books of this worker's partitions, each restored when its first message arrives."""

    def __init__(
        self, settings: Settings, topics: Topics, load: Callable[[int, str], SavedBook | None]
    ) -> None:
        self._settings, self._topics, self._load = settings, topics, load
        self.notes: defaultdict[int, Notes] = defaultdict(Notes)  # by partition
        self.past_alerts: Mapping[str, list[Alert]] = {}  # for books that don't know what they said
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
                survey.unaware.add(partition)
        self._limit.reset((at, symbol) for at, known in self._known.items() for symbol in known)
        return survey

    def apply(self, messages: Sequence[wire.Incoming]) -> Effects:
        """The whole batch as one slice."""
        ((effects, _),) = self.slices(messages, sys.maxsize)
        return effects

    def slices(
        self, messages: Sequence[wire.Incoming], size: int
    ) -> Iterator[tuple[Effects, bool]]:
        """The batch book by book, in slices of about `size` inputs or results.

        Each says whether it is the last. Write them in order, then the snapshots, then the
        position. After stopping early, `reset` the books.
        """
        effects, prices = Effects(), self._topics.prices
        held = Effects()  # what goes on only behind the last slice
        queues: _Queues = defaultdict(list)
        for message in messages:
            partition, origin = message.partition, wire.origin_of(message, prices.id)
            try:
                content = _read(message)
                if isinstance(content, notices.EndOfDay):
                    self._end_of_day(content, partition, effects, held)
                elif isinstance(content, notices.Started):
                    self._note_start(content, partition, held)
                elif isinstance(content, release_2.Derived):
                    pass
                elif isinstance(content, notices.ForPartition):
                    self._queue_for_all(queues, content, message, origin)
                elif isinstance(content, wire.Price) and not self._symbols.passes(content.symbol):
                    effects.tally.filtered += 1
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
            for deliveries in _pieces(queues.pop((partition, symbol)), size):
                if max(taken, len(effects.messages)) >= size or books >= _SLICE_BOOKS:
                    yield effects, False
                    effects, taken, books = Effects(), 0, 0
                self._deliver(partition, symbol, deliveries, effects)
                taken, books = taken + len(deliveries), books + 1
        effects.sweeps.extend(held.sweeps)
        effects.ends.extend(held.ends)
        yield effects, True

    def take_snapshots(self) -> Snapshots:
        """Those of the next few `unsaved` books. First write every slice that has been made."""
        found = {}
        for key in list(islice(self.unsaved, _SLICE_BOOKS)):
            opened = self.unsaved.pop(key)
            found[key] = SavedBook(opened.book.save(), dict(opened.applied))
        return found

    def _route(
        self,
        queues: _Queues,
        content: wire.Price | notices.ForAsset | release_2.Given,
        message: wire.Incoming,
        origin: wire.Origin,
        effects: Effects,
    ) -> None:
        """A change or a withdrawal also goes to the store, as its name may be a portfolio's."""
        symbol, topics = content.symbol, self._topics
        if isinstance(content, notices.Withdraw | notices.ChangeSettings | release_2.Given):
            parcel = forwarded(content, origin, self._settings)
            effects.messages.extend(parcels.messages(parcel, symbol, topics))
            if isinstance(content, release_2.Given) or symbol in self._portfolios:
                return
        try:
            self._queue(queues, content, message, origin)
        except wire.UnusableError as error:
            if not isinstance(content, notices.Withdraw | notices.ChangeSettings):
                raise
            error.symbol = symbol
            reject = error.reject_of(message.value, origin.source())
            effects.messages.extend(parcels.refusal(reject, topics))

    def _queue(
        self,
        queues: _Queues,
        content: wire.Price | notices.ForAsset,
        message: wire.Incoming,
        origin: wire.Origin,
    ) -> None:
        """Raises if the message is for no book, and can't start one."""
        partition, symbol, notes = message.partition, content.symbol, self.notes[message.partition]
        item = content.as_close() if isinstance(content, wire.Price) else content
        is_rate = isinstance(content, wire.Price) and content.rate
        delivery = Delivery(
            item, wire.day_of(origin.sent), origin, message.offset, notes.is_replaying, is_rate
        )
        if symbol not in self._known[partition]:
            self._start(partition, symbol, delivery)
            changes = (one for one in notes.changes if symbol not in one.excepted)
            queues[partition, symbol] += (delivery._replace(content=one) for one in changes)
        queues[partition, symbol].append(delivery)

    def _queue_for_all(
        self,
        queues: _Queues,
        notice: notices.ChangeAssets | notices.CaughtUp,
        message: wire.Incoming,
        origin: wire.Origin,
    ) -> None:
        partition, notes = message.partition, self.notes[message.partition]
        delivery = Delivery(
            notice, wire.day_of(origin.sent), origin, message.offset, notes.is_replaying
        )
        symbols: Iterable[str]
        if isinstance(notice, notices.ChangeAssets):
            if self._suits_new_assets(changes := (*notes.changes, notice)):
                self.notes[partition] = structs.replace(notes, changes=changes)
            symbols = [one for one in self._known[partition] if one not in notice.excepted]
        elif notice.state == self._topics.changelog.id and notes.is_replaying:
            self.notes[partition] = structs.replace(notes, is_replaying=False)
            symbols, delivery = self._known[partition], delivery._replace(is_replay=False)
        else:
            return
        for symbol in symbols:
            queues[partition, symbol].append(delivery)

    def _suits_new_assets(self, changes: Iterable[notices.ChangeAssets]) -> bool:
        """Each book that there is judges a change for itself, and rejects one that it can't run."""
        timeline = Timeline(self._settings.book.resolved())
        for change in changes:
            timeline = timeline.with_change(Change(change.date, change.settings))
        try:
            check_timeline(timeline)
        except InputError:
            return False
        return True

    def _start(self, partition: int, symbol: str, first: Delivery) -> None:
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
        elif isinstance(content, notices.Withdraw | notices.Rename):
            text = f"There is no book {symbol}. Check the name."
            raise wire.UnusableError("unknown_book", text)
        book = open_book(symbol, settings)
        self._limit.admit(partition, symbol, price, isinstance(content, notices.Succeed))
        if first.is_replay:
            book.recover_alert_log(self.past_alerts.get(symbol, ()), replaying=True)
        self._open[symbol] = OpenBook(book, {})
        self._known[partition][symbol] = None

    def _deliver(
        self, partition: int, symbol: str, deliveries: list[Delivery], effects: Effects
    ) -> None:
        opened = self._book(partition, symbol)
        applied, unseen = opened.applied, []
        saved_through = applied.get(partition, -1)
        for delivery in deliveries:
            # An old close applied twice could undo its own correction.
            origin, place = delivery.origin, self._place(delivery.origin)
            is_copy = place != partition
            if (
                origin.offset > applied.get(place, -1)
                if is_copy
                else delivery.offset > saved_through
            ):
                unseen.append(delivery)
                applied[partition] = delivery.offset
                if not isinstance(delivery.content, notices.ChangeAssets):
                    applied[place] = origin.offset
        if unseen:  # even a close that gives no result may change what the book remembers
            Turn(opened.book, partition, self._settings, self._topics, effects).take(unseen)
            self.unsaved[partition, symbol] = opened

    def _note_start(self, started: notices.Started, partition: int, held: Effects) -> None:
        notes = self.notes[partition]
        if started.state == self._topics.changelog.id and notes.first_result is None:
            self.notes[partition] = structs.replace(notes, first_result=started.first_result)
            held.sweeps.append(news_message(Ready(started.first_result), self._topics, partition))

    def _end_of_day(
        self, end: notices.EndOfDay, partition: int, effects: Effects, held: Effects
    ) -> None:
        """Take the next step of those in ends.py."""
        if end.relayed:
            held.sweeps.extend(ends.to_store(end, partition, self._topics))
        elif end.sweeping or not (partition or self._settings.feed.topic):
            held.sweeps.extend(ends.onward(end, partition, self._topics.prices))
        elif partition:
            effects.messages.append(ends.to_first_partition(end, self._topics.prices))
        else:
            held.ends.append(end)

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


def _pieces(deliveries: list[Delivery], size: int) -> Iterator[list[Delivery]]:
    """A book skips what it has seen by the offset, so deliveries that share one stay together."""
    start = 0
    while start < len(deliveries):
        end = start + size
        while end < len(deliveries) and deliveries[end].offset == deliveries[end - 1].offset:
            end += 1
        yield deliveries[start:end]
        start = end


def _read(message: wire.Incoming) -> wire.Input:
    content = wire.read_input(message.key, message.value)
    if isinstance(content, notices.EndOfDay) and (
        (sent := wire.day_of(message.timestamp)) and (content.date - sent).days > _END_DAYS_AHEAD
    ):
        text = f"{content.date} is in the future. End each day once it is over."
        raise wire.UnusableError("future_date", text)
    return content
