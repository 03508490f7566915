"""Checks and warnings on lines of positions that need the settings given with them."""

import datetime as dt
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from ....state.errors import InputError
from ....state.positions.records import BLANK, NONE, Terms
from ....state.settings import Settings
from ..remarks import Remark
from .lists import PositionLine
from .terms import foreign_future_warning, may_be_cash, may_be_foreign_future

Instruments = Mapping[str, Terms]
"""The latest terms of each symbol that the same settings describe."""


def check_values(
    lines: Iterable[PositionLine], instruments: Instruments, settings: Settings
) -> None:
    """Refuse a member measured in money, and a quantity of one that is given as returns."""
    if all(book.values == "prices" for book in (settings.book, *settings.symbols.values())):
        return
    for line in lines:
        terms = _in_force(line, instruments)
        own = None if may_be_cash(line.symbol, terms) else terms.underlying or line.symbol
        priced = (own, _rate_symbol(terms))
        for symbol in (*priced, terms.proxy):
            if symbol is None or symbol == NONE:
                continue
            if (book := settings.for_symbol(symbol)).unit == "money":
                raise InputError(
                    f"{line.where}: {symbol!r} is measured in money (values is {book.values!r}), "
                    "so it has no return to weigh. Give its prices or returns, or take it out of "
                    f"{line.portfolio!r}."
                )
            if line.unit == "quantity" and symbol in priced and book.values != "prices":
                raise InputError(
                    f"{line.where}: {symbol!r} is given as {book.values}, so a quantity has no "
                    "value. Give its prices, or an amount."
                )


def check_rates(
    lines: Sequence[PositionLine], instruments: Instruments, currencies: Mapping[str, str]
) -> None:
    """Refuse an exchange rate that is used to convert into two different currencies.

    `currencies` has those that portfolios state. Any other's is that of its lines without an fx.
    """
    described = [(line, _in_force(line, instruments)) for line in lines]
    unconverted: dict[str, set[str]] = {}
    for line, terms in described:
        if terms.currency and not _rate_symbol(terms):
            unconverted.setdefault(line.portfolio, set()).add(terms.currency)
    homes = {name: min(codes) for name, codes in unconverted.items() if len(codes) == 1}
    homes |= currencies
    targets: dict[str | None, str] = {}
    for line, terms in described:
        home = homes.get(line.portfolio)
        is_converted = _rate_symbol(terms) and terms.currency != home
        if home and is_converted and (other := targets.setdefault(terms.fx, home)) != home:
            raise InputError(
                f"{line.where}: the fx {terms.fx!r} can't convert into both {other} and {home}. "
                f"Name the right rate for {line.portfolio!r} in the fx column of a positions file."
            )


def check_pence(
    lines: Iterable[PositionLine], instruments: Instruments, in_pence: Container[str]
) -> None:
    """Pence are kept as a hundredth of the multiplier, so a line must state both or neither."""
    for line in lines:
        own, usual = line.terms, instruments.get(line.symbol, BLANK)
        lacks_pence = own.multiplier and not own.currency and line.symbol in in_pence
        is_one_share = (own.currency, own.multiplier) == ("GBP", 0.01)
        if lacks_pence or (is_one_share and usual.multiplier not in (None, 0.01)):
            raise InputError(
                f"{line.where}: {line.symbol!r} is in pence, and this line gives only one of its "
                "currency and multiplier. Give both here, or leave both to its instrument."
            )


def warnings_on(lines: Sequence[PositionLine], instruments: Instruments) -> Iterator[Remark]:
    """Weights that look like percentages, and the first line that looks like a foreign future."""
    weights: dict[tuple[str, dt.date], list[PositionLine]] = {}
    for line in lines:
        if line.unit == "weight":
            weights.setdefault((line.portfolio, line.date), []).append(line)
    warned = set()
    for (name, _), listed in weights.items():
        sums = sum(one.size for one in listed), sum(abs(one.size) for one in listed)
        if name not in warned and any(abs(total - 100) < 1 for total in sums):
            warned.add(name)
            yield Remark(
                f"{listed[0].where}: the weights of {name!r} add up to 100, and were read as 100 "
                "times its capital. If they are percent, write 25% or 0.25, or title the column "
                "'weight %'.",
                is_warning=True,
            )
    for line in lines:
        if may_be_foreign_future(_in_force(line, instruments)):
            yield foreign_future_warning(line.where, line.symbol)
            return


def _in_force(line: PositionLine, instruments: Instruments) -> Terms:
    return line.terms.over(instruments.get(line.symbol, BLANK))


def _rate_symbol(terms: Terms) -> str | None:
    return None if terms.fx is None or terms.fx == NONE else terms.fx.removeprefix("1/")
