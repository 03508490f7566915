"""What tables of positions, trades, P&L and instruments share: totals, sides and terms."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from msgspec import structs

from ....state.errors import InputError
from ....state.positions.kinds import CONTRACT_TERMS, REQUIRED_TERMS, TERMS_OF, WITH_COUPONS
from ....state.positions.kinds import Kind as InstrumentKind
from ....state.positions.missing_terms import is_feature
from ....state.positions.records import BLANK, NONE, Terms
from ....state.positions.spellings import implied_by
from ....state.positions.terms import TERM_KEYS, checked_terms, stated_terms
from ....state.settings import FileSettings
from ..remarks import Remark, Tell
from ..table import titles
from ..table.dates import parse_date
from ..table.grid import Cells, text_of
from ..table.numbers import is_blank
from ..table.sheet import Line, Sheet, TableKind, is_total, read_sheet
from .columns import INSTRUMENTS, SIZES, TRADES, Layout, find_columns, scale_of
from .derivatives import (
    NO_DESCRIPTION,
    TELLING_TERMS,
    VAGUE_TERMS,
    Describer,
    Description,
    is_stated,
)
from .sizes import Sizer, find_sides

_FIGURES = (*SIZES, "multiplier", "pnl")
_COMMON_TERMS = tuple(key for key in TERM_KEYS if key not in CONTRACT_TERMS)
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
    terms: Terms = BLANK  # pence are still GBX, and an instruments file's are yet to be checked
    size: str | None = None  # the role with the quantity of a bond, swap, forward or option
    description: Description = NO_DESCRIPTION


class Table:
    """`known` has the terms of the instruments that were given with it."""

    def __init__(
        self,
        source: object,
        layout: Layout,
        named: Sequence[str],
        stated: FileSettings,
        known: Mapping[str, Terms],
    ) -> None:
        self.layout, self._known, self._named = layout, known, named
        kind = TableKind(layout.noun, layout.naming(named).count, self._section)
        self.sheet: Sheet = read_sheet(source, kind, stated)
        self.columns = find_columns(self.sheet, layout, named)
        if "side" in layout.roles and not self._is_named("side"):
            self.columns |= find_sides(self.sheet, self.columns, layout is TRADES)
        self._drop_lots()
        self.sheet.drop(self._is_total)
        self.remarks: list[str] = []
        self.is_named = "portfolio" in self.columns or layout is INSTRUMENTS
        self.is_export = layout is not INSTRUMENTS and self._has_idle_figures()
        self._used: set[str] = set()  # of the terms that only some kinds have

    def _is_named(self, role: str) -> bool:
        return any(one.startswith(f"{role}=") for one in self._named)

    def _has_idle_figures(self) -> bool:
        """Whether it is another system's table, with figures that riskmon has no use for."""
        sheet, used = self.sheet, dict(self.columns)
        symbols = (line.cells[used["symbol"]] for line in sheet.lines) if "symbol" in used else ()
        kinds = {self._known[one].kind for one in self._known.keys() & symbols}
        if "kind" not in used and kinds.isdisjoint(REQUIRED_TERMS):
            idle = [] if used.keys() & TELLING_TERMS else [*VAGUE_TERMS]
            idle += ["face"] if used.keys() & {"amount", "quantity", "weight"} else []
            idle += ["notional"] if self.layout is TRADES and "quantity" in used else []
            used = {role: at for role, at in used.items() if role not in idle}
        unused = [at for at, title in enumerate(sheet.titles) if title and at not in used.values()]
        return any(
            re.search(r"^\W*\d", line.cells[at]) for at in unused for line in sheet.lines[:20]
        )

    def rows(self) -> Iterator[Row]:
        sheet, all_cells = self.sheet, self._cells()
        if "kind" not in self.layout.roles:
            yield from map(Row, map(sheet.where, sheet.lines), sheet.lines, all_cells)
            return
        describer = Describer(
            sheet, self.layout, self.columns, all_cells, self._known, self.is_export
        )
        common = [key for key in _COMMON_TERMS if key in self.columns]
        features = sorted(
            (one.lower(), at) for at, one in enumerate(sheet.titles) if is_feature(one)
        )
        failures = self._failed_formulas()
        sizer = None if self.layout is INSTRUMENTS else Sizer(sheet, self.layout, self.columns)
        for line, cells, own in zip(sheet.lines, all_cells, describer.descriptions(), strict=True):
            where = sheet.where(line)
            try:
                terms, kind = self._terms(cells, common, own)
                for key in failures.get(line.place, ()):
                    self._refuse_formula(line, key, kind)
                if kind == "swap":
                    self._check_effective_date(terms)
                if sizer and kind in REQUIRED_TERMS and features:
                    said = ((name, line.cells[at]) for name, at in features)
                    stated = tuple(one for one in said if not is_blank(one[1]))
                    terms = structs.replace(terms, attributes=stated)
                size = sizer.settle(line, cells, kind) if sizer else None
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            yield Row(where, line, cells, terms, size, own)

    def _cells(self) -> list[dict[str, Any]]:
        """Each line by role, without the terms that only some kinds have."""
        sheet, columns = self.sheet, self.columns
        numbers = sheet.numbers(columns[role] for role in _FIGURES if role in columns)
        read: dict[str, Sequence[Any]] = {}
        for role, at in columns.items():
            if role in _FIGURES:
                scale = scale_of(sheet.titles[at])
                read[role] = [None if math.isnan(one) else one * scale for one in numbers[at]]
            elif role == "date":
                read[role] = sheet.dates(at)
            elif role in ("symbol", "portfolio", "id", "parent"):
                read[role] = [name or None for name in sheet.names(at)]
            elif role == "proxy":
                read[role] = [one if is_stated(role, one) else None for one in sheet.names(at)]
            elif role not in CONTRACT_TERMS:
                texts = [line.cells[at] for line in sheet.lines]
                blanks = {text for text in set(texts) if is_blank(text)}
                blanks -= {NONE} if role == "fx" else set()
                if role == "calendar":
                    blanks = {text for text in set(texts) if not is_stated(role, text)}
                read[role] = [None if text in blanks else text for text in texts]
        if not self.is_named:
            read["portfolio"] = [self._portfolio(line) for line in sheet.lines]
        return [
            {role: own[at] for role, own in read.items() if own[at] is not None}
            for at in range(len(sheet.lines))
        ]

    def _terms(
        self, cells: dict[str, Any], common: Sequence[str], own: Description
    ) -> tuple[Terms, InstrumentKind | None]:
        """With its kind, wherever that is stated. An exchange's calendar stays among the cells."""
        symbol = cells.get("symbol", "")
        earlier = self._known.get(symbol, BLANK)
        stated = {key: cells[key] for key in common if key in cells}
        if not (stated or own.values or own.types):
            return BLANK, earlier.kind
        self._used.update(own.values)
        if self.layout is INSTRUMENTS:
            terms = stated_terms(stated | own.values, own.types)
            return terms, terms.kind
        if "calendar" in stated:
            words = (stated.get("kind", ""), *own.types, earlier.kind or "")
            kinds = (implied_by(word).get("kind") for word in words)
            del (cells if next(filter(None, kinds), None) in WITH_COUPONS else stated)["calendar"]
        terms = checked_terms(symbol, stated_terms(stated | own.values, own.types), earlier)
        return terms, terms.kind or earlier.kind

    def _check_effective_date(self, terms: Terms) -> None:
        if "date" in self.columns and terms.maturity and not terms.start:
            title = self.sheet.titles[self.columns["date"]]
            if titles.key(title) == "effectivedate" and not self._is_named("date"):
                raise InputError(
                    f"{title!r} may be the swap's start, or the date from which the line holds. "
                    "Title it start or date."
                )

    def report(self, tell: Tell) -> None:
        """Say how the table was read, unless it has only riskmon's own titles and nothing odd."""
        sheet = self.sheet
        used = {
            role: sheet.titles[at]
            for role, at in self.columns.items()
            if role not in ("name", "class") and (role not in CONTRACT_TERMS or role in self._used)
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

    def _failed_formulas(self) -> dict[str, list[str]]:
        """By place, the terms with a spreadsheet's error."""
        found: dict[str, list[str]] = {}
        for key in (key for key in TERM_KEYS if key in self.columns):
            at = self.columns[key]
            for line in self.sheet.lines:
                if (cell := line.cells[at]).startswith("#") and is_blank(cell):
                    found.setdefault(line.place, []).append(key)
        return found

    def _refuse_formula(self, line: Line, key: str, kind: InstrumentKind | None) -> None:
        """Read as a blank, a failed look-up of a multiplier would make it 1."""
        if key in (*_COMMON_TERMS, *TERMS_OF.get(kind, ())):
            at = self.columns[key]
            raise InputError(
                f"{line.cells[at][:40]!r} in {self.sheet.titles[at]!r} is a spreadsheet's error. "
                "Give the value, or leave the cell empty."
            )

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
            is_dated = bool(parse_date(cells.get("date", "")).kind)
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
