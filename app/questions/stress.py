"""Stress tests of what a stored portfolio holds."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta, field

from ...state.errors import Argument, InputError, suggest
from ...state.flags import members_by_flag
from ...state.portfolio.shocks import NO_SPREAD, OWN_VOLATILITY, PRICE_ONLY
from ...state.portfolio.stress import StressResult, by_member, replayed, stressed, worst_periods
from ...state.records import loss_sign
from ...state.settings import Settings
from ...state.settings.scenarios import SPREADS, Scenario, feeds_of
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import FEEDS
from ...state.store.queries.closes import PRICES
from ...state.store.queries.curves import QUOTE_BOOKS
from ..monitor.access import kept_open, read_all
from ..monitor.portfolios import stored_portfolio
from ..output.figures import first_names
from ..output.stress import (
    MemberStress,
    NamedStress,
    NamedStresses,
    Stress,
    WorstPeriod,
    WorstPeriods,
)
from .holdings import no_day_yet, portfolio_on
from .requests import Question, by_symbol

_LENGTHS = {"days": 1, "weeks": 5}  # in trading days
_WORST_LISTED = 10
_REPLAY, _SHOCK, _SCENARIO, _WORST = map(Argument, ("replay", "shock", "scenario", "worst"))
_UNREACHED = {
    PRICE_ONLY: "The shock can't reach {}: without terms or a curve, only the price is known. Give "
    "them, or shock that price too.",
    NO_SPREAD: "The shock to spreads can't reach {}: a bond has a spread only if it has closes.",
    OWN_VOLATILITY: "The shock can't reach the volatility of {}, which is implied by the option's "
    "own closes. Give the option a vol, or shock it by its own symbol, in pt.",
}

_Period = tuple[dt.date, dt.date]


class StressRequest(Question[Stress | WorstPeriods | NamedStresses], frozen=True):
    """What a past period or a shock would do. With no choice of test, each named scenario runs."""

    route: ClassVar[str] = "stress"

    replay: Annotated[str | None, Meta(description="FROM:TO, the dates of two closes.")] = None
    shocks: Annotated[
        dict[str, float | str],
        Meta(description="SYMBOL=MOVE, as in SP500=-20%, USD=+100bp or VIX=+10pt."),
        by_symbol("shock", "SYMBOL=MOVE, like SPX=-20%", "shocked"),
    ] = field(default={}, name="shock")
    others: Annotated[
        Literal["still", "correlated"], Meta(description="What the symbols with no shock do.")
    ] = "still"
    scenario: Annotated[str | None, Meta(description="One that the settings name.")] = None
    worst: Annotated[
        Literal["days", "weeks"] | None, Meta(description="List the ten worst periods.")
    ] = None
    on: Annotated[dt.date | None, Meta(description="The close. The default is the latest.")] = None

    def answer(self, db: Path | Store, settings: Settings) -> Stress | WorstPeriods | NamedStresses:
        kinds = (self.replay, self.shocks or None, self.scenario, self.worst)
        if sum(kind is not None for kind in kinds) > 1:
            choices = (_REPLAY, ", ", _SHOCK, ", ", _SCENARIO, " or ", _WORST)
            raise InputError("A stress test is of one kind. Give only one of ", *choices, ".")
        if self.others == "correlated" and not self.shocks:
            cure = ("Add ", _SHOCK, ", or leave out ", Argument("others"), ".")
            raise InputError("The others can only follow a shock. ", *cure)
        with kept_open(db) as source:
            tester = _Tester(source, self.symbol, self.on, self.shocks)
            if self.worst is not None:
                return tester.worst(self.worst)
            if self.scenario is not None:
                return tester.named(self.scenario)
            if self.replay is not None or self.shocks:
                return tester.ad_hoc(Scenario(self.replay, self.shocks, self.others))
            return tester.every_named()


class _Tester:
    """Runs stress tests on one portfolio's positions at one close."""

    def __init__(
        self, db: Path | Store, name: str, date: dt.date | None, shocked: Iterable[str]
    ) -> None:
        held = portfolio_on(db, name, date, feeds_of(shocked))
        if held.book.status == "waiting":
            raise no_day_yet(name)
        self._db, self._name, self._names = db, name, held.reader.new_names
        self._last_day, self._history, self._valued = held.book.date, held.firm.history, held.valued
        self._positions, self._caveats = held.heading, held.caveats
        self._has_parent = bool(held.firm.ledger.parent_on(name, held.valued.date))
        basket, in_use = held.valued.basket, np.flatnonzero(held.valued.in_use).tolist()
        self._numbers = {basket.factors[at].feed: int(basket.numbers[at]) for at in in_use}
        self._moving = sorted(self._numbers)
        # One that was named later can be tried on earlier positions too.
        named = stored_portfolio(db, name).book_settings().scenarios | held.settings.scenarios
        self._scenarios = {key: one.renamed(self._names) for key, one in named.items()}
        self._sign = loss_sign(held.settings.side)

    def ad_hoc(self, given: Scenario) -> Stress:
        scenario = given.renamed(self._names)
        if len(scenario.shocks) < len(given.shocks):
            raise InputError("A symbol is shocked under both its old name and its new. Keep one.")
        for symbol, shock in scenario.moves().items():
            self._check_shock(symbol, shock.unit, scenario.others == "correlated")
        if (period := scenario.period()) and self._moving:
            self._check_span(period)
            self._check_closes(period)
        outcome = self._outcome(scenario)
        if "untouched" in outcome.flags and not outcome.unreached:
            self._check_untouched(scenario)
        answer, flags = (
            self._by_member(scenario, outcome, given.in_words()),
            ";".join(outcome.flags),
        )
        absent = [one for one in members_by_flag(flags).get("not_held", ()) if one != SPREADS]
        notes = [f"Nothing that {self._name} holds depends on {first_names(absent)}."] * bool(
            absent
        )
        return answer._replace(notes=[*answer.notes, *notes])

    def named(self, name: str) -> Stress:
        if (scenario := self._scenarios.get(name)) is None:
            known = sorted(self._scenarios)
            listed = f" Choose from {first_names(known)}." if known else " It has none."
            raise InputError(
                f"{self._name} has no scenario {name!r}.{suggest(name, known) or listed}"
            )
        return self._by_member(scenario, self._outcome(scenario), f"{name} ({scenario.in_words()})")

    def every_named(self) -> NamedStresses:
        if not self._scenarios:
            raise InputError(
                f"{self._name} has no named scenarios. Give ",
                *(_REPLAY, ", ", _SHOCK, " or ", _WORST),
                ", or add a [scenarios.NAME] table to the settings.",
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
        found.sort(key=lambda one: -self._sign * one.pnl)  # the search only estimates stand-ins
        if not found and self._moving:
            raise InputError(f"The store has too few closes to find the worst {kind}. Ingest more.")
        return WorstPeriods(self._positions, kind, found, self._caveats)

    def _outcome(self, scenario: Scenario) -> StressResult:
        """Run a scenario as the evening's run does, but also on a later period that is stored."""
        period, through = scenario.period(), self._valued.date
        if period and period[1] > through and self._reaches(period[1]):
            through = period[1]
        return stressed(self._valued, scenario, self._sign, through)

    def _why_none(self, scenario: Scenario, outcome: StressResult) -> str:
        flags, date = members_by_flag(";".join(outcome.flags)), self._valued.date
        if period := scenario.period():
            return self._not_covered(period)
        if outcome.refusal:
            return outcome.refusal
        symbol = flags["unknown_symbol"][0]
        if symbol in self._history or symbol in self._history.families:
            return f"{symbol} has no close by {date}, so it can't be shocked."
        cure = suggest(symbol, self._stored_names() - {symbol}) or " Correct the scenario."
        return f"The store has no prices of {symbol!r} to shock.{cure}"

    def _stored_names(self) -> set[str]:
        books = {one.symbol for one in read_all(self._db, FEEDS)}
        return books | feeds_of(books) | {SPREADS}

    def _only_stand_ins(self) -> str:
        return f"Nothing that {self._name} holds has the history for it, so all is a stand-in."

    def _by_member(self, scenario: Scenario, outcome: StressResult, description: str) -> Stress:
        if outcome.total is None:
            raise InputError(self._why_none(scenario, outcome))
        members = [MemberStress(*one) for one in by_member(self._valued, outcome)]
        members.sort(key=lambda one: -self._sign * one.pnl)
        notes = [*self._caveats, *(self._notes(scenario, outcome) if members else ())]
        stand_ins = math.fsum(outcome.stand_ins.values()) if outcome.stand_ins else None
        figures = (outcome.total, stand_ins, members, sorted(outcome.unreached))
        return Stress(self._positions, description, *figures, notes)

    def _notes(self, scenario: Scenario, outcome: StressResult) -> Iterator[str]:
        if not outcome.is_measured:
            yield self._only_stand_ins()
        if not (period := scenario.period()):
            yield from self._shock_notes(scenario, outcome)
            return
        history, numbers = self._history, np.array([*self._numbers.values()], np.int64)
        newest = history.last_closes(numbers, period[1].toordinal()).max(initial=0)
        ended = [
            f"{symbol} ({dt.date.fromordinal(last)})"
            for symbol, number in sorted(self._numbers.items())
            if (last := int(history.last[number])) < newest
            and symbol not in outcome.stand_ins
            and not history.is_worthless(number, last)  # a total loss is no gap
        ]
        if ended:
            yield (
                f"The closes of {first_names(ended)} end before the period does, so the last one "
                "stands for the rest of it."
            )

    def _shock_notes(self, scenario: Scenario, outcome: StressResult) -> Iterator[str]:
        name, valued, shocks = self._name, self._valued, scenario.moves()
        in_use = np.flatnonzero(valued.in_use).tolist()
        levels = {valued.basket.factors[at]: valued.market.levels[at] for at in in_use}
        if "untouched" in outcome.flags and not outcome.unreached:
            yield f"The scenario shocks nothing that {name} holds."
        if SPREADS in shocks and SPREADS not in self._history:
            if not any(factor.kind == "spread" for factor in levels):
                yield f"{name} has no bond with a spread of its own, so none widens or narrows."
            if scenario.others == "correlated":
                yield "Nothing follows the shock to spreads, as they have no one history."
        for cause, text in _UNREACHED.items():
            if members := [one for one, why in outcome.unreached.items() if why == cause]:
                yield text.format(first_names(members))
        for factor, level in levels.items():
            shock = shocks.get(factor.symbol)
            if shock and shock.unit == "pt" and (factor.kind == "price" or factor.implied_by):
                what = "The implied volatility" if factor.implied_by else "The price"
                ends = f"{level:,.2f} to {level + shock.size:,.2f}"
                yield f"{what} of {factor.symbol} goes from {ends}."

    def _reaches(self, date: dt.date) -> bool:
        """Tell whether the store has any close from this date on."""
        is_loaded = self._history.last.max() >= date.toordinal()
        return bool(is_loaded or read_all(self._db, PRICES, Selection(start=date, limit=1)))

    def _check_span(self, period: _Period) -> None:
        """Refuse a period that no symbol's closes cover. A desk has a figure if its firm has."""
        is_loaded = self._history.first.min() <= period[0].toordinal()
        has_begun = is_loaded or read_all(self._db, PRICES, Selection(end=period[0], limit=1))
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
        """Refuse a replay in which nothing could move, as it would look like one with no loss."""
        basket, (start, end) = self._valued.basket, (one.toordinal() for one in period)
        lenders = np.array([loan.number for _, loan in basket.proxy_spans], np.int64)
        closes = self._history.last_closes(np.concatenate((basket.numbers, lenders)), end)
        if 0 < closes.max() <= start and replayed(self._valued, *period, self._sign).is_measured:
            raise InputError(
                f"Nothing that {self._name} holds has a close after {period[0]} and up to "
                f"{period[1]}. A replay starts at the close of its first date, so choose a trading "
                "day as its last."
            )

    def _check_shock(self, symbol: str, unit: str, others_follow: bool) -> None:
        name, valued, moving, history = self._name, self._valued, self._moving, self._history
        if (
            symbol in moving
            or symbol == SPREADS
            or not feeds_of([symbol]).isdisjoint(history.families)
        ):
            return
        for instrument in (column.instrument for column in valued.basket.columns):
            if instrument.symbol != symbol:
                continue
            feeds = first_names([one.feed for one in instrument.feeds if not one.implied_by])
            if instrument.kind == "cash":
                raise InputError(f"{symbol} is cash, whose price is always 1. Shock its rate.")
            if instrument.is_linear:
                raise InputError(f"{symbol} has the price of {feeds}. Shock that.")
            cure = f"Shock what it is valued from: {feeds}" if feeds else "Give it a curve"
            raise InputError(f"The {instrument.kind} {symbol} has no price to shock. {cure}.")
        if (fault := valued.holdings.faults.get(symbol)) and not others_follow:
            raise InputError(f"{name} holds {symbol}, but can't value it. {fault.cause}")
        if symbol not in history:
            if symbol in (names := self._stored_names()):
                raise InputError(f"{symbol} has no price to shock. Choose an instrument or a rate.")
            held = f" {name} is moved by {first_names(moving)}." if moving else ""
            own = {SPREADS, *moving, *(one.symbol for one in valued.basket.factors)}
            known = names if others_follow else own
            cure = suggest(symbol, known) or held or " Check the name."
            what = "curve" if unit == "bp" else "symbol"
            if at_price := valued.basket.price_only:
                cure += f" Only a shock to its own price can reach {first_names(at_price)}."
            raise InputError(f"The store has no {what} {symbol!r}.{cure}")
        if history.of(symbol).is_quote and unit != "bp":
            for one in read_all(self._db, QUOTE_BOOKS, Selection((symbol,))):
                if one.values == "rates":
                    raise InputError(f"{symbol} is a rate. Write the shock in bp, like +100bp.")

    def _check_untouched(self, scenario: Scenario) -> None:
        """Refuse shocks that move nothing, except in a desk, whose firm may have a figure."""
        shocks, moving = scenario.moves(), first_names(self._moving)
        are_prices = all(one in self._history and shocks[one].unit == "%" for one in shocks)
        if are_prices and moving and not self._has_parent:
            raise InputError(
                f"A shock to {first_names(list(shocks))} would move nothing that {self._name} "
                f"holds on {self._valued.date}. Shock one of {moving}, or let them follow with ",
                Argument("others", "correlated"),
                ".",
            )
