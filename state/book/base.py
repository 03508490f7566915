"""What all books share: eras of settings, replays, results and alerts."""

import datetime as dt
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from msgspec import UNSET
from msgspec.structs import replace

from ..errors import InputError
from ..events import Alert
from ..records import Close, Move, Reject, Result
from ..settings import BookSettings
from ..settings.roster import check_timeline
from ..settings.timeline import Change, Era, Timeline
from .alerts import AlertLog
from .engine import Engine
from .forecaster import Step
from .plan import Plan
from .snapshot import Snapshot, write_snapshot
from .tape import ShareDone, Tape

Input = TypeVar("Input")
WITHDRAWN = Step("withdrawn", Move(None, ("withdrawn",)))


class Output(NamedTuple):
    """All that one delivery of inputs did to a book."""

    results: list[Result]
    rejects: list[Reject]


class Book(ABC, Generic[Input]):
    """A monitored series, whose results are the same in whatever order its inputs come.

    It does no I/O and reads no clock. `ingest`, the worker and `backtest` all get one from
    `state.books.open_book`, call `apply`, and keep what `save` returns. An input that needs more
    history than the tape holds is kept back, and `plan` then says what the store must supply.
    """

    _tape: Tape[Any]

    def __init__(self, symbol: str, settings: BookSettings, first_day: dt.date) -> None:
        self.symbol = symbol
        self.timeline = Timeline(settings.resolved())
        self.sequence = 0  # counts its results
        self.alert_log = AlertLog()
        self._first_day = first_day
        self._era_start = dt.date.min  # of the settings that the tape runs under
        self._round = 0
        self._waiting_since: dt.date | None = None  # the arrival of the oldest input kept back

    @abstractmethod
    def apply(
        self,
        inputs: Iterable[Input],
        source: str,
        progress: ShareDone | None = None,
        today: dt.date | None = None,
    ) -> Output:
        """Take the inputs as one delivery.

        `source` names them in rejects, and `today` is the day of their arrival in UTC.
        """

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Return all that the book remembers."""

    @abstractmethod
    def plan(self) -> Plan: ...

    @abstractmethod
    def _engine_for(self, settings: BookSettings) -> Engine[Any]: ...

    def save(self) -> bytes:
        return write_snapshot(self.snapshot())

    @property
    def settings(self) -> BookSettings:
        """The settings in force at the last close."""
        return self._tape.engine.settings

    @property
    def last_date(self) -> dt.date:
        return self._tape.last_date

    @property
    def last_day(self) -> dt.date:
        """The date of its last result."""
        return self.last_date

    @property
    def is_waiting(self) -> bool:
        """Whether it keeps inputs back for want of history."""
        return bool(self.plan().needs)

    def reaches(self, date: dt.date) -> bool:
        """Whether an input of this date can be applied without the stored prices."""
        return date > self._tape.settled and date >= self._era_start

    def take_refit_seconds(self) -> float:
        """Return the seconds spent in refits since the last call."""
        return self._tape.take_refit_seconds()

    def recover_alert_log(
        self,
        alerts: Iterable[Alert],
        replaying: bool = False,
        violations: Iterable[dt.date] | None = None,
    ) -> None:
        """Make the log anew from the book's past alerts, and its violations if they are known.

        While `replaying` its inputs, the book sends no alert until `end_replay`.
        """
        self.alert_log = log = AlertLog.of(alerts)
        log.is_replaying, log.is_live = replaying, bool(log.sent) and not replaying
        log.last_date, log.violations = self.last_day, set(violations or ())
        log.violations_known_after = self.last_day if violations is None else dt.date.min
        log.count = self._standing().violations_250
        log.tested_from = dt.date.min if self._tape.entries else None

    def alert(
        self, results: list[Result], arrival: dt.date | None, days: int
    ) -> tuple[list[Result], list[Alert]]:
        """Work out the alerts of a delivery's results, and mark their events in the results.

        A close is recent if it is at most `days` old on the day of its arrival.
        """
        arrival = min(filter(None, (arrival, self._waiting_since)), default=None)
        self._waiting_since = arrival if self.is_waiting else None
        if not results:
            return results, []
        alerts = self.alert_log.update(results, arrival, days, self._standing)
        self.alert_log.last_date = self.last_day
        return self.alert_log.marked(results), alerts

    def end_replay(self) -> list[Alert]:
        """Return the alerts of what the replay has changed. The book must not be waiting."""
        return self.alert_log.end_replay(self._standing())

    def _standing(self) -> Alert:
        return self._tape.engine.standing(self.last_day)

    def _shared_fields(self) -> dict[str, Any]:
        """Return the fields that every Snapshot has."""
        return {
            "symbol": self.symbol,
            "settings": self.settings,
            "sequence": self.sequence,
            "timeline": None if self.timeline == Timeline(self.settings) else self.timeline,
            "era_start": self._era_start,
            "alert_log": self.alert_log,
            "round": self._round,
            "waiting_since": self._waiting_since,
        }

    def _load_shared(self, saved: Snapshot) -> None:
        self.sequence, self.alert_log, self._round = saved.sequence, saved.alert_log, saved.round
        self.timeline, self._era_start = saved.timeline or self.timeline, saved.era_start
        self._waiting_since = saved.waiting_since
        self._tape.engine.refit_as((*self.timeline.former_names, self.symbol)[0])

    def _new_tape(self, settings: BookSettings) -> Tape[Any]:
        engine = self._engine_for(settings)
        engine.refit_as((*self.timeline.former_names, self.symbol)[0])
        return Tape(engine)

    def _begin(self, era: Era) -> None:
        self._tape, self._era_start = self._new_tape(era.settings), era.start

    def _next_era(self) -> dt.date:
        """Return the first date that the tape can't play, as other settings begin on it."""
        starts = (era.start for era in self.timeline.eras() if era.start > self._era_start)
        return next(starts, dt.date.max)

    def _change(self, change: Change, source: str, output: Output) -> dt.date | None:
        """Add a change to the timeline. Returns the first date on which that alters anything."""
        timeline = self.timeline.with_change(change)
        try:
            check_timeline(timeline)
        except InputError as error:
            output.rejects.append(self._reject(change.date, source, "bad_change", str(error)))
            return None
        first, self.timeline = timeline.differs_from(self.timeline), timeline
        return first

    def _has_passed(self, date: dt.date) -> bool:
        """Whether the tape would have run otherwise under a change from this date."""
        return bool(self._tape.entries) and date <= max(self.last_date, self._era_start)

    def _replay(
        self, entries: Sequence[Any], progress: ShareDone | None
    ) -> list[tuple[Any, Step, BookSettings]]:
        """Run a whole history on a new tape. If it raises, nothing has changed.

        The models of each era are first warmed on all the days before it, unless only its limits
        are new.
        """
        eras = self.timeline.eras()
        starts = [bisect_left(entries, era.start, key=attrgetter("date")) for era in eras]
        spans = zip(eras, starts, [*starts[1:], len(entries)], strict=True)
        busy = [(era, start, end) for era, start, end in spans if start < end]
        tape, era_start, played = self._new_tape(eras[0].settings), dt.date.min, []
        done, total = 0, sum(end for _, _, end in busy)

        def report(before: int, days: int, share: float) -> None:
            if progress:
                progress((before + share * days) / total)

        for era, start, end in busy:
            old, era_start = tape, era.start
            if start and old.engine.settings == replace(
                era.settings, limits=old.engine.settings.limits
            ):
                tape.go_on_under(era.settings)
            elif start:
                tape = self._new_tape(era.settings)
                tape.play({one.date: one for one in entries[:start]}, partial(report, done, start))
                tape.take_over(old)
            else:
                tape = self._new_tape(era.settings)
            days = {one.date: one for one in entries[start:end]}
            steps = tape.play(days, partial(report, done + start, end - start))
            played += [(entry, step, era.settings) for entry, step in steps]
            done += end
        self._tape, self._era_start = tape, era_start
        return played

    def _result(
        self,
        date: dt.date,
        step: Step,
        close: Close | None = None,
        settings: BookSettings | None = None,
    ) -> Result:
        """Make the next result in the book's sequence."""
        self.sequence += 1
        settings = settings or self.settings
        result = Result(
            symbol=self.symbol,
            date=date,
            sequence=self.sequence,
            status=step.status,
            close=close.price if close else None,
            day_return=step.move.value,
            flags=";".join(step.move.flags),
            level=settings.level,
            side=settings.side,
            unit=settings.unit,
            official=settings.official_model,
            rows=step.rows,
            fits=step.fits,
            events=step.events,
        )
        # Most results have no other field, and a call with over 15 keywords is slow.
        if close and close != Close(close.date, close.price):
            result = replace(
                result,
                factor=close.factor,
                confirmed=close.confirmed,
                readjusted=close.readjusted,
                high=UNSET if close.high is None else close.high,
                low=UNSET if close.low is None else close.low,
                add_range=True if close.add_range and step.status == "late" else UNSET,
                split=UNSET if close.split is None else close.split,
                dividend=UNSET if close.dividend is None else close.dividend,
                traded=UNSET if close.traded is None else close.traded,
            )
        return result

    def _reject(
        self, date: dt.date, source: str, cause: str, message: str, payload: str = ""
    ) -> Reject:
        return Reject(
            source=source,
            symbol=self.symbol,
            date=date,
            cause=cause,
            message=message,
            payload=payload,
        )


def failure_in_words(error: Exception) -> str:
    return f"The book failed with {error!r} and is unchanged. Please report this fault."
