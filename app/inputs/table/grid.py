"""A `Grid` is a table of cells, whichever format it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .encoding import EXACT, Encoding

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Cells = Sequence[str | float]  # a float is a cell that its source holds as a number
HEAD_ROWS = 200


class Column(NamedTuple):
    """The cells of one column, as codes into its distinct texts, so that each is parsed once.

    A cell with the code -1 was a number in its source, and is in `numbers`.
    """

    codes: Ints
    texts: list[str]
    numbers: Floats | None = None

    def cell(self, row: int) -> str:
        if self.numbers is not None and self.codes[row] < 0:
            return text_of(self.numbers[row])
        return self.texts[int(self.codes[row])]

    def where(self, test: Callable[[str], object]) -> Mask:
        return np.array([*(bool(test(text)) for text in self.texts), False])[self.codes]


class BodyRequest(NamedTuple):
    """Which rows and columns of a grid to read, once its layout is known."""

    start: int  # the first row of data, as an index of `head`
    width: int
    least: int  # a row may stop after this many cells
    texts: frozenset[int]
    numbers: frozenset[int]
    closes: frozenset[int]  # those of `numbers` that show the decimal mark

    def fits(self, row: Cells) -> bool:
        return len(row) >= self.least and not any(str(cell).strip() for cell in row[self.width :])


class Body(NamedTuple):
    lines: Ints
    columns: dict[int, Column]
    ragged: list[tuple[int, list[str]]]  # the line and cells of each row of another width


@dataclass(frozen=True)
class Grid:
    source: str
    unit: str  # what the source calls a row
    head: list[list[str]]
    body: Callable[[BodyRequest], Body]
    rows: Callable[[], tuple[Sequence[Cells], Sequence[int]]]  # all of them, and their numbers
    delimiter: str = ""
    titled: int = 0  # how many rows are known to be titles
    encoding: Encoding = EXACT
    sheet: str = ""  # of a workbook
    percents: Callable[[], set[tuple[int, int]] | None] = set  # as in workbooks.percent_cells


def text_of(cell: str | float) -> str:
    return cell.strip() if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def head_of(rows: Sequence[Cells]) -> list[list[str]]:
    return [[text_of(cell) for cell in row] for row in rows[:HEAD_ROWS]]


def grid_of(
    source: str, unit: str, rows: Sequence[Cells], lines: Sequence[int], titled: int = 0
) -> Grid:
    body = partial(body_of, rows, lines)
    return Grid(source, unit, head_of(rows), body, lambda: (rows, lines), titled=titled)


def column_of(cells: Sequence[str | float], numeric: bool) -> Column:
    numbers = None
    is_number = np.zeros(len(cells), bool)
    if set(map(type, cells)) - {str}:
        if numeric:
            is_number = np.array([not isinstance(cell, str) for cell in cells])
            numbers = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        cells = ["" if skip else text_of(cell) for cell, skip in zip(cells, is_number, strict=True)]
    codes, texts = pd.factorize(np.array(cells, object))
    codes[is_number] = -1
    return Column(codes, [text.strip() for text in texts], numbers)


def body_of(rows: Sequence[Cells], lines: Sequence[int], request: BodyRequest) -> Body:
    kept: list[Cells] = []
    numbers, ragged = [], []
    for line, row in zip(lines[request.start :], rows[request.start :], strict=True):
        if len(row) != request.width:
            if not request.fits(row):
                ragged.append((line, [text_of(cell) for cell in row]))
                continue
            row = [*row, *[""] * (request.width - len(row))]
        kept.append(row)
        numbers.append(line)
    columns = {
        column: column_of([row[column] for row in kept], column not in request.texts)
        for column in request.texts | request.numbers
    }
    return Body(np.array(numbers, np.int64), columns, ragged)
