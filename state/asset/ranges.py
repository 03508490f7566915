"""The day's high and low: which of them a close keeps, and whether the models may use them."""

import math
import struct
from typing import Any

from msgspec import structs

from ..records import Close

ABSURD_BEYOND = 3  # high over low, times the square of the ratio by which the close moved
_LEAST_SLACK, _MOST_ROUNDING = 0.001, 0.01  # as shares of the close
_CENT, _SCALING_NOISE = 0.01, 1e-4
_LARGEST = 1e30
_FLOAT_32 = struct.Struct("<f")
_RANGE_FIELDS = Close.__struct_fields__.index("high")
_ACTION_FIELDS = Close.__struct_fields__.index("split")


def measured(close: Close, move: float | None) -> tuple[float, tuple[str, ...]]:
    """ln(high / low) in single precision, or else NaN and the flag that says why."""
    high, low, price = close.high, close.low, close.price
    if (
        high is None
        or low is None
        or not 0 < low <= high < _LARGEST
        or (price > high and not _is_rounding(price, high))
        or (price < low and not _is_rounding(price, low))
    ):
        return math.nan, ("bad_range",)
    if high == low:
        return math.nan, ("flat_range",)
    span = math.log(high / low)
    if span > math.log(ABSURD_BEYOND) + 2 * abs(move or 0.0):
        return math.nan, ("bad_range",)
    return _FLOAT_32.unpack(_FLOAT_32.pack(span))[0], ()


def with_range(close: Close, old: Close, new: Close) -> Close:
    """`close`, which is to stand for `old` now that `new` has come, with its high and low.

    It keeps whichever `new` leaves out. A mere repeat of a close that has neither gains them only
    by `add_range`, so that a vendor's whole file does not restate a history fed without them.
    """
    if not (old.has_range or new.has_range):
        return close
    is_repeat = close.price == old.price
    high, low = old.high, old.low
    if old.has_range or new.add_range or not is_repeat:
        scale = close.price / new.price if new.price else 1.0
        is_rescaled = is_repeat and scale != 1
        high = _bound(high, new.high, scale, old.price if is_rescaled else None)
        low = _bound(low, new.low, scale, old.price if is_rescaled else None)
    is_same = is_repeat and (high, low) == (old.high, old.low)
    add_range = old.add_range if is_same else old.add_range or new.add_range
    return structs.replace(close, high=high, low=low, add_range=add_range)


def without_range(close: Close) -> Close:
    return structs.replace(close, high=None, low=None, add_range=False)


def compact(close: Close) -> Any:
    """What to encode in its place. It is read back as the same Close, and spares unused fields."""
    if close.has_action_fields:
        return close
    return structs.astuple(close)[: _ACTION_FIELDS if close.has_range else _RANGE_FIELDS]


def _bound(old: float | None, new: float | None, scale: float, price: float | None) -> float | None:
    """A high or a low at the stored scale. `price` is given if only the close's scale changed."""
    if new is None:
        return old
    if old is not None and price:
        # The close and the bound may each be rounded to a cent, at either scale.
        slack = _CENT * (1 + scale) * max(1.0, old / price) + _SCALING_NOISE * price
        if abs(new * scale - old) <= slack:
            return old
    return new * scale


def _is_rounding(price: float, bound: float) -> bool:
    """Whether the gap is within the last decimal place of the shorter, counting at least two."""
    places = next(
        (n for n in range(2, 7) if price == round(price, n) or bound == round(bound, n)), 7
    )
    rounding = min(0.5 * 10.0**-places, _MOST_ROUNDING * price)
    return abs(price - bound) <= rounding + _LEAST_SLACK * price
