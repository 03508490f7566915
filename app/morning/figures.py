"""All that a morning report says, read from a store."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...state.errors import InputError
from ...state.store.queries import Query, Selection
from ...state.store.queries.books import LAST_CLOSES
from ...state.store.queries.caveats import CAVEATS
from ...state.store.queries.events import RECENT_DAYS
from ...state.store.queries.firm import FIRM, FirmLine
from ...state.store.queries.morning import ASSET_DAYS, AssetDay
from ...state.store.queries.oversight import (
    MEMBER_PNL,
    SHOWN_LIMITS,
    STRESSES,
    ShownLimit,
    StoredStress,
)
from ...state.store.queries.portfolios import COMPONENTS
from ...state.store.queries.registry import R
from ...state.store.queries.rejects import REJECTS_BY_TIME
from ...state.store.queries.signoffs import EXCEPTIONS, StoredException
from ..output.caveats import Figures, caveats_in_words, has_caveat
from ..output.figures import plural
from . import Reader, lateness
from .completion import Completion

_REJECT_DAYS = 4  # so that Monday's report has Friday's


class Contribution(NamedTuple):
    """A member's part in its portfolio's next VaR, and in the P&L of `date`."""

    symbol: str
    date: dt.date
    member: str
    unit: str
    value: float | None  # of the position at that close; None if it was sold that day
    var: float | None
    share: float | None  # of the portfolio's VaR
    pnl: float | None


class Morning(NamedTuple):
    """A morning report's figures. Each portfolio's are of its own last close up to `date`."""

    date: dt.date
    late: list[str]  # sentences
    behind: set[str]  # the portfolios whose figures of `date` are still to come
    caveats: list[Figures]  # the books whose figures are incomplete or out of date
    lines: list[FirmLine]
    limits: list[ShownLimit]  # the most used first
    breached_since: dict[tuple[str, str | None], dt.date]  # by portfolio and measure
    stresses: list[StoredStress]
    contributions: list[Contribution]  # by portfolio, the largest first
    unsigned: list[StoredException]  # the portfolios' and then recent ones of assets
    assets: list[AssetDay]

    @property
    def to_sign(self) -> list[StoredException]:
        """The unsigned exceptions of portfolios. Those of assets may be thousands."""
        return [one for one in self.unsigned if one.is_portfolio or not self.lines]

    def limits_in(self, state: str) -> list[ShownLimit]:
        return [one for one in self.limits if one.state == state]


def read_morning(read: Reader, calendars: Mapping[str, str], asked: dt.date | None) -> Morning:
    """Read the report on the last close up to the date `asked`, or else on the newest."""
    today = dt.datetime.now(dt.UTC).date()
    asked = asked and min(asked, today + dt.timedelta(1))
    lines = read(FIRM, Selection(end=asked))
    assets = read(ASSET_DAYS, Selection(end=asked))
    dates = [line.date for line in lines if line.date] or [one.date for one in assets]
    if not dates:
        cure = f"by {asked}. Give a later date" if asked else "yet. Ingest more closes"
        raise InputError(f"No book has a VaR {cure}.")
    date = max(dates)
    if any(one.date > date for one in assets):
        assets = read(ASSET_DAYS, Selection(end=date))
    limits = sorted(_of_lines(read, SHOWN_LIMITS, lines), key=lambda one: -(one.utilisation or 0))
    stresses = _of_lines(read, STRESSES, lines)
    symbols = tuple(line.symbol for line in lines)
    exceptions = read(EXCEPTIONS, Selection(symbols, end=date)) if symbols else []
    recent = read(EXCEPTIONS, Selection(start=date - dt.timedelta(RECENT_DAYS - 1), end=date))
    newest_first = [*reversed(exceptions), *(one for one in recent[::-1] if not one.is_portfolio)]

    completion = Completion(read, calendars)
    is_sample = any(book.is_sample for book in read(LAST_CLOSES, Selection(limit=1)))
    through = asked or (date if is_sample else today - dt.timedelta(1))
    behind, waiting = lateness.of_portfolios(completion, lines, date, asked or dt.date.max)
    own = {one.symbol for one in assets}
    caveats: list[Figures] = [*filter(has_caveat, lines)]
    caveats += (one for one in read(CAVEATS, Selection()) if one.symbol in own)
    late = [
        *caveats_in_words(caveats, None),
        *lateness.of_the_day(completion, date, through),
        *waiting,
        *lateness.of_members(completion, lines, assets, date),
        *lateness.of_curves(completion, date),
        *lateness.of_oversight(lines, limits, stresses),
        *_rejects(read, asked or today),
    ]
    return Morning(
        date=date,
        late=late,
        behind=behind,
        caveats=caveats,
        lines=lines,
        limits=limits,
        breached_since={(one.symbol, one.measure): one.date for one in exceptions if one.measure},
        stresses=stresses,
        contributions=_contributions(read, lines),
        unsigned=[one for one in newest_first if one.state != "signed"],
        assets=assets,
    )


def _of_lines(read: Reader, query: Query[R], lines: Sequence[FirmLine]) -> list[R]:
    """Read a daily table for each portfolio on the date of its own line."""
    by_date = defaultdict(list)
    for line in lines:
        if line.date:
            by_date[line.date].append(line.symbol)
    selections = (Selection(tuple(own), start=day, end=day) for day, own in by_date.items())
    return [record for selection in selections for record in read(query, selection)]


def _contributions(read: Reader, lines: Sequence[FirmLine]) -> list[Contribution]:
    by_name = {line.symbol: line for line in lines}
    made = {(one.symbol, one.member): one for one in _of_lines(read, MEMBER_PNL, lines)}
    found = []
    for part in _of_lines(read, COMPONENTS, lines):
        line, day = by_name[part.symbol], made.pop((part.symbol, part.member), None)
        scale = 1.0 if part.exposure is None else part.exposure
        var = None if part.var is None else part.var * scale
        share = var / line.next_var if var is not None and line.next_var else None
        figures = (part.weight * scale, var, share, day.pnl if day else None)
        found.append(Contribution(part.symbol, part.date, part.member, line.unit, *figures))
    for sold in made.values():
        which = (sold.symbol, sold.date, sold.member, sold.unit)
        found.append(Contribution(*which, None, None, None, sold.pnl))
    return sorted(found, key=lambda one: (by_name[one.symbol].place, -(one.var or 0), one.member))


def _rejects(read: Reader, day: dt.date) -> list[str]:
    """Count the inputs that were refused in the days up to `day`, and are not yet cured."""
    since = dt.datetime.combine(day - dt.timedelta(_REJECT_DAYS), dt.time.max)
    writes = read(REJECTS_BY_TIME, Selection(recorded_after=since))
    if total := sum(write.total for write in writes if write.recorded_at.date() <= day):
        count = plural(total, "input")
        return [f"{count} rejected in the last {_REJECT_DAYS} days. See `riskmon rejects`."]
    return []
