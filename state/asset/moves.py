"""Turn a close into the day's move, or refuse, quarantine or flag it."""

import datetime as dt
import math
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from ...valuation.nodes import node_of
from ..calendars import is_closed
from ..records import SUSPECT_WEIGHS, Close, Move
from ..settings import QUOTES, Values, declaration
from .actions import action_fault, has_action, with_adjustment
from .misdated import misdated_closes
from .quotes import QuoteBaseline

QUARANTINED_BEYOND = 20  # times, either way
SUSPECT_BEYOND = 1.4  # times, either way: every split from 3-for-2 up
SUSPECT_DEVIATIONS, SUSPECT_AT_LEAST = 10, 0.05
GAP_DAYS = 11  # longer than any exchange's holiday
UNCHANGED_CLOSES = 5
DAYS_AHEAD = 1  # of the date in UTC, which is as far as any time zone is
WEEKDAYS_ONLY = 20  # closes in a row, after which one on a weekend is flagged
_SUSPECTS_NAMED, _USUAL_SQUARE = 3, 0.02**2
_QUARANTINED_MOVE, _SUSPECT_MOVE = math.log(QUARANTINED_BEYOND), math.log(SUSPECT_BEYOND)
_TOTAL_LOSS = {"returns": -1, "percent-returns": -100}
_FIRST_YEAR = 1600
_LARGEST = 1e30  # squares of moves must stay finite
_MEMORY = 250  # moves in the mean square that makes one suspect


def today_in_utc() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def fault(
    close: Close, values: Values, today: dt.date | None, symbol: str = ""
) -> tuple[str, str] | None:
    """Return the cause and the cure, if this close can't be used whatever surrounds it."""
    price = close.price
    if close.date.year < _FIRST_YEAR:
        return (
            "bad_date",
            f"{close.date} is before {_FIRST_YEAR}. Send the close under its right date.",
        )
    if today and (close.date - today).days > DAYS_AHEAD:
        return "future_date", f"{close.date} is in the future. Send the close under its right date."
    if not abs(price) < _LARGEST or (values == "prices" and 0 < price < 1 / _LARGEST):
        return "bad_price", f"{price} can't be a close. Send the right figure for this date."
    if values == "volatilities" and price <= 0:
        cause = "negative_price" if price else "bad_price"
        return cause, "A volatility is above zero. Send it in percent, as 20 for 20%, or send none."
    if values == "prices" and price <= 0 and (cure := curve_cure(symbol)) and not close.confirmed:
        cause = "negative_price" if price else "bad_price"
        return cause, f"A price is above zero. {cure}"
    if values == "prices" and price == 0 and not close.confirmed:
        return "bad_price", (
            "A close of zero is no price. Send the right one, or none. If the asset has really "
            "become worthless, send the zero with confirmed set to true."
        )
    if values == "prices" and price < 0:
        return "negative_price", (
            "A negative price has no return. If it is real, measure this symbol in price "
            'differences: set values = "differences" in its [symbols.NAME] table. If it is a '
            'rate that values instruments, set values = "rates".'
        )
    if values in _TOTAL_LOSS and price <= _TOTAL_LOSS[values]:
        return "bad_price", f"A return of {price:g} loses more than everything. Check --values."
    if close.factor is None and close.readjusted is None and not close.has_action_fields:
        return None
    for factor in (close.factor, (values == "prices" and close.readjusted) or None):
        if factor is not None and not 1 / _LARGEST < factor < _LARGEST:
            return "bad_factor", "A factor must be above zero: 2 for a 2-for-1 split."
    if values in QUOTES and (has_action(close) or close.factor not in (None, 1)):
        return (
            "bad_factor",
            "A rate or volatility has no factor, split or dividend. Correct the quote.",
        )
    if values not in ("prices", "differences"):
        if has_action(close):
            return "bad_factor", "A return or P&L has no split or dividend. Leave it out."
        if close.factor not in (None, 1):
            return "bad_factor", "A factor adjusts a price, not a return or P&L. Leave it out."
    if problem := action_fault(close):
        return "bad_factor", problem
    return None


def curve_cure(symbol: str) -> str | None:
    """What to do if a symbol that was taken for a price is named like the node of a curve."""
    if not (node := node_of(symbol)) or node.moneyness:
        return None
    return (
        f"If {symbol} is a rate, put {declaration(node.family)} in the settings, and give its "
        "closes again."
    )


class Suspect(NamedTuple):
    date: dt.date
    size: float  # its square, over the mean square of the moves before it
    age: int  # in closes

    def still_matters(self, window: int) -> bool:
        """Whether it adds a quarter to the variance of the window, or to an EWMA of decay 0.97."""
        weight = max(0.03 * 0.97**self.age, 1 / window)
        return self.age < window and self.size * weight > 0.25


class Baseline(Struct, array_like=True):
    """What a close is measured against."""

    date: dt.date | None = None  # of the last close applied
    price: float | None = None
    earlier: float | None = None  # the price before that one
    quarantined: float | None = None  # the last close, if it was quarantined
    unchanged: int = 0  # zero moves in a row
    count: int = 0
    mean_square: float = 0.0
    weekdays: int = 0  # closes since the last on a weekend
    suspects: tuple[Suspect, ...] = ()

    def suspect_flags(
        self, date: dt.date, move: Move, usual: float, window: int
    ) -> tuple[str, ...]:
        """Return this close's flags, which name each earlier suspect move that still matters.

        `usual` is the mean square before this close, and `window` the returns that the models read.
        """
        kept = [one._replace(age=one.age + 1) for one in self.suspects]
        if "suspect_move" in move.flags and move.value:
            kept.append(Suspect(date, move.value**2 / (usual or _USUAL_SQUARE), 0))
        kept = sorted((one for one in kept if one.still_matters(window)), key=lambda one: -one.size)
        self.suspects = tuple(sorted(kept[:_SUSPECTS_NAMED]))
        named = [f"{SUSPECT_WEIGHS}:{one.date}" for one in self.suspects if one.age]
        return (SUSPECT_WEIGHS, *named) if named else ()

    def follow(self, close: Close, values: Values, calendar: str | None = None) -> Move:
        price = close.price * (close.factor or 1)
        if values == "prices" and not price:  # any later close starts a new history
            self.date, self.price, self.earlier, self.quarantined = close.date, None, None, None
            return Move(None, ("worthless",))
        value = self._value(price, values)
        relative = values not in ("differences", "pnl")
        if (
            value is not None
            and relative
            and not close.confirmed
            and self._must_quarantine(value, close)
        ):
            self.quarantined = price
            return Move(None, ("held",))
        flags = () if value is None else self._flags(close, value, relative)
        if self._market_is_closed(close.date, calendar):
            flags += ("market_closed",)
        self.date, self.quarantined = close.date, None
        self.earlier, self.price = self.price, close.readjusted or close.price
        if values != "prices":
            self.earlier = None
        return Move(value, flags)

    def _market_is_closed(self, date: dt.date, calendar: str | None) -> bool:
        """With no calendar, the book's own past shows whether it trades on weekends."""
        is_weekend, weekdays = date.weekday() >= 5, self.weekdays
        self.weekdays = 0 if is_weekend else weekdays + 1
        return is_closed(calendar, date) if calendar else is_weekend and weekdays >= WEEKDAYS_ONLY

    def _value(self, price: float, values: Values) -> float | None:
        match values:
            case "prices":
                return None if self.price is None else math.log(price / self.price)
            case "differences":
                return None if self.price is None else price - self.price
            case "returns":
                return math.log1p(price)
            case "percent-returns":
                return math.log1p(price / 100)
        return price

    def _must_quarantine(self, value: float, close: Close) -> bool:
        price = close.price * (close.factor or 1)
        if self.earlier and abs(math.log(price / self.earlier)) < _SUSPECT_MOVE:
            return False  # back from a bad tick that was just too small to quarantine
        if abs(value) > _QUARANTINED_MOVE:
            return True
        # A new level stays quarantined when it drifts to within 20 times the old one.
        drifted = (
            self.earlier
            and self.quarantined
            and abs(math.log(price / self.quarantined)) < abs(value)
        )
        return bool(drifted)

    def _flags(self, close: Close, value: float, relative: bool) -> tuple[str, ...]:
        outlying = self.count >= 20 and value * value > SUSPECT_DEVIATIONS**2 * self.mean_square
        if relative:
            outlying = outlying and abs(value) > SUSPECT_AT_LEAST
            outlying = outlying or abs(value) > _SUSPECT_MOVE
        self.unchanged = self.unchanged + 1 if value == 0 else 0
        self.count = min(self.count + 1, _MEMORY)
        if not outlying or close.confirmed or not self.mean_square:
            self.mean_square += (value * value - self.mean_square) / self.count
        else:  # one bad tick must not hide the next
            self.mean_square *= 1 + (SUSPECT_DEVIATIONS**2 - 1) / _MEMORY
        flags: tuple[str, ...] = ()
        if close.confirmed:
            flags += ("confirmed",)
        elif outlying:
            flags += ("suspect_move",)
        if close.factor not in (None, 1):
            flags += ("adjusted",)
        if self.quarantined is not None:
            flags += ("after_hold",)
        if self.date and (close.date - self.date).days > GAP_DAYS:
            flags += ("gap",)
        if self.unchanged >= UNCHANGED_CLOSES:
            flags += ("unchanged",)
        return flags


def moves_of(closes: Iterable[Close], values: Values) -> dict[dt.date, Move]:
    """The move of each close that a book would not refuse. They come in date order."""
    baseline, today = QuoteBaseline() if values in QUOTES else Baseline(), today_in_utc()
    usable = [with_adjustment(close) for close in closes if not fault(close, values, today)]
    left_out = {close.date for close in misdated_closes(usable)}
    return {one.date: baseline.follow(one, values) for one in usable if one.date not in left_out}
