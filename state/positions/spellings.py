"""Reads each term as people write it. A reader's ValueError says what to write instead."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeVar, get_args

from ...valuation.conventions import CALENDARS, NO_HOLIDAYS, WEEKDAYS, Frequency
from ...valuation.nodes import node_of
from ..errors import suggest
from ..records import symbol_problem
from .kinds import KINDS, Kind
from .records import NONE

T = TypeVar("T")
PENCE = "GBX"
_PLAINLY_PERCENT = 1, 25  # a bare rate below may be a fraction, and one above basis points
_RATE = re.compile(
    r"([+-]?) ?(?:(?:(\d+)[ -])?(\d+)/(2|4|8|16|32)|(\d*[.,]?\d+(?:e-\d\d?)?))"
    r"(?!(?<=,\d{3}) ?b)"  # 1,250bp may be a thousand times as much
    r" ?(%|pct|per ?cent|bps?|basis points?)?",
    re.ASCII,
)


def _key(text: str) -> str:
    return re.sub(r"[^a-z0-9+]", "", text.lower())


def _by_spelling(spellings: Mapping[T, str]) -> dict[str, T]:
    return {
        _key(word): name for name, more in spellings.items() for word in (str(name), *more.split())
    }


def _looked_up(text: str, known: Mapping[str, T], cure: str) -> T:
    if (found := known.get(_key(text))) is None:
        raise ValueError(f"Write {cure}.")
    return found


_KINDS = _by_spelling({kind: rules.spellings for kind, rules in KINDS.items()})
_FLOATING = "floating float floater frn floatingrate floatingbond floatingratenote floatingratebond"
_ZERO = "zero zerocoupon zerobond zerocouponbond zcb bill tbill treasurybill"
_IMPLIED: dict[str, dict[str, Any]] = {
    **{word: {"kind": kind} for word, kind in _KINDS.items()},
    **{word: {"kind": "bond", "coupon": "floating"} for word in _FLOATING.split()},
    **{word: {"kind": "bond", "coupon": 0.0} for word in _ZERO.split()},
    **{word: {"kind": "option", "right": "call"} for word in ("call", "calloption")},
    **{word: {"kind": "option", "right": "put"} for word in ("put", "putoption")},
}
_IMPLIED |= {
    exercise + word: terms | {"exercise": exercise}
    for exercise in ("european", "american")
    for word, terms in _IMPLIED.items()
    if terms["kind"] == "option"
}
_RIGHTS = _by_spelling({"call": "c ce calls calloption", "put": "p pe puts putoption"})
_EXERCISES = _by_spelling({"european": "e eu eur euro", "american": "a am amer us"})
_DAY_COUNTS = _by_spelling(
    {
        "ACT/ACT": "a/a act/act.icma act/act.isma act/act.bond",
        "ACT/ACT ISDA": "a/a.isda act/act.historical",
        "ACT/360": "a/360",
        "ACT/365": "a/365 a/365f act/365f act/365.fixed a/365.fixed",
        "30/360": "30/360.us 30u/360 30/360.bond 30/360.bondbasis bondbasis thirty360",
        "30E/360": "30/360.eurobond 30e/360.eurobondbasis eurobondbasis 30/360.icma 30/360.isma",
    }
)
_ROLLS = _by_spelling(
    {
        "following": "f follow",
        "modified_following": "mf modfollowing modfollow modfol",
        "preceding": "p",
        "modified_preceding": "mp modpreceding",
        "unadjusted": "u none noadjustment",
    }
)
_FREQUENCIES = _by_spelling(
    {
        0: "zero once",
        1: "12m 1y a annual annually yearly",
        2: "6m s sa semi semiannual semiannually halfyearly",
        3: "4m",
        4: "3m q quarterly",
        6: "2m",
        12: "1m m monthly",
    }
)
# An exchange is here only if its holidays are those of the calendar.
_CALENDARS = _by_spelling(
    {name: f"{market} {market.partition('.')[2]}" for name, market in CALENDARS.items()}
) | _by_spelling(
    {
        NO_HOLIDAYS: "null",
        WEEKDAYS: "weekends",
        "TARGET": "target2 EUR EUTA",
        "US": "unitedstates USA USD NY NYC newyork USNY",
        "US_GOVERNMENT": "usgovt usgovernmentbond USGS SIFMA",
        "NYSE": "XNYS XNAS",
        "UK": "GB GBP london LON LDN GBLO XLON",
        "AUSTRALIA": "AU AUD sydney AUSY",
        "BRAZIL": "BRL",
        "CANADA": "CA CAD toronto CATO",
        "CHINA": "CNY XSHG",
        "CZECH_REPUBLIC": "CZK XPRA",
        "DENMARK": "DKK copenhagen XCSE",
        "FINLAND": "XHEL",
        "GERMANY": "DE frankfurt XFRA XETR",
        "HONG_KONG": "HK HKD XHKG",
        "HUNGARY": "HUF",
        "INDIA": "INR XNSE",
        "INDONESIA": "IDR XIDX",
        "ISRAEL": "ILS",
        "JAPAN": "JP JPY tokyo JPTO XTKS",
        "MEXICO": "MXN XMEX",
        "NEW_ZEALAND": "NZD",
        "NORWAY": "NOK oslo XOSL",
        "POLAND": "PLN",
        "SINGAPORE": "SGD XSES",
        "SOUTH_AFRICA": "ZAR XJSE",
        "SOUTH_KOREA": "KRW XKRX",
        "SWEDEN": "SEK stockholm XSTO",
        "SWITZERLAND": "CH CHF zurich CHZU XSWX",
        "TAIWAN": "TWD XTAI",
        "THAILAND": "THB",
        "TURKEY": "TRY",
    }
)


def implied_by(word: str) -> dict[str, Any]:
    """Return the terms that a word for a kind implies, as `put` does a right, or else none."""
    key = _key(word)
    return _IMPLIED.get(key) or _IMPLIED.get(key.removesuffix("s"), {})


def kind(text: str) -> dict[str, Any]:
    if found := implied_by(text):
        return found
    others = ", ".join(get_args(Kind)[1:])
    raise ValueError(f"Write stock (anything that is worth its price), {others}.")


def right(text: str) -> str:
    return _looked_up(text, _RIGHTS, "call or put")


def exercise(text: str) -> str:
    return _looked_up(text, _EXERCISES, "european or american")


def day_count(text: str) -> str:
    cure = "ACT/ACT, ACT/ACT ISDA, ACT/360, ACT/365, 30/360 or 30E/360"
    return _looked_up(text.lower().replace("actual", "act"), _DAY_COUNTS, cure)


def roll(text: str) -> str:
    cure = "following, modified_following, preceding, modified_preceding or unadjusted"
    return _looked_up(text, _ROLLS, cure)


def frequency(text: str) -> int:
    word = re.sub(r"[.,]0+$|(?<=m)onths?$|(?<=y)ears?$", "", text.lower())
    if re.search(r"^-|[.,/]\d", word) or _key(word) not in _FREQUENCIES:
        counts = ", ".join(map(str, get_args(Frequency)))
        raise ValueError(f"Write the payments in a year ({counts}), or a period such as 6M.")
    return _FREQUENCIES[_key(word)]


def coupon_calendar(text: str) -> str:
    """Read the calendar of a bond or a swap. Joined ones are put in order of name."""
    names = set()
    for part in re.split(r"[+,&;/]", text):
        if (name := _CALENDARS.get(_key(part))) is None:
            hint = suggest(part.strip(), CALENDARS)
            raise ValueError(f"Write one such as US, TARGET, US+UK, weekdays or none.{hint}")
        names.add(name)
    return "+".join(sorted(names))


def currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("Give its code, such as USD.")
    return PENCE if text == "GBp" else text.upper()


def number(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.IGNORECASE | re.ASCII):
        raise ValueError("Write a plain number, such as 1900.5.")
    return float(text)


def date(text: str) -> dt.date:
    try:
        return dt.datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError("Write a date such as 2035-02-15.") from None


def rate(text: str, may_be_bare: bool = True) -> float:
    """Read a yearly rate as a fraction. A bare number is taken only if it can't be mistaken."""
    match = _RATE.fullmatch(text) or _RATE.fullmatch(_plain(text))
    if not match:
        raise ValueError("Write it like 4.25% or 25bp.")
    sign, whole, numerator, denominator, decimal, unit = match.groups()
    if decimal:
        size = Decimal(decimal.replace(",", "."))
    else:
        size = int(whole or 0) + Decimal(numerator) / int(denominator)
    least, most = _PLAINLY_PERCENT
    if size and not unit and not (may_be_bare and (numerator or least <= size <= most)):
        bare, scaled = f"{sign}{float(size):g}", f"{sign}{float(size * 100):g}"
        other = f"{scaled}%" if size < least else f"{bare}bp"
        raise ValueError(f"Write its unit, as it could be {bare}% or {other}.")
    size /= 10_000 if unit and unit[0] == "b" else 100
    if size >= 1:
        raise ValueError("A yearly rate is below 100%.")
    return float(-size if sign == "-" else size)


def _plain(text: str) -> str:
    """Write a minus for brackets, and 4 1/4 for 4¼."""
    text = re.sub("(?=[¼-¾⅛-⅞])", " ", re.sub(r"^\((.*)\)$", r"-\1", text.lower()))
    return " ".join(unicodedata.normalize("NFKC", text).replace("⁄", "/").replace("−", "-").split())


def spread(text: str) -> float:
    """Read a rate that needs its unit, as a bare 5 could be percent or basis points."""
    return rate(text, may_be_bare=False)


def coupon(text: str) -> float | str:
    if not text[0].isalpha():
        return rate(text)
    if _key(text) in (*_FLOATING.split(), "variable"):
        return "floating"
    if _key(text) in _ZERO.split():
        return 0.0
    raise ValueError("Write a rate such as 4.25%, or floating, with a fixing and a spread.")


def symbol(text: str) -> str:
    if problem := symbol_problem(text):
        raise ValueError(f"{problem.capitalize()}.")
    return text


def symbol_or_none(text: str) -> str:
    return NONE if text.lower() == NONE else symbol(text)


def series(text: str) -> str:
    """Read the symbol of a volatility or a fixing. It moves, so a number is refused."""
    if _RATE.fullmatch(text.lower()):
        raise ValueError("Name a symbol that has it as its closes, in percent.")
    return symbol(text)


def curve(text: str) -> str:
    if _RATE.fullmatch(text.lower()) or node_of(text):
        raise ValueError("Name a curve, such as USD for the nodes USD.1Y and USD.10Y, or none.")
    return symbol_or_none(text)
