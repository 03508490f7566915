"""Each book in brief, and the choice of those that are shown in full."""

import datetime as dt
from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from ...models.backtests.capital import ZONES
from ...models.backtests.judgement import TESTS
from ...models.backtests.outcome import Outcome, Sample
from ...models.backtests.verdict import faults
from ...state.portfolio.definition import Definition
from ...state.records import Reject, loss_sign
from ...state.settings import BookSettings
from ...state.store.queries.changes import LoggedChange
from ...state.store.queries.oversight import StoredLimit
from ...state.store.queries.rows import StoredRow
from ...state.store.queries.signoffs import Signoff, StoredException
from ..backtesting.track_record import column
from .days import Day, days_of
from .evidence import judged
from .oversight import LimitHistory, ScenarioRecord, Spell, incomplete_spells, limit_history

BOOKS_IN_FULL = 20  # of portfolios, and of assets

ExceptionKey = tuple[dt.date, str | None]
"""The date of a violation, or the date and measure of a breach."""


class ReportedBook(NamedTuple):
    """What the report needs of a book besides its rows. `unknown` says why it lacks `settings`."""

    symbol: str
    official: str
    status: str
    settings: BookSettings | None
    portfolio: Definition | None = None
    unknown: str = ""
    pending_closes: int = 0
    changes: Sequence[LoggedChange] = ()
    remarks: Mapping[ExceptionKey, StoredException] = {}  # on those that the sign-off log names
    incomplete: Mapping[dt.date, str] = {}  # each such day's cause
    out_of_date: str | None = None  # the cause


class Brief(NamedTuple):
    """A summary of how a book's official model did. `last` is its last row in the period."""

    subject: ReportedBook
    first_date: dt.date | None = None
    last: StoredRow | None = None
    days: int = 0
    violations: int = 0
    faults: tuple[str, ...] = ()
    last_day: Day | None = None
    violation_dates: Sequence[dt.date] = ()  # by the front office's P&L too
    incomplete: Sequence[Spell] = ()
    limits: LimitHistory = LimitHistory()

    @property
    def ends_incomplete(self) -> bool:
        return bool(self.last and self.incomplete and self.incomplete[-1].last == self.last.date)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the figures of the last close are incomplete or out of date."""
        return self.ends_incomplete or bool(self.subject.out_of_date)

    @property
    def verdict(self) -> str:
        return judged(self.faults, self.days, self.last.level) if self.last else "untested"

    @property
    def has_amounts(self) -> bool:
        return self.last is not None and self.last.exposure is not None

    @property
    def is_portfolio(self) -> bool:
        return self.subject.portfolio is not None or self.has_amounts

    @property
    def unit(self) -> str:
        """The unit of every figure shown: fraction, money, or the code of a currency."""
        if self.has_amounts:
            return self.currency or "money"
        return str(self.last.unit) if self.last else "fraction"

    @property
    def unsigned(self) -> int:
        """Count the period's violations and breaches that await a signature."""
        keys: list[ExceptionKey] = [(date, None) for date in self.violation_dates]
        keys += [(one.first.date, one.first.measure) for one in self.limits.breaches]
        remarks = map(self.subject.remarks.get, keys)
        return sum(not remark or remark.state != "signed" for remark in remarks)

    @property
    def expected(self) -> float:
        return self.days * (1 - self.last.level) if self.last else 0.0

    @property
    def currency(self) -> str | None:
        """The currency of the book's amounts. If its rows name none, its portfolio may."""
        portfolio = self.subject.portfolio
        stated: str | None = self.last.currency if self.last else None
        return stated or (portfolio.currency if portfolio else None)

    @property
    def urgency(self) -> tuple[int, bool, int, str]:
        """A key that sorts the worst zone first, then failures, then more violations."""
        zone = ZONES.index(self.last.zone) if self.last else -1
        count = self.last.violations_250 if self.last else 0
        return -zone, not self.faults, -count, self.subject.symbol

    @property
    def chapter_priority(self) -> tuple[bool, bool, tuple[int, bool, int, str]]:
        """A key that sorts first those that most need a chapter: a firm, then any breach."""
        portfolio = self.subject.portfolio
        is_firm = bool(portfolio and portfolio.has_desks and not portfolio.parent)
        return not is_firm, not self.limits.breaches, self.urgency


class FullBook(NamedTuple):
    """A book that gets a chapter, with the rows to write it from."""

    brief: Brief
    rows: Sequence[StoredRow]


@dataclass
class Report:
    """A report's books. They are added one at a time, and only the most urgent keep their rows.

    Rows before `start` are not judged. They tell the early warning which violations are to leave.
    """

    start: dt.date | None = None
    briefs: dict[str, Brief] = field(default_factory=dict)
    portfolios: list[FullBook] = field(default_factory=list)
    assets: list[FullBook] = field(default_factory=list)
    scenarios: dict[str, list[ScenarioRecord]] = field(default_factory=dict)
    signoffs: list[Signoff] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    @property
    def in_full(self) -> list[FullBook]:
        return self.portfolios + self.assets

    def add(
        self, subject: ReportedBook, rows: Sequence[StoredRow], limits: Sequence[StoredLimit] = ()
    ) -> None:
        """Add a book with its rows, which are in order of date. They replace any that it had."""
        dates = [row.date for row in rows if row.official]
        rows = _since_last_target(rows)
        official = [row for row in rows if row.official]
        brief = _brief(subject, official, self.within(official))
        if brief.last and limits:
            start, is_old = self.start or dt.date.min, bool(subject.out_of_date)
            brief = brief._replace(limits=limit_history(limits, dates, start, is_old))
        self.briefs[subject.symbol] = brief
        alike = self.portfolios if brief.is_portfolio else self.assets
        alike[:] = [one for one in alike if one.brief.subject.symbol != subject.symbol]
        if brief.last:
            insort(alike, FullBook(brief, rows), key=attrgetter("brief.chapter_priority"))
            del alike[BOOKS_IN_FULL:]

    def tree(self) -> list[tuple[int, Brief]]:
        """List each portfolio with its depth. A parent precedes its desks, in name order."""
        left = {name: one for name, one in sorted(self.briefs.items()) if one.is_portfolio}
        desks: defaultdict[str | None, list[str]] = defaultdict(list)
        for name, brief in left.items():
            parent = brief.subject.portfolio.parent if brief.subject.portfolio else None
            desks[parent if parent in left else None].append(name)

        def branch(name: str, depth: int) -> Iterator[tuple[int, Brief]]:
            if name in left:
                yield depth, left.pop(name)
                for desk in desks[name]:
                    yield from branch(desk, depth + 1)

        # Any that no top leads to are in a circle of parents, and must not vanish.
        return [line for name in (*desks[None], *left) for line in branch(name, 0)]

    def within(self, rows: Sequence[StoredRow]) -> list[StoredRow]:
        return [row for row in rows if row.date >= (self.start or dt.date.min)]


class _OnDemand(dict[str, Outcome]):
    """Tests that run only when the verdict asks. Running all is slow for thousands of books."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def __missing__(self, name: str) -> Outcome:
        return TESTS[name](self._sample)


def _since_last_target(rows: Sequence[StoredRow]) -> Sequence[StoredRow]:
    """Official forecasts at two levels, or for two sides, can't be tested together."""
    targets = {row.date: (row.level, row.side) for row in rows if row.official}
    others = [date for date, target in targets.items() if target != targets[rows[-1].date]]
    if not others:
        return rows
    first = next(row.date for row in rows if row.date > others[-1])  # it is judged by an old VaR
    return [row for row in rows if row.date > first] or [row for row in rows if row.date == first]


def _brief(subject: ReportedBook, history: Sequence[StoredRow], rows: Sequence[StoredRow]) -> Brief:
    if not rows:
        status = "out_of_range" if subject.status == "ok" else subject.status
        return Brief(subject._replace(status=status))
    last, tested = rows[-1], [row for row in rows if row.var is not None]
    losses = loss_sign(last.side) * column(tested, "day_return")
    sample = Sample(losses, column(tested, "var"), column(tested, "etl"), 1 - last.level)
    found = faults(sample, _OnDemand(sample)) if tested else ()
    days = list(days_of(history, last.exposure is not None))
    broken = [day.date for day in days[-len(rows) :] if day.is_violation]
    counts, spells = (sample.days, sample.count), incomplete_spells(rows, subject.incomplete)
    return Brief(subject, rows[0].date, last, *counts, found, days[-1], broken, spells)
