"""The contracts that a portfolio holds, whatever their sizes, with the past of their factors."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Days, Factor, Floats, FxRate
from ...valuation.instruments import Cash, Instrument, PriceOnly
from ...valuation.market import Market
from ...valuation.positions import Contract, Positions
from ...valuation.revalue import revalue
from ...valuation.scenarios import Scenarios
from ..calendars import WEEKDAYS, is_closed
from .derived import DerivedFactors, DerivedSeries
from .history import LONGEST_HOLIDAY, is_weekday, union

_DAYS_AHEAD = 250  # that are worked out with a window, for the days that follow it


class Column(NamedTuple):
    """An instrument, its rates into its desk's currency, and those from there on."""

    instrument: Instrument
    rates: tuple[FxRate, ...]
    desk_rates: tuple[FxRate, ...]


class PastDays(NamedTuple):
    """Some days in a row. `days` start with the close before them."""

    days: Days
    shifts: Floats  # days by factors; empty if the basket is linear
    returns: Floats  # days by the linear columns, for one unit of exposure

    def last(self, count: int, kept: np.ndarray | None = None) -> "PastDays":
        """Of all the days, or of those that are kept."""
        days, shifts, returns = self
        if kept is not None:
            days, returns = days[np.append(True, kept)], returns[kept]
            shifts = shifts[kept] if len(shifts) else shifts
        return PastDays(days[-count - 1 :], shifts[-count:], returns[-count:])


class Basket:
    """Its `units` are one of each column. `members` are their symbols, each named once.

    `numbers` has, for each factor, the series in the history whose closes move it.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        derived: DerivedFactors,
        in_money: bool,
        exchange_of: Callable[[str], str | None],
    ) -> None:
        self.exchange_of = exchange_of  # a symbol's calendar, if one is stated
        self.columns, self.derived, self.in_money = tuple(columns), derived, in_money
        self.history = history = derived.history
        self.units = Positions([Contract(one, (*rates, *more)) for one, rates, more in columns])
        self.factors = self.units.factors
        self.numbers = history.numbers_of(self.factors)
        self.is_fx = np.array([factor.kind == "fx" for factor in self.factors], bool)
        self.can_shift = np.array([factor.can_shift for factor in self.factors], bool)
        pasts = [history.past_of(factor) for factor in self.factors]
        self.starts = np.array([past.start for past in pasts], np.int64)
        self.proxy_spans = [
            (at, span) for at, past in enumerate(pasts) for span in past.proxy_spans
        ]
        self.gaps = [
            (at, *gap) for at, past in enumerate(pasts) if self.can_shift[at] for gap in past.gaps
        ]
        self._derived_groups = _group_by_series(self.factors, derived)
        for track, places, _ in self._derived_groups:
            self.starts[places] = track.start * self.can_shift[places]
        instruments = [one.instrument for one in columns]
        self.members = tuple(dict.fromkeys(one.symbol for one in instruments))
        numbered = {symbol: at for at, symbol in enumerate(self.members)}
        self.member_of = np.array([numbered[one.symbol] for one in instruments], np.intp)
        self.can_move = np.array(
            [bool(c.instrument.feeds or c.rates) for c in self.units.contracts]
        )
        self.is_linear = np.array([one.is_linear for one in instruments], bool)
        self.has_nonlinear = not self.is_linear.all()
        self.is_option = np.array([one.kind == "option" for one in instruments], bool)
        self.price_only = [one.symbol for one in instruments if isinstance(one, PriceOnly)]
        self._past: tuple[int, PastDays | None] = 0, None
        self.between, self.market = cache(self._find_between), lru_cache(2)(self._find_market)

    def _find_market(self, date: dt.date) -> Market:
        levels = self.history.levels(self.numbers, day := date.toordinal())
        for track, places, own in self._derived_groups:
            levels[places] = track.levels[track.rows(day), own]
        return Market(date, self.factors, levels, self.derived)

    def conversions(self, market: Market) -> Floats | float:
        """By column, what one unit of its desk's currency is worth."""
        return self._desk_money.values(market) if self._desk_money else 1.0

    def by_member(self, figures: Floats) -> Floats:
        """Add up the columns of each symbol, which are the last axis."""
        if len(self.members) == len(self.columns):
            return figures
        return np.add.reduceat(figures, self.first_columns, axis=-1)

    @cached_property
    def first_end(self) -> dt.date:
        """The first date on which one of its instruments expires or matures."""
        ends = (one.instrument.last_day for one in self.columns)
        return min(filter(None, ends), default=dt.date.max)

    @cached_property
    def first_columns(self) -> np.ndarray:
        """Of each member. A symbol's columns stand together."""
        return np.flatnonzero(np.diff(self.member_of, prepend=-1))

    def moved_by(self, factors: np.ndarray, mainly: bool = False) -> np.ndarray:
        """Factors by columns: whether the column depends on the factor at that place.

        With `mainly`, an option counts only for its underlying, and a bond only for its curve.
        """
        chosen = tuple(self.factors[at] for at in factors.tolist())
        moved = np.zeros((len(chosen), len(self.columns)), bool)
        moved[:, self.is_linear] = self.linear_returns(Scenarios(chosen, np.eye(len(chosen)))) != 0
        for at in np.flatnonzero(~self.is_linear).tolist():
            instrument, rates = self.units.contracts[at]
            feeds = (*instrument.feeds, *(rate.factor for rate in rates))
            names = {factor.feed for factor in feeds[: 1 if mainly else None]}
            moved[:, at] = [factor.feed in names for factor in chosen]
        return moved

    def totals(self, days: np.ndarray) -> Floats:
        """Days by factors: the sum of each one's shifts from the start of its past."""
        totals = self.history.totals(self.numbers, self.proxy_spans, days)
        for track, places, own in self._derived_groups:
            totals[:, places] = track.totals[track.rows(days)][:, own]
        return totals

    def own_moves(self, at: int, through: int, count: int) -> Floats:
        """The last shifts up to a day of the factor at that place."""
        if not (track := self.derived.of(factor := self.factors[at])):
            return self.history.own_moves(int(self.numbers[at]), through, count)
        totals = track.totals[1 : track.rows(through) + 1, track.columns[factor]]
        return np.diff(totals[-count - 1 :])

    def scenarios(self, days: np.ndarray, length: int = 1) -> Scenarios:
        """What the factors did from each of these closes to the one `length` places on."""
        totals = self.totals(days)
        return Scenarios(self.factors, totals[length:] - totals[:-length])

    def _find_between(self, start: dt.date, end: dt.date) -> Scenarios:
        return self.scenarios(np.array([start.toordinal(), end.toordinal()]))

    @cached_property
    def calendar(self) -> np.ndarray:
        """The days on which any of its prices, curves or volatilities, or a lender, has a close.

        In money, a weekday on which only an exchange rate has one counts too, so that desks add up.
        A curve or a volatility that is older than every underlying adds no earlier day.
        """
        history = self.history
        own, rates = (
            [history.days_of(number) for number in set(self.numbers[mask].tolist())]
            for mask in (~self.is_fx, self.is_fx)
        )
        days, fx = (
            union([*own, *(history.days_of(*span) for _, span in self.proxy_spans)]),
            union(rates),
        )
        if not len(days):
            return fx[is_weekday(fx)] if self.in_money else fx
        days = union([days, fx[is_weekday(fx) & (fx > days[0])]]) if self.in_money else days
        if not self.has_nonlinear:
            return days
        main = self._main_factors
        starts = (self.starts[at] for at, factor in enumerate(self.factors) if factor in main)
        return days[days >= min(starts, default=0)]

    @cached_property
    def has_thin_weekends(self) -> bool:
        """Whether some of its prices have closes at weekends, and others never do."""
        if np.all(is_weekday(self.calendar)):
            return False
        prices = set(self.numbers[~self.is_fx].tolist())
        return any(np.all(is_weekday(self.history.days_of(number))) for number in prices)

    def days_to_next_close(self, date: dt.date) -> int:
        """By the calendars of its underlyings and curves.

        One that states none is open on weekdays, or daily if the last week had a weekend's close.
        """
        day = date.toordinal()
        week = self.calendar[slice(*self.calendar.searchsorted([day - 7, day], "right"))]
        usual = WEEKDAYS if np.all(is_weekday(week)) else None
        calendars = {self.exchange_of(factor.feed) or usual for factor in self._main_factors}
        later = ((days, date + dt.timedelta(days)) for days in range(1, LONGEST_HOLIDAY))
        return next((n for n, on in later if not all(is_closed(one, on) for one in calendars)), 1)

    @cached_property
    def _main_factors(self) -> set[Factor]:
        return {one.instrument.feeds[0] for one in self.columns if one.instrument.feeds}

    def linear_returns(self, scenarios: Scenarios) -> Floats:
        """Scenarios by linear columns: the P&L of one unit of exposure.

        Stocks, cash and futures make the same in every market, so one of ones will do.
        """
        return revalue(*self._linear_units, scenarios)

    @cached_property
    def nonlinear_units(self) -> Positions:
        """One of each column that is not linear."""
        return self._part(~self.is_linear)

    def past(self, date: dt.date, length: int) -> PastDays:
        """The last days up to a date."""
        end = int(self.calendar.searchsorted(date.toordinal(), "right"))
        first, (offset, known) = max(end - length - 1, 0), self._past
        if not known or first < offset or end > offset + len(known.days):
            scenarios = self.scenarios(days := self.calendar[first : end + _DAYS_AHEAD])
            shifts = scenarios.shifts if self.has_nonlinear else np.empty((0, 0))
            offset, known = self._past = (
                first,
                PastDays(days, shifts, self.linear_returns(scenarios)),
            )
        rows = slice(first - offset, max(end - 1 - offset, 0))
        return PastDays(self.calendar[first:end], known.shifts[rows], known.returns[rows])

    def _part(self, is_taken: np.ndarray) -> Positions:
        if is_taken.all():
            return self.units
        return Positions([self.units.contracts[at] for at in np.flatnonzero(is_taken).tolist()])

    @cached_property
    def _linear_units(self) -> tuple[Positions, Market]:
        units = self._part(self.is_linear)
        ones = Market(dt.date.min, units.factors, np.ones(len(units.factors)))
        return units.resized(1 / units.exposures(ones)), ones

    @cached_property
    def _desk_money(self) -> Positions | None:
        if not any(one.desk_rates for one in self.columns):
            return None
        return Positions([Contract(Cash(""), one.desk_rates) for one in self.columns])


def _group_by_series(
    factors: Sequence[Factor], derived: DerivedFactors
) -> list[tuple[DerivedSeries, list[int], list[int]]]:
    """Each track, with the places of its factors among these and in itself."""
    found: dict[int, tuple[DerivedSeries, list[int], list[int]]] = {}
    for at, factor in enumerate(factors):
        if track := derived.of(factor):
            _, places, own = found.setdefault(id(track), (track, [], []))
            places.append(at)
            own.append(track.columns[factor])
    return list(found.values())
