"""Study D for a portfolio: GEV-DCC and two rivals on six indices.

The paper's BEKK is violated far more often than riskmon's, at a similar mean VaR. Its VaR varies
about half as much as its EWMA's, so it followed the crisis less closely.

The columns for Eq. 2.70 and the undiversified VaR take v from each index's own `gev` model, which
is refitted every day, as the portfolio is.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskmon.app import backtest

from . import sp500
from .page import blocks, figure, percent, table
from .wang import END, HISTORY, HORIZON, SIDES, START, Runs, beside, daily_table, kupiec_three_ways
from .wang_quoted import DAYS, PORTFOLIO, PORTFOLIO_TEN_DAYS, Table

INDICES = ("SP500", "FTSE100", "CAC40", "DAX", "TSX", "NIKKEI225")
FILES = tuple(f"indices/{name}.csv" for name in INDICES)
NAME = "SIX"
KUPIEC_AT_5_PERCENT = 3.841
MEMBER_MODELS = {f"gev-dcc-{days}": f"gev-{days}" for days in (5, 10, 22)}


def closes(data: Path) -> pd.DataFrame:
    """From the first day on which all six have a close. A closed market keeps its last."""
    read = (pd.read_csv(data / file, index_col="date", parse_dates=True)["close"] for file in FILES)
    prices = pd.concat(read, axis=1, keys=INDICES, sort=True)[HISTORY:END]
    return prices[prices.dropna().index[0] :].ffill()


def overlapping(prices: pd.DataFrame) -> pd.DataFrame:
    """Made-up prices whose return on each day is the real return of the last ten days."""
    return (prices / prices.shift(HORIZON)).dropna().cumprod()


def counted_twice(var: pd.Series, positions: pd.DataFrame) -> pd.Series:
    """The paper's Eq. 2.70, from sqrt(v' R v) and v, which has a column for each position.

    The cross terms add up to VaR² - Σ v², and the equation has them twice.
    """
    return np.sqrt(2 * var**2 - (positions**2).sum(axis=1))


def _run(prices: pd.DataFrame, models: list[str], side: str, **settings: Any) -> pd.DataFrame:
    """The portfolio's rows. GEV-DCC's also get Eq. 2.70's VaR and the undiversified one."""
    window = sp500.returns_before(prices["SP500"], HISTORY, START)
    rows = backtest(
        prices,
        positions=pd.DataFrame({"portfolio": NAME, "symbol": INDICES, "weight": 1 / len(INDICES)}),
        portfolio_models=models,
        models=list(MEMBER_MODELS.values()),
        side=side,
        start=START,
        window=window,
        min_history=window,
        refit_every=1,
        **settings,
    ).dropna(subset="var")
    sign, parts = -1 if side == "long" else 1, []
    for name, own in rows[rows["symbol"] == NAME].set_index("date").groupby("model"):
        extra = {}
        if name in MEMBER_MODELS:
            members = rows[rows["model"] == MEMBER_MODELS[name]]
            in_logs = members.pivot(index="date", columns="symbol", values="var")
            alone = sign * np.expm1(sign * in_logs) / len(INDICES)
            extra = {"twice": counted_twice(own["var"], alone), "summed": alone.sum(axis=1)}
        parts.append(own.assign(loss=sign * own["return"], **extra))
    return pd.concat(parts)


def _rate(rows: pd.DataFrame, var: str) -> float:
    return float((rows["loss"] > rows[var]).mean())


def _gev_dcc(quoted: Table) -> Table:
    return {name: quoted[name] for name in MEMBER_MODELS}


def _acceptance(quoted: Table, runs: Runs) -> str:
    ratios = np.array([kupiec_three_ways(paper, rows) for _, paper, rows in beside(quoted, runs)])
    as_printed, corrected, here = (ratios < KUPIEC_AT_5_PERCENT).sum(axis=0)
    return f"""**Of the {len(ratios)} rows, Kupiec's test at 5% accepts {as_printed} as the paper
    prints it, {corrected} once corrected, and {here} in riskmon.**"""


def _equation_table(daily: dict[float, Runs]) -> str:
    lines = [
        (
            f"{title}, {level:.0%}",
            figure(paper.mean_var),
            *(percent(rows[var].mean()) for var in ("twice", "var", "summed")),
            figure(paper.rate),
            *(percent(_rate(rows, var)) for var in ("twice", "var")),
        )
        for level, runs in daily.items()
        for title, paper, rows in beside(_gev_dcc(PORTFOLIO[level]), runs)
    ]
    header = ["model", "mean VaR %: paper", "Eq. 2.70", "riskmon", "undiversified"]
    return table([*header, "violations %: paper", "Eq. 2.70", "riskmon"], lines)


def _widest_gap(daily: dict[float, Runs], var: str) -> float:
    return max(
        abs(100 * rows[var].mean() / paper.mean_var - 1)
        for level, runs in daily.items()
        for _, paper, rows in beside(_gev_dcc(PORTFOLIO[level]), runs)
        if paper.mean_var
    )


def _ten_day_table(daily: dict[float, Runs], longer: dict[float, Runs]) -> str:
    lines = []
    for level, quoted in PORTFOLIO_TEN_DAYS.items():
        fitted = {
            title: [percent(_rate(rows, var)) for var in ("var", "twice")]
            for title, _, rows in beside(_gev_dcc(quoted), longer[level])
        }
        for title, paper, rows in beside(quoted, daily[level]):
            scaled = percent(rows["horizon_violation"].dropna().mean())
            others = fitted.get(title, [None, None])
            lines.append((f"{title}, {level:.0%}", figure(paper.rate), scaled, *others))
    header = ["model", "violations %: paper", "riskmon", "fitted to 10-day returns"]
    return table([*header, "the same, with Eq. 2.70"], lines)


def section(data: Path) -> str:
    prices, daily, longer = closes(data), {}, {}
    for level, quoted in PORTFOLIO.items():
        daily[level] = {
            side: _run(prices, list(quoted), side, level=level, horizon=HORIZON) for side in SIDES
        }
        longer[level] = {
            side: _run(overlapping(prices), list(MEMBER_MODELS), side, level=level)
            for side in SIDES
        }
    window = sp500.returns_before(prices["SP500"], HISTORY, START)
    days = daily[0.99]["long"].index.nunique()
    return blocks(
        "## D. A portfolio of six indices",
        f"""Wang (2013), Tables 5.17 to 5.22 and 5.24: equal weights in the S&P 500, FTSE 100, CAC
        40, DAX, TSX and Nikkei 225, each in its own currency. The rolling window is {window:,}
        returns, from {prices.index[0]:%Y-%m-%d}, with a refit every day. The test runs from
        {START} to {END}: {days} days on which some market was open, against the paper's {DAYS}.
        There is no reference run.""",
        """Unlike the paper, riskmon keeps a closed market's last close, sums simple returns, and
        fits the tail correlation [with a prior](portfolio-models.md#models-of-the-members).""",
        "### One day at 99%",
        daily_table(PORTFOLIO[0.99], daily[0.99]),
        _acceptance(PORTFOLIO[0.99], daily[0.99]),
        "### One day at 95%",
        daily_table(PORTFOLIO[0.95], daily[0.95]),
        _acceptance(PORTFOLIO[0.95], daily[0.95]),
        """The paper names no block length for its one mean VaR of GEV-DCC at 95%. We take it to be
        5 days, as at 99%.""",
        "### Why the paper's GEV-DCC is higher",
        """The paper's Eq. 2.70 doubles a sum that already runs over all i ≠ j, so each cross term
        of v′ R v counts twice. riskmon counts it once. The columns "Eq. 2.70" make the mistake on
        purpose, with riskmon's own fits. "Undiversified" is the sum of the positions' VaRs, which
        no correlation can exceed.""",
        _equation_table(daily),
        f"""**With the mistake, every mean VaR lies within {_widest_gap(daily, "twice"):.1%} of the
        paper's. Without it, the gap is up to {_widest_gap(daily, "var"):.1%}.** The paper's GEV-DCC
        thus owes its lower violation rates to the double count.""",
        "### Ten days",
        """With `--horizon 10`, riskmon multiplies these models' one-day VaR by √10. The paper fits
        GEV-DCC to 10-day returns, so the last two columns do that too, with returns that
        overlap.""",
        _ten_day_table(daily, longer),
        """The double count explains the paper's ten-day figures less fully than its daily ones. Its
        10-day EWMA and BEKK are not rebuilt here.""",
    )
