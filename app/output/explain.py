"""A day's P&L by member and by class of factor, and the causes of the change in VaR."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import click
from msgspec import structs

from ...state.errors import InputError
from ...state.oversight import VarChange
from ...state.store.queries import Columns
from ...state.store.queries.rows import StoredRow
from .figures import in_column, unit_in_words, with_unit
from .formats import as_dicts, emit
from .stress import PNL_COLUMNS
from .table import Field, print_table
from .views import legend, paragraph, show_notes

VAR_CHANGE_COLUMNS: Columns = dict.fromkeys(VarChange.__struct_fields__, float)
_CLASSES = {
    "price": "Prices",
    "fx": "Exchange rates",
    "rate": "Interest rates",
    "spread": "Bonds' spreads",
    "volatility": "Volatilities",
    "time": "Time",
    "unexplained": "Unexplained",
}


class MemberDay(NamedTuple):
    member: str
    pnl: float


class Explanation(NamedTuple):
    row: StoredRow  # the day's official one
    unit: str
    pnl: float
    members: Sequence[MemberDay]  # those held at the close before, the worst first
    classes: Mapping[str, float] | None  # None if they were not asked for, or would not add up
    var_change: VarChange | None
    notes: Sequence[str]

    def lines(self, by_class: bool) -> Sequence[tuple[str, float]]:
        if not by_class:
            return self.members
        if self.classes is None:
            raise InputError(" ".join(self.notes))
        return list(self.classes.items())

    def as_plain(self) -> dict[str, Any]:
        """Return the answer as the HTTP API gives it."""
        return {
            "symbol": self.row.symbol,
            "date": self.row.date,
            "unit": self.unit,
            "pnl": self.pnl,
            "members": as_dicts(PNL_COLUMNS, self.members),
            "classes": self.classes,
            "var_change": self.var_change and structs.asdict(self.var_change),
            "notes": self.notes,
        }


def show_explanation(form: str, day: Explanation, only_var: bool, by_class: bool) -> None:
    if form != "table" and not only_var:
        emit(form, PNL_COLUMNS, [day.lines(by_class)], ())
        show_notes(day.notes)
        return
    if only_var and not day.var_change:
        raise InputError(_no_split(day))
    if day.var_change and form != "table":
        emit(form, VAR_CHANGE_COLUMNS, [[structs.astuple(day.var_change)]], ())
        show_notes(day.notes)
        return
    click.echo(f"{day.row.symbol} on {day.row.date}{unit_in_words(day.unit)}")
    if not only_var:
        _show_pnl(day, by_class)
    if day.var_change:
        _show_var_change(day, day.var_change)
    else:
        paragraph([_no_split(day)])
    paragraph(day.notes)
    legend(
        "The P&L is that of the positions held at the close before, so the day's trades are not "
        "in it. "
        * (not only_var)
        + "Time passes first, and each class then moves alone. What they do together is "
        "unexplained. "
        * bool(day.classes)
        + "Market moves are the day's prices and its refit. Model is new settings, or an "
        "upgrade." * bool(day.var_change)
    )


def _show_pnl(day: Explanation, only_classes: bool) -> None:
    if not day.members:
        paragraph(["It held nothing at the close before, so it made no P&L."])
        return
    show = in_column(day.unit, (one.pnl for one in day.members))
    tables: dict[str, Sequence[tuple[str, float]]] = {} if only_classes else {"Member": day.members}
    if day.classes or only_classes:
        tables["Cause"] = [(_CLASSES[name], pnl) for name, pnl in day.lines(True)]
    for title, lines in tables.items():
        fields = (Field("member", title), Field("pnl", "P&L", show, right=True))
        click.echo()
        print_table(fields, [as_dicts(PNL_COLUMNS, [*lines, ("Total", day.pnl)])])
    row, said = day.row, []
    if var := row.var if day.unit == "fraction" else row.var_amount:
        verdict = "exceeded" if row.violation else "stayed within"
        ending = ", so it is a violation" * bool(row.violation)
        said.append(f"The day {verdict} its VaR of {with_unit(var, day.unit)}{ending}.")
    if row.actual_pnl is not None:
        ending = ", which is a violation" * bool(row.actual_violation)
        said.append(f"The front office's P&L was {with_unit(row.actual_pnl, day.unit)}{ending}.")
    paragraph(said)


def _show_var_change(day: Explanation, change: VarChange) -> None:
    ends = (change.previous_var, change.next_var)
    plain, signed = (in_column(day.unit, ends, signed) for signed in (False, True))
    lines = {
        f"For {day.row.date}": plain(change.previous_var),
        "  Trades": signed(change.trades),
        "  Market moves": signed(change.market),
        "  Model": signed(change.model_change),
        "  Total change": signed(change.next_var - change.previous_var),
        "For the next trading day": plain(change.next_var),
    }
    click.echo()
    print_table(
        (Field("step", "Change in VaR"), Field("var", "VaR", right=True)),
        [[{"step": step, "var": text} for step, text in lines.items()]],
    )


def _no_split(day: Explanation) -> str:
    name, date = day.row.symbol, day.row.date
    if day.row.var is None or (day.row.backtest_days or 0) <= 1:
        return f"{name} had no VaR before {date}, so there is no change to split."
    return (
        f"The change in VaR on {date} has no split, as the day before had no VaR or the day was "
        f"stored without one. `riskmon rebuild {name}` adds it, and restates the rows."
    )
