"""Which currency a portfolio is in, and which rate leads from one currency into another."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ...valuation.factors import FxRate
from .cash import CURRENCIES
from .ledger import Ledger
from .records import NONE, OPENING, Terms

_PAIR = re.compile(r"([A-Z]{3})[/._]?([A-Z]{3})(=X)?")


class Dated(NamedTuple):
    """A currency or an FX rate, and the date from which the ledger knows it."""

    since: dt.date
    text: str


class Conversion(NamedTuple):
    """The FX rates from a desk's currency into its parent's, or a `doubt` if there is no way."""

    rates: tuple[FxRate, ...] = ()
    doubt: str | None = None


class Currencies:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._stated = cache(self._find_stated)
        self.first = cache(self._find_first)
        self.rates_used = cache(self._find_rates_used)
        self._known_rate = cache(self._find_known_rate)

    def of(self, name: str, date: dt.date) -> str | None:
        return _on(self.first(name), date)

    def rate_for(self, name: str, currency: str, date: dt.date) -> str | None:
        """Return the FX rate by which the portfolio already converts a currency on some line."""
        return _on(self.rates_used(name).get(currency), date)

    def into_parent(self, desk: str, date: dt.date) -> Conversion:
        if not (membership := self._ledger.account(desk).membership_on(date)):
            return Conversion()
        currency, above = self.of(desk, date), self.of(membership.parent, date)
        if currency and currency == above:
            return Conversion()
        fx = membership.fx or self._stated_rate(desk, date)
        is_needed = not fx and currency and above
        if is_needed and not (fx := _on(self._known_rate(currency, above), date)):
            return Conversion(
                doubt=f"{desk} is in {currency}, and {membership.parent} in {above}. Give "
                f"[portfolios.{desk}] an fx: the symbol of its currency's price in its parent's."
            )
        if not fx or fx == NONE:
            return Conversion()
        return Conversion((rate := FxRate.of(fx),), upside_down(rate, desk, currency, above))

    def _terms(self, name: str) -> Iterator[tuple[dt.date, dt.date, Terms]]:
        """Yield each symbol's terms from each date on, after the date of its first mention."""
        account, ledger = self._ledger.account(name), self._ledger
        for symbol, statements in account.statements.items():
            first = statements[0].date
            if symbol not in ledger.instruments:
                yield from ((first, statement.date, statement.terms) for statement in statements)
                continue
            dates = {statement.date for statement in statements}
            dates |= {max(date, first) for date, _ in ledger.instruments[symbol]}
            for date in sorted(dates):
                yield first, date, ledger.desk_terms(name, symbol, date)

    def _find_stated(self, name: str) -> Dated | None:
        """Return its profile's currency, or else that of its first line with one and no fx."""
        if (profile := self._ledger.account(name).profile) and profile.currency:
            return Dated(OPENING, profile.currency)
        earliest = None
        for first, date, terms in self._terms(name):
            if earliest and first >= earliest.since:
                break
            is_earlier = not earliest or date < earliest.since
            if terms.currency and terms.fx in (None, NONE) and is_earlier:
                earliest = Dated(date, terms.currency)
        return earliest

    def _find_first(self, name: str, below: frozenset[str] = frozenset()) -> Dated | None:
        """Return a portfolio's currency, and since when it is known.

        A parent that states none takes that of a first desk which the others can convert into.
        """
        stated, of_desks = self._stated(name), []
        for desk, membership in self._ledger.desks.get(name, ()) if name not in below else ():
            if (known := self._find_first(desk, below | {name})) and known.since < membership.end:
                since = max(known.since, membership.start)
                if not (membership.fx or self._stated_rate(desk, since)):
                    of_desks.append(Dated(since, known.text))
        since = min((one.since for one in of_desks), default=dt.date.max)
        if not of_desks or (stated and stated.since <= since):
            return stated
        codes = list(dict.fromkeys(one.text for one in of_desks if one.since == since))

        def suits(code: str) -> bool:
            return all(one == code or _on(self._known_rate(one, code), since) for one in codes)

        return Dated(since, next(filter(suits, codes), codes[0]))

    def _find_rates_used(self, name: str) -> dict[str, Dated]:
        rates: dict[str, Dated] = {}
        for _, date, terms in self._terms(name):
            if terms.currency and terms.fx and terms.fx != NONE:
                new = Dated(date, terms.fx)
                rates[terms.currency] = min(rates.get(terms.currency, new), new)
        return rates

    def _stated_rate(self, desk: str, date: dt.date) -> str | None:
        """Return the fx of a desk's profile, or of a line in the desk's own currency."""
        if (profile := self._ledger.account(desk).profile) and profile.fx:
            return profile.fx
        currency = _on(self._stated(desk), date)
        return self.rate_for(desk, currency, date) if currency else None

    def _find_known_rate(self, source: str, target: str) -> Dated | None:
        """Return an FX rate by which any portfolio in `target` converts a line from `source`."""
        rates = [
            Dated(max(rate.since, home.since), rate.text)
            for name in self._ledger.accounts
            if (home := self._stated(name)) and home.text == target
            if (rate := self.rates_used(name).get(source))
        ]
        return min(rates, default=None)


def pair_of(symbol: str) -> tuple[str, str] | None:
    """Return the base currency and the quote currency, if a name such as EURUSD shows them."""
    pair = _PAIR.fullmatch(symbol)
    return (pair[1], pair[2]) if pair and {pair[1], pair[2]} <= CURRENCIES else None


def leads_elsewhere(rate: FxRate, source: str | None, target: str | None) -> bool:
    """Whether a name such as EURUSD shows that the rate converts into a third currency."""
    pair = _PAIR.fullmatch(rate.symbol)
    codes = {pair[1], pair[2]} if pair else set()
    is_known = bool(target) and codes <= CURRENCIES and target in CURRENCIES
    return is_known and source in codes and target not in codes


def upside_down(rate: FxRate, name: str, source: str | None, target: str | None) -> str | None:
    """Give the cause and the cure, if a name such as USDJPY shows that the rate is inverted."""
    pair = _PAIR.fullmatch(rate.symbol)
    if not pair or pair.group(1, 2) != ((source, target) if rate.inverted else (target, source)):
        return None
    right = FxRate(rate.symbol, not rate.inverted)
    return (
        f"The fx of {name} converts {target} into {source}, by its name. Write {right}. If its "
        "closes are quoted the other way, rename it."
    )


def _on(dated: Dated | None, date: dt.date) -> str | None:
    return dated.text if dated and dated.since <= date else None
