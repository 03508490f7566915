"""The report's two formats, and where it may be written."""

import zipfile
from pathlib import Path

from ...state.errors import InputError
from ..output.files import write_whole
from . import page, workbook
from .figures import Morning

RENDERERS = {"html": page.render_page, "xlsx": workbook.render_workbook}


def check_destination(out: Path, flag: str) -> None:
    """Refuse to replace any file but a morning report, so that positions.xlsx is safe."""
    if _format_of(out) not in RENDERERS:
        problem = "its name must end in .html or .xlsx"
    elif not out.resolve().parent.is_dir():
        problem = "its folder does not exist"
    elif out.is_file() and out.stat().st_size and not _is_report(out):
        problem = "this file is not a morning report, so it is not overwritten"
    else:
        return
    raise InputError(f"{out}: {problem}. Give {flag} another path.")


def write_report(morning: Morning, out: Path, flag: str) -> None:
    write_whole(out, [RENDERERS[_format_of(out)](morning)], flag)


def _format_of(out: Path) -> str:
    return out.suffix.lower().removeprefix(".")


def _is_report(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as properties:
            return workbook.MARK.encode() in properties.read(1 << 16)
    except (zipfile.BadZipFile, KeyError):
        with path.open("rb") as file:
            return file.read(len(page.MARK)) == page.MARK
