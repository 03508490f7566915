"""What a close changes when its date is already known.

After a split or dividend, vendors scale every old price. The closes first stored then stand, so
that no return moves by a rounding. A return that the vendor really changed gets an adjustment, and
the newest close notes its `readjusted` price, from which the next return is measured.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from itertools import takewhile

from msgspec import structs

from ..records import Close
from .actions import is_nearer, with_action, with_rescaled_action, without_contradiction
from .ranges import with_range

_SHORT_RUN, _LONG_RUN = 3, 20
_JUMP = 0.1  # in logs: a scaling this large can't be mistaken for a day's move
_FLOAT_32 = 2e-7
_LEAST_NOISE = 1e-6  # vendors' own scaling is seldom exact to the last digit that they print


def revised(old: Close | None, new: Close) -> Close:
    """`new` in place of `old`. It keeps an action, confirmation or range that it leaves out."""
    if old is None:
        return new
    return with_range(with_action(_revised_price(old, new), old, new), old, new)


def _revised_price(old: Close, new: Close) -> Close:
    if new.price == old.readjusted:
        new = structs.replace(new, price=old.price)
    if new.price == old.price:
        factor = old.factor if new.factor is None else new.factor
        confirmed, readjusted = old.confirmed or new.confirmed, new.readjusted or old.readjusted
        return Close(old.date, old.price, factor, confirmed, readjusted)
    if old.readjusted and is_nearer(new.price, old.readjusted, old.price):
        price = new.price * old.price / old.readjusted
        return Close(old.date, price, new.factor or old.factor, new.confirmed, new.price)
    if new.factor is None and old.factor:
        large = abs(math.log(old.factor)) > _JUMP
        if not (large and is_nearer(new.price, old.price * old.factor, old.price)):
            return structs.replace(new, factor=old.factor)
    return new


def reconcile(stored: Sequence[Close], delivered: Sequence[Close], scalable: bool) -> list[Close]:
    """The closes to apply, given all of a symbol's. Both are in date order.

    `scalable` says that only their ratios matter.
    """
    known = {close.date: close for close in stored}
    if not scalable or min(close.price for close in (*stored, *delivered)) <= 0:
        closes = (revised(known.get(new.date), new) for new in delivered)
        return [close for close in closes if close != known.get(close.date)]
    scale = Rescaling(known, delivered)
    count = scale.run_length()
    changes = scale.changes(count) if count and scale.is_readjustment(count) else None
    if changes is None:
        count, changes = -1, []
    for place in range(count + 1, len(delivered)):
        new = delivered[place]
        old = known.get(new.date)
        if old and new.price == old.readjusted and changes and scale.keeps_return(place):
            old = structs.replace(old, readjusted=None)  # what looked rescaled was corrected
        close = revised(old, new)
        if close.factor and new.factor is None and scale.absorbs_adjustment(place):
            close = without_contradiction(structs.replace(close, factor=1.0))
        if close != known.get(new.date):
            changes.append(close)
    return changes


class Rescaling:
    """Compares a delivery with the known closes, from its start for as long as they differ."""

    def __init__(self, known: Mapping[dt.date, Close], delivered: Sequence[Close]) -> None:
        self._known, self._delivered = known, delivered
        self._old_unit = _rounding([close.price for close in known.values()])
        self._new_unit = _rounding([close.price for close in delivered])

    def run_length(self) -> int:
        """The closes before the first that is unchanged or newer than all that are known."""
        known, last = self._known, max(self._known, default=dt.date.min)

        def differs(new: Close) -> bool:
            old = known.get(new.date)
            return new.date <= last and (old is None or old.price != new.price)

        return len(list(takewhile(differs, self._delivered)))

    def is_readjustment(self, count: int) -> bool:
        """Whether the run is a rescaled history, and not a set of corrections."""
        known, delivered = self._known, self._delivered
        run = [place for place in range(count) if delivered[place].date in known]
        if not run:
            return False
        first = delivered[run[0]]
        shift = math.log(first.price / known[first.date].price)
        if abs(shift) <= self._noise(first):
            return False
        if not all(self.keeps_return(place) for place in run[1:_SHORT_RUN]):
            return False
        newest = delivered[run[-1]]
        if newest.price == known[newest.date].readjusted or (
            count < len(delivered) and self.absorbs_adjustment(count)
        ):
            return True  # a scaling that was met before
        before = max((date for date in known if date < first.date), default=None)
        if before is None:
            return len(run) >= _SHORT_RUN
        if delivered[-1].date < max(known):
            return False
        move = math.log(known[first.date].price / known[before].price)
        widening = abs(move + shift) - abs(move)  # of the move into the run, were it corrected
        return (len(run) >= _SHORT_RUN and widening > _JUMP) or (
            len(run) >= _LONG_RUN and widening > -_JUMP
        )

    def changes(self, count: int) -> list[Close]:
        """Return the closes to apply for the run, and for the close that ends it."""
        known, delivered = self._known, self._delivered
        first = next(new for new in delivered if new.date in known)
        scale, last = first.price / known[first.date].price, max(known)
        changes: list[Close] = []
        before: Close | None = None
        for place, new in enumerate(delivered[: count + 1]):
            old = known.get(new.date)
            if old is None:
                close = new if place == count else _scaled_down(new, scale)
            else:
                close, scale = old, new.price / old.price
                if before and not self.keeps_return(place, before):
                    growth = new.price * (new.factor or 1) / delivered[place - 1].price
                    factor = growth * (before.readjusted or before.price) / old.price
                    close = structs.replace(close, factor=factor)
                if new.date == last and (place < count or old.readjusted):
                    close = structs.replace(close, readjusted=new.price)
                close = with_range(with_rescaled_action(close, old, new), old, new)
            if close != old:
                changes.append(close)
            before = close
        return changes

    def keeps_return(self, place: int, before: Close | None = None) -> bool:
        """Whether the delivered return is the known one, with or without its adjustment."""
        return self._gives(place, before, adjusted=True) or (
            self._delivered[place].factor is None and self._gives(place, before, adjusted=False)
        )

    def absorbs_adjustment(self, place: int) -> bool:
        """Whether the delivered prices already hold the adjustment that is known for this day."""
        return self._gives(place, None, adjusted=True) and not self._gives(place, None, False)

    def _gives(self, place: int, before: Close | None, adjusted: bool) -> bool:
        new, previous = self._delivered[place], self._delivered[place - 1]
        old, before = self._known.get(new.date), before or self._known.get(previous.date)
        if not place or old is None or before is None:
            return False
        growth = old.price / before.price
        if adjusted:
            growth = old.price * (old.factor or 1) / (before.readjusted or before.price)
        error = math.log(new.price * (new.factor or 1) / previous.price / growth)
        return abs(error) <= self._noise(new) + self._noise(previous)

    def _noise(self, new: Close) -> float:
        """How far rounding alone can move the log of a delivered price over the known one."""
        old = self._known.get(new.date)
        return (
            _LEAST_NOISE + self._new_unit / new.price + (self._old_unit / old.price if old else 0)
        )


def _scaled_down(close: Close, scale: float) -> Close:
    high, low = (one and one / scale for one in (close.high, close.low))
    dividend = close.dividend / scale if close.dividend and not close.traded else close.dividend
    return structs.replace(close, price=close.price / scale, high=high, low=low, dividend=dividend)


def _rounding(prices: Sequence[float]) -> float:
    """Half the last decimal place that the prices use, counting at least two."""
    sample = [*prices[:20], *prices[-20:]]
    for places in range(2, 7):
        # Some vendors round, then store in single precision: 10.1 comes as 10.100000381.
        if all(abs(round(price, places) - price) <= _FLOAT_32 * price for price in sample):
            return 0.5 * math.pow(10, -places)
    return 0.0
