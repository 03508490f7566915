"""A table of instruments: a line for each symbol and date, with its terms and attributes."""

from collections.abc import Collection, Mapping

from msgspec import structs

from ....state.errors import InputError
from ....state.positions.kinds import BY_FACE
from ....state.positions.records import OPENING
from ....state.positions.terms import is_zero
from ....state.settings import FileSettings
from ..remarks import Tell
from ..table import titles
from ..table.numbers import is_blank
from ..table.sheet import Line, Sheet
from .columns import FACE, INSTRUMENTS, NOTIONAL, PAY_RECEIVE, SIDE, keys, require
from .derivatives import TYPE_TITLES
from .instruments import Statement
from .lists import check_name
from .rows import Table
from .sizes import swap_sign


def read_instruments(source: object, stated: FileSettings, tell: Tell) -> list[Statement]:
    table = Table(source, INSTRUMENTS, (), stated, {})
    sheet = table.sheet
    require(sheet, INSTRUMENTS, table.columns)
    _check_skipped(sheet)
    attributes = _attribute_columns(sheet, table.columns)
    others = {name: at for name, at in attributes.items() if titles.key(name) not in TYPE_TITLES}
    statements = []
    for where, line, cells, terms, _, own in table.rows():
        if "symbol" not in cells:
            raise InputError(f"{where}: the symbol is blank. Fill it in, or remove the line.")
        check_name(cells["symbol"], where)
        if terms.kind in BY_FACE:
            _check_no_position(sheet, line, terms.kind, attributes.values())
        named = others if own.types else attributes
        said = tuple((name, line.cells[at]) for name, at in named.items() if _says(line.cells[at]))
        stated_on = cells.get("date", OPENING)
        statements.append(
            Statement(cells["symbol"], stated_on, structs.replace(terms, attributes=said), where)
        )
    if not statements:
        raise InputError(f"{sheet.source}: there are no instruments under the titles. Add some.")
    if attributes:
        table.remarks.append(f"attributes from {', '.join(map(repr, attributes))}")
    table.report(tell)
    return statements


def _check_no_position(sheet: Sheet, line: Line, kind: str, columns: Collection[int]) -> None:
    """As an attribute, a notional or a swap's side would be passed over."""
    for at in columns:
        cell, title = line.cells[at], sheet.titles[at]
        is_size = not {*keys(title)}.isdisjoint((*FACE, *NOTIONAL))
        is_side = kind == "swap" and titles.key(title) in (*SIDE, *PAY_RECEIVE)
        if is_blank(cell) or is_zero(cell):
            continue
        if is_size or is_side or (kind == "swap" and swap_sign(sheet, line, [at])):
            raise InputError(
                f"{sheet.where(line)}: {cell[:40]!r} in {title!r} belongs to a position, whose "
                "quantity is the face or notional, and is positive for a swap that receives the "
                "fixed rate. Remove it here."
            )


def _says(cell: str) -> bool:
    """NA may be a region."""
    return cell == "NA" or not is_blank(cell)


def _attribute_columns(sheet: Sheet, taken: Mapping[str, int]) -> dict[str, int]:
    """Every other column that has a title, in order of name."""
    found: dict[str, int] = {}
    for at, title in enumerate(sheet.titles):
        name = title.lower()
        is_other = title and at not in taken.values()
        if is_other and (name in taken or found.setdefault(name, at) != at):
            raise InputError(f"{sheet.header}: two columns could each be the {name}. Keep one.")
    return dict(sorted(found.items()))


def _check_skipped(sheet: Sheet) -> None:
    """A line may have no figure, so one that starts with a long name passes for a caption."""
    if not sheet.skipped:
        return
    skipped = set(sheet.skipped)
    for cells, number in zip(*sheet.grid.rows(), strict=True):
        place = f"{sheet.grid.unit} {number}"
        if place in skipped and str(cells[0]).count(" ") > 3 and any(cells[1:]):
            raise InputError(
                f"{sheet.source}, {place}: this may be a caption or an instrument. Remove it, or "
                "make the symbol the first column."
            )
