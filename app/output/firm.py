"""The firm and its desks as a tree."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from ...state.measures import MEASURES
from ...state.store.queries.firm import FIRM, FirmLine
from ...state.store.queries.standings import LimitLine
from .caveats import MARK_LEGEND, caveats_in_words, has_caveat, marks
from .figures import currency_of, in_column, share, with_unit
from .flags import suspect_moves
from .formats import emit
from .limits import coloured, troubles_in_words
from .table import Field, marked, print_table, zone
from .views import legend, paragraph, plain, show_notes, status_in_words


def show_firm(form: str, lines: Sequence[FirmLine], limits: Sequence[LimitLine]) -> None:
    if form != "table":
        emit(form, FIRM.columns, [lines], ())
        show_notes(f"Warning: {plain(text)}" for text in caveats_in_words(lines))
        return
    if latest := max((line.date for line in lines if line.date), default=None):
        click.echo(f"At the close of {latest}. VaR is for the next trading day.\n")
    fields = (
        Field("symbol", "Portfolio"),
        *[Field("currency", "In")] * any(currency_of(line.unit) for line in lines),
        Field("next_var", "VaR", right=True, marked=True),
        Field("var_change", "Change", right=True),
        Field("pnl", "P&L", right=True, marked=True),
        Field("used", "Limit used"),
        marked(zone("zone", "Zone")),
    )
    print_table(fields, [list(map(_cells, lines, marks(lines)))])
    notes = (one for line in lines for one in _notes(line, latest))
    paragraph([*map(plain, caveats_in_words(lines)), *troubles_in_words(limits, lines), *notes])
    levels = " or ".join(sorted({f"{100 * line.level:g}%" for line in lines if line.level}))
    legend(
        f"VaR is at {levels}. "
        * bool(levels)
        + "Change is since the close before, and P&L is the day's. Of several limits, the one that "
        "is most used is shown"
        + ", but an unmeasured one before any that is ok" * any(line.unmeasured for line in lines)
        + ". `riskmon explain PORTFOLIO` gives the causes."
        + MARK_LEGEND * any(map(has_caveat, lines))
    )


def _cells(line: FirmLine, mark: str) -> dict[str, Any]:
    figures = {key: getattr(line, key) for key in ("next_var", "var_change", "pnl")}
    cells: dict[str, Any] = {
        key: None
        if one is None
        else in_column(line.unit, figures.values(), key == "var_change")(one)
        for key, one in figures.items()
    }
    used = None
    if line.measure:
        used = "unmeasured" if line.utilisation is None else share(line.utilisation)
        used = coloured(f"{used:>6} {MEASURES[line.measure].title}", line.limit_state)
    name, currency = "  " * line.depth + line.symbol, currency_of(line.unit) or ""
    cells |= {"symbol": name, "currency": currency, "used": used}
    return cells | {"zone": line.zone, "mark": mark}


def _notes(line: FirmLine, latest: object) -> Iterator[str]:
    name = line.symbol
    if line.date is None:
        yield f"{name}: {status_in_words(line.status)}."
        return
    if line.violation:
        var = "" if line.var is None else f" of {with_unit(line.var, line.unit)}"
        is_own = line.var is None or abs(line.pnl or 0.0) > line.var
        loss = "loss" if is_own else "loss by the front office's P&L"
        yield f"Violation: the {loss} of {name} on {line.date} exceeded its VaR{var}."
    if line.date != latest:
        yield f"{name} is shown at its last close, {line.date}."
    yield from suspect_moves(name, line.date, line.flags or "")
