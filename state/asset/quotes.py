"""Quarantine the bad ticks of rates and volatilities. Both are in percent, and have no return."""

import datetime as dt
import math

from msgspec import Struct

from ..records import Close, Move
from ..settings import Values

# What a first close may be, with nothing to compare it with.
USUAL = {"rates": (-10, 100), "volatilities": (1, 400)}
_RATE_POINTS, _RATE_TIMES = 2, 3  # a rate is quarantined if it moves by more than both
_SLIP_POINTS, _SLIP_SLACK, _SLIP_DAYS = 0.5, 0.2, 31  # stricter for a sudden hundredfold
_POINTS_TO_ZERO = 1  # some feeds write 0 for a blank
_VOLATILITY_TIMES = 5
_ROUNDING = 1e-9
_ACCEPTED, _CONFIRMED, _QUARANTINED = Move(None), Move(None, ("confirmed",)), Move(None, ("held",))

QUARANTINED = (
    "The quote is held: it is too far from the last good one, or from any usual level. Give it in "
    "percent, as 4.25 for 4.25%. If it is right, correct the one before, or run `riskmon confirm` "
    "on the first day held."
)


class QuoteBaseline(Struct, array_like=True):
    """What a quote is compared with."""

    date: dt.date | None = None  # of the last close, quarantined or not
    level: float | None = None  # the last that was accepted
    earlier: float | None = None  # the one before, to which a confirmed spike may return

    def follow(self, close: Close, values: Values) -> Move:
        quote, before, self.date = close.price, self.date, close.date
        if close.confirmed:
            is_accepted = True
        elif before is None or self.level is None:
            lowest, highest = USUAL[values]
            is_accepted = lowest < quote < highest
        else:
            days = (close.date - before).days
            is_accepted = _may_follow(self.level, quote, days, values) or (
                self.earlier is not None and _may_follow(self.earlier, quote, days, values)
            )
        if not is_accepted:
            return _QUARANTINED
        self.earlier, self.level = self.level, quote
        return _CONFIRMED if close.confirmed else _ACCEPTED


def _may_follow(old: float, new: float, days: int, values: Values) -> bool:
    if values == "volatilities":
        return 1 / _VOLATILITY_TIMES <= new / old <= _VOLATILITY_TIMES
    points = abs(new - old)
    if points <= _SLIP_POINTS:
        return True
    # A tenor may come back after years, so beyond a week the bounds grow as a random walk does.
    points = points / math.sqrt(max(days / 7, 1)) - _ROUNDING
    if old * new <= 0:
        return points <= (_RATE_POINTS if new else _POINTS_TO_ZERO)
    times = max(new / old, old / new)
    if days <= _SLIP_DAYS and abs(times / 100 - 1) < _SLIP_SLACK:
        return points <= _SLIP_POINTS
    return points <= _RATE_POINTS or times <= _RATE_TIMES
