"""The terms of futures, forwards, bonds, swaps and options on the lines of a table."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....state.errors import InputError
from ....state.positions.kinds import CONTRACT_TERMS, REQUIRED_TERMS, TERMS_OF, Kind
from ....state.positions.records import BLANK, NONE, Terms
from ....state.positions.spellings import implied_by
from ....state.positions.terms import (
    DATE_TERMS,
    RATE_TERMS,
    TAKING_NONE,
    check_own_symbol,
    is_unstated,
    is_zero,
)
from ..table import titles
from ..table.dates import term_date
from ..table.numbers import is_blank
from ..table.sheet import Line, Sheet
from .columns import INSTRUMENTS, Layout

VAGUE_TERMS = ("vol", "dividend_yield", "spread", "start", "frequency", "roll", "curve")
"""On a position or trade, these may as well describe a stock."""
TELLING_TERMS = tuple(
    key for key in CONTRACT_TERMS if key not in (*VAGUE_TERMS, *TERMS_OF["future"])
)
_MARKS = ("strike", "right", "expiry", "coupon", "maturity")
TYPE_TITLES = titles.keys_of("""
    type instrumenttype securitytype sectype assettype product producttype optiontype subtype
    coupontype bondtype style cp pc
""")
_BESIDE_A_STRIKE = {
    **{"c": "call", "p": "put"},
    **{word: f"{word} option" for word in ("american", "european")},
}


class Description(NamedTuple):
    """What a line has beside the terms that any instrument may have."""

    values: dict[str, Any]  # by term, for `stated_terms`
    types: Sequence[str]  # the words for its kind, in columns such as `type`
    marks: Mapping[str, str]  # as written, what tells it from another contract


NO_DESCRIPTION = Description({}, (), {})


def _type_columns(sheet: Sheet, columns: Mapping[str, int]) -> Iterator[int]:
    """Those with a title such as `type`, and any other of only kinds that has a put or a call."""
    taken = [at for role, at in columns.items() if role not in ("class", "pay_receive")]
    for at, title in enumerate(sheet.titles):
        words = set() if at in taken else {line.cells[at] for line in sheet.lines} - {""}
        if titles.key(title) in TYPE_TITLES:
            named = (implied_by(word).get("kind") for word in words)
            if _BESIDE_A_STRIKE.keys() & map(str.lower, words) or TERMS_OF.keys() & named:
                yield at
        elif all(map(implied_by, words)) and any("right" in implied_by(word) for word in words):
            yield at


def is_stated(term: str, cell: str) -> bool:
    """Words such as N/A are blanks. Some, as NA, are also tickers, and a few terms take `none`."""
    if is_unstated(term, cell):
        return False
    if term in ("proxy", "chain", "underlying") and re.fullmatch("[A-Z]{2,3}", cell):
        return True
    word = cell.lower()
    is_none = (word == NONE and term in TAKING_NONE) or (word, term) == ("null", "calendar")
    return is_none or not is_blank(cell)


@dataclasses.dataclass
class Describer:
    """`cells` has each line's other cells by role, and `known` the terms that settings give."""

    sheet: Sheet
    layout: Layout
    columns: Mapping[str, int]
    cells: Sequence[Mapping[str, Any]]
    known: Mapping[str, Terms]
    is_export: bool
    _warned: set[str] = dataclasses.field(default_factory=set)

    def descriptions(self) -> list[Description]:
        sheet = self.sheet
        terms = [key for key in CONTRACT_TERMS if key in self.columns]
        typed = list(_type_columns(sheet, self.columns))
        if not terms and not typed:
            return [NO_DESCRIPTION] * len(sheet.lines)
        values: list[dict[str, Any]] = [{} for _ in sheet.lines]
        for term in terms:
            texts = self._texts(term)
            stated = {text for text in set(texts) if is_stated(term, text)}
            for own, text in zip(values, texts, strict=True):
                if text in stated:
                    own[term] = text
        self._read_column("strike", values)
        found = [
            self._described(line, cells, own, [line.cells[at] for at in typed])
            for line, cells, own in zip(sheet.lines, self.cells, values, strict=True)
        ]
        for term in (*DATE_TERMS, *RATE_TERMS):
            self._read_column(term, [one.values for one in found])
        return found

    def _texts(self, term: str) -> list[str]:
        at = self.columns[term]
        if term in ("chain", "underlying"):
            return self.sheet.names(at)
        return [line.cells[at] for line in self.sheet.lines]

    def _described(
        self, line: Line, cells: Mapping[str, Any], values: dict[str, Any], words: Sequence[str]
    ) -> Description:
        """A line of positions or trades keeps only the terms that riskmon is meant to read."""
        earlier = self.known.get(cells.get("symbol", ""), BLANK)
        kind = implied_by(cells["kind"]).get("kind") if "kind" in cells else None
        types = self._types(words, kind or earlier.kind, cells, values)
        if self.layout is INSTRUMENTS:
            return Description(values, types, {})
        said = [key for key, one in values.items() if not is_zero(str(one))]
        if not (said or types):
            return NO_DESCRIPTION  # zeros alone must not replace an instrument's coupon
        telling = [key for key in said if key in TELLING_TERMS and values[key] != NONE]
        implied = {key: one for word in types for key, one in implied_by(word).items()}
        marks = {key: str(values[key]) for key in said if key in _MARKS}
        marks |= {"type": implied["right"]} if "right" in implied else {}
        if not kind and earlier.kind in REQUIRED_TERMS:
            kind = earlier.kind
        if self.is_export and "kind" not in cells and not kind:
            if _is_held_at_closes(cells, {**values, **implied}):
                if telling or types:
                    self._hold_at_closes(line, cells, {**values, **implied}, telling or types)
                return Description({}, (), marks)
        elif kind not in REQUIRED_TERMS and not (telling or types):
            is_stock = kind in (None, "stock") and not self.is_export
            vague = (key for key in VAGUE_TERMS if not (is_stock and key == "dividend_yield"))
            for key in [key for key in vague if key in values]:
                if not is_zero(values.pop(key)) and not kind and not self.is_export:
                    self._warn(key, line, f"the {key} is not used, as the line states no kind.")
        return Description(values, types, marks)

    def _types(
        self,
        words: Sequence[str],
        kind: Kind | None,
        cells: Mapping[str, Any],
        values: Mapping[str, Any],
    ) -> list[str]:
        """A fund of bonds may have the type bond, and an option on a future the type future."""
        found = []
        for word in words:
            word = _BESIDE_A_STRIKE.get(word.lower(), word) if values.get("strike") else word
            named = implied_by(word).get("kind")
            if named == "bond":
                is_dated = "maturity" in values or "expiry" in values
                counts = kind == "bond" or (not kind and (is_dated or "face" in cells))
            elif named == "future":
                is_own = self.layout is INSTRUMENTS or ("expiry" in values and not self.is_export)
                counts = not kind and is_own and not values.get("strike")
            else:
                counts = named in TERMS_OF
            found += [word] * counts
        return found

    def _hold_at_closes(
        self, line: Line, cells: Mapping[str, Any], terms: Mapping[str, Any], signs: Sequence[str]
    ) -> None:
        symbol, strike = cells.get("symbol", ""), terms.get("strike")
        if symbol and (strike or terms.get("right")) and terms.get("underlying", symbol) == symbol:
            try:
                check_own_symbol(symbol, strike, terms.get("kind", "option"))
            except InputError as error:
                cure = f" If they are its own closes, give {self.layout.flag} strike=,right=."
                where = self.sheet.where(line)
                raise InputError(f"{where}: {error}{cure * bool(strike)}") from None
        at = self.columns.get(signs[0])
        sign = repr(signs[0]) if at is None else f"{line.cells[at]!r} in {self.sheet.titles[at]!r}"
        self._warn(
            "closes",
            line,
            f"{sign} describes an option, bond, swap or forward. It is held at the closes of its "
            "symbol, as a stock is. To value it from its terms, state its kind.",
        )

    def _warn(self, subject: str, line: Line, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self.sheet.warnings.append(f"{self.sheet.where(line)}: {text}")

    def _read_column(self, term: str, values: Sequence[dict[str, Any]]) -> None:
        """Replace the texts of a term by what they mean in their column."""
        stating = [
            (line, own) for line, own in zip(self.sheet.lines, values, strict=True) if term in own
        ]
        if not stating:
            return
        sheet = dataclasses.replace(self.sheet, lines=[line for line, _ in stating])
        read = _dates if term in DATE_TERMS else _rates if term in RATE_TERMS else _strikes
        for (_, own), value in zip(stating, read(sheet, term, self.columns), strict=True):
            own[term] = value


def _is_held_at_closes(cells: Mapping[str, Any], terms: Mapping[str, Any]) -> bool:
    """Of a line of an export that states no kind: whether it lacks what would value it."""
    if not cells.keys() & {"amount", "quantity", "weight"} and "face" in cells:
        return False  # closes are per 100 of that
    kind = terms.get("kind") or ("option" if "right" in terms else None)
    last = terms.get("expiry") or terms.get("maturity")
    stated = {**terms, "expiry": last, "maturity": last}
    if kind not in REQUIRED_TERMS or any(stated.get(key) is None for key in REQUIRED_TERMS[kind]):
        return True
    sizes = {"multiplier"} if kind == "option" else {"face", "notional"}
    return "amount" in cells and not cells.keys() & sizes


def _strikes(sheet: Sheet, term: str, columns: Mapping[str, int]) -> Sequence[object]:
    """One in percent stays text, which is refused."""
    at = columns[term]
    pairs = zip(sheet.lines, sheet.numbers([at])[at], strict=True)
    return [
        line.cells[at] if number and "%" in line.cells[at] else number for line, number in pairs
    ]


def _dates(sheet: Sheet, term: str, columns: Mapping[str, int]) -> Sequence[object]:
    at, found = columns[term], []
    for line, day in zip(sheet.lines, sheet.dates(at), strict=True):
        try:
            found.append(day and term_date(term, line.cells[at], day))
        except InputError as error:
            raise InputError(f"{sheet.where(line)}: {error}") from None
    return found


def _rates(sheet: Sheet, term: str, columns: Mapping[str, int]) -> Sequence[object]:
    """A bare number takes the unit of its cell's format, or else of the title."""
    at, title = columns[term], sheet.titles[columns[term]]
    is_in_points = re.search(r"(?i)bps?\b|basis.?points", title)
    unit = "bp" if is_in_points else "%" if titles.says_percent(title) else ""
    is_held = sheet.grid.sheet and any(isinstance(line.raw[at], float) for line in sheet.lines)
    percents = sheet.grid.percents() if is_held else set()
    found = []
    for line in sheet.lines:
        text, held = line.cells[at], line.raw[at]
        if percents is None and isinstance(held, float) and abs(held) < 1:
            found.append(text)  # it may be shown in percent
        elif percents and isinstance(held, float) and (int(line.place.split()[-1]), at) in percents:
            found.append(f"{held * 100:.12g}%")
        else:
            found.append(text + unit if text[-1].isdigit() else text)
    return found
