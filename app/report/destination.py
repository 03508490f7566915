"""Where a report may be written."""

from collections.abc import Iterable
from pathlib import Path

from ...state.errors import InputError

MARK = '<!doctype html>\n<html lang="en" data-riskmon-report>'


def check_destination(out: Path, flag: str, taken: Iterable[Path]) -> None:
    """Refuse to replace any file but a report. That also guards the files of input."""
    if out.resolve() in {path.resolve() for path in taken}:
        problem = "the report would overwrite a file that this command uses"
    elif not out.resolve().parent.is_dir():
        problem = "its folder does not exist"
    elif out.is_file() and not _replaceable(out):
        problem = "this file is not a riskmon report, so it is not overwritten"
    else:
        return
    raise InputError(f"{out}: {problem}. Give {flag} another path.")


def _replaceable(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MARK)) in (b"", MARK.encode())
