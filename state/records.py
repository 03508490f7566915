"""What goes into a book and what comes out. Kafka and the store carry these same records."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from ..models.basel import Zone
from .events import Event as Event
from .events import EventKind as EventKind
from .oversight import Oversight

Side = Literal["long", "short"]
Unit = Literal["fraction", "money"]
Status = Literal[
    "ok",  # the close has rows
    "quote",  # a rate or a volatility, which has no rows
    "warming_up",  # too few returns for a first forecast
    "constant",  # the price has not moved, so there is no risk to estimate
    "worthless",  # a confirmed close of zero, which has no log return
    "held",  # a move too large to believe, until it is confirmed or corrected
    "late",  # older than the book can restate; the store decides whether it is a repeat
    "withdrawn",  # the date has no close, or is no day of the portfolio, any more
    "renamed",  # the book's last result: it goes on under the name in `renamed_to`
]

SYMBOL_LENGTH = 128
SUSPECT_WEIGHS = "suspect_history"  # the flag of a forecast that rests on a suspect move


class Close(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """One day's closing price, or its return or P&L if the book's settings say so."""

    date: dt.date
    price: float
    factor: float | None = None  # the day's move is to price × factor: 2 for a 2-for-1 split
    confirmed: bool = False  # the move is real, however large
    readjusted: float | None = None  # the price as later rescaled; the next move starts from it
    high: float | None = None  # of the day, at the scale of `price`
    low: float | None = None
    add_range: bool = False  # they count even if the close is known, unchanged, and has none
    split: float | None = None  # new shares for an old one: 1.05 for a 5% stock dividend
    dividend: float | None = None  # cash for one share, at the scale of `traded` or else `price`
    traded: float | None = None  # the price as traded, if `price` is adjusted

    @property
    def has_action_fields(self) -> bool:
        return self.split is not None or self.dividend is not None or self.traded is not None

    @property
    def has_range(self) -> bool:
        return self.high is not None or self.low is not None


class Move(Struct, frozen=True, gc=False):
    """`value` is the return, or the change in money. A first or held close has none."""

    value: float | None
    flags: tuple[str, ...] = ()

    @property
    def held(self) -> bool:
        return "held" in self.flags


class Row(Struct, frozen=True, gc=False, omit_defaults=True):
    """One model of one book at one close. `flags` are joined by semicolons.

    With a horizon of h days, `horizon_return` sums the last h returns, and `horizon_var` is the
    forecast for them that was made h closes ago.

    This is the one declaration of a row's columns: see columns.py. Add a field at the end, with a
    default.
    """

    model: str
    var: float | None
    etl: float | None
    violation: bool | None
    next_var: float
    next_etl: float
    backtest_days: int
    violations_250: int
    zone: Zone
    penalty: float
    mean_var_60: float
    capital_charge: float
    flags: str
    horizon: int | None = None
    horizon_return: float | None = None
    horizon_var: float | None = None
    horizon_violation: bool | None = None
    next_horizon_var: float | None = None
    next_horizon_etl: float | None = None
    exposure: float | None = None  # a portfolio's gross amount, of which the fractions are
    next_var_amount: float | None = None
    next_etl_amount: float | None = None
    capital_charge_amount: float | None = None
    # With `regulatory`, of the official model only.
    basel_var_10: float | None = None
    basel_stressed_var_10: float | None = None
    basel_stress_start: dt.date | None = None
    basel_stress_end: dt.date | None = None
    basel_charge: float | None = None
    frtb_var_975: float | None = None
    frtb_etl_975: float | None = None
    frtb_violations_99: int | None = None
    frtb_violations_975: int | None = None
    frtb_multiplier: float | None = None
    frtb_desk_test: str | None = None
    frtb_charge_approx: float | None = None
    violation_ages: tuple[int, ...] = ()  # days tested since each; of the official model only
    official: bool = False  # on that day
    # Of a portfolio in money.
    currency: str | None = None
    pnl: float | None = None  # the day's, of the positions held at the close before
    var_amount: float | None = None  # the VaR that it is judged against
    actual_pnl: float | None = None  # the front office's
    actual_violation: bool | None = None
    # The row's own level, if that is not its Result's. It is no column, but fills `level`.
    further_level: Annotated[float, Meta(gt=0.5, lt=1)] | None = None


if TYPE_CHECKING:
    Rows = Sequence[Row]  # those of a long history are a view of columns: see row_table.py
else:
    Rows = tuple[Row, ...]  # what a message is decoded to


class DeskRisk(Struct, frozen=True, gc=False):
    """A child's part in its parent's next VaR and ETL, as fractions of the parent's exposure."""

    desk: str
    weight: float  # its gross value
    var: float
    etl: float
    standalone_var: float


class Components(Struct, frozen=True, kw_only=True, gc=False):
    """By member held: its part in the official model's next VaR and ETL."""

    members: tuple[str, ...]
    weights: tuple[float, ...]
    var: tuple[float, ...]
    etl: tuple[float, ...]
    standalone_var: tuple[float, ...]
    correlation: tuple[float, ...]  # with the portfolio
    exposure: float | None
    matrix_members: tuple[str, ...]
    matrix: tuple[float, ...]  # their correlations, row by row
    desks: tuple[DeskRisk, ...] = ()  # of a parent


class Fit(Struct, frozen=True, gc=False):
    """The parameters in force after a refit of one part of the roster."""

    part: str
    outcome: str
    parameters: dict[str, float]


class Result(Struct, frozen=True, kw_only=True, gc=False):
    """All that one close did to one book.

    `sequence` counts the book's results from 1, restated ones too, so that a reader can tell a
    replay (a number it has seen) from a restatement (a new number on an old date).
    """

    version: int = 1
    symbol: str
    date: dt.date
    sequence: int
    status: Status
    close: float | None = None  # a portfolio has none
    factor: float | None = None
    confirmed: bool = False
    readjusted: float | None = None
    high: float | UnsetType = UNSET
    low: float | UnsetType = UNSET
    add_range: bool | UnsetType = UNSET  # only of a late close
    split: float | UnsetType = UNSET
    dividend: float | UnsetType = UNSET
    traded: float | UnsetType = UNSET
    day_return: float | None = field(default=None, name="return")
    flags: str = ""  # about the close; each row repeats them, but for those of its range
    level: float
    side: Side
    unit: Unit = "fraction"
    official: str  # empty in a book of quotes
    rows: Rows = ()
    fits: tuple[Fit, ...] = ()
    events: tuple[Event, ...] = ()
    since: dt.date | None = None  # a portfolio's day before: no date between the two has rows
    components: Components | None = None
    renamed_to: str | None = None
    oversight: Oversight | UnsetType = UNSET  # of a portfolio's day that has rows

    def as_close(self) -> Close | None:
        if self.close is None:
            return None
        optional = (self.high, self.low, self.split, self.dividend, self.traded)
        high, low, split, dividend, traded = (None if one is UNSET else one for one in optional)
        known = (self.close, self.factor, self.confirmed, self.readjusted)
        return Close(self.date, *known, high, low, self.add_range is True, split, dividend, traded)


class Reject(Struct, frozen=True, kw_only=True):
    """An input that was not used.

    `source` is a file's name or `topic/partition@offset`, `cause` a short code, `message` the
    cause and the cure in words, and `payload` the input as it came.
    """

    version: int = 1
    source: str
    symbol: str | None = None
    date: dt.date | None = None
    cause: str
    message: str
    payload: str = ""


def loss_sign(side: str) -> float:
    """What turns a return into a loss: -1 for a long position, and +1 for a short one."""
    return 1.0 if side == "short" else -1.0


def symbol_problem(symbol: str) -> str | None:
    """Why this text can't name a book, or None if it can."""
    if not symbol or symbol != symbol.strip():
        return "a symbol can't be empty, or start or end with a space"
    if len(symbol) > SYMBOL_LENGTH:
        return f"a symbol has at most {SYMBOL_LENGTH} characters"
    if not symbol.isprintable():
        return "a symbol can't hold control characters"
    return None
