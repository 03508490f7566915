"""What `serve` reads and sets of the portfolios that Kafka feeds, between their runs."""

import datetime as dt
from collections.abc import Collection, Mapping

import msgspec

from ..positions.ledger import Ledger
from ..positions.listings import Listings
from ..positions.restating import LOOK_AGAIN
from . import Store, portfolio_state
from .firm import FirmReader
from .prices import Execute
from .writer import Writer

Overdue = dict[str, dict[str, dt.date]]
"""By portfolio and symbol, the first day that went ahead without a close."""

_FEEDS = "SELECT unnest(feeds) FROM portfolios WHERE feed = 'kafka'"
_MEMBERS = f"{_FEEDS} UNION ALL SELECT symbol FROM quote_books WHERE name IN ({_FEEDS})"
_AMONG = "symbol IN (SELECT unnest(?::VARCHAR[]))"


def names(store: Store) -> set[str]:
    """Return the names of all portfolios, whatever feeds them."""
    return {name for (name,) in store.query("SELECT symbol FROM portfolios")}


def pending(execute: Execute) -> dict[str, dt.date]:
    """Return the date from which each changed portfolio must be recomputed."""
    sql = (
        "SELECT symbol, changed_from FROM portfolios WHERE feed = 'kafka' AND changed_from NOT NULL"
    )
    return dict(execute(sql).fetchall())


def overdue(execute: Execute) -> Overdue:
    sql = """SELECT symbol, definition -> 'overdue' AS days FROM portfolios
             WHERE feed = 'kafka' AND days::VARCHAR <> '{}'"""
    decode = msgspec.json.Decoder(dict[str, dt.date]).decode
    return {name: decode(days) for name, days in execute(sql).fetchall()}


def set_overdue(writer: Writer, days: Overdue) -> None:
    writer.execute(
        """UPDATE portfolios SET definition = json_merge_patch(definition, '{"overdue": null}')
           WHERE feed = 'kafka'"""
    )
    sql = "UPDATE portfolios SET definition = json_merge_patch(definition, ?) WHERE symbol = ?"
    for name, own in days.items():
        writer.execute(sql, [msgspec.json.encode({"overdue": own}).decode(), name])


def mark_unchanged(writer: Writer, symbols: Collection[str]) -> None:
    """Keep their published rows. They are still visited, as more days may be ready."""
    sql = f"UPDATE portfolios SET changed_from = ? WHERE feed = 'kafka' AND {_AMONG}"
    writer.execute(sql, [LOOK_AGAIN, list(symbols)])


def enrol(
    store: Store, writer: Writer, ledger: Ledger, marks: Mapping[str, dt.date]
) -> dict[str, set[str]]:
    """Mark portfolios that have rows but have not run here. Returns the symbols of each.

    From now on, a close of any of those marks it.
    """
    reader, listings = FirmReader(store), Listings(ledger, ())
    feeds = {name: reader.symbols(listings, name) for name in marks}
    portfolio_state.mark_changed(writer, ledger, marks, "kafka")
    writer.execute(
        """UPDATE portfolios SET feeds = new.feeds
           FROM (SELECT unnest($1::VARCHAR[]) AS name, unnest($2::VARCHAR[][]) AS feeds) AS new
           WHERE symbol = name""",
        [list(feeds), list(map(sorted, feeds.values()))],
    )
    return feeds


def fed_by_ingest(store: Store) -> set[str]:
    return {name for (name,) in store.query("SELECT symbol FROM portfolios WHERE feed = 'ingest'")}


def adopt(writer: Writer) -> list[str]:
    """Take over the portfolios whose results came from workers, and return their names.

    What they awaited of the store is forgotten.
    """
    sql = """SELECT symbol FROM portfolios WHERE feed = 'kafka'
             UNION SELECT symbol FROM books ANTI JOIN prices USING (symbol) WHERE feed = 'kafka'"""
    found = sorted(name for (name,) in writer.execute(sql).fetchall())
    portfolio_state.mark_changed(writer, Ledger(), dict.fromkeys(found, LOOK_AGAIN), "kafka")
    writer.execute(f"DELETE FROM staged WHERE {_AMONG}", [found])
    writer.execute(f"UPDATE plans SET has_needs = false, waiting = 0 WHERE {_AMONG}", [found])
    return found


def unsettled_members(store: Store, state: str) -> tuple[set[str], set[str]]:
    """The members whose newest closes are quarantined, and those that have late ones waiting.

    A book's plan may reach the store before the results that it counts.
    """
    waiting = store.query(
        f"""SELECT symbol FROM plans
            LEFT JOIN offsets ON name = 'sequence/' || state || '/' || symbol
            WHERE state = ? AND (has_needs OR sequence > coalesce(position, 0))
              AND (symbol IN ({_MEMBERS}) OR (plan ->> 'formerly') IN ({_MEMBERS}))
            UNION SELECT symbol FROM staged WHERE symbol IN ({_MEMBERS})""",
        [state],
    )
    late = store.query(f"SELECT DISTINCT symbol FROM pending_prices WHERE symbol IN ({_MEMBERS})")
    return {symbol for (symbol,) in waiting}, {symbol for (symbol,) in late}
