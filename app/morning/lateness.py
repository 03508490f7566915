"""What is late or missing from a morning's figures, in sentences, the gravest first."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...state import calendars
from ...state.flags import members_by_flag
from ...state.measures import MEASURE_WORDS
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.morning import AssetDay
from ...state.store.queries.oversight import ShownLimit, StoredStress
from ..output.caveats import has_caveat
from ..output.curves import curve_troubles
from ..output.figures import first_names, plural
from ..output.flags import meaning
from .completion import Completion

_DAY = dt.timedelta(1)
_NAMES_SHOWN, _NAME_LENGTH = 3, 32
_LATE_FLAGS = ("carried", "member_held", "unpriced", "suspect_history")


def short(name: str) -> str:
    return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…"


def some(names: Iterable[str]) -> str:
    """Name the first few, and count the rest."""
    return first_names([short(name) for name in dict.fromkeys(names)], _NAMES_SHOWN)


def of_the_day(completion: Completion, date: dt.date, through: dt.date) -> Iterator[str]:
    """Say so if a market has traded after the report's `date`, up to `through`."""
    used = {completion.calendar(s) for s, book in completion.books.items() if not book.is_portfolio}
    used |= {completion.calendar(curve.pattern) for curve in completion.curves}
    # One asset that trades at weekends must not make every Monday's report late.
    if any(calendars.missed_closes(one, date, through + _DAY) for one in used - {None} or used):
        age = plural((through - date).days, "day")
        yield f"There are no figures after {date}, which is {age} before {through}."


def of_portfolios(
    completion: Completion, lines: Sequence[FirmLine], date: dt.date, through: dt.date
) -> tuple[set[str], list[str]]:
    """Return the portfolios that owe figures for `date`, and sentences on all that wait."""
    complete = completion.of_portfolios()
    behind = {symbol for symbol, day in complete.items() if day < date}
    waiting = [
        book
        for book in completion.portfolios
        if book.awaited and (book.awaited_date or date) <= max(date, through)
    ]
    notes = []
    if waiting:
        first = min(book.awaited_date or date for book in waiting)
        members = some(name for book in waiting for name in (book.awaited or "").split(";"))
        books = some(book.symbol for book in waiting)
        notes.append(f"No figures from {first} for {books}: waiting for closes of {members}.")
    named = {book.symbol for book in waiting}
    if silent := sorted(behind - named):
        notes.append(f"No figures of {date} for {some(silent)}, so older ones are shown.")
    if empty := [line.symbol for line in lines if not line.date and line.symbol not in named]:
        notes.append(f"No VaR for {some(empty)}: too little history, or nothing that moves.")
    return behind, notes


def of_members(
    completion: Completion,
    lines: Sequence[FirmLine],
    assets: Sequence[AssetDay],
    date: dt.date,
) -> Iterator[str]:
    """Name the closes that are missing or in doubt. A market's known holiday is not missing."""
    found: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
    for line in lines:
        flags = members_by_flag(line.flags)
        for flag, members in flags.items():
            for member in members:
                calendar = completion.calendar(member)
                if flag != "incomplete" and member in flags.get("incomplete", ()):
                    continue  # the cause of the incomplete day names it
                if not (flag == "carried" and calendars.is_closed(calendar, line.date or date)):
                    found[flag].append((member, line.symbol))
    for flag in _LATE_FLAGS:
        if found[flag]:
            names, books = zip(*found[flag], strict=True)
            text = meaning(flag, [short(name) for name in dict.fromkeys(names)])
            yield f"{text[0].upper()}{text[1:]} (in {some(books)})."
    named = {
        member for flag in ("incomplete", "carried", "member_held") for member, _ in found[flag]
    }
    named |= {name for book in completion.portfolios for name in (book.awaited or "").split(";")}
    statuses = {name: book.status for name, book in completion.books.items()}
    named |= {name for name, status in statuses.items() if status in ("worthless", "constant")}
    if late := [
        one.symbol
        for one in assets
        if one.symbol not in named
        and calendars.missed_closes(completion.calendar(one.symbol), one.date, date + _DAY)
    ]:
        yield f"No figures of {date} for {plural(len(late), 'asset')}: {some(late)}."
    if not lines and (new := [name for name, one in statuses.items() if one == "warming_up"]):
        yield f"No VaR for {some(new)}: too little history."
    if doubted := [one.symbol for one in assets if "suspect_" in one.flags]:
        yield f"A suspect move weighs on {some(doubted)}. `riskmon status` names it."
    old = {line.symbol for line in lines if line.out_of_date}
    if pending := [
        name for name, book in completion.books.items() if book.pending_closes and name not in old
    ]:
        yield f"Corrections have yet to be applied to {some(pending)}."


def of_curves(completion: Completion, date: dt.date) -> Iterator[str]:
    """Name the late curves. One is late only if all its nodes are, as a tenor may have ended."""
    for curve in completion.curves:
        if calendars.missed_closes(completion.calendar(curve.pattern), curve.date, date + _DAY):
            yield f"No quotes of {short(curve.symbol)} after {curve.date}."
    yield from curve_troubles(completion.curves)


def of_oversight(
    lines: Sequence[FirmLine], limits: Sequence[ShownLimit], stresses: Sequence[StoredStress]
) -> Iterator[str]:
    """Name the unmeasured limits and the scenarios that have no figure."""
    explained = {line.symbol for line in lines if has_caveat(line)}
    by_cause: defaultdict[tuple[str, str | None], list[str]] = defaultdict(list)
    for one in limits:
        if one.state == "unmeasured" and one.symbol not in explained:
            by_cause[one.measure, one.cause].append(one.symbol)
    for (measure, cause), names in by_cause.items():
        yield f"The {MEASURE_WORDS[measure]} limit of {some(names)} is not measured. {cause}"
    lacking: defaultdict[str, list[StoredStress]] = defaultdict(list)
    for stress in stresses:
        if unknown := members_by_flag(stress.flags).get("unknown_symbol"):
            lacking[f"that shock {some(unknown)}, which has no price"].append(stress)
        elif stress.pnl is None:
            lacking["without the history for a figure"].append(stress)
    for why, own in lacking.items():
        scenarios, books = some(one.scenario for one in own), some(one.symbol for one in own)
        yield f"Scenarios {why}: {scenarios} (in {books})."
