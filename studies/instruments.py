"""The default portfolio model on desks of options, bonds and swaps, beside historical VaR."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from riskmon.app import backtest
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS

from . import linear
from .instrument_desks import (
    BONDS,
    CHOSEN_ON,
    NAME,
    OPTIONS,
    RATE_YEARS,
    REPORTED,
    STOCK_YEARS,
    Desk,
    lists,
)
from .page import blocks, figure, percent, table

INDEX, VIX = "indices/SP500.csv", "factors/vix.csv"
TREASURY, ECB = "factors/us_treasury_par.csv", "factors/ecb_zero.csv.gz"
FILES = (INDEX, VIX, TREASURY, ECB, linear.RATES)
HISTORY, BENCHMARK = "1990-01-02", "hs-250"
# The benchmark runs beside the default models, and is kept out of their median.
SETTINGS = {
    "config": Path(__file__).with_suffix(".toml"),
    "models": ["ewma-normal"],
    "portfolio_models": [*DEFAULT_PORTFOLIO_MODELS, BENCHMARK],
    "model": {
        "median": {"members": [name for name in DEFAULT_PORTFOLIO_MODELS if name != "median"]},
        BENCHMARK: {"base": "hs", "window": 250},
    },
}


def closes(data: Path) -> pd.DataFrame:
    """With a column for each node, such as USD.10Y."""

    def read(file: str, date_format: str = "%Y-%m-%d") -> pd.DataFrame:
        return pd.read_csv(data / file, index_col=0, parse_dates=True, date_format=date_format)

    dollars = read(TREASURY, "%m/%d/%y").rename(columns=lambda title: title.replace(" ", "")[:-1])
    single = {
        "SP500": read(INDEX)["close"],
        "VIX": read(VIX)["CLOSE"],
        "EURUSD": read(linear.RATES)["EURUSD"],
    }
    parts = pd.DataFrame(single), dollars.add_prefix("USD."), read(ECB).add_prefix("EUR.")
    return pd.concat(parts, axis=1, sort=True)[HISTORY:].rename_axis("date")


def inputs(desk: Desk, prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its closes, and its lists of positions. It trades on the days of its first feed."""
    (start, end), feeds = desk.years, [feed for leg in desk.legs for feed in leg.feeds]
    own = prices.loc[:end, [name.partition(".")[0] in feeds for name in prices]]
    is_open = own.filter(regex=f"^{feeds[0]}").notna().any(axis=1)
    return own.dropna(how="all").dropna(how="all", axis=1), lists(
        desk, own.ffill()[is_open][start:]
    )


def desk_rows(desk: Desk, prices: pd.DataFrame) -> pd.DataFrame:
    """Those of the official model and of the benchmark."""
    own, positions = inputs(desk, prices)
    rows = backtest(own, positions=positions, start=desk.years[0], **SETTINGS)
    is_wanted = (rows["symbol"] == NAME) & (rows["official"] | (rows["model"] == BENCHMARK))
    return rows[is_wanted].dropna(subset="var")


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """Sums, so that those of several desks can be pooled."""
    own, other = (linear.scores(rows[rows["official"] == wanted]) for wanted in (True, False))
    ratio = {"tick_ratio": own["tick"] / other["tick"]}
    return own | ratio | {f"benchmark_{name}": value for name, value in other.items()}


def _line(name: str, sums: pd.Series) -> tuple[str, ...]:
    return (
        name,
        *linear.coverage_cells(sums),
        figure(sums["tick_ratio"] / sums["portfolios"], 3),
        percent(sums["benchmark_violations"] / sums["benchmark_days"]),
        figure(sums["benchmark_red"], 0),
    )


def _rate(rows: pd.DataFrame) -> str:
    return percent(rows.loc[rows["official"], "violation"].mean())


def report(runs: Mapping[str, pd.DataFrame]) -> str:
    """`runs` has each desk's rows."""
    each = pd.DataFrame([scores(rows) for rows in runs.values()], list(runs))
    groups = each.groupby(lambda name: REPORTED[name].group).sum().loc[[OPTIONS, BONDS]]
    header = ["violations %", "Kupiec passes", "loss over ETL", "days in red", "tick loss"]
    header += ["`hs`: violations %", "`hs`: days in red"]
    options = pd.concat(rows for name, rows in runs.items() if REPORTED[name].group == OPTIONS)
    is_monday = options["date"].dt.day_of_week == 0
    return blocks(
        "## Options, bonds and swaps",
        f"""{len(each)} desks run on the default portfolio models. Those with options hold them on
        the S&P 500, with the VIX as their volatility, from {STOCK_YEARS[0][:4]} to
        {STOCK_YEARS[1][:4]}. The bonds, swaps and forwards are on the US Treasury's par curve and
        the ECB's zero curve, from {RATE_YEARS[0][:4]} to May {RATE_YEARS[1][:4]}. History starts in
        {HISTORY[:4]}, or with the ECB's curve in 2004. Dated lists replace each desk's instruments
        every 10 to 126 days. `studies/instrument_desks.py` has the positions.""",
        f"""The [method](portfolio-models.md#bonds-swaps-forwards-and-options) was chosen on
        {len(CHOSEN_ON)} other desks: straddles, puts, covered calls, collars and zero-coupon bonds.
        The desks below were fixed before that, and the method has not changed since they were first
        run. Both sets share their markets and most of their years.""",
        """The benchmark, `hs`, is the same desk's historical VaR on 250 days. Tick loss is a ratio
        to the benchmark's, and a group's is the mean of its desks' ratios. Kupiec's test is at 5%.
        "Loss over ETL" is the mean on the days of violation, and should be 1. The first table
        leaves out the two desks of forwards and the mixed firm.""",
        table(
            ["desks", *header],
            [*(_line(*group) for group in groups.iterrows()), _line("all", groups.sum())],
        ),
        table(["desk", *header], (_line(*one) for one in each.iterrows())),
        f"""The desks of options are violated on {_rate(options[is_monday])}% of Mondays, and on
        {_rate(options[~is_monday])}% of other days.""",
    )


def section(data: Path) -> str:
    prices = closes(data)
    return report({name: desk_rows(desk, prices) for name, desk in REPORTED.items()})
