"""The kinds of event, and how each is put to people."""

import datetime as dt
from collections.abc import Callable
from typing import Any, Literal

from msgspec import Struct, structs

from ..models.basel import Zone
from .oversight import MEASURE_NAMES, Measure

EventKind = Literal[
    "violation",
    "zone_change",
    "withdrawal",
    "rename",
    "limit_breach",
    "limit_cleared",
    "incomplete",
]
Reason = Literal["close", "restatement", "backfill"]

_STANDING = (
    " Violations in 250 days: {violations_250} ({zone}). "
    "Daily capital charge (DCC): {capital_charge}."
)
WORDING: dict[EventKind | tuple[EventKind, Reason], str] = {
    "violation": "{symbol} lost {loss}, beyond its VaR of {var}, on {date}.",
    ("violation", "restatement"): "As restated, {symbol} lost {loss}, beyond its VaR of {var}, "
    "on {date}.",
    "zone_change": "{symbol} moved from the {previous_zone} zone to {zone} on {date}.",
    ("zone_change", "restatement"): "As restated, {symbol} is in the {zone} zone on {date}, and "
    "not in {previous_zone}.",
    ("zone_change", "backfill"): "The history of {symbol} puts it in the {zone} zone on {date}.",
    "withdrawal": "The alert {withdraws} is withdrawn, as that day of {symbol} was restated.",
    "rename": "{previous_symbol} is now called {symbol}.",
    "limit_breach": "{symbol} is over its {measure} limit on {date}: {value} against {limit}.",
    "limit_cleared": "{symbol} is back within its {measure} limit on {date}: "
    "{value} against {limit}.",
    "incomplete": "The figures of {symbol} are incomplete on {date}. {cause}",
}
_LIMIT_REMOVED = "{symbol} no longer has a {measure} limit on {date}, so its breach has ended."
_FIGURES = ("loss", "var", "capital_charge")


class Event(Struct, frozen=True, gc=False):
    """Something that happened to a book. Its `id` is the same however often it is replayed."""

    id: str
    kind: EventKind
    symbol: str
    date: dt.date
    model: str
    official: bool
    loss: float
    var: float | None
    previous_zone: Zone
    zone: Zone
    violations_250: int
    capital_charge: float
    alert: bool = False  # someone is to be told; the feed decides, as the engine has no clock
    # Of a limit. If it was removed, only `measure` is set.
    measure: Measure | None = None
    value: float | None = None
    limit: float | None = None
    limit_unit: str | None = None  # fraction, money, or the code of a currency


class Alert(Event, frozen=True, gc=False):
    """What someone is told. Its zone, count and charge are the book's when it is raised.

    Those of the kinds `withdrawal`, `rename` and `incomplete` exist only as alerts.
    """

    reason: Reason = "close"
    withdraws: str | None = None  # the id of the alert that no longer holds
    previous_symbol: str | None = None
    unit: str = "fraction"
    cause: str | None = None  # of an incomplete day, in words


def as_alert(event: Event, **more: Any) -> Alert:
    fields: dict[str, Any] = {**structs.asdict(event), "alert": True, **more}
    return Alert(**fields)


def in_words(alert: Alert, show: Callable[[float], str]) -> str:
    """`show` writes a figure in the unit of the alert's book."""
    fields = structs.asdict(alert)
    figures = {name: show(fields[name] or 0.0) for name in _FIGURES}
    wording = WORDING.get((alert.kind, alert.reason)) or WORDING[alert.kind]
    if alert.kind == "incomplete":
        return wording.format_map(fields)
    if alert.measure is None:
        return (wording + _STANDING).format_map(fields | figures)
    figures = {name: _in_unit(fields[name] or 0.0, alert.limit_unit) for name in ("value", "limit")}
    figures["measure"] = MEASURE_NAMES[alert.measure]
    return (wording if alert.limit else _LIMIT_REMOVED).format_map(fields | figures)


def _in_unit(figure: float, unit: str | None) -> str:
    if unit == "fraction":
        return f"{figure:.2%}"
    return f"{figure:,.{0 if abs(figure) >= 1000 else 2}f}" + f" {unit}" * (unit != "money")
