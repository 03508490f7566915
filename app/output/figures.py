"""How amounts, percentages, counts and lists of names are written for people.

A `unit` is fraction, money, or the code of a currency. The page's format.js follows the same
rules, and tests/app/test_amounts_shown.py holds it to them.
"""

from collections.abc import Callable, Iterable, Sequence

Show = Callable[[float], str]

_NAMES_SHOWN = 5
_RESIDUE = 1e-6  # what is left of amounts that cancel


def percentage(value: float) -> str:
    """Write a return, or a figure that is a fraction of a book's value."""
    return f"{value:z,.2%}"


def share(value: float) -> str:
    """Write a limit's use, a chance or a part of a total. Rounding never makes it none or all."""
    text = f"{value:z,.1%}"
    if text == "100.0%" and abs(value - 1) > 1e-12:
        return ">100%" if value > 1 else ">99.9%"
    return "<0.1%" if text == "0.0%" and value > 0 else text


def in_column(unit: str, figures: Iterable[float | None], signed: bool = False) -> Show:
    """Return one way to write figures that stand together. The largest sets their decimals."""
    places = _places(max((abs(one) for one in figures if one), default=0.0))

    def show(figure: float) -> str:
        text = percentage(figure) if unit == "fraction" else f"{figure:z,.{places}f}"
        return "+" + text if signed and figure > 0 and text.strip("0.%") else text

    return show


def _places(size: float) -> int:
    """An amount has no decimals from 1,000, two from 1, and three significant digits below."""
    if size >= 999.995 or size < _RESIDUE:
        return 0
    return next((places for places in range(2, 8) if size * 10**places >= 100), 8)


def bare(figure: float, unit: str, *beside: float | None, signed: bool = False) -> str:
    """Write one figure without its currency, to as many decimals as those `beside` it."""
    return in_column(unit, [figure, *beside], signed)(figure)


def with_unit(figure: float, unit: str) -> str:
    """Write one figure for a sentence, as in "193,766 USD"."""
    return bare(figure, unit) + f" {unit}" * bool(currency_of(unit))


def quantity_text(quantity: float) -> str:
    """Write a quantity with up to four decimals, for a part of a share or a coin."""
    return f"{quantity:z,.4f}".rstrip("0").removesuffix(".")


def currency_of(unit: str) -> str | None:
    return None if unit in ("fraction", "money") else unit


def unit_in_words(unit: str) -> str:
    """Name the unit at the end of a heading."""
    return {"fraction": ", in percent of its capital", "money": ""}.get(unit, f", in {unit}")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_names(names: Sequence[str], most: int = _NAMES_SHOWN) -> str:
    """List the first few names, and count the rest."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")
