"""Stress tests of what a stored portfolio holds."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...state.errors import InputError, suggest
from ...state.portfolio.history import History
from ...state.portfolio.replays import stressed, worst_periods
from ...state.portfolio.stress import FEWEST_DAYS, PROXY, STAND_IN, Stressed, borrowing_flags
from ...state.records import loss_sign
from ...state.settings.scenarios import Scenario
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS, STATUS
from ...state.store.queries.changes import PLANS
from ..output.figures import first_names
from ..output.stress import (
    MemberStress,
    NamedStress,
    NamedStresses,
    Positions,
    Stress,
    WorstPeriod,
    WorstPeriods,
)
from .access import kept_open, read_all
from .holdings import held_on, new_names, read_history
from .portfolios import stored_portfolio

_LENGTHS = {"days": 1, "weeks": 5}  # in trading days
_WORST_LISTED = 10
_CHOICES = "--replay, --shock, --scenario or --worst"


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
        tester = _Tester(source, name, asked.on)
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

    def __init__(self, db: Path | Store, name: str, date: dt.date | None) -> None:
        stored = stored_portfolio(db, name)
        self._db, self._name, self._names = db, name, new_names(db)
        self._held = held = held_on(db, stored, date)
        settings = latest = stored.book_settings()
        for plan in read_all(db, PLANS, Selection((name,))):
            settings = plan.timeline().era_on(held.date).settings
        # One that was named later can be tried on earlier positions too.
        self._scenarios = latest.scenarios | settings.scenarios
        self._sign, self._is_held = loss_sign(settings.side), held.values != 0
        self._positions = Positions(name, held.date, held.portfolio.unit, settings.side)

    def asked(self, scenario: Scenario) -> Stress:
        if scenario.shocks:
            self._check_shocks(scenario)
        history = self._history([scenario])
        if (period := scenario.period()) and self._is_held.any():
            self._check_span(period, history)
            self._check_closes(period, history)
        return self._by_member(scenario, history, scenario.in_words())

    def named(self, name: str) -> Stress:
        if (scenario := self._scenarios.get(name)) is None:
            known = sorted(self._scenarios)
            listed = f" Choose from {first_names(known)}." if known else " It has none."
            raise InputError(
                f"{self._name} has no scenario {name!r}.{suggest(name, known) or listed}"
            )
        return self._by_member(
            scenario, self._history([scenario]), f"{name} ({scenario.in_words()})"
        )

    def every_named(self) -> NamedStresses:
        if not self._scenarios:
            raise InputError(
                f"{self._name} has no named scenarios. Give --replay, --shock or --worst, or add a "
                "[scenarios.NAME] table to the settings."
            )
        history, found, notes = self._history(self._scenarios.values()), [], list[str]()
        for name, scenario in sorted(self._scenarios.items()):
            try:
                pnl, flags = self._total(self._outcome(scenario, history))
                flags += ["untouched"] * self._is_untouched(scenario)
                found.append(NamedStress(name, pnl, ";".join(flags), scenario.in_words()))
                notes += (f"{name}: {text}" for text in self._unknown_symbols(scenario))
            except InputError as error:
                found.append(NamedStress(name, None, "no_history", scenario.in_words()))
                notes.append(f"{name} has no figure. {error}")
        found.sort(key=lambda one: math.inf if one.pnl is None else -self._sign * one.pnl)
        return NamedStresses(self._positions, found, notes)

    def worst(self, kind: str) -> WorstPeriods:
        # Closes after the portfolio's last day may be those of only one side of a hedge.
        (book,) = read_all(self._db, STATUS, Selection((self._name,)))
        history = read_history(self._db, self._held.lines.feeds, end=book.date)
        periods = worst_periods(self._held, history, self._sign, _LENGTHS[kind], book.date)
        found = []
        for start, end in islice(periods, _WORST_LISTED):
            pnl, flags = self._total(self._outcome(Scenario(f"{start}:{end}"), history))
            found.append(WorstPeriod(start, end, pnl, ";".join(flags)))
        if not found and self._held.moving_feeds():
            raise InputError(f"The store has too few closes to find the worst {kind}. Ingest more.")
        return WorstPeriods(self._positions, kind, found)

    def _shocked(self, scenario: Scenario) -> list[str]:
        return [self._names.get(symbol, symbol) for symbol in scenario.shocks]

    def _factors(self, scenario: Scenario) -> list[str]:
        return self._shocked(scenario) if scenario.others == "correlated" else []

    def _is_untouched(self, scenario: Scenario) -> bool:
        is_plain = bool(scenario.shocks) and scenario.others == "still"
        return is_plain and set(self._held.moving_feeds()).isdisjoint(self._shocked(scenario))

    def _history(self, scenarios: Iterable[Scenario]) -> History:
        """As little as these need."""
        feeds, dates = set(self._held.lines.feeds), list[dt.date]()
        for scenario in scenarios:
            feeds.update(factors := self._factors(scenario))
            dates += scenario.period() or ((dt.date.min, self._held.date) if factors else ())
        return read_history(self._db, feeds, min(dates), max(dates)) if dates else History(())

    def _outcome(self, scenario: Scenario, history: History) -> Stressed:
        """It has a figure, or else the error says why there is none."""
        if period := scenario.period():
            self._check_span(period, history)
        held = self._held.following(self._factors(scenario))
        outcome = stressed(held, scenario, history, self._sign, self._names)
        if outcome.pnl is not None:
            return outcome
        lacking = first_names(outcome.lacking)
        if period and lacking:
            raise InputError(
                f"Nothing that {self._name} holds ({lacking}) has a close by {period[0]}. Choose a "
                "later period, or give the members a proxy."
            )
        if period:
            raise _no_close(self._name, period)
        if lacking:
            raise InputError(
                f"A correlation needs {FEWEST_DAYS} days of history, and on {held.date} there are "
                f"fewer of {lacking}. Shock another symbol, or hold the others still."
            )
        raise InputError("An exchange rate can't fall to zero. Give a smaller shock.")

    def _total(self, outcome: Stressed) -> tuple[float, list[str]]:
        assert outcome.pnl is not None
        flags = borrowing_flags(self._held.lines, self._is_held, outcome.sources)
        return math.fsum(outcome.pnl.tolist()) + 0.0, flags

    def _by_member(self, scenario: Scenario, history: History, description: str) -> Stress:
        outcome, lines = self._outcome(scenario, history), self._held.lines
        assert outcome.pnl is not None
        sources = {}
        for line in np.flatnonzero(self._is_held & (outcome.sources == PROXY)):
            sources[lines.symbols[line]] = f"proxy:{lines.feeds[lines.proxy[line]]}"
        for line in np.flatnonzero(self._is_held & (outcome.sources == STAND_IN)):
            sources[lines.symbols[line]] = "stand_in"
        values, made = (lines.netted(one).tolist() for one in (self._held.values, outcome.pnl))
        members = []
        for at in np.unique(lines.group[self._is_held]):
            name, value, pnl = lines.names[at], values[at], made[at]
            move = pnl / value + 0.0 if value else None
            members.append(MemberStress(name, value, move, pnl, sources.get(name, "")))
        members.sort(key=lambda one: -self._sign * one.pnl)
        notes = list(self._notes(scenario, history)) if members else []
        return Stress(self._positions, description, self._total(outcome)[0], members, notes)

    def _notes(self, scenario: Scenario, history: History) -> Iterator[str]:
        if self._is_untouched(scenario):
            yield f"The scenario shocks nothing that {self._name} holds."
        yield from self._unknown_symbols(scenario)
        if not (period := scenario.period()):
            return
        feeds = [one for one in self._held.moving_feeds() if one in history.spans]
        table = history.table(feeds, *period)
        ended = [
            f"{feed} ({history.spans[feed][1]})"
            for at, feed in enumerate(feeds)
            if (table.days > history.spans[feed][1].toordinal()).any()
            and np.isfinite(table.logs[:, at]).all()  # a total loss is no gap
        ]
        if ended:
            yield (
                f"The closes of {first_names(ended)} end before the period does, so the last one "
                "stands for the rest of it."
            )

    def _unknown_symbols(self, scenario: Scenario) -> Iterator[str]:
        """The settings may misspell one, which the evening's run then passes over."""
        books = {one.symbol for one in read_all(self._db, FEEDS)} if scenario.shocks else set()
        for symbol in sorted(set(self._shocked(scenario)) - books):
            cure = suggest(symbol, books)
            yield f"The store has no symbol {symbol!r}, so its shock moves nothing.{cure}"

    def _check_span(self, period: tuple[dt.date, dt.date], history: History) -> None:
        spans = [history.spans[one] for one in self._held.lines.feeds if one in history.spans]
        first = min((span[0] for span in spans), default=None)
        last = max((span[1] for span in spans), default=None)
        if not (first and last):
            raise _no_close(self._name, period)
        if period[0] < first or period[1] > last:
            raise InputError(
                f"The stored closes for {self._name} run from {first} to {last}, so they don't "
                f"cover {period[0]} to {period[1]}. Choose a period within them."
            )

    def _check_closes(self, period: tuple[dt.date, dt.date], history: History) -> None:
        """A replay in which nothing held could move would look like one without a loss."""
        lines, feeds = self._held.lines, self._held.moving_feeds()
        feeds += (lines.feeds[at] for at in lines.proxy[self._is_held] if at >= 0)
        starts = (history.spans[one][0] for one in feeds if one in history.spans)
        has_begun = min(starts, default=dt.date.max) <= period[0]
        if has_begun and not len(history.table(feeds, *period).days):
            raise _no_close(self._name, period)

    def _check_shocks(self, scenario: Scenario) -> None:
        name, date, moving = self._name, self._held.date, self._held.moving_feeds()
        books = {one.symbol for one in read_all(self._db, FEEDS)}
        cash = {line.member.symbol for line in self._held.paths.values() if line.member.is_cash}
        shocked = self._shocked(scenario)
        if len(set(shocked)) < len(shocked):
            raise InputError("A symbol is shocked under both its old name and its new. Keep one.")
        for symbol in shocked:
            if symbol in moving:
                continue
            if symbol in cash:
                raise InputError(f"{symbol} is cash, whose price is always 1. Shock its rate.")
            if symbol not in books:
                known = books if self._factors(scenario) else moving
                held = f" {name} is moved by {first_names(moving)}." if moving else ""
                cure = suggest(symbol, known) or held or " Check the name."
                raise InputError(f"The store has no symbol {symbol!r}.{cure}")
            (book,) = read_all(self._db, STATUS, Selection((symbol,)))
            if book.unit == "money" or symbol not in read_history(self._db, [symbol], date).spans:
                raise InputError(f"{symbol} has no price to shock. Choose an instrument or a rate.")
            if moving and not self._factors(scenario):
                raise InputError(
                    f"A shock to {symbol} would move nothing that {name} holds on {date}. Shock "
                    f"one of {first_names(moving)}, or let them follow with --others correlated."
                )


def _no_close(name: str, period: tuple[dt.date, dt.date]) -> InputError:
    return InputError(
        f"Nothing that {name} holds has a close after {period[0]} and up to {period[1]}. A replay "
        "starts at the close of its first date, so choose a trading day as its last."
    )
