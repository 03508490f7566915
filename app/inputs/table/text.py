"""This module reads delimited text as a grid, and finds the delimiter from titles or dates."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from ....state.settings import FileSettings
from . import limits
from .dates import parse_date
from .delimited import CELL_LINES, as_file, one_record_a_line, parse_columns, parse_rows
from .grid import HEAD_ROWS, Body, BodyRequest, Grid, Ints, body_of, head_of
from .numbers import evident_mark

TitleCount = Callable[[Sequence[str]], int]
"""Counts the cells of a row that are titles of the kind of table wanted."""

_BULK_BYTES = 2**20  # from here on, reading by column is quicker than by row
_DELIMITERS = ",;\t|"
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"

_Rows = tuple[list[list[str]], list[int]]  # with the number of each one's line


def text_grid(
    data: bytes, path: Path | None, source: str, stated: FileSettings, titles: TitleCount | None
) -> Grid:
    """Read UTF-8 text. `path` is a file that holds exactly `data`, if there is one."""
    text = _plain_lines(data, source)
    lines = text[: 4 * limits.LINE_BYTES].split(b"\n", HEAD_ROWS + CELL_LINES)[:-1]
    opening = b"\n".join([*lines, b""])
    first_rows = cache(partial(_rows, opening, source=source))
    delimiter = _delimiter(opening.decode(), lambda one: first_rows(one)[0], titles)
    head = head_of(first_rows(delimiter)[0])

    def every_row() -> _Rows:
        return first_rows(delimiter) if text == opening else _rows(text, delimiter, source)

    def body(request: BodyRequest) -> Body:
        if len(text) <= _BULK_BYTES:
            return body_of(*every_row(), request)
        rows = (row for row in head[request.start :] if len(row) == request.width)
        mark = stated.decimal or evident_mark(row[i] for row in rows for i in request.closes)
        records, joined = _records(text, delimiter)
        with as_file(records, path if records is data else None) as file:
            lines, columns, ragged = parse_columns(records, file, delimiter, request, mark, source)
        numbers = _line_numbers(records, joined)
        return Body(numbers[lines], columns, [(int(numbers[at]), row) for at, row in ragged])

    return Grid(source, "line", head, body, every_row, delimiter)


def _plain_lines(text: bytes, source: str) -> bytes:
    """Drop invisible characters, end each line in a line feed, and refuse one that is too long."""
    for character in "\x1a" if text.isascii() else _INVISIBLE:
        text = text.replace(character.encode(), b"")
    if b"\r" in text:
        text = re.sub(b"\r\r*\n?", b"\n", text.replace(b"\r\n", b"\n"))
    text = text.rstrip(b"\0")
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        start = text.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            raise limits.too_large(source, "a line", limits.LINE_BYTES, "bytes")
    return text if text.endswith(b"\n") else text + b"\n"


def _delimiter(
    opening: str, rows: Callable[[str], list[list[str]]], titles: TitleCount | None
) -> str:
    """Choose the delimiter that sets the most titles apart in one line, or else the most dates."""
    lines = opening.split("\n")
    if declared := re.fullmatch(r'"?sep=([\t !#-~])"?[,;\t]*', lines[0], re.IGNORECASE):
        return declared[1]
    if titles:
        counts = {one: max(map(titles, rows(one))) for one in _DELIMITERS if one in opening}
        if max(counts.values(), default=0) > 1:
            return max(counts, key=counts.__getitem__)
        if not any(one in line for line in lines[:3] for one in _DELIMITERS):
            return " "

    def dated(delimiter: str) -> int:
        sample = rows(delimiter)[:10] + rows(delimiter)[10::8] if delimiter in opening else []
        return sum(
            len(row) > 1 and any(parse_date(cell).kind for cell in row[:40]) for row in sample
        )

    if dated(best := max("\t;|,", key=dated)):
        return best
    commonest = max(_DELIMITERS, key=opening.count)
    return " " if dated(" ") and not all(commonest in line for line in lines[:2]) else commonest


def _records(text: bytes, delimiter: str) -> tuple[bytes, list[int]]:
    if delimiter == " ":  # any run of spaces is one delimiter, but not that in "Adj Close"
        spaced = "\n".join(" ".join(line.split()) for line in text.decode().split("\n"))
        text = re.sub(r"(?i)\b(adj|prev)(\w*\.?) (close)", r"\1\2_\3", spaced).encode()
    return one_record_a_line(text, delimiter)


def _rows(text: bytes, delimiter: str, source: str) -> _Rows:
    records, joined = _records(text, delimiter)
    rows = parse_rows(records.split(b"\n")[:-1], delimiter, source)
    return rows, _line_numbers(records, joined).tolist()


def _line_numbers(records: bytes, joined: list[int]) -> Ints:
    return np.delete(np.arange(1, records.count(b"\n") + len(joined) + 1, dtype=np.int32), joined)
