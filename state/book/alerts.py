"""The alerts that a book has sent, and those that it must send to keep them true.

A book is live from its first close that is recent when it arrives, so a backfill raises no alert.
From then on, someone who reads only the alerts knows its zone, its violations and its breaches.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from msgspec import Struct, field, structs

from ...models.basel import Zone
from ..events import Alert, Event, EventKind, Reason, as_alert
from ..measures import Measure
from ..records import Result, Row
from ..row_table import official_row
from .limits import NO_LIMITS, LimitStanding


class SentAlert(Struct, frozen=True, array_like=True, gc=False):
    """The part of an alert that shows whether it still holds."""

    id: str
    kind: EventKind
    date: dt.date
    model: str
    zone: Zone
    measure: Measure | None = None  # of a limit


class AlertLog(Struct, omit_defaults=True):
    """A book's memory of its alerts, by which it repeats none and can withdraw any.

    `name` is a field's key in snapshots and in Kafka messages.
    """

    sent: list[SentAlert] = field(default_factory=list, name="said")  # in order
    withdrawn: set[str] = set()
    zone: Zone = "green"  # that of the last alert of a change of zone
    is_live: bool = field(default=False, name="live")
    is_replaying: bool = field(default=False, name="quiet")  # nothing is sent until it ends
    last_date: dt.date = field(default=dt.date.min, name="through")
    count: int = 0  # of violations on that date
    tested_from: dt.date | None = None
    violations: set[dt.date] = set()  # of the official record, with an alert or without
    violations_known_after: dt.date = field(default=dt.date.min, name="unknown_through")
    to_send: dict[dt.date, Alert] = field(default_factory=dict, name="untold")  # of violations
    to_withdraw: set[str] = field(default_factory=set, name="untrue")
    former_name: str | None = None  # until the alert of the rename is sent
    is_missing: bool = False  # the snapshot had no log, so it must be recovered from the alerts

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> Self:
        """Recover the log from a book's stored or published alerts."""
        log = cls()
        for alert in {alert.id: alert for alert in alerts}.values():
            log._note_sent(alert)
        return log

    def update(
        self,
        results: Sequence[Result],
        arrival: dt.date | None,
        days: int,
        stands: Callable[[], Alert],
        limits: LimitStanding = NO_LIMITS,
    ) -> list[Alert]:
        """Return the alerts that are due after the results of one delivery.

        A close is recent if it is at most `days` old on `arrival`. `stands` and `limits` give the
        book's state after the results.
        """
        alerts: list[Alert] = []
        in_force = self._in_force()
        old: list[Event] = []
        restated, zone, count = False, None, self.count
        latest: tuple[Result, Row] | None = None  # the last official row
        for result in results:
            if result.status in ("late", "renamed"):
                continue
            is_new = result.date > self.last_date and result.status != "withdrawn"
            is_recent = arrival is None or (arrival - result.date).days <= days
            self.is_live = self.is_live or (is_recent and result.status != "withdrawn")
            restated = restated or not is_new
            row = official_row(result.rows)
            zone = row.zone if row else "green" if result.status == "warming_up" else zone
            events = {event.kind: event for event in result.events if event.official}
            if not is_new or self.is_replaying:
                self._check(in_force, result, "violation" in events, zone)
            if event := self._note_violation(result, events.get("violation")):
                if is_new and self.is_live:
                    self.to_send[event.date] = as_alert(event, unit=result.unit)
                elif is_recent:
                    self.to_send[event.date] = _restated(event, result.unit)
                elif self.is_live and event.date > (self.tested_from or dt.date.max):
                    old.append(event)
            if row:
                latest = result, row
            if is_new:
                self.last_date = result.date
            if is_new and row and self.is_live and not self.is_replaying:
                now = _present(result, row)
                self._note_restated(old, count, now)
                reason: Reason = "restatement" if restated else "backfill"
                alerts += self._send_due(now, reason, _limits_of(result), result.events)
                in_force, old = self._in_force(), []
        present = _present(*latest) if latest else stands()
        self.count = present.violations_250
        self._note_restated(old, count, present)
        first = next((result.date for result in results if result.rows), None)
        self.tested_from = min(filter(None, (self.tested_from, first)), default=None)
        if restated and not self.is_replaying:
            alerts += self._send_due(present, "restatement", limits)
        return alerts

    def _send_due(
        self, present: Alert, reason: Reason, limits: LimitStanding, events: Sequence[Event] = ()
    ) -> list[Alert]:
        """Return and log every alert that is due. `events` are those of the newest close."""
        if not self.is_live:
            return []
        alerts: list[Alert] = []

        def send(alert: Alert, label: str) -> None:
            name = f"{present.symbol}/{alert.date}/{alert.model}/{label}"
            ids, number = {one.id for one in self.sent}, 1
            while (unused := f"{name}/{number}" if number > 1 else name) in ids:
                number += 1
            alerts.append(structs.replace(alert, id=unused, symbol=present.symbol))
            self._note_sent(alerts[-1])

        present = structs.replace(present, previous_zone=self.zone, reason=reason)
        if self.former_name:
            names = structs.replace(present, kind="rename", previous_symbol=self.former_name)
            send(structs.replace(names, previous_zone=present.zone), "rename")
            reason = "backfill"
        for one in self._in_force() if self.to_withdraw else ():
            if one.id in self.to_withdraw:
                withdrawal = structs.replace(present, kind="withdrawal", withdraws=one.id)
                send(structs.replace(withdrawal, date=one.date, model=one.model), "withdrawal")
        alerted = {one.date for one in self._in_force() if one.kind == "violation"}
        for date in sorted(self.to_send.keys() - alerted):
            send(_at_present(self.to_send[date], present), "violation")
        self.to_send, self.to_withdraw, self.former_name = {}, set(), None

        # A reader may go by the last change of zone, or by the last that was not withdrawn.
        zones = [one.zone for one in self._in_force() if one.kind == "zone_change"]
        believed = (self.zone, zones[-1] if zones else "green")
        if moved := next(
            (one for one in events if one.official and one.kind == "zone_change"), None
        ):
            send(as_alert(moved, unit=present.unit), f"{moved.previous_zone}-{moved.zone}")
        elif before := next((zone for zone in believed if zone != present.zone), None):
            alert = structs.replace(present, previous_zone=before, reason=reason)
            send(alert, f"{before}-{present.zone}")
        if limits.uses or any(one.measure for one in self.sent):
            turns = (limits.turns(_breached(sent)) for sent in (self.sent, self._in_force()))
            for measure in sorted(set().union(*turns)):
                why: Reason = "close" if any(one.measure == measure for one in events) else reason
                alert = limits.described(structs.replace(present, reason=why), measure)
                send(alert, f"{alert.kind}-{measure}")
        if (since := limits.incomplete_since) and not any(
            one.kind == "incomplete" and one.date >= since for one in self._in_force()
        ):
            why = "close" if since == present.date and reason == "backfill" else reason
            fields = {"previous_zone": present.zone, "cause": limits.incomplete}
            send(structs.replace(present, kind="incomplete", reason=why, **fields), "incomplete")
        return alerts

    def end_replay(self, present: Alert) -> list[Alert]:
        """Alert only on what the replay has changed, once it has passed the last alert's date."""
        if any(
            one.date > present.date for one in self._in_force() if one.id not in self.to_withdraw
        ):
            return []
        self.is_replaying, self.is_live = False, self.is_live or bool(self.sent)
        return self._send_due(present, "restatement", NO_LIMITS)

    def merged_with(self, former: "AlertLog", name: str) -> "AlertLog":
        """Join this log to that of the book which had the former name."""
        is_announced = any(one.kind == "rename" for one in self.sent) and self.is_replaying
        return structs.replace(
            former,
            sent=list({one.id: one for one in (*former.sent, *self.sent)}.values()),
            withdrawn=former.withdrawn | self.withdrawn,
            zone=self.zone,
            is_live=former.is_live or self.is_live,
            is_replaying=self.is_replaying,
            former_name=None if is_announced else name,
        )

    def marked(self, results: list[Result]) -> list[Result]:
        """Return the results with `alert` set on each event for which one was sent."""
        if not self.sent:
            return results
        ids = {one.id for one in self.sent}

        def mark(result: Result) -> Result:
            events = tuple(structs.replace(one, alert=one.id in ids) for one in result.events)
            return structs.replace(result, events=events)

        return [mark(result) if result.events else result for result in results]

    def _in_force(self) -> list[SentAlert]:
        kinds = ("violation", "zone_change", "limit_breach", "limit_cleared", "incomplete")
        return [one for one in self.sent if one.kind in kinds and one.id not in self.withdrawn]

    def _note_sent(self, alert: Alert) -> None:
        self.sent.append(
            SentAlert(alert.id, alert.kind, alert.date, alert.model, alert.zone, alert.measure)
        )
        if alert.withdraws:
            self.withdrawn.add(alert.withdraws)
        if alert.kind == "zone_change":
            self.zone = alert.zone

    def _check(
        self, in_force: list[SentAlert], result: Result, violated: bool, zone: Zone | None
    ) -> None:
        """Check the alerts of a day against its result. `zone` is None if it is not known."""
        for one in in_force:
            if one.date == result.date and result.status != "withdrawn":
                holds = violated if one.kind == "violation" else zone in (None, one.zone)
                if one.kind == "incomplete":
                    holds = bool(_limits_of(result).incomplete)
                elif one.measure:
                    is_over = _limits_of(result).is_breached(one.measure) if result.rows else None
                    holds = is_over in (None, one.kind == "limit_breach")
                (self.to_withdraw.discard if holds else self.to_withdraw.add)(one.id)
            elif _covers(result, one.date):
                self.to_withdraw.add(one.id)

    def _note_violation(self, result: Result, event: Event | None) -> Event | None:
        """Bring `violations` up to date with a result. Returns its violation, if that is new."""
        known = result.date in self.violations
        if result.date <= self.last_date and (known or result.since):
            gone = {date for date in self.violations if _covers(result, date)}
            gone -= {result.date} if event else set()
            self.violations -= gone
            self.to_send = {date: one for date, one in self.to_send.items() if date not in gone}
        if event:
            self.violations.add(result.date)
        return None if known else event

    def _note_restated(self, events: list[Event], count_before: int, present: Alert) -> None:
        """Queue an alert for each violation put on an old day, if it counts for the zone."""
        count = present.violations_250
        counted = sorted(self.violations)[-count:] if events and count else []
        for event in events:
            is_same = count <= count_before and not self.to_withdraw
            may_be_known = is_same and event.date <= self.violations_known_after
            if event.date in counted and not may_be_known:
                self.to_send[event.date] = _restated(event, present.unit)


def standing_alert(
    symbol: str, date: dt.date, model: str, zone: Zone, count: int, charge: float, unit: str
) -> Alert:
    """Describe a book's state as an alert that has yet to be given its id and cause."""
    fields = (symbol, date, model, True, 0.0, None, zone, zone, count, charge)
    return Alert("", "zone_change", *fields, alert=True, unit=unit)


def _limits_of(result: Result) -> LimitStanding:
    oversight = result.oversight
    return LimitStanding.of(oversight) if oversight else NO_LIMITS


def _breached(sent: Iterable[SentAlert]) -> set[Measure]:
    """Return the limits whose last alert is of a breach."""
    last = {one.measure: one.kind for one in sent if one.measure}
    return {measure for measure, kind in last.items() if kind == "limit_breach"}


def _present(result: Result, row: Row) -> Alert:
    in_force = (row.zone, row.violations_250, row.capital_charge, result.unit)
    return standing_alert(result.symbol, result.date, row.model, *in_force)


def _covers(result: Result, date: dt.date) -> bool:
    """Whether a result replaces what a date had. A portfolio's also clears the days before it."""
    return date == result.date or (result.since or result.date) < date < result.date


def _restated(event: Event, unit: str) -> Alert:
    return as_alert(event, reason="restatement", unit=unit)


def _at_present(alert: Alert, present: Alert) -> Alert:
    """Give an alert of an earlier day the zone, count and charge that the book has now."""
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
