"""A table of positions, as riskmon writes it or as a broker or a fund exports it."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from msgspec import structs

from ....state.errors import InputError
from ....state.positions.records import OPENING, Terms, Unit
from ....state.positions.terms import contradiction, in_pounds
from ....state.settings import FileSettings
from ..remarks import Tell
from ..table.numbers import is_blank
from ..table.titles import says_percent
from .columns import POSITIONS, SIZES, require
from .lists import PositionLine, another_term
from .rows import Row, Table
from .terms import may_be_cash

_UNNAMED_CASH = "(cash)"  # in the portfolio's own currency, under a name that no ticker has
_UNITS: dict[str, Unit] = {
    "amount": "amount",
    "notional": "amount",
    "quantity": "quantity",
    "weight": "weight",
    "face": "quantity",
}
_CASH_SYMBOL = re.compile(
    r"(?i:cash\s*(&|and)\s.*|([a-z]{3} )cash|cash balance|pending activity|us dollars?)"
    r"|[A-Z]{5}\*\*"
)
_CASH_WORDS = re.compile(r"(?i)\b(cash|money market|geldmarkt|liquidity|us dollars?)\b")
_NEGLIGIBLE = 0.01  # of the gross size: lines with no symbol are left out up to this


def read_positions(
    source: object, stated: FileSettings, known: Mapping[str, Terms], tell: Tell
) -> list[PositionLine]:
    table = Table(source, POSITIONS, stated.position_columns, stated, known)
    require(table.sheet, POSITIONS, table.columns)
    rows = list(table.rows())
    if not rows:
        raise InputError(
            f"{table.sheet.source}: there are no positions under the titles. Add some."
        )
    _check_dates(table, rows)
    sizes = _sizes(table, rows)
    in_percent = "weight" in table.columns and _is_in_percent(table)
    lines = _named(table, [_line(table, row, sizes, in_percent) for row in rows])
    if table.is_export or any(line.terms.kind == "cash" for line in lines):
        lines = _netted(table, rows, lines)
    used = {row.size or next(role for role in sizes if role in row.cells) for row in rows}
    table.columns = {
        role: at for role, at in table.columns.items() if role in used or role not in SIZES
    }
    table.report(tell)
    return lines


def _check_dates(table: Table, rows: Sequence[Row]) -> None:
    """An export's dates may be those of purchase, and each would then sell all the other lines."""
    days = {row.cells.get("date") for row in rows}
    held = {(row.cells.get("portfolio"), row.cells.get("symbol")) for row in rows}
    is_named = any(one.startswith("date=") for one in table.sheet.stated.position_columns)
    books = len({portfolio for portfolio, _ in held})
    if table.is_export and not is_named and len(days) > books and len(rows) < 1.5 * len(held):
        title = table.sheet.titles[table.columns["date"]]
        raise InputError(
            f"{table.sheet.header}: {title!r} has other symbols on each date, so it may say when "
            f"they were bought. If so, give --position-columns date=. If each date lists the whole "
            f"portfolio, give --position-columns 'date={title}'."
        )


def _sizes(table: Table, rows: Sequence[Row]) -> Sequence[str]:
    """Market values come first, unless they may each be in another currency."""
    sheet, at = table.sheet, table.columns.get("amount")
    if at is None or all(row.size for row in rows):
        return SIZES
    title = sheet.titles[at]
    signs = {
        sign
        for line in sheet.lines
        for sign in re.findall(r"[A-Z]{3}|[A-Z]*[$€£¥₹₩]", line.cells[at])
    }
    codes = {
        (one.cells.get("portfolio"), one.cells["currency"])
        for one in rows
        if "currency" in one.cells
    }
    is_mixed = max(Counter(portfolio for portfolio, _ in codes).values(), default=0) > 1
    is_named = any(one.startswith("amount=") for one in sheet.stated.position_columns)
    is_converted = is_named or re.search(r"(?i:^amounts?$|base)|\b[A-Z]{3}\b|[$€£¥]", title)
    if len(signs) < 2 and (is_converted or not is_mixed):
        return SIZES
    if "quantity" in table.columns:
        return ("quantity", "amount")
    cure = f", or give --position-columns 'amount={title}' if they all are" * (len(signs) < 2)
    raise InputError(
        f"{sheet.header}: {title!r} may be in several currencies, but amounts must be in the "
        f"portfolio's. Give quantities{cure}."
    )


def _line(table: Table, row: Row, sizes: Sequence[str], in_percent: bool) -> PositionLine:
    where, line, cells, *_ = row
    if "portfolio" not in cells:
        raise InputError(f"{where}: the portfolio is blank. Fill it in, or remove the line.")
    if cells.get("amount") == 0 and cells.get("notional"):  # a future has no market value
        del cells["amount"]
    symbol = cells.get("symbol", "")
    if (role := row.size or next((role for role in sizes if role in cells), None)) is None:
        raise InputError(f"{where}: give {symbol!r} a weight, an amount or a quantity.")
    text, size = line.cells[table.columns[role]], cells[role]
    if role != "weight" and "%" in text:
        raise InputError(f"{where}: {text!r} is not a plain number. Write it like -1500000.")
    if role == "weight" and "%" not in text and in_percent:
        size /= 100
    unit = "quantity" if row.size else _UNITS[role]
    terms = in_pounds(row.terms, unit)
    if terms.kind in (None, "cash") and _is_cash_in_words(table, row):
        table.remarks.append(f"{symbol or cells.get('name', '')!r} taken as cash")
        symbol = f"CASH.{terms.currency}" if terms.currency else _UNNAMED_CASH
        terms = structs.replace(terms, kind="cash")
    elif table.is_export and symbol in ("-", "--", "null", "N/A", "n/a"):
        symbol = ""
    date, calendar, parent = cells.get("date", OPENING), cells.get("calendar"), cells.get("parent")
    doubts = (role, unit, terms.kind) == ("notional", "amount", None), bool(cells.get("is_sided"))
    return PositionLine(
        where, cells["portfolio"], symbol, size, unit, date, terms, calendar, parent, *doubts
    )


def _is_in_percent(table: Table) -> bool:
    """A workbook holds a fraction where it shows a percentage, and those add up to 1."""
    at, sheet = table.columns["weight"], table.sheet
    if not says_percent(sheet.titles[at]):
        return False
    held = (line.raw[at] for line in sheet.lines[:1000]) if sheet.grid.sheet else ()
    sizes = [abs(one) for one in held if isinstance(one, float)]
    return not (sizes and max(sizes) <= 1 and sum(sizes) < 3)


def _is_cash_in_words(table: Table, row: Row) -> bool:
    """The symbol CASH alone does not say so, as it is also a ticker."""
    symbol, name, group = (row.cells.get(role, "") for role in ("symbol", "name", "class"))
    if _CASH_SYMBOL.fullmatch(symbol) or (
        _CASH_WORDS.match(group) and not re.search("(?i)deriv", group)
    ):
        return True
    is_unlisted = is_blank(symbol) or (table.is_export and symbol.upper() == "CASH")
    return is_unlisted and bool(_CASH_WORDS.search(name) or "kind" in row.cells)


def _named(table: Table, lines: Sequence[PositionLine]) -> list[PositionLine]:
    """An export's lines with no symbol can have no prices. Small ones are left out, and said."""
    unnamed = [line for line in lines if not line.symbol and line.size]
    if unnamed:
        gross = math.fsum(abs(line.size) for line in lines)
        share = math.fsum(abs(line.size) for line in unnamed) / gross
        is_value = all(line.unit != "quantity" for line in lines)
        if not (table.is_export and is_value) or share > _NEGLIGIBLE:
            raise InputError(
                f"{unnamed[0].where}: the symbol is blank. Fill it in, or remove the line."
            )
        table.sheet.warnings.append(
            f"{unnamed[0].where}: the symbol is blank. Such lines are left out: {len(unnamed):,}, "
            f"with {share:.2%} of the gross value."
        )
    return [line for line in lines if line.symbol]


def _netted(table: Table, rows: Sequence[Row], lines: Sequence[PositionLine]) -> list[PositionLine]:
    """Add up the lots of one holding."""
    names = {row.where: row.cells.get("name") for row in rows}
    marks = {row.where: row.description.marks for row in rows}
    found: dict[tuple[object, ...], PositionLine] = {}
    for line in lines:
        is_cash = may_be_cash(line.symbol, line.terms)
        name = None if is_cash else names[line.where]  # one ticker may be two companies
        is_apart = not (table.is_export or line.terms.kind == "cash")
        key = (line.portfolio, line.date, line.holding, line.unit, name, is_apart and line.where)
        first = found.setdefault(key, line)
        if first is line:
            continue
        differing = marks[first.where].items() ^ marks[line.where].items()
        if term := min(differing)[0] if differing else _difference(first, line):
            raise another_term(line, first, term)
        table.remarks.append("lines of one symbol added up")
        found[key] = first._replace(
            size=first.size + line.size,
            terms=first.terms.over(line.terms),
            calendar=first.calendar or line.calendar,
            parent=first.parent or line.parent,
        )
    return list(found.values())


def _difference(one: PositionLine, other: PositionLine) -> str | None:
    """What two lots of one holding both state, and differently."""
    for key in ("calendar", "parent"):
        if len({getattr(one, key), getattr(other, key)} - {None}) > 1:
            return key
    return contradiction(one.terms, other.terms)
