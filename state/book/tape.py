"""An engine that can go back a little: two checkpoints, and the days from the older one on.

A change to one of those days rewinds the engine to a checkpoint and replays from there, so the
rows are always those of a clean history.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Generic

import numpy as np
from msgspec import Struct

from ..settings import BookSettings
from .engine import Engine, Entry
from .forecaster import Step

CHECKPOINT_EVERY = 10

ShareDone = Callable[[float], None]
"""A callback that is given the share of the work that is done."""


class Checkpoint(Struct, frozen=True):
    """An engine as it stood after the close of `date`, its `count`th return."""

    date: dt.date
    count: int
    engine: bytes


class SavedTape(Struct, Generic[Entry], frozen=True, omit_defaults=True):
    returns: np.ndarray
    engine: bytes
    checkpoints: tuple[Checkpoint, ...]
    entries: tuple[Entry, ...]
    ranges: bytes | None = None  # in single precision, to which the engine has rounded them


class Tape(Generic[Entry]):
    def __init__(self, engine: Engine[Entry]) -> None:
        self.engine = engine
        self.entries: dict[dt.date, Entry] = {}
        self._checkpoints: tuple[Checkpoint, ...] = ()
        self._last_saved: SavedTape[Entry] | None = None  # if nothing has been played since

    def save(self) -> SavedTape[Entry]:
        engine = self.engine
        ranges = engine.ranges.astype("<f4").tobytes() if len(engine.ranges) else None
        self._last_saved = SavedTape(
            engine.returns, engine.save(), self._checkpoints, (*self.entries.values(),), ranges
        )
        return self._last_saved

    def load(self, saved: SavedTape[Entry]) -> None:
        self.engine.load(saved.engine, saved.returns)
        if saved.ranges or len(self.engine.ranges):
            self.engine.ranges = np.frombuffer(saved.ranges or b"", "<f4").astype(np.float64)
        self._checkpoints, self._last_saved = saved.checkpoints, saved
        self.entries = {entry.date: entry for entry in saved.entries}

    def take_refit_seconds(self) -> float:
        """Return the seconds spent in refits since the last call."""
        seconds, self.engine.roster.refit_seconds = self.engine.roster.refit_seconds, 0.0
        return seconds

    @property
    def last_date(self) -> dt.date:
        return next(reversed(self.entries), dt.date.min)

    @property
    def settled(self) -> dt.date:
        """The newest date that can no longer be changed."""
        return self._checkpoints[0].date if self._checkpoints else dt.date.min

    def play(
        self, changes: Mapping[dt.date, Entry | None], progress: ShareDone | None = None
    ) -> list[tuple[Entry, Step]]:
        """Step through every day from the first change on. If it raises, nothing has changed.

        A change to None takes that day out.
        """
        before, first = self._last_saved or self.save(), min(changes)
        steps: list[tuple[Entry, Step]] = []
        try:
            undone = self._rewind(first) if first <= self.last_date else {}
            queue = {date: one for date, one in {**undone, **changes}.items() if one is not None}
            entries, done = [queue[date] for date in sorted(queue)], 0
            while done < len(entries):
                if progress:
                    progress(done / len(entries))
                piece = entries[done : done + self._checkpoint(len(entries) - done)]
                self._last_saved = None
                self.entries.update((entry.date, entry) for entry in piece)
                played = zip(piece, self.engine.steps(piece), strict=True)
                steps += (pair for pair in played if pair[0].date >= first)
                done += len(piece)
        except Exception:
            self.load(before)
            raise
        return steps

    def take_over(self, old: "Tape[Entry]") -> None:
        """Go on from where a tape with other settings ends. No earlier day can then be changed."""
        self.engine.take_over(old.engine)
        self.go_on_under(self.engine.settings)

    def go_on_under(self, settings: BookSettings) -> None:
        """Start an era whose settings have the same models."""
        self.engine.settings, self._last_saved = settings, None
        self.entries, self._checkpoints = {self.last_date: self.entries[self.last_date]}, ()

    def _checkpoint(self, left: int) -> int:
        """Make one if it is due. Returns how many of the `left` entries may be played next.

        Only the last two are kept, so a long history passes over most of the others.
        """
        engine, count = self.engine, self.engine.counters.count
        since = count - self._checkpoints[-1].count if self._checkpoints else CHECKPOINT_EVERY
        if since and since % CHECKPOINT_EVERY == 0:
            self._add_checkpoint()
        ahead = CHECKPOINT_EVERY - since % CHECKPOINT_EVERY
        passed_over = min(max(left - ahead - 2 * CHECKPOINT_EVERY, 0), engine.most_at_once)
        return ahead + passed_over // CHECKPOINT_EVERY * CHECKPOINT_EVERY

    def _add_checkpoint(self) -> None:
        engine, count = self.engine, self.engine.counters.count
        saved = self._last_saved.engine if self._last_saved else engine.save()
        newest = Checkpoint(self.last_date, count, saved)
        self._checkpoints = (*self._checkpoints[-1:], newest)
        oldest = self._checkpoints[0]
        self.entries = {date: one for date, one in self.entries.items() if date >= oldest.date}
        engine.returns = engine.returns[-(engine.kept + count - oldest.count) :]
        engine.ranges = engine.ranges[-len(engine.returns) :]

    def _rewind(self, date: dt.date) -> dict[dt.date, Entry]:
        """Go back to the last checkpoint before `date`, and hand back the days undone."""
        engine, self._last_saved = self.engine, None
        self._checkpoints = tuple(point for point in self._checkpoints if point.date < date)
        point = self._checkpoints[-1]
        undone = engine.counters.count - point.count
        engine.load(point.engine, engine.returns[: len(engine.returns) - undone])
        engine.ranges = engine.ranges[: max(len(engine.ranges) - undone, 0)]
        queue = {day: one for day, one in self.entries.items() if day > point.date}
        self.entries = {day: one for day, one in self.entries.items() if day <= point.date}
        return queue
