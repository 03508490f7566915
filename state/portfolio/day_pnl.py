"""The P&L of one close's positions by a later close, and its split by class of risk factor."""

import copy
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...valuation.factors import FactorKind, Floats
from ...valuation.market import Market
from ...valuation.revalue import pnl_between
from .basket import Basket
from .history import History, is_weekday
from .holdings import Holder, ValuedHoldings

TIME, UNEXPLAINED = "time", "unexplained"
CLASSES: dict[str, tuple[FactorKind, ...]] = {
    "price": ("price",),
    "fx": ("fx",),
    "rate": ("rate",),
    "spread": ("spread",),
    "volatility": ("volatility", "scale"),
}


def day_pnl(before: ValuedHoldings, date: dt.date) -> Floats:
    """Return the P&L of each member from the close of `before` to that of `date`."""
    before = _with_first_closes(before, date)
    return _pnl(before, _closing_market(before, date))


def pnl_by_class(before: ValuedHoldings, date: dt.date) -> dict[str, Floats]:
    """Split each member's P&L. Time passes first, and each class of factor then moves alone.

    What is left over comes from their moving together. Classes that it does not hold are left out.
    """
    before = _with_first_closes(before, date)
    closing = _closing_market(before, date)
    kinds = [one.kind for one in before.basket.factors]

    def moving(some: tuple[FactorKind, ...]) -> Floats:
        moves = np.array([kind in some for kind in kinds], bool)
        paid = None if closing.dividends is None else closing.dividends * moves
        levels = np.where(moves, closing.levels, before.market.levels)
        return _pnl(before, replace(closing, levels=levels, dividends=paid))

    time = moving(())
    parts = {name: moving(some) - time for name, some in CLASSES.items() if set(some) & set(kinds)}
    parts |= {TIME: time} if before.basket.has_nonlinear else {}
    return parts | {UNEXPLAINED: _pnl(before, closing) - sum(parts.values())}


def _with_first_closes(before: ValuedHoldings, date: dt.date) -> ValuedHoldings:
    """Treat instruments that get their first close by `date` as quoted already.

    The gap between their value from the terms and that first close then counts as P&L.
    """
    basket, history = before.basket, before.basket.history
    if not basket.has_nonlinear:
        return before
    firsts = history.first[history.numbered(basket.members)][basket.member_of]
    if not (is_new := (before.date.toordinal() < firsts) & (firsts <= date.toordinal())).any():
        return before
    columns = [
        one._replace(instrument=one.instrument.quoted_from(before.date)) if new else one
        for one, new in zip(basket.columns, is_new, strict=True)
    ]
    other = copy.copy(before)
    other.basket = Basket(columns, basket.derived, basket.in_money, basket.exchange_of)
    other.market = other.basket.market(before.date)
    return other


def _closing_market(before: ValuedHoldings, date: dt.date) -> Market:
    """Return the market at `date`, with prices in the earlier close's shares, cum dividend."""
    basket = before.basket
    days = np.array([before.date.toordinal(), date.toordinal()])
    (levels,) = basket.scenarios(days).applied_to(before.market).levels
    if not basket.has_nonlinear:
        return Market(date, basket.factors, levels)
    closes, ratios = basket.market(date).levels, dict[str, float]()
    for _, symbol, ratio in basket.history.splits(before.date, date):
        ratios[symbol] = ratios.get(symbol, 1.0) * ratio
    is_price = np.array([factor.kind == "price" for factor in basket.factors], bool)
    traded = closes * [ratios.get(factor.symbol, 1.0) for factor in basket.factors]
    dividends = np.where(is_price & np.isfinite(traded), levels - traded, 0.0)
    levels = np.where(is_price | basket.is_fx, levels, closes)
    return Market(date, basket.factors, levels, basket.derived, dividends=dividends)


def _pnl(before: ValuedHoldings, after: Market) -> Floats:
    basket, pnl = before.basket, np.zeros(len(before.exposures))
    for (start, end), quantities in _by_dates(before, after.date):
        markets = (
            market if date == market.date else replace(market, date=date)
            for market, date in ((before.market, start), (after, end))
        )
        pnl += pnl_between(basket.units.resized(quantities), *markets)
    return basket.by_member(pnl)


def _by_dates(
    before: ValuedHoldings, date: dt.date
) -> Iterator[tuple[tuple[dt.date, dt.date], Floats]]:
    """Yield each pair of dates between which positions age, with those quantities by column.

    A desk's positions age only on its own days, so that it adds up to its parent on a holiday too.
    """
    holdings, history = before.holdings, before.basket.history
    usual = (before.date, date)
    spans = [
        (_last_day(history, one, before.date), _last_day(history, one, date))
        if one.child
        else usual
        for one in (holdings.holders if before.basket.has_nonlinear else ())
    ]
    if set(spans) <= {usual}:
        yield usual, before.positions.quantities
        return
    by_span = defaultdict[tuple[dt.date, dt.date], Floats](lambda: np.zeros(len(before.exposures)))
    for number, column, exposure in zip(
        holdings.holder_of.tolist(), holdings.column_of, before.line_exposures, strict=True
    ):
        last_day = before.basket.columns[column].instrument.last_day or dt.date.max
        start, end = spans[number]
        span = start, date if last_day <= date else end
        by_span[span][column] += exposure / before.unit_exposures[column]
    yield from by_span.items()


def _last_day(history: History, holder: Holder, date: dt.date) -> dt.date:
    """Return a desk's last trading day up to a date."""
    day = weekday = date.toordinal()
    while not is_weekday(weekday):
        weekday -= 1
    closes = history.last_closes(holder.prices, day), history.last_closes(holder.rates, weekday)
    last = max(int(one.max(initial=0)) for one in closes)
    return dt.date.fromordinal(last) if last else date
