"""Exceptions and their sign-off log, as tables and in words."""

from collections.abc import Iterator, Sequence

import click

from ...state.measures import MEASURE_WORDS
from ...state.store.queries.caveats import Caveat, UncheckedDays
from ...state.store.queries.signoffs import EXCEPTIONS, SIGNOFFS, Signoff, StoredException
from .caveats import caveats_in_words
from .figures import plural, with_unit
from .formats import emit
from .table import Field, print_table
from .views import legend, paragraph, plain, show_notes

_UNCHECKED_SHOWN = 10
_WHICH = (
    Field("symbol", "Book", plain),
    Field("date", "Date"),
    Field("what", "Exception"),
    Field("value", "Figure", right=True),
    Field("threshold", "Against", right=True),
)
_CAUSE, _NOTE = Field("cause", "Cause"), Field("note", "Note", plain)
_EXCEPTION_FIELDS = (
    *_WHICH,
    Field("state", "State"),
    _CAUSE,
    Field("signed_by", "Signed by", plain),
    _NOTE,
)
_LOG_FIELDS = (
    Field("number", "No.", right=True),
    Field("recorded_at", "Time (UTC)", "{:%Y-%m-%d %H:%M}".format),
    Field("by", "By", plain),
    Field("signed", "Did", lambda signed: "signed" if signed else "noted"),
    *_WHICH,
    _CAUSE,
    _NOTE,
)


def exception_name(one: StoredException | Signoff) -> str:
    if one.measure:
        return f"{MEASURE_WORDS[one.measure]} limit breach"
    return "violation" + " (front office)" * (isinstance(one, StoredException) and one.front_office)


def unchecked_in_words(found: Sequence[UncheckedDays], caveats: Sequence[Caveat]) -> Iterator[str]:
    """Say where an exception may have gone unseen."""
    yield from caveats_in_words(one._replace(incomplete=None) for one in caveats)
    for symbol, measure, days, first, last, cause in found[:_UNCHECKED_SHOWN]:
        what = f"The figures of {symbol} are incomplete"
        if measure:
            what = f"The {MEASURE_WORDS[measure]} limit of {symbol} is unmeasured"
        when = str(last) if days == 1 else f"{days:,} days from {first} to {last}"
        yield f"{what} on {when}. {cause}"
    if rest := {one.symbol for one in found[_UNCHECKED_SHOWN:]}:
        yield f"There are such days in {plural(len(rest), 'more portfolio')}. Name one to see them."


def show_exceptions(
    form: str, found: Sequence[StoredException], unchecked: Sequence[str], unsigned: bool
) -> None:
    """Print exceptions, or only the `unsigned`. `unchecked` says where others may be unseen."""
    if form != "table":
        emit(form, EXCEPTIONS.columns, [found], ())
        show_notes(f"Warning: {plain(text)}" for text in unchecked)
        return
    if not (found or unchecked):
        click.echo("Nothing awaits a signature." if unsigned else "There is no exception.")
        return
    if not found:
        none = "Nothing awaits a signature" if unsigned else "None is on record"
        click.echo(f"{none}, but an exception may have gone unseen.")
        paragraph(map(plain, unchecked))
        return
    print_table(_EXCEPTION_FIELDS, [list(map(_cells, found))])
    paragraph(["Others may have gone unseen.", *map(plain, unchecked)] if unchecked else ())
    legend(
        "A violation is a loss against that day's VaR. A breach is a figure against its limit, on "
        "the day that it went over."
        + " One that is restated has other figures than were signed, so sign it again."
        * any(one.state == "restated" for one in found)
    )


def show_signoffs(form: str, lines: Sequence[Signoff]) -> None:
    if form != "table":
        emit(form, SIGNOFFS.columns, [lines], ())
        return
    print_table(_LOG_FIELDS, [list(map(_cells, lines))])
    legend(
        "A later line about the same exception supersedes an earlier. Figures are as they stood "
        "when the line was written."
        + " An exception is gone if a restatement has since removed it."
        * any(not line.stands for line in lines)
    )


def show_new_line(form: str, line: Signoff) -> None:
    if form != "table":
        emit(form, SIGNOFFS.columns, [[line]], ())
        return
    figures = " against ".join(with_unit(one, line.unit) for one in (line.value, line.threshold))
    texts = (
        f"{line.by} {'signed off' if line.signed else 'noted'} the {exception_name(line)} of "
        f"{line.symbol} on {line.date}: {figures}.",
        line.cause and f"Cause: {line.cause}",
        line.note and f"Note: {line.note}",
        f"It is line {line.number:,} of the log, at {line.recorded_at:%Y-%m-%d %H:%M} UTC.",
    )
    click.echo("\n".join(map(plain, filter(None, texts))))


def _cells(one: StoredException | Signoff) -> dict[str, object]:
    return one._asdict() | {
        "what": exception_name(one) + " (gone)" * (isinstance(one, Signoff) and not one.stands),
        "value": with_unit(one.value, one.unit),
        "threshold": with_unit(one.threshold, one.unit),
    }
