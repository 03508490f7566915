"""A book's rows as CSV, made from their columns: the bytes of `riskmon export`, with no header."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from ...state.columns import ROW_COLUMNS
from ...state.records import Result
from ...state.store.packing import pack
from .formats import column_texts

_DAYS_AT_ONCE = 200  # whose cells fit in the processor's cache


def csv_rows(results: Sequence[Result]) -> bytes:
    """Day after day, and each day's rows by the model's name."""
    days = [result for result in results if result.rows]
    starts = range(0, len(days), _DAYS_AT_ONCE)
    return b"".join(_lines(days[start : start + _DAYS_AT_ONCE]) for start in starts)


def _lines(days: Sequence[Result]) -> bytes:
    packed = pack(days)
    cells, day_of_row = packed.whole_rows(), np.arange(len(days)).repeat(packed.counts)
    models = cells["model"].tolist()
    ranks = {name: rank for rank, name in enumerate(sorted(set(models)))}
    order = np.lexsort((np.fromiter(map(ranks.__getitem__, models), int), day_of_row))
    cells["date"] = np.array([day.date.isoformat() for day in days], object)[day_of_row]
    texts: list[list[str]] = []
    blanks = 0  # empty columns in a row, which are joined as one
    for name, kind in ROW_COLUMNS.items():
        if name not in cells:
            blanks += 1
            continue
        texts += [["," * (blanks - 1)] * len(order)] if blanks else []
        texts.append(_texts(kind, cells[name][order]))
        blanks = 0
    end = "," * blanks + "\n"
    return (end.join(map(",".join, zip(*texts, strict=True))) + end).encode()


def _texts(kind: type, cells: np.ndarray) -> list[str]:
    """A packed number is a double, with NaN for none, and a packed date is already text."""
    if kind in (str, dt.date):
        return column_texts(str, cells.tolist())
    values = np.nan_to_num(cells).astype(kind).tolist()
    for place in np.flatnonzero(np.isnan(cells)).tolist():
        values[place] = None
    return column_texts(kind, values)
