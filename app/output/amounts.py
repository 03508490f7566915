"""A portfolio's figures as text. A `unit` is fraction, money, or the code of a currency."""

from collections.abc import Callable, Iterable

Show = Callable[[float], str]


def in_column(unit: str, figures: Iterable[float | None], signed: bool = False) -> Show:
    """One way to write all these figures: with cents only if every one is small."""
    is_small = all(abs(one) < 1000 for one in figures if one)
    form = "z.2%" if unit == "fraction" else "z,.2f" if is_small else "z,.0f"

    def show(figure: float) -> str:
        text = format(figure, form)
        return "+" + text if signed and figure > 0 and text != format(0, form) else text

    return show


def quantity_text(quantity: float) -> str:
    """With up to four decimals, for a part of a share or a coin."""
    return f"{quantity:z,.4f}".rstrip("0").removesuffix(".")


def with_unit(figure: float, unit: str) -> str:
    """For a sentence, as in "193,766 USD"."""
    return in_column(unit, [figure])(figure) + f" {unit}" * bool(currency_of(unit))


def currency_of(unit: str) -> str | None:
    return None if unit in ("fraction", "money") else unit


def unit_in_words(unit: str) -> str:
    """To end a heading with."""
    return {"fraction": ", in percent of its capital", "money": ""}.get(unit, f", in {unit}")
