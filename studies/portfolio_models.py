"""The models that a portfolio can run, side by side, and the VaR of a position held alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskmon.app import backtest
from riskmon.models.portfolio.standalone import standalone_var
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS

from .calibrated import WITH_RANGES
from .page import blocks, figure, percent, table
from .wang_portfolio import INDICES

STOCKS = "other/us_stocks_wide.csv"
FILES = (
    STOCKS,
    *(f"indices/{name}.csv" for name in INDICES),
    *(f"ohlc/{name}.csv.gz" for name in WITH_RANGES),
)
HISTORY, START, END = "1991-01-01", "2003-01-01", "2015-12-30"
NAME, LEVEL, YEAR = "DESK", 0.99, 250
SINGLE = tuple(name for name in DEFAULT_PORTFOLIO_MODELS if name != "median")
MODELS = ("median", *SINGLE, "calibrated", "gjr-t", "hs", "copula", "fhs", "ewma")
ON_INDICES = ("dcc", "bekk", "sv")  # too slow for the larger portfolios


def _portfolios(data: Path) -> dict[str, tuple[pd.DataFrame, np.ndarray]]:
    """Each one's closes, and the sides that it holds."""

    def read(file: str) -> pd.DataFrame:
        return pd.read_csv(data / file, index_col=0, parse_dates=True)[HISTORY:END]

    indices = pd.DataFrame({name: read(f"indices/{name}.csv")["close"] for name in INDICES})
    stocks = read(STOCKS).dropna(axis=1)
    return {
        "six indices": (indices, np.ones(6)),
        "14 US stocks": (stocks, np.ones(14)),
        "seven long, seven short": (stocks, np.resize([1.0, -1.0], 14)),
    }


def _scores(
    closes: pd.DataFrame, sides: np.ndarray, models: tuple[str, ...], side: str
) -> pd.DataFrame:
    weights = {"portfolio": NAME, "symbol": closes.columns, "weight": sides / len(sides)}
    combinations = {name: {"members": SINGLE} for name in ("median", "calibrated")}
    scores = backtest(
        closes,
        positions=pd.DataFrame(weights),
        portfolio_models=models,
        models=["ewma-normal"],
        model=combinations,
        side=side,
        start=START,
        summary=True,
    )
    return scores[scores["symbol"] == NAME].set_index("model")


def violations_alone(closes: pd.Series) -> np.ndarray:
    """The days tested, after a first year, and the violations of a long and a short position."""
    returns = closes.pct_change().to_numpy()[1:]
    pasts, outcomes = sliding_window_view(returns[:-1], YEAR).T.copy(), returns[YEAR:]
    counts = [
        (sign * outcomes > standalone_var(pasts, np.full(len(outcomes), sign), LEVEL)).sum()
        for sign in (-1.0, 1.0)
    ]
    return np.array([len(outcomes), *counts])


def _alone(data: Path) -> Iterator[tuple[str, ...]]:
    for file, group in WITH_RANGES.items():
        prices = pd.read_csv(data / f"ohlc/{file}.csv.gz", parse_dates=["date"]).sort_values("date")
        series = prices.groupby("symbol")["close"]
        days, long, short = sum(violations_alone(closes) for _, closes in series)
        years = f"{prices['date'].min():%Y} to {prices['date'].max():%Y}"
        name = f"{series.ngroups} {group}, {years}"
        yield name, f"{days:,}", percent(long / days), percent(short / days)


def section(data: Path) -> str:
    portfolios, columns, short = _portfolios(data), [], []
    for closes, sides in portfolios.values():
        own = _scores(closes, sides, MODELS + ON_INDICES * (len(sides) == len(INDICES)), "long")
        columns.append(
            {
                model: f"{percent(one['violation_rate'])} ({figure(1e4 * one['tick_loss'])})"
                for model, one in own.iterrows()
            }
        )
        short += list(_scores(closes, sides, DEFAULT_PORTFOLIO_MODELS, "short")["violation_rate"])
    lines = ([f"`{name}`", *(one.get(name) for one in columns)] for name in MODELS + ON_INDICES)
    return blocks(
        "## Portfolio models",
        """The table has violations of the 99% VaR in %, and in brackets the mean tick loss in basis
        points, where less is better. Kupiec's test at 5% accepts about 0.7 to 1.35%. `median` and
        `calibrated` combine the five models between them.""",
        table(["model", *portfolios], lines),
        f"""The test covers {START[:4]} to {END[:4]}, with default settings and weights of equal
        size. The indices are those of study D. The stocks are
        {", ".join(portfolios["14 US stocks"][0].columns)}, and the last column shorts every second
        one. The default models were chosen on these portfolios. On their short side, which had no
        part in the choice, they are violated on {percent(min(short))} to {percent(max(short))}% of
        days.""",
        "### A position held alone",
        "Each day's [VaR alone](portfolio-models.md#var-alone) is tested on the next return.",
        table(["series", "days tested", "violations at 99%: long", "short"], _alone(data)),
    )
