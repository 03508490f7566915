"""Everything that commands, routes, metrics and the Python API read from the store.

Each query is declared once, in the file of its subject, and is then in `QUERIES`. The server's
internal route and its listings under /api/v1 follow from that registry.
"""

from ...columns import ROW_COLUMNS
from . import (
    books,
    caveats,
    changes,
    closes,
    curves,
    events,
    firm,
    ledger,
    morning,
    oversight,
    portfolios,
    rejects,
    rows,
    signoffs,
    standings,
)
from .records import Batch, Columns
from .registry import QUERIES, Query
from .selection import Selection, check_names

__all__ = [
    "QUERIES",
    "ROW_COLUMNS",
    "Batch",
    "Columns",
    "Query",
    "Selection",
    "books",
    "caveats",
    "changes",
    "check_names",
    "closes",
    "curves",
    "events",
    "firm",
    "ledger",
    "morning",
    "oversight",
    "portfolios",
    "rejects",
    "rows",
    "signoffs",
    "standings",
]
