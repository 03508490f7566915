"""Making and opening a DuckDB file, with errors that say what to do."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb

from ..errors import InputError, RiskmonError, StoreLockedError
from ..pool import usable_cores

_MEMORY = "1GB"  # DuckDB would cache up to most of the machine's; beyond this it uses the disk
# Only the start of DuckDB's message counts, as the rest quotes the path.
_IN_USE = (
    "IO Error: Could not set lock on file",
    "Connection Error: Can't open a connection to same database file",
)


def create_file(path: Path) -> None:
    """An empty DuckDB file, whole or not at all: a torn one could never be opened."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.{threading.get_ident()}.new")
    try:
        duckdb.connect(partial.absolute()).close()
        if path.exists() and path.stat().st_size == 0:
            path.unlink()
        try:
            os.link(partial, path)  # unlike a rename, it never replaces another command's store
        except OSError:
            if not path.exists():  # this file system has no links
                partial.rename(path)
    except (duckdb.Error, OSError) as error:
        raise RiskmonError(
            f"{path}: the store could not be made ({error}). Check the folder, its permissions "
            "and the disk's space."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def connect(path: Path, read_only: bool) -> duckdb.DuckDBPyConnection:
    if path.is_file():
        # DuckDB would open a CSV or Parquet file as a database in memory, and lose every write.
        with path.open("rb") as file:
            if file.read(12)[8:] != b"DUCK":
                raise InputError(f"{path}: this is not a DuckDB file. Give --db another path.")
    try:
        config: dict[str, Any] = {"autoinstall_known_extensions": False, "memory_limit": _MEMORY}
        config["pandas_analyze_sample"] = 0  # a column of objects is text, with no guessing
        if usable_cores() == 1:  # DuckDB counts all the machine's, and would merge their parts
            config["threads"] = 1
        return duckdb.connect(path.absolute(), read_only=read_only, config=config)
    except duckdb.Error as error:
        if str(error).startswith(_IN_USE):
            raise StoreLockedError(
                f"{path}: the store is in use by another command. Wait for that to end, or stop it."
            ) from error
        raise RiskmonError(
            f"{path}: the store could not be opened ({error}). "
            "Check the path, its permissions and the disk's space."
        ) from error
