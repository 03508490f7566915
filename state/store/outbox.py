"""The alerts that a webhook has yet to take, and what became of the others.

The outbox holds every alert stored since a webhook was first set. An alert leaves it when it gets
a line in `deliveries`: either the webhook took it, or refused it and it was set aside.
"""

import datetime as dt
import time
from collections.abc import Collection, Sequence

from ..events import Alert
from . import Store

_SINCE = "outbox/since"
_FIELDS = ", ".join(f'"{name}"' for name in Alert.__struct_fields__)

WITH_DELIVERY = f"""(
    SELECT alerts.*, refusal,
           CASE WHEN refusal IS NULL THEN delivered_at END AS delivered_at,
           CASE WHEN refusal IS NOT NULL THEN delivered_at END AS refused_at,
           CASE WHEN refusal IS NOT NULL THEN 'set_aside'
                WHEN delivered_at IS NOT NULL THEN 'delivered'
                WHEN recorded_at >= (SELECT make_timestamp(position) FROM offsets
                                     WHERE name = '{_SINCE}') THEN 'waiting' END AS delivery
    FROM alerts LEFT JOIN deliveries USING (id))"""
"""SQL for the alerts with their `delivery`, which is null if no webhook had been set."""


def open_outbox(store: Store) -> None:
    if _SINCE not in store.offsets():
        store.write(feed="ingest", offsets={_SINCE: time.time_ns() // 1000})


def waiting(store: Store, limit: int) -> list[Alert]:
    """Return the oldest alerts in the outbox, in order."""
    sql = f"SELECT {_FIELDS} FROM {WITH_DELIVERY} WHERE delivery = 'waiting' ORDER BY number"
    return [Alert(*fields) for fields in store.query(f"{sql} LIMIT {limit:d}")]


def newest(store: Store, symbols: Collection[str]) -> dict[str, Alert]:
    """Return the newest alert of each book, which has its present zone and its present name."""
    sql = f"""SELECT DISTINCT ON (name) name, {_FIELDS}
              FROM (SELECT unnest([symbol, previous_symbol]) AS name, * FROM alerts)
              WHERE name IN (SELECT unnest(?::VARCHAR[])) ORDER BY name, number DESC"""
    found = {name: Alert(*fields) for name, *fields in store.query(sql, [list(symbols)])}
    if new_names := {alert.symbol for name, alert in found.items() if alert.symbol != name}:
        later = newest(store, new_names)
        return {name: later.get(alert.symbol, alert) for name, alert in found.items()}
    return found


def open_breaches(store: Store, symbols: Collection[str]) -> dict[str, list[Alert]]:
    """Return, for the books that are over a limit, the alert that began each breach."""
    sql = f"""SELECT {_FIELDS} FROM alerts
              WHERE measure IS NOT NULL AND symbol IN (SELECT unnest(?::VARCHAR[]))
              QUALIFY kind = 'limit_breach'
                  AND number = max(number) OVER (PARTITION BY symbol, measure)
              ORDER BY number"""
    found: dict[str, list[Alert]] = {}
    for alert in (Alert(*fields) for fields in store.query(sql, [list(symbols)])):
        found.setdefault(alert.symbol, []).append(alert)
    return found


def is_overtaken(store: Store, alert: Alert) -> bool:
    """Whether the webhook has taken a later alert of the same book, as when one is resent."""
    sql = f"""SELECT 1 FROM {WITH_DELIVERY}
              WHERE delivery = 'delivered' AND $1 IN (symbol, previous_symbol)
                AND number > (SELECT number FROM alerts WHERE id = $2) LIMIT 1"""
    return bool(store.query(sql, [alert.symbol, alert.id]))


def refusals_since(store: Store, moment: dt.datetime) -> list[tuple[str, str]]:
    """Return the id and the cause of each alert that was set aside since a time in UTC."""
    sql = f"SELECT id, refusal FROM {WITH_DELIVERY} WHERE refused_at >= ? ORDER BY number"
    return store.query(sql, [moment])


def delivered(store: Store, ids: Sequence[str]) -> None:
    _settle(store, ids, None)


def set_aside(store: Store, id: str, cause: str) -> None:
    _settle(store, [id], cause)


def requeue_refused(store: Store) -> None:
    with store.transaction() as writer:
        writer.execute("DELETE FROM deliveries WHERE refusal IS NOT NULL")
        writer.execute(
            "UPDATE summaries SET settled_at = NULL, refusal = NULL WHERE refusal IS NOT NULL"
        )


def _settle(store: Store, ids: Sequence[str], refusal: str | None) -> None:
    sql = """INSERT INTO deliveries (id, delivered_at, refusal)
             SELECT unnest(?), make_timestamp(?::BIGINT), ?"""
    with store.transaction() as writer:
        writer.execute(sql, [list(ids), time.time_ns() // 1000, refusal])
