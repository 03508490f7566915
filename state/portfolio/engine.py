"""A portfolio's step: one date's closes of its members in, a day's rows and components out.

P&L of day t = Σ over the lines held at close t-1 of their value then × their simple return
return       = P&L / gross value at close t-1, or with weights Σ weight × simple return
"""

import datetime as dt
import math
from collections.abc import Mapping
from contextlib import AbstractContextManager

import numpy as np
from msgspec import Struct, field, structs

from ...models.compiled import Floats
from ..book.engine import Engine, Step, Weighting
from ..book.ledger import Money
from ..oversight import Oversight
from ..records import Move, loss_sign
from ..row_table import official_row
from ..settings import BookSettings
from ..settings.positions import Portfolio
from . import stand_in
from .components import components_of
from .days import is_day, missing_rows, with_proxies
from .flags import flag_of_lines, flags_of_day
from .inputs import HELD, WORTHLESS
from .valuation import Accrual, Lines
from .watch import Scenarios, Watch, limit_events, standing_of

# A trade is large if it changes the last year's returns by this share of their size.
_LARGE_TRADE, _YEAR = 0.1, 250


class Session(Struct, frozen=True, array_like=True):
    """By feed, the log return of its close that date, and after those each one's price.

    A return is 0 for a first close, HELD, WORTHLESS, or NaN if there is no close.
    """

    date: dt.date
    moves: np.ndarray


class Inputs(Accrual):
    watch: Watch = field(default_factory=Watch)


class PortfolioEngine(Engine[Session]):
    """`returns` has a column a line: its simple returns, in the portfolio's currency."""

    inputs: Inputs
    rows_only = False  # no Oversight is worked out
    asleep_until = dt.date.min  # the models are first run then, on the returns gathered so far

    def __init__(
        self,
        symbol: str,
        settings: BookSettings,
        portfolio: Portfolio,
        first_day: dt.date,
        new_names: Mapping[str, str],
    ) -> None:
        self.portfolio, self._lines = portfolio, Lines(portfolio)
        self._earliest, self._all_lines = first_day, np.ones(len(self._lines.symbols), bool)
        super().__init__(symbol, settings, first_day, len(self._lines.symbols))
        self.follow(portfolio)
        feeds = len(self._lines.feeds)
        self._scenarios = Scenarios(settings, self._lines, new_names)
        self.inputs = Inputs(
            np.zeros(feeds), np.full(feeds, np.inf), watch=self._scenarios.new_watch()
        )

    def take_over(self, old: Engine[Session]) -> None:
        super().take_over(old)
        self.inputs.watch.take_over(old.inputs.watch)

    def follow(self, portfolio: Portfolio) -> None:
        """Go by other positions in the same lines."""
        self.portfolio, self.first_day = portfolio, max(self._earliest, portfolio.start)
        # A portfolio of weights reads its first list into the days before it.
        self._start = portfolio.start if portfolio.in_money else dt.date.min

    @property
    def lacks_prices(self) -> bool:
        """Whether a feed's last close came before riskmon kept the prices."""
        state = self.inputs
        started = np.isfinite(state.since)
        return bool(
            started.any() and (not state.closes.size or np.isnan(state.closes[started]).any())
        )

    def held_feeds(self) -> set[str] | None:
        """Those of the lines that are held, with their rates. None before the first day."""
        state, lines = self.inputs, self._lines
        if not state.sizes.size:
            return None
        held = (state.sizes != 0) | (state.quantities != 0)
        places = np.unique(np.concatenate([lines.feed[held], lines.rates[held].ravel()]))
        return {lines.feeds[at] for at in places if at < len(lines.feeds)}

    def step(self, entry: Session) -> Step:
        state, lines, date = self._state(), self._lines, entry.date
        moves, closes = entry.moves.reshape(2, -1)
        was_listed = self._is_listed(state)
        if state.watch.scenarios:
            self._scenarios.follow(state.watch, date, moves, np.isfinite(state.since))
        self._accrue(state, moves, closes)
        if self.portfolio.in_money:  # what is dated since the last day is held at that close
            lines.apply_positions(state, self.portfolio, date - dt.timedelta(1))
        elif state.applied is None:
            lines.apply_positions(state, self.portfolio, date)
        if not is_day(lines, self.portfolio, state, moves, date):
            return Step("warming_up")

        own = np.where(was_listed, lines.returns(state.moved, lines.feed), 0.0)
        history = with_proxies(lines, state, own, was_listed)
        if date < self._start and state.last_day and not state.gross:
            return self._before_start(date, history)

        before, _ = lines.values(state, was_listed)
        made = np.where(before != 0, before * own, 0.0)
        pnl = math.fsum(made.tolist())
        untraded = self._untraded(state)
        gross = state.gross or float(np.abs(lines.netted(before)).sum())
        day_return = (pnl / gross if gross else 0.0) if self.portfolio.in_money else pnl
        flags = [
            *flags_of_day(lines, moves, before != 0),
            *flag_of_lines("split", lines, lines.apply_splits(state)),
        ]
        since = state.end_day(date)

        held_before = state.sizes, state.quantities
        lines.apply_positions(state, self.portfolio, date)
        values, lacking = lines.values(state, self._is_listed(state))
        is_traded = any(map(_differ, held_before, (state.sizes, state.quantities)))
        is_traded = is_traded or _differ(values != 0, state.weights != 0)
        state.watch.sizes, state.watch.quantities = state.sizes, state.quantities
        last_weights, (state.gross, state.weights) = state.weights, self._weighed(values)
        if since is None:
            return Step("warming_up", since=dt.date.min)
        self.append(history)
        if date < self.asleep_until:
            return Step("warming_up", since=since)

        missing, borrows = self._missing(state.weights)
        flags += [
            *flag_of_lines("unpriced", lines, lacking),
            *flag_of_lines("proxy", lines, borrows),
        ]
        flags += flag_of_lines("short_history", lines, missing > 0)
        move, money = Move(day_return, tuple(flags)), None
        if self.portfolio.in_money:
            actual = self.portfolio.actual_pnl.get(date)
            money = Money(state.gross, self.portfolio.currency, pnl, actual)
        with self._filled(state.weights, missing):
            is_large = is_traded and self._is_large_trade(state)
        trials = self._trials(untraded, values, last_weights, move, is_large)
        with self._filled(state.weights, missing):
            weighting = self._weighting(state.weights, last_weights, missing)
            step = self._forecast(date, move, weighting._replace(money=money, refit=is_large))
        if step.rows and not self.rows_only:
            step = self._overseen(step, date, before, made, values, trials)
        else:
            state.watch.own_var = state.watch.published_var = None
        return structs.replace(step, since=since)

    def _before_start(self, date: dt.date, history: Floats) -> Step:
        """What `step` comes to while nothing has ever been held: the history grows by a day."""
        state = self.inputs
        since, state.applied = state.end_day(date), date
        self.append(history)
        money = Money(0.0, self.portfolio.currency, 0.0, None)
        flat = Weighting(state.weights, money, changed=True, is_flat=True)
        step, _ = self.forecast(date, Move(0.0), np.zeros(len(self.returns)), True, flat)
        return structs.replace(step, since=since)

    def _weighed(self, values: Floats) -> tuple[float, Floats]:
        """The gross value of lines, and their weights."""
        gross = float(np.abs(self._lines.netted(values)).sum())
        return gross, values / (gross or math.inf) if self.portfolio.in_money else values

    def _missing(self, weights: Floats) -> tuple[np.ndarray, np.ndarray]:
        return missing_rows(self._lines, self.inputs, weights != 0, self.counters.count, self.kept)

    def _filled(self, weights: Floats, missing: np.ndarray) -> AbstractContextManager[None]:
        return stand_in.filled(self.returns[-self.kept :], weights, missing)

    def _weighting(self, weights: Floats, last_weights: Floats, missing: np.ndarray) -> Weighting:
        net = self._lines.netted(weights)
        is_long = self.settings.side == "long" and bool((net >= 0).all())
        is_alike = self.counters.forecasting and not _differ(weights, last_weights)
        return Weighting(
            weights,
            changed=not is_alike or bool(missing.any()),
            most_loss=float(net.sum()) if is_long else math.inf,
            is_flat=not np.count_nonzero(weights[self._lines.can_move]),
        )

    def _untraded(self, state: Inputs) -> Accrual:
        """The last day's positions at the newest closes. Call it before the day's splits."""
        watch = state.watch
        held = structs.replace(state)
        if watch.sizes.size and not self.rows_only:
            held.sizes, held.quantities = watch.sizes, watch.quantities
            self._lines.apply_splits(held)
        held.prices, held.listed = state.closes, state.since
        return held

    def _trials(
        self, last: Accrual, values: Floats, last_weights: Floats, move: Move, is_large: bool
    ) -> tuple[float | None, float | None]:
        """The two VaRs that `Watch.var_change` takes. A refit for a large trade is part of it."""
        state = self.inputs
        if state.watch.own_var is None:
            return None, None
        if not self.counters.forecasting:  # it was flat
            return 0.0, None

        def var_of(held: Floats) -> float:
            gross, weights = self._weighed(held)
            missing, _ = self._missing(weights)
            with self._filled(weights, missing):
                series = _weighted(self.returns, weights)
                if not series[-self.settings.min_history :].any():
                    return 0.0
                var = self.trial(series, move, self._weighting(weights, last_weights, missing)).var
            return var * gross if self.portfolio.in_money else var

        is_due = any(self.refits_due(self.counters.count))
        if _differ(last.sizes, state.sizes) or _differ(last.quantities, state.quantities):
            untraded = var_of(self._lines.values(last, self._is_listed(last))[0])
            return untraded, var_of(values) if is_due and not is_large else None
        return None, var_of(values) if is_due or is_large else None

    def _overseen(
        self,
        step: Step,
        date: dt.date,
        before: Floats,
        made: Floats,
        values: Floats,
        trials: tuple[float | None, float | None],
    ) -> Step:
        """By line: the values `before` the day, the P&L that they `made`, and the `values` now."""
        watch, lines, row = self.inputs.watch, self._lines, official_row(step.rows)
        assert row
        unit = self.portfolio.unit
        stresses = self._scenarios.losses(watch, date, values)
        watch.limits = standing_of(self.settings, row, stresses, unit)
        loss = loss_sign(self.settings.side) * (step.move.value or 0.0)
        events = limit_events(watch, self.symbol, date, loss, row)
        held = lines.netted(np.abs(before)).nonzero()[0]
        var = row.next_var if row.next_var_amount is None else row.next_var_amount
        oversight = Oversight(
            members=tuple(lines.names[held]),
            pnl=tuple(lines.netted(made)[held].tolist()),
            var_change=watch.var_change(*trials, var),
            stresses=stresses,
            limits=watch.limits.uses,
            unit=unit,
        )
        return structs.replace(step, oversight=oversight, events=(*step.events, *events))

    def _forecast(self, date: dt.date, move: Move, weighting: Weighting) -> Step:
        state, lines = self.inputs, self._lines
        series = _weighted(self.returns, state.weights)
        constant = not series[-self.settings.min_history :].any()
        step, day = self.forecast(date, move, series, constant, weighting)
        if day and day.refit_volatility:
            state.fitted = state.weights
        if not step.rows or day is None:
            return step
        # Beyond `memory`, what is kept depends on the checkpoints.
        day = day._replace(members=day.members[-self.memory :])
        row = next(row for row in step.rows if row.official)
        return structs.replace(
            step, components=components_of(self.roster.models[row.model], day, row, lines)
        )

    def _state(self) -> Inputs:
        """The inputs, with the arrays that a new book or one of release 1 lacks."""
        state, lines = self.inputs, self._lines
        if len(state.sizes) != len(lines.symbols):
            state.closes = state.prices = np.full(len(lines.feeds), np.nan)
            state.sizes = state.quantities = state.is_dated = np.zeros(len(lines.symbols))
            state.weights = state.fitted = state.sizes
            state.listed = state.since if state.last_day else np.full(len(lines.feeds), np.inf)
            if state.last_day:
                lines.apply_positions(state, self.portfolio, state.last_day)
                state.gross = float(np.abs(state.sizes).sum())
                state.weights = (
                    state.sizes / (state.gross or 1) if self.portfolio.in_money else state.sizes
                )
        return state

    def _accrue(self, state: Accrual, moves: Floats, closes: Floats) -> None:
        priced = moves < HELD
        state.moved = state.moved + np.where(priced, moves, 0)
        state.since = np.where(priced, np.minimum(state.since, self.counters.count), state.since)
        # A book of returns has no price, and its zero is no total loss.
        prices = np.where(moves == WORTHLESS, 0.0, np.where(closes > 0, closes, np.nan))
        state.closes = np.where(priced, prices, state.closes)

    def _is_listed(self, state: Accrual) -> np.ndarray:
        """By line: whether it and its rates had a close by the last day."""
        if math.isfinite(state.listed.sum()):
            return self._all_lines
        return np.isfinite(self._lines.began(state.listed, self._lines.feed))

    def _is_large_trade(self, state: Accrual) -> bool:
        if not state.fitted.any():
            return True
        year = self.returns[-min(_YEAR, self.kept) :]
        change, fitted = (
            _weighted(year, state.weights - state.fitted),
            _weighted(year, state.fitted),
        )
        return bool((change * change).sum() > _LARGE_TRADE**2 * (fitted * fitted).sum())


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    return one is not other and bool(np.count_nonzero(one != other))


def _weighted(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Lines that are not held stay out of the sum, so that they can't change its rounding."""
    if not weights.all():
        returns, weights = np.compress(weights != 0, returns, axis=1), weights[weights != 0]
    series: np.ndarray = np.einsum("ti,i->t", returns, weights)
    return series
