"""The public messages of positions and instruments, and the rules for terms as people state them.

A message is the same on the positions topic and in a POST.
"""

import datetime as dt
import re
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs

from .. import calendars
from ..errors import InputError
from ..records import symbol_problem
from .records import (
    NONE,
    OPENING,
    ActualPnl,
    Currency,
    Entry,
    Figure,
    Input,
    InstrumentTerms,
    Kind,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
    Trade,
    Unit,
)

PENCE = "GBX"
FUTURE_TERMS = ("expiry", "chain", "underlying")
Multiplier = Annotated[float, Meta(gt=0, lt=1e12)]
Version = Annotated[int, Meta(ge=1)]


class StatedTerms(
    Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True
):
    """An unknown field is refused, since one such as `strike` changes what the instrument is."""

    kind: Kind | None = None
    currency: Currency | None = None
    multiplier: Multiplier | None = None
    fx: str | None = None
    proxy: str | None = None
    calendar: str | None = None
    expiry: dt.date | None = None
    chain: str | None = None
    underlying: str | None = None
    attributes: dict[str, str] = {}

    def as_terms(self) -> Terms:
        stated = {name: getattr(self, name) for name in StatedTerms.__struct_fields__}
        stated["attributes"] = tuple(sorted(self.attributes.items()))
        return Terms(**stated)


class InstrumentMessage(StatedTerms, frozen=True, kw_only=True):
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


class PortfolioMessage(Struct, frozen=True, omit_defaults=True):
    """It has `positions` or `quantities`, or else a trade's `id`, or else `pnl`."""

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
        if symbol in self.terms:
            stated = self.terms[symbol].as_terms()
            if key := contradiction(terms, stated):
                raise InputError(f"The {key} of {symbol!r} is given twice, and differs. Keep one.")
            terms = terms.over(stated)
        return checked_terms(symbol, terms)


def checked_terms(symbol: str, terms: Terms) -> Terms:
    """Return the terms with `fx` in its usual spelling. Raises InputError for impossible ones."""
    for name in (terms.proxy, terms.chain, terms.underlying):
        _check_name(name)
    if terms.proxy == symbol:
        raise InputError(f"{symbol!r} can't be its proxy. Name an older asset.")
    if terms.underlying == symbol:
        raise InputError(
            f"{symbol!r} can't be its own underlying. Leave that out if it has closes of its own."
        )
    if terms.kind != "future" and (stated := [key for key in FUTURE_TERMS if getattr(terms, key)]):
        raise InputError(
            f"{symbol!r} has the term {stated[0]!r}, which only a future has, but its kind is "
            f"{terms.kind or 'not stated'}. Give it the kind future if it is one. Options and "
            "forwards can't be valued."
        )
    if terms.calendar is not None:
        calendars.check(terms.calendar)
    return terms if terms.fx is None else structs.replace(terms, fx=checked_rate(symbol, terms.fx))


def checked_rate(name: str, text: str) -> str:
    """Spell the `fx` of a symbol or portfolio as EURUSD or 1/USDJPY."""
    symbol = re.sub(r"^1\s*/\s*", "", text)
    if symbol == name or symbol_problem(symbol) or re.fullmatch(r"\d[.,]?|\d*[.,]\d+", symbol):
        raise InputError(
            f"the fx of {name!r} can't be {text[:40]!r}. Give the symbol of an exchange rate, "
            "such as EURUSD or 1/USDJPY."
        )
    return symbol if symbol == text else f"1/{symbol}"


def in_pounds(terms: Terms, unit: Unit | None = "quantity") -> Terms:
    """Pence are hundredths of the pounds that an exchange rate is for.

    An amount or a weight takes only the returns, which are the same in both.
    """
    if terms.currency != PENCE:
        return terms
    multiplier = terms.multiplier
    if multiplier or unit == "quantity":
        multiplier = (multiplier or 1) / 100
    return structs.replace(terms, currency="GBP", multiplier=multiplier)


def major_currency(code: str) -> str:
    return "GBP" if code == PENCE else code


def parent_named(text: str) -> str | None:
    """`none` takes a portfolio out of its parent."""
    return None if text.lower() == NONE else text


def contradiction(one: Terms, other: Terms) -> str | None:
    """The first term or attribute that both state, and differently."""
    first, second = (structs.asdict(terms) | dict(terms.attributes) for terms in (one, other))
    differing = (
        key
        for key, value in first.items()
        if key != "attributes" and value is not None and second.get(key) not in (None, value)
    )
    return next(differing, None)


def _check_name(name: str | None) -> None:
    if name is not None and (problem := symbol_problem(name)):
        raise InputError(f"{name[:40]!r} can't be used: {problem}.")
