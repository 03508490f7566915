"""Tables of trades and of actual P&L, as an entry of the ledger for each line."""

import math
from collections.abc import Iterable, Iterator

from ....state.errors import InputError
from ....state.positions.records import ActualPnl, Entry, Key, Trade
from ....state.positions.terms import in_pounds
from ....state.records import symbol_problem
from ....state.settings import Settings
from ..remarks import Tell
from ..table.numbers import is_blank, is_number
from ..table.sheet import is_total
from .columns import PNL, TRADES, require, scale_of
from .instruments import latest_terms
from .rows import Row, Table
from .terms import foreign_future_warning, may_be_foreign_future


def read_entries(trades: object, pnl: object, settings: Settings, tell: Tell) -> list[Entry]:
    """Each of `trades` and `pnl` is a path, a DataFrame or None. A repeated line counts once."""
    entries: list[Entry] = []
    stated, known = settings.files, latest_terms(settings.entries if trades is not None else ())
    kinds = ((trades, TRADES, stated.trade_columns), (pnl, PNL, stated.pnl_columns))
    for source, layout, named in kinds:
        if source is None:
            continue
        table = Table(source, layout, named, stated, known)
        rows = list(_by_desk(table)) if layout is PNL else []
        if not rows:
            require(table.sheet, layout, table.columns)
        entries += _distinct(_entry(table, row) for row in rows or table.rows())
        table.report(tell)
    for entry in entries:
        if isinstance(trade := entry.record, Trade) and may_be_foreign_future(trade.terms):
            tell(foreign_future_warning(entry.where, trade.symbol))
            break
    return entries


def _distinct(entries: Iterable[Entry]) -> Iterable[Entry]:
    found: dict[Key, Entry] = {}
    for entry in entries:
        record = entry.record
        if (first := found.setdefault(record.key, entry)).record == record:
            continue
        if isinstance(record, Trade):
            raise InputError(
                f"{entry.where}: the trade {record.id!r} is given otherwise at {first.where}. Keep "
                f"one. Ids that restart each day need the date in them, as in {record.date}-"
                f"{record.id}."
            )
        raise InputError(
            f"{entry.where}: the P&L of {record.key[-1]} is given otherwise at {first.where}. "
            "Keep one."
        )
    return found.values()


def _by_desk(table: Table) -> Iterator[Row]:
    """A sheet of P&L may have only dates, and a column for each portfolio."""
    sheet = table.sheet
    if set(table.columns) != {"date"}:
        return
    desks = [
        at
        for at, title in enumerate(sheet.titles)
        if title and at != table.columns["date"] and not is_total(title)
        if all(is_number(line.cells[at]) or is_blank(line.cells[at]) for line in sheet.lines[:5])
    ]
    table.remarks.append("a column for each portfolio")
    table.is_named = True
    dates = sheet.dates(table.columns["date"])
    for at, figures in sheet.numbers(desks).items():
        scale = scale_of(sheet.titles[at])
        name = sheet.titles[at] if scale == 1 else sheet.titles[at].partition("(")[0].strip()
        for line, date, pnl in zip(sheet.lines, dates, figures, strict=True):
            if not math.isnan(pnl):
                cells = {"portfolio": name, "pnl": pnl * scale, **({"date": date} if date else {})}
                yield Row(sheet.where(line), line, cells)


def _entry(table: Table, row: Row) -> Entry:
    record = _record(table, row)
    return Entry(record, row.where, (row.cells["symbol"],) if row.cells.get("is_sided") else ())


def _record(table: Table, row: Row) -> Trade | ActualPnl:
    where, line, cells, *_ = row
    roles = ["portfolio", *(role for role, *_ in table.layout.required)]
    if row.size or ("face" in cells and "quantity" not in cells):
        roles[-1] = row.size or "face"
    elif "notional" in cells and "quantity" not in cells:
        raise InputError(
            f"{where}: a notional is the quantity only of a bond, swap or forward. State the kind, "
            "or give a quantity."
        )
    for role in roles:
        if role not in cells:
            raise InputError(f"{where}: the {role} is blank. Fill it in, or remove the line.")
    if roles[-1] in table.columns and "%" in (text := line.cells[table.columns[roles[-1]]]):
        raise InputError(f"{where}: {text!r} is not a plain number. Write it like -1500000.")
    if not abs(figure := cells[roles[-1]]) < 1e18:
        raise InputError(f"{where}: the {roles[-1]} can't be {figure:g}. Correct it.")
    for role in ("portfolio", "id", "symbol"):
        if role in cells and (problem := symbol_problem(cells[role])):
            raise InputError(
                f"{where}: {cells[role][:40]!r} can't be the {role}: {problem}. Correct the line."
            )
    if table.layout is PNL:
        return ActualPnl(cells["portfolio"], cells["date"], figure)
    terms = in_pounds(row.terms)
    return Trade(cells["portfolio"], cells["id"], cells["date"], cells["symbol"], figure, terms)
