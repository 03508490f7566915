"""Signs that a line is an option, a bond, a swap or a forward, and so must not pass for a stock."""

import re
from collections.abc import Mapping

from ....state.errors import InputError
from ..table.numbers import is_blank
from ..table.sheet import Sheet
from ..table.titles import key, keys_of

_TERMS = keys_of("""
    strike strikeprice right putcall callput optiontype coupon couponrate coupon% maturity
    maturitydate
""")
# On a position, these may as well describe a stock.
_INSTRUMENTS_TERMS = keys_of("""
    start frequency daycount roll curve basecurve floatfrequency spread floatcurve fixing vol
    exercise dividendyield
""")
_TYPE_TITLES = keys_of("type instrumenttype securitytype assettype product producttype")
_TYPE = re.compile(r"(?i)(put|call|option|swap|forward)s?|(put|call|index|equity) options?")
_NO_TERM = re.compile(r"0([.,]0*)? ?%?")  # as some systems fill a column that does not apply


def is_derivative_term(title: str) -> bool:
    return key(title) in _TERMS


def check_linear(
    sheet: Sheet, taken: Mapping[str, int], of_instruments: bool, is_export: bool
) -> None:
    """Refuse the first such line. A broker lists them under their own symbols, so there warn."""
    terms = (*_TERMS, *_INSTRUMENTS_TERMS) if of_instruments else _TERMS
    for at, title in enumerate(sheet.titles):
        if key(title) in _TYPE_TITLES and at != taken.get("kind"):
            found = (line for line in sheet.lines if _TYPE.fullmatch(line.cells[at]))
        elif key(title) in terms and at not in taken.values():
            found = (line for line in sheet.lines if _is_stated(line.cells[at]))
        else:
            continue
        if line := next(found, None):
            cause = (
                f"{sheet.where(line)}: {line.cells[at][:40]!r} in {title!r} describes an option, "
                "bond, swap or forward, which can't be valued from its terms."
            )
            if not is_export:
                raise InputError(
                    f"{cause} Remove the line, or the column if the symbol has closes of its own."
                )
            sheet.warnings.append(f"{cause} It is held at the closes of its symbol, as a stock is.")
            return


def _is_stated(cell: str) -> bool:
    return not (is_blank(cell) or _NO_TERM.fullmatch(cell))
