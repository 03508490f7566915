"""The stored alerts and violations, from which a book recovers an alert log that it lacks."""

import datetime as dt
from collections import defaultdict
from functools import cached_property

from msgspec import structs

from ..events import Alert
from ..store import Store
from ..store.queries.events import ALERTS


class AlertHistory:
    """Reads each for all books at once, on first use."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def alerts(self) -> defaultdict[str, list[Alert]]:
        found = defaultdict(list)
        for stored in ALERTS.read_all(self._store):
            fields = {field.name: getattr(stored, field.name) for field in structs.fields(Alert)}
            found[stored.symbol].append(Alert(**fields))
        return found

    @cached_property
    def violations(self) -> defaultdict[str, list[dt.date]]:
        sql = "SELECT symbol, list(date) FROM official_rows WHERE violation GROUP BY symbol"
        return defaultdict(list, self._store.query(sql))
