"""Made-up quotes, and what a store holds of them."""

import datetime as dt

import numpy as np
import pandas as pd

from riskmon.state.records import Close

DAYS = pd.bdate_range("2020-01-06", periods=60)
BOND = """portfolio,symbol,quantity,kind,currency,coupon,maturity
RATES,NOTE,1000000,bond,USD,2%,2027-02-15
"""
ZERO = '[curves.EUR]\nquotes = "zero"\n'


def curve():
    """In percent. 3M passes through zero and stays at 0.01 for a while, and 30Y ends."""
    walks = np.random.default_rng(1).normal(0, 0.03, (len(DAYS), 3)).cumsum(axis=0)
    table = pd.DataFrame(walks + np.array([1.0, 2.0, 2.5]), DAYS, ["2Y", "10Y", "30Y"]).round(2)
    table.insert(0, "3M", np.resize([0.03, 0.0, -0.02, -0.01, 0.0, *[0.01] * 7, 0.25], len(DAYS)))
    table.loc[DAYS[30] :, "30Y"] = np.nan
    return table.rename_axis("date")


def par_curve(days=130):
    """With the Treasury's titles. Its shortest tenor is at zero."""
    walks = np.random.default_rng(2).normal(0, 0.02, (days, 2)).cumsum(axis=0)
    dates = pd.bdate_range(end=DAYS[-1], periods=days, name="Date")
    table = pd.DataFrame(walks + np.array([1.0, 2.0]), dates, ["2 Yr", "10 Yr"]).round(2)
    return table.assign(**{"3 Mo": 0.0})


def quotes_of(table, name="EUR"):
    cells = table.stack().dropna().items()
    return {(f"{name}.{tenor}", day.date()): quote for (day, tenor), quote in cells}


def closes(quotes, first=dt.date(2020, 1, 6)):
    return [Close(first + dt.timedelta(at), quote) for at, quote in enumerate(quotes)]


def stored_quotes(store):
    """Those that are not held. None may have a return or a row."""
    assert store.query("SELECT count(return) FROM prices") == [(0,)]
    assert store.query("SELECT count(*) FROM rows") == [(0,)]
    found = store.query("SELECT symbol, date, close FROM prices WHERE flags <> 'held'")
    return {(symbol, date): close for symbol, date, close in found}
