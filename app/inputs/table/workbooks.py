"""The sheets of a workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ....state.errors import InputError
from . import limits
from .grid import Cells, Grid, grid_of
from .percents import percent_cells


def check_workbook(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse a workbook that would be too large once opened.

    A small file can hold a huge sheet, or one far cell that makes a huge rectangle.
    """
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise limits.beyond(source, "the unpacked workbook", limits.WORKBOOK_BYTES, "bytes")
    for name in archive.namelist():
        if "worksheets/" in name:
            sheet = archive.read(name)
            letters = set(re.findall(rb"""\br=["']([A-Z]+)\d""", sheet))
            rows = max(
                map(int, set(re.findall(rb"""\br=["'][A-Z]*(\d{1,12})""", sheet))), default=0
            )
            numbers = (sum((c - 64) * 26**i for i, c in enumerate(one[::-1])) for one in letters)
            if rows * max(numbers, default=1) > limits.SHEET_CELLS:
                raise limits.beyond(source, "a sheet", limits.SHEET_CELLS, "cells")


def workbook_grids(data: bytes, source: str) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = []
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows: list[Cells] = [[_cell(cell) for cell in row] for row in cells]
            place = source if len(book.sheet_names) == 1 else f"{source}, sheet {name}"
            grid = grid_of(place, "row", rows, range(1, len(rows) + 1))
            grids.append(replace(grid, sheet=name, percents=partial(percent_cells, data, name)))
    except CalamineError:
        grids = []
    if not grids:
        raise InputError(
            f"{source}: this workbook is damaged or locked. Save it again as xlsx or CSV."
        )
    return grids


def chosen_sheet(
    grids: Sequence[Grid], source: str, stated: str | None, holds: Callable[[Grid], bool], what: str
) -> Grid:
    """The sheet that the user names, or else the only one that `holds` what is wanted."""
    if stated is not None and grids[0].sheet:
        for grid in (grid for grid in grids if grid.sheet == stated):
            return grid
        names = ", ".join(grid.sheet for grid in grids)
        raise InputError(f"{source}: there is no sheet {stated!r}. Give --sheet one of: {names}.")
    fitting = [grid for grid in grids if len(grids) > 1 and holds(grid)]
    if len(fitting) > 1:
        names = ", ".join(grid.sheet for grid in fitting)
        raise InputError(f"{source}: several sheets hold {what}. Give --sheet one of: {names}.")
    return (fitting or grids)[0]


def _cell(value: object) -> str | float:
    return (
        float(value)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else str(value)
    )
