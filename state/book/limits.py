"""A portfolio's use of its limits, and the events at the start and the end of a breach."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from typing import TypeVar

from msgspec import Struct, structs

from ..events import Event, EventKind
from ..measures import MEASURES, Measure
from ..oversight import LimitState, LimitUse, Oversight
from ..settings import Limits

USUAL_WARNING = 0.8

E = TypeVar("E", bound=Event)


def limit_uses(
    limits: Limits, values: Mapping[Measure, float | None], partial: Collection[Measure] = ()
) -> tuple[LimitUse, ...]:
    """Compare each value with its limit. One that equals its limit is no breach.

    A `partial` value leaves out some of the risk. It can show a breach, but nothing else.
    """
    uses, warning = [], limits.get("warning", USUAL_WARNING)
    for measure in MEASURES:
        if (limit := limits.get(measure)) is None:
            continue
        if (value := values[measure]) is None or (measure in partial and value <= limit):
            uses.append(LimitUse(measure, limit, None, None, warning, "unmeasured"))
            continue
        used = value / limit
        state: LimitState = "breach" if value > limit else "warning" if used >= warning else "ok"
        uses.append(LimitUse(measure, limit, value, used, warning, state))
    return tuple(uses)


class LimitStanding(Struct, frozen=True):
    """How a portfolio stands against its limits at one close, and what that day lacks."""

    uses: tuple[LimitUse, ...] = ()
    unit: str | None = None
    incomplete: str | None = None
    incomplete_since: dt.date | None = None

    @classmethod
    def of(cls, day: Oversight) -> "LimitStanding":
        return cls(day.limits, day.unit, day.incomplete, day.incomplete_since)

    def is_breached(self, measure: Measure) -> bool | None:
        """Return None if the limit is unmeasured, which neither starts a breach nor ends one."""
        state = next((use.state for use in self.uses if use.measure == measure), "ok")
        return None if state == "unmeasured" else state == "breach"

    def turns(self, breached: Collection[Measure]) -> Iterator[Measure]:
        """Yield the measures whose breach starts or ends, given those that were `breached`."""
        for measure in MEASURES:
            if self.is_breached(measure) not in (None, measure in breached):
                yield measure

    def described(self, day: E, measure: Measure) -> E:
        """Copy an event or alert of the day, so that it reports on this measure's limit."""
        use = next((use for use in self.uses if use.measure == measure), None)
        kind: EventKind = "limit_breach" if self.is_breached(measure) else "limit_cleared"
        return structs.replace(
            day,
            id=f"{day.symbol}/{day.date}/{day.model}/{kind}-{measure}",
            kind=kind,
            previous_zone=day.zone,
            measure=measure,
            value=use and use.value,
            limit=use and use.limit,
            limit_unit=self.unit,
        )


NO_LIMITS = LimitStanding()
