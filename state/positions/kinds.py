"""The kinds of instrument, and the terms that each one has. A new kind is declared here."""

from typing import Literal, NamedTuple

Kind = Literal["stock", "cash", "future", "forward", "bond", "swap", "option"]


class Rules(NamedTuple):
    """A kind's terms. Any kind may also have a currency, multiplier, fx, proxy and calendar."""

    required: tuple[str, ...] = ()  # a kind that has any is valued from its terms
    optional: tuple[str, ...] = ()
    quantity: Literal["units", "contracts", "face", "notional"] = "units"
    spellings: str = ""  # other words for it, parted by spaces


_CURVES = ("curve", "base_curve")
FIXED_TERMS = ("start", "frequency", "day_count", "roll", "curve")
FLOATING_TERMS = ("float_frequency", "float_day_count", "spread", "float_curve", "fixing")
KINDS: dict[Kind, Rules] = {
    "stock": Rules(spellings="equity equities share etf fund index"),
    "cash": Rules(),
    "future": Rules((), ("expiry", "chain", "underlying"), "contracts"),
    "option": Rules(
        ("underlying", "right", "strike", "expiry"),
        (*_CURVES, "exercise", "vol", "dividend_yield"),
        "contracts",
        "equityoption stockoption indexoption fxoption futureoption futuresoption",
    ),
    "forward": Rules(
        ("underlying", "strike", "expiry"),
        _CURVES,
        "notional",
        "fwd fxforward fxfwd currencyforward fxoutright",
    ),
    "bond": Rules(
        ("coupon", "maturity"),
        (*FIXED_TERMS, *FLOATING_TERMS),
        "face",
        "fixedbond fixedratebond governmentbond corporatebond treasurybond treasurynote",
    ),
    "swap": Rules(
        ("coupon", "maturity"),
        (*FIXED_TERMS, *FLOATING_TERMS),
        "notional",
        "irs interestrateswap irswap vanillaswap",
    ),
}

REQUIRED_TERMS: dict[str | None, tuple[str, ...]] = {
    kind: rules.required for kind, rules in KINDS.items() if rules.required
}
"""The required terms of each kind that is valued from its terms."""
TERMS_OF: dict[str | None, tuple[str, ...]] = {
    kind: (*rules.required, *rules.optional) for kind, rules in KINDS.items() if rules.optional
}
CONTRACT_TERMS = tuple(dict.fromkeys(name for own in TERMS_OF.values() for name in own))
WITH_COUPONS = tuple(kind for kind, rules in KINDS.items() if "coupon" in rules.required)
BY_FACE = tuple(kind for kind, rules in KINDS.items() if rules.quantity in ("face", "notional"))
DERIVATIVES = tuple(kind for kind, own in KINDS.items() if own.required and own.quantity != "face")
"""The kinds that are valued from their terms, and whose exposure is a notional."""
