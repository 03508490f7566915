"""What a portfolio's step adds to its rows: P&L by member, named scenarios and limits."""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np
from msgspec import Struct, field

from ...models.compiled import Floats
from ..book.limits import NO_LIMITS, LimitStanding, limit_uses
from ..events import Event
from ..oversight import Measure, StressLoss, VarChange
from ..records import Row, loss_sign
from ..settings import BookSettings
from .flags import flag_of, flag_of_lines
from .stress import STAND_IN, Memory, Replay, StressTest, borrowing_flags
from .valuation import Lines


class Watch(Struct):
    """What is remembered for them from day to day."""

    scenarios: dict[str, Memory] = {}
    limits: LimitStanding = NO_LIMITS  # at the last day that had rows
    breached: tuple[Measure, ...] = ()
    # The official VaR at the last day, if it had one. The two differ when new settings start.
    own_var: float | None = None
    published_var: float | None = None
    # By line, as held at the last day.
    sizes: np.ndarray = field(default_factory=lambda: np.empty(0))
    quantities: np.ndarray = field(default_factory=lambda: np.empty(0))

    def take_over(self, old: "Watch") -> None:
        """Carry on from what was published under other settings."""
        self.limits, self.breached, self.published_var = old.limits, old.breached, old.published_var

    def var_change(
        self, untraded: float | None, traded: float | None, now: float
    ) -> VarChange | None:
        """The steps from the last VaR to `now`, which is then the last.

        `untraded` is the VaR of the last day's positions at today's prices, and `traded` that of
        today's, both before any refit. Either is None if it is the same as the one after it.
        """
        own, published = self.own_var, self.published_var
        self.own_var = self.published_var = now
        if own is None or published is None:
            return None
        traded = now if traded is None else traded
        untraded = traded if untraded is None else untraded
        by_model = (own - published) + (now - traded)
        return VarChange(published, untraded - own, traded - untraded, by_model, now)


class Scenarios:
    """A portfolio's named scenarios."""

    def __init__(self, settings: BookSettings, lines: Lines, new_names: Mapping[str, str]) -> None:
        self._lines, self._sign = lines, loss_sign(settings.side)
        named = sorted(settings.scenarios.items())
        self.tests = {name: StressTest(one, lines, new_names) for name, one in named}

    def new_watch(self) -> Watch:
        memories = {name: test.new_memory() for name, test in self.tests.items()}
        return Watch({name: memory for name, memory in memories.items() if memory})

    def follow(self, watch: Watch, date: dt.date, moves: Floats, had_close: np.ndarray) -> None:
        """`moves` are those of a Session."""
        closed = moves < math.inf
        known = np.where(closed, moves, 0.0)
        for name, memory in watch.scenarios.items():
            self.tests[name].follow(memory, date, known, closed, had_close)

    def losses(self, watch: Watch, date: dt.date, values: Floats) -> tuple[StressLoss, ...]:
        found, held = [], values != 0
        for name, test in self.tests.items():
            memory = watch.scenarios.get(name)
            pnl, sources, lacking = test.outcome(memory, date, values, self._sign)
            if pnl is None:
                flags = flag_of("no_history", lacking) or ["no_history"]
            else:
                flags = borrowing_flags(self._lines, held, sources)
                if isinstance(memory, Replay):
                    is_still = held & (sources != STAND_IN) & (memory.closes == 0)
                    flags += flag_of_lines("carried", self._lines, is_still)
                flags += ["untouched"] if test.touches_nothing else flag_of("not_held", test.absent)
            total = None if pnl is None else math.fsum(pnl.tolist())
            found.append(StressLoss(name, total, ";".join(flags)))
        return tuple(found)


def standing_of(
    settings: BookSettings, row: Row, stresses: tuple[StressLoss, ...], unit: str
) -> LimitStanding:
    """The stress loss is the worst of the scenarios that have a figure, and never below zero."""
    if not settings.limits:
        return LimitStanding((), unit)
    sign, in_money = loss_sign(settings.side), row.exposure is not None
    losses = [max(0.0, sign * one.pnl) for one in stresses if one.pnl is not None]
    values: dict[Measure, float | None] = {
        "var": row.next_var_amount if in_money else row.next_var,
        "etl": row.next_etl_amount if in_money else row.next_etl,
        "charge": row.capital_charge_amount if in_money else row.capital_charge,
        "stress": max(losses, default=None),
    }
    return LimitStanding(limit_uses(settings.limits, values), unit)


def limit_events(watch: Watch, symbol: str, date: dt.date, loss: float, row: Row) -> list[Event]:
    """Those of the day of `watch.limits`, which `watch.breached` then takes in."""
    turns = list(watch.limits.turns(watch.breached))
    if not turns:
        return []
    watch.breached = tuple(sorted(set(watch.breached) ^ set(turns)))
    standing = (row.zone, row.zone, row.violations_250, row.capital_charge)
    day = Event("", "limit_breach", symbol, date, row.model, True, loss, row.var, *standing)
    return [watch.limits.described(day, measure) for measure in turns]
