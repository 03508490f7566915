"""What tables of positions, trades, P&L and instruments share: totals, sides and terms."""

import dataclasses
import datetime as dt
import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

from ....state.errors import InputError
from ....state.positions.records import NONE, Terms, Unit
from ....state.positions.spellings import implied_by
from ....state.positions.terms import TERM_KEYS, TERMS_OF, in_pounds, read_terms
from ....state.settings import FileSettings
from ..remarks import Remark, Tell
from ..table import titles
from ..table.dates import spelling
from ..table.grid import Cells, text_of
from ..table.numbers import is_blank
from ..table.sheet import Kind, Line, Sheet, is_total, read_sheet
from .columns import INSTRUMENTS, LONG, SHORT, SIDES, Layout, find_columns, scale_of
from .derivatives import check_linear, is_derivative_term
from .terms import located

_FIGURES = ("amount", "quantity", "weight", "notional", "multiplier", "pnl")
_SECTIONS = {"positions": "open positions", "trades": "trades"}
_DETAIL = ("datadiscriminator", "levelofdetail")
_ONLY_TOTAL = re.compile(
    r"(?i)\W*((grand|sub|account|portfolio|net)\W*)?(totals?|sum|summe|gesamt)\W*"
)


class Row(NamedTuple):
    """A line by role, without its blank cells. Sizes have the sign of their side."""

    where: str
    line: Line
    cells: dict[str, Any]


class Table:
    def __init__(
        self, source: object, layout: Layout, named: Sequence[str], stated: FileSettings
    ) -> None:
        self.layout = layout
        kind = Kind(layout.noun, layout.naming(named).count, self._section)
        self.sheet: Sheet = read_sheet(source, kind, stated)
        self.columns = find_columns(self.sheet, layout, named)
        if "side" in layout.roles and not any(one.startswith("side=") for one in named):
            self._find_side()
        self._drop_lots()
        self.sheet.drop(self._is_total)
        self.remarks: list[str] = []
        self.is_named = "portfolio" in self.columns or layout is INSTRUMENTS
        if "kind" in layout.roles:
            check_linear(self.sheet, self.columns, layout is INSTRUMENTS, self.is_export)
        if self.is_export and "kind" not in self.columns:
            self.columns = {r: at for r, at in self.columns.items() if r not in TERMS_OF["future"]}

    @cached_property
    def is_export(self) -> bool:
        """Whether it is another system's table, with figures that riskmon has no use for."""
        if self.layout is INSTRUMENTS:
            return False
        sheet = self.sheet
        unused = [
            at
            for at, title in enumerate(sheet.titles)
            if title and at not in self.columns.values() and not is_derivative_term(title)
        ]
        return any(
            re.search(r"^\W*\d", line.cells[at]) for at in unused for line in sheet.lines[:20]
        )

    def rows(self) -> Iterator[Row]:
        sheet, columns = self.sheet, self.columns
        self._refuse_failed_formulas()
        numbers = sheet.numbers(columns[role] for role in _FIGURES if role in columns)
        read: dict[str, Sequence[Any]] = {}
        for role, at in columns.items():
            if role in _FIGURES:
                scale = scale_of(sheet.titles[at])
                read[role] = [None if math.isnan(one) else one * scale for one in numbers[at]]
            elif role == "date":
                read[role] = sheet.dates(at)
            elif role == "expiry":
                read[role] = self._expiries(at)
            elif role in ("symbol", "portfolio", "id", "parent"):
                read[role] = [name or None for name in sheet.names(at)]
            elif role in ("proxy", "chain", "underlying"):
                read[role] = [_other_symbol(role, name) for name in sheet.names(at)]
            else:
                texts = [line.cells[at] for line in sheet.lines]
                blanks = {text for text in set(texts) if is_blank(text)}
                blanks -= {NONE} if role == "fx" else set()
                read[role] = [None if text in blanks else text for text in texts]
        for at, line in enumerate(sheet.lines):
            cells = {role: own[at] for role, own in read.items() if own[at] is not None}
            row = Row(sheet.where(line), line, cells)
            if not self.is_named:
                cells["portfolio"] = self._portfolio(line)
            _apply_side(row, "side" in columns)
            yield row

    def terms(self, row: Row, unit: Unit) -> Terms:
        """The terms on one line of positions or trades. A calendar is the instrument's own."""
        is_described = "kind" in row.cells or not self.is_export
        left_out = ("calendar",) if is_described else ("calendar", *TERMS_OF["future"])
        cells = {role: cell for role, cell in row.cells.items() if role not in left_out}
        stated = {key: cells[key] for key in TERM_KEYS if key in cells}
        with located(row.where):
            return in_pounds(read_terms(cells.get("symbol", ""), stated), unit)

    def report(self, tell: Tell) -> None:
        """Say how the table was read, unless it has only riskmon's own titles and nothing odd."""
        sheet = self.sheet
        used = {
            role: sheet.titles[at]
            for role, at in self.columns.items()
            if role not in ("name", "class")
        }
        words = [f"{role} from {title!r}" for role, title in used.items()]
        if not self.is_named and sheet.lines:
            words.append(
                f"named {self._portfolio(sheet.lines[0])!r} (--portfolio gives another name)"
            )
        if sheet.skipped:
            words.append(
                f"captions and totals skipped: {len(sheet.skipped):,}, such as {sheet.skipped[0]}"
            )
        is_plain = all(role == title.lower() for role, title in used.items()) and not self.is_export
        if len(words) > len(used) or self.remarks or not is_plain:
            tell(Remark(f"{sheet.source}: {', '.join([*words, *dict.fromkeys(self.remarks)])}."))
        if second := sheet.second_table:
            known = {titles.key(cell) for cell in second.cells}
            is_activity = bool(known & {"tradedate", "transactiontype", "settlementdate"})
            if self.layout.count(second.cells) > 1 and not is_activity:
                raise InputError(
                    f"{sheet.where(second)}: a second table starts here, under other titles. Give "
                    "all lines under one header."
                )
            sheet.warnings.append(
                f"{sheet.where(second)}: a second table starts here, and is not read."
            )
        for warning in sheet.warnings:
            tell(Remark(warning, is_warning=True))

    def _refuse_failed_formulas(self) -> None:
        """Read as a blank, a failed look-up of a multiplier would make it 1."""
        sheet = self.sheet
        for at in (self.columns[role] for role in TERM_KEYS if role in self.columns):
            for line in sheet.lines:
                if (cell := line.cells[at]).startswith("#") and is_blank(cell):
                    raise InputError(
                        f"{sheet.where(line)}: {cell[:40]!r} in {sheet.titles[at]!r} is a "
                        "spreadsheet's error. Give the value, or leave the cell empty."
                    )

    def _expiries(self, column: int) -> Sequence[dt.date | str | None]:
        """On a position or trade, only a future's is read as a date. No other is ever used."""
        sheet, kinds = self.sheet, self.columns.get("kind")
        if self.layout is INSTRUMENTS:
            return sheet.dates(column) if sheet.lines else []
        are_futures = [
            kinds is not None and bool(implied_by(line.cells[kinds])) for line in sheet.lines
        ]
        futures = list(compress(sheet.lines, are_futures))
        dates = iter(dataclasses.replace(sheet, lines=futures).dates(column) if futures else ())
        texts = (line.cells[column] for line in sheet.lines)
        return [
            next(dates) if is_dated else None if is_blank(text) else text
            for text, is_dated in zip(texts, are_futures, strict=True)
        ]

    def _portfolio(self, line: Line) -> str:
        """Where the titles are repeated under a heading for each account, that is its name."""
        sheet = self.sheet
        is_by_account = sheet.lines[0].heading != sheet.lines[-1].heading
        account = line.heading if is_by_account and re.search(r"\d{3}", line.heading) else None
        return sheet.stated.portfolio or account or sheet.name or "portfolio"

    def _section(self, rows: Sequence[Cells]) -> Sequence[int]:
        """Interactive Brokers' statements hold many tables, each row under its table's name."""
        name = _SECTIONS.get(self.layout.noun, "?")
        own = [
            at
            for at, row in enumerate(rows)
            if len(row) > 2
            and row[1] in ("Header", "Data")
            and text_of(row[0]).lower().endswith(name)
        ]
        return own or range(len(rows))

    def _find_side(self) -> None:
        """A column that says only long or short is the side, whatever its title."""
        for at in range(len(self.sheet.titles)):
            if "side" not in self.columns and at not in self.columns.values():
                words = {titles.key(line.cells[at]) for line in self.sheet.lines} - {""}
                is_trade = self.layout.noun == "trades"
                is_short = words & ({*SHORT} if is_trade else {"short"}) or words == {"l", "s"}
                is_term = re.search("term|period|rating|reco", self.sheet.titles[at].lower())
                if is_short and words <= SIDES and not is_term:
                    self.columns["side"] = at

    def _drop_lots(self) -> None:
        """Interactive Brokers lists a holding's lots below its summary."""
        sheet = self.sheet
        for at, title in enumerate(sheet.titles):
            kinds = (line.cells[at].lower() for line in sheet.lines)
            if titles.key(title) in _DETAIL and {"summary", "order"}.intersection(kinds):
                sheet.drop(partial(_is_lot, at))

    def _is_total(self, line: Line) -> bool:
        """TOTAL and SUM are tickers too, and a fund may be called Total Return."""
        cells = {role: line.cells[at] for role, at in self.columns.items()}
        portfolio, symbol = cells.get("portfolio", ""), cells.get("symbol")
        if symbol is None:
            is_dated = bool(spelling(cells.get("date", "")).kind)
            return bool(_ONLY_TOTAL.fullmatch(portfolio)) or (
                not is_dated and any(map(is_total, line.cells))
            )
        if is_blank(symbol):
            return is_total(next(filter(None, line.cells), "")) or any(
                map(_ONLY_TOTAL.fullmatch, line.cells)
            )
        if not _ONLY_TOTAL.fullmatch(symbol):
            return False
        is_last = symbol == "TOTAL" and line is self.sheet.lines[-1]
        return " " in symbol or (not portfolio and (is_last or not symbol.isupper()))


def _is_lot(column: int, line: Line) -> bool:
    return line.cells[column].lower() in ("lot", "closedlot")


def _other_symbol(role: str, name: str) -> str | None:
    """The cell of a proxy, chain or underlying. Some words for a blank, as NA, are also tickers."""
    if role == "proxy" and name.lower() == NONE:
        return NONE
    return None if is_blank(name) and not re.fullmatch("[A-Z]{2,3}", name) else name


def _apply_side(row: Row, has_side: bool) -> None:
    """A short may be written with or without its minus."""
    where, _, cells = row
    if "side" not in cells:
        if has_side and "id" in cells:
            raise InputError(f"{where}: the side is blank. Write buy or sell.")
        return
    side = titles.key(cells["side"])
    if side not in SIDES:
        raise InputError(
            f"{where}: {cells['side']!r} is not a side. Write long, short, buy or sell."
        )
    for role in cells.keys() & {"amount", "quantity", "weight", "notional"}:
        if side in LONG and cells[role] < 0:
            raise InputError(
                f"{where}: the side is {cells['side']!r}, but the {role} is negative. Correct one."
            )
        cells[role] = -abs(cells[role]) if side in SHORT else cells[role]
