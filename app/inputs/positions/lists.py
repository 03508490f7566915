"""From lines of positions to a list for each portfolio and date, with its parent."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ....state.errors import InputError
from ....state.positions.kinds import CONTRACT_TERMS
from ....state.positions.messages import parent_named
from ....state.positions.records import OPENING, Entry, Line, Parent, PositionList, Terms, Unit
from ....state.positions.terms import contradiction
from ....state.records import symbol_problem
from .terms import may_be_cash


class PositionLine(NamedTuple):
    where: str  # the file and line, for messages
    portfolio: str
    symbol: str
    size: float
    unit: Unit
    date: dt.date  # OPENING if it has none
    terms: Terms
    calendar: str | None = None
    parent: str | None = None
    is_notional: bool = False
    is_sided: bool = False  # by a word such as long, while its kind is not stated

    @property
    def holding(self) -> tuple[str, str]:
        """What a list may have only once. One symbol of cash may be in several currencies."""
        is_cash = self.terms.currency and may_be_cash(self.symbol, self.terms)
        return self.symbol, (self.terms.currency or "") if is_cash else ""


def list_entries(lines: Iterable[PositionLine]) -> list[Entry]:
    """By portfolio and date. A portfolio with only undated lines is left for admission to date."""
    portfolios: dict[str, list[PositionLine]] = {}
    for line in lines:
        check_name(line.portfolio, line.where)
        check_name(line.symbol, line.where)
        if not abs(line.size) < 1e18:
            raise InputError(f"{line.where}: a size can't be {line.size:g}. Correct it.")
        portfolios.setdefault(line.portfolio, []).append(line)
    return [entry for name in sorted(portfolios) for entry in _entries(name, portfolios[name])]


def check_name(name: str, where: str) -> None:
    if not name or not name.isprintable() or "\ufffd" in name or name != name.strip():
        raise InputError(f"{where}: {name!r} can't be a name. Use plain text.")


def another_term(line: PositionLine, first: PositionLine, term: str) -> InputError:
    is_contract = term in (*CONTRACT_TERMS, "type")
    cure = "Give each contract a symbol of its own" if is_contract else "Keep one"
    return InputError(f"{line.where}: {line.symbol!r} has another {term} at {first.where}. {cure}.")


def checked_parent(text: str, where: str) -> str | None:
    if symbol_problem(text):
        raise InputError(f"{where}: {text!r} can't name a parent. Choose another name.")
    return parent_named(text)


def _entries(name: str, lines: Sequence[PositionLine]) -> Iterator[Entry]:
    _check_sizes(name, lines)
    days = _by_date(name, lines)
    for day, held in sorted(days.items()):
        date = None if days.keys() == {OPENING} else day
        in_order = (held[key] for key in sorted(held))
        listed = tuple(
            Line(one.symbol, one.size, one.unit, one.terms, one.is_notional) for one in in_order
        )
        sided = tuple(one.symbol for one in held.values() if one.is_sided)
        yield Entry(PositionList(name, date, listed), next(iter(held.values())).where, sided)
        yield from _parent(name, date, held.values())


def _check_sizes(name: str, lines: Sequence[PositionLine]) -> None:
    in_weights = lines[0].unit == "weight"
    for line in lines:
        if (line.unit == "weight") != in_weights:
            raise InputError(f"{line.where}: {name!r} mixes weights and amounts. Use one kind.")
    if in_weights and not any(line.size for line in lines):
        raise InputError(
            f"{lines[0].where}: every position of {name!r} is zero, so it has no return. "
            "Give it a position, or remove those lines."
        )


def _by_date(
    name: str, lines: Iterable[PositionLine]
) -> dict[dt.date, dict[tuple[str, str], PositionLine]]:
    days: dict[dt.date, dict[tuple[str, str], PositionLine]] = {}
    for line in lines:
        if line.date == OPENING and len(days) > (OPENING in days):
            # A spreadsheet's merged cells leave a date on the first line only.
            raise InputError(
                f"{line.where}: the date is blank, below dated lines of {name!r}. Fill it in, or "
                "move the line above them if it is an opening position."
            )
        if (first := days.setdefault(line.date, {}).setdefault(line.holding, line)) is not line:
            if (term := contradiction(line.terms, first.terms)) in CONTRACT_TERMS:
                raise another_term(line, first, term)
            raise InputError(
                f"{line.where}: {name!r} already holds {line.symbol!r}{_on(line.date)} "
                f"({first.where}). Give the net position once."
            )
    return days


def _parent(name: str, date: dt.date | None, lines: Iterable[PositionLine]) -> Iterator[Entry]:
    places: dict[str | None, str] = {}
    for line in lines:
        if line.parent:
            places.setdefault(checked_parent(line.parent, line.where), line.where)
    if len(places) > 1:
        (first, first_place), (second, where), *_ = places.items()
        raise InputError(
            f"{where}: the parent of {name!r}{_on(date)} is {second or 'none'!r} here, but "
            f"{first or 'none'!r} at {first_place}. Keep one."
        )
    for parent, where in places.items():
        yield Entry(Parent(name, date, parent), where)


def _on(date: dt.date | None) -> str:
    return "" if date in (None, OPENING) else f" on {date}"
