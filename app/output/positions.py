"""A portfolio's values and sensitivities, for people and for programs."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import click

from ...state.store.queries.records import columns_of
from .figures import in_column, quantity_text, unit_in_words
from .formats import as_dicts, emit
from .table import Field, print_table
from .views import legend, paragraph, show_notes

_TITLES = {
    "value": "Value",
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega",
    "theta": "Theta",
    "dv01": "DV01",
}
_LEGENDS = {
    "member": "Delta is for 1% of the underlying, and gamma the change in delta for that 1%. Vega "
    "is for a point of volatility, theta for a calendar day, and DV01 for a rise of a basis point "
    "in all quotes. --by factor gives DV01 by tenor.",
    "factor": "Each is the P&L of a rise in that factor alone: of 1% for delta, of a point for "
    "vega, and of a basis point for a rate or a bond's spread.",
}


class AsHeld(NamedTuple):
    """The portfolio that a question is about, and the close at which it is valued."""

    symbol: str
    date: dt.date
    unit: str
    side: str
    incomplete: str | None  # why some can't be valued, and are left out

    def as_plain(self) -> dict[str, Any]:
        return {key: one for key, one in self._asdict().items() if key != "side"}

    def __str__(self) -> str:
        return f"{self.symbol} as held at the close of {self.date}{unit_in_words(self.unit)}"


class PositionLine(NamedTuple):
    """The figures of a member or a factor. One that is unknown or does not apply is None."""

    member: str
    kind: str
    quantity: float | None = None
    value: float | None = None
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    dv01: float | None = None


POSITION_COLUMNS = columns_of(PositionLine)


class Positions(NamedTuple):
    held: AsHeld
    by: str  # member or factor
    lines: Sequence[PositionLine]
    causes: Mapping[str, str]  # by member, why it can't be valued
    notes: Sequence[str]

    def as_plain(self) -> dict[str, Any]:
        """Return the answer as the HTTP API gives it."""
        lines = {"members": as_dicts(POSITION_COLUMNS, self.lines)}
        return self.held.as_plain() | lines | {"causes": self.causes, "notes": self.notes}


def show_positions(form: str, answer: Positions) -> None:
    held, lines = answer.held, answer.lines
    causes = dict.fromkeys(answer.causes.values())
    notes = [*answer.notes, *(one for one in causes if one not in (held.incomplete or ""))]
    if form != "table":
        emit(form, POSITION_COLUMNS, [lines], ())
        show_notes(notes)
        return
    click.echo(f"{held}\n")
    if not lines:
        click.echo("It holds nothing." if answer.by == "member" else "No factor moves it.")
        paragraph(notes)
        return
    records = as_dicts(POSITION_COLUMNS, lines)
    if answer.by == "member":
        fields = [Field("member", "Member"), Field("kind", "Kind")]
        fields.append(Field("quantity", "Quantity", quantity_text, right=True))
        titles = {
            key: title
            for key, title in _TITLES.items()
            if key == "value" or any(one[key] != 0 for one in records)
        }
    else:
        fields = [Field("member", "Factor"), Field("kind", "Kind")]
        for one in records:
            one["spread"] = one["delta"] if one["kind"] == "spread" else None
            one["delta"] = None if one["kind"] == "spread" else one["delta"]
        titles = _TITLES | {"spread": "Spread DV01"}
        titles = {
            key: titles[key] for key in titles if any(one[key] is not None for one in records)
        }
    total: dict[str, Any] = {"member": "Total", "kind": "", "quantity": None}
    for key, title in titles.items():
        figures = [one[key] for one in records if one[key] is not None]
        total[key] = math.fsum(figures) if figures else None
        fields.append(Field(key, title, in_column(held.unit, figures), right=True))
    print_table(fields, [[*records, total]])
    paragraph(notes)
    legend(_LEGENDS[answer.by])
