"""The metrics of alerts: those of the last day, their withdrawals, and the webhook's outbox."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.events import ALERTS, OUTBOX, StoredAlert, Withdrawal, withdrawals_after
from .text import ZONES, family, labelled

ALERT_HOURS = 24
_KINDS = ("violation", "zone_change")  # the others last, and are in portfolios.py


class _Series(NamedTuple):
    """What an alert says, as far as labels can tell. Several alerts may say the same."""

    kind: str
    symbol: str
    date: str
    previous_zone: str
    zone: str

    def labels(self, **more: str) -> str:
        return labelled(
            symbol=self.symbol,
            date=self.date,
            previous_zone=self.previous_zone,
            zone=self.zone,
            **more,
        )

    def direction(self) -> str:
        step = ZONES[self.zone] - ZONES[self.previous_zone]
        return "worse" if step > 0 else "better" if step < 0 else "same"


def recent_alerts(store: Store, now: dt.datetime) -> Iterator[str]:
    """Show each alert for a day from when it was stored, however long it waited in Kafka.

    Of several that say the same, the newest gives the value.
    """
    since = now - dt.timedelta(hours=ALERT_HOURS)
    standing = {
        _series(alert): alert.capital_charge
        for alert in ALERTS.read_all(store, Selection(recorded_after=since))
        if alert.kind in _KINDS and not alert.withdrawn_by
    }
    withdrawn = {
        series: withdrawal
        for withdrawal in withdrawals_after(store, since)
        if (series := _series(withdrawal)) not in standing and series.kind in _KINDS
    }
    changes = (
        (series.labels(direction=series.direction()), charge)
        for series, charge in standing.items()
        if series.kind == "zone_change"
    )
    violations = (
        (series.labels(), charge)
        for series, charge in standing.items()
        if series.kind == "violation"
    )
    withdrawals = (
        (series.labels(kind=series.kind, present_zone=one.present_zone), one.capital_charge)
        for series, one in withdrawn.items()
    )
    # A rule that looks back can't tell a withdrawn series from a missed scrape, so this says which.
    flags = (
        (series.labels(kind=series.kind), int(series in withdrawn))
        for series in (*standing, *withdrawn)
    )
    yield from family("zone_change", "The new charge, for a day after a change of zone", changes)
    yield from family("new_violation", "The new charge, for a day after a violation", violations)
    yield from family("withdrawal", "The new charge, for a day after a withdrawal", withdrawals)
    yield from family("alert_withdrawn", "1 if that alert is withdrawn, 0 if it stands", flags)


def undelivered_alerts(store: Store, now: dt.datetime) -> Iterator[str]:
    (outbox,) = OUTBOX.read_all(store)

    def age(moment: dt.datetime | None) -> float:
        return max((now - moment).total_seconds(), 0) if moment else 0

    for name, text, value in (
        ("alerts_waiting", "Alerts that the webhook has yet to take", outbox.waiting),
        ("alerts_waiting_age_seconds", "Age of the oldest of them", age(outbox.oldest_waiting)),
        ("alerts_set_aside", "Alerts that the webhook refused", outbox.set_aside),
        ("alerts_set_aside_age_seconds", "Time since the last refusal", age(outbox.last_refusal)),
    ):
        yield from family(name, text, [("", value)])


def _series(alert: StoredAlert | Withdrawal) -> _Series:
    return _Series(alert.kind, alert.symbol, str(alert.date), alert.previous_zone, alert.zone)
