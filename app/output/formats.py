"""CSV and JSON, written batch by batch with every digit of a float."""

import csv
import datetime as dt
import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from types import NoneType
from typing import Any

import msgspec

from ...state.store.queries import Columns
from .table import Field, print_table

Tuples = Sequence[tuple[Any, ...]]
"""Records or plain tuples, with their cells in the order of the columns."""

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_BLOCK = 512  # records whose cells fit in the processor's cache
_TRUTH = {True: "true", False: "false", None: None}


def emit(form: str, columns: Columns, batches: Iterable[Tuples], fields: Sequence[Field]) -> None:
    """Print records on stdout. A table shows only `fields`."""
    # Take the first batch before any output, so that a failed query prints no header.
    rest = iter(batches)
    batches = chain([next(rest, [])], rest)
    if form == "table":
        print_table(fields, (as_dicts(columns, batch) for batch in batches))
        return
    sys.stdout.flush()
    sys.stdout.buffer.writelines((csv_chunks if form == "csv" else json_chunks)(columns, batches))
    sys.stdout.flush()


def as_dicts(columns: Columns, batch: Tuples) -> list[dict[str, Any]]:
    return [dict(zip(columns, record, strict=True)) for record in batch]


def csv_chunks(columns: Columns, batches: Iterable[Tuples]) -> Iterator[bytes]:
    yield csv_header(columns)
    for batch in filter(None, batches):
        yield csv_lines(columns, batch)


def csv_header(columns: Columns) -> bytes:
    return (",".join(columns) + "\n").encode()


def csv_lines(columns: Columns, batch: Tuples) -> bytes:
    """Write the same bytes as the csv module would, but a column at a time for speed."""
    lines: list[str] = []
    for start in range(0, len(batch), _BLOCK):
        by_column = zip(*batch[start : start + _BLOCK], strict=True)
        texts = [column_texts(*pair) for pair in zip(columns.values(), by_column, strict=True)]
        lines += map(",".join, zip(*texts, strict=True))
    return "".join([(line or '""') + "\n" for line in lines]).encode()


def column_texts(kind: type, values: Sequence[Any]) -> list[str]:
    """Write each value as a cell of a CSV file."""
    types = set(map(type, values)) - {NoneType}
    if not types:
        return [""] * len(values)
    if kind is float and types == {float}:
        return _float_texts(values)
    if len(types) == 1 and types <= {str, int, bool, dt.date}:
        known = {value: _common_text(kind, value) for value in set(values)}
        return list(map(known.__getitem__, values))
    return [_text(kind, value) for value in values]


def _float_texts(values: Sequence[float | None]) -> list[str]:
    """JSON has the digits of repr in a fifth of the time, and differs only in its exponents."""
    whole = msgspec.json.encode(values).decode()
    texts = whole[1:-1].split(",")
    if "n" in whole or "e" in whole or "0.0000" in whole:
        for place, text in enumerate(texts):
            if text == "null" or "e" in text or "0.0000" in text:
                texts[place] = "" if values[place] is None else repr(values[place])
    return texts


def _text(kind: type, value: Any) -> str:
    cell = _inert(value) if kind is str else _TRUTH.get(value) if kind is bool else value
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow((cell, None))
    return text.getvalue().removesuffix(",\n")


_common_text = lru_cache(maxsize=1 << 14, typed=True)(_text)


def json_chunks(columns: Columns, batches: Iterable[Tuples]) -> Iterator[bytes]:
    """Write one array, with an object on each line."""
    yield b"["
    separator = b"\n"
    for batch in filter(None, batches):
        yield separator + b",\n".join(map(msgspec.json.encode, as_dicts(columns, batch)))
        separator = b",\n"
    yield b"\n]\n"


def _inert(text: str | None) -> str | None:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return "'" + text if text and _FORMULA.match(text) else text
