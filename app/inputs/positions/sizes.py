"""The sign of a line, and which of its sizes counts for a bond, a swap, a forward or an option."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ....state.errors import InputError
from ....state.positions.kinds import BY_FACE, REQUIRED_TERMS, Kind
from ..table import titles
from ..table.numbers import is_blank
from ..table.sheet import Line, Sheet
from .columns import LONG, PAY_RECEIVE, SHORT, SIDE, SIDES, SIZES, TRADES, Layout

_LEG = re.compile(
    r"(?:fixed)?(?:(pay)(?:er|s|ing)?|rec(?:eiver?|eives|eiving|v)?|rcv)"
    r"(?:leg)?(?:fix(?:ed)?|(float(?:ing)?|flt))?(?:rate|swap|irs)?"
)
_FACES = ("face", "notional")


def find_sides(sheet: Sheet, columns: Mapping[str, int], is_trade: bool) -> dict[str, int]:
    """A column that says only long or short, or pay or receive, is that whatever its title."""
    found: dict[str, int] = {}
    for at, title in enumerate(sheet.titles):
        if at in columns.values() or re.search("term|period|rating|reco", title.lower()):
            continue
        words = {*map(titles.key, {line.cells[at] for line in sheet.lines})} - {""}
        if words <= SIDES:
            if words & ({*SHORT} if is_trade else {"short"}) or words == {"l", "s"}:
                found.setdefault("side", at)
        elif all(word in SIDES or _leg_sign(word) for word in words):
            found.setdefault("pay_receive", at)
    return {role: at for role, at in found.items() if role not in columns}


class Sizer:
    """Reads the sizes of one table of positions or trades."""

    def __init__(self, sheet: Sheet, layout: Layout, columns: Mapping[str, int]) -> None:
        self._sheet, self._layout, self._columns = sheet, layout, columns
        self._sides = [columns[role] for role in ("side", "pay_receive") if role in columns]
        self._sides += [at for at, one in enumerate(sheet.titles) if titles.key(one) in PAY_RECEIVE]
        taken = [at for role, at in columns.items() if role != "class"]
        self._others = [at for at in range(len(sheet.titles)) if at not in taken]
        self._faces = [role for role in _FACES if role in columns]

    def settle(self, line: Line, cells: dict[str, Any], kind: Kind | None) -> str | None:
        """Give the sizes their sign. For those four kinds, return the role with the quantity."""
        for role in self._faces:
            is_value = role == "notional" and self._layout is not TRADES  # as of a future
            applies = cells.get(role) and (kind in BY_FACE or is_value)
            if not applies and len(cells.keys() & SIZES) > 1:
                cells.pop(role, None)
        if self._sides or kind == "swap":
            self._apply_side(line, cells, kind)
        if kind in REQUIRED_TERMS:
            return self._quantity_role(cells, kind)
        if kind and cells.keys() & SIZES == {"face"}:
            raise InputError(f"a {kind} has no face. Give its quantity.")
        return None

    def _apply_side(self, line: Line, cells: dict[str, Any], kind: Kind | None) -> None:
        """A short may be written with or without its minus. One of no known kind may be a swap."""
        text = cells.get("side") or cells.get("pay_receive", "")
        side = titles.key(text)
        asked = [*self._sides, *self._others] if kind == "swap" else [] if kind else self._sides
        asked = [at for at in asked if kind or line.cells[at] != "0"]
        leg = swap_sign(self._sheet, line, asked)
        if kind == "swap" and side in (SHORT if leg else SIDES):
            raise InputError(
                f"{text!r} doesn't say which leg a swap pays. Write only pay or receive, for the "
                "fixed rate."
            )
        if not (leg or side in SIDES):
            if "side" in cells or _leg_sign(side):
                raise InputError(f"{text!r} is not a side. Write long, short, buy or sell.")
            if "side" in self._columns and "id" in cells:
                raise InputError("the side is blank. Write buy or sell, or pay or receive.")
            return
        sign, cells["is_sided"] = leg or (1 if side in LONG else -1), not (leg or kind)
        for role in cells.keys() & SIZES:
            if sign > 0 and cells[role] < 0 and not (leg and role == "amount"):
                shown = "receive" if leg else text
                raise InputError(f"the side is {shown!r}, but the {role} is negative. Correct one.")
            cells[role] = sign * abs(cells[role])

    def _quantity_role(self, cells: dict[str, Any], kind: Kind | None) -> str | None:
        """Beside a face, a quantity may repeat it, give its sign, or count one contract."""
        quantity, role = cells.get("quantity"), next(filter(cells.__contains__, self._faces), None)
        if role is None or kind not in BY_FACE:
            if role and len(cells.keys() & SIZES) == 1:
                raise InputError(f"an option's size can't be a {role}. Give its quantity.")
            return None if quantity is None else "quantity"
        if quantity is None or (quantity == 0 and self._layout is not TRADES):
            return role
        if quantity not in (1, -1, cells[role], -abs(cells[role])):
            title = self._sheet.titles[self._columns[role]]
            raise InputError(
                f"the quantity of a {kind} is its {role}, but the two differ. Keep one, or give "
                f"{self._layout.flag} '{role}={title}' to leave the other sizes out."
            )
        cells[role] = -abs(cells[role]) if quantity < 0 else cells[role]
        return role


def swap_sign(sheet: Sheet, line: Line, columns: Iterable[int]) -> int | None:
    """1 if these cells say that the line receives the fixed rate, and -1 if that it pays it."""
    signs = set()
    for at in columns:
        cell, title = line.cells[at], titles.key(sheet.titles[at])
        word = titles.key(cell)
        sign = _leg_sign(title + word if word.startswith(("fix", "fl")) else "") or _leg_sign(word)
        if title in PAY_RECEIVE or title in SIDE:
            sign = sign or {"p": -1, "r": 1}.get(word)
        if sign:
            signs.add(sign)
        elif title in PAY_RECEIVE and word not in SIDES and not is_blank(cell):
            raise InputError(
                f"{cell[:40]!r} in {sheet.titles[at]!r} is not a swap's side. Write pay or "
                "receive, for the fixed rate."
            )
    if len(signs) > 1:
        raise InputError("the line both pays and receives the fixed rate. Keep one.")
    return min(signs, default=None)


def _leg_sign(word: str) -> int | None:
    """To pay the floating rate is to receive the fixed one."""
    found = _LEG.fullmatch(word)
    return (1 if bool(found[1]) == bool(found[2]) else -1) if found else None
