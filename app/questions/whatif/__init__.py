"""What a proposed trade would do to a portfolio's published figures, and to the limits on it."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta, field, structs

from ....state.errors import Argument, InputError
from ....state.portfolio.firm import Firm
from ....state.portfolio.holdings import ValuedHoldings
from ....state.portfolio.members import Member, members_of
from ....state.positions.cash import filed, is_cash_name
from ....state.positions.kinds import REQUIRED_TERMS
from ....state.positions.ledger import Ledger
from ....state.positions.listings import Listings
from ....state.positions.records import NONE, InstrumentTerms, Line, Terms, Trade, renamed_rate
from ....state.positions.terms import contradiction
from ....state.settings import Settings
from ....state.store import Store
from ....state.store.firm import FirmReader
from ....state.store.queries import Selection
from ....state.store.queries.books import STATUS, BookStatus
from ....valuation.factors import FxRate
from ...inputs.positions.terms import located, may_be_foreign_future, typed_terms
from ...monitor.access import firm_reader, kept_open, read_all
from ...monitor.limits import with_limits
from ...monitor.portfolios import no_forecast, stored_portfolio
from ...output.figures import first_names
from ...output.whatif import Effect, Traded
from ..requests import FromTexts, Question, by_symbol
from .effects import TrialRun, unmeasured_limits
from .orders import checked_line, orders_of

_CHANGE = re.compile(
    r"[+-]?(?=\.?\d)([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d+)?([eE][+-]?\d+)?%?", re.ASCII
)
_TERMS = re.compile(r"(.+?):\s*([a-z_]+\s*=.*)", re.DOTALL)
_NEXT_TERM = re.compile(r",\s*(?=\w+\s*=)")  # another comma may be in a number or a calendar
_LARGEST, _LARGEST_MULTIPLIER = 1e18, 1e12  # that the ledger takes


def _read_terms(texts: Iterable[str]) -> dict[str, dict[str, str]]:
    """Read texts of the form SYMBOL:TERM=VALUE,TERM=VALUE into each symbol's terms."""
    found: dict[str, dict[str, str]] = {}
    for text in texts:
        if not (parts := _TERMS.fullmatch(text)):
            raise InputError(
                f"Can't read the terms {text!r}. Write SYMBOL:TERM=VALUE,..., like "
                "T35:kind=bond,coupon=4.25%,maturity=2035-02-15."
            )
        own = found.setdefault(parts[1].strip(), {})
        for key, _, value in (one.partition("=") for one in _NEXT_TERM.split(parts[2])):
            if (key := key.strip()) in own:
                raise InputError(f"The {key} of {parts[1]} is given twice. Keep one.")
            own[key] = value
    return found


class WhatIfRequest(Question[Effect], frozen=True):
    """A portfolio's figures before and after a trade, and the limits in it and above it."""

    route: ClassVar[str] = "whatif"

    trade: Annotated[
        dict[str, float | str],
        Meta(description="SYMBOL=CHANGE, which is added to the position."),
        by_symbol("trade", "SYMBOL=CHANGE, like SPX=-250000 or SPX=5%", "traded"),
    ] = field(default={})
    unit: Annotated[
        Literal["quantity", "amount"] | None,
        Meta(description="What each change is. The default is as the symbol is held."),
    ] = None
    fx: Annotated[
        dict[str, str | None],
        Meta(description="SYMBOL=RATE, the exchange rate of a new symbol, or SYMBOL=none."),
        by_symbol("rate", "SYMBOL=RATE, like DAX=EURUSD", "given a rate"),
    ] = field(default={})
    multipliers: Annotated[
        dict[str, float | str],
        Meta(description="SYMBOL=N, the multiplier of a new symbol."),
        by_symbol("multiplier", "SYMBOL=NUMBER, like ES=50", "given a multiplier"),
    ] = field(default={}, name="multiplier")
    terms: Annotated[
        dict[str, dict[str, Any]],
        Meta(description="SYMBOL:TERM=VALUE,..., the terms of a new instrument."),
        FromTexts(_read_terms),
    ] = field(default={})

    def answer(self, db: Path | Store, settings: Settings) -> Effect:
        name = self.symbol
        with kept_open(db) as source:
            portfolio, reader = stored_portfolio(source, name).portfolio(), firm_reader(source)
            lines = self._lines(portfolio.in_money, reader.new_names, settings.files.date_order)
            (row,) = read_all(source, STATUS, Selection((name,)))
            if row.next_var is None:
                raise no_forecast(name)
            ledger = _with_terms(reader, settings, lines)
            lines = [checked_line(line, ledger, row.date) for line in lines]
            _check_symbols(source, ledger, lines, row)
            above = _limited_parents(source, ledger, row)
            firm = _firm_for(reader, ledger, [row, *above], lines)
            before = firm.valued(name, row.date)
            orders = list(orders_of(firm, name, before, lines))

            own = TrialRun(source, reader, firm, row, orders, row.date)
            limits, notes = own.limits(), [*_foreign_futures(ledger, lines, row.date), *own.notes()]
            for parent in above:
                try:
                    trial = TrialRun(source, reader, firm, parent, orders, row.date)
                except InputError as error:
                    limits += unmeasured_limits(stored_portfolio(source, parent.symbol))
                    notes.append(f"The trade can't be tried in {parent.symbol}. {error}")
                else:
                    limits, notes = limits + trial.limits(), notes + trial.notes()
        after = own.firm.valued(name, row.date)
        traded = list(_traded([one.member for one in orders], before, after))
        if at_price := [one.member for one in traded if one.member in after.basket.price_only]:
            notes.append(
                f"{first_names(at_price)} lacks a term or its curve, so it is held at its own "
                "price, as a stock is."
            )
        return Effect(portfolio, row, traded, own.figures(), limits, own.incomplete, notes)

    def _lines(
        self, in_money: bool, new_names: Mapping[str, str], date_order: str | None
    ) -> list[Line]:
        """Return the trade's lines under today's names, with only the unit and terms given."""
        if self.unit and not in_money:
            raise InputError(f"{self.symbol} holds weights. Leave out ", Argument("unit"), ".")
        if not self.trade:
            raise InputError("There is no trade to try. Give one as SYMBOL=CHANGE.")
        for what, symbols in (("a multiplier", self.multipliers), ("terms", self.terms)):
            for symbol in sorted(symbols.keys() - self.trade.keys()):
                raise InputError(f"{symbol!r} has {what}, but is not traded. Check the name.")
        lines: dict[str, Line] = {}
        for given, change in self.trade.items():
            size = _size(given, change, in_money)
            rate = FxRate.of(self.fx[given] or NONE) if given in self.fx else None
            fx = rate and renamed_rate(str(rate), new_names)
            terms = Terms(fx=fx, multiplier=_multiplier(given, self.multipliers.get(given)))
            with located(f"The terms of {given}"):
                stated = typed_terms(self.terms.get(given, {}), date_order).renamed(new_names)
                if key := contradiction(stated, terms):
                    raise InputError(f"the {key} is given twice, and differently. Keep one.")
            symbol, terms = filed(new_names.get(given, given), terms.over(stated))
            if symbol in lines:
                raise InputError(f"{symbol!r} is traded twice. Give its net change.")
            lines[symbol] = Line(symbol, size, self.unit if in_money else "weight", terms)
        return list(lines.values())


def _size(symbol: str, change: float | str, in_money: bool) -> float:
    """Return a change as a number. Money may be typed with commas, and a weight in percent."""
    size = math.nan
    if not isinstance(change, str):
        size = change
    elif _CHANGE.fullmatch(text := change.strip()) and ("%" if in_money else ",") not in text:
        size = float(text.replace(",", "").removesuffix("%")) / (100 if "%" in text else 1)
    if not abs(size) < _LARGEST:
        kind, example = ("amounts", "-250000") if in_money else ("weights", "-0.05 or SPX=5%")
        raise InputError(
            f"Can't read the trade {f'{symbol}={change}'!r}. This portfolio holds {kind}, so write "
            f"SYMBOL=CHANGE, like SPX={example}."
        )
    return size


def _multiplier(symbol: str, given: float | str | None) -> float | None:
    if given is None:
        return None
    with suppress(ValueError):
        if 0 < (number := float(given)) < _LARGEST_MULTIPLIER:
            return number
    raise InputError(f"The multiplier of {symbol} can't be {given!r}. Give a number above zero.")


def _with_terms(reader: FirmReader, settings: Settings, lines: Sequence[Line]) -> Ledger:
    """Return the ledger with the settings' terms for the traded symbols and their underlyings."""
    ledger, symbols = reader.ledger, {line.symbol for line in lines}
    given = (one.record for one in settings.entries if isinstance(one.record, InstrumentTerms))
    said = [one.renamed(reader.new_names) for one in given]
    own = [line.terms for line in lines] + [one.terms for one in said if one.symbol in symbols]
    symbols.update(one for terms in own for one in (terms.underlying, terms.proxy) if one)
    for record in said:
        if record.symbol in symbols:
            if isinstance(known := ledger.get(record.key), InstrumentTerms):
                record = structs.replace(record, terms=record.terms.over(known.terms))
            ledger = ledger if record == known else ledger.with_records([record])
    return ledger


def _check_symbols(
    db: Path | Store, ledger: Ledger, lines: Sequence[Line], row: BookStatus
) -> None:
    """Refuse a new symbol that is a portfolio, has no returns, or is unknown and has no terms."""
    family = [ledger.account(one) for one in ledger.family(row.symbol)]
    for line in (one for one in lines if not any(one.symbol in own.statements for own in family)):
        symbol = line.symbol
        terms = line.terms.over(ledger.terms_on(symbol, row.date))
        if symbol in ledger.portfolios:
            raise InputError(
                f"{symbol!r} is a portfolio, and can't be a member. Trade its members."
            )
        if is_cash_name(symbol) or terms.kind in ("cash", *REQUIRED_TERMS) or terms.underlying:
            continue
        try:
            books = read_all(db, STATUS, Selection((symbol,)))
        except InputError as error:
            raise InputError(f"{error} If it is a new instrument, give its terms.") from None
        if any(book.unit == "money" for book in books):
            raise InputError(
                f"{symbol!r} is measured in money, so it has no return to weigh. "
                "Choose a book of prices or returns."
            )


def _limited_parents(db: Path | Store, ledger: Ledger, row: BookStatus) -> list[BookStatus]:
    """Return the portfolios above this one that have limits, the nearest first."""
    name = row.symbol
    if not ledger.account(name).memberships:
        return []
    names = tuple(sorted(with_limits(db)))
    books = read_all(db, STATUS, Selection(names)) if names else []
    found = []
    for book in books:
        parents = list(_parents(ledger, name, max(row.date, book.date)))
        if book.symbol in parents:
            found.append((parents.index(book.symbol), book))
    return [book for _, book in sorted(found, key=lambda one: one[0])]


def _parents(ledger: Ledger, name: str, date: dt.date) -> Iterator[str]:
    while parent := ledger.parent_on(name, date):
        yield (name := parent)


def _firm_for(
    reader: FirmReader, ledger: Ledger, books: Sequence[BookStatus], lines: Sequence[Line]
) -> Firm:
    """Return the firm with the closes that these portfolios would need after the trade."""
    name, date = books[0].symbol, books[0].date
    trades = (Trade(name, f"?{one.symbol}", date, one.symbol, 1, one.terms) for one in lines)
    listings = Listings(ledger.with_records(trades), ())
    needed = set[str]().union(*(reader.symbols(listings, book.symbol) for book in books))
    return Firm(ledger, reader.history(needed))


def _foreign_futures(ledger: Ledger, lines: Sequence[Line], date: dt.date) -> Iterator[str]:
    for symbol, terms in ((one.symbol, one.terms) for one in lines):
        if terms.multiplier and may_be_foreign_future(terms.over(ledger.terms_on(symbol, date))):
            yield (
                f"{symbol} has a multiplier and an fx, but no kind, so its whole value carries "
                f'currency risk. If it is a future, put kind = "future" under [symbols.{symbol}].'
            )


def _traded(
    symbols: Sequence[str], before: ValuedHoldings, after: ValuedHoldings
) -> Iterator[Traded]:
    """Yield each position before and after. Its value is its exposure, unless terms value it."""
    sides = [{one.symbol: one for one in members_of(valued)} for valued in (before, after)]
    for symbol in symbols:
        old, new = (side.get(symbol, Member(symbol, "", 0.0, 0.0, 0.0)) for side in sides)
        if (kind := new.kind or old.kind) in REQUIRED_TERMS:
            yield Traded(symbol, kind, old.quantity, new.quantity, old.value, new.value)
        else:
            yield Traded(symbol, kind, old.quantity, new.quantity, old.exposure, new.exposure)
