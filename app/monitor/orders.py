"""A proposed trade as people write it, read into the lines that the ledger would book."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec import structs

from ...state.errors import InputError
from ...state.portfolio.firm import Firm
from ...state.portfolio.holdings import ValuedHoldings
from ...state.positions.cash import filed, is_cash_name
from ...state.positions.currencies import pair_of
from ...state.positions.kinds import REQUIRED_TERMS
from ...state.positions.ledger import Ledger
from ...state.positions.records import BLANK, NONE, Line, Terms, Unit, renamed_rate
from ...state.positions.terms import checked_terms, contradiction, in_pounds
from ...valuation.factors import FxRate
from ..inputs.positions.terms import located, typed_terms

_CHANGE = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d+)?([eE][+-]?\d+)?%?", re.ASCII)
_TERMS = re.compile(r"(.+?):\s*([a-z_]+\s*=.*)", re.DOTALL)
_NEXT_TERM = re.compile(r",\s*(?=\w+\s*=)")  # another comma may be in a number or a calendar
_LARGEST, _LARGEST_MULTIPLIER = 1e18, 1e12  # that the ledger takes


class Proposal(NamedTuple):
    """Each text is SYMBOL=CHANGE, SYMBOL=RATE (or none) or SYMBOL=MULTIPLIER."""

    changes: Sequence[str]
    unit: str | None = None  # quantity or amount
    rates: Sequence[str] = ()
    multipliers: Sequence[str] = ()
    terms: Mapping[str, Mapping[str, object]] = {}  # by symbol, as on a line of trades


class Order(NamedTuple):
    """One symbol of a trade. `member` is its name in the answer."""

    member: str
    desk: str
    line: Line


def parse_terms(texts: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each text is SYMBOL:TERM=VALUE,TERM=VALUE..."""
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


def stated_lines(
    asked: Proposal, name: str, in_money: bool, new_names: Mapping[str, str], date_order: str | None
) -> list[Line]:
    """With only the unit and the terms that are given, and under today's names."""
    units: dict[str | None, Unit | None] = {None: None, "quantity": "quantity", "amount": "amount"}
    if asked.unit not in units:
        raise InputError(f"The unit can't be {asked.unit!r}. Give quantity or amount.")
    if asked.unit and not in_money:
        raise InputError(f"{name} holds weights. Leave out --unit.")
    rates = dict(_pairs(asked.rates, "rate", "SYMBOL=RATE, like DAX=EURUSD"))
    multipliers = dict(_pairs(asked.multipliers, "multiplier", "SYMBOL=NUMBER, like ES=50"))
    lines, described = dict[str, Line](), dict(asked.terms)
    for text in asked.changes:
        given, size = _change(text, in_money)
        rate = FxRate.of(rates[given]) if given in rates else None
        fx = rate and renamed_rate(str(rate), new_names)
        terms = Terms(fx=fx, multiplier=_multiplier(given, multipliers.pop(given, None)))
        with located(f"The terms of {given}"):
            stated = typed_terms(described.pop(given, {}), date_order).renamed(new_names)
            if key := contradiction(stated, terms):
                raise InputError(f"the {key} is given twice, and differently. Keep one.")
        terms = terms.over(stated)
        symbol, terms = filed(new_names.get(given, given), terms)
        if symbol in lines:
            raise InputError(f"{symbol!r} is traded twice. Give its net change.")
        lines[symbol] = Line(symbol, size, units[asked.unit] if in_money else "weight", terms)
    if not lines:
        raise InputError("There is no trade to try. Give one as SYMBOL=CHANGE.")
    for symbol in multipliers:
        raise InputError(f"{symbol!r} has a multiplier, but is not traded. Check the name.")
    for symbol in described:
        raise InputError(f"{symbol!r} has terms, but is not traded. Check the name.")
    return list(lines.values())


def checked_line(line: Line, ledger: Ledger, date: dt.date) -> Line:
    """With its terms as a reader of trades would leave them. Impossible ones are refused."""
    with located(f"The terms of {line.symbol}"):
        terms = checked_terms(line.symbol, line.terms, ledger.terms_on(line.symbol, date))
    return structs.replace(line, terms=in_pounds(terms, line.unit or "quantity"))


def orders_of(
    firm: Firm, name: str, valued: ValuedHoldings, lines: Iterable[Line]
) -> Iterator[Order]:
    """A parent trades a symbol in the first desk that holds it, or else in a line of its own."""
    held = [(one.name, line) for one in valued.holdings.holders for line in one.lines]
    places = {line.column.instrument.symbol: at for at, (_, line) in [*enumerate(held)][::-1]}
    for line in lines:
        member, size, unit, terms = line.symbol, line.size, line.unit, line.terms
        desk = name if (at := places.get(member)) is None else held[at][0]
        symbol = _as_filed(firm, desk, member)
        said = firm.ledger.account(desk).statement_on(symbol, valued.date).terms
        known = said.over(firm.ledger.terms_on(symbol, valued.date))
        if (kind := terms.kind or known.kind) in REQUIRED_TERMS:
            if unit == "amount" and kind != "bond":
                raise InputError(
                    f"An amount of the {kind} {member} may be its value or its notional. Give its "
                    "quantity, and leave out --unit."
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


def _pairs(texts: Iterable[str], what: str, form: str) -> Iterator[tuple[str, str]]:
    """A rate may hold an equals sign too, as EURUSD=X does."""
    for text in texts:
        if not (found := re.fullmatch(r"(.+?)=([^=]+(?:=X)?)", text)):
            raise InputError(f"Can't read the {what} {text!r}. Write {form}.")
        yield found[1], found[2].strip()


def _change(text: str, in_money: bool) -> tuple[str, float]:
    symbol, _, number = text.rpartition("=")  # a symbol may hold one too, as CL=F does
    number = number.strip()  # in a URL, a plus sign stands for a space
    readable = _CHANGE.fullmatch(number) and re.match(r"[+-]?\.?\d", number)
    change = float(number.replace(",", "").removesuffix("%")) if readable else math.nan
    if not (symbol and abs(change) < _LARGEST) or ("%" if in_money else ",") in number:
        kind, example = ("amounts", "-250000") if in_money else ("weights", "-0.05 or SPX=5%")
        raise InputError(
            f"Can't read the trade {text!r}. This portfolio holds {kind}, so write "
            f"SYMBOL=CHANGE, like SPX={example}."
        )
    return symbol, change / 100 if "%" in number else change


def _multiplier(symbol: str, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < _LARGEST_MULTIPLIER:
        raise InputError(f"The multiplier of {symbol} can't be {text!r}. Give a number above zero.")
    return number


def _usual_unit(ledger: Ledger, name: str, symbol: str) -> Unit:
    """An amount if it was ever listed as one, or if nothing was ever counted."""
    accounts = [ledger.account(one) for one in ledger.family(name)]
    lines = [line for one in accounts for own in one.lists.values() for line in own.lines]
    counts = any(one.trades for one in accounts) or any(one.unit == "quantity" for one in lines)
    is_amount = any(one.symbol == symbol and one.unit != "quantity" for one in lines)
    return "quantity" if counts and not is_amount else "amount"


def _as_filed(firm: Firm, desk: str, member: str) -> str:
    """The ledger keeps a ticker called CASH under the name of its currency's cash."""
    said = firm.ledger.account(desk).statements.items() if member in firm.history else ()
    return next((symbol for symbol, own in said if own[-1].terms.ticker == member), member)


def _check_terms(firm: Firm, desk: str, line: Line, valued: ValuedHoldings) -> None:
    """Ask for what the ledger would lack of a symbol that is not held, in the command's words."""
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
                f"it, as in --fx {symbol}={currency}{home}."
            )
    elif not (terms.fx or currency) and _may_be_foreign(firm, desk, symbol, valued):
        raise InputError(
            f"Is {symbol} in the currency of {desk}? If so, add --fx {symbol}=none. If not, name "
            f"the rate that converts it, as in --fx {symbol}=EURUSD."
        )
    if line.unit == "quantity" and terms.multiplier is None and terms.kind != "cash":
        for other, theirs in _named_by(firm.ledger, symbol, date):
            if theirs.multiplier not in (None, 1) and not (quoted and quoted.currency == "GBX"):
                raise InputError(
                    f"{desk} gives {symbol} no multiplier, and {other} gives it "
                    f"{theirs.multiplier:g}. State it, as in --multiplier "
                    f"{symbol}={theirs.multiplier:g}."
                )


def _check_underlying(firm: Firm, desk: str, line: Line, valued: ValuedHoldings) -> None:
    """An option would be taken to be in the desk's currency, whatever other desks say."""
    ledger, date = firm.ledger, valued.date
    terms = line.terms.over(ledger.terms_on(line.symbol, date))
    if not (beneath := terms.underlying) or terms.currency or pair_of(beneath):
        return
    is_known = beneath in ledger.quotations or ledger.terms_on(beneath, date).currency
    is_named = any(_named_by(ledger, beneath, date))
    if is_named and not is_known and _may_be_foreign(firm, desk, beneath, valued):
        raise InputError(
            f"Is {beneath} in the currency of {desk}? Give the {terms.kind} {line.symbol} a "
            "currency in its terms."
        )


def _may_be_foreign(firm: Firm, desk: str, symbol: str, valued: ValuedHoldings) -> bool:
    """By what other desks say of it. If none has it, by whether this one has anything foreign."""
    date, home = valued.date, valued.holdings.currency
    others = dict(_named_by(firm.ledger, symbol, date))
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


def _named_by(ledger: Ledger, symbol: str, date: dt.date) -> Iterator[tuple[str, Terms]]:
    for name, account in sorted(ledger.accounts.items()):
        if (own := account.statements.get(symbol)) and own[0].date <= date:
            yield name, account.statement_on(symbol, date).terms
