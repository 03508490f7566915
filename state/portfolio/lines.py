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
from ..positions.missing_terms import no_quotes
from .basket import Column
from .history import History
from .holdings import Fault


class ResolvedLine(NamedTuple):
    """`state` is True if it has a value, and False once it has ended or is worthless."""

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

    def found(state: Fault | bool) -> ResolvedLine:
        return ResolvedLine(listing, Column(instrument, rates, ()), state)

    if instrument.last_day and instrument.last_day <= date:
        return found(False)
    own = Factor(instrument.symbol)
    if listing.terms_error and not has_closes(own):
        return found(Fault(listing.terms_error, own.symbol))
    if not instrument.is_linear:
        # Before its first close, one that is quoted is valued from its terms, if they are enough.
        needed = (f for f in instrument.feeds if not f.implied_by or f.kind == "volatility")
        if absent := next((factor for factor in needed if not has_closes(factor)), None):
            if not has_closes(own):
                return found(Fault(no_quotes(instrument, absent), absent.feed))
            multiplier = getattr(instrument, "multiplier", None)
            instrument = at_price(own.symbol, instrument.kind, multiplier, None)
            listing = listing._replace(contract=listing.contract._replace(instrument=instrument))
    for factor in (*instrument.feeds, *(rate.factor for rate in rates)):
        number = history.number_of(factor)
        if not (has_closes(factor) or factor.implied_by):
            return found(unpriced(factor.symbol))
        if history.is_worthless(number, day):
            return found(
                factor.kind in ("fx", "volatility")
                and not factor.implied_by
                and unpriced(factor.symbol)
            )
        if factor.kind in ("price", "fx") and history.series[number].is_quote:
            cause = f"{factor.symbol} is a rate or a volatility, which can't be held."
            return found(Fault(f"{cause} Give the terms of a bond, a swap or an option on it."))
    if isinstance(instrument, Option):
        adjusted = _through_splits(listings, history, desk, symbol, instrument, date)
        if isinstance(adjusted, Fault):
            return found(adjusted)
        instrument = adjusted
        if fault := _in_fractions(history, instrument):
            return found(fault)
    if not has_closes(own):  # so that its first close changes no earlier figure, even by rounding
        instrument = instrument.quoted_from(None)
    return found(True)


def after_last_day(account: Account, symbol: str, ended: Instrument, date: dt.date) -> Fault | None:
    """A line in an instrument that had ended by then shows that one of the two dates is wrong."""
    if not ended.last_day or (named := account.last_named(symbol, date)) <= ended.last_day:
        return None
    did, term = ("matured", "maturity") if ended.kind in WITH_COUPONS else ("expired", "expiry")
    return Fault(
        f"{symbol} {did} on {ended.last_day}, but {account.name} lists or trades it on {named}. "
        f"Correct the {term}, or take the line out."
    )


def unpriced(symbol: str) -> Fault:
    return Fault(f"{symbol} has no price. Send its closes, or correct the symbol.", symbol)


def no_level(symbol: str) -> str:
    return f"{symbol} is given as returns, so it can't value a quantity. Give its prices."


def _in_fractions(history: History, option: Option) -> Fault | None:
    """A volatility that is kept as an asset has passed no check of its level."""
    lowest, _ = USUAL["volatilities"]
    for series in (history.of(one.symbol) for one in option.vol[:1] if not one.family):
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
    """A split since its terms were given divides the strike, and multiplies what it delivers.

    That is in doubt if the desk has listed or traded it since, as its quantity may have changed
    instead, or if its own closes may be for either kind of share.
    """
    beneath, ledger = option.underlying.symbol, listings.ledger
    if not (splits := [one for one in history.of(beneath).splits if one[0] <= date.toordinal()]):
        return option
    account, last = ledger.account(desk), dt.date.fromordinal(splits[-1][0])
    said = [(one.date, one.terms) for one in account.statements[symbol]]
    recorded = ledger.instruments.get(option.symbol, [])
    given = (
        next((day for day, terms in own if day <= date and terms.strike == option.strike), None)
        for own in (said, recorded)
    )
    since = max([said[0][0], *filter(None, given)])
    if not (later := [ratio for day, ratio in splits if day > since.toordinal()]):
        return structs.replace(option, closes_from=option.closes_from and last)
    ratio, quoted = math.prod(later), history.first[history.numbers.get(option.symbol, 0)]
    is_undated = since == dt.date.min
    if (
        is_undated
        or math.isnan(ratio)
        or quoted <= date.toordinal()
        or account.last_named(symbol, date) >= last
    ):
        return Fault(
            f"{beneath} split on {last}, and the strike of {option.symbol} may be of before or "
            "after. Date its list, and give its new strike and multiplier from that day on."
        )
    adjusted = {"strike": option.strike / ratio, "multiplier": option.multiplier * ratio}
    return structs.replace(option, closes_from=None, **adjusted)
