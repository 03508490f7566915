"""An instrument's terms, from the cells of a line or the keys of a table of settings."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args

from ....state.errors import InputError
from ....state.positions.cash import CASH_NAME
from ....state.positions.messages import PENCE
from ....state.positions.records import Kind, Terms
from ..remarks import Remark

TERM_KEYS = (
    *("kind", "currency", "multiplier", "fx", "proxy", "calendar"),
    *("expiry", "chain", "underlying"),
)
_KINDS: dict[str, Kind] = {word: kind for kind in get_args(Kind) for word in (kind, f"{kind}s")}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def stated_terms(cells: Mapping[str, Any]) -> Terms:
    """Read the terms among these cells. Pence are still GBX."""
    stated = {key: cells[key] for key in TERM_KEYS if key in cells}
    if "kind" in stated:
        stated["kind"] = _kind(stated["kind"])
    if "currency" in stated:
        stated["currency"] = currency_code(stated["currency"])
    if stated.get("multiplier", 1) <= 0:
        raise InputError("a multiplier is above zero. Make the quantity negative instead.")
    if not stated.get("multiplier", 1) < 1e12:
        raise InputError(f"a multiplier of {stated['multiplier']:g} is too large. Correct it.")
    return Terms(**stated)


def currency_code(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise InputError(f"{text!r} is not a currency. Give its code, such as USD.")
    return PENCE if text == "GBp" else text.upper()


def is_future(kind: str) -> bool:
    return _KINDS.get(kind.lower()) == "future"


def may_be_cash(symbol: str, terms: Terms) -> bool:
    """Whether a line is cash, unless its symbol turns out to have prices."""
    if terms.kind:
        return terms.kind == "cash"
    return symbol == terms.currency or bool(CASH_NAME.fullmatch(symbol))


def may_be_foreign_future(terms: Terms) -> bool:
    return not terms.kind and (terms.multiplier or 1) > 1 and terms.fx not in (None, "none")


def foreign_future_warning(where: str, symbol: str) -> Remark:
    return Remark(
        f"{where}: {symbol!r} has a multiplier and an fx, but no kind. As a stock, its whole value "
        "carries currency risk. If it is a future, give it the kind future, on its line or in "
        "--instruments.",
        is_warning=True,
    )


def _kind(text: str) -> Kind:
    if kind := _KINDS.get(text.lower()):
        return kind
    raise InputError(
        f"{text[:40]!r} is not a kind that can be valued. Write stock (anything that is worth its "
        "price), cash or future. An option, bond, swap or forward is a stock only under a symbol "
        "with closes of its own."
    )
