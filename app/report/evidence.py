"""How many days it takes for a pass to mean something."""

from bisect import bisect_left
from functools import cache

from scipy.special import bdtrc

from ...models.backtests.verdict import SIZE

_WRONG = 5  # times the stated rate of violations
_POWER = 0.8


@cache
def least_days(level: float) -> int:
    """The fewest days in which the verdict would catch a badly wrong model four times in five.

    That is a model which is violated five times as often as it should be. It is caught by the
    binomial test, which puts half of its size on too many violations. At 99% this takes 180 days.
    """
    stated = 1 - level
    wrong = min(_WRONG * stated, (1 + stated) / 2)
    count = 1
    while 2 * _at_least(count, days := _days_to_reach(count, wrong), stated) > SIZE:
        count += 1
    return days


def judged(faults: object, days: int, level: float) -> str:
    """Give the verdict. A failure stands on few days too, as the tests keep their size."""
    if faults:
        return "fail"
    return "untested" if not days else "pass" if days >= least_days(level) else "short"


def _at_least(count: int, days: int, rate: float) -> float:
    return float(bdtrc(count - 1, days, rate)) if days >= count else 0.0


def _days_to_reach(count: int, rate: float) -> int:
    """Find the fewest days in which that many violations are as likely as _POWER."""
    enough = range(int(4 * count / rate))
    return bisect_left(enough, _POWER, key=lambda days: _at_least(count, days, rate))
