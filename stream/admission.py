"""Which symbols on Kafka become books: a filter of names, and a limit on their number."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from ..state.positions import records
from ..state.settings import Settings
from ..valuation.nodes import node_of
from .wire import Price, UnusableError


def pattern(wildcards: Iterable[str]) -> re.Pattern[str]:
    """Compile patterns for `fullmatch`. `*` stands for any text, and `?` for one character."""
    parts = (re.escape(one).replace(r"\*", ".*").replace(r"\?", ".") for one in wildcards)
    return re.compile("|".join(parts) or "(?!)", re.DOTALL)


def needed_symbols(settings: Settings) -> set[str]:
    """List the curves, the members of the settings' portfolios, and all that values those."""
    needed = set(settings.curves)
    given = [entry.record for entry in settings.entries]
    for record in given:
        if isinstance(record, records.PositionList):
            for line in record.lines:
                needed.update(_symbols_of(line.symbol, line.terms))
        elif isinstance(record, records.Parent | records.Profile) and record.fx:
            needed.add(record.fx.removeprefix("1/"))
    for record in given:
        if isinstance(record, records.InstrumentTerms) and record.symbol in needed:
            needed.update(_symbols_of(record.symbol, record.terms))
    return needed


def _symbols_of(symbol: str, terms: records.Terms) -> Iterator[str]:
    rate = terms.fx and terms.fx.removeprefix("1/")
    named = (symbol, terms.ticker, rate, terms.proxy, terms.underlying, terms.vol, terms.fixing)
    return (name for name in named if name and name != records.NONE)


class SymbolFilter:
    """What the portfolios in the settings need always passes, or they could not be valued."""

    def __init__(self, settings: Settings) -> None:
        kafka = settings.kafka
        self._needed = needed_symbols(settings)
        self._included = pattern(kafka.include_symbols or ["*"])
        self._excluded = pattern(kafka.exclude_symbols)
        self.passes = lru_cache(1 << 16)(self._passes)

    def is_needed(self, symbol: str) -> bool:
        node = node_of(symbol)
        return symbol in self._needed or (node is not None and node.family in self._needed)

    def _passes(self, symbol: str) -> bool:
        return self.is_needed(symbol) or bool(
            self._included.fullmatch(symbol) and not self._excluded.fullmatch(symbol)
        )


class BookLimit:
    """Each partition has an equal share of `max_books`.

    So whether a symbol gets a book depends only on the order of its own partition, and a replay
    by any worker decides alike.
    """

    def __init__(self, settings: Settings, partitions: int, symbols: SymbolFilter) -> None:
        self._limit = settings.kafka.max_books
        self._share = -(-self._limit // partitions)
        self._symbols, self._named = symbols, settings.symbols.keys()
        self._books: defaultdict[int, set[str]] = defaultdict(set)

    def reset(self, saved: Iterable[tuple[int, str]]) -> None:
        """Books that the filter now leaves out take up no room."""
        self._books.clear()
        for partition, symbol in saved:
            if self._symbols.passes(symbol):
                self._books[partition].add(symbol)

    def admit(
        self, partition: int, symbol: str, price: Price | None, is_needed: bool = False
    ) -> None:
        """Make room for a new book, or raise.

        One that the settings name always has room, as has one that a rename needs.
        """
        books = self._books[partition]
        is_named = symbol in self._named or self._symbols.is_needed(symbol)
        if len(books) >= self._share and not (is_needed or is_named):
            raise UnusableError(
                "too_many_books",
                f"Partition {partition} already has its {self._share:,} of the {self._limit:,} "
                "books allowed. Leave out unwanted symbols with include_symbols or "
                "exclude_symbols, or raise max_books. Then send this symbol's closes again.",
                price,
            )
        books.add(symbol)
