"""A desk's line read against the closes: whether it can be valued on a date, and as what."""

import datetime as dt
import math
from typing import NamedTuple

from msgspec import structs

from ...valuation.factors import Factor
from ...valuation.instruments import Instrument, Option
from ..asset.quotes import USUAL
from ..positions.account import Account
from ..positions.builder import Listing, at_price
from ..positions.kinds import WITH_COUPONS
from ..positions.listings import Listings
from ..positions.missing_terms import no_price, no_quotes
from .basket import Column
from .history import History
from .holdings import Fault


class ResolvedLine(NamedTuple):
    """What a desk's symbol is on a date.

    `state` is True if it has a value, False once it has ended or is worthless, or else the fault.
    """

    listing: Listing
    column: Column
    state: Fault | bool


def resolve_line(
    listings: Listings, history: History, desk: str, symbol: str, date: dt.date
) -> ResolvedLine:
    listing, day = listings.of(desk, symbol, date), date.toordinal()
    instrument, rates = listing.contract

    def has_closes(factor: Factor) -> bool:
        return bool(history.first[history.number_of(factor)] <= day)

    def resolved(state: Fault | bool) -> ResolvedLine:
        return ResolvedLine(listing, Column(instrument, rates, ()), state)

    if instrument.last_day and instrument.last_day <= date:
        return resolved(False)
    own_price = Factor(instrument.symbol)
    if listing.terms_error and not has_closes(own_price):
        return resolved(Fault(listing.terms_error, own_price.symbol))
    if not instrument.is_linear:
        # Before its first close, one that is quoted is valued from its terms, if they are enough.
        needed = (f for f in instrument.feeds if not f.implied_by or f.kind == "volatility")
        if absent := next((factor for factor in needed if not has_closes(factor)), None):
            if not has_closes(own_price):
                return resolved(Fault(no_quotes(instrument, absent), absent.feed))
            multiplier = getattr(instrument, "multiplier", None)
            instrument = at_price(own_price.symbol, instrument.kind, multiplier, None)
            listing = listing._replace(contract=listing.contract._replace(instrument=instrument))
    for factor in listing.contract.feeds:
        number = history.number_of(factor)
        if not (has_closes(factor) or factor.implied_by):
            return resolved(unpriced(factor.symbol))
        if history.is_worthless(number, day):
            is_needed = factor.kind in ("fx", "volatility") and not factor.implied_by
            return resolved(is_needed and unpriced(factor.symbol))
        if factor.kind in ("price", "fx") and history.series[number].is_quote:
            cause = f"{factor.symbol} is a rate or a volatility, which can't be held."
            return resolved(Fault(f"{cause} Give the terms of a bond, a swap or an option on it."))
    if isinstance(instrument, Option):
        adjusted = _through_splits(listings, history, desk, symbol, instrument, date)
        if isinstance(adjusted, Fault):
            return resolved(adjusted)
        instrument = adjusted
        if fault := _in_fractions(history, instrument):
            return resolved(fault)
    if not has_closes(own_price):  # so its first close changes no earlier figure, even by rounding
        instrument = instrument.quoted_from(None)
    return resolved(True)


def after_last_day(account: Account, symbol: str, ended: Instrument, date: dt.date) -> Fault | None:
    """Find fault with a line that is dated after its instrument's expiry or maturity."""
    if not ended.last_day or (named := account.last_named(symbol, date)) <= ended.last_day:
        return None
    did, term = ("matured", "maturity") if ended.kind in WITH_COUPONS else ("expired", "expiry")
    return Fault(
        f"{symbol} {did} on {ended.last_day}, but {account.name} lists or trades it on {named}. "
        f"Correct the {term}, or take the line out."
    )


def unpriced(symbol: str) -> Fault:
    return Fault(no_price(symbol), symbol)


def no_level(symbol: str) -> str:
    return f"{symbol} is given as returns, so it can't value a quantity. Give its prices."


def _in_fractions(history: History, option: Option) -> Fault | None:
    """Find fault with a volatility that seems to be in fractions, and not in percent.

    One that is monitored as an asset has passed no check of its level.
    """
    lowest, _ = USUAL["volatilities"]
    for series in (history.of(vol.symbol) for vol in option.vol[:1] if not vol.family):
        if series.is_priced and not series.is_quote and series.levels[0] <= lowest:
            return Fault(
                f"{series.symbol}, the volatility of {option.symbol}, starts at "
                f"{series.levels[0]:g}. First run `riskmon rebuild {series.symbol} --values "
                "volatilities`. Then send it in percent, as 20 for 20%, or confirm it."
            )
    return None


def _through_splits(
    listings: Listings, history: History, desk: str, symbol: str, option: Option, date: dt.date
) -> Option | Fault:
    """Adjust an option's strike and multiplier for the splits since its terms were given.

    That is in doubt if the desk has listed or traded it since, as its quantity may have changed
    instead, or if its own closes may be for either kind of share.
    """
    underlying, ledger = option.underlying.symbol, listings.ledger
    if not (splits := [one for one in history.of(underlying).splits if one[0] <= date.toordinal()]):
        return option
    account, last = ledger.account(desk), dt.date.fromordinal(splits[-1][0])
    stated = [(statement.date, statement.terms) for statement in account.statements[symbol]]
    recorded = ledger.instruments.get(option.symbol, [])
    given = (
        next((day for day, terms in dated if day <= date and terms.strike == option.strike), None)
        for dated in (stated, recorded)
    )
    since = max([stated[0][0], *filter(None, given)])
    if not (later := [ratio for day, ratio in splits if day > since.toordinal()]):
        return structs.replace(option, closes_from=option.closes_from and last)
    ratio, quoted = math.prod(later), history.first[history.number(option.symbol)]
    is_undated = since == dt.date.min
    if (
        is_undated
        or math.isnan(ratio)
        or quoted <= date.toordinal()
        or account.last_named(symbol, date) >= last
    ):
        return Fault(
            f"{underlying} split on {last}, and the strike of {option.symbol} may be of before or "
            "after. Date its list, and give its new strike and multiplier from that day on."
        )
    adjusted = {"strike": option.strike / ratio, "multiplier": option.multiplier * ratio}
    return structs.replace(option, closes_from=None, **adjusted)
