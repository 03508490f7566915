"""The ledger read against the closes: each portfolio's holdings on any date.

A desk's list, trade or move takes effect at its first close from that date on. A parent holds what
its desks then hold, so it adds up to them whichever markets are open.
"""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ...valuation.factors import Factor, FxRate
from ..calendars import is_closed
from ..positions.builder import Listing
from ..positions.ledger import Ledger
from ..positions.listings import Listings, mixed_currencies
from ..positions.records import LATEST_EFFECT, Parent, Removal
from .basket import Basket, Column
from .derived import DerivedFactors
from .history import LONGEST_HOLIDAY, NEVER, History, is_weekday
from .holdings import Fault, Holder, Holdings, Line, ValuedHoldings
from .lines import ResolvedLine, after_last_day, no_level, resolve_line, unpriced
from .option_closes import with_option_closes
from .sizes import RunningSizes, lists_with_faces

_CACHE_SIZE = 4  # a day needs the holdings before it, after it, and without its trades


class _Desk(NamedTuple):
    """One portfolio's own lines. `prices` and `rates` number the series that make its days."""

    lines: list[Line]
    faults: dict[str, Fault]
    unconverted: dict[str, str]  # by symbol, a currency that the desk has no rate for
    prices: np.ndarray
    rates: np.ndarray


class Firm:
    """Answers what any portfolio holds on any date, and caches the answers.

    Two things identify a desk's holdings. A `change` is an index into the dates of its lists and
    trades, and fixes the sizes. An `epoch` is the last date on which anything else changed, such as
    a term, a parent, a split or an expiry.
    """

    def __init__(self, ledger: Ledger, history: History) -> None:
        self.history = with_option_closes(ledger, history)
        self._derived = DerivedFactors(self.history)
        if lists := list(lists_with_faces(ledger)):
            ledger = ledger.with_records(lists)
        self._use(ledger)
        if moves := list(self._moves_on_holidays()):
            self._use(ledger.with_records(moves))

    def _use(self, ledger: Ledger) -> None:
        history = self.history
        self.ledger, self.listings = ledger, Listings(ledger, history)
        newest = dt.date.fromordinal(int(history.last.max()) + LONGEST_HOLIDAY)
        epochs = {*ledger.term_dates, *history.event_dates, *self.listings.last_days(newest)}
        self._epochs = sorted(epochs - {dt.date.max})
        self._sizes = cache(lambda name: RunningSizes(ledger.account(name), history))
        self._desks = cache(lambda name: lru_cache(_CACHE_SIZE)(self._find_desk))
        self._resolved = cache(lambda name: lru_cache(2)(lambda epoch: dict[str, ResolvedLine]()))
        self._effective_day = cache(self._find_effective_day)
        self._tree = lru_cache(_CACHE_SIZE)(self._find_tree)
        self._holdings = lru_cache(_CACHE_SIZE)(self._find_holdings)
        self._basket = lru_cache(_CACHE_SIZE)(self._find_basket)

    def _moves_on_holidays(self) -> Iterator[Parent | Removal]:
        """Yield records that put off each change of parent to the desk's next close.

        Otherwise both parents, or neither, might get a day's P&L.
        """
        for name, account in self.ledger.accounts.items():
            for date in (period.end for period in account.memberships if period.end < dt.date.max):
                move = account.records[Parent(name, date, None).key]
                day = date.toordinal()
                basket = self.holdings(name, date).basket
                prices, rates = basket.numbers[~basket.is_fx], basket.numbers[basket.is_fx]
                due = min(self._first_close(name, prices, rates, day), day + LATEST_EFFECT)
                if isinstance(move, Parent) and due > day:
                    later = structs.replace(move, date=dt.date.fromordinal(due))
                    yield Removal(move.key)
                    if later.key not in account.records:
                        yield later

    def valued(self, name: str, date: dt.date, as_of: dt.date | None = None) -> ValuedHoldings:
        return ValuedHoldings(self.holdings(name, date, as_of), date)

    def holdings(self, name: str, date: dt.date, as_of: dt.date | None = None) -> Holdings:
        """Return the holdings on a date. With `as_of`, leave out all trades after that close."""
        then = as_of or date
        tree = self._tree(name, self._epoch_of(then))
        records = tuple((desk, child, self.last_change(desk, then)) for desk, child in tree)
        return self._holdings(name, records, self._epoch_of(then), self._epoch_of(date))

    def _epoch_of(self, date: dt.date) -> dt.date:
        at = bisect_right(self._epochs, date)
        return self._epochs[at - 1] if at else dt.date.min

    def _find_tree(self, name: str, epoch: dt.date) -> list[tuple[str, str]]:
        """List each portfolio of the tree that has records, with the child that leads to it."""
        ledger, tree = self.ledger, [(name, "")]
        for child in ledger.desks_on(name, epoch):
            tree += ((desk, child) for desk in ledger.tree_on(child, epoch))
        return [(desk, child) for desk, child in tree if ledger.account(desk).dates]

    def last_change(self, desk: str, date: dt.date) -> int:
        """Return the index of the desk's last list or trade date that is in effect, or -1."""
        change = bisect_right(dates := self.ledger.accounts[desk].dates, date) - 1
        while change >= 0 and (date - dates[change]).days < LATEST_EFFECT:
            if self._effective_day(desk, change) <= date.toordinal():
                break
            change -= 1
        return change

    def _find_effective_day(self, desk: str, change: int) -> int:
        date = self.ledger.accounts[desk].dates[change]
        epoch = self._epoch_of(date)
        around = [self._desk(desk, index, epoch) for index in (change - 1, change) if index >= 0]
        prices = np.concatenate([lines.prices for lines in around])
        rates = np.concatenate([lines.rates for lines in around])
        return self._first_close(desk, prices, rates, date.toordinal())

    def _first_close(self, desk: str, prices: np.ndarray, rates: np.ndarray, day: int) -> int:
        """Return the desk's first trading day from this day on, if it holds these series."""
        weekday = day
        while not is_weekday(weekday):
            weekday += 1
        if not (len(prices) or len(rates)):
            return day
        by_rate = self.ledger.in_money(desk) or not len(prices)
        return min(
            self._next_due(prices, day), self._next_due(rates, weekday) if by_rate else NEVER
        )

    def _next_due(self, numbers: np.ndarray, day: int) -> int:
        """Return the first day from this one on which any of these series has or may get a close.

        So a parent waits for the closes of what a desk has just bought, and is not left without it.
        """
        history = self.history
        first = history.next_close(numbers, day)
        for number in numbers[history.last[numbers] < day].tolist() if first > day else ():
            symbol = history.series[number].symbol
            due = max(day, self.ledger.ended_through(symbol).toordinal() + 1)
            calendar = self.ledger.calendar_of(symbol)
            while due < first and is_closed(calendar, dt.date.fromordinal(due)):
                due += 1
            first = min(first, due)
        return first

    def _desk(self, name: str, change: int, epoch: dt.date) -> _Desk:
        return self._desks(name)(name, change, epoch)

    def _find_desk(self, name: str, change: int, epoch: dt.date) -> _Desk:
        sizes = self._sizes(name).on(change, epoch)
        # The terms must be read no earlier than the lines, which may be dated after the epoch.
        date = max(epoch, self._epoch_of(sizes.date))
        resolved = self._resolved(name)(date)
        lines, faults, unconverted = [], {}, {}
        feeds = set[Factor]()  # whose closes make the desk's days
        for by_symbol, is_quantity in ((sizes.quantities, True), (sizes.amounts, False)):
            for symbol, size in by_symbol.items():
                if symbol not in resolved:
                    resolved[symbol] = resolve_line(self.listings, self.history, name, symbol, date)
                listing, column, state = resolved[symbol]
                member = column.instrument.symbol
                if state is False:
                    account = self.ledger.accounts[name]
                    if fault := after_last_day(account, symbol, column.instrument, sizes.date):
                        faults[member] = fault
                    continue
                # An option that can't be valued has its underlying's days, and not its curve's.
                feeds.update(column.instrument.feeds[: None if state is True else 1])
                feeds.update(rate.factor for rate in column.rates)
                if isinstance(state, Fault):
                    faults[member] = state
                elif doubt := self._doubt(listing, column, is_quantity):
                    faults[member] = Fault(doubt)
                elif math.isnan(size):
                    faults[member] = Fault(sizes.doubts[symbol])
                else:
                    lines.append(Line(column, size, is_quantity))
                    if listing.unconverted:
                        unconverted[member] = listing.unconverted

        def series(is_fx: bool) -> np.ndarray:
            numbers = self.history.numbers_of(f for f in feeds if (f.kind == "fx") is is_fx)
            return np.unique(numbers[self.history.first[numbers] <= date.toordinal()])

        return _Desk(lines, faults, unconverted, series(is_fx=False), series(is_fx=True))

    def _doubt(self, listing: Listing, column: Column, is_quantity: bool) -> str | None:
        """Say why a line can't be sized. A quantity needs prices, and not only returns."""
        if doubt := listing.doubt(is_quantity):
            return doubt
        for factor in column.contract.feeds if is_quantity else ():
            if not self.history.series[self.history.number_of(factor)].is_priced:
                return no_level(factor.symbol)
        return None

    def _find_holdings(
        self, name: str, records: tuple[tuple[str, str, int], ...], as_of: dt.date, epoch: dt.date
    ) -> Holdings:
        currency = home = self.listings.currencies.of(name, epoch)
        holders, faults = [], dict[str, Fault]()
        calendar_series = [np.empty(0, np.int64)]
        for desk, child, change in records:
            if change < 0:
                continue
            own = self._desk(desk, change, epoch)
            rates, fault = self._fx_into(name, desk, as_of, epoch)
            lines, faults = own.lines, faults | own.faults
            if own.faults or fault:
                calendar_series.append(own.prices if len(own.prices) else own.rates)
            if fault:
                lines, faults = [], faults | {one.column.instrument.symbol: fault for one in lines}
            elif rates:
                lines = [
                    line._replace(column=line.column._replace(desk_rates=rates)) for line in lines
                ]
            elif own.unconverted:
                home = home or own.unconverted[min(own.unconverted)]
                mixed = {
                    symbol: Fault(mixed_currencies(name, symbol, code, home))
                    for symbol, code in own.unconverted.items()
                    if code != home
                }
                lines = [line for line in lines if line.column.instrument.symbol not in mixed]
                faults |= mixed
            if lines:
                holders.append(Holder(desk, child, lines, own.prices, own.rates))
        columns = frozenset(line.column for holder in holders for line in holder.lines)
        basket = self._basket(columns, self.ledger.in_money(name))
        if not len(basket.numbers) and not any(map(len, calendar_series)):
            for desk, _, change in records:
                calendar_series += self._former_series(desk, change, epoch)
        return Holdings(
            basket, holders, faults, np.unique(np.concatenate(calendar_series)), currency, records
        )

    def _former_series(self, desk: str, change: int, epoch: dt.date) -> Iterator[np.ndarray]:
        """Yield the series that a desk last named, whose days it keeps while it holds nothing."""
        account, history = self.ledger.accounts[desk], self.history
        for date in reversed(account.dates[: change + 1]):
            named = (*account.trades.get(date, ()), *getattr(account.lists.get(date), "lines", ()))
            contracts = (self.listings.of(desk, line.symbol, epoch).contract for line in named)
            numbers = history.numbers_of(f for c in contracts for f in c.instrument.feeds[:1])
            if len(numbers := numbers[history.first[numbers] <= epoch.toordinal()]):
                yield numbers
                return

    def _fx_into(
        self, name: str, desk: str, as_of: dt.date, date: dt.date
    ) -> tuple[tuple[FxRate, ...], Fault | None]:
        """Return the FX rates from a desk's currency into that of a portfolio above it."""
        rates: tuple[FxRate, ...] = ()
        while desk != name:
            step = self.listings.currencies.into_parent(desk, as_of)
            if step.doubt:
                return (), Fault(step.doubt)
            rates = (*rates, *step.rates)
            desk = self.ledger.parent_on(desk, as_of) or name
        for rate in rates:
            number = self.history.number(rate.symbol)
            if not self.history.levels(np.array(number), date.toordinal()) > 0:
                return (), unpriced(rate.symbol)
            if not self.history.series[number].is_priced:
                return (), Fault(no_level(rate.symbol))
        return rates, None

    def _find_basket(self, columns: frozenset[Column], in_money: bool) -> Basket:
        ordered = sorted(columns, key=lambda column: column.instrument.symbol)
        if len({column.instrument.symbol for column in ordered}) < len(ordered):
            ordered.sort(key=lambda column: (column.instrument.symbol, repr(column)))
        return Basket(ordered, self._derived, in_money, self.ledger.calendar_of)
