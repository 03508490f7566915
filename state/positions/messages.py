"""The public messages of positions, instruments and curves.

A message is the same on the positions topic and in a POST.
"""

import datetime as dt
import re
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, defstruct, structs

from .. import calendars
from ..errors import InputError
from ..records import symbol_problem
from . import spellings
from .kinds import DERIVATIVES
from .records import (
    NONE,
    OPENING,
    ActualPnl,
    Currency,
    CurveTerms,
    Entry,
    Figure,
    Input,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
    Trade,
    Unit,
)
from .terms import (
    TERM_KEYS,
    checked_rate,
    checked_terms,
    contradiction,
    in_pounds,
    is_zero,
    major_currency,
    read_as,
    stated_terms,
    written,
)

Multiplier = Annotated[float, Meta(gt=0, lt=1e12)]
Version = Annotated[int, Meta(ge=1)]
_TermFields: Any = defstruct(
    "_TermFields", [(key, str | float | None, None) for key in TERM_KEYS], frozen=True, kw_only=True
)


class StatedTerms(  # type: ignore[call-arg]
    _TermFields,
    frozen=True,
    kw_only=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
):
    """An instrument's terms. An unknown field is refused, as `barrier` would change them."""

    attributes: dict[str, str] = {}  # noqa: RUF012

    def as_terms(self) -> Terms:
        terms = stated_terms({key: getattr(self, key) for key in TERM_KEYS})
        return structs.replace(terms, attributes=tuple(sorted(self.attributes.items())))


class InstrumentMessage(StatedTerms, frozen=True, kw_only=True):  # type: ignore[call-arg]
    """An instrument's own terms, from `date` on or else from the start."""

    instrument: str
    date: dt.date | None = None
    version: Version = 1

    def __post_init__(self) -> None:
        _check_name(self.instrument)
        checked_terms(self.instrument, self.as_terms())

    def entries(self, where: str) -> list[Entry]:
        terms = in_pounds(checked_terms(self.instrument, self.as_terms()))
        return [Entry(InstrumentTerms(self.instrument, terms, self.date or OPENING), where)]


class CurveMessage(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """How a curve is quoted. Its rates come as closes, so a field for them is refused."""

    curve: str
    quotes: Literal["zero", "par"]
    calendar: str | None = None
    version: Version = 1

    def __post_init__(self) -> None:
        if read_as("curve", self.curve, spellings.curve) == NONE:
            raise InputError(f"A curve can't be called {self.curve!r}. Choose another name.")
        if self.calendar is not None:
            calendars.check_any(self.calendar)

    def entries(self, where: str) -> list[Entry]:
        return [Entry(CurveTerms(self.curve, self.quotes, self.calendar), where)]


class PortfolioMessage(Struct, frozen=True, omit_defaults=True):
    """A list (`positions` or `quantities`), or else a trade (`id`), or else a day's `pnl`."""

    portfolio: str
    date: dt.date
    positions: dict[str, Figure] | None = None  # weights or amounts
    version: Version = 1
    quantities: dict[str, Figure] | None = None  # with `positions`, all that it holds
    id: str | None = None
    symbol: str | None = None
    quantity: Figure | None = None  # the change
    pnl: Figure | None = None
    unit: Literal["weight", "amount"] | None = None  # of `positions`
    currency: Currency | None = None
    parent: str | None = None
    parent_fx: str | None = None
    # The terms of its own lines, by symbol.
    fx: dict[str, str] = {}
    currencies: dict[str, Currency] = {}
    multipliers: dict[str, Multiplier] = {}
    proxies: dict[str, str] = {}
    terms: dict[str, StatedTerms] = {}
    # Unknown fields are ignored, but these would change what a trade is.
    kind: Any = None
    type: Any = None
    right: Any = None
    strike: Any = None
    coupon: Any = None
    maturity: Any = None
    side: Any = None
    pay_receive: Any = None

    def __post_init__(self) -> None:
        trade = [part is not None for part in (self.id, self.symbol, self.quantity)]
        if self.is_list + any(trade) + (self.pnl is not None) != 1:
            raise ValueError("Give positions or quantities, or else a trade, or else pnl")
        if any(trade) and not all(trade):
            raise ValueError("A trade has an id, a symbol and a quantity")
        if (self.positions or {}).keys() & (self.quantities or {}).keys():
            raise ValueError("A symbol has both a position and a quantity")
        symbols = self.symbols
        for name in (*symbols, self.id, self.parent or None):
            _check_name(name)
        if astray := self.terms.keys() - symbols:
            raise ValueError(f"There are terms for {min(astray)[:40]!r}, but no position or trade")
        for symbol in {*self.fx, *self.proxies, *self.terms}.intersection(symbols):
            self._terms_of(symbol)
        if self.parent_fx:
            checked_rate(self.portfolio, self.parent_fx)
        if self.symbol:
            self._check_stray_fields()

    def _check_stray_fields(self) -> None:
        for key in ("kind", "type", "right", "strike", "coupon", "maturity"):
            text = written(getattr(self, key) or "")
            is_kind = spellings.implied_by(text).get("kind") in DERIVATIVES
            if is_kind or (key not in ("kind", "type") and text and not is_zero(text)):
                raise InputError(
                    f"The trade's {key} belongs in terms, under the instrument's own symbol, as in "
                    '"terms": {"PUT1": {"kind": "put", "underlying": "SPX"}}'
                )
        if self.pay_receive or re.match("(?i)pay|rec", str(self.side)):
            raise InputError(
                "A trade has no side or pay_receive. A swap receives the fixed rate if its "
                "quantity is positive, and pays it if that is negative"
            )

    @property
    def is_list(self) -> bool:
        return self.positions is not None or self.quantities is not None

    @property
    def symbols(self) -> list[str]:
        traded = [] if self.symbol is None else [self.symbol]
        return [*(self.positions or ()), *(self.quantities or ()), *traded]

    def entries(self, where: str) -> list[Entry]:
        records: list[Input] = []
        if self.currency:
            records.append(Profile(self.portfolio, major_currency(self.currency)))
        records.append(self._record())
        if self.parent:
            fx = checked_rate(self.portfolio, self.parent_fx) if self.parent_fx else None
            records.append(Parent(self.portfolio, self.date, parent_named(self.parent), fx))
        return [Entry(record, where) for record in records]

    def _record(self) -> PositionList | Trade | ActualPnl:
        if self.pnl is not None:
            return ActualPnl(self.portfolio, self.date, self.pnl)
        if self.id and self.symbol and self.quantity is not None:
            terms = in_pounds(self._terms_of(self.symbol))
            return Trade(self.portfolio, self.id, self.date, self.symbol, self.quantity, terms)
        unit: Unit | None = self.unit or ("amount" if self.quantities else None)
        sized: tuple[tuple[dict[str, float] | None, Unit | None], ...]
        sized = ((self.positions, unit), (self.quantities, "quantity"))
        lines = (
            Line(symbol, size, unit, in_pounds(self._terms_of(symbol), unit))
            for sizes, unit in sized
            for symbol, size in (sizes or {}).items()
        )
        in_order = tuple(sorted(lines, key=lambda line: line.symbol))
        return PositionList(self.portfolio, self.date, in_order)

    def _terms_of(self, symbol: str) -> Terms:
        terms = Terms(
            currency=self.currencies.get(symbol),
            multiplier=self.multipliers.get(symbol),
            fx=self.fx.get(symbol),
            proxy=self.proxies.get(symbol),
        )
        _check_name(terms.proxy)
        try:
            if symbol in self.terms:
                stated = self.terms[symbol].as_terms()
                if key := contradiction(terms, stated):
                    raise InputError(f"the {key} is given twice, and differs. Keep one.")
                terms = terms.over(stated)
            return checked_terms(symbol, terms)
        except InputError as error:
            raise InputError(f"{symbol[:40]}: {error}") from None


def parent_named(text: str) -> str | None:
    """`none` takes a portfolio out of its parent."""
    return None if text.lower() == NONE else text


def _check_name(name: str | None) -> None:
    if name is not None and (problem := symbol_problem(name)):
        raise InputError(f"{name[:40]!r} can't be used: {problem}.")
