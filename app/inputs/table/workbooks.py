"""This module reads the sheets of a workbook, and which of their cells are shown in percent."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

from ....state.errors import InputError
from . import limits
from .grid import Cells, Grid, grid_of

_BUILT_IN = ("9", "10")  # 0% and 0.00%
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def check_workbook(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse a workbook that would be too large once opened.

    A small file can hold a huge sheet, or one far cell that makes a huge rectangle.
    """
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise limits.too_large(source, "the unpacked workbook", limits.WORKBOOK_BYTES, "bytes")
    for name in archive.namelist():
        if "worksheets/" in name:
            sheet = archive.read(name)
            letters = set(re.findall(rb"""\br=["']([A-Z]+)\d""", sheet))
            rows = max(
                map(int, set(re.findall(rb"""\br=["'][A-Z]*(\d{1,12})""", sheet))), default=0
            )
            numbers = (sum((c - 64) * 26**i for i, c in enumerate(one[::-1])) for one in letters)
            if rows * max(numbers, default=1) > limits.SHEET_CELLS:
                raise limits.too_large(source, "a sheet", limits.SHEET_CELLS, "cells")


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
    """Choose the sheet that the user names, or else the only one that `holds` the table."""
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


def percent_cells(data: bytes, sheet: str) -> set[tuple[int, int]] | None:
    """Find the cells that show 0.0425 as 4.25%, each as its row from 1 and its column from 0.

    The result is None if the workbook's formats can't be read.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        styles = _percent_styles(archive) if "xl/styles.xml" in archive.namelist() else set()
        cells = _elements(archive, _path_of(archive, sheet), "c") if styles else []
        return {_place(cell.attrib["r"]) for cell in cells if cell.get("s", "0") in styles}
    except (zipfile.BadZipFile, ElementTree.ParseError, LookupError, ValueError):
        return None


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    own = _elements(archive, "xl/styles.xml", "numFmts/{*}numFmt")
    codes = {one.get("numFmtId"): _LITERAL.sub("", one.get("formatCode", "")) for one in own}
    formats = {*_BUILT_IN, *(number for number, code in codes.items() if "%" in code)}
    styles = _elements(archive, "xl/styles.xml", "cellXfs/{*}xf")
    return {str(at) for at, style in enumerate(styles) if style.get("numFmtId") in formats}


def _path_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = {one.get("name"): one for one in _elements(archive, "xl/workbook.xml", "sheet")}
    (link,) = (value for name, value in sheets[sheet].items() if name.endswith("}id"))
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    target = {one.get("Id"): one.attrib["Target"] for one in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _elements(archive: zipfile.ZipFile, path: str, tag: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(path)).findall(f".//{{*}}{tag}")


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters)))
    return int(reference.removeprefix(letters)), column - 1
