"""These functions read prices from files, folders, standard input and pandas."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ....state.errors import InputError
from ....state.settings import FileSettings, Settings
from ..table.frames import frame_grid
from ..table.grid import Grid
from ..table.opening import ENDING, open_grids, stem_of
from ..table.workbooks import chosen_sheet
from .header import find_header
from .reading import Reading, combine
from .rows import read_grid

UNNAMED = "asset"
_DEFAULTS = Settings()


def read_prices(
    paths: Iterable[Path | str], settings: Settings, symbol: str | None = None
) -> Reading:
    """Read every file. One without symbols takes `symbol`, or else its own name."""
    readings, passed = [], []
    for given in map(Path, paths):
        files = [given]
        if str(given) != "-" and given.is_dir():
            files, others = _listing(given)
            passed += others
        for path in files:
            grid, stem = dated_grid(path, settings.files), stem_of(path)
            readings.append(read_grid(grid, settings, symbol, UNNAMED if stem == "-" else stem))
    if not readings:
        raise InputError("There is no file to read. Give at least one.")
    reading = combine(readings)
    if passed:
        reading.notes.append(f"Passed over in folders: {len(passed):,}, such as {passed[0]}.")
    return reading


def read_frame(
    frame: pd.DataFrame | pd.Series, symbol: str | None = None, settings: Settings = _DEFAULTS
) -> Reading:
    """Dates are in the index or in a column. A Series is named by `symbol`, or by its own name."""
    source, fallback = type(frame).__name__, UNNAMED
    if isinstance(frame, pd.Series):
        fallback = UNNAMED if frame.name is None else str(frame.name)
        frame = frame.to_frame("close")
    return read_grid(frame_grid(frame, source), settings, symbol, fallback)


def dated_grid(path: Path, stated: FileSettings) -> Grid:
    """Open a file's table. In a workbook, choose the sheet that has dates."""

    def has_dates(grid: Grid) -> bool:
        try:
            return len(find_header(grid, stated.date_column).data) > 1
        except InputError:
            return False

    return chosen_sheet(open_grids(path, stated), str(path), stated.sheet, has_dates, "dates")


def _listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """Split what a folder holds into data files and the rest, leaving out hidden files."""
    try:
        seen = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check the folder.") from None
    files = [
        p for p in seen if p.is_file() and ENDING.search(p.name) and p.stem.lower() != "readme"
    ]
    if not files:
        raise InputError(f"{folder}: this folder has no CSV, xlsx, Parquet or JSON Lines file.")
    return files, sorted(set(seen) - set(files))
