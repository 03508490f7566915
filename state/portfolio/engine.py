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
    """What the engine remembers of the last day. Checkpoints store it under these field names."""

    last_day: dt.date | None = None
    has_had_rows: bool = False
    # The official VaR by this engine, and as published. They differ after a change of model.
    own_var: float | None = None
    published_var: float | None = None
    limits: LimitStanding = NO_LIMITS  # at the last day that had rows
    breached: tuple[Measure, ...] = ()
    lacking: tuple[str, ...] = ()  # the symbols that made the day incomplete


class PortfolioEngine(Forecaster):
    rows_only = False  # leave out components, causes, scenarios and limits

    def __init__(self, firm: Firm, name: str, settings: BookSettings, first_day: dt.date) -> None:
        super().__init__(name, settings, first_day, 1)
        self._firm, self.last = firm, EngineState()
        self._sign = loss_sign(settings.side)
        self._actual_pnl = firm.ledger.account(name).actual_pnl
        parts = self.roster.parts.values()
        self._has_member_model = any(isinstance(model, PortfolioModel) for model in parts)
        self.learns = any(isinstance(p, Combination) and p.state is not None for p in parts)

    def take_over(self, old: Forecaster) -> None:
        super().take_over(old)
        if isinstance(old, PortfolioEngine):
            self.last = structs.replace(old.last, own_var=self.last.own_var)

    def save(self) -> bytes:
        saved = Saved(
            self.counters, Raw(pack(self.last)), self._learnt_states(), self.ledgers, self.capital
        )
        return pack(saved)

    def load(self, data: bytes) -> None:
        saved = unpack(data, Saved)
        self.counters, self.ledgers, self.capital = saved.counters, saved.ledgers, saved.capital
        self.last = unpack(saved.inputs, EngineState)
        self._restore_learnt(saved.parts)

    def step(self, day: PortfolioDay) -> Step:
        date, before, after, flags, _ = day
        counters, last = self.counters, self.last
        since, last.last_day = last.last_day or dt.date.min, date
        member_pnl = day_pnl(before, date) if before else np.empty(0)
        pnl = math.fsum(member_pnl.tolist()) + 0.0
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
        model_day, fits = self._fit(after, window, day_return) if window else (None, {})
        year_flags = self._search_stress_year(after, window, max_loss)

        move = Move(day_return, (*flags, *(year_flags or (window.flags if window else ()))))
        money = None
        if after.basket.in_money:
            money = Money(after.gross, after.holdings.currency, pnl, self._actual_pnl.get(date))
        step = self._record(date, move, model_day, as_fits(fits), money, max_loss)
        step = structs.replace(step, since=since)
        last.has_had_rows = True
        if not (row := official_row(step.rows)):
            return self._without_rows(step)
        var_change = self._var_change(untraded, row.next_var * after.base)
        if self.rows_only:
            return step
        if model_day and window:
            components = components_of(self.roster.models[row.model], model_day, row, after, window)
            step = structs.replace(step, components=components)
        return self._with_oversight(step, day, member_pnl, var_change)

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
        """Return the models' window, or None if it is flat or nothing has moved of late."""
        if valued.is_flat:
            return None
        window = window_of(valued, self.memory, at_least := self.settings.min_history, self._sign)
        if not (window.returns[-at_least:].any() or window.shifts[-at_least:].any()):
            return None
        if not valued.basket.has_nonlinear:
            return window
        return with_filtered(window, valued, self.roster.window, self._sign)

    def _search_stress_year(
        self, valued: ValuedHoldings, window: Window | None, max_loss: float
    ) -> list[str] | None:
        """Search all of history for the stress year, and return its flags if it has stand-ins."""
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
        """Return the largest possible loss as a fraction, which is finite only for a long book.

        Such a portfolio can't lose more than it holds, or than it paid for its options.
        """
        bounds = valued.member_exposures
        is_long = self.settings.side == "long" and valued.base and bool((bounds >= 0).all())
        if is_long and valued.basket.has_nonlinear:
            # The whole premium is often lost, and rounding must not make that a violation.
            bounds = valued.positions.max_losses(valued.market) * (1 + ROUNDING)
            return max(float(bounds.sum()) / valued.base, ROUNDING)
        return float(bounds.sum()) / valued.base if is_long else math.inf

    def _fit(
        self, valued: ValuedHoldings, window: Window, day_return: float
    ) -> tuple[part.Day, dict[str, part.Refit]]:
        """Fit new models to the window, and return what they saw and how their fits went."""
        learnt, returns = self._learnt_states(), window.returns
        self._new_roster(len(window.weights))
        self._restore_learnt(learnt)
        if not self.last.has_had_rows:
            self.counters.count = max(self.counters.count, len(returns))
        sizes = rms_and_largest(returns[-max(self.roster.window, self.settings.min_history) :])
        members = with_stand_ins(window, valued) if self._has_member_model else window.members
        count, weights = self.counters.count, window.weights
        day = part.Day(returns, count, True, True, *sizes, members, weights, True, day_return)
        if valued.basket.has_nonlinear:
            ageing = ageing_of(window, valued, self.settings.horizon, self._sign)
            rms, largest = (max(size, ROUNDING) for size in sizes)
            day = day._replace(rms=rms, largest=largest, ageing=ageing)
        return day, self.roster.update(day)

    def _learnt_states(self) -> dict[str, Raw]:
        """Return the packed state of each combination that learns from its record."""
        parts = self.roster.parts.items() if self.learns else ()
        return {name: Raw(pack(p.state)) for name, p in parts if isinstance(p, Combination)}

    def _restore_learnt(self, learnt: Mapping[str, Raw]) -> None:
        for name, state in learnt.items():
            if (model := self.roster.parts[name]).state is not None:
                model.state = unpack(state, type(model.state))

    def _untraded_var(self, day: PortfolioDay, day_return: float) -> float | None:
        """Return today's official VaR had nothing been traded, or None if nothing was."""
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
        learnt = self._learnt_states()
        self._fit(valued, window, day_return)
        forecast = self.roster.models[self.settings.official_model].forecast
        self._restore_learnt(learnt)
        return part.capped(forecast, self._max_loss(valued)).var * valued.base

    def _var_change(self, untraded: float | None, now: float) -> VarChange | None:
        """Split the change from the last VaR to `now` by cause, and remember `now`."""
        previous, published = self.last.own_var, self.last.published_var
        self.last.own_var = self.last.published_var = now
        if previous is None or published is None:
            return None
        untraded = now if untraded is None else untraded
        return VarChange(published, untraded - previous, now - untraded, previous - published, now)

    def _with_oversight(
        self, step: Step, day: PortfolioDay, member_pnl: np.ndarray, change: VarChange | None
    ) -> Step:
        """Add the day's member P&L, named scenarios, limits and their events to a step."""
        last, row = self.last, official_row(step.rows)
        assert row
        stresses, are_measured = named_stresses(day.after, self.settings)
        is_known = set(last.lacking) >= day.incomplete.keys()
        since = (last.limits.incomplete_since if is_known else None) or day.date
        oversight = Oversight(
            members=day.before.basket.members if day.before else (),
            pnl=tuple(member_pnl.tolist()),
            var_change=change,
            stresses=stresses,
            limits=limits_of(self.settings, row, stresses, are_measured, not day.incomplete),
            unit=day.after.holdings.unit,
            incomplete=in_words(day.incomplete) if day.incomplete else None,
            incomplete_since=since if day.incomplete else None,
        )
        last.limits = LimitStanding.of(oversight)
        last.lacking = tuple(sorted(day.incomplete))
        changed = list(last.limits.turns(last.breached))
        last.breached = tuple(sorted(set(last.breached) ^ set(changed)))
        loss = self._sign * (step.move.value or 0.0)
        events = limit_events(last.limits, changed, self.symbol, day.date, loss, row)
        return structs.replace(step, oversight=oversight, events=(*step.events, *events))
