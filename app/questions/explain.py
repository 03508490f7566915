"""Why a portfolio made what it did on a day, and why its VaR changed."""

import datetime as dt
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from ...state.errors import InputError
from ...state.oversight import VarChange
from ...state.portfolio.day_pnl import UNEXPLAINED, pnl_by_class
from ...state.records import loss_sign
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import STATUS
from ...state.store.queries.oversight import MEMBER_PNL, VAR_CHANGES
from ...state.store.queries.rows import ROWS, StoredRow
from ..monitor.access import firm_reader, kept_open, read_all
from ..monitor.portfolios import no_forecast, no_such_day, stored_portfolio
from ..output.explain import Explanation, MemberDay
from ..output.portfolios import incomplete_notes, out_of_date_notes
from .holdings import day_of
from .requests import Question

_LONGEST_PAUSE = dt.timedelta(31)  # in which the day before is sought among the rows
_ROUNDING = 1e-9  # of the gross exposure


class ExplainRequest(Question[Explanation], frozen=True):
    """A day's P&L by member and by class of factor, and the causes of the change in VaR."""

    route: ClassVar[str] = "explain"

    date: Annotated[dt.date | None, Meta(description="The day. The default is the latest.")] = None
    by_class: bool = True  # False saves reading the positions and the closes

    def answer(self, db: Path | Store, settings: Settings) -> Explanation:
        name, date = self.symbol, self.date
        with kept_open(db) as source:
            portfolio = stored_portfolio(source, name).portfolio()
            (book,) = read_all(source, STATUS, Selection((name,)))
            if date is None and book.next_var is None:
                raise no_forecast(name)
            row = _row_of(source, name, date or book.date)
            day = Selection((name,), start=row.date, end=row.date)
            members = [MemberDay(one.member, one.pnl) for one in read_all(source, MEMBER_PNL, day)]
            pnl, notes = row.pnl if portfolio.in_money else row.day_return, []
            if not members and (row.day_return or pnl is None):
                raise InputError(
                    f"{row.date} is stored without the P&L of each member. Run `riskmon rebuild "
                    f"{name}`, which adds it and restates the rows."
                )
            if pnl is None:
                pnl = math.fsum(one.pnl for one in members)
            classes = None
            if self.by_class:
                classes = _by_class(source, row, members, pnl)
                notes += [_no_classes(row)] * (classes is None)
            changes = [
                VarChange(one.previous_var, one.market, one.trades, one.model_change, one.next_var)
                for one in read_all(source, VAR_CHANGES, day)
            ]
        members.sort(key=lambda one: -loss_sign(row.side) * one.pnl)
        notes += (*out_of_date_notes(book), *incomplete_notes(row))
        return Explanation(
            row, portfolio.unit, pnl, members, classes, next(iter(changes), None), notes
        )


def _by_class(
    db: Path | Store, row: StoredRow, members: Sequence[MemberDay], pnl: float
) -> dict[str, float] | None:
    """Split the P&L, or return None if some member's parts don't add up to what was published."""
    if not members:
        return {}
    name, firm, start = row.symbol, firm_reader(db).firm([row.symbol]), row.date - _LONGEST_PAUSE
    earlier = Selection((name,), official=True, start=start, end=row.date - dt.timedelta(1))
    after = max([start, *(one.date for one in read_all(db, ROWS, earlier))])
    if not ((day := day_of(firm, name, after, row.date)) and day.before):
        return None
    parts = pnl_by_class(day.before, row.date)
    gaps = dict(zip(day.before.basket.members, np.sum([*parts.values()], axis=0), strict=True))
    for member, published in members:
        gaps[member] = gaps.get(member, 0.0) - published
    if max(map(abs, gaps.values())) > _ROUNDING * max(day.before.base, 1.0):
        return None
    classes = {
        key: math.fsum(own.tolist()) + 0.0 for key, own in parts.items() if key != UNEXPLAINED
    }
    return classes | {UNEXPLAINED: pnl - math.fsum(classes.values()) + 0.0}


def _no_classes(row: StoredRow) -> str:
    return (
        f"The P&L of {row.date} has no split by class, as none would add up to what was published. "
        "That day is stored in log returns, or has yet to be restated. `riskmon rebuild "
        f"{row.symbol}` works it out afresh."
    )


def _row_of(db: Path | Store, name: str, date: dt.date) -> StoredRow:
    for row in read_all(db, ROWS, Selection((name,), official=True, start=date, end=date)):
        return row
    raise no_such_day(db, name, date)
