"""Queries of the books of quotes, with one line for all the nodes of a curve or surface."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

from ....valuation.nodes import node_of
from ... import calendars
from ...settings import every_node
from ..sample import IS_SAMPLE
from .registry import Listing, Query

_DECLARED = """(SELECT name, arg_max(record ->> 'quotes', number) AS quotes
                FROM ledger WHERE kind = 'curve' GROUP BY name)"""
# The store has no settings of a book that Kafka feeds, but an option's terms may name it.
_KIND = """CASE
    WHEN kind <> 'quote' THEN kind
    WHEN name IN (SELECT symbol FROM snapshots WHERE (settings ->> 'values') = 'rates') THEN 'rate'
    WHEN name IN (SELECT symbol FROM snapshots WHERE (settings ->> 'values') = 'volatilities'
                  UNION ALL SELECT record ->> 'vol' FROM ledger WHERE kind = 'instrument')
        THEN 'volatility'
    ELSE kind END"""


def name_of(symbol: str) -> str:
    """That of the line on which a book of quotes is shown."""
    return node.family if (node := node_of(symbol)) else symbol


class CurveStatus(NamedTuple):
    """How far a curve, a surface or a lone quote has come, whichever of its tenors have ended."""

    symbol: str
    kind: str  # curve, surface, rate or volatility; quote if the store can't tell which
    quotes: str | None  # zero or par
    date: dt.date
    nodes: int  # that have a close on `date`
    held: str | None = None  # those whose last close is held, joined by semicolons
    pending_closes: int = 0
    trades_weekends: bool = False
    is_sample: bool = False  # whether the store holds only the demo's prices

    @property
    def has_nodes(self) -> bool:
        return self.kind in ("curve", "surface")

    @property
    def pattern(self) -> str:
        return every_node(self.symbol) if self.has_nodes else self.symbol

    def missed_closes(self, stated: Mapping[str, str], today: dt.date) -> int:
        if self.is_sample:
            return 0
        calendar = stated.get(self.pattern, None if self.trades_weekends else calendars.WEEKDAYS)
        return calendars.missed_closes(calendar, self.date, today)


CURVES = Query(
    "curves",
    CurveStatus,
    f"""(SELECT name AS symbol, kind, any_value(quotes) FILTER (kind = 'curve') AS quotes,
                max(last_date) AS date, count(*) FILTER (last_date = newest) AS nodes,
                string_agg(node, ';' ORDER BY node) FILTER (status = 'held') AS held,
                sum(coalesce(late, 0) + coalesce(waiting, 0))::BIGINT AS pending_closes,
                coalesce(max(last_date) - max(last_weekend) < 14, false) AS trades_weekends,
                {IS_SAMPLE} AS is_sample
         FROM (SELECT * REPLACE ({_KIND} AS kind), symbol AS node,
                      max(last_date) OVER (PARTITION BY name, kind) AS newest
               FROM quote_books WHERE status <> 'retired')
         LEFT JOIN (SELECT symbol, count(*) AS late FROM pending_prices GROUP BY symbol)
             USING (symbol)
         LEFT JOIN (SELECT symbol, waiting FROM plans) USING (symbol)
         LEFT JOIN {_DECLARED} USING (name)
         GROUP BY name, kind)""",
    "symbol, kind",
    listing=Listing(19, ("symbol",)),
    checks_names=False,
)


class QuoteBook(NamedTuple):
    symbol: str
    name: str  # of its curve or surface, or its own
    values: str | None  # known only if `ingest` feeds it


QUOTE_BOOKS = Query(
    "quote_books",
    QuoteBook,
    """(SELECT symbol, name, settings ->> 'values' AS "values"
        FROM quote_books LEFT JOIN snapshots USING (symbol))""",
    checks_names=False,
)


class DeclaredCurve(NamedTuple):
    name: str
    quotes: str


DECLARED_CURVES = Query("declared_curves", DeclaredCurve, _DECLARED, "name", checks_names=False)
