"""The instruments that a portfolio holds, whatever their sizes, with their factors' history."""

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

_DAYS_AHEAD = 250  # cached beyond a window's end, for the windows of the days that follow


class Column(NamedTuple):
    """An instrument, with FX rates into its desk's currency and from there into the portfolio's."""

    instrument: Instrument
    rates: tuple[FxRate, ...]
    desk_rates: tuple[FxRate, ...]

    @property
    def contract(self) -> Contract:
        return Contract(self.instrument, (*self.rates, *self.desk_rates))


class PastDays(NamedTuple):
    """The moves of consecutive trading days. `days` start with the close before the first."""

    days: Days
    shifts: Floats  # days by factors; empty if the basket is linear
    returns: Floats  # days by the linear columns, for one unit of exposure

    def last(self, count: int, kept: np.ndarray | None = None) -> "PastDays":
        """Return the last `count` days, of all or of those that the mask `kept` selects."""
        days, shifts, returns = self
        if kept is not None:
            days, returns = days[np.append(True, kept)], returns[kept]
            shifts = shifts[kept] if len(shifts) else shifts
        return PastDays(days[-count - 1 :], shifts[-count:], returns[-count:])


class Basket:
    """What a portfolio's figures need that depends on its instruments, and not on their sizes.

    It is reused for as long as the same instruments are held. `units` holds one unit of each
    column. `members` are the distinct symbols, as two desks may give one symbol different terms.

    Three arrays are by factor: `numbers` has the series in the history whose closes move it,
    `starts` the first day of its history, proxies included, and `is_fx` marks exchange rates.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        derived: DerivedFactors,
        in_money: bool,
        exchange_of: Callable[[str], str | None],
    ) -> None:
        self.columns, self.derived, self.in_money = tuple(columns), derived, in_money
        self.exchange_of = exchange_of  # gives a symbol's calendar, if one is stated
        self.history = derived.history
        self.units = Positions([column.contract for column in columns])

        self.factors = self.units.factors
        self.numbers = self.history.numbers_of(self.factors)
        self.is_fx = np.array([factor.kind == "fx" for factor in self.factors], bool)
        self.can_shift = np.array([factor.can_shift for factor in self.factors], bool)
        pasts = [self.history.past_of(factor) for factor in self.factors]
        self.starts = np.array([past.start for past in pasts], np.int64)
        self.proxy_spans = [(i, span) for i, past in enumerate(pasts) for span in past.proxy_spans]
        self.gaps = [
            (i, *gap) for i, past in enumerate(pasts) if self.can_shift[i] for gap in past.gaps
        ]
        self._derived_groups = _group_by_series(self.factors, derived)
        for series, places, _ in self._derived_groups:
            self.starts[places] = series.start * self.can_shift[places]

        instruments = [column.instrument for column in columns]
        self.members = tuple(dict.fromkeys(instrument.symbol for instrument in instruments))
        indices = {symbol: i for i, symbol in enumerate(self.members)}
        self.member_of = np.array([indices[one.symbol] for one in instruments], np.intp)
        self.can_move = np.array([bool(contract.feeds) for contract in self.units.contracts])
        self.is_linear = np.array([instrument.is_linear for instrument in instruments], bool)
        self.has_nonlinear = not self.is_linear.all()  # such instruments age from day to day
        self.is_option = np.array([instrument.kind == "option" for instrument in instruments], bool)
        self.price_only = [one.symbol for one in instruments if isinstance(one, PriceOnly)]

        self._cached_past: tuple[int, PastDays | None] = 0, None
        self.between = cache(self._find_between)
        self.market = lru_cache(2)(self._find_market)

    def _find_market(self, date: dt.date) -> Market:
        levels = self.history.levels(self.numbers, day := date.toordinal())
        for series, places, columns in self._derived_groups:
            levels[places] = series.levels[series.rows(day), columns]
        return Market(date, self.factors, levels, self.derived)

    def conversions(self, market: Market) -> Floats | float:
        """Return, for each column, what one unit of its desk's currency is worth."""
        return self._desk_cash.values(market) if self._desk_cash else 1.0

    def by_member(self, figures: Floats) -> Floats:
        """Add up the columns of each symbol, which are the last axis."""
        if len(self.members) == len(self.columns):
            return figures
        return np.add.reduceat(figures, self.first_columns, axis=-1)

    @cached_property
    def first_end(self) -> dt.date:
        """The first date on which one of its instruments expires or matures."""
        ends = (column.instrument.last_day for column in self.columns)
        return min(filter(None, ends), default=dt.date.max)

    @cached_property
    def first_columns(self) -> np.ndarray:
        """The first column of each member. A symbol's columns stand together."""
        return np.flatnonzero(np.diff(self.member_of, prepend=-1))

    def moved_by(self, factors: np.ndarray, mainly: bool = False) -> np.ndarray:
        """Return a mask of these factors by columns: whether the column depends on the factor.

        With `mainly`, an option counts only for its underlying, and a bond only for its curve.
        """
        chosen = tuple(self.factors[at] for at in factors.tolist())
        moved = np.zeros((len(chosen), len(self.columns)), bool)
        moved[:, self.is_linear] = self.linear_returns(Scenarios(chosen, np.eye(len(chosen)))) != 0
        for at in np.flatnonzero(~self.is_linear).tolist():
            feeds = self.units.contracts[at].feeds
            names = {factor.feed for factor in (feeds[:1] if mainly else feeds)}
            moved[:, at] = [factor.feed in names for factor in chosen]
        return moved

    def totals(self, days: np.ndarray) -> Floats:
        """Return each factor's cumulative shift since its history starts, as days by factors."""
        totals = self.history.totals(self.numbers, self.proxy_spans, days)
        for series, places, columns in self._derived_groups:
            totals[:, places] = series.totals[series.rows(days)][:, columns]
        return totals

    def own_moves(self, index: int, through: int, count: int) -> Floats:
        """Return a factor's last `count` shifts up to a day, without those of any proxy."""
        if not (series := self.derived.of(factor := self.factors[index])):
            return self.history.own_moves(int(self.numbers[index]), through, count)
        totals = series.totals[1 : series.rows(through) + 1, series.columns[factor]]
        return np.diff(totals[-count - 1 :])

    def scenarios(self, days: np.ndarray, length: int = 1) -> Scenarios:
        """Return the factors' shifts from each of these closes to the one `length` places on."""
        totals = self.totals(days)
        return Scenarios(self.factors, totals[length:] - totals[:-length])

    def _find_between(self, start: dt.date, end: dt.date) -> Scenarios:
        return self.scenarios(np.array([start.toordinal(), end.toordinal()]))

    @cached_property
    def calendar(self) -> np.ndarray:
        """The days on which any of its prices, curves, volatilities or proxies has a close.

        In money, a weekday on which only an exchange rate has one counts too, so that desks add up.
        A curve or a volatility that is older than every underlying adds no earlier day.
        """
        history = self.history
        prices, rates = (
            [history.days_of(number) for number in set(self.numbers[mask].tolist())]
            for mask in (~self.is_fx, self.is_fx)
        )
        proxied = [history.days_of(*span) for _, span in self.proxy_spans]
        days, fx = union(prices + proxied), union(rates)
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
        """Count the days to the next close, by the calendars of its underlyings and curves.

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
        return {column.instrument.feeds[0] for column in self.columns if column.instrument.feeds}

    def linear_returns(self, scenarios: Scenarios) -> Floats:
        """Return the P&L of one unit of exposure, as scenarios by linear columns.

        Stocks, cash and futures have the same return in every market, so a market in which every
        level is 1 will do.
        """
        return revalue(*self._linear_units, scenarios)

    @cached_property
    def nonlinear_units(self) -> Positions:
        """One unit of each column that is not linear."""
        return self._units_where(~self.is_linear)

    def past(self, date: dt.date, length: int) -> PastDays:
        """Return the last `length` days up to a date, from a cache that reaches further ahead."""
        end = int(self.calendar.searchsorted(date.toordinal(), "right"))
        first = max(end - length - 1, 0)
        offset, cached = self._cached_past
        if not cached or first < offset or end > offset + len(cached.days):
            days = self.calendar[first : end + _DAYS_AHEAD]
            scenarios = self.scenarios(days)
            shifts = scenarios.shifts if self.has_nonlinear else np.empty((0, 0))
            offset = first
            cached = PastDays(days, shifts, self.linear_returns(scenarios))
            self._cached_past = offset, cached
        rows = slice(first - offset, max(end - 1 - offset, 0))
        return PastDays(self.calendar[first:end], cached.shifts[rows], cached.returns[rows])

    def _units_where(self, is_taken: np.ndarray) -> Positions:
        if is_taken.all():
            return self.units
        return Positions([self.units.contracts[at] for at in np.flatnonzero(is_taken).tolist()])

    @cached_property
    def _linear_units(self) -> tuple[Positions, Market]:
        units = self._units_where(self.is_linear)
        ones = Market(dt.date.min, units.factors, np.ones(len(units.factors)))
        return units.resized(1 / units.exposures(ones)), ones

    @cached_property
    def _desk_cash(self) -> Positions | None:
        if not any(column.desk_rates for column in self.columns):
            return None
        return Positions([Contract(Cash(""), column.desk_rates) for column in self.columns])


def _group_by_series(
    factors: Sequence[Factor], derived: DerivedFactors
) -> list[tuple[DerivedSeries, list[int], list[int]]]:
    """Return each derived series, with its factors' indices in `factors` and in itself."""
    groups: dict[int, tuple[DerivedSeries, list[int], list[int]]] = {}
    for at, factor in enumerate(factors):
        if series := derived.of(factor):
            _, places, columns = groups.setdefault(id(series), (series, [], []))
            places.append(at)
            columns.append(series.columns[factor])
    return list(groups.values())
