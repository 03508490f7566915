"""This module reads a table by its titles: positions, trades, P&L and forecasts.

Unlike a row of prices, one of these can't be left out without changing the result. So a cell that
can't be read stops the reading.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from msgspec import structs

from ....state.errors import InputError
from ....state.settings import FileSettings
from .dates import NO_DATE, date_of, parse_date, read_dates
from .frames import frame_grid
from .grid import Cells, Grid, column_of, text_of
from .numbers import evident_mark, is_ambiguous, is_blank, is_number, read_numbers
from .opening import open_grids, stem_of
from .text import TitleCount
from .titles import lookalikes, unguarded
from .workbooks import chosen_sheet
from .zones import Timestamps

_TOTAL = re.compile(
    r"(?i)\W*((grand|sub|account|portfolio|net|overall)\W*)?(totals?|sum|summe|gesamt\w*|totale|totaal"
    r"|average|mean|合计|合計)(?![^\W\d])"
)
_UNIT = re.compile(
    r"(?i)[(\[]?(in )?([$€£¥%-]|usd|eur|gbp|jpy|chf|shares|units|pcs|[ymd/.-]{6,})?[)\]]?"
)
_COMMENT = re.compile(r"(?i)#( .*)?$|//|sep=")


class Line(NamedTuple):
    place: str  # such as "line 7"
    cells: list[str]  # one for each title
    raw: Cells  # the same, with a number as its source stored it
    heading: str  # the lone cell above the titles that were last repeated


class TableKind(NamedTuple):
    """This describes the table to look for."""

    noun: str
    titles: TitleCount
    select: Callable[[Sequence[Cells]], Iterable[int]] | None = None  # the rows that matter


@dataclass
class Sheet:
    grid: Grid
    name: str  # the file's, without its ending; empty for a DataFrame
    stated: FileSettings
    header: str  # the place of the titles
    titles: list[str]
    above: list[str]  # the row above them
    lines: list[Line] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # the places of text that is no line
    second_table: Line | None = None  # its titles; nothing from there on is read
    warnings: list[str] = field(default_factory=list)

    @property
    def source(self) -> str:
        return self.grid.source

    def where(self, line: Line) -> str:
        return f"{self.source}, {line.place}"

    def drop(self, is_dropped: Callable[[Line], object]) -> None:
        dropped = [bool(is_dropped(line)) for line in self.lines]
        pairs = list(zip(self.lines, dropped, strict=True))
        self.skipped += [line.place for line, is_out in pairs if is_out]
        self.lines = [line for line, is_out in pairs if not is_out]

    def names(self, column: int) -> list[str]:
        names = [unguarded(line.cells[column]) for line in self.lines]
        self.grid.encoding.check_names(names, self.source)
        self.warnings += lookalikes(list(dict.fromkeys(names)), self.source)
        return names

    def numbers(self, columns: Iterable[int]) -> dict[int, list[float]]:
        """Parse columns of numbers. A blank gives NaN, and a percentage gives a fraction."""
        cells = {at: column_of([line.raw[at] for line in self.lines], True) for at in columns}
        mark, found = self._mark([text for one in cells.values() for text in one.texts]), {}
        for at, column in cells.items():
            values, bad, percent = read_numbers(column, mark)
            for row in (bad | (abs(values) > 1e100)).nonzero()[0].tolist():
                raise self._bad_cell(row, at, f"a number with a decimal {mark}")
            found[at] = (values / (1 + 99 * percent)).tolist()
        return found

    def dates(self, column: int, groups: Sequence[str] | None = None) -> list[dt.date | None]:
        """Parse a column of dates. A blank gives None. Lines of one group share a time zone."""
        cells = column_of([line.cells[column] for line in self.lines], False)
        try:
            days = read_dates(cells.texts, None, self.source)[0]
        except InputError:
            is_dotted = all(re.match(r"\d\d?\.\d\d?\.\d{4}|$", text) for text in cells.texts)
            order = "dmy" if is_dotted else self.stated.date_order
            days = read_dates(cells.texts, order, self.where(self.lines[0]))[0]
        for row in ((days == NO_DATE)[cells.codes] & ~cells.where(is_blank)).nonzero()[0]:
            raise self._bad_cell(row, column, "a date like the others, or like 2008-09-15")
        stamps = Timestamps(cells.texts, days, self.stated.timezone, self.source)
        local = stamps.local_days(cells.codes, column_of(groups, False).codes if groups else None)
        self.warnings += filter(None, [local.warning])
        return [date_of(day) for day in local.days.tolist()]

    def _mark(self, texts: Sequence[str]) -> str:
        """--decimal only settles a doubt, as it may be meant for the prices."""
        doubtful = next(filter(is_ambiguous, texts), None)
        if (mark := evident_mark(texts)) or doubtful is None:
            return mark or "point"
        mark = evident_mark(cell for line in self.lines[:200] for cell in line.cells)
        if mark := mark or ("point" if self.grid.delimiter in (",", "") else self.stated.decimal):
            return mark
        line = next(line for line in self.lines if doubtful in line.cells)
        raise InputError(
            f"{self.where(line)}: {doubtful!r} doesn't show which is the decimal mark. Give "
            "--decimal point or --decimal comma."
        )

    def _bad_cell(self, row: int, column: int, wanted: str) -> InputError:
        line = self.lines[row]
        return InputError(
            f"{self.where(line)}: {line.cells[column][:40]!r} in {self.titles[column]!r} is not "
            f"{wanted}. Correct it."
        )


def is_total(text: str) -> bool:
    return bool(_TOTAL.match(text))


def read_sheet(source: object, kind: TableKind, stated: FileSettings) -> Sheet:
    """Read a path or a DataFrame. The titles are the first row that has two or more known ones."""
    if isinstance(source, pd.DataFrame):
        return _sheet(frame_grid(source, kind.noun), "", kind, stated)
    if not isinstance(source, str | PathLike):
        raise InputError(f"Give {kind.noun} as the path of a file, or as a pandas DataFrame.")
    path = Path(source)
    if _is_utf8(path):  # --encoding may be meant for the prices, and so may --sheet
        stated = structs.replace(stated, encoding=None)
    grids = open_grids(path, stated, kind.titles)
    fitting = [grid for grid in grids if any(kind.titles(row) > 1 for row in grid.head)]
    named = stated.sheet if stated.sheet in [grid.sheet for grid in fitting or grids] else None
    grid = chosen_sheet(grids, str(path), named, fitting.__contains__, kind.noun)
    return _sheet(grid, stem_of(path), kind, stated)


def _is_utf8(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.is_file() and "\ufffd" not in file.read(2**20).decode(errors="replace")[:-1]
    except OSError:
        return False


def _sheet(grid: Grid, name: str, kind: TableKind, stated: FileSettings) -> Sheet:
    raw, numbers = grid.rows()
    kept = kind.select(raw) if kind.select else range(len(raw))
    rows = [
        Line(f"{grid.unit} {numbers[at]}", [text_of(cell) for cell in raw[at]], raw[at], "")
        for at in kept
    ]
    rows = [row for row in rows if any(row.cells) and not _is_comment(row.cells, kind)]
    if not rows:
        raise InputError(f"{grid.source}: there are no {kind.noun}. The file is empty.")
    start = grid.titled - 1 if grid.titled else _header(rows, kind)
    titles, below = rows[start].cells, rows[start + 1 :]
    is_longer = all(len(row.cells) == len(titles) + 1 and row.cells[-1] for row in below)
    if below and is_longer and _are_row_names([row.cells[0] for row in below]):
        titles = ["", *titles]  # R leaves out the title of its row names
    header = grid.source if grid.titled else f"{grid.source}, {rows[start].place}"
    above = rows[start - 1].cells if start else []
    sheet = Sheet(grid, name, stated, header, titles, above)
    _fill(sheet, below, _lone(above))
    return sheet


def _header(rows: Sequence[Line], kind: TableKind) -> int:
    counts = [0 if _has_figure(row.cells) else kind.titles(row.cells) for row in rows[:200]]
    filled = [sum(map(bool, row.cells)) for row in rows[:201]]
    for at, count in enumerate(counts):
        is_caption = max(counts[at + 1 : at + 4], default=0) > count and filled[at] < max(filled)
        if count > 1 and not is_caption:
            return at
    if max(counts):
        return counts.index(max(counts))
    return next(at for at, count in enumerate(filled) if count * 2 > max(filled))


def _fill(sheet: Sheet, rows: Sequence[Line], heading: str) -> None:
    width, titles = len(sheet.titles), list(filter(None, sheet.titles))
    for at, row in enumerate(rows):
        filled = list(filter(None, row.cells))
        following = rows[at + 1].cells if at + 1 < len(rows) else []
        if filled == titles:
            heading = _lone(rows[at - 1].cells) if at else heading
        elif _is_text(sheet, row.cells) or (not at and _are_units(row.cells)):
            sheet.skipped.append(row.place)
        elif sheet.lines and _starts_table(sheet, row.cells, following):
            sheet.second_table = row
            return
        elif any(row.cells[width:]):
            raise InputError(
                f"{sheet.where(row)}: a cell has no title, as the row has {len(row.cells)} cells "
                f"and the header {width}. Quote any number that holds a comma."
            )
        else:
            blanks = [""] * (width - len(row.cells))
            cells, raw = [*row.cells[:width], *blanks], [*row.raw[:width], *blanks]
            sheet.lines.append(Line(row.place, cells, raw, heading))


def _is_text(sheet: Sheet, cells: Sequence[str]) -> bool:
    """Tell whether a row is a caption or a footer: words in its first cell, and no figure."""
    if sheet.grid.titled or len(sheet.titles) < 2:
        return False
    if _lone(cells):
        return " " in cells[0] or cells[0].endswith(":") or len(cells) == 1 < len(sheet.titles) - 1
    is_label = cells[0].endswith(":") and not any(cells[2:])
    return is_label or (cells[0].count(" ") > 3 and not _has_figure(cells))


def _are_units(cells: Sequence[str]) -> bool:
    """Tell whether a row under the titles only gives the columns' units."""
    return not cells[0] and all(map(_UNIT.fullmatch, cells))


def _starts_table(sheet: Sheet, cells: Sequence[str], following: Sequence[str]) -> bool:
    """Tell whether a row has words in every column where the lines above have figures."""
    if sheet.grid.titled or _has_figure(cells) or (following and not _has_figure(following)):
        return False
    words = [cell for cell in cells if not is_blank(cell)]
    if len(words) < 2:
        return False
    last = sheet.lines[-1].cells
    figures = [at for at, cell in enumerate(last) if _has_figure([cell]) and at < len(cells)]
    is_like_a_line = any(cell and cell == other for cell, other in zip(cells, last, strict=False))
    is_worded = all(not is_blank(cells[at]) for at in figures)
    is_wider = len(cells) != len(sheet.titles) and len(cells) == len(following)
    return not is_like_a_line and (is_wider or (is_worded and len(figures) > 1))


def _is_comment(cells: Sequence[str], kind: TableKind) -> bool:
    return bool(_COMMENT.match(cells[0])) and not (cells[0] == "#" and kind.titles(cells) > 1)


def _lone(cells: Sequence[str]) -> str:
    return cells[0] if cells and not any(cells[1:]) else ""


def _has_figure(cells: Iterable[str]) -> bool:
    return any(is_number(cell) or parse_date(cell).kind for cell in cells if cell)


def _are_row_names(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) and all(
        one.isdecimal() or parse_date(one).kind for one in cells
    )
