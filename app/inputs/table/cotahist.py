"""This module reads COTAHIST, the fixed-width price history of the Brazilian exchange B3."""

import re

from ....state.errors import InputError
from .grid import Cells, Grid, grid_of

_DATE, _SYMBOL, _MARKET = slice(2, 10), slice(12, 24), slice(24, 27)
_HIGH, _LOW, _CLOSE = slice(69, 82), slice(82, 95), slice(108, 121)  # in hundredths
_LOT = slice(210, 217)  # how many shares a price is for
_QUOTE, _CASH_MARKET = "01", "010"


def is_cotahist(data: bytes) -> bool:
    return bool(
        re.match(rb"(\xef\xbb\xbf)?(00COTAHIST|01\d{8}[\d ]{2}[\w ]{12}\d{3}[^,;]{150})", data)
    )


def cotahist_grid(text: str, source: str) -> Grid:
    """Only the cash market is read, as forwards and auctions repeat its symbols."""
    rows: list[Cells] = [["date", "symbol", "high", "low", "close"]]
    lines = [0]
    for number, line in enumerate(re.split("\r\n?|\n", text), 1):
        if line.startswith(_QUOTE) and line[_MARKET] == _CASH_MARKET:
            figures = [line[field] for field in (_HIGH, _LOW, _CLOSE)]
            if not re.fullmatch(r"\d{39}", "".join(figures), re.ASCII):
                raise InputError(
                    f"{source}, line {number}: this B3 record is cut short or shifted. Fetch the "
                    "file again."
                )
            lot = int(line[_LOT]) if line[_LOT].isdecimal() else 1
            rows.append(
                [line[_DATE], line[_SYMBOL], *(int(n) / (100 * (lot or 1)) for n in figures)]
            )
            lines.append(number)
    return grid_of(source, "line", rows, lines, titled=1)
