"""Bonds, swaps, forwards and options from their terms, with the market's usual ones for blanks."""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from functools import cache, cached_property
from typing import Any

from ...valuation.cashflows import Leg
from ...valuation.conventions import USUAL, Usual
from ...valuation.curves import Curve
from ...valuation.factors import Factor, families
from ...valuation.instruments import Bond, Forward, Future, Instrument, Option, Stock, Swap
from ...valuation.schedules import Schedule
from .currencies import pair_of
from .records import NONE, OPENING, REQUIRED_TERMS, CurveTerms, Terms

_FEATURE = re.compile(
    r"(barrier|knock(in|out)|digital|binary|asian|lookback|quanto)(level|type)?|(call|put)t?able"
    r"|(next|first)?(call|put)(date|schedule)|(coupon|rate)?(cap|floor)(rate|strike)?|convertible"
    r"|amorti[sz](ing|ation)|sinkable|sinkingfund|inflationlinked|indexratio|stepup"
)
_NO_FEATURE = re.compile(r"(?i)no?|none|false|vanilla|bullet|0*\.?0*%?")


def is_feature(title: str) -> bool:
    """Whether a column describes what no formula here values, such as a barrier."""
    return bool(_FEATURE.fullmatch(re.sub("[^a-z]", "", title.lower())))


def missing_term(terms: Terms, has_closes: bool) -> str | None:
    """The first that its kind needs and that is not stated, or a feature without a formula."""
    if terms.kind not in REQUIRED_TERMS:
        return None
    for name, text in terms.attributes:
        # An option on a stock may well say that this is a large cap.
        is_size = name == "cap" and terms.kind == "option"
        if is_feature(name) and not (is_size or _NO_FEATURE.fullmatch(text)):
            return name
    for name in REQUIRED_TERMS[terms.kind]:
        if getattr(terms, name) is None:
            return name
    if terms.kind == "option" and not (terms.vol or has_closes):
        return "vol"
    if terms.kind == "forward" and not (terms.base_curve or pair_of(terms.underlying or "")):
        return "base_curve"
    return None


def lacks_term(symbol: str, kind: str | None, term: str) -> str:
    if is_feature(term):
        return (
            f"The {kind} {symbol} has the feature {term!r}, which can't be valued. Send closes of "
            "its own, or leave that out to value it as a plain one."
        )
    cure = {
        "vol": "Name the symbol of its volatility, such as VIX, or send closes of its own.",
        "base_curve": "Name the curve of the currency that it buys, or write none.",
        "curve": "Name one, or state its currency. For no discounting, write none.",
    }
    return f"The {kind} {symbol} has no {term}. {cure.get(term, 'State it in its terms.')}"


class Builder:
    """`priced` has the symbols with closes, and `curves` those that are declared."""

    def __init__(self, curves: Mapping[str, CurveTerms], priced: Collection[str]) -> None:
        self._declared, self._priced, self._curve = curves, priced, cache(self._find_curve)

    def with_legs(self, symbol: str, terms: Terms, currency: str | None) -> Bond | Swap:
        """It must have all its terms, and a curve or a `currency`."""
        usual = USUAL.get(currency or terms.curve or "", Usual())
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

    def for_delivery(
        self, symbol: str, terms: Terms, currency: str | None, underlying: Stock | Future
    ) -> Forward | Option:
        """As `with_legs`. `underlying` is the instrument that its underlying symbol would be."""
        assert terms.strike
        assert terms.expiry
        price, pair = underlying.price, pair_of(underlying.symbol)
        curve = base_curve = self._curve(terms.curve or currency)
        multiplier = underlying.multiplier
        if not isinstance(underlying, Future):
            usual = NONE if terms.curve == NONE or not pair else pair[0]
            base_curve, multiplier = self._curve(terms.base_curve or usual), 1.0
            if pair or terms.kind == "forward" or base_curve:
                price = Factor(price.symbol, "fx", price.lenders)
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
        nodes, declared = self._families.get(name, ()), self._declared.get(name)
        if not (declared and nodes and nodes[0].kind == "rate"):
            return Curve("zero", (Factor(name, "rate"),))
        return Curve(declared.quotes, nodes)

    @cached_property
    def _families(self) -> dict[str, tuple[Factor, ...]]:
        return families(self._priced)


def no_quotes(instrument: Instrument, factor: Factor) -> str:
    """The cause and the cure, for a factor of the instrument that has no close yet."""
    name, symbol = factor.feed, instrument.symbol
    if factor.kind == "rate":
        return (
            f"{symbol} needs the curve {name}, which has no quotes. Declare it as [curves.{name}] "
            "and send them, or name another curve in its terms."
        )
    if isinstance(instrument, Option) and name == symbol:
        return lacks_term(symbol, "option", "vol")
    return f"{name} has no price. Send its closes, or correct the symbol."


def _schedule(terms: Terms, usual: Usual, frequency: int, day_count: Any, floats: bool) -> Schedule:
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
