"""This module finds where a table's data starts, and which rows above it are its titles."""

import re
from typing import NamedTuple

from ....state.errors import InputError
from ..table import limits, titles
from ..table.dates import parse_date
from ..table.grid import Grid
from ..table.numbers import is_blank, is_number

_TITLE_ROWS = 12
_LEADING = 60  # columns searched for dates


class Header(NamedTuple):
    rows: list[list[str]]  # top first, each `width` long; none if the table has no titles
    data: list[list[str]]  # the first rows of data
    start: int
    width: int
    dates: list[int]  # the columns that hold dates

    def titles(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]


def find_header(grid: Grid, stated: str | None) -> Header:
    """Find the titles and the dates. `stated` is the user's title or number of the date column."""
    head = grid.head
    if not any(map(any, head)):
        raise InputError(f"{grid.source}: the file is empty. It needs dates and closes.")
    widest = max(map(len, head))
    if widest > limits.COLUMNS:
        raise limits.too_large(grid.source, "a row", limits.COLUMNS, "columns")
    if sum(parse_date(cell).kind == "text" for cell in next(filter(any, head))) * 2 > max(
        widest, 3
    ) and not any(parse_date(c).kind == "text" for row in head[1:] for c in row[:_LEADING]):
        raise InputError(f"{grid.source}: the dates run across. Give one row for each day.")
    found = {column: _dated_rows(grid, column, stated) for column in range(min(widest, _LEADING))}
    most = max(len(rows) for rows, _ in found.values())
    if not most:
        raise _no_dates(grid)
    dates = [
        column
        for column, (rows, _) in found.items()
        if len(rows) * 2 > most or (rows and found[column][1] is not None)
    ]
    anchor = max(dates, key=lambda column: (found[column][1] is not None, len(found[column][0])))
    dated, titled = found[anchor]
    start = grid.titled or _start(head, anchor, dated, titled)
    rows = _title_rows(head[:start], anchor, titled)
    data = [head[i] for i in dated if i >= start]
    lengths = [len(row) for row in data]
    width = max(set(lengths), key=lengths.count)
    if rows:
        main = head[titled] if titled is not None else rows[-1]
        if len(main) == width - 1 and anchor == 0 and titled is None and main[0] and data[0][-1]:
            # Unquoted commas inside numbers also make rows one cell longer than the header.
            split = all(re.fullmatch(r"-?\d*", row[-2]) for row in data) and width > 2
            if split or (any(map(titles.is_known, main)) and not titles.is_field(main[0])):
                raise InputError(
                    f"{grid.source}: the rows have {width} cells and the header {len(main)}. "
                    "Give each column a title, and quote numbers that hold the delimiter."
                )
            rows = [["", *main]]  # R leaves out the title of its row names
        elif len(main) > 1:
            width = len(main)
        else:
            rows = []
    rows = [(row + [""] * width)[:width] for row in rows]
    data = [(row + [""] * width)[:width] for row in data]
    return Header(rows, data, start, width, [column for column in dates if column < width])


def _dated_rows(grid: Grid, column: int, stated: str | None) -> tuple[list[int], int | None]:
    """Find the rows with a date in this column, and the row of its title if that says "date"."""
    cells = [row[column] if column < len(row) else "" for row in grid.head]
    names = (*titles.DATES, titles.key(stated)) if stated else titles.DATES
    titled = None
    for i, cell in enumerate(cells):
        if parse_date(cell).kind:
            if titled is not None:
                break
        elif cell and not cell[0].isdigit() and titles.key(cell) in names:
            dated = any(parse_date(other).kind == "text" for other in grid.head[i][:_LEADING])
            if not dated and any(parse_date(c).kind for c in cells[i + 1 : i + 2 * _TITLE_ROWS]):
                titled = i
    above = cells[:titled] if titled else []
    if sum(parse_date(cell).kind == "text" for cell in above) > _TITLE_ROWS // 3:
        titled = None  # the title of a later table
    # A number is a date only where a title, the user or its leading place says so.
    kinds = {"text"}
    if stated == str(column + 1) or (titled is not None and titles.key(cells[titled]) != "index"):
        kinds |= {"digits", "epoch", "serial"}
    elif column == 0:
        kinds |= {"digits", "epoch"}
    elif column == 1 and not is_number("".join(grid.head[len(cells) // 2][:1])):
        kinds |= {"digits"}
    first = grid.titled or (0 if titled is None else titled + 1)
    rows = [i for i in range(first, len(cells)) if parse_date(cells[i]).kind in kinds]
    if titled is None and len(rows) * 2 < sum(map(is_number, cells[first:] if rows else [])):
        return [], None
    return rows, titled if rows else None


def _start(head: list[list[str]], anchor: int, dated: list[int], titled: int | None) -> int:
    def is_data(row: list[str]) -> bool:
        return len(row) > 1 and any(
            is_number(c) or is_blank(c) for c in row[:anchor] + row[anchor + 1 :] if c
        )

    start = dated[0]
    if titled is None:
        start = next((i for i in dated if is_data(head[i])), start)
    # Rows just above the first good one are data too if their date is merely wrong or missing.
    for i in range(start - 1, -1 if titled is None else titled, -1):
        row = head[i]
        cell = row[anchor] if anchor < len(row) else ""
        full = len(row) >= len(head[start])
        wrong = full and (parse_date(cell).kind or re.match(r"\d+[-/.]\d+|\d{6}", cell))
        if titled is None:
            priced = i > 0 and full and any(re.fullmatch(r"\d+[.,]\d+", other) for other in row)
        else:
            priced = any(map(is_number, row)) and sum(map(bool, head[titled])) > 1
        if wrong or priced:
            start = i
        elif any(row) and titled is None:
            break
    return start


def _title_rows(above: list[list[str]], anchor: int, titled: int | None) -> list[list[str]]:
    rows: list[list[str]] = []
    bare = titled is not None and sum(map(bool, above[titled])) == 1  # the rest are further up
    for i in reversed(range(len(above))):
        if any(above[i]):
            rows.insert(0, above[i])
        elif rows and (titled is None or (i < titled and not bare)):
            break
    if titled is None:  # a lone cell in the date's place is a caption
        rows = [row for row in rows if any(row[:anchor] + row[anchor + 1 :])]
    return rows[-_TITLE_ROWS:]


def _no_dates(grid: Grid) -> InputError:
    filled = [row for row in grid.head if any(row)]
    if len(filled) == 1:
        return InputError(f"{grid.source}: there is a header and no closes under it.")
    shown = (grid.delimiter or ",").join(filled[1])[:80]
    firsts = [cell for row in filled[len(filled) // 2 :] for cell in row[:2]]
    cure = "Give one row a day, with dates such as 2008-09-15."
    if any(parse_date(cell).kind == "serial" for cell in firsts):
        cure += " If they are Excel serial numbers, give --date-column."
    elif any(re.fullmatch(r"(19|20)\d\d[-/M]?(0[1-9]|1[012])", cell) for cell in firsts):
        cure = "These look like months, and riskmon needs a close for each day."
    elif grid.delimiter and max(map(len, filled)) == 1:
        cure = "Nothing sets the columns apart. Save the table as CSV."
    return InputError(f"{grid.source}: there is no date column in rows such as {shown!r}. {cure}")
