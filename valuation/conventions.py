"""Day counts, holiday calendars and rolls by name, and those that are usual in each currency."""

from functools import cache
from typing import Any, Literal, NamedTuple

DayCount = Literal["ACT/ACT", "ACT/ACT ISDA", "ACT/360", "ACT/365", "30/360", "30E/360"]
"""ACT/ACT is ICMA's, as on government bonds, and 30/360 is the bond basis."""
Roll = Literal["following", "modified_following", "preceding", "modified_preceding", "unadjusted"]
Frequency = Literal[1, 2, 3, 4, 6, 12]

NO_HOLIDAYS, WEEKDAYS = "none", "weekdays"
CALENDARS: dict[str, str] = {
    NO_HOLIDAYS: "NullCalendar",
    WEEKDAYS: "WeekendsOnly",
    "TARGET": "TARGET",
    "US": "UnitedStates.Settlement",
    "US_GOVERNMENT": "UnitedStates.GovernmentBond",
    "US_SOFR": "UnitedStates.SOFR",
    "NYSE": "UnitedStates.NYSE",
    "UK": "UnitedKingdom",
    **{
        name.upper(): name.title().replace("_", "")
        for name in """
            Argentina Australia Austria Brazil Canada Chile China Czech_Republic Denmark Finland
            France Germany Hong_Kong Hungary Iceland India Indonesia Israel Italy Japan Malaysia
            Mexico New_Zealand Norway Philippines Poland Romania Saudi_Arabia Singapore South_Africa
            South_Korea Sweden Switzerland Taiwan Thailand Turkey
        """.split()  # noqa: SIM905
    },
}
"""Each calendar's class and market in QuantLib. Names may be joined, as in US+UK."""


class Conventions(NamedTuple):
    """The market's conventions for a currency's bonds and swaps, which their terms override."""

    calendar: str = WEEKDAYS
    bond_frequency: Frequency = 2
    fixed_frequency: Frequency = 2  # of a swap, as is the day count
    fixed_day_count: DayCount = "30/360"
    float_frequency: Frequency = 4
    float_day_count: DayCount = "ACT/360"


CONVENTIONS = {
    "USD": Conventions("US"),
    "EUR": Conventions("TARGET", 1, 1, "30/360", 2),
    "GBP": Conventions("UK", 2, 2, "ACT/365", 2, "ACT/365"),
    "JPY": Conventions("JAPAN", 2, 2, "ACT/365", 2),
    "CHF": Conventions("SWITZERLAND", 1, 1, "30/360", 2),
    "CAD": Conventions("CANADA", 2, 2, "ACT/365", 4, "ACT/365"),
    "AUD": Conventions("AUSTRALIA", 2, 2, "ACT/365", 2, "ACT/365"),
    "SEK": Conventions("SWEDEN", 1, 1),
    "NOK": Conventions("NORWAY", 1, 1, "30/360", 2),
    "DKK": Conventions("DENMARK", 1, 1, "30/360", 2),
}


@cache
def quantlib() -> Any:
    """Import QuantLib on first use, as most commands never need it."""
    import QuantLib

    return QuantLib


@cache
def calendar_of(name: str) -> Any:
    ql = quantlib()
    first, _, rest = name.partition("+")
    kind, _, market = CALENDARS[first].partition(".")
    constructor = getattr(ql, kind)
    calendar = constructor(getattr(constructor, market)) if market else constructor()
    return ql.JointCalendar(calendar, calendar_of(rest)) if rest else calendar


@cache
def day_counter_of(name: DayCount) -> Any:
    ql = quantlib()
    return {
        "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
        "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
        "ACT/360": ql.Actual360(),
        "ACT/365": ql.Actual365Fixed(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
    }[name]


@cache
def roll_of(name: Roll) -> int:
    roll: int = getattr(quantlib(), name.title().replace("_", ""))
    return roll
