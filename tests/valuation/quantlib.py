"""The same markets and instruments as QuantLib's own objects, from nothing of riskmon's."""

import datetime as dt
from contextlib import contextmanager

import numpy as np
import QuantLib as ql

YEAR = ql.Actual365Fixed()
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/360": ql.Actual360(),
    "ACT/365": YEAR,
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}
CALENDARS = {
    "TARGET": ql.TARGET(),
    "US": ql.UnitedStates(ql.UnitedStates.Settlement),
    "UK+JAPAN": ql.JointCalendar(ql.UnitedKingdom(), ql.Japan()),
    "weekdays": ql.WeekendsOnly(),
}
ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
}


def date(day):
    return ql.Date(day.day, day.month, day.year)


@contextmanager
def on(day):
    ql.Settings.instance().evaluationDate = date(day)
    try:
        yield
    finally:
        ql.IndexManager.instance().clearHistories()


def zero_curve(table, name, day, rise=0.0):
    """QuantLib's nodes are dates, so the line through ours is read off around each of them."""
    quotes = table.filter(regex=rf"^{name}\.").loc[: str(day)].iloc[-1].dropna()
    years = [int(one[len(name) + 1 : -1]) / (12 if one[-1] == "M" else 1) for one in quotes.index]
    days = sorted({0, 40_000, *(int(365 * one) + more for one in years for more in (0, 1))})
    rates = np.interp(np.array(days) / 365, years, quotes.to_numpy()) / 100 + rise
    curve = ql.ZeroCurve([date(day) + ahead for ahead in days], rates.tolist(), YEAR)
    return ql.YieldTermStructureHandle(curve)


def schedule(terms, frequency, rolls=True):
    calendar, roll = CALENDARS[terms.calendar], ROLLS[terms.roll] if rolls else ql.Unadjusted
    span, tenor = (date(terms.start), date(terms.maturity)), ql.Period(12 // frequency, ql.Months)
    return ql.Schedule(*span, tenor, calendar, roll, roll, ql.DateGeneration.Backward, False)


def floating_leg(terms, table, day, projection):
    """Each past reset is fixed at the symbol's close, or at that day's curve over its period."""
    dates, counter = schedule(terms, terms.float_frequency), DAY_COUNTS[terms.float_day_count]
    calendar, tenor = CALENDARS[terms.calendar], dates.tenor()
    ql.IndexManager.instance().clearHistories()
    index = ql.IborIndex(
        "X", tenor, 0, ql.USDCurrency(), calendar, ROLLS[terms.roll], False, counter, projection
    )
    for start, end in zip(dates, list(dates)[1:], strict=False):
        if start <= date(day) < end:
            reset = dt.date(start.year(), start.month(), start.dayOfMonth())
            then = zero_curve(table, terms.float_curve or terms.curve, reset)
            rate = (1 / then.discount(end) - 1) / counter.yearFraction(start, end)
            index.addFixing(start, table[terms.fixing][str(reset)] / 100 if terms.fixing else rate)
    return dates, index, counter


def with_legs(terms, table, day, rise=0.0):
    """A bond or a swap on a notional of 1, with its engine."""
    curve = zero_curve(table, terms.curve, day, rise)
    projection = zero_curve(table, terms.float_curve or terms.curve, day, rise)
    if terms.kind == "swap":
        dates, index, counter = floating_leg(terms, table, day, projection)
        fixed = (schedule(terms, terms.frequency), terms.coupon, DAY_COUNTS[terms.day_count])
        swap = ql.VanillaSwap(ql.Swap.Receiver, 1.0, *fixed, dates, index, terms.spread, counter)
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        return swap
    if terms.coupon == "floating":
        dates, index, counter = floating_leg(terms, table, day, projection)
        roll = ROLLS[terms.roll]
        bond = ql.FloatingRateBond(0, 1.0, dates, index, counter, roll, spreads=[terms.spread])
    else:
        dates, counter = schedule(terms, terms.frequency, False), DAY_COUNTS[terms.day_count]
        bond = ql.FixedRateBond(0, 1.0, dates, [terms.coupon], counter, ROLLS[terms.roll])
    bond.setPricingEngine(ql.DiscountingBondEngine(curve))
    return bond


def option(terms, spot, vol, curve, carry, day):
    """`vol` is a fraction or a surface, and `carry` the curve of what the underlying yields."""
    if isinstance(vol, float):
        vol = ql.BlackConstantVol(date(day), ql.NullCalendar(), vol, YEAR)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), carry, curve, ql.BlackVolTermStructureHandle(vol)
    )
    right = ql.Option.Call if terms.right == "call" else ql.Option.Put
    if terms.exercise == "american":
        exercise = ql.AmericanExercise(date(day), date(terms.expiry))
        engine = ql.FdBlackScholesVanillaEngine(process, 600, 600)
    else:
        exercise, engine = (
            ql.EuropeanExercise(date(terms.expiry)),
            ql.AnalyticEuropeanEngine(process),
        )
    made = ql.VanillaOption(ql.PlainVanillaPayoff(right, terms.strike), exercise)
    made.setPricingEngine(engine)
    return made


def flat(rate, day):
    return ql.YieldTermStructureHandle(ql.FlatForward(date(day), rate, YEAR))
