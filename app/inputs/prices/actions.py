"""This module reads corporate actions into the columns factor, split, dividend and traded."""

import datetime as dt
import math
import re
from collections.abc import Sequence

import numpy as np

from ....state.asset.actions import ACTION_FIELDS, action_fault, whole_ratio, with_adjustment
from ....state.errors import InputError
from ....state.records import Close
from ..table.grid import Body, Floats, Grid, Ints, Mask
from ..table.numbers import read_numbers
from ..table.titles import key
from .adjusted import ActionColumns, as_traded
from .closes import Closes
from .extras import Fault
from .layout import Layout
from .vendors import SPLITS, YFINANCE, daily_adjustments, jumps_at, marks_an_action, stated_days

_NAMES = ("factor", *ACTION_FIELDS)
_NO_ACTION = {"factor": 1, "split": 1, "dividend": 0}
_CURES = {
    "factor": "A factor must be a number above zero: 2 for a 2-for-1 split.",
    "split": "A split must be a number above zero: 2 for 2-for-1, and 0.1 for 1-for-10.",
    "dividend": "A dividend must be the cash paid for one share, such as 0.25.",
    "traded": "The price as traded must be a number above zero. Correct it, or leave it blank.",
}
_CONTRADICTION = "The factor must be split × (1 + dividend / close). Correct it, or leave it blank."
_MANY = 10  # cells, to tell that a column is not what its title suggests
_LONG_WEEKEND = 4  # days
_VENDORS_ROUNDING = 1e-5

_Columns = dict[str, Floats]


class ActionReader:
    """This reads a table's actions. `faults` has the bad rows, and `columns` reads the rest."""

    def __init__(
        self, body: Body, layout: Layout, adjusted: dict[int, ActionColumns], mark: str, grid: Grid
    ) -> None:
        self._body, self._layout, self._adjusted = body, layout, adjusted
        self._mark, self._source, self._unit = mark, grid.source, grid.unit
        self.faults: list[Fault] = []
        self.decisions: list[str] = []
        self.warnings: list[str] = []
        self._cells: _Columns = {}  # by row of the file
        for name in _NAMES:
            if name in layout.extras:
                self._read(name, layout.extras[name])
        if "factor" in self._cells and self._cells.keys() & {"split", "dividend"}:
            self.faults.append((self._contradictions(), "bad_factor", _CONTRADICTION))

    def columns(self, closes: Closes, codes: Ints, kinds: Sequence[str]) -> _Columns:
        """In a table with no column of symbols, `codes` gives the symbol of each series."""
        columns = {name: cells[closes.rows] for name, cells in self._cells.items()}
        self._check_own(columns, closes)
        if "vendor" in self._layout.extras:
            self._add_vendors(columns, closes, self._layout.extras["vendor"])
        if self._adjusted:
            columns |= self._of_adjusted(closes, codes, np.equal(kinds, "prices")[closes.codes])
        elif columns.keys() & {"split", "dividend"}:
            _add_adjustments(columns, closes.values)
        self._name_unused()
        return {name: columns[name] for name in _NAMES if name in columns}

    def _read(self, name: str, at: int) -> None:
        cells, bad, percent = read_numbers(self._body.columns[at], self._mark)
        if self._is_own(name):
            if bad.sum() >= _MANY and bad.mean() > 0.5:
                self._leave_out(at, f"it holds no numbers, as a {name} must")
                return
            if name == "split":
                cells = np.where(cells == 0, 1.0, cells)
        elif name in ("factor", "split"):
            self._refuse_cumulative(cells)
        wrong = bad | percent | (cells < 0 if name == "dividend" else cells <= 0)
        self._cells[name] = np.where(wrong, np.nan, cells)
        self.faults.append((wrong, "bad_factor", _CURES[name]))
        if name in ("split", "dividend"):
            self._note_missing_closes(at, self._layout.series[0].close, _NO_ACTION[name])

    def _is_own(self, name: str) -> bool:
        """Tell whether the title is the plain word, which some files use for other things."""
        at = self._layout.extras.get(name)
        return at is not None and name in ACTION_FIELDS and key(self._layout.titles[at]) == name

    def _refuse_cumulative(self, factor: Floats) -> None:
        running = (factor[1:] == factor[:-1]) & (factor[1:] != 1) & (factor[1:] > 0)
        changed = ((factor > 0) & (factor != 1)).sum()
        if changed >= _MANY and (running.sum() * 2 > changed or changed * 2 > len(factor)):
            raise InputError(
                f"{self._source}: the factor is not 1 day after day, so it looks cumulative. Give "
                "it only on the day of a split or dividend, or rename the column."
            )

    def _contradictions(self) -> Mask:
        prices = self._numbers(self._layout.series[0].close)
        found = np.full(len(prices), False)
        stated = ~np.isnan(self._cells["factor"]) & (prices > 0) & _has_action(self._cells)
        for row in np.flatnonzero(stated).tolist():
            found[row] = action_fault(_close(self._cells, prices, row)) is not None
        return found

    def _check_own(self, columns: _Columns, closes: Closes) -> None:
        """Leave out a column that is filled day after day, and notice closes that are adjusted."""
        for name in ("split", "dividend"):
            is_own = name in columns and self._is_own(name)
            if is_own and _is_filled_daily(columns[name], closes, _NO_ACTION[name]):
                del columns[name]
                self._leave_out(self._layout.extras[name], "it is filled day after day")
        is_alone = self._is_own("split") and columns.keys() - {"dividend"} == {"split"}
        if is_alone and jumps_at(columns["split"], closes.values, closes.codes) is False:
            self._take_as_adjusted(columns, closes, self._layout.extras["split"])

    def _add_vendors(self, columns: _Columns, closes: Closes, at: int) -> None:
        title = self._layout.titles[at]
        cells, bad, _ = read_numbers(self._body.columns[at], self._mark)
        adjustments = (
            None if bad.any() else daily_adjustments(title, cells[closes.rows], closes.codes)
        )
        is_split = key(title) in SPLITS
        if adjustments is not None and is_split:
            columns["split"] = _exact(adjustments)
        if (
            adjustments is not None
            and jumps_at(adjustments, closes.values, closes.codes) is not False
        ):
            self.decisions.append(f"splits from {title!r}")
            paid = columns.get("dividend", np.zeros(len(adjustments))) > 0
            columns["factor"] = np.where(paid, np.nan, adjustments)
        elif adjustments is not None and is_split:
            self._take_as_adjusted(columns, closes, at)
        else:
            self.decisions.append(f"not applied: {title!r}")
            if bad.any() or marks_an_action(cells[closes.rows], closes.codes):
                self.warnings.append(
                    f"{self._source}: {title!r} is not applied. If the closes are not adjusted, "
                    "give each split in a column titled split: 2 on the day of a 2-for-1 split."
                )

    def _take_as_adjusted(self, columns: _Columns, closes: Closes, at: int) -> None:
        title, unknown = self._layout.titles[at], np.full(len(closes.rows), np.nan)
        columns["traded"], _ = as_traded(closes.values, unknown, columns["split"], closes.codes)
        columns["traded"][closes.values <= 0] = np.nan
        self.decisions.append(f"prices as traded from {title!r}")
        self.warnings.append(
            f"{self._source}: {title!r} is not applied to the returns, as the closes don't jump at "
            "its splits. If they are not adjusted, give each split in a column titled factor too."
        )

    def _of_adjusted(self, closes: Closes, codes: Ints, are_prices: Mask) -> _Columns:
        """Read the split, dividend and traded price of adjusted closes. No return changes."""
        columns = {name: np.full(len(closes.rows), np.nan) for name in ACTION_FIELDS}
        for place, beside in self._adjusted.items():
            own = slice(0, len(closes.rows))
            if self._layout.symbol is None:
                own = slice(*np.searchsorted(closes.codes, [codes[place], codes[place] + 1]))
            if own.stop > own.start:
                series = closes.take(np.arange(own.start, own.stop))
                for name, cells in self._of_series(series, place, beside).items():
                    columns[name][own] = cells
        for cells in columns.values():
            cells[~are_prices | (closes.values <= 0)] = np.nan
        differs = np.abs(columns["traded"] - closes.values) > 0
        if not differs.any() and np.isnan(columns["split"]).all():
            return {}
        first = next(iter(self._adjusted.values()))
        used = [repr(self._layout.titles[at]) for at in first[:2] if at is not None]
        self.decisions.append(f"prices as traded from {' and '.join(used)}")
        if np.isnan(columns["dividend"]).all():
            del columns["dividend"]
        return columns

    def _of_series(self, closes: Closes, place: int, beside: ActionColumns) -> _Columns:
        plain, splits, dividends = (
            np.full(len(closes.rows), np.nan) if at is None else self._numbers(at)[closes.rows]
            for at in beside
        )
        title = "" if beside.split is None else self._layout.titles[beside.split]
        if beside.split is not None:
            wrong = read_numbers(self._body.columns[beside.split], self._mark)[1][closes.rows]
            if key(title) in ("split", YFINANCE):
                self._note_missing_closes(beside.split, self._layout.series[place].close, 1)
            adjustments = daily_adjustments(title, splits, closes.codes)
            if (
                adjustments is None
                or wrong.any()
                or (splits < 0).any()
                or _is_filled_daily(adjustments, closes)
            ):
                self._leave_out(beside.split, "not all of its cells are splits")
                splits = np.full(len(splits), np.nan)
            else:
                is_stated = stated_days(title, splits, closes.codes) & np.isnan(adjustments)
                splits = np.where(is_stated, 1.0, _exact(adjustments))
        traded, later = as_traded(closes.values, np.abs(plain), splits, closes.codes)
        dividends = np.where(dividends >= 0, dividends, np.nan)
        if key(title) == YFINANCE:
            dividends = dividends * later
        return {"split": splits, "dividend": dividends, "traded": traded}

    def _numbers(self, at: int) -> Floats:
        return read_numbers(self._body.columns[at], self._mark).values

    def _note_missing_closes(self, at: int, close: int, none: int) -> None:
        cells = self._numbers(at)
        lost = (cells > 0) & (cells != none) & np.isnan(self._numbers(close))
        if lost.any():
            self.warnings.append(
                f"{self._source}, {self._unit} {self._body.lines[lost.argmax()]}: "
                f"{self._layout.titles[at]!r} is {cells[lost][0]:g} on a day that "
                "has no close, so it is not applied. Move it to the next close."
            )

    def _leave_out(self, at: int, cause: str) -> None:
        title = self._layout.titles[at]
        self.decisions.append(f"not applied: {title!r}")
        self.warnings.append(
            f"{self._source}: {title!r} is not applied, as {cause}. Give a figure only on the day "
            "of a split or dividend, or rename the column."
        )

    def _name_unused(self) -> None:
        layout = self._layout
        used = {*layout.extras.values(), *(at for one in self._adjusted.values() for at in one)}
        unused = [
            repr(title)
            for at, title in enumerate(layout.titles if len(layout.series) == 1 else ())
            if at not in used and re.search("split|dividend|factor", key(title))
        ]
        if unused:
            self.decisions.append(f"not applied: {', '.join(unused)}")


def _add_adjustments(columns: _Columns, prices: Floats) -> None:
    """Fill in the adjustment that the book will give each unadjusted close."""
    blank = np.full(len(prices), np.nan)
    split, dividend, traded = (columns.get(name, blank) for name in ACTION_FIELDS)
    factor = columns.get("factor", blank).copy()
    is_open = np.isnan(factor) & np.isnan(traded)
    factor[is_open & (split == 1) & (dividend == 0)] = 1
    for row in np.flatnonzero(is_open & _has_action(columns)).tolist():
        factor[row] = with_adjustment(_close(columns, prices, row)).factor
    if "factor" in columns or "traded" not in columns:
        columns["factor"] = factor


def _is_filled_daily(cells: Floats, closes: Closes, none: int = 1) -> bool:
    """Tell whether a column has an action day after day, as a yield or a running product would."""
    filled = ~np.isnan(cells) & (cells != none)
    adjacent = (np.diff(closes.days) <= _LONG_WEEKEND) & (np.diff(closes.codes) == 0)
    running = np.count_nonzero(filled[1:] & filled[:-1] & adjacent)
    return bool(running >= _MANY and running * 2 > filled.sum())


def _has_action(columns: _Columns) -> Mask:
    """Mark the rows whose adjustment, split or dividend has an effect."""
    named = ((columns[name], none) for name, none in _NO_ACTION.items() if name in columns)
    found: Mask = np.logical_or.reduce(
        [~np.isnan(cells) & (cells != none) for cells, none in named]
    )
    return found


def _close(columns: _Columns, prices: Floats, row: int) -> Close:
    cells = (columns[name].item(row) if name in columns else math.nan for name in _NAMES)
    factor, split, dividend, traded = (None if math.isnan(cell) else cell for cell in cells)
    return Close(
        dt.date.max, prices.item(row), factor, split=split, dividend=dividend, traded=traded
    )


def _exact(adjustments: Floats) -> Floats:
    """Round each split to a ratio of whole numbers, as a vendor's 0.333333 stands for a third."""
    splits = adjustments.copy()
    for at in np.flatnonzero((adjustments > 0) & np.isfinite(adjustments)).tolist():
        splits[at] = whole_ratio(adjustments[at], _VENDORS_ROUNDING) or adjustments[at]
    return splits
