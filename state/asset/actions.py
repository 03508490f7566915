"""Splits and dividends: the adjustment that they give, and what they do to a quantity.

A plain close is the price as traded, and its adjustment is split × (1 + dividend / close). An
adjusted close, which is one with `traded`, already allows for both, so it gets no adjustment.
"""

import math
from fractions import Fraction

from msgspec import structs

from ..records import Close

ACTION_FIELDS = ("split", "dividend", "traded")
_LEAST_SPLIT = Fraction(11, 10)  # that a bare factor is taken for, either way
_MOST_SHARES = 12  # on either side of a split such as 3-for-2
_MOST_OLD_SHARES = 20  # of a stock dividend that looks like cash: 21-for-20 is 5%
_LARGEST = 1e30
# In logs. The first lets 0.333 pass for a third, and the last keeps 1.15 apart from 8-for-7.
_SPLIT_SLACK, _STOCK_DIVIDEND_SLACK, _MOST_NOISE = 1.1e-3, 2e-4, 3e-3
_FACTOR_ROUNDING, _SHARE_OF_ACTION = 5e-4, 0.025


def split_of(close: Close, before: Close | None) -> float:
    """By how much a held quantity is multiplied at this close. NaN if that is in doubt.

    `before` is the close from which the day's return is measured.
    """
    shown = (close.factor or 1) * adjustment_in_prices(close, before)
    stated = stated_adjustment(close)
    if close.split is not None and close.split != 1:
        # A return that ignores the split, or counts it twice, would give a wrong P&L.
        error = min(abs(math.log(shown / one)) for one in (stated, close.split))
        slack = max(abs(math.log(close.split)) / 2, _MOST_NOISE)
        return close.split if before is None or error < slack else math.nan
    noise = _noise(shown, close, before)
    if close.dividend and (close.split == 1 or abs(math.log(shown)) < _MOST_NOISE):
        return 1.0
    split = _bare_split(shown / stated, noise)
    if close.split is None:
        return split
    if math.isnan(split) or split == 1:
        return 1.0
    return split if close.factor else math.nan  # the prices show a split that the vendor denies


def adjustment_in_prices(close: Close, before: Close | None) -> float:
    """The adjustment that a vendor has built into the prices, as against the traded prices."""
    if before is None or min(close.price, before.price) <= 0:
        return 1.0
    was = (before.traded or before.price) / (before.readjusted or before.price)
    return was * (close.price / (close.traded or close.price))


def has_action(close: Close) -> bool:
    """Whether it states a split or a dividend. A split of 1 or a dividend of 0 is none."""
    return close.split not in (None, 1) or bool(close.dividend)


def stated_adjustment(close: Close) -> float:
    """Return the adjustment that the close's split and dividend come to."""
    price = close.traded or close.price
    paid = close.dividend / price if close.dividend and price > 0 else 0.0
    return (close.split or 1.0) * (1 + paid)


def with_adjustment(close: Close) -> Close:
    """Give a plain close the adjustment of its split and dividend, if it came without one."""
    if close.factor is None and close.traded is None and _states_adjustment(close):
        return structs.replace(close, factor=stated_adjustment(close))
    return close


def action_fault(close: Close) -> str | None:
    """The cause and the cure, if the split, the dividend or the traded price can't be used."""
    if close.split is not None and not 1 / _LARGEST < close.split < _LARGEST:
        return "A split must be above zero: 2 for 2-for-1, and 0.1 for 1-for-10."
    if close.traded is not None and not 1 / _LARGEST < close.traded < _LARGEST:
        return "The price as traded must be above zero. Correct it, or leave it out."
    if close.dividend is not None and not 0 <= close.dividend < _LARGEST:
        return "A dividend is the cash paid for one share, and can't be negative. Correct it."
    if close.dividend and close.price <= 0:
        return "A dividend needs a close above zero. Leave it out."
    if close.dividend and stated_adjustment(close) >= _LARGEST:
        return f"A dividend of {close.dividend:g} is too large for this close. Correct it."
    if close.factor is not None and _contradicts(close):
        return (
            f"The factor is {close.factor:g}, but the split and the dividend come to "
            f"{stated_adjustment(close):g}. Correct them, or leave out the factor."
        )
    return None


def whole_ratio(factor: float, slack: float) -> float | None:
    """The split of small whole numbers that lies within `slack` of this adjustment, in logs."""
    size = max(factor, 1 / factor)
    if not size < _LARGEST:
        return None
    ratios = (Fraction(round(size * old), old) for old in range(1, _MOST_SHARES))
    for ratio in ratios:
        is_small = ratio.denominator == 1 or ratio.numerator <= _MOST_SHARES
        if is_small and ratio >= _LEAST_SPLIT and abs(math.log(size / ratio)) <= slack:
            return float(ratio if factor > 1 else 1 / ratio)
    return None


def with_action(close: Close, old: Close, new: Close) -> Close:
    """`close`, which is to stand for `old` now that `new` has come, with its split and dividend.

    It keeps whichever `new` leaves out, unless a bare factor says otherwise.
    """
    if not (old.has_action_fields or new.has_action_fields):
        return close
    merged = _merged(close, old, new)
    if merged.traded is not None:
        is_derived = new.traded is None and has_action(new)
        return structs.replace(merged, factor=old.factor) if is_derived else merged
    if has_action(new) or (has_action(old) and new.factor is None and close.factor):
        return structs.replace(merged, factor=_adjustment_after(merged, old, new))
    if not has_action(old):
        is_news = new.factor not in (None, 1) and (new.factor != old.factor or new.split == 1)
        source = new if is_news else old
        merged = structs.replace(merged, split=source.split, dividend=source.dividend)
    return without_contradiction(merged)


def with_rescaled_action(close: Close, old: Close, new: Close) -> Close:
    """As `with_action`, where `new` is part of a rescaled history, and so changes no factor."""
    if not (old.has_action_fields or new.has_action_fields):
        return close
    merged = _merged(close, old, new)
    is_known = merged.traded is None and (has_action(old) or not has_action(new))
    return without_contradiction(close if is_known else merged)


def without_contradiction(close: Close) -> Close:
    """A close whose adjustment was replaced loses a split and dividend that no longer give it."""
    return structs.replace(close, split=None, dividend=None) if _contradicts(close) else close


def is_nearer(price: float, this: float, that: float) -> bool:
    """Whether a price is nearer to `this` than to `that`, in logs."""
    return min(price, this, that) > 0 and abs(math.log(price / this)) < abs(math.log(price / that))


def _bare_split(factor: float, noise: float) -> float:
    """What an adjustment of no stated kind does to a quantity."""
    size = max(factor, 1 / factor)
    if size < 1 + 0.5 / _MOST_OLD_SHARES:
        return 1.0
    if split := whole_ratio(factor, _SPLIT_SLACK + noise):
        return split
    if size >= _LEAST_SPLIT:
        return math.nan
    old_shares = min(round(1 / (size - 1)), _MOST_OLD_SHARES)
    may_be_shares = abs(math.log(size / (1 + 1 / old_shares))) <= _STOCK_DIVIDEND_SLACK + noise
    return math.nan if may_be_shares else 1.0


def _noise(factor: float, close: Close, before: Close | None) -> float:
    """How far an adjustment may be off, in logs, if it comes from prices in whole cents."""
    if before is None or math.isclose(factor, round(factor, 4), rel_tol=1e-12):
        return 0.0
    prices = (close.price, close.traded, before.price, before.traded, before.readjusted)
    return min(sum(0.005 / abs(one) for one in prices if one and one == round(one, 2)), _MOST_NOISE)


def _states_adjustment(close: Close) -> bool:
    """A split of 1 alone leaves room for a dividend, and a dividend of 0 for a split."""
    return has_action(close) or (close.split is not None and close.dividend is not None)


def _contradicts(close: Close) -> bool:
    if close.traded is not None:
        return False
    if _states_adjustment(close):
        return not _agree(close.factor or 1, stated_adjustment(close))
    return close.split == 1 and whole_ratio(close.factor or 1, _SPLIT_SLACK) is not None


def _agree(factor: float, stated: float) -> bool:
    """Whether the adjustment is the stated one, but for rounding."""
    slack = min(_FACTOR_ROUNDING, _SHARE_OF_ACTION * abs(math.log(stated)))
    return abs(math.log(factor) - math.log(stated)) <= slack + 1e-12


def _adjustment_after(merged: Close, old: Close, new: Close) -> float:
    """A rounded adjustment stands if it was given, or stored before its kind was known."""
    stated, rounded = stated_adjustment(merged), None
    if new.factor is not None and new.factor != stated_adjustment(new):
        rounded = new.factor
    elif merged.price == old.price and (not has_action(old) or stated == stated_adjustment(old)):
        rounded = old.factor
    return rounded if rounded and _agree(rounded, stated) else stated


def _merged(close: Close, old: Close, new: Close) -> Close:
    """With the fields that `new` gives, and the others from `old`."""
    is_rescaled = close.price != new.price
    traded, dividend = _traded(close, old, new), new.dividend
    if dividend is None or (is_rescaled and old.dividend and close.price == old.price):
        dividend = old.dividend
    elif is_rescaled and traded is None:
        dividend *= close.price / new.price
    split = old.split if new.split is None else new.split
    return structs.replace(close, split=split, dividend=dividend, traded=traded)


def _traded(close: Close, old: Close, new: Close) -> float | None:
    if new.traded is None:
        if old.traded is None or close.price == old.price:
            return old.traded
        if close.price <= 0 or old.price <= 0 or is_nearer(close.price, old.traded, old.price):
            return None if has_action(new) or close.price <= 0 else close.price
        return old.traded * close.price / old.price
    if close.price == new.price or close.price != old.price:
        return new.traded
    # Some vendors rescale their plain close too. Only a file that lists the splits can undo that.
    if new.split is not None and (old.split is None or old.traded is None):
        return new.traded
    return old.traded or (None if is_nearer(new.traded, new.price, old.price) else new.traded)
