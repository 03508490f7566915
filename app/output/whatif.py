"""The effect of a trade on a portfolio's figures, and on the limits in it and above it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import click

from ...state.measures import MEASURE_WORDS
from ...state.portfolio.definition import Definition
from ...state.positions.kinds import KINDS
from ...state.store.queries.books import BookStatus
from ...state.store.queries.records import columns_of
from .figures import bare, currency_of, in_column, quantity_text, share
from .formats import as_dicts, emit
from .limits import MEASURE_FIELD, coloured
from .portfolios import heading
from .table import Field, print_table
from .views import legend, paragraph, show_notes

_FIGURES = {
    "var": "VaR",
    "etl": "ETL",
    "capital_charge": "Charge tomorrow",
    "capital_charge_60": "Charge after 60 days",
}
_QUANTITIES: dict[str, str] = {kind: own.quantity for kind, own in KINDS.items() if own.required}


class Traded(NamedTuple):
    """A position before and after the trade. A future's value is its notional."""

    member: str
    kind: str
    quantity_before: float | None  # None if any of it is an amount or a weight
    quantity: float | None
    value_before: float
    value: float


class FigureChange(NamedTuple):
    figure: str
    before: float
    after: float
    change: float
    unit: str  # fraction or money


class LimitChange(NamedTuple):
    """One limit of one portfolio. `utilisation` and `state` are those after the trade."""

    symbol: str
    measure: str
    limit: float
    before: float | None
    after: float | None
    utilisation: float | None
    state_before: str
    state: str
    unit: str  # or the code of a currency


EFFECT_COLUMNS, LIMIT_COLUMNS = columns_of(FigureChange), columns_of(LimitChange)


class Effect(NamedTuple):
    portfolio: Definition
    row: BookStatus  # as published
    trade: Sequence[Traded]
    figures: Sequence[FigureChange]
    limits: Sequence[LimitChange]  # the portfolio's own, and then those above it
    incomplete: str | None  # what the portfolio's own figures would lack, and why
    notes: Sequence[str]

    def as_plain(self) -> dict[str, Any]:
        """Return the answer as the HTTP API gives it."""
        figures = as_dicts(EFFECT_COLUMNS, self.figures)
        return {
            "symbol": self.row.symbol,
            "date": self.row.date,
            "unit": self.portfolio.unit,
            "members": [one._asdict() for one in self.trade],
            "figures": [{key: one[key] for key in one if key != "unit"} for one in figures],
            "limits": as_dicts(LIMIT_COLUMNS, self.limits),
            "incomplete": self.incomplete,
            "notes": self.notes,
        }


def show_effect(form: str, effect: Effect, only_limits: bool) -> None:
    if form != "table":
        if only_limits:
            emit(form, LIMIT_COLUMNS, [effect.limits], ())
        else:
            emit(form, EFFECT_COLUMNS, [effect.figures], ())
        show_notes([*verdicts(effect.limits), *effect.notes])
        return
    heading(effect.portfolio, effect.row)
    if not only_limits:
        _show_figures(effect)
    if effect.limits:
        click.echo("\n" * (not only_limits), nl=False)
        _show_limits(effect.limits)
        paragraph([*verdicts(effect.limits)] or ["The trade would breach no limit."])
    elif only_limits:
        click.echo(f"There is no limit on {effect.row.symbol}, or on a portfolio above it.")
    paragraph(effect.notes)
    legend(
        "The charge rests on the mean VaR of 60 days, so a trade reaches it slowly. Both charges "
        "keep today's zone. " * (not only_limits) + "Nothing was stored."
    )


def verdicts(limits: Sequence[LimitChange]) -> Iterator[str]:
    """Write a sentence for each limit that is unmeasured, or in breach before or after."""
    for one in limits:
        limit = f"the {MEASURE_WORDS[one.measure]} limit of {one.symbol}"
        if one.state == "unmeasured":
            yield f"There is no figure for {limit}, so the trade was not tested against it."
        elif one.state == "breach" and one.state_before != "breach":
            yield f"The trade would breach {limit}."
        elif one.state == "breach":
            yield f"The trade would leave {limit} in breach."
        elif one.state_before == "breach":
            yield f"The trade would cure the breach of {limit}."


def _show_figures(effect: Effect) -> None:
    figures = [(_FIGURES[one.figure], one.before, one.after) for one in effect.figures]
    sizes = [size for _, before, after in figures for size in (before, after, after - before)]
    plain, signed = (in_column(effect.portfolio.unit, sizes, signed) for signed in (False, True))

    def in_money(name: str, before: float, after: float) -> tuple[str, ...]:
        return name, plain(before), plain(after), signed(after - before)

    lines: list[tuple[str, ...]] = []
    for member, kind, old, new, *values in effect.trade:
        if kind in _QUANTITIES and old is not None and new is not None:
            change = "+" * (new > old) + quantity_text(new - old)
            lines.append(
                (f"{member}, {_QUANTITIES[kind]}", *map(quantity_text, (old, new)), change)
            )
            member = "  its value"
        lines.append(in_money(member, *values))
    lines += [("",) * 4, *(in_money(*one) for one in figures)]
    titles = ("", "Before", "After", "Change")
    fields = [Field(title, title, right=bool(title)) for title in titles]
    print_table(fields, [[dict(zip(titles, line, strict=True)) for line in lines]])


def _show_limits(limits: Sequence[LimitChange]) -> None:
    fields = (
        Field("symbol", "Portfolio"),
        MEASURE_FIELD,
        Field("limit", "Limit", right=True),
        *[Field("currency", "In")] * any(currency_of(one.unit) for one in limits),
        Field("used", "Used now", share, right=True),
        Field("utilisation", "After", share, right=True),
        Field("state", "State after", lambda state: coloured(state, state)),
    )
    lines = [
        one._asdict()
        | {"limit": bare(one.limit, one.unit)}
        | {"currency": currency_of(one.unit) or ""}
        | {"used": None if one.before is None else one.before / one.limit}
        for one in limits
    ]
    print_table(fields, [lines])
