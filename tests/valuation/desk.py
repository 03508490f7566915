"""A desk D that holds one each of some instruments, on closes that are given as a table."""

import datetime as dt

import numpy as np
import pandas as pd

from riskmon.state.asset.actions import with_adjustment
from riskmon.state.portfolio.day_pnl import day_pnl
from riskmon.state.portfolio.days import Days, WaitPolicy
from riskmon.state.portfolio.firm import Firm
from riskmon.state.portfolio.history import History
from riskmon.state.portfolio.series import series_of
from riskmon.state.positions.ledger import Ledger
from riskmon.state.positions.records import OPENING, CurveTerms, Line, PositionList, Profile
from riskmon.state.records import Close
from riskmon.valuation.nodes import node_of

TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")


def curve_table(name, days, seed, level=3.0, tenors=TENORS):
    """A sloped curve in percent, whose nodes wander together and apart."""
    rng, years = np.random.default_rng(seed), np.array([node_of(f"X.{t}").years for t in tenors])
    moves = rng.normal(0, 0.04, (len(days), 1)) + rng.normal(0, 0.005, (len(days), len(tenors)))
    levels = level + rng.uniform(-1, 2) * (1 - np.exp(-years / 4)) + moves.cumsum(axis=0)
    return pd.DataFrame(levels, days, [f"{name}.{tenor}" for tenor in tenors])


def walk(days, seed, level, size=0.01):
    return pd.Series(
        level * np.exp(np.random.default_rng(seed).normal(0, size, len(days)).cumsum()), days
    )


def history_of(table, actions=None):
    """`actions` has, by symbol and date, the split or dividend of a close."""
    series = []
    for symbol, column in table.items():
        closes = [
            with_adjustment(
                Close(day.date(), price, **(actions or {}).get((symbol, day.date()), {}))
            )
            for day, price in column.dropna().items()
        ]
        is_rate = symbol.endswith("IBOR") or (node_of(symbol) and not node_of(symbol).moneyness)
        series.append(series_of(symbol, closes, "rates" if is_rate else "prices"))
    return History(series)


def firm_with(terms, table, curves, since=OPENING, records=(), currency="USD", actions=None):
    """`terms` are by symbol, and `curves` say how each is quoted."""
    lines = tuple(Line(symbol, 1.0, "quantity", own) for symbol, own in terms.items())
    given = [PositionList("D", since, lines), Profile("D", currency), *records]
    given += (CurveTerms(name, quotes) for name, quotes in curves.items())
    return Firm(Ledger().with_records(given), history_of(table, actions))


def values_on(firm, date, name="D"):
    valued = firm.valued(name, date)
    assert not valued.holdings.faults
    return dict(zip(valued.basket.members, valued.positions.values(valued.market), strict=True))


def days_of(firm, name="D"):
    return list(Days(firm, name, WaitPolicy(dt.date.max)).after(None))


def daily_pnl(firm, name="D"):
    """Days by members."""
    lines = {
        day.date: dict(zip(day.before.basket.members, day_pnl(day.before, day.date), strict=True))
        for day in days_of(firm, name)[1:]
    }
    return pd.DataFrame.from_dict(lines, orient="index").fillna(0.0).sort_index()
