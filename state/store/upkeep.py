"""Looking after a store: copying it, and retiring its books."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

import duckdb

from ..errors import InputError, RiskmonError
from . import Store
from .ledger import read_ledger
from .queries import Selection, check_names


def back_up(store: Store, target: Path) -> None:
    """One moment of the store, Kafka offsets included, as a store of its own. Writes go on."""
    if target.exists():
        raise InputError(f"{target}: this file exists. Give the backup a new name.")
    partial = target.with_name(target.name + ".partial")
    leftovers = (partial, partial.with_name(partial.name + ".wal"))
    quoted = str(partial).replace("'", "''")
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        with store.cursor() as cursor:
            ((name,),) = cursor.execute("SELECT current_database()").fetchall()
            source = name.replace('"', '""')
            cursor.execute(f"ATTACH '{quoted}' AS riskmon_backup (READ_WRITE)")
            try:
                cursor.execute(f'BEGIN; COPY FROM DATABASE "{source}" TO riskmon_backup; COMMIT')
                cursor.execute("CHECKPOINT riskmon_backup")
            finally:
                with store.cursor() as other:
                    other.execute("DETACH riskmon_backup")
        partial.rename(target)
    except (duckdb.Error, OSError) as error:
        raise RiskmonError(
            f"{target}: the backup failed ({error}). Check the folder and its free space."
        ) from error
    finally:
        for path in leftovers:
            if path.exists():
                path.unlink()


def retire(store: Store, symbols: Sequence[str]) -> None:
    """Take books off the metrics and alerts until their next close. Nothing is deleted."""
    check_names(store, Selection(tuple(symbols)))
    ledger = read_ledger(store)
    retired = {one for (one,) in store.query("SELECT symbol FROM books WHERE status = 'retired'")}
    for name in sorted(ledger.portfolios):
        parent, held = ledger.parent_on(name, dt.date.max), ledger.account(name).latest_symbols
        if name not in {*symbols, *retired} and (members := held.intersection(symbols)):
            raise InputError(
                f"{name} lists {min(members)}, and would wait for it. First give it dated "
                "positions without that member."
            )
        tree = ledger.tree_on(name, dt.date.max)
        is_counted = name in symbols and parent not in (None, *symbols, *retired)
        if is_counted and any(ledger.account(desk).latest_symbols for desk in tree):
            raise InputError(
                f"{name} still holds positions, which count in {parent}. First sell them or "
                "move them to another desk, or give it the parent none."
            )
    with store.transaction() as writer:
        sql = "UPDATE books SET status = 'retired' WHERE symbol IN (SELECT unnest(?))"
        writer.execute(sql, [list(symbols)])
