"""A book's rows as CSV, made from their columns: the bytes of `riskmon export`, with no header."""

import datetime as dt
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from msgspec import Raw, json

from ...state.columns import ROW_COLUMNS
from ...state.records import Result
from ...state.store.packed_results import pack_results
from .formats import column_texts

_DAYS_AT_ONCE = 200  # whose cells fit in the processor's cache
_encode = json.Encoder().encode


def csv_rows(results: Sequence[Result]) -> bytes:
    """Write the rows by date, and each day's by the model's name."""
    days = [result for result in results if result.rows]
    starts = range(0, len(days), _DAYS_AT_ONCE)
    return b"".join(_lines(days[start : start + _DAYS_AT_ONCE]) for start in starts)


def _lines(days: Sequence[Result]) -> bytes:
    packed = pack_results(days)
    cells, day_of_row = packed.whole_rows(), np.arange(len(days)).repeat(packed.counts)
    models = cells["model"].tolist()
    ranks = {name: rank for rank, name in enumerate(sorted(set(models)))}
    order = np.lexsort((np.fromiter(map(ranks.__getitem__, models), int), day_of_row))
    cells["date"] = np.array([day.date.isoformat() for day in days], object)[day_of_row]
    columns: list[list[Any]] = []
    for is_filled, names in groupby(ROW_COLUMNS, cells.__contains__):
        if is_filled:
            columns += (_fields(ROW_COLUMNS[name], cells[name][order]) for name in names)
        else:  # empty columns in a row go as one
            columns.append([Raw("," * (len(list(names)) - 1))] * len(order))
    # A JSON array without its brackets is a line of CSV, and is quicker to make.
    return b"\n".join([_encode(line)[1:-1] for line in zip(*columns, strict=True)]) + b"\n"


def _fields(kind: type, cells: np.ndarray) -> list[Any]:
    """Use the values that JSON spells as the CSV file does, and the text of the others.

    A packed number is a double, with NaN for none, and a packed date is already text.
    """
    if kind in (str, dt.date):
        values = cells.tolist()
        distinct = list(set(values))
        known = dict(zip(distinct, map(Raw, column_texts(str, distinct)), strict=True))
        return list(map(known.__getitem__, values))
    is_missing, sizes = np.isnan(cells), np.abs(cells)
    fields: list[Any] = np.where(is_missing, 0, cells).astype(kind).tolist()
    has_exponent = (sizes > 0) & (sizes < 1e-4) | (sizes >= 1e16)
    for place in np.flatnonzero(is_missing | has_exponent).tolist():
        fields[place] = Raw("" if is_missing[place] else repr(fields[place]))
    return fields
