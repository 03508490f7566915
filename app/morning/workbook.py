"""A morning as a workbook with every line: numbers are numbers, and text is never a formula."""

import datetime as dt
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from xlsxwriter import Workbook

from ...state.measures import MEASURE_WORDS
from ..output.exceptions import exception_name
from ..output.flags import meanings
from .figures import Morning
from .screen import urgency_of_asset
from .summary import summary_lines

MARK = "riskmon morning report"
_Kind = Literal["text", "date", "figure", "share", "count"]  # a figure is in its record's `unit`
_Record = Mapping[str, Any]

_FORMATS = {"date": "yyyy-mm-dd", "share": "0.0%", "count": "0", "text": "@"}
_FRACTION, _MONEY = "0.00%", "#,##0.00"
_COLOURS = {"breach": "#C0261D", "red": "#C0261D", "yellow": "#8A6100"}
_COLOURS |= dict.fromkeys(("warning", "unmeasured"), _COLOURS["yellow"])
_WIDTHS = {"date": 12, "figure": 17, "share": 10, "count": 10}
_WIDEST = 60


class _Column(NamedTuple):
    field: str
    title: str
    kind: _Kind = "text"


def _figures(**titles: str) -> list[_Column]:
    return [_Column(field, title, "figure") for field, title in titles.items()]


_PORTFOLIO, _CLOSE = _Column("symbol", "Portfolio"), _Column("date", "Close", "date")
_UNIT, _FLAGS = _Column("unit", "Unit"), _Column("flags", "Flags")
_OUT_OF_DATE = _Column("out_of_date", "Out of date because")
_BACKTEST = (
    _Column("violation", "Violation"),
    _Column("violations_250", "Violations in 250 days", "count"),
    _Column("zone", "Zone"),
)
_NEXT = _figures(next_var="Next day's VaR", next_etl="Next day's ETL")
_FIRM = (
    *(_PORTFOLIO, _Column("parent", "Parent"), _CLOSE, _UNIT, _Column("level", "Level", "share")),
    *_NEXT,
    *_figures(var_change="Change in VaR", market="By market", trades="By trades"),
    *_figures(model_change="By model", pnl="Day's P&L", var="Day's VaR"),
    *_BACKTEST,
    _Column("measure", "Most used limit"),
    _Column("utilisation", "Used", "share"),
    _Column("limit_state", "Limit's state"),
    _Column("scenario", "Worst scenario"),
    *_figures(stress_pnl="Its P&L", capital_charge="Capital charge", exposure="Gross exposure"),
    _FLAGS,
    _Column("incomplete", "Incomplete because"),
    _OUT_OF_DATE,
)
_LIMITS = (
    *(_PORTFOLIO, _CLOSE, _Column("measure", "Measure"), _UNIT),
    *_figures(value="Figure", limit="Limit"),
    _Column("utilisation", "Used", "share"),
    _Column("warning", "Warning from", "share"),
    _Column("state", "State"),
    _Column("since", "Over since", "date"),
    _Column("cause", "In doubt because"),
)
_SCENARIOS = (
    *(_PORTFOLIO, _CLOSE, _Column("scenario", "Scenario"), _UNIT),
    *(*_figures(pnl="P&L"), _FLAGS),
)
_CONTRIBUTIONS = (
    *(_PORTFOLIO, _CLOSE, _Column("member", "Member"), _UNIT),
    *_figures(value="Position", var="Part of next day's VaR"),
    _Column("share", "Share", "share"),
    *_figures(pnl="Day's P&L"),
)
_UNSIGNED = (
    *(_Column("symbol", "Book"), _Column("date", "Date", "date"), _Column("kind", "Exception")),
    *(_UNIT, *_figures(value="Loss or figure", threshold="VaR or limit")),
    *(_Column("state", "State"), _Column("cause", "Cause"), _Column("note", "Note")),
    _Column("signed_by", "Signed before by"),
)
_ASSETS = (
    *(_Column("symbol", "Asset"), _CLOSE, _UNIT, _Column("level", "Level", "share"), *_NEXT),
    *(*_figures(move="Day's move", var="Day's VaR"), *_BACKTEST, _FLAGS, _OUT_OF_DATE),
)


def render_workbook(morning: Morning) -> bytes:
    def records(items: Iterable[Any]) -> list[dict[str, Any]]:
        return [item._asdict() for item in items]

    limits = records(morning.limits)
    for one in limits:
        since = morning.breached_since.get((one["symbol"], one["measure"]))
        one["since"] = since if one["state"] == "breach" else None
    unsigned = [one._asdict() | {"kind": exception_name(one)} for one in morning.unsigned]
    old = {book.symbol: book.out_of_date for book in morning.caveats}
    assets = [
        one._asdict() | {"out_of_date": old.get(one.symbol)}
        for one in sorted(morning.assets, key=urgency_of_asset)
    ]
    title, *summary = summary_lines(morning._replace(late=[]))
    notes = [*(f"Late or missing: {note}" for note in morning.late), *summary]

    sheets = _Sheets()
    sheets.add("Summary", [_Column("text", title)], [{"text": note} for note in notes], widest=150)
    if morning.lines:
        sheets.add("Firm", _FIRM, records(morning.lines))
        sheets.add("Limits", _LIMITS, limits)
        sheets.add("Scenarios", _SCENARIOS, records(morning.stresses))
        sheets.add("Contributions", _CONTRIBUTIONS, records(morning.contributions))
    sheets.add("To sign", _UNSIGNED, unsigned)
    sheets.add("Assets", _ASSETS, assets)
    return sheets.close()


class _Sheets:
    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._book = Workbook(self._file, {"in_memory": True, "nan_inf_to_errors": True})
        self._book.set_properties({"subject": MARK})
        self._formats: dict[tuple[str, int, str | None, bool], Any] = {}
        self._header = self._book.add_format(
            {"bold": True, "bottom": 1, "text_wrap": True, "bg_color": "#F4F6F8"}
        )

    def add(
        self,
        name: str,
        columns: Sequence[_Column],
        records: Sequence[_Record],
        widest: int = _WIDEST,
    ) -> None:
        sheet = self._book.add_worksheet(name)
        for place, column in enumerate(columns):
            sheet.write_string(0, place, column.title, self._header)
            cells = [_shown(column.field, record[column.field]) for record in records]
            for row, (cell, record) in enumerate(zip(cells, records, strict=True), 1):
                if cell is not None:
                    _write(sheet, row, place, cell, self._format(column, record))
            longest = max(len(str(text or "")) for text in (column.title, *cells))
            sheet.set_column(place, place, _WIDTHS.get(column.kind) or min(longest + 4, widest))
        if len(columns) > 1:
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(records), len(columns) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)

    def close(self) -> bytes:
        self._book.close()
        return self._file.getvalue()

    def _format(self, column: _Column, record: _Record) -> Any:
        number = _FORMATS.get(column.kind) or (
            _FRACTION if record["unit"] == "fraction" else _MONEY
        )
        indent = record.get("depth", 0) if column.field == "symbol" else 0
        is_state = column.field in ("state", "limit_state", "zone")
        colour = _COLOURS.get(record[column.field]) if is_state else None
        is_doubted = bool(record.get("incomplete") or record.get("out_of_date"))
        if (key := (number, indent, colour, is_doubted)) not in self._formats:
            look = {"font_color": colour, "bold": True} if colour else {}
            look |= {"bg_color": "#FCF2D1", "italic": True} if is_doubted else {}
            self._formats[key] = self._book.add_format(
                {"num_format": number, "indent": indent, **look}
            )
        return self._formats[key]


def _shown(field: str, cell: Any) -> Any:
    if cell and field == "flags":
        return meanings(cell)
    return MEASURE_WORDS[cell] if cell and field == "measure" else cell


def _write(sheet: Any, row: int, column: int, cell: Any, form: Any) -> None:
    """Write a cell by its type, as the general call would take some text for a formula."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, dt.date):
        sheet.write_datetime(row, column, cell, form)
    elif not isinstance(cell, str):
        sheet.write_number(row, column, cell, form)
    elif cell.startswith("<r>"):  # XlsxWriter would take it for the XML of rich text
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:], form)
    elif cell:
        sheet.write_string(row, column, cell, form)
