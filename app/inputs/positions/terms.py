"""An instrument's terms from the keys of a table of settings, and what a line's terms suggest."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ....state.errors import InputError
from ....state.positions.cash import CASH_NAME
from ....state.positions.records import Terms
from ....state.positions.terms import DATE_TERMS, is_unstated, read_as, stated_terms, written
from ....state.positions.terms import TERM_KEYS as TERM_KEYS
from ..remarks import Remark


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: ", *error.args) from None


def typed_terms(values: Mapping[str, object], date_order: str | None) -> Terms:
    """As `stated_terms`, of values that a person typed. A date may be written as in a file."""
    stated = dict(values)
    for key in stated.keys() & DATE_TERMS:
        if isinstance(text := stated[key], str | int) and not is_unstated(key, written(text)):
            from ..table.dates import lone_date, term_date  # it imports pandas

            day = read_as(key, written(text), lambda one: lone_date(one, date_order))
            stated[key] = term_date(key, written(text), day)
    return stated_terms(stated)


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
