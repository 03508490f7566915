"""Instruments from their terms, with the market's usual ones in place of blanks."""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

from msgspec import structs

from ...valuation.cashflows import Leg
from ...valuation.conventions import CONVENTIONS, Conventions
from ...valuation.curves import Curve
from ...valuation.factors import Factor, families
from ...valuation.instruments import (
    Bond,
    Cash,
    Forward,
    Future,
    Instrument,
    Option,
    PriceOnly,
    Stock,
    Swap,
)
from ...valuation.positions import Contract
from ...valuation.schedules import Schedule
from .currencies import Currencies, pair_of
from .kinds import DERIVATIVES, REQUIRED_TERMS
from .ledger import Ledger
from .missing_terms import lacks_term, missing_term
from .records import NONE, OPENING, Terms
from .spellings import PENCE
from .terms import major_currency


class Listing(NamedTuple):
    """Each doubt gives its cause and its cure. One about a quantity leaves an amount alone."""

    contract: Contract
    currency_doubt: str | None = None  # by the desk's own lines, the record or the price file
    blank_doubt: str | None = None  # by another desk's line
    quantity_doubt: str | None = None
    unconverted: str | None = None  # its currency, if it has no rate and the desk's is not known
    terms_error: str | None = None  # a term without which it is only worth its own closes

    def doubt(self, is_quantity: bool) -> str | None:
        instrument = self.contract.instrument
        if not is_quantity and instrument.kind in DERIVATIVES:
            return (
                f"The {instrument.kind} {instrument.symbol} has an amount or a weight, which may "
                "be its value or its notional. Give its quantity."
            )
        return (
            self.currency_doubt or self.blank_doubt or (is_quantity and self.quantity_doubt) or None
        )


class Builder:
    """`priced` has the symbols with closes, and `quoted` is the currency of a symbol's closes."""

    def __init__(self, ledger: Ledger, currencies: Currencies, priced: Collection[str]) -> None:
        self._ledger, self._currencies, self._priced = ledger, currencies, priced
        self._curve, self.own_chains = cache(self._find_curve), cache(self._find_own_chains)

    def listing(
        self, desk: str, symbol: str, terms: Terms, date: dt.date, quoted: str | None
    ) -> Listing:
        """It is still in the instrument's own currency."""
        currency = terms.currency or major_currency(quoted or "") or self._currencies.of(desk, date)
        term = missing_term(terms, symbol in self._priced)
        if terms.kind in REQUIRED_TERMS and (term or not (terms.curve or currency)):
            contract = Contract(at_price(symbol, terms.kind, terms.multiplier, terms.proxy))
            return Listing(contract, terms_error=lacks_term(symbol, terms.kind, term or "curve"))
        match terms.kind:
            case "cash":
                return Listing(Contract(Cash(symbol)))
            case "bond" | "swap":
                built = self._with_legs(symbol, terms, currency)
                if isinstance(built, Bond) and built.has_closes and terms.proxy not in (None, NONE):
                    built = structs.replace(
                        built, proxy=self._spread(desk, terms.proxy or "", date)
                    )
                return Listing(Contract(built))
            case "forward" | "option":
                theirs = self._terms(desk, beneath := terms.underlying or "", date)
                underlying = self._priced_as(desk, beneath, theirs, date)
                option = self._for_delivery(symbol, terms, currency, underlying)
                return Listing(Contract(option), **_doubts(option, terms, theirs, currency))
        return Listing(Contract(self._priced_as(desk, symbol, terms, date)))

    def with_underlyings(self, desk: str, terms: Terms, date: dt.date, quoted: str | None) -> Terms:
        """A forward or an option is in its underlying's currency, and has its dividend yield."""
        symbol = terms.underlying or ""
        theirs, pair = self._terms(desk, symbol, date), pair_of(symbol)
        usual = Terms(dividend_yield=theirs.dividend_yield, currency=theirs.currency, fx=theirs.fx)
        if pair:
            is_foreign = pair[0] == self._currencies.of(desk, date)
            usual = Terms(currency=pair[1], fx=f"1/{symbol}" if is_foreign else None)
        if terms.currency not in (None, usual.currency):
            usual = structs.replace(usual, fx=None)
        in_pence = quoted == PENCE or (theirs.currency, theirs.multiplier) == ("GBP", 0.01)
        if in_pence and not terms.currency and (terms.multiplier or theirs.kind != "future"):
            terms = structs.replace(terms, multiplier=(terms.multiplier or 1) / 100)
        return terms.over(usual)

    def _terms(self, desk: str, symbol: str, date: dt.date) -> Terms:
        said = self._ledger.account(desk).statement_on(symbol, date).terms
        return said.over(self._ledger.terms_on(symbol, date))

    def _spread(self, desk: str, symbol: str, date: dt.date) -> Factor:
        """That of a bond with closes, or else the symbol's own closes as a series of spreads."""
        terms = structs.replace(self._terms(desk, symbol, date), proxy=None)
        built = terms.kind == "bond" and self.listing(desk, symbol, terms, date, None).contract[0]
        return next(iter(getattr(built, "spread", ())), Factor(symbol, "spread"))

    def _priced_as(self, desk: str, symbol: str, terms: Terms, date: dt.date) -> Stock | Future:
        proxy = (terms.proxy,) if terms.proxy and terms.proxy != NONE else ()
        if terms.kind != "future":
            return Stock(symbol, Factor(symbol, "price", proxy), terms.multiplier or 1.0)
        chain = () if terms.underlying else self._earlier_contracts(desk, symbol, terms, date)
        price = Factor(terms.underlying or symbol, "price", (*chain, *proxy))
        return Future(symbol, price, terms.multiplier or 1.0, terms.expiry)

    def _earlier_contracts(
        self, desk: str, symbol: str, terms: Terms, date: dt.date
    ) -> tuple[str, ...]:
        """The others of its chain that expire before it or don't say, the nearest first."""
        chain, found = terms.chain or "", []
        for other in {*self.chains.get(chain, ()), *self.own_chains(desk).get(chain, ())}:
            theirs = self._terms(desk, other, date)
            is_later = theirs.expiry and terms.expiry and theirs.expiry > terms.expiry
            if other != symbol and theirs.chain == chain and not is_later:
                found.append((theirs.expiry or dt.date.min, other))
        return tuple(other for _, other in sorted(found, reverse=True))

    def _with_legs(self, symbol: str, terms: Terms, currency: str | None) -> Bond | Swap:
        """It must have all its terms, and a curve or a `currency`."""
        usual = CONVENTIONS.get(currency or terms.curve or "", Conventions())
        curve, multiplier = self._curve(terms.curve or currency), terms.multiplier or 1.0
        float_curve = self._curve(terms.float_curve) if terms.float_curve else curve
        if isinstance(terms.coupon, str):
            frequency = terms.float_frequency or terms.frequency or 4
            day_count = terms.float_day_count or terms.day_count or usual.float_day_count
            dates = _schedule(terms, usual, frequency, day_count, True)
            leg = Leg(dates, terms.spread or 0.0, 1.0, True, terms.fixing, True)
            return Bond(symbol, (leg,), curve, float_curve, multiplier, symbol in self._priced)
        assert terms.coupon is not None
        if terms.kind == "bond":
            frequency = terms.frequency or usual.bond_frequency
            dates = _schedule(terms, usual, frequency, terms.day_count or "ACT/ACT", False)
            leg = Leg(dates, terms.coupon, repays=True)
            return Bond(symbol, (leg,), curve, None, multiplier, symbol in self._priced)
        fixed, floating = (
            _schedule(terms, usual, frequency, day_count, True)
            for frequency, day_count in (
                (
                    terms.frequency or usual.fixed_frequency,
                    terms.day_count or usual.fixed_day_count,
                ),
                (
                    terms.float_frequency or usual.float_frequency,
                    terms.float_day_count or usual.float_day_count,
                ),
            )
        )
        legs = (
            Leg(fixed, terms.coupon),
            Leg(floating, terms.spread or 0.0, -1.0, True, terms.fixing),
        )
        return Swap(symbol, legs, curve, float_curve, multiplier)

    def _for_delivery(
        self, symbol: str, terms: Terms, currency: str | None, underlying: Stock | Future
    ) -> Forward | Option:
        """As `_with_legs`. `underlying` is the instrument that its underlying symbol would be."""
        assert terms.strike
        assert terms.expiry
        price, pair = underlying.price, pair_of(underlying.symbol)
        curve = base_curve = self._curve(terms.curve or currency)
        multiplier = underlying.multiplier
        if not isinstance(underlying, Future):
            usual = NONE if terms.curve == NONE or not pair else pair[0]
            base_curve, multiplier = self._curve(terms.base_curve or usual), 1.0
            if pair or terms.kind == "forward" or base_curve:
                price = Factor(price.symbol, "fx", price.proxies)
        shared = (symbol, price, terms.strike, terms.expiry, curve, base_curve)
        if terms.kind == "forward":
            return Forward(*shared, multiplier=terms.multiplier or 1.0)
        return Option(
            *shared,
            dividend_yield=0.0 if isinstance(underlying, Future) else terms.dividend_yield or 0.0,
            multiplier=terms.multiplier or multiplier,
            is_call=terms.right == "call",
            is_american=terms.exercise == "american",
            vol=self._vol(terms.vol) if terms.vol else (),
            closes_from=OPENING if symbol in self._priced else None,
        )

    def _vol(self, name: str) -> tuple[Factor, ...]:
        nodes = self._families.get(name, ()) if name not in self._priced else ()
        return nodes if nodes and nodes[0].kind == "volatility" else (Factor(name, "volatility"),)

    def _find_curve(self, name: str | None) -> Curve | None:
        """One that is not declared, or has no quote yet, gets a single node that never has any."""
        if name is None or name == NONE:
            return None
        nodes, declared = self._families.get(name, ()), self._ledger.curves.get(name)
        if not (declared and nodes and nodes[0].kind == "rate"):
            return Curve("zero", (Factor(name, "rate"),))
        return Curve(declared.quotes, nodes)

    @cached_property
    def _families(self) -> dict[str, tuple[Factor, ...]]:
        return families(self._priced)

    @cached_property
    def chains(self) -> dict[str, set[str]]:
        said = self._ledger.instruments.items()
        return _by_chain((symbol, terms) for symbol, own in said for _, terms in own)

    def _find_own_chains(self, desk: str) -> dict[str, set[str]]:
        said = self._ledger.account(desk).statements.items()
        return _by_chain((symbol, one.terms) for symbol, own in said for one in own)


def at_price(
    symbol: str, kind: str | None, multiplier: float | None, proxy: str | None
) -> PriceOnly:
    """A bond's closes are per 100 of its face."""
    price = Factor(symbol, "price", (proxy,) if proxy and proxy != NONE else ())
    size = (multiplier or 1.0) / (100 if kind == "bond" else 1)
    return PriceOnly(symbol, price, size, kind or "")


def _doubts(
    instrument: Instrument, terms: Terms, underlying: Terms, currency: str | None
) -> dict[str, str]:
    """About a forward or an option, by what is known of its underlying."""
    name, pair = f"The {terms.kind} {instrument.symbol}", pair_of(terms.underlying or "")
    if underlying.kind in REQUIRED_TERMS:
        cause = f"{name} is on the {underlying.kind} {terms.underlying}, and can't be valued."
        return {"blank_doubt": f"{cause} Leave out its underlying, and send closes of its own."}
    if (own := pair[1] if pair else underlying.currency) and own != currency:
        cause = f"{name} is in {currency}, but the price of {terms.underlying} is in {own}."
        return {"currency_doubt": f"{cause} Give it the currency {own}."}
    if underlying.kind == "future" and not (terms.multiplier or underlying.multiplier):
        return {"quantity_doubt": f"{name} has no multiplier, and nor has its future. State it."}
    return {}


def _by_chain(said: Iterator[tuple[str, Terms]]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for symbol, terms in said:
        if terms.chain:
            found.setdefault(terms.chain, set()).add(symbol)
    return found


def _schedule(
    terms: Terms, usual: Conventions, frequency: int, day_count: Any, floats: bool
) -> Schedule:
    """`floats` is for a floating bond and for both legs of a swap, whose periods roll too."""
    assert terms.maturity
    roll = terms.roll or "modified_following"
    if not (floats or terms.roll):
        roll = "following" if terms.calendar else "unadjusted"
    dates = (terms.maturity, terms.start) if terms.start or floats else (terms.maturity,)
    month_ends = all(date and (date + dt.timedelta(1)).day == 1 for date in dates)
    calendar = terms.calendar or usual.calendar
    return Schedule(
        terms.start, terms.maturity, frequency, day_count, calendar, roll, floats, month_ends
    )
