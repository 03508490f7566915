"""This module finds a second table below the first, such as annual figures under daily ones."""

from collections.abc import Mapping

import numpy as np

from ....state.errors import InputError
from ..table.dates import NO_DATE, parse_date
from ..table.grid import Body, Column, Ints
from ..table.numbers import is_blank, is_number
from .header import Header
from .layout import Layout

_SEARCHED = 200  # rows without a date


def second_table(
    body: Body, header: Header, layout: Layout, days: Mapping[int, Ints], place: str
) -> int | None:
    """Return the line of its titles. Repeated titles count only if earlier days follow them.

    One that only carries the first on under other titles is refused, as it can't be left out.
    """
    first = layout.series[0]
    own, close = days[first.date], body.columns[first.close]
    is_dated = own != NO_DATE
    for line, cells in _title_rows(body, layout, np.flatnonzero(~is_dated)[:_SEARCHED]):
        above, below = is_dated & (body.lines < line), is_dated & (body.lines > line)
        ragged = [
            parse_date(row[0]).ymd
            for number, row in body.ragged
            if number > line and len(row) > 1 and parse_date(row[0]).kind
        ]
        later = np.append(own[below], [day for day in ragged if day != NO_DATE])
        if not above.any() or not later.size:
            continue
        known = {title for row in header.rows for title in row}
        if not set(cells) <= known | {""}:
            if later.min() > own[above].max() or layout.symbol is not None:
                raise InputError(
                    f"{place} {line}: a second table starts here, under other titles. Give each "
                    "table a file of its own."
                )
            return line
        if layout.symbol is None:
            before = {own[row]: close.cell(row) for row in np.flatnonzero(above).tolist()}
            again = [row for row in np.flatnonzero(below).tolist() if own[row] in before]
            differing = sum(before[own[row]] != close.cell(row) for row in again)
            if differing * 2 > max(below.sum(), 4):
                return line
    return None


def above_line(body: Body, line: int) -> Body:
    kept = body.lines < line
    columns = {
        at: Column(codes[kept], texts, None if numbers is None else numbers[kept])
        for at, (codes, texts, numbers) in body.columns.items()
    }
    return Body(body.lines[kept], columns, [one for one in body.ragged if one[0] < line])


def _title_rows(body: Body, layout: Layout, undated: Ints) -> list[tuple[int, list[str]]]:
    """List the rows that have words in the columns of closes, and no number or date."""
    shown = sorted({at for one in layout.series for at in (one.date, one.close)})
    rows = [(int(body.lines[row]), [body.columns[at].cell(row) for at in shown]) for row in undated]
    return sorted(
        (line, cells)
        for line, cells in (*rows, *body.ragged[:_SEARCHED])
        if len(cells) > 1
        and all(len(cell.split()) < 5 and not is_blank(cell) for cell in cells[1:])
        and not cells[0].startswith("#")
        and not any(
            is_number(cell) or parse_date(cell).kind or cell[:1].isdigit() for cell in cells
        )
    )
