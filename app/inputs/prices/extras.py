"""This module reads the optional columns confirmed and currency."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..table.grid import Body, Mask
from ..table.numbers import is_blank
from .layout import Layout

_YES, _NO = ("true", "t", "yes", "y", "1", "x"), ("false", "f", "no", "n", "0")

Fault = tuple[Mask, str, str]  # the rows, the cause and the cure


def read_extras(body: Body, layout: Layout) -> tuple[dict[str, NDArray[Any]], list[Fault]]:
    """Read the optional columns. Also return the unusable rows, with the cause and the cure."""
    columns = {name: body.columns[index] for name, index in layout.extras.items()}
    extras: dict[str, NDArray[Any]] = {}
    faults = []
    if column := columns.get("confirmed"):
        extras["confirmed"] = column.where(lambda text: text.lower() in _YES)
        unread = column.where(lambda text: text.lower() not in _YES + _NO and not is_blank(text))
        faults.append((unread, "bad_row", "Write confirmed as true or false, or leave it blank."))
    if column := columns.get("currency"):
        codes = list(map(_currency, column.texts))
        if any(codes):
            extras["currency"] = np.array(codes, object)[column.codes]
    return extras, faults


def _currency(text: str) -> str | None:
    if text in ("GBp", "GBx"):  # pence must not pass for pounds
        return "GBX"
    return text.upper() if re.fullmatch("[A-Z]{3}|[a-z]{3}", text) and not is_blank(text) else None
