"""Events, which happen to a book, and the alerts that tell people of them."""

import datetime as dt
from typing import Any, Literal

from msgspec import Struct, structs

from ..models.basel import Zone
from .measures import Measure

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
