"""A made-up firm with every kind of instrument, in two currencies."""

import io
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import norm

from riskmon.app import Monitor
from tests.valuation.desk import curve_table, walk

DAYS = pd.bdate_range(end="2021-03-31", periods=260, name="date")
FIRST, BEFORE, LAST = (DAYS[at].date() for at in (-6, -2, -1))
DESKS = ("EQUITY", "FX", "LISTED", "PARIS", "RATES", "VOL")
TERMS = """\
symbol,kind,currency,coupon,maturity,start,underlying,right,strike,expiry,vol,multiplier,exercise,calendar
T30,bond,USD,3%,2030-09-29,2020-09-29,,,,,,,,US
CORP,bond,USD,4%,2027-06-15,,,,,,,,,
YOUNG,bond,USD,4%,2029-06-15,,,,,,,,,
MUNI,bond,USD,,,,,,,,,,,
OAT,bond,EUR,1%,2031-05-25,,,,,,,,,
IRS,swap,USD,3%,2026-03-17,2021-03-17,,,,,,,,
EURSEP,forward,,,,,EURUSD,,1.2,2021-09-15,,,,
PUT2700,option,USD,,,,SP500,put,2700,2021-09-17,VIX,100,,
CALL3000,option,USD,,,,SP500,call,3000,2021-06-18,VIX,100,,
PUT3000,option,USD,,,,SP500,put,3000,2021-06-18,VIX,100,,
SMILE,option,USD,,,,SP500,put,2850,2021-08-20,SPXVOL,100,american,
LEAP,option,USD,,,,SP500,call,3000,2022-06-17,,100,,
ES,future,USD,,,,SP500,,,2021-06-18,,50,,
"""
HELD = {
    "RATES": {"T30": 2e7, "CORP": 8e6, "YOUNG": 2e6, "MUNI": 1e6, "IRS": -3e7},
    "PARIS": {"OAT": 5e6},
    "FX": {"EURSEP": 1e7},
    "VOL": {"PUT2700": 100, "CALL3000": -300, "PUT3000": -300},
    "LISTED": {"SMILE": 80, "LEAP": 50, "ES": -40},
}
SETTINGS = """
models = ["hs"]
min_history = 100
[curves.USD]
quotes = "zero"
[curves.EUR]
quotes = "par"
[scenarios.crash]
shocks = { SP500 = "-20%", VIX = "+10pt", spreads = "+50bp" }
[scenarios.hike]
shocks = { USD = "+100bp", "EUR.10Y" = "+25bp" }
[portfolios.PARIS]
currency = "EUR"
fx = "EURUSD"
"""
for _name in ("FIRM", "EQUITY", "FX", "LISTED", "RATES", "VOL"):
    SETTINGS += f'[portfolios.{_name}]\ncurrency = "USD"\n'
    SETTINGS += "limits = { var = 1e7, etl = 1e7, charge = 1e8, stress = 3e6 }\n"


@cache
def closes():
    """The VIX moves four times as far as the index, against it. USD.20Y ends, and LEAP is young."""
    index = walk(DAYS, 1, 1.0)
    index *= 3000 / index.iloc[-1]
    vix = 20 * (index / 3000) ** -4
    usd, eur = curve_table("USD", DAYS, 2), curve_table("EUR", DAYS, 3, 0.2)
    usd.loc[DAYS[150] :, "USD.20Y"] = np.nan
    years, vol = (pd.Timestamp("2022-06-17") - DAYS).days / 365, 0.15 + vix / 400
    d = np.log(index / 3000) / (vol * years**0.5) + vol * years**0.5 / 2
    table = {
        "SP500": index,
        "VIX": vix,
        "EURUSD": walk(DAYS, 4, 1.2, 0.004),
        "CORP": walk(DAYS, 5, 100, 0.001) - 5 * (usd["USD.7Y"] - 3),
        "YOUNG": walk(DAYS, 6, 99, 0.003)[-30:],
        "MUNI": walk(DAYS, 7, 101, 0.002),
        "LEAP": (index * norm.cdf(d) - 3000 * norm.cdf(d - vol * years**0.5))[-90:],
    }
    for at, (node, level) in enumerate(
        {"3M.90": 26, "3M.100": 20, "1Y.90": 24, "1Y.100": 21}.items()
    ):
        table[f"SPXVOL.{node}"] = level * (index / 3000) ** -2 * walk(DAYS, 10 + at, 1, 0.002)
    return pd.concat([pd.DataFrame(table), usd, eur], axis=1)


def instruments():
    return pd.read_csv(io.StringIO(TERMS), dtype=str)


def positions():
    """EQUITY holds an amount, and the others quantities."""
    lines = [(desk, one, size, None) for desk, own in HELD.items() for one, size in own.items()]
    table = pd.DataFrame(
        [*lines, ("EQUITY", "SP500", None, 4e6)],
        columns=["portfolio", "symbol", "quantity", "amount"],
    )
    return table.assign(date=FIRST, parent="FIRM")


def monitor(db):
    db.with_suffix(".toml").write_text(SETTINGS)
    return Monitor(db, config=db.with_suffix(".toml"))


def build(db):
    with warnings.catch_warnings(action="ignore"):
        monitor(db).ingest(closes(), positions=positions(), instruments=instruments())
    return db
