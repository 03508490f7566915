"""Every registered model through every single series, to find crashes and absurd forecasts."""

import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmon.app.inputs.prices import read_prices
from riskmon.models.registry import ALIASES, COMBINATIONS, known_names
from riskmon.state.asset.engine import AssetEngine
from riskmon.state.flags import members_by_flag
from riskmon.state.ingest import closes_by_symbol
from riskmon.state.records import Close
from riskmon.state.settings import DEFAULT_MODELS, BookSettings, ModelSettings, Settings

from .page import blocks, percent, table

INDICES = ("CAC40", "DAX", "FTSE100", "HANGSENG", "NIKKEI225", "SP500", "TSX")
OTHERS = ("CHF_USD", "CNY_USD", "EUR_USD", "OIL_Brent", "RSHCQ", "SSEC", "crypto_BTC")
FILES = (*(f"indices/{name}.csv" for name in INDICES), *(f"other/{name}.csv" for name in OTHERS))

# Other measures than those that the models hold themselves to, so that this is a test.
MOST_TIMES_LARGEST = 3.0
LEAST_SHARE_OF_MEDIAN = 0.25

PAIR = ("garch-normal", "hs")

# Shown for a series that has forecasts outside the bounds.
NOTES = {
    "CNY_USD": """- CNY: 71% of its returns are zero. No volatility model is fitted to a window that
    is mostly zeros, hence the fallbacks. Block maxima of such returns are heavily tied, and a GEV
    fitted to them can put the VaR far below an ordinary move.""",
    "SSEC": """- SSEC: until May 1992 the index rose on nearly every day, and then it doubled in
    one. Most low VaRs fall in that climb, which leaves the models almost no losses to learn
    from.""",
}


class Record(NamedTuple):
    """What one series did to the models."""

    forecasts: int
    fallbacks: int  # forecasts flagged as a stand-in or a stale fit
    fits: Counter[tuple[str, str]]  # by kind of part and outcome
    absurd: pd.DataFrame


def settings() -> BookSettings:
    """The defaults, with every model. The combinations that learn take a pair, as in study E."""
    usual = tuple(name for name in DEFAULT_MODELS if name not in COMBINATIONS)
    members = dict.fromkeys(COMBINATIONS, usual) | dict.fromkeys(("cqom", "ccom"), PAIR)
    return BookSettings(
        models=tuple(name for name in known_names() if name not in ALIASES),
        model={name: ModelSettings(members=own) for name, own in members.items()},
    )


def examine(symbol: str, closes: Sequence[Close], book: BookSettings) -> Record:
    engine, fits, fallbacks = AssetEngine(symbol, book), Counter[tuple[str, str]](), 0
    var, etl = np.empty((2, len(closes), len(book.models)))
    made = np.zeros(len(closes), bool)
    for at, close in enumerate(closes):
        try:
            step = engine.step(close)
        except Exception as error:
            error.add_note(f"The models crashed on {symbol} at the close of {close.date}.")
            raise
        fits.update((fit.part.partition("(")[0], fit.outcome) for fit in step.fits)
        if step.rows:
            made[at] = True
            var[at] = [row.next_var for row in step.rows]
            etl[at] = [row.next_etl for row in step.rows]
            fallbacks += sum(_fell_back(row.flags) for row in step.rows if row.flags)
    prices = pd.Series([close.price for close in closes], [close.date for close in closes])
    frames = (pd.DataFrame(one[made], prices.index[made], book.models) for one in (var, etl))
    return Record(var[made].size, fallbacks, fits, absurd(prices, *frames))


def _fell_back(flags: str) -> bool:
    return not {"fallback", "stale_fit"}.isdisjoint(members_by_flag(flags))


def absurd(prices: pd.Series, var: pd.DataFrame, etl: pd.DataFrame) -> pd.DataFrame:
    """Each forecast that is no risk figure, or is out of all proportion to the moves before it."""
    moves = np.log(prices).diff().abs()
    largest = moves.rolling(BookSettings().window, min_periods=1).max()[var.index]
    median = moves.rolling(250, min_periods=1).median()[var.index]
    faults = {
        "invalid": ~((var > 0) & (etl >= var) & np.isfinite(etl)),
        "high": var.gt(MOST_TIMES_LARGEST * largest, axis=0),
        "low": var.lt(LEAST_SHARE_OF_MEDIAN * median, axis=0),
    }
    found = [
        (fault, var.columns[model], var.index[day], var.iat[day, model], largest.iat[day])
        for fault, where in faults.items()
        for day, model in np.argwhere(where.to_numpy())
    ]
    return pd.DataFrame(found, columns=["fault", "model", "date", "var", "largest"])


def _examined(path: Path) -> tuple[str, Record]:
    began = time.process_time()
    ((symbol, closes),) = closes_by_symbol(read_prices([path], Settings(), None).prices)
    record = examine(symbol, closes, settings())
    spent = time.process_time() - began
    print(f"{symbol}: {len(record.absurd)} absurd, {spent:.0f} s of CPU", file=sys.stderr)
    return symbol, record


def section(data: Path) -> str:
    with multiprocessing.get_context("spawn").Pool() as pool:
        records = pool.map(_examined, [data / file for file in FILES], chunksize=1)
    return report(dict(records), len(settings().models))


def report(records: dict[str, Record], models: int) -> str:
    fits = sum((record.fits for record in records.values()), Counter[tuple[str, str]]())
    found = pd.concat(record.absurd.assign(series=name) for name, record in records.items())
    forecasts = sum(record.forecasts for record in records.values())
    whole = Record(forecasts, sum(record.fallbacks for record in records.values()), fits, found)
    lines = [
        (
            name,
            f"{record.fits.total():,}",
            *(percent(_share(record.fits, outcome)) for outcome in ("fitted_by_arch", "failed")),
            f"{record.forecasts:,}",
            percent(record.fallbacks / record.forecasts),
            len(record.absurd),
        )
        for name, record in (records | {"all": whole}).items()
    ]
    header = ["series", "fits", "by arch %", "failed %", "forecasts", "fell back %", "absurd"]
    failures = Counter({part: n for (part, outcome), n in fits.items() if outcome == "failed"})
    most = ", ".join(f"`{part}` ({count:,})" for part, count in failures.most_common(5))
    return blocks(
        "## Every model on every series",
        f"""All {models} models ran through the whole of {len(records)} series with no crash, on the
        default window and refit schedules. `cqom` and `ccom` combine `{PAIR[0]}` and `{PAIR[1]}`;
        the other combinations take the default roster. Beside seven indices there are a currency
        floor that breaks (CHF), a peg (CNY), a stock that falls to pennies (RSHCQ), a day of +105%
        (SSEC) and bad ticks (BTC).""",
        f"""A forecast has fallen back if it is flagged `stale_fit` or `fallback`. It is counted as
        absurd if the VaR is above {MOST_TIMES_LARGEST:g} times the largest move in the window, or
        below {LEAST_SHARE_OF_MEDIAN:g} times the median move of the last 250 days, or if it is not
        positive, not finite or above its ETL.""",
        table(header, lines),
        f"The parts whose fits failed most often are {most}." if most else "",
        *(_listed(found) if len(found) else ()),
        *(note for name, note in NOTES.items() if name in set(found["series"])),
    )


def _share(fits: Counter[tuple[str, str]], outcome: str) -> float:
    return sum(count for (_, one), count in fits.items() if one == outcome) / fits.total()


def _listed(found: pd.DataFrame) -> tuple[str, str]:
    lines = []
    for (series, fault), own in found.groupby(["series", "fault"]):
        ratios = (own["var"] / own["largest"]).to_numpy()
        worst = own.iloc[ratios.argmax() if fault == "high" else ratios.argmin()]
        extent = (len(own), own["model"].nunique(), f"`{worst['model']}`", worst["date"])
        sizes = (f"{100 * worst[one]:.3g}" for one in ("var", "largest"))
        lines.append((f"{series}, {fault}", *extent, *sizes))
    header = ["series", "forecasts", "models", "worst", "made on", "VaR %", "largest move %"]
    return "The forecasts outside those bounds:", table(header, lines)


if __name__ == "__main__":
    from .__main__ import STUDIES
    from .running import main

    main(STUDIES, ["robustness"])
