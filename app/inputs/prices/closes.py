"""This module sorts parsed closes, checks them against their kind, and keeps one a day."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....state.asset.moves import curve_cure, fault
from ....state.errors import InputError
from ....state.records import Close
from ....state.settings import Settings, Values
from ..table.grid import Floats, Ints, Mask
from ..table.limits import too_many

Rejecter = Callable[[int, int, int, str, str], None]  # row, symbol, day, cause, message
_ENOUGH = 10  # values, to tell what kind they are


class Closes(NamedTuple):
    rows: Ints
    codes: Ints  # places among the sorted symbols
    days: Ints
    values: Floats
    percent: Mask  # written with a percent sign

    def take(self, which: Ints | Mask) -> "Closes":
        rows, codes, days, values, percent = self
        return Closes(rows[which], codes[which], days[which], values[which], percent[which])


def kind_of(symbol: str, settings: Settings) -> Values:
    """A volatility is read as a price is. An older store may have its name as a book of prices."""
    values = settings.for_symbol(symbol).values
    return "prices" if values == "volatilities" else values


def sort_and_check(
    closes: Closes,
    names: Sequence[str],
    settings: Settings,
    source: str,
    reject: Rejecter,
    confirmed: Mask | None,
    is_timed: bool,
) -> tuple[Closes, int]:
    """Sort and check the closes. Return those to use, and how many zeros were skipped.

    `confirmed` is by row of the file. A zero that it marks is a total loss, and stays. `is_timed`
    says that the dates have many times of day.
    """
    if not len(closes.rows):
        return closes, 0
    closes = _sorted(closes)
    books = [settings.for_symbol(name).values for name in names]
    kinds = [kind_of(name, settings) for name in names]
    if closes.percent.any():
        fraction = np.isin(kinds, ("returns", "log-returns"))[closes.codes] & closes.percent
        closes = closes._replace(values=np.where(fraction, closes.values / 100, closes.values))
    edges = np.searchsorted(closes.codes, np.arange(len(names) + 1))
    for name, kind, start, end in zip(names, books, edges, edges[1:], strict=False):
        if end > start and (
            seems := _other_kind(closes.values[start:end], closes.percent[start:end], kind)
        ):
            cure = f" {cure}" if kind == "prices" and (cure := curve_cure(name)) else ""
            raise InputError(f"{source}: the values of {name} look like {seems}.{cure}")

    low = np.flatnonzero(closes.values <= 0)
    low = low[np.equal(kinds, "prices")[closes.codes[low]]]
    if confirmed is not None:
        low = low[(closes.values[low] < 0) | ~confirmed[closes.rows[low]]]
    # A zero stands for a blank, but not where it may be a rate whose curve is not declared.
    may_be_rate = np.array([bool(curve_cure(names[code])) for code in closes.codes[low]], bool)
    refused = low[(closes.values[low] < 0) | may_be_rate]
    for i in refused:
        close, code = Close(dt.date.max, closes.values[i]), closes.codes[i]
        if problem := fault(close, books[code], None, names[code]):
            reject(closes.rows[i], closes.codes[i], closes.days[i], *problem)
    if low.size:
        closes = closes.take(np.delete(np.arange(len(closes.rows)), low))
    return _one_a_day(closes, source, reject, is_timed), len(low) - len(refused)


def _sorted(closes: Closes) -> Closes:
    """Sort by symbol and day, keeping the file's order within a day."""
    first = closes.days.min()
    keys = closes.codes.astype(np.int64) * (closes.days.max() - first + 1) + (closes.days - first)
    if (keys[1:] >= keys[:-1]).all():
        return closes
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        return closes.take(np.argsort(keys, kind="stable"))
    # Sorting keys with the position in their low bits is several times quicker than argsort.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    return closes.take(keys)


def _other_kind(values: Floats, percent: Mask, kind: str) -> str | None:
    """If the values are plainly not of this `kind`, say what they are and which flag to give."""
    if kind in ("prices", "pnl") and np.count_nonzero(percent) * 2 > len(values):
        return "percentages. Give --values returns, or --values rates or differences for a rate"
    if kind == "prices":
        below = values < 0
        if np.count_nonzero(below) < 3:
            return None
        turns = np.count_nonzero(below[1:] != below[:-1])
        if turns >= 4 and turns * 5 > np.count_nonzero(values):
            return (
                "returns or P&L, not prices. Give --values returns, percent-returns, "
                "log-returns or pnl"
            )
    elif kind.endswith("returns") and np.count_nonzero(values) >= _ENOUGH:
        size = np.median(np.abs(values[values != 0]))
        if values.min() > 0 and size > 0.5:
            return "prices, not returns. Leave out --values, or give --close-column"
        if kind != "percent-returns" and size > 0.1 and not percent.any():
            return "percentages, not fractions. Give --values percent-returns"
    return None


def _one_a_day(closes: Closes, source: str, reject: Rejecter, is_timed: bool) -> Closes:
    repeated = (closes.days[1:] == closes.days[:-1]) & (closes.codes[1:] == closes.codes[:-1])
    if not repeated.any():
        return closes
    last = np.flatnonzero(np.append(~repeated, True))
    earlier = np.flatnonzero(repeated)
    winners = closes.values[last[np.searchsorted(last, earlier)]]
    differ = closes.values[earlier] != winners
    if too_many(count := int(differ.sum()), count + len(last)):
        cure = (
            "as these are prices within the day"
            if is_timed
            else "and if there are several assets, name their column with --symbol-column"
        )
        raise InputError(
            f"{source}: {count:,} closes share their day with another. Give one close a day, "
            f"{cure}."
        )
    for i, winner in zip(earlier[differ], winners[differ].tolist(), strict=True):
        message = (
            f"A later row has another close for this day, {winner!r}, and is used. Remove the "
            "wrong one."
        )
        reject(closes.rows[i], closes.codes[i], closes.days[i], "conflict", message)
    return closes.take(last)
