"""This module turns a grid of cells into closes, with a reject for each unusable row."""

import re
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....state.errors import InputError
from ....state.records import Reject, symbol_problem
from ....state.settings import Settings
from ..table import titles
from ..table.dates import NO_DATE, date_of, parse_date, read_dates
from ..table.grid import BodyRequest, Grid, Ints, Mask
from ..table.limits import too_many
from ..table.numbers import decide_mark, evident_mark, is_blank, read_numbers
from ..table.zones import Timestamps
from .actions import ActionReader
from .adjusted import find_adjusted
from .checks import (
    check_captions,
    check_units,
    is_missing_code,
    missing_codes_in_money,
    not_daily,
    titled_in_percent,
)
from .closes import Closes, kind_of, sort_and_check
from .extras import read_extras
from .header import Header, find_header
from .layout import Layout, Series, detect_layout
from .ranges import find_bars, in_words, range_columns
from .reading import Reading
from .second_table import above_line, second_table

_WARNINGS = 5  # for one file
_WORDS = re.compile(r"(?i)[ :#]|^(total|sum|average|avg|mean|median|count|max|min|high|low|合计)")
_WRONG_DATE = re.compile(r"\W*(\d+[-/.年]\d|\d{5}|\d+\W?\w{3,9}\W\d|\w{3,9}\W+\d\d?\W+\d)")


def read_grid(grid: Grid, settings: Settings, symbol: str | None, fallback: str) -> Reading:
    header = find_header(grid, settings.files.date_column)
    layout = detect_layout(header, settings, symbol, fallback, grid.source)
    return read_table(grid, settings, header, layout, symbol)


def read_table(
    grid: Grid, settings: Settings, header: Header, layout: Layout, symbol: str | None = None
) -> Reading:
    return _Table(grid, settings, header, layout, symbol).read()


class _Table:
    def __init__(
        self, grid: Grid, settings: Settings, header: Header, layout: Layout, name: str | None
    ) -> None:
        self.grid, self.settings, self.header, self.layout = grid, settings, header, layout
        texts = {one.date for one in layout.series}
        texts |= set() if layout.symbol is None else {layout.symbol}
        texts |= {layout.extras[k] for k in ("confirmed", "currency") if k in layout.extras}
        numbers = {one.close for one in layout.series} | set(layout.extras.values()) - texts
        self.shown = sorted(texts | numbers)  # in a reject
        self.bars = find_bars(header, layout) if settings.files.ranges else {}
        numbers |= {at for bar in self.bars.values() for at in bar if at is not None}
        self.adjusted = find_adjusted(header, layout)
        numbers |= {at for one in self.adjusted.values() for at in one if at is not None} - texts
        least = header.width
        while least - 1 > max(
            *(one.close for one in layout.series), layout.series[0].date, layout.symbol or 0
        ):
            if not header.rows or titles.key(layout.titles[least - 1]) not in (
                "",
                "split",
                "dividend",
                *titles.OMISSIBLE,
            ):
                break
            least -= 1
        closes = frozenset(one.close for one in layout.series)
        request = BodyRequest(
            header.start, header.width, least, frozenset(texts), frozenset(numbers), closes
        )
        self.body = grid.body(request)
        self.rejects: list[Reject] = []
        self.decisions = [layout.words]
        self.warnings: list[str] = []
        self.stamps = {i: self._stamps(i) for i in {one.date for one in layout.series}}
        self.days = self._days()
        if line := second_table(self.body, header, layout, self.days, self._place("").strip()):
            self.body = above_line(self.body, line)
            self.days = self._days()
            self.warnings.append(
                f"{self._place(line)}: a second table starts here, and is not read."
            )
        self.mark = settings.files.decimal or self._mark()
        self.names, self.codes = self._symbols(name)
        self.problems = [
            "it has a damaged character" if "\ufffd" in name else symbol_problem(name)
            for name in self.names
        ]
        self.kinds = [kind_of(name, settings) for name in self.names]
        self.are_quotes = np.array([settings.for_symbol(one).is_quote for one in self.names], bool)
        self.percent_cells = (self.are_quotes.any() and grid.percents()) or set()
        self.skipped: set[int] = set()

    def read(self) -> Reading:
        self._ragged_rows()
        parts = [self._closes(number, one) for number, one in enumerate(self.layout.series)]
        fields = zip(*parts, strict=True)
        closes = parts[0] if len(parts) == 1 else Closes(*map(np.concatenate, fields))
        extras, faults = read_extras(self.body, self.layout)
        actions = ActionReader(self.body, self.layout, self.adjusted, self.mark, self.grid)
        for wrong, cause, cure in (*actions.faults, *faults):
            spoilt = wrong[closes.rows]
            for row, code, day in zip(
                closes.rows[spoilt], closes.codes[spoilt], closes.days[spoilt], strict=True
            ):
                self._reject(row, code, day, cause, cure)
            closes = closes.take(~spoilt)
        closes, zeros = sort_and_check(
            closes,
            self.names,
            self.settings,
            self.grid.source,
            self._reject,
            extras.get("confirmed"),
            any(len(np.unique(one.seconds)) > 4 for one in self.stamps.values()),
        )
        if not len(closes.rows):
            if self.rejects:
                self._refuse(self.rejects[0], "No row could be read.")
            raise InputError(
                f"{self.grid.source}: there are no closes ({self.layout.words}). If that is the "
                "wrong column, give --close-column."
            )
        if self.settings.curves:
            check_units(closes, self.names, self.settings, self.grid.source)
        action_columns = actions.columns(closes, self.codes, self.kinds)
        self.decisions += actions.decisions
        self.warnings += actions.warnings
        prices = pd.DataFrame(
            {
                "symbol": pd.array(self.names, dtype="str").take(closes.codes),
                "date": (closes.days * 86400).view("datetime64[s]"),
                "close": closes.values,
                **action_columns,
                **{title: cells[closes.rows] for title, cells in extras.items()},
                **self._ranges(closes),
            },
            copy=False,
        )
        self.rejects.sort(key=lambda reject: int(reject.source.rpartition(" ")[2]))
        self.warnings += titles.lookalikes(self.names, self.grid.source)
        self.warnings += not_daily(closes, self.names, self.are_quotes, self.grid.source)
        self.warnings += missing_codes_in_money(closes, self.grid.source)
        notes = self._notes(len(prices), zeros)
        return Reading(prices, self.rejects, notes, list(dict.fromkeys(self.warnings))[:_WARNINGS])

    def _notes(self, count: int, zeros: int) -> list[str]:
        source = self.grid.source
        words = [*self.decisions, "decimal comma" * (self.mark == "comma")]
        words.append(self.grid.encoding.name and f"read as {self.grid.encoding.name}")
        decided = ", ".join(dict.fromkeys(filter(None, words)))
        notes = [f"{source}: {decided}; {count:,} close{'s' * (count != 1)}."]
        if zeros:
            notes.append(f"{source}: closes of zero, skipped as no price: {zeros:,}.")
        if self.skipped:
            where = f"{self.grid.unit} {min(self.skipped)}"
            notes.append(f"{source}: rows of text skipped: {len(self.skipped):,}, from {where}.")
        return notes

    def _stamps(self, index: int) -> Timestamps:
        texts, stated = self.body.columns[index].texts, self.settings.files
        days, words = read_dates(texts, stated.date_order, self.grid.source)
        self.decisions.append(words)
        return Timestamps(texts, days, stated.timezone, self.grid.source)

    def _days(self) -> dict[int, Ints]:
        """Return each row's day as it is written, for each column of dates."""
        return {at: one.days[self.body.columns[at].codes] for at, one in self.stamps.items()}

    def _ranges(self, closes: Closes) -> dict[str, NDArray[Any]]:
        if not self.bars:
            return {}
        columns, unread = range_columns(
            self.body, self.layout, self.bars, closes, self.codes, self.kinds, self.mark
        )
        if not columns:
            return {}
        words = in_words(self.layout, next(iter(self.bars.values())))
        self.decisions.append(words + f" (cells left out as no numbers: {unread:,})" * bool(unread))
        added = {"add_range": np.full(len(closes.rows), True)}
        return {**columns, **(added if self.settings.files.add_ranges else {})}

    def _mark(self) -> str:
        columns = [self.body.columns[one.close] for one in self.layout.series]
        texts = [text for column in columns for text in column.texts]
        beside = (cell for row in self.header.data for cell in row)
        if self.grid.delimiter and columns[0].numbers is not None:  # DuckDB took the plain ones
            head = self.grid.head[self.header.start :]
            rows = [row for row in head if len(row) == self.header.width]
            return (
                evident_mark(row[one.close] for row in rows for one in self.layout.series)
                or "point"
            )
        return decide_mark(texts, beside, self.grid.delimiter, self.grid.source)

    def _symbols(self, name: str | None) -> tuple[list[str], Ints]:
        """Return the sorted symbols, and an index into them for each row.

        In a file with no symbol column, there is an index for each series instead.
        """
        column = None if self.layout.symbol is None else self.body.columns[self.layout.symbol]
        cells = [one.name for one in self.layout.series] if column is None else column.texts
        if column is None:
            header = "\n".join(title for row in self.header.rows for title in row)
            self.grid.encoding.check_names((c for c in cells if c in header), self.grid.source)
        elif name or self.grid.encoding.name:
            used = np.unique(column.codes[self.days[self.layout.series[0].date] != NO_DATE])
            if name and len(used) > 1:
                raise InputError(
                    f"{self.grid.source}: there is a symbol column with several symbols. Leave "
                    "out --symbol."
                )
            if name:
                cells = [name] * len(cells)
            else:
                self.grid.encoding.check_names((cells[at] for at in used), self.grid.source)
        names, codes = np.unique(
            np.array([titles.unguarded(c) for c in cells], object), return_inverse=True
        )
        codes = codes.astype(np.int32)
        return names.tolist(), codes if column is None else codes[column.codes]

    def _ragged_rows(self) -> None:
        dated = np.logical_or.reduce([days != NO_DATE for days in self.days.values()])
        last = self.body.lines[len(dated) - 1 - dated[::-1].argmax()] if dated.any() else 0
        self.last_line = int(last)
        count = 0
        for line, cells in self.body.ragged:
            if not "".join(cells).strip():
                continue
            has_date = any(parse_date(cell).kind or _WRONG_DATE.match(cell) for cell in cells)
            if self.grid.delimiter and (cells[0].startswith("#") or (line > last and not has_date)):
                self.skipped.add(line)
                continue
            count += 1
            problem = f"The row has {len(cells)} cells and the header {self.header.width}."
            problem += " Make them agree."
            if not self.grid.delimiter:
                problem = "This is not a JSON object. Write one whole record on each line."
            self.rejects.append(
                Reject(
                    source=self._place(line),
                    cause="bad_row",
                    message=problem,
                    payload=(self.grid.delimiter or ",").join(cells)[:1000],
                )
            )
        if too_many(count, count + len(dated)):
            self._refuse(self.rejects[0], f"With {count:,} such rows, nothing was read.")

    def _closes(self, number: int, series: Series) -> Closes:
        column, days = self.body.columns[series.close], self.days[series.date]
        values, bad, percent = read_numbers(column, self.mark)
        title = self.layout.titles[series.close]
        if titles.key(title) == "ret":  # CRSP writes a letter where it has no return
            bad = bad & ~column.where(lambda text: text in ("B", "C"))
        codes = (
            self.codes if self.layout.symbol is not None else np.full(len(days), self.codes[number])
        )
        if self.are_quotes.any() and (shown := self._shown_as_percent(series.close, codes)).any():
            values, percent = np.where(shown, np.round(values * 100, 10), values), percent | shown
        problems = self.problems
        usable = ~np.isnan(values)
        faulty = bad | (usable & (days == NO_DATE))
        if any(problems):
            faulty |= usable & np.array([bool(problem) for problem in problems])[codes]
        before = len(self.rejects)
        count = int(faulty.sum())
        for row in np.flatnonzero(faulty).tolist():
            date, cell = self.body.columns[series.date].cell(row), column.cell(row)
            if days[row] == NO_DATE and self._is_text(row, series, date, cell):
                count -= 1
            elif days[row] == NO_DATE:
                self._reject(
                    row,
                    codes[row],
                    NO_DATE,
                    "bad_date",
                    f"{date[:40]!r} is not a date. Write it like the others, or as 2008-09-15.",
                )
            elif bad[row]:
                noun = "number" if self.are_quotes[codes[row]] else "price"
                self._reject(
                    row,
                    codes[row],
                    days[row],
                    "bad_price",
                    f"{cell[:40]!r} is not a {noun} with a decimal {self.mark}. Correct it, or "
                    "leave it blank.",
                )
            else:
                self._reject(
                    row,
                    codes[row],
                    days[row],
                    "bad_symbol",
                    f"{self.names[codes[row]][:40]!r} can't be used: {problems[codes[row]]}.",
                )
            if too_many(len(self.rejects) - before, len(days)):
                break
        kept: Mask = usable & ~faulty
        if too_many(count, count + int(kept.sum())):
            self._refuse(
                self.rejects[before],
                f"With {count:,} such closes in one column the rest can't be trusted, so "
                "nothing was read.",
            )
        closes = Closes(np.arange(len(days), dtype=np.int32), codes, days, values, percent)
        return self._apply_vendor_conventions(
            closes if kept.all() else closes.take(kept), series, title
        )

    def _shown_as_percent(self, column: int, codes: Ints) -> Mask:
        """Mark the quotes that a workbook stores as fractions and shows in percent."""
        rows = [row for row, at in self.percent_cells if at == column]
        shown: Mask = np.isin(self.body.lines, rows) & (self.body.columns[column].codes < 0)
        shown &= self.are_quotes[codes]
        return shown

    def _apply_vendor_conventions(self, closes: Closes, series: Series, title: str) -> Closes:
        """Allow for the ways in which vendors write a blank, a midpoint and a local midnight."""
        source, stamps = self.grid.source, self.stamps[series.date]
        if not len(closes.rows):
            return closes
        kind = self.kinds[closes.codes[0]]
        if titles.key(title) == "prc" and kind == "prices" and (closes.values < 0).any():
            self.decisions.append("negative prices read as CRSP's bid-ask midpoints")
            closes = closes._replace(values=np.abs(closes.values))
        if (missing := is_missing_code(closes, self.kinds)).any():
            self.decisions.append(f"{closes.values[missing][0]:g} read as a blank")
            closes = closes.take(~missing)
        captions = [
            row[0] for row in self.grid.head[: self.header.start] if row and not any(row[1:])
        ]
        if self.are_quotes[closes.codes[0]]:
            check_captions([*self.header.titles(series.close), *captions], source)
        self.warnings += titled_in_percent(closes, kind, [title, *captions], source)
        if (stamps.seconds > 0).any():
            local = stamps.local_days(
                self.body.columns[series.date].codes[closes.rows], closes.codes
            )
            self.warnings += filter(None, [local.warning])
            closes = closes._replace(days=local.days)
        return closes

    def _is_text(self, row: int, series: Series, date: str, cell: str) -> bool:
        """Tell whether a row without a date is a footer, a comment or a repeated header."""
        line = int(self.body.lines[row])
        repeated = cell in self.header.titles(series.close) and date in self.header.titles(
            series.date
        )
        worded = bool(_WORDS.search(date)) and not is_blank(date) and not _WRONG_DATE.match(date)
        footer = line > self.last_line and (worded or not re.search(r"\d", date + cell))
        if repeated or footer or (worded and date.startswith("#")):
            self.skipped.add(line)
            return True
        return False

    def _reject(self, row: int, code: int, day: int, cause: str, message: str) -> None:
        name = self.names[code]
        shown = self.shown
        if len(self.layout.series) > 1:
            shown = [
                i
                for one in self.layout.series
                if titles.unguarded(one.name) == name
                for i in one[:2]
            ]
        self.rejects.append(
            Reject(
                source=self._place(self.body.lines[row]),
                symbol=None if symbol_problem(name) else name,
                date=date_of(day),
                cause=cause,
                message=message,
                payload=",".join(self.body.columns[i].cell(row) for i in shown)[:1000],
            )
        )

    def _place(self, line: int | str) -> str:
        return f"{self.grid.source}, {self.grid.unit} {line}"

    def _refuse(self, reject: Reject, outcome: str) -> NoReturn:
        raise InputError(f"{reject.source}: {reject.message} {outcome}")
