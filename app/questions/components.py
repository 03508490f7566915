"""Each member's and each desk's part in a stored portfolio's VaR and ETL."""

import datetime as dt
from pathlib import Path
from typing import NamedTuple

from ...state.errors import Argument, InputError
from ...state.portfolio.definition import Definition
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.portfolios import (
    COMPONENTS,
    CORRELATIONS,
    DESKS,
    ChildRisk,
    MemberPair,
    MemberRisk,
)
from ...state.store.queries.rows import ROWS, StoredRow
from ..monitor.access import kept_open, read_all
from ..monitor.limits import incomplete_warnings
from ..monitor.portfolios import no_forecast, stored_portfolio
from ..output.portfolios import incomplete_notes
from .requests import Question


class Components(NamedTuple):
    portfolio: Definition
    row: StoredRow  # the official one of that close
    members: list[MemberRisk]
    desks: list[ChildRisk]
    correlations: list[MemberPair]  # if they were asked for
    notes: list[str]


class ComponentsRequest(Question[Components], frozen=True):
    """The split at one close. It has no route of its own, as its tables are listings."""

    date: dt.date | None = None
    correlations: bool = False
    desks: bool = False  # whether it must have any

    def answer(self, db: Path | Store, settings: Settings) -> Components:
        name = self.symbol
        with kept_open(db) as source:
            portfolio = stored_portfolio(source, name).portfolio()
            members = _members_on(source, name, None if self.correlations else self.date)
            day = members[0].date
            (row,) = read_all(source, ROWS, Selection((name,), official=True, start=day, end=day))
            desks = read_all(source, DESKS, Selection((name,), start=day, end=day))
            pairs = read_all(source, CORRELATIONS, Selection((name,))) if self.correlations else []
            notes = incomplete_notes(row) if self.date else incomplete_warnings(source, [name])
        if self.date not in (None, day):
            cause = f"Only the correlations of {day} are kept."
            raise InputError(cause, " Leave out ", Argument("date"), ".")
        if self.desks and not desks:
            raise InputError(f"{name} has no children. Leave out ", Argument("desks"), ".")
        return Components(portfolio, row, members, desks, pairs, notes)


def _members_on(db: Path | Store, name: str, date: dt.date | None) -> list[MemberRisk]:
    if found := read_all(db, COMPONENTS, Selection((name,), start=date, end=date)):
        return found
    if latest := date and read_all(db, COMPONENTS, Selection((name,))):
        raise InputError(f"{name!r} has no forecast on {date}. Its latest is of {latest[0].date}.")
    raise no_forecast(name)
