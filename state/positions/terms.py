"""Terms from stated values, wherever those were written, and the rules for what is impossible.

A blank stays blank. Defaults, and the refusal of terms that are missing, need the whole ledger.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

from msgspec import structs

from ...valuation.factors import FxRate
from .. import calendars
from ..errors import InputError, suggest
from ..records import symbol_problem
from . import spellings
from .kinds import (
    BY_FACE,
    CONTRACT_TERMS,
    FIXED_TERMS,
    FLOATING_TERMS,
    TERMS_OF,
    WITH_COUPONS,
    Kind,
)
from .records import BLANK, NONE, Terms, Unit
from .spellings import PENCE

_READERS: dict[str, Callable[[str], Any]] = {
    "kind": spellings.kind,
    "currency": spellings.currency,
    "multiplier": spellings.number,
    "fx": spellings.symbol_or_none,
    "proxy": spellings.symbol_or_none,
    "calendar": str,  # its kind decides what it may be
    "expiry": spellings.date,
    "chain": spellings.symbol,
    "underlying": spellings.symbol,
    "strike": spellings.number,
    "right": spellings.right,
    "exercise": spellings.exercise,
    "vol": spellings.series,
    "dividend_yield": spellings.rate,
    "curve": spellings.curve,
    "base_curve": spellings.curve,
    "coupon": spellings.coupon,
    "maturity": spellings.date,
    "start": spellings.date,
    "frequency": spellings.frequency,
    "day_count": spellings.day_count,
    "roll": spellings.roll,
    "float_frequency": spellings.frequency,
    "float_day_count": spellings.day_count,
    "spread": spellings.spread,
    "float_curve": spellings.curve,
    "fixing": spellings.series,
}
TERM_KEYS = tuple(_READERS)
DATE_TERMS = ("expiry", "maturity", "start")
RATE_TERMS = ("coupon", "spread", "dividend_yield")
TAKING_NONE = ("fx", "proxy", "calendar", "curve", "base_curve", "float_curve", "roll")
"""In any other term, the word none is a blank."""
_TAKING_ZERO = ("multiplier", "strike", "frequency", *RATE_TERMS)
_ZERO = re.compile(r"0([.,]0*)? ?%?")  # as some systems fill a column that does not apply

_YEARS = range(1902, 2199)  # QuantLib's


def stated_terms(stated: Mapping[str, object], types: Iterable[str] = ()) -> Terms:
    """Read text, numbers and dates by the names in TERM_KEYS, for `checked_terms`.

    `types` are more words for the kind. Pence are still GBX, and an error names the term.
    """
    terms = {}
    for key, value in stated.items():
        if type(value) in (bool, dict, list) and (key, type(value)) != ("calendar", list):
            raise InputError(f"the {key} can't be {value!s:.40}. Give text, a number or a date.")
        if value is not None and (term := _read(key, written(value))) is not None:
            terms[key] = term
    named = [(stated["kind"], terms.pop("kind"))] if "kind" in terms else []
    for word, implied in (*named, *((word, spellings.implied_by(word)) for word in types)):
        for key, term in implied.items():
            if terms.setdefault(key, term) != term:
                raise InputError(f"{word!r} has the {key} {term}, but another is stated. Keep one.")
    return Terms(**terms)


def written(value: object) -> str:
    """Write a number, a date or a list of calendars as the text that stands for it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).removesuffix(".0")


def is_unstated(key: str, text: str) -> bool:
    if text.lower() == NONE:
        return key not in TAKING_NONE
    return not text or (key not in _TAKING_ZERO and is_zero(text))


def is_zero(text: str) -> bool:
    return bool(_ZERO.fullmatch(text))


@lru_cache(maxsize=2**14)
def _read(key: str, text: str) -> Any:
    if key not in _READERS:
        hint = suggest(key, TERM_KEYS) or " Remove it."
        raise InputError(f"{key[:40]!r} is not a term.{hint}")
    return None if is_unstated(key, text) else read_as(key, text, _READERS[key])


def read_as(key: str, text: str, reader: Callable[[str], Any]) -> Any:
    try:
        return reader(text)
    except ValueError as error:
        raise InputError(f"the {key} can't be {text[:40]!r}. {error}") from None


def checked_terms(symbol: str, terms: Terms, earlier: Terms = BLANK) -> Terms:
    """Return the terms as the ledger keeps them, or raise InputError for impossible ones.

    `earlier` is what is already known of the symbol, such as its kind.
    """
    terms, whole = _fitted(terms, earlier)
    _check_symbols(symbol, terms, whole)
    if terms.fx is not None and (fx := checked_rate(symbol, terms.fx)) != terms.fx:
        return structs.replace(terms, fx=fx)
    return terms


@lru_cache(maxsize=256)
def _fitted(terms: Terms, earlier: Terms) -> tuple[Terms, Terms]:
    """Fit the terms to their kind. Return them alone, and merged with the earlier ones."""
    if terms.kind and earlier.kind not in (None, terms.kind):
        earlier = BLANK
    is_option = terms.right or (terms.strike and (terms.exercise or terms.vol))
    kind = terms.kind or earlier.kind or ("option" if is_option else None)
    if kind in TERMS_OF:
        terms = _with_last_day(terms, kind)
    coupon = earlier.coupon if terms.coupon is None else terms.coupon
    changes: dict[str, Any] = dict.fromkeys(_idle_terms(terms, kind, coupon))
    if (
        terms.calendar
        and (name := _calendar(terms.calendar, kind in WITH_COUPONS)) != terms.calendar
    ):
        changes["calendar"] = name
    if not terms.kind and kind in TERMS_OF and any(getattr(terms, key) for key in TERMS_OF[kind]):
        changes["kind"] = kind
    terms = structs.replace(terms, **changes) if changes else terms
    whole = terms if earlier is BLANK else terms.over(earlier)
    _check_figures(terms, whole)
    return terms, whole


def _with_last_day(terms: Terms, kind: Kind | None) -> Terms:
    """A bond's expiry is its maturity, and an option's maturity its expiry."""
    last, other = ("maturity", "expiry") if kind in WITH_COUPONS else ("expiry", "maturity")
    if not (day := getattr(terms, other)):
        return terms
    if getattr(terms, last) not in (None, day):
        raise InputError(f"the expiry and the maturity differ. Keep the {last}.")
    return structs.replace(terms, **{last: day, other: None})


def _idle_terms(terms: Terms, kind: Kind | None, coupon: object) -> Iterator[str]:
    """Yield the terms that don't apply, but say zero or none. Refuse any other such term."""
    if terms.multiplier == 0 and kind not in (None, "future", "option"):
        yield "multiplier"
    if terms.frequency == 0 and not coupon:  # type: ignore[comparison-overlap]
        yield "frequency"
    is_fixed = kind == "bond" and coupon not in (None, "floating")
    for key in _foreign_terms(kind, is_fixed):
        if (term := getattr(terms, key)) is None:
            continue
        if term in (0, NONE, "unadjusted"):
            yield key
        elif is_fixed and key in FLOATING_TERMS:
            raise InputError(
                f"a bond with a fixed coupon has no {key}. Remove it, or make the coupon floating."
            )
        else:
            kinds = " or ".join(str(other) for other, allowed in TERMS_OF.items() if key in allowed)
            cure = f"Remove it, or make the kind {kinds}" if kind else f"State {kinds} here too"
            raise InputError(
                f"it has the term {key!r}, but its kind is {kind or 'not stated'}. {cure}."
            )


@cache
def _foreign_terms(kind: Kind | None, is_fixed: bool) -> tuple[str, ...]:
    """Return the terms that a kind can't have. A stock's dividend yield is for its options."""
    allowed = TERMS_OF.get(kind, () if kind == "cash" else ("dividend_yield",))
    return tuple(
        key
        for key in CONTRACT_TERMS
        if key not in (("coupon", "maturity", *FIXED_TERMS) if is_fixed else allowed)
    )


@cache
def _calendar(text: str, is_for_coupons: bool) -> str | None:
    if is_for_coupons:
        name: str = read_as("calendar", text, spellings.coupon_calendar)
        return name
    if text.lower() in (NONE, "null"):
        return None
    calendars.check(text)
    return text


def _check_figures(terms: Terms, whole: Terms) -> None:
    kind, multiplier = whole.kind, terms.multiplier
    if multiplier is not None and multiplier <= 0:
        raise InputError("a multiplier is above zero. Make the quantity negative instead.")
    if multiplier is not None and not multiplier < 1e12:
        raise InputError(f"a multiplier of {multiplier:g} is too large. Correct it.")
    if kind in BY_FACE and (whole.multiplier or 1) < 1:
        raise InputError(
            f"the multiplier of a {kind} can't be below 1. Leave it out: the quantity "
            "is the face or notional, and a bond's closes are taken to be per 100."
        )
    if kind in BY_FACE and whole.currency == PENCE:
        raise InputError(f"the currency of a {kind} can't be pence. Write GBP.")
    if terms.strike is not None and not 0 < terms.strike < 1e18:
        raise InputError(f"the strike can't be {terms.strike:g}. Give a price above zero.")
    if terms.frequency == 0:  # type: ignore[comparison-overlap]
        raise InputError("the frequency of a coupon can't be 0. Write the payments in a year.")
    if kind == "swap" and terms.coupon == "floating":
        raise InputError(
            "the coupon of a swap can't be floating. Give its fixed rate. The other "
            "leg is the floating one."
        )
    if kind == "bond" and isinstance(terms.coupon, float) and terms.coupon < 0:
        raise InputError("the coupon of a bond can't be negative. Correct it.")
    for key in DATE_TERMS if kind != "future" else ():
        day: dt.date | None = getattr(terms, key)
        if day and day.year not in _YEARS:
            raise InputError(f"the {key} can't be {day}. Give a year from 1902 to 2198.")
    if whole.start and whole.maturity and whole.maturity <= whole.start:
        raise InputError(
            f"the maturity, {whole.maturity}, is not after the start, {whole.start}. Correct one."
        )


def _check_symbols(symbol: str, terms: Terms, whole: Terms) -> None:
    if terms.proxy == symbol:
        raise InputError(f"{symbol!r} can't be its proxy. Name an older asset.")
    if terms.underlying == symbol:
        cure = "Leave that out if it has closes of its own"
        if whole.kind != "future":
            cure = f"Give the {whole.kind} a symbol of its own"
        raise InputError(f"{symbol!r} can't be its own underlying. {cure}.")
    for key, name in (("vol", terms.vol), ("fixing", terms.fixing)):
        if name and name in (symbol, whole.underlying):
            raise InputError(
                f"the {key} of {symbol!r} can't be {name!r}. Name a series in percent."
            )
    if (terms.right or terms.strike) and not whole.underlying:
        check_own_symbol(symbol, whole.strike, whole.kind)


def check_own_symbol(symbol: str, strike: float | None, kind: Kind | None) -> None:
    """Refuse an option or forward with no underlying, unless its symbol can't be the underlying's.

    The closes of SP500 would pass for the price of a put on it. A contract's own symbol says what
    it is in a word, or shows two of these: its right, its strike, and a second number.
    """
    numbers = re.findall(r"\d+(?:\.\d+)?", symbol)
    digits = f"{strike or 0:f}".replace(".", "").strip("0")
    signs = (
        re.search(r"(?i)(?<![a-z&])[cp]e?(?![a-z])", symbol),
        digits and any(one.replace(".", "").rstrip("0").endswith(digits) for one in numbers),
        len(numbers) > 1,
    )
    is_named = re.search(r"(?i)(put|call|opt|option|fwd|forward)(?![a-z])", symbol)
    if not is_named and sum(map(bool, signs)) < 2:
        raise InputError(
            f"the {kind} {symbol!r} has no underlying, so the closes of {symbol} would pass for "
            "its price. Give it a symbol of its own, and name the underlying."
        )


def checked_rate(name: str, text: str) -> str:
    """Spell the `fx` of a symbol or portfolio as EURUSD or 1/USDJPY."""
    rate = FxRate.of(text)
    symbol = rate.symbol
    if symbol == name or symbol_problem(symbol) or re.fullmatch(r"\d[.,]?|\d*[.,]\d+", symbol):
        raise InputError(
            f"the fx of {name!r} can't be {text[:40]!r}. Give the symbol of an exchange rate, "
            "such as EURUSD or 1/USDJPY."
        )
    return str(rate)


def in_pounds(terms: Terms, unit: Unit | None = "quantity") -> Terms:
    """Turn terms in pence into pounds with a hundredth of the multiplier, as FX rates need.

    An amount or a weight takes only the returns, which are the same in both.
    """
    if terms.currency != PENCE:
        return terms
    multiplier = terms.multiplier
    if multiplier or unit == "quantity":
        multiplier = (multiplier or 1) / 100
    return structs.replace(terms, currency="GBP", multiplier=multiplier)


def major_currency(code: str) -> str:
    return "GBP" if code == PENCE else code


def contradiction(one: Terms, other: Terms) -> str | None:
    """Return the first term or attribute that both state, and differently."""
    first, second = (structs.asdict(terms) | dict(terms.attributes) for terms in (one, other))
    differing = (
        key
        for key, value in first.items()
        if key != "attributes" and value is not None and second.get(key) not in (None, value)
    )
    return next(differing, None)
