"""A table of instruments: a line for each symbol and date, with its terms and attributes."""

from collections.abc import Mapping

from msgspec import structs

from ....state.errors import InputError
from ....state.positions.records import OPENING
from ....state.positions.terms import TERM_KEYS, stated_terms
from ....state.settings import FileSettings
from ..remarks import Tell
from ..table.numbers import is_blank
from ..table.sheet import Sheet
from .columns import INSTRUMENTS, require
from .instruments import Statement
from .lists import check_name
from .rows import Table
from .terms import located


def read_instruments(source: object, stated: FileSettings, tell: Tell) -> list[Statement]:
    table = Table(source, INSTRUMENTS, (), stated)
    sheet = table.sheet
    require(sheet, INSTRUMENTS, table.columns)
    _check_skipped(sheet)
    attributes = _attribute_columns(sheet, table.columns)
    statements = []
    for where, line, cells in table.rows():
        if "symbol" not in cells:
            raise InputError(f"{where}: the symbol is blank. Fill it in, or remove the line.")
        check_name(cells["symbol"], where)
        with located(where):
            terms = stated_terms({key: cells[key] for key in TERM_KEYS if key in cells})
        texts = ((name, line.cells[at]) for name, at in attributes.items())
        terms = structs.replace(terms, attributes=tuple(one for one in texts if _says(one[1])))
        statements.append(Statement(cells["symbol"], cells.get("date", OPENING), terms, where))
    if not statements:
        raise InputError(f"{sheet.source}: there are no instruments under the titles. Add some.")
    if attributes:
        table.remarks.append(f"attributes from {', '.join(map(repr, attributes))}")
    table.report(tell)
    return statements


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
