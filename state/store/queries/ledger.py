"""Queries of what portfolios are worked out from: the ledger, the closes and the checkpoints."""

import datetime as dt
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from ....valuation.nodes import NODE_PATTERN, with_nodes
from ...book.packing import pack
from ...portfolio.series import REFUSED_CLOSES, series_from
from ...records import Close
from .. import Store
from .records import Batch
from .registry import Query
from .selection import Selection

LATEST_VERSIONS = "QUALIFY number = max(number) OVER (PARTITION BY kind, name, detail)"
_SERIES_AT_ONCE = 200


class LedgerLine(NamedTuple):
    number: int
    record: str  # JSON


LEDGER = Query(
    "ledger", LedgerLine, f"(FROM ledger {LATEST_VERSIONS})", "number", checks_names=False
)


class Renaming(NamedTuple):
    symbol: str
    new_symbol: str


RENAMES = Query("renames", Renaming, "renames", checks_names=False)


class StoredCheckpoint(NamedTuple):
    symbol: str
    date: dt.date
    state: bytes


def _last_checkpoints(selection: Selection) -> str:
    end = f"DATE '{(selection.end or dt.date.max).isoformat()}'"
    return f"""(FROM checkpoints SEMI JOIN (
                    SELECT symbol, max(date) AS date FROM checkpoints
                    WHERE date <= {end} GROUP BY ALL
                ) USING (symbol, date))"""


CHECKPOINTS = Query("checkpoints", StoredCheckpoint, _last_checkpoints, checks_names=False)
"""Each portfolio's last, up to the selection's end."""


class StoredSeries(NamedTuple):
    """A book that is measured in money has no return, and so has none."""

    symbol: str
    series: bytes  # a packed Series


_WANTED = """
    WITH wanted AS (
        FROM (SELECT unnest(symbols) AS symbol, generate_subscripts(symbols, 1) - 1 AS number
              FROM (SELECT from_json($1, '["VARCHAR"]') AS symbols))
        ANTI JOIN (SELECT symbol FROM latest_rows WHERE unit = 'money' UNION ALL
                   SELECT symbol FROM snapshots
                   WHERE settings ->> 'values' IN ('differences', 'pnl')
        ) USING (symbol))"""
_DAY = "(date - DATE '0001-01-01' + 1)"
_CLOSES = f"""{_WANTED}
    SELECT number, {_DAY}::DOUBLE AS day, coalesce(return, 'NaN'::DOUBLE) AS move, close,
           coalesce(traded, close) AS traded
    FROM prices JOIN wanted USING (symbol) WHERE flags <> 'held' ORDER BY number, day"""
_ODD_CLOSES = f"""{_WANTED}
    SELECT number, flags = 'held' AS is_refused, date, close,
           factor, readjusted, split, dividend, traded
    FROM prices JOIN wanted USING (symbol)
    WHERE flags = 'held' OR coalesce(factor, readjusted, split, dividend) IS NOT NULL
    UNION ALL BY NAME
    SELECT DISTINCT number, true AS is_refused, date FROM rejects JOIN wanted USING (symbol)
    WHERE date IS NOT NULL AND cause IN {REFUSED_CLOSES}"""


def _series(store: Store, selection: Selection) -> Iterator[Batch]:
    """The name of a curve or a surface stands for its nodes."""
    with store.cursor() as cursor:
        cursor.begin()
        nodes = cursor.execute(f"SELECT symbol FROM books WHERE symbol ~ '{NODE_PATTERN}'")
        symbols = sorted(with_nodes(selection.symbols, (one for (one,) in nodes.fetchall())))
        given = [msgspec.json.encode(symbols).decode()]
        numbers, *columns = cursor.execute(_CLOSES, given).fetchnumpy().values()
        odd = cursor.execute(_ODD_CLOSES, given).fetchall()
    actions: dict[int, dict[int, Close]] = {}
    refused: dict[int, list[int]] = {}
    quarantined: dict[int, list[tuple[int, float]]] = {}
    for number, is_refused, date, price, factor, readjusted, split, dividend, traded in odd:
        if is_refused:
            refused.setdefault(number, []).append(date.toordinal())
            if price is not None:
                quarantined.setdefault(number, []).append((date.toordinal(), price))
        else:
            more = {"split": split, "dividend": dividend, "traded": traded}
            close = Close(date, price, factor, False, readjusted, **more)
            actions.setdefault(number, {})[date.toordinal()] = close
    batch: Batch = []
    for number, (start, end) in enumerate(
        pairwise(np.searchsorted(numbers, range(len(symbols) + 1)))
    ):
        if start < end:
            days, moves, closes, traded = (np.asarray(column[start:end]) for column in columns)
            own = actions.get(number, {}), refused.get(number, ()), quarantined.get(number, ())
            batch.append(
                (
                    symbols[number],
                    pack(series_from(symbols[number], days, moves, closes, traded, *own)),
                )
            )
        if len(batch) >= _SERIES_AT_ONCE:
            yield batch
            batch = []
    if batch:
        yield batch


SERIES = Query("series", StoredSeries, fetch=_series, checks_names=False)
