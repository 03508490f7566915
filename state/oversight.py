"""What a portfolio's day says beyond its rows: its causes, stress losses and use of limits.

Figures are in the portfolio's money, or fractions if it holds weights.
"""

import datetime as dt
from typing import Literal

from msgspec import Struct

Measure = Literal["var", "etl", "charge", "stress"]
LimitState = Literal["ok", "warning", "breach", "unmeasured"]

MEASURE_NAMES: dict[Measure, str] = {
    "var": "VaR",
    "etl": "ETL",
    "charge": "capital charge",
    "stress": "stress loss",
}


class LimitUse(Struct, frozen=True, gc=False):
    """One limit at one close. `value` is None if the limit is unmeasured."""

    measure: Measure
    limit: float
    value: float | None
    utilisation: float | None  # value / limit
    warning: float  # the utilisation from which the state is `warning`
    state: LimitState


class StressLoss(Struct, frozen=True, gc=False):
    """A named scenario on the positions held at a close. `flags` say why `pnl` may be None."""

    scenario: str
    pnl: float | None
    flags: str


class VarChange(Struct, frozen=True, gc=False):
    """From the official VaR of the close before to today's. The three parts add up to the gap."""

    previous_var: float
    market: float
    trades: float
    model_change: float
    next_var: float


class Oversight(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    members: tuple[str, ...]  # held at the close before
    pnl: tuple[float, ...]  # of each
    var_change: VarChange | None = None  # None if the day before had no VaR
    stresses: tuple[StressLoss, ...] = ()
    limits: tuple[LimitUse, ...] = ()
    unit: str  # or money, or the code of a currency
    incomplete: str | None = None  # why, in words, if a position could not be valued
    incomplete_since: dt.date | None = None  # the first day that lacked all of these
