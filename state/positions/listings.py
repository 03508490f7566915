"""What a desk's line is: its instrument and exchange rate, or else why that is in doubt.

A term is taken from the desk's own lines so far, and then from the instrument's record. Another
desk's line never fills a blank. If it says something that would matter, the blank is in doubt.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import cached_property

from msgspec import structs

from ...valuation.factors import FxRate
from ...valuation.positions import Contract
from ..errors import InputError
from .account import Statement
from .builder import Builder, Listing, at_price
from .cash import CURRENCIES, is_cash_name
from .currencies import Currencies, leads_elsewhere, pair_of, upside_down
from .kinds import REQUIRED_TERMS
from .ledger import Ledger
from .records import BLANK, NONE, Terms
from .spellings import PENCE
from .terms import checked_terms, major_currency

_FX_CURE = "Give it an fx: the symbol of its currency's price in the portfolio's."


class Listings:
    """Resolves the lines of any desk on any date. `priced` has the symbols with closes."""

    def __init__(self, ledger: Ledger, priced: Collection[str]) -> None:
        self.ledger, self.currencies, self._priced = ledger, Currencies(ledger), priced
        self._builder = Builder(ledger, self.currencies, priced)

    def of(self, desk: str, symbol: str, date: dt.date) -> Listing:
        _, stated, contradicted = self.ledger.account(desk).statement_on(symbol, date)
        name = stated.ticker if stated.ticker and stated.ticker in self._priced else symbol
        recorded = self.ledger.terms_on(name, date)
        terms = stated.over(recorded)
        if terms.kind in REQUIRED_TERMS and BLANK not in (stated, recorded):
            try:  # each was checked when it came, but not the two together
                terms = checked_terms(name, terms)
            except InputError as error:
                doubt = f"By the line of {desk} and the instrument's record, {error}"
                return Listing(Contract(at_price(name, terms.kind, None, None)), doubt)
        if terms.kind is None and is_cash_name(name, terms.currency) and name not in self._priced:
            terms = structs.replace(terms, kind="cash")
        quoted = self._quoted_in(terms.underlying or name, date) if terms.kind != "cash" else None
        if terms.kind in REQUIRED_TERMS and terms.underlying:
            terms = self._builder.with_underlyings(desk, terms, date, quoted)
        elif quoted == PENCE and terms.multiplier is None:
            terms = structs.replace(terms, multiplier=0.01)
        others = list(self._stated_elsewhere(desk, symbol, date))

        listing = self._builder.listing(desk, name, terms, date, quoted)
        listing = self._converted(listing, desk, date, terms, recorded, quoted, others)
        if contradicted:
            cause = f"The trades and lists of {desk} give {name} more than one {contradicted}."
            return listing._replace(blank_doubt=f"{cause} Correct one, or send a list that has it.")
        return listing if terms.kind == "cash" else _with_blank_doubts(listing, desk, terms, others)

    def symbols(self, name: str) -> set[str]:
        """Return every symbol, curve and surface whose closes a portfolio may ever need."""
        ledger, needed = self.ledger, set[str]()
        for desk in ledger.family(name):
            account = ledger.account(desk)
            needed |= account.statements.keys()
            stated = {one.terms for statements in account.statements.values() for one in statements}
            recorded = ledger.instruments.keys() & account.statements.keys()
            stated |= {terms for symbol in recorded for _, terms in ledger.instruments[symbol]}
            referred = {one for terms in stated for one in (terms.underlying, terms.proxy) if one}
            stated |= {terms for s in referred for _, terms in ledger.instruments.get(s, ())}
            if any(terms.kind in REQUIRED_TERMS for terms in stated):
                needed |= self._curves(desk, stated, {*referred, *account.statements})
            for terms in stated:
                named = (terms.proxy, terms.underlying, terms.ticker, terms.vol, terms.fixing)
                needed.update(filter(None, named))
                needed.update(self._builder.chains.get(terms.chain or "", ()))
                needed.update([FxRate.of(terms.fx).symbol] if terms.fx else [])
            for membership in account.memberships if desk != name else ():
                rates = (membership.fx, account.profile and account.profile.fx)
                needed.update(FxRate.of(text).symbol for text in rates if text)
                last = membership.end - dt.timedelta(1)
                needed.update(rate.symbol for rate in self.currencies.into_parent(desk, last).rates)
        return needed - {NONE}

    @cached_property
    def relied_on(self) -> set[str]:
        """The symbols whose terms bear on others: those in a chain, underlyings and proxies."""
        chains = [self._builder.chains, *map(self._builder.own_chains, self.ledger.accounts)]
        chained = {symbol for chain in chains for symbols in chain.values() for symbol in symbols}
        modelled = [terms for terms in self._all_terms() if terms.kind in REQUIRED_TERMS]
        return chained.union(s for terms in modelled for s in (terms.underlying, terms.proxy) if s)

    def last_days(self, through: dt.date) -> Iterator[dt.date]:
        """Yield the last payment dates of the bonds and swaps that mature by a date."""
        for desk, account in self.ledger.accounts.items():
            for symbol, statements in account.statements.items():
                recorded = (terms for _, terms in self.ledger.instruments.get(symbol, ()))
                for terms in (*recorded, *(statement.terms for statement in statements)):
                    if terms.maturity and terms.maturity <= through:
                        listing = self.of(desk, symbol, terms.maturity)
                        yield listing.contract.instrument.last_day or terms.maturity

    @cached_property
    def has_several_currencies(self) -> bool:
        ledger = self.ledger
        codes = {quotation.currency for quotation in ledger.quotations.values()}
        stated = [terms.currency for terms in self._all_terms()]
        stated += (one.profile.currency for one in ledger.accounts.values() if one.profile)
        return len(codes.union(filter(None, stated))) > 1

    def _all_terms(self) -> Iterator[Terms]:
        """Yield the terms in `_first_statements`, and those of the instruments' records."""
        for stated in self._first_statements.values():
            yield from stated
        for versions in self.ledger.instruments.values():
            yield from (terms for _, terms in versions)

    def _curves(self, desk: str, stated: set[Terms], symbols: set[str]) -> set[str]:
        """Return the curves that these terms name, or may mean by a currency."""
        ledger, names = self.ledger, {self.currencies.of(desk, dt.date.max)}
        quoted = (ledger.quotations[one].currency for one in symbols & ledger.quotations.keys())
        names.update(map(major_currency, quoted))
        for terms in stated:
            names.update((terms.curve, terms.base_curve, terms.float_curve, terms.currency))
            names.update(pair_of(terms.underlying or "") or ())
        return {name for name in ledger.curves if name in names}

    def _converted(
        self,
        listing: Listing,
        desk: str,
        date: dt.date,
        terms: Terms,
        recorded: Terms,
        quoted: str | None,
        others: list[tuple[str, Terms]],
    ) -> Listing:
        """Add the FX rate into the desk's currency, or else a doubt about the currency."""
        instrument, home = listing.contract.instrument, self.currencies.of(desk, date)
        name, quoted = instrument.symbol, quoted and major_currency(quoted)
        by_name = name if terms.kind == "cash" and name in CURRENCIES else None
        currency = terms.currency or quoted or by_name
        for source, known in (("its own record", recorded.currency), ("its prices", quoted)):
            if known and known != currency:
                doubt = f"{desk} has {name} in {currency}, but {source} in {known}. Correct one."
                return listing._replace(currency_doubt=doubt)
        if (currency and currency == home) or (terms.fx == NONE and not currency):
            return listing
        fx = terms.fx if terms.fx != NONE else None
        if fx := fx or (currency and home and self.currencies.rate_for(desk, currency, date)):
            listing = listing._replace(contract=Contract(instrument, (rate := FxRate.of(fx),)))
            if not leads_elsewhere(rate, currency, home):
                return listing._replace(currency_doubt=upside_down(rate, name, currency, home))
            doubt = f"{desk} is in {home}, which {fx} does not convert {name} into. {_FX_CURE}"
            return listing._replace(currency_doubt=doubt)
        if currency and home:
            doubt = f"{name} is in {currency}, but {desk} is in {home}. {_FX_CURE}"
            return listing._replace(currency_doubt=doubt)
        for other, its_terms in others if not currency and terms.kind != "cash" else ():
            if its_terms.currency and its_terms.currency != home:
                if home or its_terms.fx:
                    doubt = _blank_doubt(desk, name, "currency", other, its_terms.currency)
                    return listing._replace(blank_doubt=doubt)
                currency = its_terms.currency
        return listing._replace(unconverted=currency)

    def _quoted_in(self, symbol: str, date: dt.date) -> str | None:
        quotation = self.ledger.quotations.get(symbol)
        return quotation.currency if quotation and quotation.date <= date else None

    def _stated_elsewhere(
        self, desk: str, symbol: str, date: dt.date
    ) -> Iterator[tuple[str, Terms]]:
        """Yield what other desks, or this desk's cancelled trades, have stated for a symbol."""
        for (other, statement), *more in self._first_statements.get(symbol, {}).values():
            if other == desk and more:
                other, statement = more[0]
            if other != desk and statement.date <= date:
                yield other, statement.terms
        for trade in self.ledger.account(desk).cancelled.get(symbol, ()):
            if trade.date <= date:
                yield f"its cancelled trade {trade.id}", trade.terms

    @cached_property
    def _first_statements(self) -> dict[str, dict[Terms, list[tuple[str, Statement]]]]:
        """By symbol and terms, the two desks that stated those terms first."""
        by_symbol: dict[str, dict[Terms, list[tuple[str, Statement]]]] = {}
        for name in sorted(self.ledger.accounts):
            for symbol, statements in self.ledger.accounts[name].statements.items():
                for one in statements:
                    if one.terms.multiplier or one.terms.currency or one.terms.kind:
                        first = by_symbol.setdefault(symbol, {}).setdefault(one.terms, [])
                        if len(first) < 2 or one.date < first[1][1].date:
                            first.append((name, one))
                            first[:] = sorted(first, key=lambda pair: pair[1].date)[:2]
        return by_symbol


def mixed_currencies(name: str, symbol: str, currency: str, home: str) -> str:
    return (
        f"{symbol} is in {currency}, and {name} in {home}. State the currency of its desk, or give "
        "it an fx."
    )


def _with_blank_doubts(
    listing: Listing, desk: str, terms: Terms, others: list[tuple[str, Terms]]
) -> Listing:
    """Doubt a blank multiplier or kind, where another desk states one that would matter."""
    name, rates = listing.contract.instrument.symbol, listing.contract.rates
    for other, stated in others:
        if terms.multiplier is None and stated.multiplier not in (None, 1):
            doubt = _blank_doubt(desk, name, "multiplier", other, f"{stated.multiplier:g}")
            listing = listing._replace(quantity_doubt=listing.quantity_doubt or doubt)
        matters = stated.kind in REQUIRED_TERMS or (stated.kind == "future" and rates)
        if terms.kind is None and stated.kind and matters:
            doubt = _blank_doubt(desk, name, "kind", other, stated.kind)
            listing = listing._replace(blank_doubt=listing.blank_doubt or doubt)
    if terms.kind == "future" and terms.multiplier is None and not listing.quantity_doubt:
        doubt = f"The future {name} has no multiplier in {desk}. State it, even if it is 1."
        return listing._replace(quantity_doubt=doubt)
    return listing


def _blank_doubt(desk: str, symbol: str, term: str, other: str, value: str) -> str:
    return (
        f"{desk} gives {symbol} no {term}, and {other} gives it {value}. State it on the line of "
        f"{desk}, or in the instrument's own record."
    )
