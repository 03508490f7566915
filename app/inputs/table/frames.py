"""This module reads DataFrames and Parquet files under the same rules as text."""

import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from ....state.errors import InputError
from . import limits
from .delimited import as_file, connect
from .grid import HEAD_ROWS, Body, BodyRequest, Cells, Column, Grid, column_of, text_of


def frame_grid(frame: pd.DataFrame, source: str) -> Grid:
    """An index becomes a column, unless it only counts the rows."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True, names=[n or "" for n in frame.index.names])
    return _frame_grid(frame, source, 0)


def parquet_grid(data: bytes, path: Path | None, source: str) -> Grid:
    with connect() as database, as_file(data, path) as name:
        file = [name]
        try:
            sizes = "SELECT sum(total_uncompressed_size), sum(num_values) FROM parquet_metadata(?)"
            ((size, cells),) = database.execute(sizes, file).fetchall()
            if max(size or 0, 8 * (cells or 0)) > limits.FILE_BYTES:
                raise limits.too_large(source, "the decompressed size", limits.FILE_BYTES, "bytes")
            stored = dict(
                database.execute("SELECT key, value FROM parquet_kv_metadata(?)", file).fetchall()
            )
            frame = database.execute("FROM read_parquet(?, hive_partitioning = false)", file).df()
            described = json.loads(stored.get(b"pandas", "{}")).get("columns", [])
        except (duckdb.Error, ValueError):
            raise InputError(f"{source}: this Parquet file is damaged. Export it again.") from None
    # Parquet holds instants in UTC. Only pandas' own note says which day that was locally.
    zones = {
        one.get("field_name"): (one.get("metadata") or {}).get("timezone") for one in described
    }
    for title in frame.select_dtypes("datetimetz"):
        if zone := zones.get(title):
            frame[title] = frame[title].dt.tz_convert(zone)
        else:
            frame[title] = (frame[title] - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return _frame_grid(frame.rename(columns={"__index_level_0__": "index"}), source, 1)


def _frame_grid(frame: pd.DataFrame, source: str, first_row: int) -> Grid:
    levels = [
        [str(t).strip() for t in frame.columns.get_level_values(i)]
        for i in range(frame.columns.nlevels)
    ]
    if len(levels) > 1 and frame.shape[1]:
        for level, name in zip(levels, frame.columns.names, strict=True):
            level[0] = level[0] or str(name or "")
    opening = [_column(cells, False) for _, cells in frame.head(HEAD_ROWS).items()]
    rows = [[column.cell(i) for column in opening] for i in range(min(len(frame), HEAD_ROWS))]

    def body(request: BodyRequest) -> Body:
        wanted = request.texts | request.numbers
        columns = {i: _column(frame.iloc[:, i], i not in request.texts) for i in wanted}
        return Body(np.arange(len(frame)) + first_row, columns, [])

    def every_row() -> tuple[list[Cells], list[int]]:
        columns = [_column(cells, False) for _, cells in frame.items()]
        cells = ([column.cell(i) for column in columns] for i in range(len(frame)))
        return [*levels, *cells], [*[0] * len(levels), *range(first_row, first_row + len(frame))]

    return Grid(source, "row", levels + rows, body, every_row, titled=len(levels))


def _column(cells: pd.Series, numeric: bool) -> Column:
    if numeric and cells.dtype.kind in "fiu":
        return Column(np.full(len(cells), -1), [], cells.to_numpy(float, na_value=np.nan))
    if numeric and cells.dtype == object:
        return column_of(
            [c if isinstance(c, float) else "" if c is None else str(c) for c in cells], True
        )
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists, which can't be hashed
        codes, distinct = pd.factorize(cells.astype(str))
    texts = [text_of(cell if isinstance(cell, float) else str(cell)) for cell in distinct]
    return Column(np.where(codes < 0, len(texts), codes), [*texts, ""])
