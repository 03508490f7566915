"""An asset's step: one close in, one day's rows out. A quote's gives no rows."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np
from msgspec import structs

from ...models.part import Target
from ...models.roster import Roster
from ..book.alerts import standing_alert
from ..book.engine import Engine
from ..book.forecaster import Step
from ..events import Alert
from ..records import Close, Move
from ..settings import BookSettings
from .batch import Pending, can_batch, forecast_batch
from .moves import Baseline
from .quotes import QuoteBaseline
from .ranges import measured

_FEWEST_TOGETHER = 5


class AssetEngine(Engine[Close]):
    inputs: Baseline
    calendar: str | None = None
    most_at_once = 1000

    def __init__(
        self, symbol: str, settings: BookSettings, first_day: dt.date = dt.date.min
    ) -> None:
        super().__init__(symbol, settings, first_day)
        self.inputs = Baseline()

    def step(self, entry: Close) -> Step:
        return self._alone(self._read(entry, self.counters.count))

    def steps(self, entries: Sequence[Close]) -> list[Step]:
        """Ordinary days are gathered, and go through the models together."""
        if len(entries) < _FEWEST_TOGETHER:
            return super().steps(entries)
        steps: list[Step] = []
        pending: list[Pending] = []
        for entry in entries:
            day = self._read(entry, self.counters.count + len(pending))
            is_ordinary = day.move.value is not None and not self._is_constant
            if is_ordinary and (pending or can_batch(self, entry.date)):
                pending.append(day)
                continue
            steps += forecast_batch(self, pending) if pending else ()
            steps.append(self._alone(day))
            pending = []
        return steps + (forecast_batch(self, pending) if pending else [])

    @property
    def _is_constant(self) -> bool:
        return self.inputs.unchanged >= self.settings.min_history

    def _read(self, entry: Close, count: int) -> Pending:
        """Measure a close that comes after `count` returns."""
        inputs, usual = self.inputs, self.inputs.mean_square
        move = inputs.follow(entry, self.settings.values, self.calendar)
        flags, span = move.flags, math.nan
        if move.value is not None and (inputs.suspects or flags):
            window = int(min(self.memory, max(count + 1, self.settings.min_history)))
            flags += inputs.suspect_flags(entry.date, move, usual, window)
        if entry.has_range and not (move.held or "worthless" in move.flags):
            # What is wrong with a range is said of the close, and not of its rows.
            span, faults = measured(entry, move.value)
            move = Move(move.value, move.flags + faults) if faults else move
        return Pending(entry.date, move, flags, span)

    def _alone(self, day: Pending) -> Step:
        date, move, flags, span = structs.astuple(day)
        if move.value is None:
            is_over = "worthless" in move.flags
            return Step("held" if move.held else "worthless" if is_over else "warming_up", move)
        self.append(move.value)
        if len(self.ranges) or not math.isnan(span):
            self.ranges = np.concatenate((self.ranges, (span,)))
        if flags == move.flags:
            return self.forecast(date, move, self._is_constant)
        step = self.forecast(date, Move(move.value, flags), self._is_constant)
        return structs.replace(step, move=move)


class QuoteEngine(Engine[Close]):
    """It runs no model, and only quarantines the bad ticks of a rate or a volatility."""

    inputs: QuoteBaseline
    most_at_once = 10_000

    def __init__(self, symbol: str, settings: BookSettings) -> None:
        super().__init__(symbol, settings, dt.date.min)
        self.inputs = QuoteBaseline()

    def _new_roster(self, size: int) -> None:
        self.roster = Roster((), {}, Target(self.settings.level, -1), self.settings.min_history, ())

    def step(self, entry: Close) -> Step:
        move = self.inputs.follow(entry, self.settings.values)
        self.counters.count += 1
        return Step("held" if move.held else "quote", move)

    def standing(self, date: dt.date) -> Alert:
        return standing_alert(self.symbol, date, "", "green", 0, 0.0, self.settings.unit)
