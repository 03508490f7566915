"""Figures that are incomplete or out of date, in sentences with the cause and the cure."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from .figures import first_names

MARK = "?"
MARK_LEGEND = f" A figure with {MARK} is incomplete or out of date."
_CAUSES_SHOWN = 10


class Figures(Protocol):
    """A book's figures at one close, with the cause if they are incomplete or out of date."""

    @property
    def symbol(self) -> str: ...
    @property
    def date(self) -> dt.date | None: ...
    @property
    def incomplete(self) -> str | None: ...
    @property
    def out_of_date(self) -> str | None: ...


def has_caveat(book: Figures) -> bool:
    return bool(book.incomplete or book.out_of_date)


def marks(books: Sequence[Figures]) -> list[str]:
    """Return the mark that follows each book's figures. A space keeps the others in line."""
    blank = " " * any(map(has_caveat, books))
    return [MARK if has_caveat(book) else blank for book in books]


def caveats_in_words(books: Iterable[Figures], most: int | None = _CAUSES_SHOWN) -> Iterator[str]:
    """Give each cause once, with its books. Beyond the first `most`, only name the books."""
    old: defaultdict[str, list[str]] = defaultdict(list)
    incomplete: defaultdict[str, list[str]] = defaultdict(list)
    for book in books:
        if book.out_of_date:
            old[f"out of date. {book.out_of_date}"].append(book.symbol)
        if book.incomplete:
            incomplete[f"incomplete on {book.date}. {book.incomplete}"].append(book.symbol)
    groups = [*old.items(), *incomplete.items()]
    for text, names in groups[:most]:
        yield f"The figures of {first_names(names)} are {text}"
    if rest := [name for _, names in groups[len(groups[:most]) :] for name in names]:
        yield (
            f"Also incomplete or out of date: {first_names(list(dict.fromkeys(rest)))}. "
            "`riskmon status BOOK` gives the cause."
        )
