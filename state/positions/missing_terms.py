"""What keeps an instrument from being valued from its terms, with the cause and the cure."""

import re

from ...valuation.factors import Factor
from ...valuation.instruments import Instrument, Option
from .currencies import pair_of
from .kinds import REQUIRED_TERMS
from .records import Terms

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
    """Return the first required term that is not stated, or a feature that has no formula."""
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


def no_quotes(instrument: Instrument, factor: Factor) -> str:
    """Give the cause and the cure, for a factor of the instrument that has no close yet."""
    name, symbol = factor.feed, instrument.symbol
    if factor.kind == "rate":
        return (
            f"{symbol} needs the curve {name}, which has no quotes. Declare it as [curves.{name}] "
            "and send them, or name another curve in its terms."
        )
    if isinstance(instrument, Option) and name == symbol:
        return lacks_term(symbol, "option", "vol")
    return no_price(name)


def no_price(symbol: str) -> str:
    return f"{symbol} has no price. Send its closes, or correct the symbol."
