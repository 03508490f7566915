"""The answers of a stress test, for people and for programs."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import click

from ...state.flags import members_by_flag
from ...state.store.queries import Columns
from .figures import first_names, in_column
from .flags import FLAGS, meaning
from .formats import as_dicts, emit
from .positions import AsHeld
from .table import Field, print_table
from .views import legend, paragraph, show_notes, wrapped

MEMBER_COLUMNS: Columns = {"member": str, "value": float, "return": float, "pnl": float}
MEMBER_COLUMNS |= {"source": str}
PERIOD_COLUMNS: Columns = {"from": dt.date, "to": dt.date, "pnl": float, "flags": str}
NAMED_COLUMNS: Columns = {"scenario": str, "pnl": float, "flags": str, "description": str}
PNL_COLUMNS: Columns = {"member": str, "pnl": float}

_STAND_IN = (
    "A stand-in serves for a member with too little history and no proxy. It moves against each "
    "desk's position, by three times the member's own usual move over that many days."
)
_SHORT = "Its side is short, so a P&L above zero counts as the loss."


class MemberStress(NamedTuple):
    """A member's result in a scenario.

    `source` is empty for its own history, or else proxy:SYMBOL or stand_in. It is stand_in:SYMBOL
    if only a lesser factor has a stand-in, such as an option's volatility.
    """

    member: str
    value: float
    move: float | None  # None for a swap or a forward, or if desks' positions cancel out
    pnl: float
    source: str


class Stress(NamedTuple):
    positions: AsHeld
    description: str
    pnl: float
    stand_ins: float | None  # their part of the P&L, if there are any
    members: Sequence[MemberStress]  # the worst first
    unreached: Sequence[str]  # the members whose risk a shock can't reach
    notes: Sequence[str]

    def records(self) -> list[MemberStress]:
        """Return the members as programs get them, with every stand-in's source as stand_in."""
        return [
            one._replace(source="stand_in") if one.source.startswith("stand_in") else one
            for one in self.members
        ]

    def as_plain(self) -> dict[str, Any]:
        members = {"members": as_dicts(MEMBER_COLUMNS, self.records())}
        rest = {key: one for key, one in self._asdict().items() if key != "positions"}
        return self.positions.as_plain() | rest | members


class WorstPeriod(NamedTuple):
    start: dt.date
    end: dt.date
    pnl: float
    flags: str


class WorstPeriods(NamedTuple):
    positions: AsHeld
    kind: str  # days or weeks
    periods: Sequence[WorstPeriod]
    notes: Sequence[str]

    def as_plain(self) -> dict[str, Any]:
        periods = as_dicts(PERIOD_COLUMNS, self.periods)
        return self.positions.as_plain() | {"periods": periods, "notes": self.notes}


class NamedStress(NamedTuple):
    scenario: str
    pnl: float | None
    flags: str
    description: str


class NamedStresses(NamedTuple):
    positions: AsHeld
    scenarios: Sequence[NamedStress]
    notes: Sequence[str]

    def as_plain(self) -> dict[str, Any]:
        scenarios = as_dicts(NAMED_COLUMNS, self.scenarios)
        return self.positions.as_plain() | {"scenarios": scenarios, "notes": self.notes}


Answer = Stress | WorstPeriods | NamedStresses


def borrowed_in_words(stress: Stress) -> Iterator[str]:
    """Name each member whose move is not its own."""
    for one in stress.members:
        kind, _, name = one.source.partition(":")
        if kind == "proxy":
            yield f"{one.member} has too little history, and takes moves from its proxy {name}."
        elif name:
            yield f"{name} has too little history, so a stand-in moves it against {one.member}."
        elif one.source:
            yield f"{one.member} has too little history, so a stand-in moves against the position."


def show_stress(form: str, answer: Answer) -> None:
    if isinstance(answer, Stress) and form != "table":
        emit(form, PNL_COLUMNS, [[(one.member, one.pnl) for one in answer.members]], ())
        show_notes([*borrowed_in_words(answer), *answer.notes])
    elif isinstance(answer, Stress):
        _show_members(answer)
    elif isinstance(answer, WorstPeriods) and form != "table":
        emit(form, PERIOD_COLUMNS, [answer.periods], ())
        show_notes(answer.notes)
    elif isinstance(answer, WorstPeriods):
        _show_periods(answer)
    elif form != "table":
        emit(form, NAMED_COLUMNS, [answer.scenarios], ())
        show_notes(answer.notes)
    else:
        _show_named(answer)


def _show_members(stress: Stress) -> None:
    positions, members = stress.positions, stress.members
    _heading(positions, f"Scenario: {stress.description}")
    if not members:
        _show_nothing(positions, stress.notes)
        return
    value = sum(one.value for one in members)
    lines = as_dicts(MEMBER_COLUMNS, [*members, MemberStress("Total", value, None, stress.pnl, "")])
    if stress.stand_ins is not None:
        lines.append(lines[-1] | {"member": "  of it, stand-ins", "value": None})
        lines[-1]["pnl"] = stress.stand_ins
    show = in_column(positions.unit, (size for one in members for size in (one.value, one.pnl)))
    fields = [
        Field("member", "Member"),
        Field("value", "Weight" if positions.unit == "fraction" else "Value", show, right=True),
        Field("return", "Move", in_column("fraction", (), signed=True), right=True),
        Field("pnl", "P&L", show, right=True),
    ]
    if any(one.source for one in members):
        fields.append(Field("source", "Move taken from", _source_in_words))
    print_table(fields, [lines])
    _footing(
        positions,
        stress.notes,
        "A move is the P&L as a part of the value, so it includes that of the exchange rate. A "
        "future's value is its notional here.",
        _STAND_IN * any(one.source.startswith("stand_in") for one in members),
    )


def _show_periods(worst: WorstPeriods) -> None:
    positions, periods = worst.positions, worst.periods
    _heading(positions, f"The worst {worst.kind} in the stored history")
    if not periods:
        _show_nothing(positions, worst.notes)
        return
    show = in_column(positions.unit, (one.pnl for one in periods))
    fields = [Field("from", "From"), Field("to", "To"), Field("pnl", "P&L", show, right=True)]
    if any(one.flags for one in periods):
        fields.append(Field("flags", "Note", _labels, is_prose=True))
    print_table(fields, [as_dicts(PERIOD_COLUMNS, periods)])
    _footing(
        positions,
        worst.notes,
        "Each period runs from one close to another.",
        "A week is 5 trading days, and no two overlap." * (worst.kind == "weeks"),
        f"--replay {periods[0].start}:{periods[0].end} shows the first by member.",
        _STAND_IN * any("stand_in" in members_by_flag(one.flags) for one in periods),
    )


def _show_named(named: NamedStresses) -> None:
    positions, scenarios = named.positions, named.scenarios
    _heading(positions, "Its named scenarios, the worst first")
    show = in_column(positions.unit, (one.pnl for one in scenarios))
    fields = (
        Field("scenario", "Scenario"),
        Field("pnl", "P&L", show, right=True),
        Field("description", "What happens"),
    )
    print_table(fields, [as_dicts(NAMED_COLUMNS, scenarios)])
    remarks = ((one.scenario, _flags_in_words(one.flags)) for one in scenarios)
    _footing(
        positions,
        [*(f"{name}: {text}." for name, text in remarks if text), *named.notes],
        "--scenario NAME shows one by member.",
        _STAND_IN * any("stand_in" in members_by_flag(one.flags) for one in scenarios),
    )


def _show_nothing(positions: AsHeld, notes: Iterable[str]) -> None:
    if positions.incomplete:
        click.echo(f"{positions.symbol} holds nothing that can move and can be valued.")
    else:
        click.echo(f"{positions.symbol} holds nothing that can move, so it loses nothing.")
    paragraph(notes)


def _heading(positions: AsHeld, subject: str) -> None:
    click.echo(str(positions))
    click.echo(wrapped(subject) + "\n")


def _footing(positions: AsHeld, notes: Iterable[str], *sentences: str) -> None:
    paragraph(notes)
    legend(" ".join(filter(None, (*sentences, _SHORT * (positions.side == "short")))))


def _source_in_words(source: str) -> str:
    kind, _, name = source.partition(":")
    if kind == "stand_in":
        return f"history, with a stand-in for {name}" if name else "a stand-in"
    return name and f"its proxy {name}"


def _labels(flags: str) -> str:
    named = ((FLAGS[flag].label, names) for flag, names in members_by_flag(flags).items() if names)
    return "; ".join(f"{label} ({first_names(names)})" for label, names in named)


def _flags_in_words(flags: str) -> str:
    found = members_by_flag(flags)
    shown = ("proxy", "stand_in", "unreached", "untouched")  # the notes give the others
    return "; ".join(meaning(flag, found[flag]) for flag in shown if flag in found)
