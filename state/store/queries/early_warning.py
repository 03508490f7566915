"""Early warning: how near each book is to a worse zone, and what that would cost."""

import datetime as dt
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....models import basel
from ....models.outlook import reach_chances
from .records import Columns, DerivedRecord

HORIZONS = (20, 60)
CHANCES = [
    (zone, days, rate)
    for rate in ("nominal", "recent")
    for zone in ("yellow", "red")
    for days in HORIZONS
]


def chance_column(zone: str, days: int, rate: str) -> str:
    return f"{zone}_{days}" + "_recent" * (rate == "recent")


WARNING_COLUMNS: Columns = {
    "violations_to_next_zone": int,
    "next_violation_cost": float,
    "violations_leave": str,
    **{chance_column(*chance): float for chance in CHANCES},
}


class EarlyWarning(DerivedRecord, columns=WARNING_COLUMNS):
    """How near a book is to a worse zone, and its chances of getting there."""


class WarningBasis(NamedTuple):
    """What the warning is worked out from. A book with no row has no level."""

    date: dt.date
    level: float | None
    backtest_days: int
    next_var: float
    mean_var_60: float
    violation_ages: list[int] | None
    trades_weekends: bool


def warnings(books: Sequence[WarningBasis]) -> list[EarlyWarning]:
    """Work out each book's warning. That of a book with no row has None in every cell."""
    found = [EarlyWarning((None,) * len(WARNING_COLUMNS))] * len(books)
    for level in {book.level for book in books if book.level}:
        places = [place for place, book in enumerate(books) if book.level == level]
        ages = [books[place].violation_ages or [] for place in places]
        tested = np.array([books[place].backtest_days for place in places])
        nominal = np.full(len(places), 1 - level)
        recent = np.where(tested, np.array(list(map(len, ages))) / np.maximum(tested, 1), nominal)
        chances = np.hstack(
            [
                reach_chances(ages, rates, barrier, max(HORIZONS))[:, np.array(HORIZONS) - 1]
                for rates in (nominal, recent)
                for barrier in basel.zone_starts(level)
            ]
        )
        for place, book_chances in zip(places, chances.tolist(), strict=True):
            found[place] = EarlyWarning((*_margin(books[place], level), *book_chances))
    return found


def _margin(book: WarningBasis, level: float) -> tuple[int | None, float, str]:
    """Return the violations to the next zone, the cost of one more, and when each one leaves."""
    ages = sorted(book.violation_ages or [], reverse=True)
    left = [start - len(ages) for start in basel.zone_starts(level) if start > len(ages)]
    staying = sum(age + 1 < basel.BACKTEST_DAYS for age in ages)
    without, with_one = (
        basel.capital_charge(book.next_var, book.mean_var_60, basel.standing(count, level).penalty)
        for count in (staying, staying + 1)
    )
    dates = (_after(book.date, basel.BACKTEST_DAYS - age, book.trades_weekends) for age in ages)
    return min(left, default=None), with_one - without, ";".join(dates)


@lru_cache(maxsize=4096)
def _after(date: dt.date, closes: int, weekends: bool) -> str:
    """The date of a later close, if no holiday comes between."""
    week = "1111111" if weekends else "1111100"
    return str(np.busday_offset(date, closes, roll="backward", weekmask=week))
