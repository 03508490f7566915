"""A portfolio's daily figures beside its rows: P&L by member, stress losses and use of limits.

Figures are in the portfolio's money, or fractions if it holds weights.
"""

import datetime as dt
from typing import Literal

from msgspec import Struct

from .measures import Measure

LimitState = Literal["ok", "warning", "breach", "unmeasured"]


class LimitUse(Struct, frozen=True, gc=False):
    """The use of one limit at one close. `value` is None if the limit is unmeasured."""

    measure: Measure
    limit: float
    value: float | None
    utilisation: float | None  # value / limit
    warning: float  # the utilisation from which the state is `warning`
    state: LimitState


class StressLoss(Struct, frozen=True, gc=False):
    """A named scenario's P&L on the positions at a close. If it is None, `flags` say why."""

    scenario: str
    pnl: float | None
    flags: str


class VarChange(Struct, frozen=True, gc=False):
    """The change in the official VaR since the close before, split into three causes."""

    previous_var: float
    market: float
    trades: float
    model_change: float
    next_var: float


class Oversight(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """All of these figures for one close."""

    members: tuple[str, ...]  # held at the close before
    pnl: tuple[float, ...]  # of each
    var_change: VarChange | None = None  # None if the day before had no VaR
    stresses: tuple[StressLoss, ...] = ()
    limits: tuple[LimitUse, ...] = ()
    unit: str  # fraction, money, or the code of a currency
    incomplete: str | None = None  # why, in words, if a position could not be valued
    incomplete_since: dt.date | None = None  # the first day that lacked all of these
