"""Reaching a store: the file itself when it is free, or else the `serve` that holds it."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...state.errors import Argument, InputError, StoreLockedError
from ...state.store import Store
from ...state.store.queries import Batch, Query, Selection
from ...state.store.queries.registry import R
from ...state.store.queries.selection import EVERYTHING
from .client import Sidecar, find_server, query_server, sidecar_path

if TYPE_CHECKING:
    from ...state.store.firm import FirmReader

# Long enough to outlast a `status`, or a `serve` that is starting or stopping.
_PATIENCE_SECONDS = 5


def open_for_writing(db: Path) -> Store:
    """Open the file for writing, or say which `serve` holds it."""
    store = open_or_find_server(db, read_only=False)
    if isinstance(store, Sidecar):
        raise StoreLockedError(
            f"{db}: `riskmon serve` holds this store, on port {store.port}. Stop it first."
        )
    return store


def read(db: Path | Store, query: Query[R], selection: Selection = EVERYTHING) -> Iterator[R]:
    """Yield a query's records, with no more than a batch of them in memory."""
    return query.records(read_batches(db, query, selection))


def read_all(db: Path | Store, query: Query[R], selection: Selection = EVERYTHING) -> list[R]:
    return list(read(db, query, selection))


def read_batches(db: Path | Store, query: Query[Any], selection: Selection) -> Iterator[Batch]:
    """Yield plain tuples in the order of `query.columns`, for output that reads none by name."""
    if isinstance(db, Store):
        yield from query.batches(db, selection)
    elif isinstance(source := open_or_find_server(db, read_only=True), Sidecar):
        yield from query_server(source, query, selection)
    else:
        with source:
            yield from query.batches(source, selection)


@contextmanager
def kept_open(db: Path | Store) -> Iterator[Path | Store]:
    """Yield what to read from for several queries, so that a free file is opened only once."""
    if isinstance(db, Store) or isinstance(
        store := open_or_find_server(db, read_only=True), Sidecar
    ):
        yield db
        return
    with store:
        yield store


def firm_reader(db: Path | Store) -> "FirmReader":
    from ...state.store.firm import FirmReader  # it brings in the compiled models

    return FirmReader(db if isinstance(db, Store) else partial(read, db))


def require_store(db: Path) -> None:
    if not db.exists():
        raise InputError(f"{db}: there is no such store. Check ", Argument("db"), ".")


def open_or_find_server(db: Path, *, read_only: bool) -> Store | Sidecar:
    """Open the file, or find the `serve` that holds it. Wait briefly if another command does."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return Store(db, read_only=read_only)
        except StoreLockedError:
            if server := find_server(db):
                return server
            if time.monotonic() > deadline:
                _check_sidecar(db)
                raise
            time.sleep(0.1)


def _check_sidecar(db: Path) -> None:
    if (path := sidecar_path(db)).exists() and not os.access(path, os.R_OK):
        raise StoreLockedError(
            f"{db}: another user's `riskmon serve` holds this store, and {path.name} is private "
            "to that user. Run the command as that user, or use the HTTP API."
        )
