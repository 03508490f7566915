"""Which dates are a portfolio's days, when each is ready, and what makes one incomplete."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..calendars import WEEKDAYS, is_closed
from ..flags import flag_of
from .derived import FADE_DAYS
from .firm import Firm
from .history import LONGEST_HOLIDAY, is_weekday, weekdays_between
from .holdings import Holdings, ValuedHoldings

OVERDUE_AFTER = 2  # weekdays by which another of the portfolio's symbols has gone further


class PortfolioDay(NamedTuple):
    """A day that is ready to run, with the holdings at its close and at the one before."""

    date: dt.date
    before: ValuedHoldings | None  # None on the portfolio's first day
    after: ValuedHoldings
    flags: list[str]
    incomplete: dict[str, str]  # by symbol, why the day is incomplete


class Waiting(NamedTuple):
    """The first day that is not ready, and the symbols whose closes it awaits."""

    date: dt.date
    symbols: tuple[str, ...]


class WaitPolicy(NamedTuple):
    """Which closes a day waits for. By default it waits for late ones until they are overdue."""

    through: dt.date = dt.date.min  # no day up to this one waits
    patient: bool = False  # wait for overdue closes too, and for symbols that have none yet
    also_awaited: Collection[str] = ()  # if patient, symbols that must have reached the day before
    awaits_nodes: bool = False  # if patient, wait for curves and surfaces, which come node by node


class _Gaps(NamedTuple):
    """The symbols that have no close on some day."""

    carried: list[str]  # their last close is carried forward
    refused: list[str]  # their close was quarantined or rejected
    late: list[str]  # they are carried, but their close may still come
    late_nodes: list[str]  # likewise, but a missing node leaves the day complete
    causes: dict[str, str]  # of those that make the day incomplete


class Days:
    """Walks through a portfolio's days for as long as their closes are there.

    When the walk has stopped, `waiting` says why. `overdue` has, by symbol, the first day that went
    ahead without its close.
    """

    def __init__(self, firm: Firm, name: str, policy: WaitPolicy) -> None:
        self._firm, self._name, self._policy = firm, name, policy
        self.waiting: Waiting | None = None
        self.overdue: dict[str, dt.date] = {}
        refused = {at: one.refused for at, one in enumerate(firm.history.series) if one.refused}
        self._refused = refused
        self._has_refused = np.zeros(len(firm.history.series), bool)
        self._has_refused[list(refused)] = True

    def after(self, last: dt.date | None, through: dt.date = dt.date.max) -> Iterator[PortfolioDay]:
        """Yield the days after `last`, which is one of the portfolio's days or None for all."""
        firm, name, days = self._firm, self._name, self._firm.history.days
        before = firm.valued(name, last) if last else None
        first = last.toordinal() + 1 if last else firm.ledger.start(name).toordinal()
        for date in map(dt.date.fromordinal, islice(days, bisect_left(days, first), None)):
            if date > through:
                break
            held = firm.holdings(name, date)
            both = [held] if not before or before.holdings is held else [before.holdings, held]
            if not any(self._has_close(one, date.toordinal()) for one in both):
                continue
            if not (day := self._day_if_ready(both, date, before)):
                return
            yield day
            before = day.after
        for date in self._missed(before, through) if before else ():
            assert before
            both = [before.holdings, firm.holdings(name, date)]
            if not (day := self._day_if_ready(both, date, before)):
                return
            yield day
            before = day.after
        if before or through < dt.date.max:
            return
        if unpriced := self._unpriced(firm.holdings(name, dt.date.max)):
            self.waiting = Waiting(firm.ledger.start(name), tuple(unpriced))

    def _missed(self, last: ValuedHoldings, through: dt.date) -> Iterator[dt.date]:
        """Yield the days that ended with no close at all, though one was due.

        A later close undoes them.
        """
        history = self._firm.history
        numbers = _needed(last.holdings, last.date).tolist()
        closes = {number: int(history.last[number]) for number in numbers}
        symbols = [history.series[number].symbol for number in closes]
        ended = min(map(self._firm.ledger.ended_through, symbols), default=dt.date.min)
        if max(closes.values(), default=0) > last.date.toordinal():
            return
        for day in range(last.date.toordinal() + 1, min(ended, through).toordinal() + 1):
            date = dt.date.fromordinal(day)
            if is_weekday(day) and any(self._is_due(*close, date) for close in closes.items()):
                self.overdue = dict.fromkeys(symbols, date) | self.overdue
                yield date

    def _is_due(self, number: int, closed: int, date: dt.date) -> bool:
        """Whether a symbol whose last close was on the day `closed` can't be on holiday."""
        history = self._firm.history
        if history.is_worthless(number, closed):
            return False
        calendar = self._firm.ledger.calendar_of(history.series[number].symbol)
        is_open = calendar not in (None, WEEKDAYS) and not is_closed(calendar, date)
        return is_open or date.toordinal() - closed > LONGEST_HOLIDAY

    def _has_close(self, held: Holdings, day: int) -> bool:
        """Whether a day is a trading day of these holdings. A refused close counts too."""
        basket, history = held.basket, self._firm.history
        numbers, counts = basket.numbers, ~basket.is_fx
        others = held.calendar_series
        if len(others) and (history.last_closes(others, day) == day).any():
            return True
        if is_weekday(day) if basket.in_money else not counts.any():
            counts = np.ones_like(counts)
        if (history.last_closes(numbers, day) == day)[counts].any():
            return True
        refusing = numbers[counts & self._has_refused[numbers]].tolist() if is_weekday(day) else ()
        return any(day in self._refused[number] for number in refusing)

    def _day_if_ready(
        self, both: list[Holdings], date: dt.date, before: ValuedHoldings | None
    ) -> PortfolioDay | None:
        """Return the day, or None if it must wait. `both` has the holdings before and after it."""
        held = both[-1]
        numbers = np.unique(np.concatenate([_needed(holdings, date) for holdings in both]))
        gaps = self._gaps(numbers, date)
        if awaited := self._awaited([*gaps.late, *gaps.late_nodes], numbers, held, date):
            self.waiting = Waiting(date, tuple(sorted(awaited)))
            return None
        for symbol in gaps.late:
            self.overdue.setdefault(symbol, date)

        causes = {symbol: one.cause for symbol, one in both[0].faults.items() if not one.unpriced}
        causes |= {symbol: fault.cause for symbol, fault in held.faults.items()}
        causes |= gaps.causes | _missing_fixings(held, date)
        flags = [
            *flag_of("incomplete", causes),
            *flag_of("carried", gaps.carried),
            *flag_of("member_held", gaps.refused),
            *flag_of("unpriced", (name for name, fault in held.faults.items() if fault.unpriced)),
            *flag_of("price_only", held.basket.price_only),
            *(self._events(before, date) if before else ()),
        ]
        return PortfolioDay(date, before, ValuedHoldings(held, date), flags, causes)

    def _gaps(self, numbers: np.ndarray, date: dt.date) -> _Gaps:
        """Find which of these series have no close on a date, and why."""
        history, day = self._firm.history, date.toordinal()
        last_closes = history.last_closes(numbers, day)
        gaps = _Gaps([], [], [], [], {})
        for at in np.flatnonzero(last_closes < day).tolist():
            number, closed = int(numbers[at]), int(last_closes[at])
            symbol, since = history.series[number].symbol, dt.date.fromordinal(closed)
            if history.is_worthless(number, day):
                continue
            if self._was_refused(number, closed, day):
                gaps.refused.append(symbol)
                continue
            gaps.carried.append(symbol)
            is_open = not is_closed(self._firm.ledger.calendar_of(symbol), date)
            if is_open and not self._has_passed(number, date):
                gaps.late.append(symbol)
            elif not self._is_due(number, closed, date):
                continue
            gaps.causes[symbol] = f"{symbol} has had no close since {since}. Send its closes."
        for symbol, state in self._missing_nodes(numbers, date):
            (gaps.refused if state == "refused" else gaps.carried).append(symbol)
            if state == "late":
                gaps.late_nodes.append(symbol)
        for name in gaps.refused:
            gaps.causes[name] = f"A close of {name} was held or rejected. See `riskmon rejects`."
        return gaps

    def _was_refused(self, number: int, after: int, through: int) -> bool:
        return any(after < day <= through for day in self._refused.get(number, ()))

    def _missing_nodes(self, numbers: np.ndarray, date: dt.date) -> Iterator[tuple[str, str]]:
        """Yield the nodes of these series that were quoted lately, but not on their last day.

        Each is refused, carried or late. It is late if it had the day before, and no other node has
        gone further yet.
        """
        history, day = self._firm.history, date.toordinal()
        for name, number in history.family_numbers.items():
            if number not in numbers:
                continue
            before, last = [0, 0, *history.days_of(number, 0, day)[-2:].tolist()][-2:]
            nodes = history.numbered(factor.symbol for factor in history.families[name])
            for node, closed in zip(nodes.tolist(), history.last_closes(nodes, day), strict=True):
                if closed == last:
                    continue
                symbol = history.series[node].symbol
                since = max(closed, last - FADE_DAYS)
                if self._was_refused(node, since, last):
                    yield symbol, "refused"
                elif closed and closed > last - FADE_DAYS:
                    has_passed = self._has_passed(node if self._policy.patient else number, date)
                    is_late = last == day and closed == before and not has_passed
                    yield symbol, "late" if is_late else "carried"

    def _has_passed(self, number: int, date: dt.date) -> bool:
        """Whether no close of that date is coming any more."""
        history = self._firm.history
        newest = max([history.last[number], *self._refused.get(number, ())[-1:]])
        ended = self._firm.ledger.ended_through(history.series[number].symbol)
        return bool(newest > date.toordinal() or ended >= date)

    def _awaited(
        self, late: list[str], numbers: np.ndarray, held: Holdings, date: dt.date
    ) -> set[str]:
        """Return the symbols that the day must wait for, by the policy."""
        history, policy, day = self._firm.history, self._policy, date.toordinal()
        if date <= policy.through:
            return set()
        if not policy.patient:
            newest = int(history.last[numbers].max(initial=day))
            return set() if weekdays_between(day, newest) >= OVERDUE_AFTER else set(late)
        proxies = (proxy for factor in held.basket.factors for proxy in factor.proxies)
        absent = {*self._unpriced(held), *(proxy for proxy in proxies if proxy not in history)}
        if policy.awaits_nodes:
            absent.update(factor.family for factor in held.basket.factors if factor.family)
        others = ((name, history.last[history.feed_number(name)]) for name in policy.also_awaited)
        absent |= {symbol for symbol, last in others if weekdays_between(last, day) > 1}
        return {*late, *(one for one in absent if self._firm.ledger.ended_through(one) < date)}

    def _unpriced(self, held: Holdings) -> list[str]:
        symbols = {fault.unpriced for fault in held.faults.values() if fault.unpriced}
        history = self._firm.history
        return sorted(name for name in symbols - history.families.keys() if name not in history)

    def _events(self, before: ValuedHoldings, date: dt.date) -> list[str]:
        """Return flags for the members that have split or become worthless since the last day."""
        history, holdings = self._firm.history, before.holdings
        flags = []
        if splits := {
            symbol for _, symbol, ratio in history.splits(before.date, date) if ratio > 0
        }:
            lines = (line for holder in holdings.holders for line in holder.lines)
            counted = {line.column.instrument.symbol for line in lines if line.is_quantity}
            flags += flag_of("split", splits & counted)
        if date in history.event_dates:
            numbers, day = before.basket.numbers.tolist(), date.toordinal()
            lost = (history.series[n].symbol for n in numbers if history.is_worthless(n, day))
            flags += flag_of("worthless", lost)
        return flags


def _needed(held: Holdings, date: dt.date) -> np.ndarray:
    """Return the numbers of the series that must have a close on a date.

    A future has none after its expiry. A bond or an option needs none before its first, nor on its
    last day.
    """
    basket, day, ended = held.basket, date.toordinal(), set[str]()
    if date >= basket.first_end:
        ended = {
            instrument.symbol
            for instrument in (column.instrument for column in basket.columns)
            if instrument.last_day
            and instrument.last_day + dt.timedelta(instrument.is_linear) <= date
        }
    elif not basket.has_nonlinear:
        return basket.numbers
    is_open = np.array([factor.symbol not in ended for factor in basket.factors], bool)
    return basket.numbers.compress(is_open & (basket.history.first[basket.numbers] <= day))


def _missing_fixings(held: Holdings, date: dt.date) -> dict[str, str]:
    """Say, by symbol, why a running coupon's rate is not known."""
    basket, causes = held.basket, {}
    missing = basket.units.missing_fixings(basket.market(date)) if basket.has_nonlinear else ()
    for column, fixing, reset in missing:
        symbol = basket.columns[column].instrument.symbol
        lack = f"{fixing} has no close" if fixing else "its curve has no quotes"
        causes[symbol] = f"{symbol} was last fixed on {reset}, when {lack}. Send that day's."
    return causes
