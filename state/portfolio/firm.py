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
    """One portfolio's own lines. The arrays have numbers of symbols."""

    lines: list[Line]
    faults: dict[str, Fault]
    unconverted: dict[str, str]  # by symbol, a currency that the desk has no rate for
    prices: np.ndarray
    rates: np.ndarray


class Firm:
    def __init__(self, ledger: Ledger, history: History) -> None:
        self.history = with_option_closes(ledger, history)
        self._derived = DerivedFactors(self.history)
        if lists := list(lists_with_faces(ledger)):
            ledger = ledger.with_records(lists)
        self._read(ledger)
        if moves := list(self._moves_on_holidays()):
            self._read(ledger.with_records(moves))

    def _read(self, ledger: Ledger) -> None:
        history = self.history
        self.ledger, self.listings = ledger, Listings(ledger, history)
        newest = dt.date.fromordinal(int(history.last.max()) + LONGEST_HOLIDAY)
        turns = {*ledger.term_dates, *history.event_dates, *self.listings.last_days(newest)}
        self._turns = sorted(turns - {dt.date.max})
        self._walks = cache(lambda name: RunningSizes(ledger.account(name), history))
        self._desks = cache(lambda name: lru_cache(_CACHE_SIZE)(self._find_desk))
        self._listed = cache(lambda name: lru_cache(2)(lambda turn: dict[str, ResolvedLine]()))
        self._takes_effect = cache(self._find_effect)
        self._tree = lru_cache(_CACHE_SIZE)(self._find_tree)
        self._holdings = lru_cache(_CACHE_SIZE)(self._find_holdings)
        self._basket = lru_cache(_CACHE_SIZE)(self._find_basket)

    def _moves_on_holidays(self) -> Iterator[Parent | Removal]:
        """A desk changes parent at a close of its own, or both or neither might get a day's P&L."""
        for name, account in self.ledger.accounts.items():
            for date in (one.end for one in account.memberships if one.end < dt.date.max):
                move, day = account.records[Parent(name, date, None).key], date.toordinal()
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
        """With `as_of`, they are what was held at that earlier close, with no trade since."""
        then = as_of or date
        tree = self._tree(name, self._turn(then))
        records = tuple((desk, child, self.last_change(desk, then)) for desk, child in tree)
        return self._holdings(name, records, self._turn(then), self._turn(date))

    def _turn(self, date: dt.date) -> dt.date:
        """The last date up to this one from which anything but the sizes is different."""
        at = bisect_right(self._turns, date)
        return self._turns[at - 1] if at else dt.date.min

    def _find_tree(self, name: str, turn: dt.date) -> list[tuple[str, str]]:
        """Each portfolio of the tree that has records, with the child that leads to it."""
        ledger, found = self.ledger, [(name, "")]
        for child in ledger.desks_on(name, turn):
            found += ((desk, child) for desk in ledger.tree_on(child, turn))
        return [(desk, child) for desk, child in found if ledger.account(desk).dates]

    def last_change(self, desk: str, date: dt.date) -> int:
        """The place of the desk's last record date that is in effect, or -1."""
        change = bisect_right(dates := self.ledger.accounts[desk].dates, date) - 1
        while change >= 0 and (date - dates[change]).days < LATEST_EFFECT:
            if self._takes_effect(desk, change) <= date.toordinal():
                break
            change -= 1
        return change

    def _find_effect(self, desk: str, change: int) -> int:
        date = self.ledger.accounts[desk].dates[change]
        around = [self._desk(desk, at, self._turn(date)) for at in (change - 1, change) if at >= 0]
        prices, rates = (
            np.concatenate(own) for own in zip(*((d.prices, d.rates) for d in around), strict=True)
        )
        return self._first_close(desk, prices, rates, date.toordinal())

    def _first_close(self, desk: str, prices: np.ndarray, rates: np.ndarray, day: int) -> int:
        """The desk's first from this day on, if it holds these symbols."""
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
        """The first day from this one on which any of these symbols has a close, or may yet.

        So a parent waits for the closes of what a desk has just bought, and is not left without it.
        """
        history = self.history
        first = history.next_close(numbers, day)
        for number in numbers[history.last[numbers] < day].tolist() if first > day else ():
            symbol = history.series[number].symbol
            due = max(day, self.ledger.ended_through(symbol).toordinal() + 1)
            while due < first and is_closed(
                self.ledger.calendar_of(symbol), dt.date.fromordinal(due)
            ):
                due += 1
            first = min(first, due)
        return first

    def _desk(self, name: str, change: int, turn: dt.date) -> _Desk:
        return self._desks(name)(name, change, turn)

    def _find_desk(self, name: str, change: int, turn: dt.date) -> _Desk:
        sizes = self._walks(name).on(change, turn)
        # The terms must be read no earlier than the lines, which a rehearsal may look ahead to.
        date = max(turn, self._turn(sizes.date))
        listed = self._listed(name)(date)
        lines, faults, unconverted, feeds = [], {}, {}, set[Factor]()
        for own, is_quantity in ((sizes.quantities, True), (sizes.amounts, False)):
            for symbol, size in own.items():
                if symbol not in listed:
                    listed[symbol] = resolve_line(self.listings, self.history, name, symbol, date)
                listing, column, state = listed[symbol]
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
                elif doubt := listing.doubt(is_quantity) or (is_quantity and self._unsized(column)):
                    faults[member] = Fault(doubt)
                elif math.isnan(size):
                    faults[member] = Fault(sizes.doubts[symbol])
                else:
                    lines.append(Line(column, size, is_quantity))
                    if listing.unconverted:
                        unconverted[member] = listing.unconverted
        numbers = (
            np.unique(self.history.numbers_of(one for one in feeds if (one.kind == "fx") is is_fx))
            for is_fx in (False, True)
        )
        closed = (own[self.history.first[own] <= date.toordinal()] for own in numbers)
        return _Desk(lines, faults, unconverted, next(closed), next(closed))

    def _unsized(self, column: Column) -> str | None:
        for factor in (*column.instrument.feeds, *(rate.factor for rate in column.rates)):
            if not self.history.series[self.history.number_of(factor)].is_priced:
                return no_level(factor.symbol)
        return None

    def _find_holdings(
        self, name: str, records: tuple[tuple[str, str, int], ...], then: dt.date, turn: dt.date
    ) -> Holdings:
        currency = home = self.listings.currencies.of(name, turn)
        holders, faults, calendar_series = [], dict[str, Fault](), [np.empty(0, np.int64)]
        for desk, child, change in records:
            if change < 0:
                continue
            own = self._desk(desk, change, turn)
            rates, fault = self._into(name, desk, then, turn)
            lines, faults = own.lines, faults | own.faults
            if own.faults or fault:
                calendar_series.append(own.prices if len(own.prices) else own.rates)
            if fault:
                lines, faults = [], faults | {one.column.instrument.symbol: fault for one in lines}
            elif rates:
                lines = [
                    one._replace(column=one.column._replace(desk_rates=rates)) for one in lines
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
            holders += [Holder(desk, child, lines, own.prices, own.rates)] * bool(lines)
        columns = frozenset(line.column for holder in holders for line in holder.lines)
        basket = self._basket(columns, self.ledger.in_money(name))
        if not len(basket.numbers) and not any(map(len, calendar_series)):
            calendar_series += (
                one for desk, _, change in records for one in self._formerly(desk, change, turn)
            )
        return Holdings(
            basket, holders, faults, np.unique(np.concatenate(calendar_series)), currency, records
        )

    def _formerly(self, desk: str, change: int, turn: dt.date) -> Iterator[np.ndarray]:
        """A portfolio that holds nothing keeps the days of the symbols that it last named."""
        account, history = self.ledger.accounts[desk], self.history
        for date in reversed(account.dates[: change + 1]):
            named = (*account.trades.get(date, ()), *getattr(account.lists.get(date), "lines", ()))
            contracts = (self.listings.of(desk, one.symbol, turn).contract for one in named)
            numbers = history.numbers_of(f for one in contracts for f in one.instrument.feeds[:1])
            if len(numbers := numbers[history.first[numbers] <= turn.toordinal()]):
                yield numbers
                return

    def _into(
        self, name: str, desk: str, then: dt.date, date: dt.date
    ) -> tuple[tuple[FxRate, ...], Fault | None]:
        """The rates from a desk's currency into that of a portfolio above it."""
        rates: tuple[FxRate, ...] = ()
        while desk != name:
            step = self.listings.currencies.into_parent(desk, then)
            if step.doubt:
                return (), Fault(step.doubt)
            rates, desk = (*rates, *step.rates), self.ledger.parent_on(desk, then) or name
        for rate in rates:
            number = self.history.numbers.get(rate.symbol, 0)
            if not self.history.levels(np.array(number), date.toordinal()) > 0:
                return (), unpriced(rate.symbol)
            if not self.history.series[number].is_priced:
                return (), Fault(no_level(rate.symbol))
        return rates, None

    def _find_basket(self, columns: frozenset[Column], in_money: bool) -> Basket:
        ordered = sorted(columns, key=lambda one: one.instrument.symbol)
        if len({one.instrument.symbol for one in ordered}) < len(ordered):
            ordered.sort(key=lambda one: (one.instrument.symbol, repr(one)))
        return Basket(ordered, self._derived, in_money, self.ledger.calendar_of)
