"""Builds instruments from their terms, with the market's conventions in place of blanks."""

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
    """The contract that a desk's line stands for, and any doubts about it.

    Each doubt is a message with its cause and its cure. One about a quantity doesn't affect a line
    that gives an amount.
    """

    contract: Contract
    currency_doubt: str | None = None  # by the desk's own lines, the record or the price file
    blank_doubt: str | None = None  # by another desk's line
    quantity_doubt: str | None = None
    unconverted: str | None = None  # its currency, if it has no rate and the desk's is not known
    terms_error: str | None = None  # names a missing term; it is then held at its own closes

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
    """Builds the instrument of a desk's line. `priced` has the symbols with closes."""

    def __init__(self, ledger: Ledger, currencies: Currencies, priced: Collection[str]) -> None:
        self._ledger, self._currencies, self._priced = ledger, currencies, priced
        self._curve, self.own_chains = cache(self._find_curve), cache(self._find_own_chains)

    def listing(
        self, desk: str, symbol: str, terms: Terms, date: dt.date, quoted: str | None
    ) -> Listing:
        """Build it in its own currency, with no FX rate. `quoted` is its closes' currency."""
        currency = terms.currency or major_currency(quoted or "") or self._currencies.of(desk, date)
        term = missing_term(terms, symbol in self._priced)
        if terms.kind in REQUIRED_TERMS and (term or not (terms.curve or currency)):
            contract = Contract(at_price(symbol, terms.kind, terms.multiplier, terms.proxy))
            return Listing(contract, terms_error=lacks_term(symbol, terms.kind, term or "curve"))
        match terms.kind:
            case "cash":
                return Listing(Contract(Cash(symbol)))
            case "bond" | "swap":
                built = self._bond_or_swap(symbol, terms, currency)
                if isinstance(built, Bond) and built.has_closes and terms.proxy not in (None, NONE):
                    proxy = self._spread(desk, terms.proxy or "", date)
                    built = structs.replace(built, proxy=proxy)
                return Listing(Contract(built))
            case "forward" | "option":
                its_terms = self._ledger.desk_terms(desk, name := terms.underlying or "", date)
                underlying = self._stock_or_future(desk, name, its_terms, date)
                option = self._forward_or_option(symbol, terms, currency, underlying)
                return Listing(Contract(option), **_doubts(option, terms, its_terms, currency))
        return Listing(Contract(self._stock_or_future(desk, symbol, terms, date)))

    def with_underlyings(self, desk: str, terms: Terms, date: dt.date, quoted: str | None) -> Terms:
        """Fill a forward's or option's currency, fx and dividend yield in from its underlying."""
        symbol = terms.underlying or ""
        underlying, pair = self._ledger.desk_terms(desk, symbol, date), pair_of(symbol)
        inherited = Terms(
            dividend_yield=underlying.dividend_yield, currency=underlying.currency, fx=underlying.fx
        )
        if pair:
            is_foreign = pair[0] == self._currencies.of(desk, date)
            inherited = Terms(currency=pair[1], fx=f"1/{symbol}" if is_foreign else None)
        if terms.currency not in (None, inherited.currency):
            inherited = structs.replace(inherited, fx=None)
        in_pence = quoted == PENCE or (underlying.currency, underlying.multiplier) == ("GBP", 0.01)
        if in_pence and not terms.currency and (terms.multiplier or underlying.kind != "future"):
            terms = structs.replace(terms, multiplier=(terms.multiplier or 1) / 100)
        return terms.over(inherited)

    def _spread(self, desk: str, symbol: str, date: dt.date) -> Factor:
        """Return the spread of a bond with closes, or else the symbol as a series of spreads."""
        terms = structs.replace(self._ledger.desk_terms(desk, symbol, date), proxy=None)
        built = terms.kind == "bond" and self.listing(desk, symbol, terms, date, None).contract[0]
        return next(iter(getattr(built, "spread", ())), Factor(symbol, "spread"))

    def _stock_or_future(
        self, desk: str, symbol: str, terms: Terms, date: dt.date
    ) -> Stock | Future:
        proxy = _proxies(terms.proxy)
        if terms.kind != "future":
            return Stock(symbol, Factor(symbol, "price", proxy), terms.multiplier or 1.0)
        chain = () if terms.underlying else self._earlier_contracts(desk, symbol, terms, date)
        price = Factor(terms.underlying or symbol, "price", (*chain, *proxy))
        return Future(symbol, price, terms.multiplier or 1.0, terms.expiry)

    def _earlier_contracts(
        self, desk: str, symbol: str, terms: Terms, date: dt.date
    ) -> tuple[str, ...]:
        """Return the rest of a future's chain but those that expire later, the nearest first."""
        chain, earlier = terms.chain or "", []
        for other in {*self.chains.get(chain, ()), *self.own_chains(desk).get(chain, ())}:
            its_terms = self._ledger.desk_terms(desk, other, date)
            is_later = its_terms.expiry and terms.expiry and its_terms.expiry > terms.expiry
            if other != symbol and its_terms.chain == chain and not is_later:
                earlier.append((its_terms.expiry or dt.date.min, other))
        return tuple(other for _, other in sorted(earlier, reverse=True))

    def _bond_or_swap(self, symbol: str, terms: Terms, currency: str | None) -> Bond | Swap:
        """Build it from terms that are complete, and have a curve or a `currency`."""
        usual = CONVENTIONS.get(currency or terms.curve or "", Conventions())
        curve = self._curve(terms.curve or currency)
        multiplier = terms.multiplier or 1.0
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
        frequency = terms.frequency or usual.fixed_frequency
        fixed = _schedule(terms, usual, frequency, terms.day_count or usual.fixed_day_count, True)
        frequency = terms.float_frequency or usual.float_frequency
        day_count = terms.float_day_count or usual.float_day_count
        floating = _schedule(terms, usual, frequency, day_count, True)
        legs = (
            Leg(fixed, terms.coupon),
            Leg(floating, terms.spread or 0.0, -1.0, True, terms.fixing),
        )
        return Swap(symbol, legs, curve, float_curve, multiplier)

    def _forward_or_option(
        self, symbol: str, terms: Terms, currency: str | None, underlying: Stock | Future
    ) -> Forward | Option:
        """Build it from complete terms. `underlying` is its underlying as an instrument."""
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
        """Build a curve. One that is undeclared or unquoted gets one node that has no closes."""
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
        recorded = self._ledger.instruments.items()
        return _by_chain((symbol, terms) for symbol, versions in recorded for _, terms in versions)

    def _find_own_chains(self, desk: str) -> dict[str, set[str]]:
        stated = self._ledger.account(desk).statements.items()
        return _by_chain((symbol, one.terms) for symbol, statements in stated for one in statements)


def at_price(
    symbol: str, kind: str | None, multiplier: float | None, proxy: str | None
) -> PriceOnly:
    """Build an instrument that is held at its price. A bond's closes are per 100 of its face."""
    price = Factor(symbol, "price", _proxies(proxy))
    size = (multiplier or 1.0) / (100 if kind == "bond" else 1)
    return PriceOnly(symbol, price, size, kind or "")


def _proxies(proxy: str | None) -> tuple[str, ...]:
    return (proxy,) if proxy and proxy != NONE else ()


def _doubts(
    instrument: Instrument, terms: Terms, underlying: Terms, currency: str | None
) -> dict[str, str]:
    """Check a forward or an option against its underlying. Return fields for its `Listing`."""
    name = f"The {terms.kind} {instrument.symbol}"
    pair = pair_of(terms.underlying or "")
    if underlying.kind in REQUIRED_TERMS:
        cause = f"{name} is on the {underlying.kind} {terms.underlying}, and can't be valued."
        return {"blank_doubt": f"{cause} Leave out its underlying, and send closes of its own."}
    if (quoted_in := pair[1] if pair else underlying.currency) and quoted_in != currency:
        cause = f"{name} is in {currency}, but the price of {terms.underlying} is in {quoted_in}."
        return {"currency_doubt": f"{cause} Give it the currency {quoted_in}."}
    if underlying.kind == "future" and not (terms.multiplier or underlying.multiplier):
        return {"quantity_doubt": f"{name} has no multiplier, and nor has its future. State it."}
    return {}


def _by_chain(stated: Iterator[tuple[str, Terms]]) -> dict[str, set[str]]:
    chains: dict[str, set[str]] = {}
    for symbol, terms in stated:
        if terms.chain:
            chains.setdefault(terms.chain, set()).add(symbol)
    return chains


def _schedule(
    terms: Terms, usual: Conventions, frequency: int, day_count: Any, floats: bool
) -> Schedule:
    """Build a leg's schedule. `floats` is for a floating bond or a swap, whose periods roll."""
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
