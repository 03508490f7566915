"""What a command has changed in the record, in words."""

import datetime as dt
from collections.abc import Iterator, Sequence

from ...state.store.queries.changes import LoggedChange, Restatement
from .figures import first_names, plural
from .table import Field
from .views import plain, wrapped


def change_date(date: dt.date) -> str:
    """A record without a date holds from the start, as an opening list does."""
    return "opening" if date == dt.date.min else str(date)


CHANGE_FIELDS = (
    Field("symbol", "Symbol"),
    Field("date", "Date", change_date),
    Field("recorded_at", "Recorded (UTC)", "{:%Y-%m-%d %H:%M}".format),
    Field("superseded_at", "Superseded", "{:%Y-%m-%d %H:%M}".format),
    Field("description", "Change", lambda text: plain(text).replace("; ", ";\n"), is_prose=True),
)
_BOOKS_SHOWN = _CHANGES_SHOWN = 20
_PREPOSITIONS = {"withdrawal": "on", "list": "on", "pnl": "on", "rename": "until"}  # else "from"


def restated_in_words(books: Sequence[Restatement]) -> str:
    """Describe the restatements. Every book whose zone has moved is named, however many."""
    if not books:
        return "No published row changed."
    ranked = sorted(books, key=lambda one: (one.zone == one.zone_before, not _violations(one)))
    moved = sum(one.zone != one.zone_before for one in books)
    shown, rest = ranked[: max(moved, _BOOKS_SHOWN)], ranked[max(moved, _BOOKS_SHOWN) :]
    rows = plural(sum(one.rows for one in books), "row")
    lines = [f"Restated {rows} of {plural(len(books), 'book')}:"]
    lines += (wrapped(f"- {one.symbol}: {'; '.join(_facts(one))}.") for one in shown)
    if rest:
        lines.append(
            f"- {len(rest):,} more, each in the zone that it had. See `riskmon export --revisions`."
        )
    return "\n".join(lines)


def changes_in_words(changes: Sequence[LoggedChange]) -> Iterator[str]:
    """Write one line for all the books that have had the same change."""
    alike: dict[str, list[str]] = {}
    for one in changes:
        alike.setdefault(f"{_when(one)}: {one.description}", []).append(one.symbol)
    for what, symbols in list(alike.items())[:_CHANGES_SHOWN]:
        yield wrapped(plain(f"{first_names(symbols)} {what}."))
    if (more := len(alike) - _CHANGES_SHOWN) > 0:
        yield f"`riskmon changes` lists {more:,} more."


def _when(change: LoggedChange) -> str:
    preposition = _PREPOSITIONS.get(change.kind, "from")
    if change.date == dt.date.min:
        return "from the start" if preposition == "from" else "at its opening"
    return f"{preposition} {change.date}"


def _violations(book: Restatement) -> list[str]:
    counts = {"added": book.violations_added, "removed": book.violations_removed}
    return [f"{plural(count, 'violation')} {how}" for how, count in counts.items() if count]


def _facts(book: Restatement) -> Iterator[str]:
    first, last = book.first_date, book.last_date
    yield plural(book.rows, "row") + (f" on {first}" if first == last else f", {first} to {last}")
    yield " and ".join(_violations(book)) or "the same violations"
    if book.zone is None:
        yield "no row is left"
        return
    if book.violations_250 != book.violations_250_before:
        yield f"now {book.violations_250} in 250 days, was {book.violations_250_before}"
    yield (
        f"still {book.zone}"
        if book.zone == book.zone_before
        else f"now {book.zone}, was {book.zone_before}"
    )
