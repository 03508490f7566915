"""An asset's book: it takes closes in any order, and gives the rows of a clean history."""

import datetime as dt
import logging
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Self, cast

from msgspec import structs

from ..book.alerts import AlertLog
from ..book.base import WITHDRAWN, Book, Output, failure_in_words
from ..book.forecaster import Step
from ..book.plan import Plan
from ..book.snapshot import Snapshot
from ..book.tape import SavedTape, ShareDone, Tape
from ..events import Alert
from ..records import Close, Reject, Result
from ..settings import BookSettings
from ..settings.timeline import Change
from . import quotes
from .actions import with_adjustment
from .engine import AssetEngine, QuoteEngine
from .inputs import AssetInput, Backlog, History, Rename, Succession, Withdrawal
from .misdated import MISDATED, are_decades_apart, misdated_closes
from .moves import QUARANTINED_BEYOND, fault
from .ranges import compact, with_range, without_range
from .revisions import Rescaling, revised

_QUARANTINED = (
    f"The close is held: it comes of a move beyond {QUARANTINED_BEYOND} times. Correct it, or if "
    "it is right run `riskmon confirm` on the first day held, with --split for a split or --factor "
    "for a change of unit. In a file, a column named split, factor or confirmed does the same."
)

log = logging.getLogger(__name__)


class AssetSnapshot(Snapshot, frozen=True, kw_only=True, tag="asset"):
    tape: SavedTape[Close]
    rescaled: tuple[Close, ...]
    backlog: Backlog | None = None
    appended: int = 0
    calendar: str | None = None
    renamed_to: str | None = None


class AssetBook(Book[AssetInput]):
    _tape: Tape[Close]

    def __init__(
        self, symbol: str, settings: BookSettings, first_day: dt.date = dt.date.min
    ) -> None:
        super().__init__(symbol, settings, first_day)
        self.renamed_to: str | None = None
        self._calendar: str | None = None
        self._rescaled: tuple[Close, ...] = ()  # a vendor's scaled history, as far as it has come
        self._backlog: Backlog | None = None
        self._appended = 0  # its last results that each added a newer close to the tape
        self._tape = self._new_tape(self.timeline.first)

    @classmethod
    def from_snapshot(cls, saved: AssetSnapshot) -> Self:
        book = cls(saved.symbol, saved.settings)
        book._load_shared(saved)
        book._rescaled, book._backlog = saved.rescaled, saved.backlog
        book._appended, book.renamed_to = saved.appended, saved.renamed_to
        book.use_calendar(saved.calendar)
        book._tape.load(saved.tape)
        return book

    def snapshot(self) -> AssetSnapshot:
        tape = self._tape.save()
        return AssetSnapshot(
            **self._shared_fields(),
            tape=structs.replace(tape, entries=tuple(map(compact, tape.entries))),
            rescaled=self._rescaled,
            backlog=self._backlog,
            appended=self._appended,
            calendar=self._calendar,
            renamed_to=self.renamed_to,
        )

    def use_calendar(self, calendar: str | None) -> None:
        """Flag closes by this calendar. The book keeps it until it is given another."""
        self._calendar = calendar or self._calendar
        if isinstance(self._tape.engine, AssetEngine):
            self._tape.engine.calendar = self._calendar

    @property
    def is_quote(self) -> bool:
        return self.timeline.first.is_quote

    def become_quotes(self, settings: BookSettings) -> None:
        """Stop running models. A book that has a past waits for it, to take back all its rows."""
        if self.is_quote or self.renamed_to:
            return
        self.timeline = structs.replace(self.timeline, first=settings, changes=())
        if self.sequence or self._backlog:
            self._wait(dt.date.min)
        else:
            self._begin(self.timeline.eras()[0])

    def alert(
        self, results: list[Result], arrival: dt.date | None, days: int
    ) -> tuple[list[Result], list[Alert]]:
        """A book of quotes raises no alerts. It only withdraws those from when it had prices."""
        if self.is_quote and not self.alert_log.sent:
            return results, []
        return super().alert(results, arrival, days)

    @property
    def is_waiting(self) -> bool:
        return self._backlog is not None

    def plan(self) -> Plan:
        backlog = self._backlog
        return Plan(
            symbol=self.symbol,
            sequence=self.sequence,
            timeline=self.timeline,
            needs={self.symbol: self.sequence} if backlog else {},
            round=self._round,
            waiting=max(len(backlog.closes), 1) if backlog else 0,
            formerly=backlog.formerly if backlog else None,
        )

    def apply(
        self,
        inputs: Iterable[AssetInput],
        source: str,
        progress: ShareDone | None = None,
        today: dt.date | None = None,
    ) -> Output:
        """Take inputs of any dates as one delivery; of two closes with one date, the later wins.

        A repeat of a recent close yields nothing. A close out of reach yields a `late` result.
        """
        output = Output([], [])
        for are_closes, group in groupby(inputs, lambda item: isinstance(item, Close)):
            if are_closes:
                closes = self.screen(cast(Iterable[Close], group), source, today, output.rejects)
                self._take(closes, source, progress, output)
                continue
            for item in group:
                match item:
                    case Succession():
                        self._succeed(item)
                    case _ if self.renamed_to:
                        date = getattr(item, "date", self.last_date)
                        output.rejects.append(self._reject(date, source, *self._renamed()))
                    case Withdrawal(date):
                        self._withdraw(date, source, output)
                    case Change() if self.is_quote:
                        pass
                    case Change() if since := self._change(item, source, output):
                        if self._backlog or self._has_passed(since):
                            self._wait(since)
                    case History() if self.takes(item):
                        self._restate(item, source, progress, today, output)
                    case Rename(new_symbol):
                        last = self._result(self.last_date, Step("renamed"))
                        output.results.append(structs.replace(last, renamed_to=new_symbol))
                        self.renamed_to = new_symbol
        return output

    def takes(self, history: History) -> bool:
        """Whether a history lacks nothing that the book has published, but closes on the tape."""
        if history.formerly != (self._backlog.formerly if self._backlog else None):
            return False
        if history.sequence is None or not self.sequence:
            return True
        return 0 <= self.sequence - history.sequence <= min(self._appended, len(self._tape.entries))

    def missing_from(self, history: History) -> int:
        """How many closes a history must lack, as the book has applied more than it holds."""
        unstored = self.sequence - (history.sequence or self.sequence)
        return max(self._tape.engine.counters.count - len(history.closes) - unstored, 0)

    def hand_over(self) -> Succession:
        """Return the state that passes to the new name. Call it once, after a Rename."""
        names = (*self.timeline.former_names, self.symbol)
        backlog = structs.replace(self._backlog or Backlog(), formerly=self.symbol)
        timeline = structs.replace(self.timeline, former_names=names)
        succession = Succession(timeline, self.alert_log, backlog)
        self.alert_log, self._backlog, self._rescaled = AlertLog(), None, ()
        self._begin(self.timeline.eras()[0])
        return succession

    def screen(
        self, closes: Iterable[Close], source: str, today: dt.date | None, rejects: list[Reject]
    ) -> list[Close]:
        """The closes that can be used, with their adjustments. The others go into `rejects`."""
        usable, symbol, values = [], self.symbol, self.timeline.first.values
        for close in closes:
            if found := self._renamed() if self.renamed_to else fault(close, values, today, symbol):
                rejects.append(self._refusal(close, source, *found))
            else:
                is_idle = values != "prices" if close.has_range else close.add_range
                usable.append(with_adjustment(without_range(close) if is_idle else close))
        return usable

    def _engine_for(self, settings: BookSettings) -> AssetEngine | QuoteEngine:
        if settings.is_quote:
            return QuoteEngine(self.symbol, settings)
        engine = AssetEngine(self.symbol, settings, self._first_day)
        engine.calendar = self._calendar
        return engine

    def _renamed(self) -> tuple[str, str]:
        return "renamed", f"{self.symbol} was renamed to {self.renamed_to}. Use that name."

    def _wait(self, since: dt.date) -> Backlog:
        """Put every close from now on into the backlog, until a History comes."""
        if self._backlog is None:
            self._backlog, self._round = Backlog(), self._round + 1
        self._backlog.since = min(self._backlog.since, since)
        return self._backlog

    def _take(
        self, closes: list[Close], source: str, progress: ShareDone | None, output: Output
    ) -> None:
        if closes and not self._tape.entries and self.timeline.changes:
            self._begin(self.timeline.era_on(closes[0].date))
        changes: dict[dt.date, Close] = {}
        entries, next_era = self._tape.entries, self._next_era()
        first = next(iter(entries), closes[0].date if closes else dt.date.min)
        newest = max(first, self.last_date)
        for close in closes:
            date = close.date
            is_far = are_decades_apart(newest, date) or are_decades_apart(date, first)
            if self._backlog or (date >= next_era and not is_far):
                waiting = self._wait(date if date >= next_era else dt.date.max).closes
                waiting[date] = _joined(waiting.get(date), close, date <= self.last_date)
                continue
            rescaled = self._follow_rescaling(close)
            if rescaled is None and self.reaches(date) and not is_far:
                new = revised(entries.get(date), close)
                changes[date] = with_range(new, changes[date], close) if date in changes else new
                newest = max(newest, date)
            else:
                output.results.append(self._result(date, Step("late"), close))
                changes |= {change.date: change for change in rescaled or ()}
                self._appended = 0
        changes = {date: new for date, new in changes.items() if entries.get(date) != new}
        if not changes:
            return

        appended = self._appended + len(changes) if min(changes) > self.last_date else 0
        try:
            steps = self._tape.play(changes, progress)
        except Exception as error:  # one book's trouble must not stop the others
            self._fail(error, changes.values(), source, output)
            return
        self._appended = appended
        for close, step in steps:
            self._publish(close, step, self.settings, source, output)

    def _withdraw(self, date: dt.date, source: str, output: Output) -> None:
        entries = self._tape.entries
        if not (entries or self._backlog):
            text = f"{self.symbol} has no closes. Check the symbol."
            output.rejects.append(self._reject(date, source, "unknown_book", text))
            return
        ends_era = [day for day in entries if day >= self._era_start > dt.date.min] == [date]
        if self._backlog or not self.reaches(date) or ends_era:
            self._wait(dt.date.max).closes[date] = None
            return
        try:
            steps = self._tape.play({date: None}) if date in entries else []
        except Exception as error:
            self._fail(error, [entries[date]], source, output)
            return
        self._appended, self._rescaled = 0, ()
        output.results.append(self._result(date, WITHDRAWN))
        for close, step in steps:
            self._publish(close, step, self.settings, source, output)

    def _restate(
        self,
        history: History,
        source: str,
        progress: ShareDone | None,
        today: dt.date | None,
        output: Output,
    ) -> None:
        """Run the book again on a whole history and on what has waited for it."""
        days = {one.date: one for one in self.screen(history.closes, source, today, output.rejects)}
        if history.sequence is not None and (unstored := self.sequence - history.sequence) > 0:
            days |= dict(list(self._tape.entries.items())[-unstored:])
        backlog, last = self._backlog or Backlog(), max(days, default=dt.date.min)
        since = min(backlog.since, history.since or dt.date.max)
        if backlog.formerly:
            since = min(since, last)  # a first result under the new name
        elif not self.sequence:
            since = dt.date.min
        # A waiting close of an old date may be part of a rescaled history. It goes the usual way.
        waiting = sorted(backlog.closes.items())
        later = [close for date, close in waiting if close and date <= last]
        withdrawn = [date for date, close in waiting if close is None]
        since = min([since, *(date for date in withdrawn if days.pop(date, None))])
        days |= {date: close for date, close in waiting if close and date > last}
        since = min([since, *(date for date, close in waiting if close and date > last)])
        misdated = misdated_closes([days[date] for date in sorted(days)])
        closes = [days[date] for date in sorted(days.keys() - {one.date for one in misdated})]

        try:
            played = self._replay(closes, progress) if since < dt.date.max else []
        except Exception as error:
            self._fail(error, closes[-1:], source, output)
            return
        self._backlog, self._rescaled, self._appended = None, (), 0
        output.rejects.extend(
            self._refusal(one, source, "stray_date", MISDATED) for one in misdated
        )
        if self.sequence:
            gone = sorted({*withdrawn, *(one.date for one in misdated)})
            output.results.extend(self._result(date, WITHDRAWN) for date in gone)
        for close, step, settings in played:
            if close.date >= since:
                self._publish(close, step, settings, source, output)
        self._take(later, source, None, output)

    def _succeed(self, succession: Succession) -> None:
        """Become the renamed book. The closes that came under the new name join its history."""
        if self.timeline.former_names == succession.timeline.former_names:
            return  # a second copy
        former, entries, own = succession.backlog, self._tape.entries, self.timeline.first
        is_whole = self._tape.settled == dt.date.min
        first = next(iter(entries), dt.date.max) if is_whole else dt.date.min
        backlog = self._wait(min(first, former.since))
        backlog.closes, backlog.formerly = former.closes | backlog.closes, former.formerly
        self.timeline, self.renamed_to = succession.timeline, None
        if own.is_quote:
            self.become_quotes(own)
        self.alert_log = self.alert_log.merged_with(succession.alert_log, former.formerly or "")
        self._begin(self.timeline.eras()[0])

    def _publish(
        self, close: Close, step: Step, settings: BookSettings, source: str, output: Output
    ) -> None:
        output.results.append(self._result(close.date, step, close, settings))
        if step.status == "held":
            text = quotes.QUARANTINED if settings.is_quote else _QUARANTINED
            output.rejects.append(self._refusal(close, source, "held", text))

    def _fail(self, error: Exception, closes: Iterable[Close], source: str, output: Output) -> None:
        log.error("%s: closes could not be applied", self.symbol, exc_info=error)
        text = failure_in_words(error)
        output.rejects.extend(self._refusal(one, source, "book_failed", text) for one in closes)

    def _follow_rescaling(self, close: Close) -> Sequence[Close] | None:
        """Recognise a re-adjusted history that arrives close by close, oldest first.

        It shows when the tape's oldest close comes back changed, and the next by the same ratio.
        Its closes are left to the store like late ones. Returns what they change on the tape,
        which is nothing until the last, or None for a close that is no part of such a history.
        """
        run, self._rescaled = (*self._rescaled, close), ()
        known = self._tape.entries.get(close.date)
        if known is None or self.settings.values != "prices" or not (known.price and close.price):
            return None
        if not self.reaches(close.date):
            self._rescaled = (close,) if close.price != known.price else ()
            return None
        if len(run) == 1 or [one.date for one in run] != list(self._tape.entries)[: len(run)]:
            return None
        scaling = Rescaling(self._tape.entries, run)
        if len(run) == 2 and not scaling.keeps_return(1):
            return None
        if close.price != known.price and close.date != self.last_date:
            self._rescaled = run
            return ()
        return [one for one in scaling.changes(scaling.run_length()) if self.reaches(one.date)]

    def _refusal(self, close: Close, source: str, cause: str, message: str) -> Reject:
        return self._reject(close.date, source, cause, message, repr(close.price))


def _joined(waiting: Close | None, close: Close, may_be_stored: bool) -> Close:
    """Two closes of one date that wait. Only the stored one can say whether a range is new."""
    if waiting and may_be_stored and not waiting.has_range:
        joined = revised(waiting, close)
        return structs.replace(joined, high=close.high, low=close.low, add_range=close.add_range)
    return revised(waiting, close)
