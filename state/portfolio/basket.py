"""The contracts that a portfolio holds, whatever their sizes, with the past of their factors."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Floats, Rate
from ...valuation.instruments import Cash, Future, Instrument
from ...valuation.market import Market
from ...valuation.positions import Contract, Positions
from ...valuation.revalue import revalue
from ...valuation.scenarios import Scenarios
from .history import History, is_weekday, union

_DAYS_AHEAD = 250  # that are worked out with a window, for the days that follow it


class Column(NamedTuple):
    """An instrument, its rates into its desk's currency, and those from there on."""

    instrument: Instrument
    rates: tuple[Rate, ...]
    desk_rates: tuple[Rate, ...]


class Basket:
    """Its `units` are one of each column. `members` are their symbols, each named once."""

    def __init__(
        self,
        columns: Sequence[Column],
        history: History,
        in_money: bool,
        exchange_of: Callable[[str], str | None],
    ) -> None:
        self.exchange_of = exchange_of  # a symbol's calendar, if one is stated
        self.columns, self.history, self.in_money = tuple(columns), history, in_money
        self.units = Positions([Contract(one, (*rates, *more)) for one, rates, more in columns])
        self.factors = self.units.factors
        self.numbers = history.numbered(factor.symbol for factor in self.factors)
        self.is_rate = np.array([factor.kind == "fx" for factor in self.factors], bool)
        pasts = [history.past_of(factor) for factor in self.factors]
        self.starts = np.array([past.start for past in pasts], np.int64)
        self.loans = [(at, loan) for at, past in enumerate(pasts) for loan in past.loans]
        self.gaps = [(at, *gap) for at, past in enumerate(pasts) for gap in past.gaps]
        symbols = [one.instrument.symbol for one in columns]
        self.members = tuple(dict.fromkeys(symbols))
        places = {symbol: at for at, symbol in enumerate(self.members)}
        self.member_of = np.array([places[symbol] for symbol in symbols], np.intp)
        self.can_move = np.array(
            [bool(c.instrument.factors or c.rates) for c in self.units.contracts]
        )
        futures = (one.instrument for one in columns if isinstance(one.instrument, Future))
        self.first_expiry = min((one.expiry for one in futures if one.expiry), default=dt.date.max)
        self._table: tuple[int, Floats] = 0, np.empty((0, len(columns)))
        self.between = cache(self._find_between)

    def market(self, date: dt.date) -> Market:
        return Market(date, self.factors, self.history.levels(self.numbers, date.toordinal()))

    def conversions(self, market: Market) -> Floats | float:
        """By column, what one unit of its desk's currency is worth."""
        return self._desk_money.values(market) if self._desk_money else 1.0

    def by_member(self, figures: Floats) -> Floats:
        """Add up the columns of each symbol, which are the last axis."""
        if len(self.members) == len(self.columns):
            return figures
        return np.add.reduceat(figures, self.first_columns, axis=-1)

    @cached_property
    def first_columns(self) -> np.ndarray:
        """Of each member. A symbol's columns stand together."""
        return np.flatnonzero(np.diff(self.member_of, prepend=-1))

    def moved_by(self, factors: np.ndarray) -> np.ndarray:
        """Factors by columns: whether the column depends on the factor at that place."""
        chosen = tuple(self.factors[at] for at in factors.tolist())
        moved: np.ndarray = self.returns(Scenarios(chosen, np.eye(len(chosen)))) != 0
        return moved

    def totals(self, days: np.ndarray) -> Floats:
        """Days by factors: each one's log return from the start of its past."""
        return self.history.totals(self.numbers, self.loans, days)

    def scenarios(self, days: np.ndarray, length: int = 1) -> Scenarios:
        """What the factors did from each of these closes to the one `length` places on."""
        totals = self.totals(days)
        return Scenarios(self.factors, totals[length:] - totals[:-length])

    def _find_between(self, start: dt.date, end: dt.date) -> Scenarios:
        return self.scenarios(np.array([start.toordinal(), end.toordinal()]))

    @cached_property
    def calendar(self) -> np.ndarray:
        """The days on which any of its prices, or a lender, has a close.

        In money, a weekday on which only an exchange rate has one counts too, so that desks add up.
        """
        history, numbers = self.history, self.numbers.tolist()
        own = [
            history.days_of(n) for n, rate in zip(numbers, self.is_rate, strict=True) if not rate
        ]
        days = union([*own, *(history.days_of(*loan) for _, loan in self.loans)])
        rates = union([history.days_of(number) for number in self.numbers[self.is_rate].tolist()])
        if not len(days):
            return rates[is_weekday(rates)] if self.in_money else rates
        return (
            union([days, rates[is_weekday(rates) & (rates > days[0])]]) if self.in_money else days
        )

    @cached_property
    def has_thin_weekends(self) -> bool:
        """Whether some of its prices have closes at weekends, and others never do."""
        if np.all(is_weekday(self.calendar)):
            return False
        prices = self.numbers[~self.is_rate].tolist()
        return any(np.all(is_weekday(self.history.days_of(number))) for number in prices)

    def returns(self, scenarios: Scenarios) -> Floats:
        """Scenarios by columns: the P&L of one unit of exposure.

        Stocks, cash and futures make the same in every market, so one of ones will do.
        """
        return revalue(*self._unit_exposures, scenarios)

    def window(self, date: dt.date, length: int) -> tuple[np.ndarray, Floats]:
        """The last days up to a date with the one before, and the `returns` of those days."""
        end = int(self.calendar.searchsorted(date.toordinal(), "right"))
        first, (offset, table) = max(end - length - 1, 0), self._table
        if first < offset or end - 1 > offset + len(table):
            days = self.calendar[first : end + _DAYS_AHEAD]
            offset, table = self._table = first, self.returns(self.scenarios(days))
        return self.calendar[first:end], table[first - offset : max(end - 1 - offset, 0)]

    @cached_property
    def _unit_exposures(self) -> tuple[Positions, Market]:
        ones = Market(dt.date.min, self.factors, np.ones(len(self.factors)))
        return self.units.resized(1 / self.units.exposures(ones)), ones

    @cached_property
    def _desk_money(self) -> Positions | None:
        if not any(one.desk_rates for one in self.columns):
            return None
        return Positions([Contract(Cash(""), one.desk_rates) for one in self.columns])
