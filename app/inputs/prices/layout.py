"""This module finds the columns of dates, symbols and closes in a long or a wide table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ....state.errors import InputError
from ....state.settings import QUOTES, Settings
from ....valuation.nodes import node_of
from ..table import titles
from ..table.dates import parse_date
from ..table.numbers import is_blank, is_number
from ..table.titles import key
from .bars import are_bars, untitled_close
from .header import Header
from .vendors import action_columns

_NAME_ROWS = ("ticker", "symbol", "symbols", "security", "ric", "code", "seriesid", "instrument")
_TICKER = re.compile(r"[A-Z0-9^=./ _-]{2,}")
_RETURN = re.compile(r"(?i)\w\W*_?(ret|returns?|pnl)$|^(ret|returns?|pnl)[\W_]\w")  # as in AAPL_ret
_LEVELS = ("prices", "differences", *QUOTES)
_PICK = "Name it with --close-column."


class Series(NamedTuple):
    date: int
    close: int
    name: str  # unless a column gives the symbols


@dataclass(frozen=True)
class Layout:
    series: list[Series]
    titles: list[str]
    symbol: int | None
    extras: dict[str, int]  # of factor, split, dividend, traded, vendor, confirmed and currency
    words: str


def detect_layout(
    header: Header, settings: Settings, name: str | None, fallback: str, source: str
) -> Layout:
    """Work out which columns hold the dates, the symbols and the closes.

    `name` is what the user calls a lone symbol, and `fallback` is the name to use if none was
    given.
    """
    return _Columns(header, settings, name, fallback, source).layout()


def date_column(header: Header, settings: Settings, source: str) -> int:
    return _Columns(header, settings, None, "", source).date


class _Columns:
    def __init__(
        self, header: Header, settings: Settings, name: str | None, fallback: str, source: str
    ) -> None:
        self.header, self.stated, self.source = header, settings.files, source
        self.name, self.fallback = name, fallback
        self.values = settings.symbols.get(name or fallback, settings.book).values
        moves = titles.PNL if self.values == "pnl" else titles.RETURNS
        self.wanted = titles.CLOSES
        if self.values not in _LEVELS:
            logs_first = sorted(moves, key=lambda k: ("log" in k) != ("log" in self.values))
            self.wanted = (*logs_first, *titles.CLOSES)
        self.titles = self._title_row()
        self.keys = [key(title) for title in self.titles]
        self.date = self._date()
        self.dated = [i for i in range(header.width) if self._holds_dates(i)]

    def layout(self) -> Layout:
        symbol = self._symbol()
        closes = self._closes(symbol)
        lone = self.name or self._labelled_name(closes) or self.fallback
        extras: dict[str, int] = {}
        if len(closes) == 1:
            series = [Series(self.date, closes[0], lone)]
            whose = lone if symbol is None else f"symbols from {self._shown(symbol)}"
            words = f"{whose}, closes from {self._shown(closes[0])}"
            extras = self._extras(closes[0])
        else:
            if symbol is not None and closes:
                raise self._refusal(f"{self.titles[closes[0]]!r} stands twice", _PICK)
            named = self._stacked(closes) if closes else self._wide(symbol)
            title, count = Counter(named.values()).most_common(1)[0]
            if count > 1:
                raise self._refusal(f"{title!r} stands twice", "Keep one column for each symbol.")
            if self.name and len(named) > 1:
                raise self._refusal("there are several symbols", "Leave out --symbol.")
            series = [Series(self._date_for(i), i, self.name or n) for i, n in named.items()]
            words = f"a column for each symbol ({len(series):,})"
            if len(series) == 1:
                words = series[0].name
            if closes or len(series) == 1:
                words += f", closes from {self._shown(series[0].close)}"
            elif left := [
                t for i, t in enumerate(self.titles) if t and i not in named and i != self.date
            ]:
                words += (
                    f" (not taken: {', '.join(map(repr, left[:5]))}{', ...' * (len(left) > 5)})"
                )
        return Layout(
            series, self.titles, symbol, extras, f"{words}, dates from {self._shown(self.date)}"
        )

    def _extras(self, close: int) -> dict[str, int]:
        found = {word: i for i, word in enumerate(self.keys) if i != close}
        extras = action_columns(self.keys, close)
        if self.values != "prices":
            extras.pop("vendor", None)
        if self.values not in ("prices", "differences"):
            extras = {name: at for name, at in extras.items() if name == "factor"}
        if "confirmed" in found:
            extras["confirmed"] = found["confirmed"]
        if currency := next((word for word in titles.CURRENCIES if word in found), None):
            extras["currency"] = found[currency]
        return extras

    def _title_row(self) -> list[str]:
        """Choose the header row that names the fields, or else the one that names the symbols."""
        rows = self.header.rows
        if not rows:
            return [""] * self.header.width
        others = [i for i in range(self.header.width) if i not in self.header.dates]

        def merit(row: list[str]) -> tuple[bool, ...]:
            label = key(row[self.header.dates[0]])
            filled = [row[i] for i in others if row[i]]
            return (
                any(key(title) in self.wanted and title != "C" for title in filled),
                bool(filled) and label in titles.DATES,
                bool(filled) and label in _NAME_ROWS,
                len(filled) * 2 > len(others),
                len(set(filled)) == len(filled),
            )

        return max(reversed(rows), key=merit)

    def _stated(self, text: str, flag: str) -> list[int]:
        every = range(self.header.width)
        found = [i for i in every if text in self.header.titles(i)]
        found = found or [
            i for i in every if key(text) in map(key, filter(None, self.header.titles(i)))
        ]
        if not found and text.isdecimal() and 1 <= int(text) <= self.header.width:
            return [int(text) - 1]
        if not found:
            raise self._refusal(
                f"there is no column {text!r}", f"Give {flag} a title, or a number from 1."
            )
        return found

    def _date(self) -> int:
        if self.stated.date_column:
            return self._stated(self.stated.date_column, "--date-column")[0]

        def rank(column: int) -> int:
            found = [key(title) for title in self.header.titles(column)]
            return min((titles.DATES.index(k) for k in found if k in titles.DATES), default=99)

        best, *rest = sorted(self.header.dates, key=rank)
        for other in rest:
            differ = any(
                parse_date(row[best]) != parse_date(row[other]) for row in self.header.data
            )
            adjacent = self.keys[best] != self.keys[other] or abs(best - other) == 1
            if differ and rank(other) == rank(best) and adjacent:
                raise self._refusal("several columns hold dates", "Name one with --date-column.")
        return best

    def _date_for(self, close: int) -> int:
        """Find the dates of a column of closes. In a terminal's export each block has its own."""
        if self.stated.date_column and self.keys.count(self.keys[self.date]) == 1:
            return self.date
        return max((i for i in self.dated if self.date < i < close), default=self.date)

    def _holds_dates(self, column: int) -> bool:
        return (
            column in self.header.dates
            or any(parse_date(row[column]).kind == "text" for row in self.header.data[:3])
            or (bool(self.keys[column]) and self.keys[column] == self.keys[self.date])
        )

    def _holds_numbers(self, column: int) -> bool:
        """Tell whether a column holds numbers. An empty one may be a symbol that lists later."""
        cells = [row[column] for row in self.header.data if not is_blank(row[column])][:20]
        return sum(map(is_number, cells)) * 2 >= len(cells) if cells else bool(self.titles[column])

    def _symbol(self) -> int | None:
        if self.stated.symbol_column:
            return self._stated(self.stated.symbol_column, "--symbol-column")[0]
        if not self.header.rows:
            cells = self.header.data[0]
            words = [i for i, cell in enumerate(cells) if re.search(r"[^\W\d]", cell)]
            words = [
                i
                for i in words
                if i != self.date and not self._holds_numbers(i) and not is_blank(cells[i])
            ]
            return words[0] if words else None
        for wanted in titles.SYMBOLS:
            found = [i for i, k in enumerate(self.keys) if k == wanted and i != self.date]
            if found and any(row[found[0]] for row in self.header.data):
                cells = [row[found[0]] for row in self.header.data]
                counter = wanted in ("id", "key") and len(set(cells)) == len(cells)
                priced = any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)
                if not priced and not (counter and self._holds_numbers(found[0])):
                    return found[0]
        return None

    def _closes(self, symbol: int | None) -> list[int]:
        if self.stated.close_column:
            return self._stated(self.stated.close_column, "--close-column")
        free = [i for i in range(self.header.width) if i not in (symbol, *self.header.dates)]
        if not any(self.titles):
            return [self._untitled([i for i in free if self._holds_numbers(i)])]
        ranged = sum(k in titles.RANGE for k in self.keys) > 1
        for wanted in self.wanted:
            found = [i for i in free if self.keys[i] == wanted]
            if not found or (ranged and wanted in titles.VAGUE):
                continue
            if wanted == "c" and not {"o", "h", "l"} <= set(self.keys):
                continue
            if symbol is None and wanted != "c" and self._is_one_of_many(found[0], free):
                continue
            if wanted in titles.ADJUSTED and len(found) < self.keys.count("close") > 1:
                # yfinance leaves an empty adjusted close for a ticker that failed.
                if any(row[i] for row in self.header.data for i in found):
                    raise self._refusal("only some symbols have an adjusted close", _PICK)
                continue
            if wanted not in titles.ADJUSTED:
                self._refuse_unknown_adjusted(free)
            return found
        numeric = [i for i in free if self._holds_numbers(i) and (i > self.date or self.keys[i])]
        if len(numeric) == 1:
            is_field = titles.is_field(self.titles[numeric[0]])
            if is_field and self._may_be_moves(numeric[0]):
                return numeric
            if symbol is not None and not is_field:
                return numeric
        return []

    def _may_be_moves(self, column: int) -> bool:
        """Tell whether a column can hold the returns or P&L that --values promises."""
        is_other = re.search("volum|turnover|shares|quantity|marketcap", self.keys[column])
        is_price = self.values in _LEVELS or self.keys[column] in titles.RANGE
        return not (is_price or is_other)

    def _is_one_of_many(self, column: int, free: Sequence[int]) -> bool:
        """Tell whether a title such as SPOT or NAV is a symbol of a wide file."""
        title, word = self.titles[column], self.keys[column]
        if word not in titles.VAGUE and not (title.isupper() and len(title) <= 5):
            return False
        others = [self.titles[i] for i in free if self.keys[i] != word and self._holds_numbers(i)]
        named = (t and (titles.is_ticker(t) or not titles.is_field(t)) for t in others)
        return word != "close" and not all(map(titles.is_field, others)) and all(named)

    def _refuse_unknown_adjusted(self, free: Sequence[int]) -> None:
        for i in free:
            unknown = self.keys[i] not in titles.ADJUSTED
            if unknown and self.values == "prices" and titles.may_be_adjusted(self.titles[i]):
                raise self._refusal(f"{self.titles[i]!r} may be the better close", _PICK)

    def _untitled(self, numeric: list[int]) -> int:
        close = untitled_close(self.header, numeric)
        if close is None:
            problem = "there is no header to say which column is the close"
            raise self._refusal(problem, "Give its number with --close-column.")
        return close

    def _labelled_name(self, closes: Sequence[int]) -> str:
        for row in self.header.rows:
            if closes and row is not self.titles and key(row[self.date]) in _NAME_ROWS:
                return row[closes[0]]
        return ""

    def _stacked(self, closes: list[int]) -> dict[int, str]:
        """Take each close's symbol from another header row, in which cells may be merged."""
        rows = [row for row in reversed(self.header.rows) if row is not self.titles]
        for row in sorted(rows, key=lambda row: key(row[self.date]) not in _NAME_ROWS):
            names = [next(filter(None, row[i::-1]), "") for i in closes]
            if all(names) and len(set(names)) == len(names):
                return dict(zip(closes, names, strict=True))
        raise self._refusal(
            f"{self.titles[closes[0]]!r} stands twice", "Give --close-column a number."
        )

    def _wide(self, symbol: int | None) -> dict[int, str]:
        free = [i for i in range(self.header.width) if i != self.date and i not in self.dated]
        free = [i for i in free if self._holds_numbers(i) and i != symbol]
        free = [i for i in free if i > self.date or self.keys[i] not in ("", "unnamed0", "index")]
        split = ((i, self.titles[i]) for i in free if not node_of(self.titles[i]))
        parts = {i: both for i, title in split if (both := titles.split_title(title))}
        if parts and symbol is None:
            best = sorted(parts, key=lambda i: key(parts[i][1]) in titles.ADJUSTED)
            plain = {self.titles[i]: i for i in free if not titles.is_field(self.titles[i])}
            if any(i not in parts for i in plain.values()):
                raise self._refusal("only some titles say that they are closes", _PICK)
            return {i: name for name, i in {parts[i][0]: i for i in best}.items()}
        others = [self.titles[i] for i in free if not node_of(self.titles[i])]
        fields = list(filter(titles.is_field, others))
        fields = (
            []
            if all(map(self._may_be_moves, free)) and all(map(_RETURN.search, fields))
            else fields
        )
        tickers = len(fields) < len(free) and all(map(titles.is_ticker, fields))
        if symbol is not None or not free or (fields and not tickers):
            if self.values == "prices" and any(
                k in (*titles.RETURNS, *titles.PNL) or "return" in k for k in self.keys
            ):
                cure = f"{_PICK} For returns or P&L, give --values."
                raise self._refusal("there is no close column", cure)
            raise self._refusal("there is no close column", _PICK)
        if unnamed := [i for i in free if not self.titles[i]]:
            raise self._refusal(f"column {unnamed[0] + 1} has no title", "Give it its symbol.")
        are_symbols = len(others) < len(free) or all(map(_TICKER.fullmatch, self.titles[1:]))
        if not are_symbols and are_bars(self.header, free):
            raise self._refusal(
                "the columns look like one symbol's open, high, low and close", _PICK
            )
        return {i: self.titles[i] for i in free}

    def _shown(self, column: int) -> str:
        named = [t for t in self.header.titles(column) if key(t) in titles.DATES]
        title = named[-1] if named and column == self.date else self.titles[column]
        return repr(title) if title else f"column {column + 1}"

    def _refusal(self, problem: str, cure: str) -> InputError:
        shown = ",".join(self.titles)[:100]
        where = f" in the header {shown!r}" if any(self.titles) else ""
        return InputError(f"{self.source}: {problem}{where}. {cure}")
