"""Reading from a store all that a portfolio's run starts from."""

import datetime as dt
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

from ..book.packing import unpack
from ..oversight import LimitUse
from ..portfolio.firm import Firm
from ..portfolio.history import History
from ..portfolio.run import Checkpoint, Published, Start
from ..portfolio.series import Series
from ..positions.ledger import Ledger
from ..positions.listings import Listings
from ..records import Row
from . import Store
from .ledger import read_ledger, with_lines
from .queries import Query, Selection
from .queries.ledger import CHECKPOINTS, LEDGER, RENAMES, SERIES
from .queries.oversight import LIMITS
from .queries.rows import ROWS, StoredRow

Read = Callable[[Query[Any], Selection], Iterable[Any]]
"""Gives a query's records, from a store or from the server that holds it."""
_ROW_FIELDS = [
    name for name in Row.__struct_fields__ if name not in ("violation_ages", "further_level")
]


class FirmReader:
    def __init__(self, source: Store | Read) -> None:
        self._source = source

    def _read(self, query: Query[Any], selection: Selection) -> Iterable[Any]:
        if isinstance(self._source, Store):
            return query.records(query.batches(self._source, selection))
        return self._source(query, selection)

    @cached_property
    def new_names(self) -> dict[str, str]:
        """The name of today for each symbol that was renamed."""
        return dict(self._read(RENAMES, Selection()))

    @cached_property
    def ledger(self) -> Ledger:
        if isinstance(self._source, Store):
            return read_ledger(self._source)
        texts = (line.record for line in self._read(LEDGER, Selection()))
        return with_lines(Ledger(), texts, self.new_names)

    def symbols(self, listings: Listings, name: str) -> set[str]:
        """All whose closes bear on a portfolio, through its positions or its scenarios."""
        timeline = listings.ledger.account(name).timeline
        shocked = timeline.shocked() if timeline else ()
        return listings.symbols(name) | {self.new_names.get(one, one) for one in shocked}

    def history(self, symbols: Iterable[str]) -> History:
        wanted = tuple(sorted(set(symbols)))
        found = self._read(SERIES, Selection(wanted)) if wanted else ()
        return History(unpack(one.series, Series) for one in found)

    def firm(self, names: Iterable[str], more: Iterable[str] = ()) -> Firm:
        """With the closes that these portfolios need, and those of `more` symbols."""
        listings = Listings(self.ledger, ())
        needed = set(more).union(*(self.symbols(listings, name) for name in names))
        return Firm(self.ledger, self.history(needed))

    def start(self, name: str, since: dt.date) -> Start:
        """Where a run must begin to give the days from `since` on."""
        if since == dt.date.min:
            return None
        before = Selection((name,), end=since - dt.timedelta(1))
        for one in self._read(CHECKPOINTS, before):
            return Checkpoint(one.date, one.state)
        days = []
        for date, own in groupby(self._read(ROWS, before), attrgetter("date")):
            rows = list(own)
            days.append((date, rows[0].day_return, list(map(_as_row, rows))))
        if not days:
            return None
        uses = [one for one in self._read(LIMITS, before) if one.state != "unmeasured"]
        states = {one.measure: one.state for one in uses}
        last = [LimitUse(*one[2:-1]) for one in uses if one.date == days[-1][0]]
        breached = sorted(one for one, state in states.items() if state == "breach")
        stated = self.ledger.account(name).timeline
        limits = stated.era_on(days[-1][0]).settings.limits if stated else {}
        return Published(days, tuple(last), tuple(one for one in breached if one in limits))


def _as_row(stored: StoredRow) -> Row:
    return Row(**{name: getattr(stored, name) for name in _ROW_FIELDS})
