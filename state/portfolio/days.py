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
    date: dt.date
    before: ValuedHoldings | None  # at the portfolio's last day
    after: ValuedHoldings
    flags: list[str]
    incomplete: dict[str, str]  # by symbol, why the day is incomplete


class Waiting(NamedTuple):
    """The first day that is not ready, and the symbols whose closes it awaits."""

    date: dt.date
    symbols: tuple[str, ...]


class WaitPolicy(NamedTuple):
    """No day waits up to `through`. If `patient`, later ones wait even when they are overdue.

    They then also wait for symbols without any close, and for the `others` to reach the day before.
    With `awaits_nodes` they wait for each curve and surface, of which only a part may have come.
    """

    through: dt.date = dt.date.min
    patient: bool = False
    also_awaited: Collection[str] = ()
    awaits_nodes: bool = False


class Days:
    """Once `after` has ended, `waiting` says why. `overdue` has each symbol's first such day."""

    def __init__(self, firm: Firm, name: str, policy: WaitPolicy) -> None:
        self._firm, self._name, self._policy = firm, name, policy
        self.waiting: Waiting | None = None
        self.overdue: dict[str, dt.date] = {}
        refused = {at: one.refused for at, one in enumerate(firm.history.series) if one.refused}
        self._refused, self._has_refused = refused, np.zeros(len(firm.history.series), bool)
        self._has_refused[list(refused)] = True

    def after(self, last: dt.date | None, through: dt.date = dt.date.max) -> Iterator[PortfolioDay]:
        """`last` is one of the portfolio's days, or None for all of them."""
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
            if not (found := self._check(both, date, before)):
                return
            yield PortfolioDay(date, before, before := ValuedHoldings(held, date), *found)
        for date in self._missed(before, through) if before else ():
            assert before
            held = firm.holdings(name, date)
            if not (found := self._check([before.holdings, held], date, before)):
                return
            yield PortfolioDay(date, before, before := ValuedHoldings(held, date), *found)
        if before or through < dt.date.max:
            return
        if unpriced := self._unpriced(firm.holdings(name, dt.date.max)):
            self.waiting = Waiting(firm.ledger.start(name), tuple(unpriced))

    def _missed(self, last: ValuedHoldings, through: dt.date) -> Iterator[dt.date]:
        """Days that ended with no close at all, though one was due. A later close undoes them."""
        history, numbers = self._firm.history, _needed(last.holdings, last.date).tolist()
        closes = {number: int(history.last[number]) for number in numbers}
        symbols = [history.series[number].symbol for number in closes]
        ended = min(map(self._firm.ledger.ended_through, symbols), default=dt.date.min)
        if max(closes.values(), default=0) > last.date.toordinal():
            return
        for day in range(last.date.toordinal() + 1, min(ended, through).toordinal() + 1):
            date = dt.date.fromordinal(day)
            if is_weekday(day) and any(self._is_due(*one, date) for one in closes.items()):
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
        basket, history = held.basket, self._firm.history
        numbers, counts = basket.numbers, ~basket.is_fx
        if (
            len(held.calendar_series)
            and (history.last_closes(held.calendar_series, day) == day).any()
        ):
            return True
        if is_weekday(day) if basket.in_money else not counts.any():
            counts = np.ones_like(counts)
        if (history.last_closes(numbers, day) == day)[counts].any():
            return True
        refusing = numbers[counts & self._has_refused[numbers]].tolist() if is_weekday(day) else ()
        return any(day in self._refused[number] for number in refusing)

    def _check(
        self, both: list[Holdings], date: dt.date, before: ValuedHoldings | None
    ) -> tuple[list[str], dict[str, str]] | None:
        """The day's flags and what it lacks, or None if it must wait."""
        history, day, held = self._firm.history, date.toordinal(), both[-1]
        numbers = np.unique(np.concatenate([_needed(one, date) for one in both]))
        last_closes = history.last_closes(numbers, day)
        incomplete = {
            symbol: one.cause for symbol, one in both[0].faults.items() if not one.unpriced
        }
        incomplete |= {symbol: one.cause for symbol, one in held.faults.items()}
        carried, refused, late = [], [], []
        for at in np.flatnonzero(last_closes < day).tolist():
            number, closed = int(numbers[at]), int(last_closes[at])
            symbol, since = history.series[number].symbol, dt.date.fromordinal(closed)
            if history.is_worthless(number, day):
                continue
            is_open = not is_closed(self._firm.ledger.calendar_of(symbol), date)
            if any(closed < one <= day for one in self._refused.get(number, ())):
                refused.append(symbol)
                continue
            carried.append(symbol)
            if is_open and not self._has_passed(number, date):
                late.append(symbol)
            elif not self._is_due(number, closed, date):
                continue
            incomplete[symbol] = f"{symbol} has had no close since {since}. Send its closes."
        late_nodes = []
        for symbol, state in self._missing_nodes(numbers, date) if history.families else ():
            (refused if state == "refused" else carried).append(symbol)
            late_nodes += [symbol] * (state == "late")
        for symbol in refused:
            incomplete[symbol] = f"A close of {symbol} was held or rejected. See `riskmon rejects`."
        if awaited := self._awaited([*late, *late_nodes], numbers, held, date):
            self.waiting = Waiting(date, tuple(sorted(awaited)))
            return None
        incomplete |= _missing_fixings(held, date)
        for symbol in late:
            self.overdue.setdefault(symbol, date)
        flags = [*flag_of("incomplete", incomplete), *flag_of("carried", carried)]
        flags += flag_of("member_held", refused)
        flags += flag_of(
            "unpriced", (symbol for symbol, one in held.faults.items() if one.unpriced)
        )
        flags += flag_of("price_only", held.basket.price_only)
        return [*flags, *(self._events(before, date) if before else ())], incomplete

    def _missing_nodes(self, numbers: np.ndarray, date: dt.date) -> Iterator[tuple[str, str]]:
        """Those of these curves and surfaces that were quoted lately, but not on the last day.

        One is late if it had the day before, and no other node has gone further yet.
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
                symbol, since = history.series[node].symbol, max(closed, last - FADE_DAYS)
                if any(since < one <= last for one in self._refused.get(node, ())):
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
        history, policy, day = self._firm.history, self._policy, date.toordinal()
        if date <= policy.through:
            return set()
        if not policy.patient:
            newest = int(history.last[numbers].max(initial=day))
            return set() if weekdays_between(day, newest) >= OVERDUE_AFTER else set(late)
        proxies = (one for factor in held.basket.factors for one in factor.proxies)
        absent = {*self._unpriced(held), *(one for one in proxies if one not in history)}
        if policy.awaits_nodes:
            absent.update(factor.family for factor in held.basket.factors if factor.family)
        others = ((one, history.last[history.feed_number(one)]) for one in policy.also_awaited)
        absent |= {symbol for symbol, last in others if weekdays_between(last, day) > 1}
        return {*late, *(one for one in absent if self._firm.ledger.ended_through(one) < date)}

    def _unpriced(self, held: Holdings) -> list[str]:
        symbols = {fault.unpriced for fault in held.faults.values() if fault.unpriced}
        history = self._firm.history
        return sorted(one for one in symbols if one not in history and one not in history.families)

    def _events(self, before: ValuedHoldings, date: dt.date) -> list[str]:
        """Flags for the members that have split or become worthless since the last day."""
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
            lost = (history.series[one].symbol for one in numbers if history.is_worthless(one, day))
            flags += flag_of("worthless", lost)
        return flags


def _needed(held: Holdings, date: dt.date) -> np.ndarray:
    """The numbers of the series that must have a close.

    A future has none after its expiry. A bond or an option needs none before its first, nor on its
    last day.
    """
    basket, day, ended = held.basket, date.toordinal(), set[str]()
    if date >= basket.first_end:
        ended = {
            one.symbol
            for one in (column.instrument for column in basket.columns)
            if one.last_day and one.last_day + dt.timedelta(one.is_linear) <= date
        }
    elif not basket.has_nonlinear:
        return basket.numbers
    is_open = np.array([factor.symbol not in ended for factor in basket.factors], bool)
    return basket.numbers.compress(is_open & (basket.history.first[basket.numbers] <= day))


def _missing_fixings(held: Holdings, date: dt.date) -> dict[str, str]:
    """By symbol, why a running coupon's rate is not known."""
    basket, found = held.basket, {}
    for column, fixing, reset in (
        basket.units.missing_fixings(basket.market(date)) if basket.has_nonlinear else ()
    ):
        symbol = basket.columns[column].instrument.symbol
        lack = f"{fixing} has no close" if fixing else "its curve has no quotes"
        found[symbol] = f"{symbol} was last fixed on {reset}, when {lack}. Send that day's."
    return found
