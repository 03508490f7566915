"""The lines that the ledger would book for a proposed trade, and the desks that they go to."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import structs

from ....state.errors import Argument, InputError
from ....state.portfolio.firm import Firm
from ....state.portfolio.holdings import ValuedHoldings
from ....state.positions.cash import is_cash_name
from ....state.positions.currencies import pair_of
from ....state.positions.kinds import REQUIRED_TERMS
from ....state.positions.ledger import Ledger
from ....state.positions.records import BLANK, NONE, Line, Terms, Unit
from ....state.positions.terms import checked_terms, contradiction, in_pounds
from ...inputs.positions.terms import located


class Order(NamedTuple):
    """One symbol of a trade. `member` is its name in the answer."""

    member: str
    desk: str
    line: Line


def checked_line(line: Line, ledger: Ledger, date: dt.date) -> Line:
    """Check a line's terms, and normalise them as the reader of trade files does."""
    with located(f"The terms of {line.symbol}"):
        terms = checked_terms(line.symbol, line.terms, ledger.terms_on(line.symbol, date))
    return structs.replace(line, terms=in_pounds(terms, line.unit or "quantity"))


def orders_of(
    firm: Firm, name: str, valued: ValuedHoldings, lines: Iterable[Line]
) -> Iterator[Order]:
    """Give each line its desk and unit. A parent trades in the first desk that has the symbol."""
    held = [(one.name, line) for one in valued.holdings.holders for line in one.lines]
    places = {line.column.instrument.symbol: at for at, (_, line) in [*enumerate(held)][::-1]}
    for line in lines:
        member, size, unit, terms = line.symbol, line.size, line.unit, line.terms
        desk = name if (at := places.get(member)) is None else held[at][0]
        symbol = _ledger_symbol(firm, desk, member)
        said = firm.ledger.account(desk).statement_on(symbol, valued.date).terms
        known = said.over(firm.ledger.terms_on(symbol, valued.date))
        if (kind := terms.kind or known.kind) in REQUIRED_TERMS:
            if unit == "amount" and kind != "bond":
                raise InputError(
                    f"An amount of the {kind} {member} may be its value or its notional. Give its "
                    "quantity, with ",
                    Argument("unit", "quantity"),
                    ".",
                )
            unit = unit or "quantity"
        if at is None:
            unit = unit or _usual_unit(firm.ledger, name, member)
        else:
            _, position, is_quantity = held[at][1]
            if unit == "amount":  # it is in this portfolio's currency, and is booked as it is held
                size, unit = size * position / float(valued.line_exposures[at]), None
            unit = unit or ("quantity" if is_quantity else "amount")
        if (at is not None or said != BLANK) and member not in valued.holdings.faults:
            own = structs.replace(terms, fx=None, multiplier=None)
            if key := contradiction(own, known):
                raise InputError(
                    f"{desk} already has {member} with the {key} {getattr(known, key)}. Leave "
                    "that out, or give the new contract a symbol of its own."
                )
            # The desk's terms go with it, as a parent's last day may be from before it gave them.
            terms = structs.replace(terms, fx=None).over(said)
        if at is None and size and kind in REQUIRED_TERMS:
            _check_underlying(firm, desk, Line(symbol, size, unit, terms), valued)
        elif at is None and size:
            _check_terms(firm, desk, Line(symbol, size, unit, terms), valued)
        yield Order(member, desk, Line(symbol, size, unit, terms))


def _usual_unit(ledger: Ledger, name: str, symbol: str) -> Unit:
    """Return amount if it was ever listed as one, or if the portfolio never had a quantity."""
    accounts = [ledger.account(one) for one in ledger.family(name)]
    lines = [line for one in accounts for own in one.lists.values() for line in own.lines]
    counts = any(one.trades for one in accounts) or any(one.unit == "quantity" for one in lines)
    is_amount = any(one.symbol == symbol and one.unit != "quantity" for one in lines)
    return "quantity" if counts and not is_amount else "amount"


def _ledger_symbol(firm: Firm, desk: str, member: str) -> str:
    """The ledger keeps a ticker called CASH under the name of its currency's cash."""
    said = firm.ledger.account(desk).statements.items() if member in firm.history else ()
    return next((symbol for symbol, own in said if own[-1].terms.ticker == member), member)


def _check_terms(firm: Firm, desk: str, line: Line, valued: ValuedHoldings) -> None:
    """Refuse a new symbol whose exchange rate or multiplier the ledger would have to guess."""
    symbol, date, listings = line.symbol, valued.date, firm.listings
    if is_cash_name(symbol) and symbol not in firm.history and not line.terms.currency:
        return
    terms, home = line.terms.over(firm.ledger.terms_on(symbol, date)), valued.holdings.currency
    quoted = firm.ledger.quotations.get(terms.underlying or symbol)
    currency = terms.currency or (quoted.currency.replace("GBX", "GBP") if quoted else None)
    if currency and home and currency != home:
        if terms.fx in (None, NONE) and not listings.currencies.rate_for(desk, currency, date):
            raise InputError(
                f"{symbol} is in {currency}, but {desk} is in {home}. Name the rate that converts "
                "it, as in ",
                Argument("fx", currency + home, key=symbol),
                ".",
            )
    elif not (terms.fx or currency) and _may_be_foreign(firm, desk, symbol, valued):
        raise InputError(
            f"Is {symbol} in the currency of {desk}? If so, add ",
            Argument("fx", NONE, key=symbol),
            ". If not, name the rate that converts it, as in ",
            Argument("fx", "EURUSD", key=symbol),
            ".",
        )
    if line.unit == "quantity" and terms.multiplier is None and terms.kind != "cash":
        for other, theirs in _terms_by_desk(firm.ledger, symbol, date):
            if theirs.multiplier not in (None, 1) and not (quoted and quoted.currency == "GBX"):
                raise InputError(
                    f"{desk} gives {symbol} no multiplier, and {other} gives it "
                    f"{theirs.multiplier:g}. State it, as in ",
                    Argument("multiplier", theirs.multiplier, key=symbol),
                    ".",
                )


def _check_underlying(firm: Firm, desk: str, line: Line, valued: ValuedHoldings) -> None:
    """Refuse a derivative with no currency if other desks suggest a foreign underlying."""
    ledger, date = firm.ledger, valued.date
    terms = line.terms.over(ledger.terms_on(line.symbol, date))
    if not (beneath := terms.underlying) or terms.currency or pair_of(beneath):
        return
    is_known = beneath in ledger.quotations or ledger.terms_on(beneath, date).currency
    is_named = any(_terms_by_desk(ledger, beneath, date))
    if is_named and not is_known and _may_be_foreign(firm, desk, beneath, valued):
        raise InputError(
            f"Is {beneath} in the currency of {desk}? Give the {terms.kind} {line.symbol} a "
            "currency in its terms."
        )


def _may_be_foreign(firm: Firm, desk: str, symbol: str, valued: ValuedHoldings) -> bool:
    """Judge by other desks' terms for it, or else by whether this desk has anything foreign."""
    date, home = valued.date, valued.holdings.currency
    others = dict(_terms_by_desk(firm.ledger, symbol, date))
    if desk in others:
        return False
    if not others:
        return bool(valued.basket.is_fx.any())
    return any(
        theirs.currency != home
        if theirs.currency and home
        else theirs.fx not in (None, NONE) or firm.listings.currencies.of(other, date) != home
        for other, theirs in others.items()
    )


def _terms_by_desk(ledger: Ledger, symbol: str, date: dt.date) -> Iterator[tuple[str, Terms]]:
    for name, account in sorted(ledger.accounts.items()):
        if (own := account.statements.get(symbol)) and own[0].date <= date:
            yield name, account.statement_on(symbol, date).terms
