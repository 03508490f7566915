"""Applies a batch's inputs to one book, and addresses its results, alerts, rejects and plan."""

import datetime as dt
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from msgspec import structs

from ...state.asset.book import AssetBook
from ...state.asset.inputs import AssetInput, History, Rename, Withdrawal
from ...state.asset.misdated import are_decades_apart
from ...state.book.base import Output
from ...state.errors import InputError
from ...state.events import Alert
from ...state.records import Close, Reject
from ...state.settings import RATES, Settings
from ...state.settings.roster import check_timeline
from ...state.settings.timeline import Change
from ...valuation.nodes import node_of
from .. import control, positions_topic, wire
from ..kafka.topics import Topics, home_partition
from .effects import Effects
from .table import Applied

log = logging.getLogger(__name__)


class QueuedInput(NamedTuple):
    """A close or a control message, and when and where its producer put it."""

    content: Close | control.AnyControl
    sent: dt.date | None
    origin: wire.Origin
    offset: int  # on the book's own partition
    is_replay: bool
    is_rate: bool = False  # as the message says


@dataclass
class OpenBook:
    book: AssetBook
    applied: Applied


class BookRunner:
    def __init__(
        self, book: AssetBook, partition: int, settings: Settings, topics: Topics, effects: Effects
    ) -> None:
        self._book, self._partition, self._effects = book, partition, effects
        self._settings, self._topics = settings, topics
        self._key, self._state = book.symbol.encode(), topics.changelog.id

    def take(self, inputs: list[QueuedInput]) -> None:
        book, was_blank = self._book, self._is_blank()
        plan, is_plan_due = book.plan(), was_blank and bool(book.timeline.changes)
        for run in _runs(inputs, book):
            was_waiting = book.is_waiting
            if (run[0].is_rate and node_of(book.symbol)) or self._settings.is_on_curve(book.symbol):
                book.become_quotes(RATES)  # it may have been started before its curve was declared
            try:
                self._dispatch(book, run)
            except wire.UnusableError as error:
                error.symbol = book.symbol
                self._reject(error.reject_of(wire.encode(run[0].content), run[0].origin.source()))
            if book.is_waiting and not was_waiting:
                log.info("%s waits for `riskmon serve` to send its stored history", book.symbol)
            if book.alert_log.is_replaying and not (run[0].is_replay or book.is_waiting):
                self._alert(book.end_replay())
            # Resend an unchanged plan too, as a try that crashed may have sent another.
            is_plan_due = (
                is_plan_due
                or isinstance(run[0].content, control.CaughtUp)
                or structs.replace(book.plan(), sequence=plan.sequence) != plan
            )
        if is_plan_due and not (inputs[-1].is_replay or (was_blank and self._is_blank())):
            topic = self._topics.portfolios.name
            self._send(topic, wire.encode(book.plan()), key=wire.PLAN_KEY + self._key)
        self._effects.counts.refit_seconds += book.take_refit_seconds()

    def _is_blank(self) -> bool:
        """Whether it has had nothing but changes, which may have been meant for a portfolio."""
        return not (self._book.sequence or self._book.is_waiting)

    def _dispatch(self, book: AssetBook, run: list[QueuedInput]) -> None:
        first = run[0]
        match content := first.content:
            case Close():
                self._effects.counts.closes += len(run)
                self._closes(book, run)
            case control.Withdraw():
                self._amend(Withdrawal(content.date), first)
            case control.ChangeSettings() | control.ChangeAssets():
                self._amend(Change(content.date, content.settings), first)
            case control.History():
                self._history(book, content, first)
            case control.Rename() if book.sequence and not book.renamed_to:
                self._apply(Rename(content.new_symbol), first)
                self._notify(control.Succeed(content.new_symbol, book.hand_over()))
            case control.Rename() if book.renamed_to != content.new_symbol:
                text = f"The workers have no book {book.symbol} to rename. Check the symbol."
                raise wire.UnusableError("unknown_book", text)
            case control.Succeed():
                try:
                    check_timeline(content.succession.timeline)
                except InputError as error:
                    raise wire.UnusableError("bad_change", str(error)) from None
                self._apply(content.succession, first)

    def _closes(self, book: AssetBook, run: list[QueuedInput]) -> None:
        closes = [one.content for one in run if isinstance(one.content, Close)]
        results, rejects = book.apply(closes, run[-1].origin.source(), today=run[-1].sent)
        if len(run) > 1 and any(reject.cause == "book_failed" for reject in rejects):
            for queued in run:  # the book is unchanged, and only the close at fault may be lost
                self._closes(book, [queued])
            return
        origins = {close.date: one.origin for close, one in zip(closes, run, strict=True)}
        for at, reject in enumerate(rejects):
            if reject.date in origins:
                rejects[at] = structs.replace(reject, source=origins[reject.date].source())
        self._publish(Output(results, rejects), run[0])

    def _history(self, book: AssetBook, content: control.History, queued: QueuedInput) -> None:
        history = History(content.all_closes(), content.since, content.sequence, content.formerly)
        if book.takes(history):
            if content.supplied and (missing := book.missing_from(history)):
                raise wire.UnusableError(
                    "results_missing",
                    f"The store lacks at least {missing:,} of the book's closes, so nothing was "
                    "restated. Publish its whole history again.",
                )
            if not book.sequence and content.former_names:
                book.timeline = structs.replace(book.timeline, former_names=content.former_names)
            self._publish(book.apply([history], queued.origin.source()), queued)
        elif content.supplied or queued.is_replay:
            log.info(
                "%s has gone on since the store's history was read, so that is not used",
                book.symbol,
            )
        else:
            raise wire.UnusableError(
                "stale_rebuild",
                f"The store had {content.sequence:,} of the book's {book.sequence:,} results, so "
                "nothing was rebuilt. Let `riskmon serve` catch up, then run `riskmon rebuild` "
                "again.",
            )

    def _amend(self, item: Withdrawal | Change, queued: QueuedInput) -> None:
        """Only the store can tell whether the name of a blank book is a portfolio's."""
        output = self._book.apply([item], queued.origin.source())
        if self._is_blank():
            for reject in output.rejects:
                self._effects.messages.extend(positions_topic.refusal(reject, self._topics))
            output = Output(output.results, [])
        self._publish(output, queued)

    def _apply(self, item: AssetInput, queued: QueuedInput) -> None:
        self._publish(self._book.apply([item], queued.origin.source()), queued)

    def _publish(self, output: Output, queued: QueuedInput) -> None:
        days, effects = self._settings.alerts.alert_days, self._effects
        results, alerts = self._book.alert(output.results, queued.sent, days)
        headers = [(wire.STATE_HEADER, self._state.encode())]
        if queued.is_replay:
            headers.append((wire.REPLAY_HEADER, b"1"))
        elif queued.sent:
            headers.append((wire.ARRIVAL_HEADER, str(queued.sent).encode()))
        for result in results:
            self._send(self._topics.results.name, wire.encode(result), headers)
        self._alert(alerts)
        for reject in output.rejects:
            self._reject(reject)
        effects.counts.refits.update(fit.outcome for result in results for fit in result.fits)

    def _alert(self, alerts: list[Alert]) -> None:
        for alert in alerts:
            headers = [(wire.STATE_HEADER, self._state.encode())]
            self._send(self._topics.alerts.name, wire.encode_alert(alert), headers)

    def _reject(self, reject: Reject) -> None:
        self._effects.reject(reject, self._topics, self._partition)

    def _notify(self, content: control.Succeed) -> None:
        prices, key = self._topics.prices, content.symbol.encode()
        home = home_partition(content.symbol, prices.partitions)
        self._effects.messages.append(wire.Outgoing(prices.name, home, key, wire.encode(content)))

    def _send(
        self, topic: str, value: bytes, headers: Iterable[tuple[str, bytes]] = (), key: bytes = b""
    ) -> None:
        message = wire.Outgoing(topic, self._partition, key or self._key, value, tuple(headers))
        self._effects.messages.append(message)


def _runs(inputs: list[QueuedInput], book: AssetBook) -> Iterator[list[QueuedInput]]:
    """Ever newer closes go to the book together, which is quicker; anything else goes alone."""
    run: list[QueuedInput] = []
    newest = dt.date.min
    for queued in inputs:
        close = queued.content
        if run and not (
            isinstance(close, Close)
            and close.date > newest
            and not are_decades_apart(newest, close.date)
            and (queued.sent, queued.is_replay) == (run[-1].sent, run[-1].is_replay)
            and queued.is_rate == run[-1].is_rate
        ):
            yield run
            run = []
        if isinstance(close, Close) and close.date > book.last_date:
            newest = close.date
            run.append(queued)
        else:
            yield [queued]
    if run:
        yield run
