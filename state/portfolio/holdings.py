"""What a portfolio holds, down to each desk's lines, and what that is worth at a close."""

import copy
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Floats
from ...valuation.revalue import revalue
from ...valuation.scenarios import Scenarios
from .basket import Basket, Column


class Line(NamedTuple):
    """One position of one desk."""

    column: Column
    size: float
    is_quantity: bool  # or else an amount in the desk's currency, or a weight


class Holder(NamedTuple):
    """A portfolio in the tree that has lines of its own.

    `child` is the top portfolio's child through which they are held, or empty for the top's own
    lines. `prices` and `rates` are the numbers of the series whose closes make its days.
    """

    name: str
    child: str
    lines: Sequence[Line]
    prices: np.ndarray
    rates: np.ndarray


class Fault(NamedTuple):
    """Why a position can't be valued, with the cure. `unpriced` is a symbol without closes."""

    cause: str
    unpriced: str | None = None


def unit_of(in_money: bool, currency: str | None) -> str:
    """Name the unit of a portfolio's figures: fraction, money, or the code of its currency."""
    return (currency or "money") if in_money else "fraction"


class Holdings:
    """The lines of a portfolio and of all its desks, flattened into arrays by line.

    `faults` has, by symbol, the positions that can't be valued and are left out of the lines.
    `calendar_series` numbers the series outside the basket whose closes also make a day.
    """

    def __init__(
        self,
        basket: Basket,
        holders: Sequence[Holder],
        faults: Mapping[str, Fault],
        calendar_series: np.ndarray,
        currency: str | None,
        records: object,
    ) -> None:
        self.basket, self.holders, self.faults = basket, holders, faults
        self.calendar_series, self.currency = calendar_series, currency
        self.records = records  # equal for two holdings that no list, trade or move lies between
        places = {column: at for at, column in enumerate(basket.columns)}
        lines = [line for holder in holders for line in holder.lines]
        self.column_of = np.array([places[line.column] for line in lines], np.intp)
        self.holder_of = np.arange(len(holders)).repeat([len(one.lines) for one in holders])
        self.sizes = np.array([line.size for line in lines], float)
        self.is_quantity = np.array([line.is_quantity for line in lines], bool)

    @property
    def unit(self) -> str:
        return unit_of(self.basket.in_money, self.currency)

    @cached_property
    def children(self) -> tuple[tuple[str, ...], np.ndarray]:
        """The children's names in order, and the index among them of each holder's child."""
        names = tuple(sorted({holder.child for holder in self.holders}))
        places = {name: at for at, name in enumerate(names)}
        return names, np.array([places[holder.child] for holder in self.holders], np.intp)


class ValuedHoldings:
    """Holdings at the close of a date. Exposures are in the portfolio's money, or are weights."""

    def __init__(self, holdings: Holdings, date: dt.date) -> None:
        self.holdings, self.basket, self.date = holdings, holdings.basket, date
        basket = self.basket
        self.market = basket.market(date)
        of_unit, columns = basket.units.exposures(self.market), holdings.column_of
        conversions = np.broadcast_to(basket.conversions(self.market), of_unit.shape)
        scales = np.where(holdings.is_quantity, of_unit[columns], conversions[columns])
        self.line_exposures: Floats = holdings.sizes * scales
        self.exposures = np.bincount(columns, self.line_exposures, len(of_unit)).astype(float)
        self.unit_exposures = of_unit
        self.positions = basket.units.resized(self.exposures / of_unit)
        self.member_exposures = basket.by_member(self.exposures)
        self.gross = float(np.abs(self.member_exposures).sum())

    @property
    def base(self) -> float:
        """What a row's figures are fractions of."""
        return self.gross if self.basket.in_money else 1.0

    @property
    def is_flat(self) -> bool:
        return not self.gross or not self.exposures[self.basket.can_move].any()

    @cached_property
    def in_use(self) -> np.ndarray:
        """A mask of the factors that can shift and have a level, which an unquoted tenor lacks."""
        in_use: np.ndarray = np.isfinite(self.market.levels) & self.basket.can_shift
        return in_use

    def shifted(self, shifts: Floats) -> "ValuedHoldings":
        """Return the same positions in a shifted market, for further scenarios to start from."""
        other = copy.copy(self)
        scenario = Scenarios(self.basket.factors, shifts[np.newaxis])
        other.market = replace(self.market, levels=scenario.applied_to(self.market).levels[0])
        return other

    def pnl(self, scenarios: Scenarios) -> Floats:
        """Return the P&L as scenarios by members."""
        return self.basket.by_member(revalue(self.positions, self.market, scenarios))

    def returns(self, scenarios: Scenarios) -> Floats:
        """Return the P&L of one unit of exposure, as scenarios by columns."""
        linear = self.basket.linear_returns(scenarios)
        if not self.basket.has_nonlinear:
            return linear
        return self._joined(linear, self._nonlinear_returns(scenarios))

    def aged_returns(self, shifts: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Return `returns` up to the next close, given those of the linear columns, in two parts.

        The first is what the shifts make. The second is what the passing of time alone makes.
        """
        basket = self.basket
        if not basket.has_nonlinear:
            return linear, np.zeros(len(basket.columns))
        with_still = np.concatenate((np.zeros((1, len(basket.factors))), shifts))
        days = basket.days_to_next_close(self.date)
        nonlinear = self._nonlinear_returns(Scenarios(basket.factors, with_still, days))
        ageing = self._joined(np.zeros(linear.shape[1]), nonlinear[0])
        return self._joined(linear, nonlinear[1:] - nonlinear[0]), ageing

    def _nonlinear_returns(self, scenarios: Scenarios) -> Floats:
        units = self.basket.nonlinear_units.resized(1 / self.unit_exposures[~self.basket.is_linear])
        return revalue(units, self.market, scenarios)

    def _joined(self, linear: Floats, nonlinear: Floats) -> Floats:
        if not linear.shape[-1]:
            return nonlinear
        is_linear = self.basket.is_linear
        whole = np.empty((*linear.shape[:-1], len(is_linear)))
        whole[..., is_linear], whole[..., ~is_linear] = linear, nonlinear
        return whole

    def proxied_symbols(self, after: int) -> Iterator[str]:
        """Yield the symbols that take a proxy's moves on some day after this one."""
        basket = self.basket
        yield from (basket.factors[i].symbol for i, span in basket.proxy_spans if span.last > after)
        firsts = basket.history.first[basket.numbers]
        is_proxied = (basket.starts < firsts) & (after < firsts) & np.isfinite(self.market.levels)
        proxied = (basket.factors[i] for i in np.flatnonzero(is_proxied).tolist())
        yield from (factor.symbol for factor in proxied if factor.kind == "spread")

    def by_holder(self) -> Floats:
        """Return the exposures before desks are netted, as holders by columns."""
        holdings, width = self.holdings, len(self.exposures)
        cells = holdings.holder_of * width + holdings.column_of
        totals = np.bincount(cells, self.line_exposures, len(holdings.holders) * width)
        return totals.reshape(-1, width).astype(float)
