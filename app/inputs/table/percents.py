"""The cells that an xlsx workbook shows in percent. It holds 4.25% as 0.0425."""

import io
import re
import zipfile
from xml.etree import ElementTree

_BUILT_IN = ("9", "10")  # 0% and 0.00%
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def percent_cells(data: bytes, sheet: str) -> set[tuple[int, int]] | None:
    """Each as its row from 1 and its column from 0. None if the formats can't be read."""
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
