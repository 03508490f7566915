"""Stress tests of what a stored portfolio holds."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...state.errors import InputError, suggest
from ...state.portfolio.comoves import FEWEST_DAYS
from ...state.portfolio.oversight import in_words
from ...state.portfolio.stress import Stressed, by_member, replayed, stressed, worst_periods
from ...state.records import loss_sign
from ...state.settings.scenarios import Scenario
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS, STATUS, BookStatus
from ...state.store.queries.closes import PRICES
from ...state.store.queries.rows import ROWS
from ..output.figures import first_names, members_by_flag
from ..output.portfolios import out_of_date_notes
from ..output.stress import (
    MemberStress,
    NamedStress,
    NamedStresses,
    Positions,
    Stress,
    WorstPeriod,
    WorstPeriods,
)
from .access import firm_reader, kept_open, read_all
from .portfolios import no_such_day, stored_portfolio

_LENGTHS = {"days": 1, "weeks": 5}  # in trading days
_WORST_LISTED = 10
_CHOICES = "--replay, --shock, --scenario or --worst"

_Period = tuple[dt.date, dt.date]


class Question(NamedTuple):
    """What is asked. With none of the four kinds, it is every named scenario."""

    replay: str | None = None  # FROM:TO
    shocks: Mapping[str, float | str] = {}
    others: str | None = None
    scenario: str | None = None
    worst: str | None = None
    on: dt.date | None = None


def parse_shocks(texts: Iterable[str]) -> dict[str, float | str]:
    shocks: dict[str, float | str] = {}
    for text in texts:
        symbol, _, move = text.rpartition("=")  # a symbol may hold one too, as CL=F does
        if not symbol:
            raise InputError(f"Can't read the shock {text!r}. Write SYMBOL=MOVE, like SPX=-20%.")
        if symbol in shocks:
            raise InputError(f"{symbol!r} is shocked twice. Keep one.")
        shocks[symbol] = move
    return shocks


def stress_portfolio(
    db: Path | Store, name: str, asked: Question
) -> Stress | WorstPeriods | NamedStresses:
    kinds = (asked.replay, asked.shocks or None, asked.scenario, asked.worst)
    if sum(kind is not None for kind in kinds) > 1:
        raise InputError(f"A stress test is of one kind. Give only one of {_CHOICES}.")
    if asked.others not in (None, "still", "correlated"):
        raise InputError(f"The others can't be {asked.others!r}. Give still or correlated.")
    if asked.others == "correlated" and not asked.shocks:
        raise InputError("The others can only follow a shock. Add --shock, or leave out --others.")
    if asked.worst not in (None, *_LENGTHS):
        raise InputError(f"There are no worst {asked.worst!r}. Give days or weeks.")
    with kept_open(db) as source:
        tester = _Tester(source, name, asked.on, asked.shocks)
        if asked.worst is not None:
            return tester.worst(asked.worst)
        if asked.scenario is not None:
            return tester.named(asked.scenario)
        if asked.replay is not None or asked.shocks:
            others: Any = asked.others or "still"
            return tester.asked(Scenario(asked.replay, dict(asked.shocks), others))
        return tester.every_named()


class _Tester:
    """One portfolio's positions at one close."""

    def __init__(
        self, db: Path | Store, name: str, date: dt.date | None, shocked: Iterable[str]
    ) -> None:
        latest, reader = stored_portfolio(db, name).book_settings(), firm_reader(db)
        self._db, self._name, self._names = db, name, reader.new_names
        (book,) = read_all(db, STATUS, Selection((name,)))
        self._last_day, date = book.date, _day_to_test(db, book, date)
        firm = reader.firm([name], (self._names.get(one, one) for one in shocked))
        self._history, self._valued = firm.history, firm.valued(name, date)
        self._moving = sorted({factor.symbol for factor in self._valued.basket.factors})

        timeline, held = reader.ledger.account(name).timeline, self._valued.holdings
        settings = timeline.era_on(date).settings if timeline else latest
        # One that was named later can be tried on earlier positions too.
        named = latest.scenarios | settings.scenarios
        self._scenarios = {key: one.renamed(self._names) for key, one in named.items()}
        self._sign = loss_sign(settings.side)
        causes = in_words({symbol: fault.cause for symbol, fault in held.faults.items()})
        left_out = f"The figures leave out {first_names(sorted(held.faults))}. {causes}"
        self._caveats = [*out_of_date_notes(book), *[left_out] * bool(causes)]
        self._positions = Positions(name, date, held.unit, settings.side, causes or None)

    def asked(self, given: Scenario) -> Stress:
        scenario = given.renamed(self._names)
        if len(scenario.shocks) < len(given.shocks):
            raise InputError("A symbol is shocked under both its old name and its new. Keep one.")
        for symbol in scenario.shocks:
            self._check_shock(symbol, scenario.others == "correlated")
        if (period := scenario.period()) and self._moving:
            self._check_span(period)
            self._check_closes(period)
        return self._by_member(scenario, given.in_words())

    def named(self, name: str) -> Stress:
        if (scenario := self._scenarios.get(name)) is None:
            known = sorted(self._scenarios)
            listed = f" Choose from {first_names(known)}." if known else " It has none."
            raise InputError(
                f"{self._name} has no scenario {name!r}.{suggest(name, known) or listed}"
            )
        return self._by_member(scenario, f"{name} ({scenario.in_words()})")

    def every_named(self) -> NamedStresses:
        if not self._scenarios:
            raise InputError(
                f"{self._name} has no named scenarios. Give --replay, --shock or --worst, or add a "
                "[scenarios.NAME] table to the settings."
            )
        found, notes = [], [*self._caveats]
        for name, scenario in sorted(self._scenarios.items()):
            outcome = self._outcome(scenario)
            flags = ";".join(outcome.flags)
            found.append(NamedStress(name, outcome.total, flags, scenario.in_words()))
            if outcome.total is None:
                notes.append(f"{name} has no figure. {self._why_none(scenario, outcome)}")
            elif not outcome.is_measured:
                notes.append(f"{name}: {self._only_stand_ins()}")
        found.sort(key=lambda one: math.inf if one.pnl is None else -self._sign * one.pnl)
        return NamedStresses(self._positions, found, notes)

    def worst(self, kind: str) -> WorstPeriods:
        # Closes after the portfolio's last day may be those of only one side of a hedge.
        periods = worst_periods(self._valued, self._sign, _LENGTHS[kind], self._last_day)
        found = []
        for start, end in islice(periods, _WORST_LISTED):
            outcome = replayed(self._valued, start, end, self._sign)
            flags = (one for one in outcome.flags if not one.startswith("carried"))
            found.append(WorstPeriod(start, end, outcome.total or 0.0, ";".join(flags)))
        if not found and self._moving:
            raise InputError(f"The store has too few closes to find the worst {kind}. Ingest more.")
        return WorstPeriods(self._positions, kind, found, self._caveats)

    def _outcome(self, scenario: Scenario) -> Stressed:
        """As the evening's run has it. A later period counts too, once the store has its closes."""
        period, through = scenario.period(), self._valued.date
        if period and period[1] > through and self._reaches(period[1]):
            through = period[1]
        return stressed(self._valued, scenario, self._sign, through)

    def _why_none(self, scenario: Scenario, outcome: Stressed) -> str:
        flags, date = members_by_flag(";".join(outcome.flags)), self._valued.date
        if period := scenario.period():
            return self._not_covered(period)
        for symbol in flags.get("unknown_symbol", ()):
            if symbol in self._history:
                return f"{symbol} has no close by {date}, so it can't be shocked."
            books = {one.symbol for one in read_all(self._db, FEEDS)} - {symbol}
            cure = suggest(symbol, books) or " Correct the scenario."
            return f"The store has no prices of {symbol!r} to shock.{cure}"
        if young := flags.get("no_history"):
            return (
                f"A correlation needs {FEWEST_DAYS} days of history, and on {date} there are fewer "
                f"of {first_names(young)}. Shock another symbol, or hold the others still."
            )
        return "An exchange rate can't fall to zero. Give a smaller shock."

    def _only_stand_ins(self) -> str:
        return f"Nothing that {self._name} holds has the history for it, so all is a stand-in."

    def _by_member(self, scenario: Scenario, description: str) -> Stress:
        outcome = self._outcome(scenario)
        if outcome.total is None:
            raise InputError(self._why_none(scenario, outcome))
        members = [
            MemberStress(name, value, pnl / value + 0.0 if value else None, pnl, source)
            for name, value, pnl, source in by_member(self._valued, outcome)
        ]
        members.sort(key=lambda one: -self._sign * one.pnl)
        notes = [*self._caveats, *(self._notes(scenario, outcome) if members else ())]
        stand_ins = math.fsum(outcome.stand_ins.values()) if outcome.stand_ins else None
        return Stress(self._positions, description, outcome.total, stand_ins, members, notes)

    def _notes(self, scenario: Scenario, outcome: Stressed) -> Iterator[str]:
        if "untouched" in outcome.flags:
            yield f"The scenario shocks nothing that {self._name} holds."
        if not outcome.is_measured:
            yield self._only_stand_ins()
        if not (period := scenario.period()):
            return
        basket, history = self._valued.basket, self._history
        newest = history.last_closes(basket.numbers, period[1].toordinal()).max(initial=0)
        ended = [
            f"{symbol} ({dt.date.fromordinal(last)})"
            for symbol, number in zip(self._moving, history.numbered(self._moving), strict=True)
            if (last := int(history.last[number])) < newest
            and symbol not in outcome.stand_ins
            and not history.is_worthless(number, last)  # a total loss is no gap
        ]
        if ended:
            yield (
                f"The closes of {first_names(ended)} end before the period does, so the last one "
                "stands for the rest of it."
            )

    def _reaches(self, date: dt.date) -> bool:
        """Whether the store has any close from this date on."""
        is_held = self._history.last.max() >= date.toordinal()
        return bool(is_held or read_all(self._db, PRICES, Selection(start=date, limit=1)))

    def _check_span(self, period: _Period) -> None:
        """Any symbol's closes will do, since a desk must have a figure where its firm has one."""
        is_held = self._history.first.min() <= period[0].toordinal()
        has_begun = is_held or read_all(self._db, PRICES, Selection(end=period[0], limit=1))
        if not (has_begun and self._reaches(period[1])):
            raise InputError(self._not_covered(period))

    def _not_covered(self, period: _Period) -> str:
        first, last = int(self._history.first.min()), int(self._history.last.max())
        if last < first:
            return f"The store has no closes for {self._name}. Ingest them first."
        return (
            f"The stored closes for {self._name} run from {dt.date.fromordinal(first)} to "
            f"{dt.date.fromordinal(last)}, so they don't cover {period[0]} to {period[1]}. Choose "
            "a period within them."
        )

    def _check_closes(self, period: _Period) -> None:
        """A replay in which nothing held could move would look like one without a loss."""
        basket, (start, end) = self._valued.basket, (one.toordinal() for one in period)
        lenders = np.array([loan.number for _, loan in basket.loans], np.int64)
        closes = self._history.last_closes(np.concatenate((basket.numbers, lenders)), end)
        if 0 < closes.max() <= start and replayed(self._valued, *period, self._sign).is_measured:
            raise InputError(
                f"Nothing that {self._name} holds has a close after {period[0]} and up to "
                f"{period[1]}. A replay starts at the close of its first date, so choose a trading "
                "day as its last."
            )

    def _check_shock(self, symbol: str, others_follow: bool) -> None:
        name, valued, moving = self._name, self._valued, self._moving
        if symbol in moving:
            return
        for column in valued.basket.columns:
            if column.instrument.symbol == symbol and not column.instrument.factors:
                raise InputError(f"{symbol} is cash, whose price is always 1. Shock its rate.")
            if column.instrument.symbol == symbol:
                price = column.instrument.factors[0].symbol
                raise InputError(f"{symbol} has the price of {price}. Shock that.")
        if (fault := valued.holdings.faults.get(symbol)) and not others_follow:
            raise InputError(f"{name} holds {symbol}, but can't value it. {fault.cause}")
        if symbol not in self._history:
            books = {one.symbol for one in read_all(self._db, FEEDS)}
            if symbol in books:
                raise InputError(f"{symbol} has no price to shock. Choose an instrument or a rate.")
            held = f" {name} is moved by {first_names(moving)}." if moving else ""
            cure = suggest(symbol, books if others_follow else moving) or held or " Check the name."
            raise InputError(f"The store has no symbol {symbol!r}.{cure}")
        if moving and not others_follow:
            raise InputError(
                f"A shock to {symbol} would move nothing that {name} holds on {valued.date}. Shock "
                f"one of {first_names(moving)}, or let them follow with --others correlated."
            )


def _day_to_test(db: Path | Store, book: BookStatus, asked: dt.date | None) -> dt.date:
    name = book.symbol
    if book.status == "waiting":
        raise InputError(f"{name} has no day yet. `riskmon status` says whose closes it awaits.")
    date: dt.date = asked or book.date
    rows = Selection((name,), official=True, start=date, end=date)
    if date != book.date and not read_all(db, ROWS, rows):
        raise no_such_day(db, name, date)
    return date
