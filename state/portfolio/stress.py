"""What a scenario does to each line of a portfolio.

    P&L of a line = its value today × its simple return in the scenario

The return is in the portfolio's currency, so exchange rates move too. A scenario follows the closes
date by date and remembers what it needs, so it may lie far outside the models' window.
"""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ...models.compiled import Floats
from ..settings.scenarios import Scenario
from .flags import flag_of_lines
from .valuation import Lines, padded

OWN, PROXY, STAND_IN = 0, 1, 2  # where a line's return comes from
DECAY = 0.97
FEWEST_DAYS = 60  # of history, for a correlation


class Stressed(NamedTuple):
    """By line. If there is no figure, `pnl` is None and `lacking` names any symbols to blame."""

    pnl: Floats | None
    sources: Floats
    lacking: tuple[str, ...] = ()


class Replay(Struct, tag="replay"):
    """Each line's log return since the close at which a period starts."""

    logs: np.ndarray
    closes: np.ndarray  # that it has had in the period
    sources: np.ndarray  # empty until the period starts

    def follow(
        self, lines: Lines, moves: Floats, closed: np.ndarray, had_close: np.ndarray
    ) -> None:
        """A date within the period. A proxy stands in until the line's own first close."""
        if not self.sources.size:
            self.sources = _sources(lines, had_close)
        borrows = ~padded(had_close, True)[lines.feed] & (lines.proxy >= 0)
        feeds = np.where(borrows, lines.proxy, lines.feed)
        self.logs = self.logs + lines.log_returns(moves, feeds)
        self.closes = self.closes + padded(closed, True)[feeds]


class Comoves(Struct, tag="comoves"):
    """Weighted sums of each feed's simple return times that of each shocked symbol.

    A day is a date on which a shocked symbol has a close. It counts from the next date on, so a
    figure never waits for a close of a symbol that is not held.
    """

    products: np.ndarray  # feeds by shocked symbols, flat
    days: np.ndarray  # by feed: those that it has had a return on
    moved: np.ndarray  # by feed, in logs, since the last day
    had_close: np.ndarray  # by feed, at the last day
    is_day: bool = False  # the date last followed

    def follow(
        self, shocked: list[int], moves: Floats, is_day: bool, had_close: np.ndarray
    ) -> None:
        if self.is_day:
            returns = np.where(self.had_close > 0, np.expm1(self.moved), 0.0)
            today = np.outer(returns, returns[shocked]).ravel()
            self.products = DECAY * self.products + (1 - DECAY) * today
            self.days, self.had_close = self.days + self.had_close, had_close.astype(float)
            self.moved = np.zeros_like(self.moved)
        self.moved, self.is_day = self.moved + moves, is_day

    def expected(self, shocked: list[int], shocks: Floats) -> Floats:
        """Each feed's return by least squares: cov(feed, shocked) cov(shocked)⁻¹ shocks."""
        weights = 1 - DECAY ** np.minimum.outer(self.days, self.days[shocked])
        moments = self.products.reshape(weights.shape) / np.where(weights > 0, weights, 1)
        returns: Floats = moments @ (np.linalg.pinv(moments[shocked], 1e-8) @ shocks)
        return np.maximum(returns, -1.0)


Memory = Replay | Comoves


class StressTest:
    """One scenario on one portfolio's lines. `new_names` has the symbols that were renamed."""

    def __init__(self, scenario: Scenario, lines: Lines, new_names: Mapping[str, str]) -> None:
        self._lines, self._period = lines, scenario.period()
        self._is_correlated = scenario.others == "correlated"
        places = {feed: at for at, feed in enumerate(lines.feeds)}
        shocks = {new_names.get(name, name): move for name, move in scenario.moves().items()}
        self.absent = [name for name in shocks if name not in places]  # perhaps misspelt
        self._shocked = [places[name] for name in shocks if name in places]
        self._shocks = np.array([move for name, move in shocks.items() if name in places])

    @property
    def touches_nothing(self) -> bool:
        """Whether it shocks only symbols that the portfolio has nothing to do with."""
        return not (self._period or self._shocked)

    def new_memory(self) -> Memory | None:
        feeds = np.zeros(len(self._lines.feeds))
        if self._is_correlated:
            return Comoves(np.zeros(len(feeds) * len(self._shocked)), feeds, feeds, feeds)
        lines = np.zeros(len(self._lines.symbols))
        return Replay(lines, lines, np.empty(0)) if self._period else None

    def follow(
        self, memory: Memory, date: dt.date, moves: Floats, closed: np.ndarray, had: np.ndarray
    ) -> None:
        """By feed: its log return, or zero; whether it `closed` that date; and `had` before."""
        if isinstance(memory, Comoves):
            memory.follow(self._shocked, moves, bool(closed[self._shocked].any()), had)
        elif self._period and self._period[0] < date:
            if date <= self._period[1]:
                memory.follow(self._lines, moves, closed, had)
            elif not memory.sources.size:  # no feed had a close in the period
                memory.sources = np.full(len(memory.logs), float(STAND_IN))

    def outcome(
        self, memory: Memory | None, date: dt.date, values: Floats, sign: float
    ) -> Stressed:
        """On the `values` held at the close of `date`. `sign` turns a P&L into a loss."""
        lines, own = self._lines, np.zeros(len(values))
        if isinstance(memory, Replay):
            if not (self._period and self._period[1] <= date and memory.sources.size):
                return Stressed(None, own)
            return _valued(lines, np.expm1(memory.logs), memory.sources, values, sign)
        returns, sources, feeds = np.zeros(len(lines.feeds)), own, lines.feed
        if memory and self._shocked:
            is_known = memory.days >= FEWEST_DAYS
            if young := [lines.feeds[at] for at in self._shocked if not is_known[at]]:
                return Stressed(None, own, tuple(young))
            returns = memory.expected(self._shocked, self._shocks)
            sources = _sources(lines, is_known)
            feeds = np.where(sources == PROXY, lines.proxy, lines.feed)
        returns[self._shocked] = self._shocks
        with np.errstate(divide="ignore", invalid="ignore"):
            return _valued(lines, lines.returns(np.log1p(returns), feeds), sources, values, sign)


def borrowing_flags(lines: Lines, held: np.ndarray, sources: Floats) -> list[str]:
    """Name the lines that are held and whose move is not their own."""
    return [
        *flag_of_lines("proxy", lines, held & (sources == PROXY)),
        *flag_of_lines("stand_in", lines, held & (sources == STAND_IN)),
    ]


def _sources(lines: Lines, has_history: np.ndarray) -> Floats:
    """By line, from whether each feed has the history that is needed."""
    has_history = padded(has_history, True)
    has_rates = has_history[lines.rates].all(axis=1)
    borrowed = np.where((lines.proxy >= 0) & has_history[lines.proxy] & has_rates, PROXY, STAND_IN)
    return np.where(has_history[lines.feed] & has_rates, OWN, borrowed).astype(float)


def _valued(
    lines: Lines, returns: Floats, sources: Floats, values: Floats, sign: float
) -> Stressed:
    """A line with no history moves against its holder, by the mean size of the others' moves."""
    held, unknown = values != 0, sources == STAND_IN
    if (held & unknown).any():
        known = ~unknown & ~lines.is_cash
        known = known & held if (known & held).any() else known
        if not known.any():
            return Stressed(
                None, sources, tuple(lines.names[np.unique(lines.group[held & unknown])])
            )
        _, firsts = np.unique(lines.group[known], return_index=True)
        against = sign * np.sign(lines.netted(values))[lines.group]
        size = np.abs(returns[known][firsts]).mean()
        returns = np.where(unknown, np.maximum(against * size, -1.0), returns)
    pnl = values * np.where(held, returns, 0.0)
    return Stressed(pnl if np.isfinite(pnl).all() else None, sources)
