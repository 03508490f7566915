"""A portfolio's step: one day in, its rows, components and limits out.

    P&L    = what the day's moves did to the positions of the close before
    return = P&L / their gross exposure

The models are fitted afresh each day to the history that today's positions would have had. So the
VaR depends on what is held, and not on the trades that led there. Only a combination that learns
from its record remembers anything.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np
from msgspec import Raw, Struct, structs

from ...models import part
from ...models.ageing import ROUNDING
from ...models.combinations.base import Combination
from ...models.moments import rms_and_largest
from ...models.portfolio.base import PortfolioModel
from ..book.forecaster import Forecaster, Saved, Step, as_fits
from ..book.ledger import Money
from ..book.limits import NO_LIMITS, LimitStanding
from ..book.packing import pack, unpack
from ..measures import Measure
from ..oversight import Oversight, VarChange
from ..records import Move, loss_sign
from ..row_table import official_row
from ..settings import BookSettings
from ..settings.roster import EXPANDING
from .components import components_of
from .day_pnl import day_pnl
from .days import PortfolioDay
from .firm import Firm
from .holdings import ValuedHoldings
from .oversight import in_words, limit_events, limits_of, named_stresses
from .window import Window, ageing_of, first_real_day, window_of, with_filtered, with_stand_ins


class EngineState(Struct):
    """What is remembered of the last day."""

    last_day: dt.date | None = None
    has_had_rows: bool = False
    # The official VaR, if there was one. The two differ when other settings or methods take over.
    own_var: float | None = None
    published_var: float | None = None
    limits: LimitStanding = NO_LIMITS  # at the last day that had rows
    breached: tuple[Measure, ...] = ()
    lacking: tuple[str, ...] = ()


class PortfolioEngine(Forecaster):
    rows_only = False  # leave out components, causes, scenarios and limits

    def __init__(self, firm: Firm, name: str, settings: BookSettings, first_day: dt.date) -> None:
        super().__init__(name, settings, first_day, 1)
        self._firm, self.last = firm, EngineState()
        self._sign, self._actual = loss_sign(settings.side), firm.ledger.account(name).actual_pnl
        parts = self.roster.parts.values()
        self._models_members = any(isinstance(one, PortfolioModel) for one in parts)
        self.learns = any(isinstance(one, Combination) and one.state is not None for one in parts)

    def take_over(self, old: Forecaster) -> None:
        super().take_over(old)
        if isinstance(old, PortfolioEngine):
            self.last = structs.replace(old.last, own_var=self.last.own_var)

    def save(self) -> bytes:
        saved = Saved(
            self.counters, Raw(pack(self.last)), self._lessons(), self.ledgers, self.capital
        )
        return pack(saved)

    def load(self, data: bytes) -> None:
        saved = unpack(data, Saved)
        self.counters, self.ledgers, self.capital = saved.counters, saved.ledgers, saved.capital
        self.last = unpack(saved.inputs, EngineState)
        self._learn(saved.parts)

    def step(self, day: PortfolioDay) -> Step:
        (date, before, after, flags, _), counters, last = day, self.counters, self.last
        since, last.last_day = last.last_day or dt.date.min, date
        made = day_pnl(before, date) if before else np.empty(0)
        pnl = math.fsum(made.tolist()) + 0.0
        day_return = pnl / before.base if before and before.base else 0.0
        if horizon := self.settings.horizon:
            counters.made = (*counters.made, day_return)[-horizon:]
        counters.count += 1

        move = Move(day_return, tuple(flags))
        if not (last.has_had_rows or self._has_history(after)):
            return self._without_rows(Step("warming_up", move, since=since))
        window = self._window(after)
        if not (window or after.is_flat or day.incomplete):
            return self._without_rows(Step("constant", move, since=since))
        untraded, max_loss = self._untraded_var(day, day_return), self._max_loss(after)
        seen, fits = self._fit(after, window, day_return) if window else (None, {})
        of_history = self._seek_stress_year(after, window, max_loss) or (window and window.flags)

        move = Move(day_return, (*flags, *(of_history or ())))
        money = Money(after.gross, after.holdings.currency, pnl, self._actual.get(date))
        in_money = after.basket.in_money
        step = self._record(date, move, seen, as_fits(fits), money if in_money else None, max_loss)
        last.has_had_rows = True
        if not (row := official_row(step.rows)):
            return self._without_rows(structs.replace(step, since=since))
        var_change = self._var_change(untraded, row.next_var * after.base)
        if self.rows_only:
            return structs.replace(step, since=since)
        if seen and window:
            model = self.roster.models[row.model]
            step = structs.replace(step, components=components_of(model, seen, row, after, window))
        return self._overseen(structs.replace(step, since=since), day, made, var_change)

    def _without_rows(self, step: Step) -> Step:
        if step.status == "constant" or not self.last.has_had_rows:
            self._pause()
        self.last.own_var = self.last.published_var = None
        return step

    def _has_history(self, valued: ValuedHoldings) -> bool:
        """Whether a portfolio that has had no forecast yet has enough days for a first."""
        history, today = self._firm.history, valued.date.toordinal()
        calendars = [history.days_of(number) for number in valued.holdings.calendar_series.tolist()]
        days = (one.searchsorted(today, "right") for one in (valued.basket.calendar, *calendars))
        return bool(max(days) > self.settings.min_history)

    def _window(self, valued: ValuedHoldings) -> Window | None:
        """None if the portfolio is flat, or nothing that it depends on has moved of late."""
        if valued.is_flat:
            return None
        window = window_of(valued, self.memory, at_least := self.settings.min_history, self._sign)
        if not (window.returns[-at_least:].any() or window.shifts[-at_least:].any()):
            return None
        length = self.roster.window
        return (
            with_filtered(window, valued, length, self._sign)
            if valued.basket.has_nonlinear
            else window
        )

    def _seek_stress_year(
        self, valued: ValuedHoldings, window: Window | None, max_loss: float
    ) -> list[str] | None:
        """Search all of history. Returns its flags if the year that is found has stand-ins."""
        if not self.capital:
            return None
        stress, settings = self.capital.stress, self.settings
        if not window:
            stress.stay_flat(settings)
            return None
        whole = window_of(valued, EXPANDING, settings.min_history, self._sign)
        first = 0 if settings.stress_from else first_real_day(whole, valued)
        stress.search(settings, whole.days[first:], whole.returns[first:] + whole.carry, max_loss)
        if not (stress.start and stress.end and whole.has_stand_ins(stress.start, stress.end)):
            return None
        basket, first = valued.basket, stress.start.toordinal()
        starts = zip(basket.factors, basket.starts.tolist(), strict=True)
        covered = {f"short_history:{one.feed}" for one, start in starts if start < first}
        return [flag for flag in whole.flags if flag not in covered or flag in window.flags]

    def _max_loss(self, valued: ValuedHoldings) -> float:
        """A portfolio that is only long can't lose more than it holds, or paid for its options."""
        most = valued.member_exposures
        is_long = self.settings.side == "long" and valued.base and bool((most >= 0).all())
        if is_long and valued.basket.has_nonlinear:
            # The whole premium is often lost, and rounding must not make that a violation.
            most = valued.positions.max_losses(valued.market) * (1 + ROUNDING)
            return max(float(most.sum()) / valued.base, ROUNDING)
        return float(most.sum()) / valued.base if is_long else math.inf

    def _fit(
        self, valued: ValuedHoldings, window: Window, made: float
    ) -> tuple[part.Day, dict[str, part.Refit]]:
        lessons, returns = self._lessons(), window.returns
        self._new_roster(len(window.weights))
        self._learn(lessons)
        if not self.last.has_had_rows:
            self.counters.count = max(self.counters.count, len(returns))
        sizes = rms_and_largest(returns[-max(self.roster.window, self.settings.min_history) :])
        members = with_stand_ins(window, valued) if self._models_members else window.members
        number = self.counters.count
        day = part.Day(returns, number, True, True, *sizes, members, window.weights, True, made)
        if valued.basket.has_nonlinear:
            ageing = ageing_of(window, valued, self.settings.horizon, self._sign)
            rms, largest = (max(size, ROUNDING) for size in sizes)
            day = day._replace(rms=rms, largest=largest, ageing=ageing)
        return day, self.roster.update(day)

    def _lessons(self) -> dict[str, Raw]:
        parts = self.roster.parts.items() if self.learns else ()
        return {name: Raw(pack(one.state)) for name, one in parts if isinstance(one, Combination)}

    def _learn(self, lessons: Mapping[str, Raw]) -> None:
        for name, lesson in lessons.items():
            if (model := self.roster.parts[name]).state is not None:
                model.state = unpack(lesson, type(model.state))

    def _untraded_var(self, day: PortfolioDay, made: float) -> float | None:
        """Today's official VaR had nothing been traded, or None if nothing was."""
        before, after = day.before, day.after
        if self.rows_only or not before or self.last.own_var is None:
            return None
        if before.holdings.records == after.holdings.records:
            return None
        valued = self._firm.valued(self.symbol, day.date, before.date)
        if valued.basket is after.basket and np.array_equal(
            valued.line_exposures, after.line_exposures
        ):
            return None
        if not (window := self._window(valued)):
            return 0.0
        lessons = self._lessons()
        self._fit(valued, window, made)
        forecast = self.roster.models[self.settings.official_model].forecast
        self._learn(lessons)
        return part.capped(forecast, self._max_loss(valued)).var * valued.base

    def _var_change(self, untraded: float | None, now: float) -> VarChange | None:
        """The steps from the last VaR to `now`, which is then the last."""
        own, published = self.last.own_var, self.last.published_var
        self.last.own_var = self.last.published_var = now
        if own is None or published is None:
            return None
        untraded = now if untraded is None else untraded
        return VarChange(published, untraded - own, now - untraded, own - published, now)

    def _overseen(
        self, step: Step, day: PortfolioDay, made: np.ndarray, change: VarChange | None
    ) -> Step:
        last, row = self.last, official_row(step.rows)
        assert row
        stresses, are_measured = named_stresses(day.after, self.settings)
        is_known = set(last.lacking) >= day.incomplete.keys()
        since = (last.limits.incomplete_since if is_known else None) or day.date
        oversight = Oversight(
            members=day.before.basket.members if day.before else (),
            pnl=tuple(made.tolist()),
            var_change=change,
            stresses=stresses,
            limits=limits_of(self.settings, row, stresses, are_measured, not day.incomplete),
            unit=day.after.holdings.unit,
            incomplete=in_words(day.incomplete) if day.incomplete else None,
            incomplete_since=since if day.incomplete else None,
        )
        last.limits, last.lacking = LimitStanding.of(oversight), tuple(sorted(day.incomplete))
        turns = list(last.limits.turns(last.breached))
        last.breached = tuple(sorted(set(last.breached) ^ set(turns)))
        loss = self._sign * (step.move.value or 0.0)
        events = limit_events(last.limits, turns, self.symbol, day.date, loss, row)
        return structs.replace(step, oversight=oversight, events=(*step.events, *events))
