"""This module reads a curve's quotes from a table with dates and a column for each tenor."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from msgspec import structs

from ...state.errors import InputError, suggest
from ...state.positions.records import CurveTerms, Entry
from ...state.settings import FileSettings, Settings, check_curve_name, declaration
from ...valuation.nodes import node_of
from .prices.header import Header, find_header
from .prices.layout import Layout, Series, date_column
from .prices.reading import Reading, combine
from .prices.rows import read_table
from .prices.sources import dated_grid
from .remarks import Remark, Tell
from .table.frames import frame_grid
from .table.grid import Grid
from .table.numbers import is_blank, is_number
from .table.titles import key, unguarded

_UNITS = {
    "D": "d|days?|tage?|jours?",
    "W": "w|wks?|weeks?|wochen?",
    "M": "m|mos?|mths?|months?|monate?|mois|mes(?:es)?|[ヶか个]?月",
    "Y": "y|yrs?|years?|j|jahre?|ans?|a[nñ]os?|年",
}
# What may stand before a tenor: FRED's, the Treasury's and the ECB's codes, and R's X.
_PREFIX = r"dgs|bc|(?:yc\..*\.)?(?:sr|py)|x|yield|rate|zero|spot|par|swap|ois|tenor"
_SUFFIX = r"yield|rate|zero|spot|par|swap|ois|cmt|in|percent|pct|pa"
_LENGTH = re.compile(
    r"(\d+(?:[.,]\d+)?)[\W_]*(?:"
    + "|".join(f"(?P<{unit}>{words})" for unit, words in _UNITS.items())
    + r")(?![^\W\d_])[\W_]*"
)
_OVERNIGHT = re.compile(r"(o/?n|overnight)(?![^\W_])")
_TREASURY = re.compile(r"(?i)[\d.]+ (mo|yr)|1\.5 month|dgs\d+(mo)?|bc_\d+(month|year)")
_COUNTERS = ("", "index", "unnamed0", "id", "no", "row")


class ClosesRead(NamedTuple):
    reading: Reading
    settings: Settings  # with the curves that were read
    undeclared: list[str]  # those of which nothing says how they are quoted

    def declared(self) -> tuple[Reading, Settings]:
        for name in self.undeclared:
            hint = suggest(name, self.settings.curves.difference(self.undeclared))
            raise InputError(
                f"Nothing says how the curve {name} is quoted.{hint} Put {declaration(name)} in a "
                "settings file, and give it with --config."
            )
        return self.reading, self.settings


def read_closes(
    prices: Callable[[Settings], Reading] | None,
    curves: Sequence[tuple[str, object]],
    settings: Settings,
    tell: Tell,
) -> ClosesRead:
    """Read each curve's path or DataFrame, and then the prices, which may have more nodes."""
    readings, undeclared = [], []
    for name, source in curves:
        check_curve_name(name, "--curve")
        is_declared, settings = name in settings.curves, settings.with_curves([name])
        reading, is_treasury, where = _read(name, source, settings, prices is not None)
        readings.append(reading)
        if is_treasury and not is_declared:
            entries = (*settings.entries, Entry(CurveTerms(name, "par"), where))
            settings = structs.replace(settings, entries=entries)
            tell(Remark(f"{where}: the titles are the US Treasury's, so {name} is a par curve."))
        elif not is_declared:
            undeclared.append(name)
    readings += [prices(settings)] if prices else []
    return ClosesRead(combine(readings), settings, undeclared)


def tenor_of(title: str, name: str) -> str | None:
    """Return the tenor as a node's symbol has it, such as 10Y for "10 Yr" or "DGS10"."""
    text = unicodedata.normalize("NFKC", unguarded(title)).casefold()
    text = re.sub(r"^dgs(\d+)$", r"\1y", text)
    text = re.sub(rf"^(?:(?:{re.escape(name.casefold())}|{_PREFIX})[\W_]*)*", "", text)
    text = re.sub(rf"(?:[\W_]+(?:{_SUFFIX}))*[\W_]*$", "", text)
    if _OVERNIGHT.fullmatch(text):
        return "1D"
    parts = list(_LENGTH.finditer(text))
    if not parts or "".join(part[0] for part in parts) != text:
        return None
    if len(parts) > 1 and not re.fullmatch(r"\d+ ?y\w* ?(\d|1[01]) ?m\w*", text):
        return None  # 1Y6M is a tenor, while 10Y-3M is a spread and 1Y1Y a forward rate
    lengths = {str(part.lastgroup): Fraction(part[1].replace(",", ".")) for part in parts}
    if lengths.keys() <= {"Y", "M"}:
        months = 12 * lengths.get("Y", Fraction()) + lengths.get("M", Fraction())
        lengths = {"Y": months / 12} if months % 12 == 0 else {"M": months}
        lengths = {"W": Fraction(6)} if months == Fraction(3, 2) else lengths
    tenor = "".join(f"{count}{unit}" for unit, count in lengths.items())
    return tenor if re.fullmatch(r"\d+[DWMY]", tenor) and node_of(f"{name}.{tenor}") else None


def _read(
    name: str, source: object, settings: Settings, has_prices: bool
) -> tuple[Reading, bool, str]:
    """Return the quotes, whether the titles are the Treasury's, and the source's name.

    Beside price files, the flags of tables only settle a doubt, as they may be meant for those.
    """
    stated = settings.files
    if has_prices and (unaided := FileSettings(timezone=stated.timezone)) != stated:
        with suppress(InputError):
            return _read(name, source, structs.replace(settings, files=unaided), False)
        stated = structs.replace(stated, date_column=None)
    grid = _grid(name, source, stated)
    header = find_header(grid, stated.date_column)
    layout = _layout(name, header, structs.replace(settings, files=stated), grid.source)
    is_treasury = all(_TREASURY.fullmatch(layout.titles[one.close]) for one in layout.series)
    dates = (row[layout.series[0].date] for row in header.data)
    try:
        reading = read_table(grid, settings, header, layout)
    except InputError as error:
        is_american = is_treasury and all(date.count("/") == 2 for date in dates)
        if not (is_american and "--date-order mdy" in str(error)):
            raise
        files = structs.replace(stated, date_order="mdy")
        reading = read_table(grid, structs.replace(settings, files=files), header, layout)
    return reading, is_treasury, grid.source


def _grid(name: str, source: object, stated: FileSettings) -> Grid:
    if isinstance(source, pd.DataFrame):
        return frame_grid(source, f"curves[{name!r}]")
    if not isinstance(source, str | PathLike):
        raise InputError(f"Give the curve {name} as the path of a file, or as a pandas DataFrame.")
    return dated_grid(Path(source), stated)


def _layout(name: str, header: Header, settings: Settings, source: str) -> Layout:
    date = date_column(header, settings, source)
    titles = max(
        reversed(header.rows),
        key=lambda row: sum(bool(tenor_of(title, name)) for title in row),
        default=[""] * header.width,
    )
    tenors = {at: tenor for at, title in enumerate(titles) if (tenor := tenor_of(title, name))}
    if not tenors:
        shown = f" in the header {','.join(titles)[:100]!r}" if any(titles) else ""
        raise InputError(
            f"{source}: no column is titled by a tenor{shown}. Give each tenor a column, titled as "
            f"3M or 10Y is. A table of symbols such as {name}.10Y is a price file, without --curve."
        )
    left = []
    for at, title in enumerate(titles):
        cells = [row[at] for row in header.data if not is_blank(row[at])]
        is_counter = at < min(tenors) and key(title) in _COUNTERS
        if at == date or at in tenors or at in header.dates or is_counter:
            continue
        if sum(map(is_number, cells)) * 2 > len(cells) or (
            title and not cells and _is_like_tenor(title)
        ):
            shown = repr(title) if title else f"column {at + 1}, which has no title,"
            raise InputError(
                f"{source}: {shown} is not a tenor of {name}. Title it by a whole number of days, "
                "weeks, months or years, as 3M or 10Y is, or take the column out."
            )
        left += [repr(title)] if title else []
    first: dict[str, int] = {}
    for at, tenor in tenors.items():
        if first.setdefault(tenor, at) != at:
            both = f"{titles[first[tenor]]!r} and {titles[at]!r}"
            raise InputError(f"{source}: {both} are both the tenor {tenor}. Keep one.")
    series = [Series(date, at, f"{name}.{tenor}") for at, tenor in tenors.items()]
    words = f"{name} at {', '.join(first)}" + f" (not taken: {', '.join(left)})" * bool(left)
    return Layout(series, titles, None, {}, words)


def _is_like_tenor(title: str) -> bool:
    """A column may be empty in the first rows, and have quotes further down."""
    return any(letter.isdigit() for letter in title)
