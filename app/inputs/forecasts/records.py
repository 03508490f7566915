"""This module reads a table of forecasts into a record for each book, model, level and day."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from ....state.errors import InputError
from ....state.records import symbol_problem
from ....state.settings import FileSettings
from ..table.dates import parse_date
from ..table.sheet import Sheet, TableKind, is_total, read_sheet
from .columns import Columns, Named, Series, count_titles, find_columns


class Records(NamedTuple):
    """Forecasts that are read, but not yet interpreted.

    Each series has a table, in order of date, of place, symbol, model, date, outcome, var and etl,
    and of level and side if the file has them.
    """

    sheet: Sheet
    columns: Columns
    tables: list[pd.DataFrame]


def read_records(source: object, named: Named, stated: FileSettings) -> Records:
    sheet = read_sheet(
        source, TableKind("forecasts", lambda cells: count_titles(cells, named)), stated
    )
    if not sheet.lines:
        raise InputError(f"{sheet.source}: there are no forecasts. Give a header and a line a day.")
    sheet.titles = _stacked(sheet.titles, sheet.above)
    middle = sheet.lines[len(sheet.lines) // 2].cells
    dated = next((at for at, cell in enumerate(middle) if parse_date(cell).kind == "text"), None)
    columns = find_columns(sheet.titles, named, sheet.source, dated)
    date = columns.others["date"]
    sheet.drop(
        lambda line: not parse_date(line.cells[date]).kind and any(map(is_total, line.cells))
    )
    if second := sheet.second_table:
        sheet.warnings.append(
            f"{sheet.where(second)}: a second table starts here, and is not read."
        )
    shared = _shared(sheet, columns)
    figures = {
        at for one in columns.series for at in (one.var, one.etl, one.outcome) if at is not None
    }
    numbers = sheet.numbers(sorted(figures))

    def table(one: Series) -> pd.DataFrame:
        own = {"var": numbers[one.var], "outcome": numbers[one.outcome]}
        etl = math.nan if one.etl is None else numbers[one.etl]
        frame = pd.DataFrame(
            {"symbol": one.symbol or sheet.name or "book", "model": one.model, "etl": etl}
            | shared
            | own
        )
        if "model" in shared and len({other.model for other in columns.series}) > 1:
            frame["model"] += f" {one.model}"
        frame = frame.sort_values("date", kind="stable")
        key = [title for title in ("symbol", "model", "level", "date") if title in frame]
        for line in frame[frame.duplicated(key)].itertuples():
            raise InputError(
                f"{sheet.source}, {line.place}: {line.date} stands twice. Keep one line a day, or "
                "tell them apart in a column named symbol or model."
            )
        return frame

    return Records(sheet, columns, [table(one) for one in columns.series])


def _stacked(titles: Sequence[str], above: Sequence[str]) -> list[str]:
    """Where titles repeat, each takes the name above it, which may span several."""
    if len(set(filter(None, titles))) == sum(map(bool, titles)) or sum(map(bool, above)) < 2:
        return list(titles)
    names = [next(filter(None, above[at::-1]), "") for at in range(len(titles))]
    pairs = zip(names, titles, strict=True)
    return [
        f"{name} {title}".strip() if titles.count(title) > 1 else title for name, title in pairs
    ]


def _shared(sheet: Sheet, columns: Columns) -> dict[str, Any]:
    """Read the columns that are the same for every series."""
    others = columns.others
    found: dict[str, Any] = {"place": [line.place for line in sheet.lines]}
    found |= {
        role: sheet.names(others[role]) for role in ("symbol", "model", "side") if role in others
    }
    found["date"] = sheet.dates(others["date"], found.get("symbol"))
    if "level" in others:
        found["level"] = sheet.numbers([others["level"]])[others["level"]]
    checks = {
        "date": (lambda date: date is None, "a date. Write it as 2008-09-15"),
        "symbol": (symbol_problem, "a name. Give a short line of text"),
        "model": (symbol_problem, "a name. Give a short line of text"),
        "side": (lambda text: text.lower() not in ("long", "short"), "a side. Write long or short"),
    }
    for role in checks.keys() & found.keys():
        is_wrong, cure = checks[role]
        for line, cell in zip(sheet.lines, found[role], strict=True):
            if is_wrong(cell):
                text, title = line.cells[others[role]][:40], sheet.titles[others[role]]
                raise InputError(f"{sheet.where(line)}: {text!r} in {title!r} is not {cure}.")
    if "side" in found:
        found["side"] = [text.lower() == "short" for text in found["side"]]
    return found
