"""The step: one close in, one day's rows and events out. No I/O, clock or randomness."""

import datetime as dt
import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from msgspec import Raw

from ...models.compiled import Floats
from ...models.moments import rms_and_largest
from ...models.part import Day
from ..records import Move
from ..settings import BookSettings
from .forecaster import Forecaster, Saved, Step, as_fits
from .packing import pack, unpack
from .regulatory import YEAR


class Dated(Protocol):
    @property
    def date(self) -> dt.date: ...


Entry = TypeVar("Entry", bound=Dated)
_SPARE_DAYS = 32


class Engine(Forecaster, ABC, Generic[Entry]):
    """A book whose history grows by a return a day, and whose models refit on a schedule."""

    inputs: Any  # a Struct of what the subclass remembers of its inputs
    most_at_once = 0  # entries that `steps` is given, beyond those up to the next checkpoint

    def __init__(self, symbol: str, settings: BookSettings, first_day: dt.date) -> None:
        super().__init__(symbol, settings, first_day, 0)
        self.kept = max(self.memory, YEAR) if settings.regulatory else self.memory
        self.returns: Floats = np.empty(0)
        self._room, self._end = self.returns, 0  # `returns` is a view that ends at `_end`
        # The ranges end where `returns` does, and start with the first usable one.
        self.ranges: Floats = np.empty(0)
        self.refit_as(symbol)

    def refit_as(self, name: str) -> None:
        """Books refit on different evenings of the cycle, by the name that they first had."""
        self._phase = zlib.crc32(name.encode())

    @abstractmethod
    def step(self, entry: Entry) -> Step: ...

    def steps(self, entries: Sequence[Entry]) -> list[Step]:
        """`step` for each. A subclass may do the same in a quicker way."""
        return list(map(self.step, entries))

    def append(self, returns: float) -> None:
        count = len(self.returns)
        if self._end == len(self._room):
            self._room, self._end = np.empty(count + _SPARE_DAYS), count
            self._room[:count] = self.returns
        self._room[self._end] = returns
        self._end += 1
        self.returns = self._room[self._end - count - 1 : self._end]
        self.counters.count += 1

    def extend(self, returns: Floats) -> None:
        self.returns = self._room = np.concatenate((self.returns, returns))
        self._end = len(self._room)
        self.counters.count += len(returns)

    def forecast(self, date: dt.date, move: Move, constant: bool) -> Step:
        """Update the models and ledgers with the return that was just appended.

        `constant` says that the returns have long been zero.
        """
        counters = self.counters
        if self.capital:
            self.capital.stress.follow(date, self.settings, self.returns)
        is_warm = counters.count >= self.settings.min_history
        if constant or not is_warm:
            self._pause()
            return Step("constant" if is_warm else "warming_up", move)
        day = self._day(
            *(self.refits_due(counters.count) if counters.forecasting else (True, True))
        )
        return self._record(date, move, day, as_fits(self.roster.update(day)))

    def refits_due(self, count: int) -> tuple[bool, bool]:
        """Whether the schedule refits the volatility, and the tails, at this count of returns."""
        turn, settings = count + self._phase, self.settings
        volatility = turn % settings.refit_volatility_every == 0
        # New volatility parameters change the residuals that the tails were fitted to.
        return volatility, volatility or turn % settings.refit_tails_every == 0

    def _day(self, volatility: bool, tails: bool) -> Day:
        returns = self.returns
        sizes = rms_and_largest(returns[-max(self.roster.window, self.settings.min_history) :])
        day = Day(returns, self.counters.count, volatility, tails, *sizes)
        if len(ranges := self.ranges):
            if before := len(returns) - len(ranges):
                ranges = np.concatenate((np.full(before, np.nan), ranges))
            day = day._replace(ranges=ranges)
        return day

    def save(self) -> bytes:
        """Everything but the returns and ranges, which the tape saves once for all checkpoints."""
        parts = {name: Raw(pack(part.state)) for name, part in self.roster.parts.items()}
        return pack(Saved(self.counters, Raw(pack(self.inputs)), parts, self.ledgers, self.capital))

    def load(self, data: bytes, returns: Floats) -> None:
        saved = unpack(data, Saved)
        self.counters, self.ledgers, self.capital = saved.counters, saved.ledgers, saved.capital
        self.inputs = unpack(saved.inputs, type(self.inputs))
        self.returns = self._room = returns
        self._end = len(self._room)
        for name, part in self.roster.parts.items():
            if part.state is not None:
                part.state = unpack(saved.parts[name], type(part.state))
