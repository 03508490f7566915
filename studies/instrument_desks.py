"""Desks of options, bonds, swaps and forwards, and the dated lists by which they roll.

The model's design was chosen on `CHOSEN_ON`. `REPORTED` was fixed before any of it was run.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from scipy.special import ndtr

NAME, MILLION = "DESK", 1e6
OPTIONS, BONDS, OTHERS = "options", "bonds and swaps", "others"
STOCK_YEARS, RATE_YEARS = ("2000-01-03", "2015-12-31"), ("2007-01-02", "2024-05-09")

Line = dict[str, object]


class Option(NamedTuple):
    """On `size` million dollars of the S&P 500. The strike is in percent of the index."""

    size: float
    right: str
    strike: float
    days: int
    exercise: str = "european"
    feeds = ("SP500", "VIX", "USD")

    def line(self, close: pd.Series) -> Line:
        return {
            "kind": "option",
            "quantity": round(self.size * MILLION / close["SP500"]),
            "underlying": "SP500",
            "right": self.right,
            "strike": round(self.strike / 100 * close["SP500"]),
            "expiry": close.name + pd.offsets.Day(self.days),
            "exercise": self.exercise,
            "vol": "VIX",
        }


class Index(NamedTuple):
    size: float
    feeds = ("SP500",)

    def line(self, close: pd.Series) -> Line:
        return {"symbol": "SP500", "quantity": round(self.size * MILLION / close["SP500"])}


class Fixed(NamedTuple):
    """A new bond or swap, whose coupon is its node's quote. It has a DV01 of about 1,000 × `size`.

    A bond's coupon is never negative, and a `zero` has none.
    """

    size: float
    kind: str
    curve: str
    years: float

    @property
    def feeds(self) -> tuple[str]:
        return (self.curve,)

    def line(self, close: pd.Series) -> Line:
        tenor = f"{self.years}Y" if self.years >= 1 else f"{12 * self.years:.0f}M"
        rate = round(8 * close[f"{self.curve}.{tenor}"]) / 800
        coupon = {"swap": rate, "bond": max(rate, 0.0), "zero": 0.0}[self.kind]
        annuity = -math.expm1(-coupon * self.years) / coupon if coupon else self.years
        return {
            "kind": "swap" if self.kind == "swap" else "bond",
            "quantity": round(10 * MILLION * self.size / annuity, -3),
            "currency": self.curve,
            "coupon": f"{100 * coupon:.3f}%",
            "start": close.name,
            "maturity": close.name + pd.DateOffset(months=round(12 * self.years)),
        }


class Forward(NamedTuple):
    """`size` million euros against dollars, struck at the spot rate."""

    size: float
    days: int
    feeds = ("EURUSD", "USD", "EUR")

    def line(self, close: pd.Series) -> Line:
        return {
            "kind": "forward",
            "quantity": self.size * MILLION,
            "underlying": "EURUSD",
            "strike": close["EURUSD"],
            "expiry": close.name + pd.offsets.Day(self.days),
            "base_curve": "EUR",
        }


class Desk(NamedTuple):
    """Its legs are new every `roll` closes, and its delta is hedged every `hedge`, if ever."""

    group: str
    legs: tuple[Option | Index | Fixed | Forward, ...]
    roll: int
    years: tuple[str, str]
    hedge: int = 0


def _options(roll: int, *legs: Option | Index, hedge: int = 0) -> Desk:
    return Desk(OPTIONS, legs, roll, STOCK_YEARS, hedge)


def _rates(roll: int, *legs: Fixed) -> Desk:
    return Desk(BONDS, legs, roll, RATE_YEARS)


def _both(size: float, put: float, call: float, days: int) -> tuple[Option, Option]:
    return Option(size, "put", put, days), Option(size, "call", call, days)


def _zeros(curve: str, *legs: tuple[float, float]) -> Desk:
    return _rates(21, *(Fixed(size, "zero", curve, years) for size, years in legs))


CHOSEN_ON = {
    **{
        f"{name}, {days} days": _options(21, *legs)
        for days in (31, 91)
        for name, legs in {
            "straddle bought": _both(1, 100, 100, days),
            "straddle sold": _both(-1, 100, 100, days),
            "90% put sold": (Option(-1, "put", 90, days),),
            "95% put bought": (Option(1, "put", 95, days),),
            "covered call": (Index(1), Option(-1, "call", 102, days)),
            "collar": (Index(1), Option(1, "put", 95, days), Option(-1, "call", 105, days)),
        }.items()
    },
    **{
        f"{curve} {name}": _zeros(curve, *legs)
        for curve in ("USD", "EUR")
        for name, legs in {
            "10-year zero": ((1, 10),),
            "2-year zero, short": ((-1, 2),),
            "zeros, 2 against 10": ((1, 2), (-1, 10)),
            "6-month bill": ((1, 0.5),),
        }.items()
    },
}

REPORTED = {
    "strangle sold": _options(21, *_both(-1, 94, 106, 60)),
    "strangle bought": _options(63, *_both(1, 90, 110, 182)),
    "call spread bought": _options(42, Option(1, "call", 100, 120), Option(-1, "call", 107, 120)),
    "put spread sold": _options(21, Option(-1, "put", 97, 45), Option(1, "put", 88, 45)),
    "risk reversal": _options(42, Option(1, "call", 107, 150), Option(-1, "put", 93, 150)),
    "calendar spread": _options(21, Option(-1, "call", 100, 60), Option(1, "call", 100, 182)),
    "hedged straddle sold": _options(40, *_both(-1, 100, 100, 120), hedge=5),
    "hedged straddle bought": _options(20, *_both(1, 100, 100, 60), hedge=5),
    "American put bought": _options(63, Option(1, "put", 103, 270, "american")),
    "call bought, to its last week": _options(10, Option(1, "call", 101, 21)),
    "5-year Treasury": _rates(63, Fixed(1, "bond", "USD", 5)),
    "30-year Treasury": _rates(63, Fixed(1, "bond", "USD", 30)),
    "Treasury ladder, short": _rates(126, *(Fixed(-1, "bond", "USD", one) for one in (3, 7, 20))),
    "7-year dollar swap, paying": _rates(126, Fixed(-1, "swap", "USD", 7)),
    "Treasury steepener, 5 to 30": _rates(
        63, Fixed(1, "bond", "USD", 5), Fixed(-1, "bond", "USD", 30)
    ),
    "dollar swap butterfly, 3, 7 and 20": _rates(
        63, Fixed(-1, "swap", "USD", 3), Fixed(2, "swap", "USD", 7), Fixed(-1, "swap", "USD", 20)
    ),
    "7-year Treasury against a 5-year swap": _rates(
        63, Fixed(1, "bond", "USD", 7), Fixed(-1, "swap", "USD", 5)
    ),
    "15-year euro bond": _rates(63, Fixed(1, "bond", "EUR", 15)),
    "5-year euro swap, receiving": _rates(126, Fixed(1, "swap", "EUR", 5)),
    "euro swap flattener, 5 to 20": _rates(
        63, Fixed(-1, "swap", "EUR", 5), Fixed(1, "swap", "EUR", 20)
    ),
    "euros bought forward": Desk(OTHERS, (Forward(1, 182),), 63, RATE_YEARS),
    "euros, a year against 3 months": Desk(
        OTHERS, (Forward(-1, 365), Forward(1, 91)), 21, RATE_YEARS
    ),
    "mixed firm": Desk(
        OTHERS,
        (
            Index(2),
            Option(1, "put", 92, 182),
            *_both(-1, 96, 104, 75),
            Fixed(3, "bond", "USD", 7),
            Fixed(-1, "swap", "USD", 3),
        ),
        42,
        STOCK_YEARS,
    ),
}


def lists(desk: Desk, closes: pd.DataFrame) -> pd.DataFrame:
    """`closes` has every symbol on each of the desk's days. The first list is of the first."""
    return pd.DataFrame(
        {"portfolio": NAME, "currency": "USD"} | one for one in _lines(desk, closes)
    )


def _lines(desk: Desk, closes: pd.DataFrame) -> Iterator[Line]:
    for at in range(0, len(closes), desk.hedge or desk.roll):
        close = closes.iloc[at]
        if at % desk.roll == 0:
            held = [
                {"symbol": f"LEG{number}_{close.name:%Y%m%d}"} | leg.line(close)
                for number, leg in enumerate(desk.legs, 1)
            ]
        yield from (line | {"date": close.name} for line in held)
        if desk.hedge:
            delta = sum(line["quantity"] * _delta(line, close) for line in held)
            yield {"symbol": "SP500", "quantity": -round(delta), "date": close.name}


def _delta(option: Line, close: pd.Series) -> float:
    """Black's, with no interest."""
    deviation = close["VIX"] / 100 * math.sqrt((option["expiry"] - close.name).days / 365)
    of_call = ndtr(math.log(close["SP500"] / option["strike"]) / deviation + deviation / 2)
    return of_call - (option["right"] == "put")
