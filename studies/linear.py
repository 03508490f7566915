"""The default portfolio model on 26 linear portfolios, which were chosen before any was run."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from riskmon.app import backtest
from riskmon.models.backtests.coverage import kupiec
from riskmon.models.backtests.outcome import Sample
from riskmon.models.backtests.scores import tick_losses

from .page import blocks, figure, percent, table

INDICES = ("CAC40", "DAX", "FTSE100", "HANGSENG", "NIKKEI225", "SP500", "TSX")
SINGLE = {
    **{name: f"indices/{name}.csv" for name in INDICES},
    "SSEC": "other/SSEC.csv",
    "BRENT": "other/OIL_Brent.csv",
}
STOCKS, RATES = "other/us_stocks_wide.csv", "factors/ecb_fx.csv.gz"
FILES = (*SINGLE.values(), STOCKS, RATES)
HISTORY, START, END = "1999-01-04", "2004-01-01", "2015-12-28"
NAME, MILLION, LEVEL = "DESK", 1e6, 0.99
CURRENCIES = {"CAC40": "EUR", "DAX": "EUR", "FTSE100": "GBP", "NIKKEI225": "JPY"}
CURRENCIES |= {f"CASH.{code}": code for code in ("EUR", "GBP", "JPY", "CHF")}


class Desk(NamedTuple):
    """`sizes` are in millions of dollars, and short where they are negative."""

    kind: str
    sizes: Mapping[str, float]
    in_shares: bool = False  # bought at the start and left to drift
    converted: bool = False  # foreign members carry their currency's risk
    listings: Mapping[str, str] = {}  # such a member has no earlier close, and is bought then


def _equal(long: str, short: str = "") -> dict[str, float]:
    return dict.fromkeys(long.split(), 1.0) | dict.fromkeys(short.split(), -1.0)


_ODD, _EVEN = "AXP CAT DD IBM MCD NKE UTX", "BA CSCO DIS INTC MMM TRV VZ"
_SIX, _VISA = "SP500 FTSE100 CAC40 DAX TSX NIKKEI225", {"V": "2008-03-19"}
DESKS = {
    "14 US stocks": Desk("long", _equal(f"{_ODD} {_EVEN}")),
    "technology": Desk("long", _equal("CSCO IBM INTC")),
    "industrials, in shares": Desk("long", _equal("BA CAT DD MMM UTX"), in_shares=True),
    "consumers, in shares": Desk("long", _equal("DIS MCD NKE VZ"), in_shares=True),
    "seven against seven": Desk("long-short", _equal(_ODD, _EVEN)),
    "cyclicals against defensives": Desk("long-short", _equal("AXP BA CAT DD", "MCD MMM VZ")),
    "stocks against the S&P 500": Desk("long-short", _equal("AXP CAT DIS IBM") | {"SP500": -4}),
    "net short, in shares": Desk("long-short", _equal("MCD", "CSCO DD INTC TRV"), in_shares=True),
    "CSCO against INTC": Desk("pairs", _equal("CSCO", "INTC")),
    "BA against UTX": Desk("pairs", _equal("BA", "UTX")),
    "DAX against CAC 40": Desk("pairs", _equal("DAX", "CAC40")),
    "TSX against S&P 500": Desk("pairs", _equal("TSX", "SP500")),
    "six indices": Desk("time zones", _equal(_SIX)),
    "Asia": Desk("time zones", _equal("HANGSENG NIKKEI225 SSEC")),
    "Nikkei against S&P 500": Desk("time zones", _equal("NIKKEI225", "SP500")),
    "Europe against Asia": Desk("time zones", _equal("DAX FTSE100", "HANGSENG NIKKEI225")),
    "four indices in dollars": Desk(
        "currencies and oil", _equal("SP500 DAX FTSE100 NIKKEI225"), in_shares=True, converted=True
    ),
    "four currencies": Desk(
        "currencies and oil", _equal("CASH.EUR CASH.GBP CASH.JPY CASH.CHF"), converted=True
    ),
    "pounds against yen": Desk(
        "currencies and oil", _equal("CASH.GBP", "CASH.JPY"), converted=True
    ),
    "oil against TSX": Desk("currencies and oil", _equal("BRENT", "TSX")),
    "oil, euros and S&P 500": Desk(
        "currencies and oil", {"BRENT": 1, "CASH.EUR": -2, "SP500": 2}, converted=True
    ),
    "financials with Visa": Desk("late listings", _equal("AXP GS TRV V"), listings=_VISA),
    "Visa against AXP": Desk("late listings", _equal("V GS", "AXP"), listings=_VISA),
    "15 US stocks with Visa": Desk("late listings", _equal(f"{_ODD} {_EVEN} V"), listings=_VISA),
    "three that list in turn": Desk(
        "late listings",
        _equal("IBM MMM NKE DIS CAT"),
        listings={"NKE": "2005-06-01", "DIS": "2009-06-01", "CAT": "2013-06-03"},
    ),
    "a hedge that lists late": Desk(
        "late listings", _equal("SP500 FTSE100", "DAX"), listings={"DAX": "2007-01-03"}
    ),
}


def closes(data: Path) -> pd.DataFrame:
    """With the price in dollars of each currency, such as JPYUSD."""

    def read(file: str) -> pd.DataFrame:
        return pd.read_csv(data / file, index_col=0, parse_dates=True)

    euros = read(RATES).assign(EUREUR=1.0)
    rates = {f"{code}USD": euros["EURUSD"] / euros[f"EUR{code}"] for code in CURRENCIES.values()}
    single = {name: read(file)["close"] for name, file in SINGLE.items()}
    return pd.DataFrame({**single, **rates, **read(STOCKS)}).sort_index()[HISTORY:END]


def inputs(desk: Desk, prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its closes, and its lists of positions: the opening one, and one for each listing."""
    at_start, lines = prices[:START].ffill().iloc[-1], []
    for symbol, size in desk.sizes.items():
        currency = CURRENCIES.get(symbol, "USD") if desk.converted else "USD"
        fx = None if currency == "USD" else f"{currency}USD"
        line = {"portfolio": NAME, "symbol": symbol, "currency": currency, "fx": fx}
        if desk.in_shares:
            line["quantity"] = round(size * MILLION / at_start[symbol] / at_start.get(fx, 1.0))
        else:
            line["amount"] = size * MILLION
        lines.append(line)
    held = pd.DataFrame(lines)
    own = prices[prices.columns.intersection([*held["symbol"], *held["fx"].dropna()])]
    own = own.assign(**{symbol: own[symbol][first:] for symbol, first in desk.listings.items()})
    listed = held["symbol"].map(lambda symbol: desk.listings.get(symbol, HISTORY))
    lists = [held[listed <= date].assign(date=date) for date in sorted(set(listed))]
    return own.dropna(how="all"), pd.concat(lists)


def official_rows(desk: Desk, prices: pd.DataFrame) -> pd.DataFrame:
    own, positions = inputs(desk, prices)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of members that are too young for a forecast of their own
        rows = backtest(own, positions=positions, models=["ewma-normal"], start=START)
    return rows[(rows["symbol"] == NAME) & rows["official"]].dropna(subset="var")


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """Sums, so that those of several portfolios can be pooled."""
    losses = -rows["return"].to_numpy()
    sample = Sample(losses, rows["var"].to_numpy(), rows["etl"].to_numpy(), 1 - LEVEL)
    return {
        "portfolios": 1,
        "days": sample.days,
        "violations": sample.count,
        "passes": int(not kupiec(sample).rejects(0.05)),
        "over_etl": (losses / sample.etl)[sample.hits].sum(),
        "red": (rows["zone"] == "red").sum(),
        "tick": tick_losses(losses, sample.var, sample.p).sum(),
    }


def coverage_cells(sums: pd.Series) -> tuple[str, ...]:
    return (
        percent(sums["violations"] / sums["days"]),
        f"{sums['passes']:.0f} of {sums['portfolios']:.0f}",
        figure(sums["over_etl"] / sums["violations"]),
        figure(sums["red"], 0),
    )


def _line(name: str, sums: pd.Series) -> tuple[str, ...]:
    return name, *coverage_cells(sums), figure(1e4 * sums["tick"] / sums["days"])


def report(runs: Mapping[str, pd.DataFrame]) -> str:
    """`runs` has each portfolio's official rows."""
    each = pd.DataFrame([scores(rows) for rows in runs.values()], list(runs))
    kinds = each.groupby(lambda name: DESKS[name].kind, sort=False).sum()
    header = ["violations %", "Kupiec passes", "loss over ETL", "days in red", "tick loss"]
    return blocks(
        "## Linear portfolios",
        f"""{len(each)} portfolios of stocks, indices, currencies and oil run on the default
        portfolio models from {START[:4]} to {END[:4]}, with history from {HISTORY[:4]}. They hold
        constant amounts, or shares that drift. A member that lists late is bought at its first
        close, so the [stand-in](../guides/portfolios.md#members-without-history) fills its past.
        Visa's listing is real, and the others are made by cutting a history. `studies/linear.py`
        has the positions. The exchange rates are the ECB's.""",
        """Kupiec's test is at 5%. "Loss over ETL" is the mean on the days of violation, and should
        be 1. Tick loss is the daily mean, in basis points of gross exposure.""",
        table(
            ["kind", *header],
            [*(_line(*kind) for kind in kinds.iterrows()), _line("all", each.sum())],
        ),
        table(["portfolio", *header], (_line(*one) for one in each.iterrows())),
    )


def section(data: Path) -> str:
    prices = closes(data)
    return report({name: official_rows(desk, prices) for name, desk in DESKS.items()})
