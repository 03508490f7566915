"""What a book has told people, and what it must tell them for that to stay true.

A book is live from its first close that is recent when it arrives, so a backfill raises no alert.
From then on, someone who reads only the alerts knows its zone, its violations and its breaches.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from msgspec import Struct, structs

from ...models.basel import Zone
from ..events import Alert, Event, EventKind, Reason, as_alert
from ..oversight import Measure
from ..records import Result, Row
from ..row_table import official_row
from .limits import NO_LIMITS, LimitStanding


class Said(Struct, frozen=True, array_like=True, gc=False):
    """As much of an alert as shows whether it still holds."""

    id: str
    kind: EventKind
    date: dt.date
    model: str
    zone: Zone
    measure: Measure | None = None  # of a limit


class Told(Struct, omit_defaults=True):
    """`follow` notes what results make untrue or leave untold, and `speak` puts that right."""

    said: list[Said] = []  # in order
    withdrawn: set[str] = set()
    zone: Zone = "green"  # as last told
    live: bool = False
    quiet: bool = False  # its inputs are being replayed, so nothing is said until they end
    through: dt.date = dt.date.min  # the book's last date
    count: int = 0  # of violations on that date
    tested_from: dt.date | None = None
    violations: set[dt.date] = set()  # of the official record, told or not
    unknown_through: dt.date = dt.date.min  # up to here, `violations` lacks those of release 1
    untold: dict[dt.date, Alert] = {}
    untrue: set[str] = set()
    former_name: str | None = None  # if the new one is yet to be told

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> Self:
        """Recover what was said from the log of a book's alerts."""
        told = cls()
        for alert in {alert.id: alert for alert in alerts}.values():
            told._note_said(alert)
        return told

    def follow(
        self,
        results: Sequence[Result],
        arrival: dt.date | None,
        days: int,
        stands: Callable[[], Alert],
        limits: LimitStanding = NO_LIMITS,
    ) -> list[Alert]:
        """Take the results of one delivery. The other two say how the book stands after them."""
        alerts: list[Alert] = []
        standing = self._standing()
        old: list[Event] = []
        restated, zone, count = False, None, self.count
        latest: tuple[Result, Row] | None = None  # the last official row
        for result in results:
            if result.status in ("late", "renamed"):
                continue
            is_new = result.date > self.through and result.status != "withdrawn"
            is_recent = arrival is None or (arrival - result.date).days <= days
            self.live = self.live or (is_recent and result.status != "withdrawn")
            restated = restated or not is_new
            row = official_row(result.rows)
            zone = row.zone if row else "green" if result.status == "warming_up" else zone
            events = {event.kind: event for event in result.events if event.official}
            if not is_new or self.quiet:
                self._check(standing, result, "violation" in events, zone)
            if event := self._note_violation(result, events.get("violation")):
                if is_new and self.live:
                    self.untold[event.date] = as_alert(event, unit=result.unit)
                elif is_recent:
                    self.untold[event.date] = _restated(event, result.unit)
                elif self.live and event.date > (self.tested_from or dt.date.max):
                    old.append(event)
            if row:
                latest = result, row
            if is_new:
                self.through = result.date
            if is_new and row and self.live and not self.quiet:
                now = _present(result, row)
                self._note_old(old, count, now)
                reason: Reason = "restatement" if restated else "backfill"
                alerts += self.speak(now, reason, _limits_of(result), result.events)
                standing, old = self._standing(), []
        present = _present(*latest) if latest else stands()
        self.count = present.violations_250
        self._note_old(old, count, present)
        first = next((result.date for result in results if result.rows), None)
        self.tested_from = min(filter(None, (self.tested_from, first)), default=None)
        if restated and not self.quiet:
            alerts += self.speak(present, "restatement", limits)
        return alerts

    def speak(
        self, present: Alert, reason: Reason, limits: LimitStanding, events: Sequence[Event] = ()
    ) -> list[Alert]:
        """Say all that is due. `events` are those that the newest close has caused."""
        if not self.live:
            return []
        alerts: list[Alert] = []

        def say(alert: Alert, label: str) -> None:
            name = f"{present.symbol}/{alert.date}/{alert.model}/{label}"
            ids, number = {one.id for one in self.said}, 1
            while (unused := f"{name}/{number}" if number > 1 else name) in ids:
                number += 1
            alerts.append(structs.replace(alert, id=unused, symbol=present.symbol))
            self._note_said(alerts[-1])

        present = structs.replace(present, previous_zone=self.zone, reason=reason)
        if self.former_name:
            names = structs.replace(present, kind="rename", previous_symbol=self.former_name)
            say(structs.replace(names, previous_zone=present.zone), "rename")
            reason = "backfill"
        for one in self._standing() if self.untrue else ():
            if one.id in self.untrue:
                withdrawal = structs.replace(present, kind="withdrawal", withdraws=one.id)
                say(structs.replace(withdrawal, date=one.date, model=one.model), "withdrawal")
        told = {one.date for one in self._standing() if one.kind == "violation"}
        for date in sorted(self.untold.keys() - told):
            say(_at_present(self.untold[date], present), "violation")
        self.untold, self.untrue, self.former_name = {}, set(), None

        # A reader may go by the last change of zone, or by the last that was not withdrawn.
        zones = [one.zone for one in self._standing() if one.kind == "zone_change"]
        believed = (self.zone, zones[-1] if zones else "green")
        if moved := next(
            (one for one in events if one.official and one.kind == "zone_change"), None
        ):
            say(as_alert(moved, unit=present.unit), f"{moved.previous_zone}-{moved.zone}")
        elif before := next((zone for zone in believed if zone != present.zone), None):
            alert = structs.replace(present, previous_zone=before, reason=reason)
            say(alert, f"{before}-{present.zone}")
        if limits.uses or any(one.measure for one in self.said):
            turns = (limits.turns(_breached(said)) for said in (self.said, self._standing()))
            for measure in sorted(set().union(*turns)):
                why: Reason = "close" if any(one.measure == measure for one in events) else reason
                alert = limits.described(structs.replace(present, reason=why), measure)
                say(alert, f"{alert.kind}-{measure}")
        if (since := limits.incomplete_since) and not any(
            one.kind == "incomplete" and one.date >= since for one in self._standing()
        ):
            why = "close" if since == present.date and reason == "backfill" else reason
            fields = {"previous_zone": present.zone, "cause": limits.incomplete}
            say(structs.replace(present, kind="incomplete", reason=why, **fields), "incomplete")
        return alerts

    def end_replay(self, present: Alert) -> list[Alert]:
        """Say only what differs from what was said before, once the book has come that far."""
        if any(one.date > present.date for one in self._standing() if one.id not in self.untrue):
            return []
        self.quiet, self.live = False, self.live or bool(self.said)
        return self.speak(present, "restatement", NO_LIMITS)

    def succeeding(self, former: "Told", name: str) -> "Told":
        """This record, joined to that of the book which had the former name."""
        is_told = any(one.kind == "rename" for one in self.said) and self.quiet
        return structs.replace(
            former,
            said=list({one.id: one for one in (*former.said, *self.said)}.values()),
            withdrawn=former.withdrawn | self.withdrawn,
            zone=self.zone,
            live=former.live or self.live,
            quiet=self.quiet,
            former_name=None if is_told else name,
        )

    def marked(self, results: list[Result]) -> list[Result]:
        """The results, with `alert` set on each event that someone has been told of."""
        if not self.said:
            return results
        ids = {one.id for one in self.said}

        def mark(result: Result) -> Result:
            events = tuple(structs.replace(one, alert=one.id in ids) for one in result.events)
            return structs.replace(result, events=events)

        return [mark(result) if result.events else result for result in results]

    def _standing(self) -> list[Said]:
        kinds = ("violation", "zone_change", "limit_breach", "limit_cleared", "incomplete")
        return [one for one in self.said if one.kind in kinds and one.id not in self.withdrawn]

    def _note_said(self, alert: Alert) -> None:
        self.said.append(
            Said(alert.id, alert.kind, alert.date, alert.model, alert.zone, alert.measure)
        )
        if alert.withdraws:
            self.withdrawn.add(alert.withdraws)
        if alert.kind == "zone_change":
            self.zone = alert.zone

    def _check(
        self, standing: list[Said], result: Result, violated: bool, zone: Zone | None
    ) -> None:
        """Hold the alerts of a day against its result. `zone` is None if it is not known."""
        for one in standing:
            if one.date == result.date and result.status != "withdrawn":
                holds = violated if one.kind == "violation" else zone in (None, one.zone)
                if one.kind == "incomplete":
                    holds = bool(_limits_of(result).incomplete)
                elif one.measure:
                    is_over = _limits_of(result).is_breached(one.measure) if result.rows else None
                    holds = is_over in (None, one.kind == "limit_breach")
                (self.untrue.discard if holds else self.untrue.add)(one.id)
            elif _covers(result, one.date):
                self.untrue.add(one.id)

    def _note_violation(self, result: Result, event: Event | None) -> Event | None:
        """Bring `violations` up to date with a result. Returns its violation, if that is new."""
        known = result.date in self.violations
        if result.date <= self.through and (known or result.since):
            gone = {date for date in self.violations if _covers(result, date)}
            gone -= {result.date} if event else set()
            self.violations -= gone
            self.untold = {date: one for date, one in self.untold.items() if date not in gone}
        if event:
            self.violations.add(result.date)
        return None if known else event

    def _note_old(self, events: list[Event], count_before: int, present: Alert) -> None:
        """A violation that a restatement puts on an old day is told if it counts for the zone."""
        count = present.violations_250
        counted = sorted(self.violations)[-count:] if events and count else []
        for event in events:
            is_same = count <= count_before and not self.untrue
            may_be_known = is_same and event.date <= self.unknown_through
            if event.date in counted and not may_be_known:
                self.untold[event.date] = _restated(event, present.unit)


def standing_alert(
    symbol: str, date: dt.date, model: str, zone: Zone, count: int, charge: float, unit: str
) -> Alert:
    """How a book stands, as an alert that has yet to be given its id and cause."""
    fields = (symbol, date, model, True, 0.0, None, zone, zone, count, charge)
    return Alert("", "zone_change", *fields, alert=True, unit=unit)


def _limits_of(result: Result) -> LimitStanding:
    oversight = result.oversight
    return LimitStanding.of(oversight) if oversight else NO_LIMITS


def _breached(said: Iterable[Said]) -> set[Measure]:
    """The limits of which the last that was said is a breach."""
    last = {one.measure: one.kind for one in said if one.measure}
    return {measure for measure, kind in last.items() if kind == "limit_breach"}


def _present(result: Result, row: Row) -> Alert:
    standing = (row.zone, row.violations_250, row.capital_charge, result.unit)
    return standing_alert(result.symbol, result.date, row.model, *standing)


def _covers(result: Result, date: dt.date) -> bool:
    """Whether a result replaces what a date had. A portfolio's also clears the days before it."""
    return date == result.date or (result.since or result.date) < date < result.date


def _restated(event: Event, unit: str) -> Alert:
    return as_alert(event, reason="restatement", unit=unit)


def _at_present(alert: Alert, present: Alert) -> Alert:
    """An alert about an earlier day, with the zone, count and charge that the book has now."""
    if alert.date == present.date and alert.reason == "close":
        return alert
    return structs.replace(
        present,
        kind=alert.kind,
        date=alert.date,
        model=alert.model,
        loss=alert.loss,
        var=alert.var,
        reason=alert.reason,
    )
