"""Limits as people read them: a table of their use, and sentences on those in trouble."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from ...state.measures import MEASURE_WORDS, MEASURES
from ...state.store.queries.standings import STANDINGS, LimitLine
from .caveats import Figures
from .figures import currency_of, first_names, in_column, plural, share, with_unit
from .formats import emit
from .table import Field, print_table, styled
from .views import legend, paragraph, plain, show_notes

_COLOURS = {"breach": "red", "warning": "yellow", "unmeasured": "yellow"}
_TROUBLES_SHOWN = 10
MEASURE_FIELD = Field("measure", "Limit on", lambda measure: MEASURES[measure].title)


def coloured(text: str, state: str | None) -> str:
    colour = _COLOURS.get(state or "")
    return styled(text, fg=colour, bold=True) if colour else text


def show_limits(
    form: str, lines: Sequence[LimitLine], is_range: bool, notes: Sequence[str]
) -> None:
    """Print limits. A range of days has each line's date, and one day has the date of `since`."""
    if form != "table":
        emit(form, STANDINGS.columns, [lines], ())
        show_notes(notes)
        return
    latest = max(line.date for line in lines)
    fields = [Field("symbol", "Portfolio"), *[Field("date", "Date")] * is_range]
    fields += (
        MEASURE_FIELD,
        Field("value", "Figure", right=True),
        Field("limit", "Limit", right=True),
        *[Field("currency", "In")] * any(currency_of(line.unit) for line in lines),
        Field("utilisation", "Used", share, right=True),
        Field("state", "State", lambda state: coloured(state, state)),
        *[Field("since", "Since")] * (not is_range),
    )
    if not is_range:
        click.echo(f"Limits at the close of {latest}\n")
    print_table(fields, [list(map(_cells, lines))])
    behind = {line.symbol: line.date for line in lines if not is_range and line.date < latest}
    dates = (f"{name} is shown at its last close, {day}." for name, day in behind.items())
    paragraph([*_causes(lines), *dates, *notes])
    levels = " or ".join(f"{100 * one:g}%" for one in sorted({line.warning for line in lines}))
    legends = dict.fromkeys(MEASURES[line.measure].legend for line in lines)
    legend(
        f"A warning starts at {levels} of the limit, and a breach above 100%. VaR, ETL and charge "
        "are for the trading day after the close."
        + "".join(f" {text}" for text in legends if text)
        + " An unmeasured limit has no figure to rely on, and may be in breach."
        * any(line.state == "unmeasured" for line in lines)
    )


def troubles_in_words(lines: Sequence[LimitLine], books: Iterable[Figures]) -> Iterator[str]:
    """Name each breach, warning and unmeasured limit, but not the `books`' own causes."""
    troubled = [line for line in lines if line.state in ("breach", "warning")]
    troubled.sort(key=lambda line: -(line.utilisation or 0))
    for line in troubled[:_TROUBLES_SHOWN]:
        figures = (with_unit(one or 0.0, line.unit) for one in (line.value, line.limit))
        label, place = ("Breach", "over") if line.state == "breach" else ("Warning", "near")
        yield (
            f"{label}: {line.symbol} has been {place} its {MEASURE_WORDS[line.measure]} limit "
            f"since {line.since}, and is at {' of '.join(figures)} "
            f"({share(line.utilisation or 0)})."
        )
    if rest := troubled[_TROUBLES_SHOWN:]:
        yield f"`riskmon limits` shows {len(rest):,} more that are over or near their limit."
    said = {cause for book in books for cause in (book.incomplete, book.out_of_date)}
    unmeasured = [line for line in lines if line.state == "unmeasured"]
    if explained := [line for line in unmeasured if line.cause in said]:
        yield f"Unmeasured: {_which(explained)}."
    yield from _causes([line for line in unmeasured if line.cause not in said])


def _causes(lines: Sequence[LimitLine]) -> Iterator[str]:
    """Say why limits are unmeasured, or why a breach's figure is in doubt, newest first."""
    alike: defaultdict[tuple[bool, str], list[LimitLine]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: line.date, reverse=True):
        if line.cause:
            alike[line.state == "breach", line.cause].append(line)
    for (is_breach, cause), own in list(alike.items())[:_TROUBLES_SHOWN]:
        label = "In breach, by a figure that is in doubt" if is_breach else "Unmeasured"
        yield plain(f"{label}: {_which(own)}. {cause}")
    if (more := len(alike) - _TROUBLES_SHOWN) > 0:
        yield f"`riskmon limits --format csv` has {plural(more, 'more cause')}."


def _which(lines: Sequence[LimitLine]) -> str:
    """Name limits, as in "the VaR limit of DESK" or "3 limits of DESK, FIRM"."""
    limits = {(line.symbol, line.measure) for line in lines}
    measure = MEASURE_WORDS[lines[0].measure]
    what = f"the {measure} limit" if len(limits) == 1 else plural(len(limits), "limit")
    return f"{what} of {first_names(sorted({line.symbol for line in lines}))}"


def _cells(line: LimitLine) -> dict[str, Any]:
    show = in_column(line.unit, (line.value, line.limit))
    figures = {"value": None if line.value is None else show(line.value), "limit": show(line.limit)}
    return line._asdict() | figures | {"currency": currency_of(line.unit) or ""}
