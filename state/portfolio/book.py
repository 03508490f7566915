"""A portfolio's book: it gathers its members' moves, and steps through each date that is complete.

A date is complete when every member has reached it, been declared through it, or is closed on it.
That decides only when rows appear. What they say depends on the moves and positions alone.
"""

import datetime as dt
import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, cast

import numpy as np
from msgspec import structs

from ..book.base import WITHDRAWN, Book, Output, failure_in_words
from ..book.limits import LimitStanding
from ..book.plan import Plan
from ..book.tape import ShareDone, Tape
from ..errors import InputError
from ..settings import BookSettings, splicing
from ..settings.positions import Portfolio
from ..settings.timeline import Change
from .engine import PortfolioEngine, Session
from .gathering import Gathering, awaited_feeds
from .holdings import Holdings
from .inputs import (
    DatedMove,
    DayEnd,
    Desk,
    FeedHistory,
    FeedMoves,
    FeedRenamed,
    Messages,
    PortfolioInput,
    Positions,
    Restart,
    Subscribed,
)
from .join import Join
from .snapshot import PortfolioSnapshot, Refill

log = logging.getLogger(__name__)


class PortfolioBook(Book[PortfolioInput]):
    _tape: Tape[Session]

    def __init__(
        self,
        symbol: str,
        settings: BookSettings,
        portfolio: Portfolio,
        first_day: dt.date = dt.date.min,
        rows_only: bool = False,
    ) -> None:
        """With `rows_only` it leaves out limits, scenarios and causes, and is not to be saved."""
        super().__init__(symbol, settings.of_rows() if rows_only else settings, first_day)
        self._rows_only = rows_only
        self.holdings = Holdings(portfolio)
        self.calendars: Mapping[str, str] = {}
        self.is_held = False  # it gathers, but steps through no date
        self._applied = portfolio  # the holdings as the tape has them
        self._gathering = Gathering.of(portfolio.feeds)
        self._refill: Refill | None = None
        self._asleep_until = dt.date.min
        self._listed: tuple[Any, np.ndarray, np.ndarray, Portfolio] | None = None  # for `_needed`
        self.news: list[tuple[str, Desk]] = []  # for its parent: whoever applies inputs takes these
        self._tape = self._new_tape(self.timeline.first)

    @classmethod
    def from_snapshot(cls, saved: PortfolioSnapshot) -> Self:
        book = cls(saved.symbol, saved.settings, saved.applied)
        book._load_shared(saved)
        book.holdings, book.is_held, book._refill = saved.holdings, saved.is_held, saved.refill
        book._gathering = saved.gathering.named(saved.applied.feeds)
        if book.holdings.new_names and saved.settings.scenarios:
            book._tape = book._new_tape(saved.settings)
        book._tape.load(saved.tape)
        return book

    def snapshot(self) -> PortfolioSnapshot:
        return PortfolioSnapshot(
            **self._shared_fields(),
            holdings=self.holdings,
            applied=self._applied,
            gathering=self._gathering,
            tape=self._tape.save(),
            refill=self._refill,
            is_held=self.is_held,
        )

    def apply(
        self,
        inputs: Iterable[PortfolioInput],
        source: str,
        progress: ShareDone | None = None,
        today: dt.date | None = None,
    ) -> Output:
        """Note the inputs, then step through the corrections and each date that is complete."""
        output, is_stated = Output([], []), self._factors() != self._applied.factors
        for item in inputs:
            if isinstance(item, Positions | Messages | Desk):
                self._take_positions(item, source, output)
                is_stated = True
                continue
            if is_stated:
                self._adopt()
            self._note(item, source, output)
            is_stated = isinstance(item, Change) and self._factors() != self._applied.factors
        if is_stated:
            self._adopt()
        self.news += self.holdings.news(self.symbol, None)
        # Once a member is sold it need no longer be awaited, which may complete more dates.
        while not self.is_held and self._advance(source, progress, output):
            progress = None
        return output

    @property
    def definition(self) -> Portfolio:
        return structs.replace(self.holdings.whole(), factors=self._factors())

    @property
    def last_day(self) -> dt.date:
        if self._refill:
            return self._refill.last_day
        return self._engine.inputs.last_day or dt.date.min

    @property
    def is_waiting(self) -> bool:
        state = self._gathering
        return bool(self.is_held or state.silenced or state.unanswered)

    @property
    def unanswered(self) -> set[str]:
        """The feeds that must be asked to send it their moves."""
        return self._gathering.unanswered

    def ask_feeds(self, every: bool = False) -> None:
        """Await an answer from each feed that it has not heard from, or from `every` one."""
        state = self._gathering
        if not self._tape.entries:
            state.silence(
                feed for feed, place in state.places.items() if not state.sequences[place]
            )
        state.unanswered |= set(state.places if every else ())

    def skip_to(self, date: dt.date) -> None:
        """Run no model before `date`. For a book that is thrown away."""
        self._asleep_until = date

    def plan(self) -> Plan:
        return Plan(
            symbol=self.symbol,
            sequence=self.sequence,
            timeline=self.timeline,
            needs=self._gathering.needs(),
            round=self._round,
            waiting=int(self._refill is not None),
        )

    def join(self) -> Join:
        state, whole = self._gathering, self.definition
        date = self._first_incomplete()
        return Join(
            symbol=self.symbol,
            definition=splicing.as_of(whole, max(self.last_date, self.last_day)),
            settings=self.timeline.era_on(max(self.last_date, self.last_day)).settings,
            awaited_date=date or min(state.inbox, default=None),
            awaited=tuple(self._awaited(date)) if date else (),
            late=state.late,
        )

    @property
    def _engine(self) -> PortfolioEngine:
        return cast(PortfolioEngine, self._tape.engine)

    def _engine_for(self, settings: BookSettings) -> PortfolioEngine:
        names = self.holdings.new_names
        engine = PortfolioEngine(self.symbol, settings, self._applied, self._first_day, names)
        engine.asleep_until, engine.rows_only = self._asleep_until, self._rows_only
        return engine

    def _factors(self) -> tuple[str, ...]:
        return tuple(
            sorted({self.holdings.new_names.get(one, one) for one in self.timeline.factors()})
        )

    def _limits(self) -> LimitStanding:
        return self._engine.inputs.watch.limits

    def _note(self, item: PortfolioInput, source: str, output: Output) -> None:
        state = self._gathering
        match item:
            case FeedMoves(feed) | FeedHistory(feed) | Subscribed(feed) if feed not in state.places:
                pass
            case FeedMoves():
                self._receive(item)
            case FeedHistory(feed):
                self._take(feed, state.whole_history(item))
            case Subscribed(feed, sequence):
                state.note_answer(feed, sequence)
            case FeedRenamed(old, new) if old in state.places:
                self._rename(old, new)
            case DayEnd(date, feeds):
                state.declare(date, feeds)
            case Restart(only_late) if not only_late or (state.late and not self._refill):
                self._give_up_tape(state.late_from if only_late else dt.date.min)
            case Change():
                since = self._change(item, source, output, len(self._applied.lines))
                if since and (self._refill or self._has_passed(since)):
                    self._give_up_tape(since)

    def _take_positions(
        self, item: Positions | Messages | Desk, source: str, output: Output
    ) -> None:
        try:
            refused = self.holdings.take(
                item, self.symbol, self.last_day if self.sequence else None
            )
        except InputError as error:
            refused = [(self.last_day, str(error), "")]
        output.rejects.extend(
            self._reject(date, source, "bad_positions", why, payload)
            for date, why, payload in refused
        )

    def _receive(self, sent: FeedMoves) -> None:
        state, (feed, moves, sequence, whole) = self._gathering, sent
        if sequence and moves and not whole:
            self._meet(feed, sequence)
        if not (moves := state.unseen(sent)):
            return
        first = min(date for date, _, _ in moves)
        if self._refill:
            self._refill.since = min(self._refill.since, first)
        if feed in state.silenced:
            state.keep(feed, moves, sequence)
        elif sequence is None or sequence > state.covered.get(feed, 0):
            self._take(feed, moves)
        elif not self._refill and first <= self.last_day:
            state.note_late(first)  # they came with a history, but their rows were not restated

    def _meet(self, feed: str, sequence: int) -> None:
        """If a feed's first message does not start at its first close, await its history."""
        state = self._gathering
        if state.lacks_past(feed, sequence) and feed not in state.silenced:
            if self._tape.entries:
                self._give_up_tape(dt.date.min)
            state.silence([feed])
            state.note_answer(feed, sequence)

    def _take(self, feed: str, moves: Iterable[DatedMove]) -> None:
        """Note a member's moves, or those of an exchange rate."""
        self._gathering.take(feed, moves, self._tape, self.reaches)

    def _give_up_tape(self, since: dt.date) -> None:
        """Await each feed's whole history, to restate from `since`."""
        state = self._gathering
        since = min(since, state.late_from) if state.late else since
        if self._tape.entries:
            state.declare(
                self.last_date, [f for f, at in state.places.items() if state.reached[at]]
            )
            self._refill, self._round = Refill(since, self.last_day), self._round + 1
            if (whole := self.definition).has_feeds_of(self._applied):
                self._applied = whole  # in place of the stopgap for a late trade
            self._begin(self.timeline.eras()[0])
            state.inbox = {}
            state.silence(state.places)
        elif self._refill:
            self._refill.since = min(self._refill.since, since)

    def _rename(self, old: str, new: str) -> None:
        state = self._gathering
        self._give_up_tape(dt.date.max)
        declared = dt.date.fromordinal(max(int(state.declared[state.places[old]]), 1))
        self.holdings.rename(old, new)
        self._applied = self.definition
        state.rearrange(self._applied.feeds)
        state.declare(declared, [new])
        self._begin(self.timeline.eras()[0])

    def _adopt(self) -> None:
        """Go by the definition as it now stands.

        A change that is too old to replay counts as late, and applies from as far back as it can.
        """
        state, wanted, applied = self._gathering, self.definition, self._applied
        first = splicing.first_difference(wanted, applied)
        is_alike = wanted.has_feeds_of(applied)
        held = (
            splicing.first_difference(
                *(splicing.tail(one, dt.date.min) for one in (wanted, applied))
            )
            if wanted.parent
            else None
        )
        self.news += self.holdings.news(self.symbol, held or (None if is_alike else dt.date.max))
        needs_prices = (
            wanted.desks or wanted.trades or any(one.quantities for one in wanted.allocations)
        )
        if (
            not (is_alike and self._tape.entries)
            or first == dt.date.min
            or (needs_prices and self._engine.lacks_prices)
        ):
            self._give_up_tape(first or dt.date.max)
            self._applied = wanted
            state.rearrange(wanted.feeds)
            self._begin(self.timeline.eras()[0])
            return
        if first and not self.reaches(first):
            state.note_late(first)
            first = max(self._tape.settled + dt.timedelta(1), self._era_start)
            kept = [one for one in applied.allocations if one.date < first]
            later = [one for one in wanted.allocations if one.date > first]
            if [one for one in wanted.allocations if one.date < first] != kept:
                wanted = structs.replace(wanted, allocations=(*kept, wanted.held_on(first), *later))
        self._applied = wanted
        self._engine.follow(wanted)
        for date, session in self._tape.entries.items():
            if first and date >= first:
                state.inbox.setdefault(date, session.moves.copy())

    def _first_incomplete(self) -> dt.date | None:
        """The first date that can't be stepped through yet."""
        inbox = self._gathering.inbox
        new = (date for date in sorted(inbox) if date > self.last_date)
        blocked = (date for date in new if any(self._awaited(date)))
        return next((date for date in blocked if not np.isnan(inbox[date]).all()), None)

    def _awaited(self, date: dt.date) -> Iterator[str]:
        return self._gathering.awaited(date, *self._needed(), self.calendars)

    def _advance(self, source: str, progress: ShareDone | None, output: Output) -> bool:
        """Add the results of the dates that are ready to `output`. Returns whether any was."""
        state, refill, last_day = self._gathering, self._refill, self.last_day
        end = self._first_incomplete() or dt.date.max
        if state.silenced or (refill and end <= last_day):
            return False
        dates = [date for date in sorted(state.inbox) if date < end]
        ready = {date: Session(date, state.inbox[date]) for date in dates}
        ready = {date: one for date, one in ready.items() if not np.isnan(one.moves).all()}
        is_empty = not self._tape.entries
        if not dates and not refill:
            return False
        if not is_empty and (first := self._beyond_tape(dates, ready)):
            self._give_up_tape(first)
            return False
        try:
            if is_empty:
                played = self._replay(list(ready.values()), progress)
            else:
                steps = self._tape.play({date: ready.get(date) for date in dates}, progress)
                played = [(day, step, self.settings) for day, step in steps]
        except Exception as error:
            log.exception("%s: the days from %s could not be applied", self.symbol, dates[0])
            text = failure_in_words(error)
            output.rejects.append(self._reject(dates[0], source, "book_failed", text))
            return False
        for date in dates:
            del state.inbox[date]
        if refill:
            self._refill, state.late = None, 0
        since = refill.since if refill else dt.date.min
        for day, step, settings in played:
            if step.since and (day.date >= since or day.date > last_day):
                output.results.append(self._result(day.date, step, settings=settings))
        if self.last_day < last_day:
            output.results.append(
                self._result(last_day, structs.replace(WITHDRAWN, since=self.last_day))
            )
        return True

    def _beyond_tape(
        self, dates: list[dt.date], ready: Mapping[dt.date, Session]
    ) -> dt.date | None:
        """The date to restate from, if these dates would take the tape out of its era."""
        days = (self._tape.entries.keys() - dates) | ready.keys()
        last = max(days, default=dt.date.min)
        return dates[0] if not self._era_start <= last < self._next_era() else None

    def _needed(self) -> tuple[np.ndarray, np.ndarray]:
        """The feeds of the lines that are held or listed now or later, and of an opening list."""
        portfolio, after = self._applied, max(self.last_date, self.last_day)
        key = (id(portfolio), id(self._tape), after, self.sequence)
        if self._listed is None or self._listed[0] != key:
            needed, opening = awaited_feeds(portfolio, after, self._engine.held_feeds())
            state = self._gathering
            masks = (
                np.array([feed in found for feed in state.places], bool)
                for found in (needed, opening)
            )
            self._listed = key, next(masks), next(masks), portfolio
        return self._listed[1], self._listed[2]
