"""A `Reading` is the result of reading prices: closes, rejected rows, notes and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ....state.records import Reject

KEY = ["symbol", "date"]


@dataclass(frozen=True)
class Reading:
    """What was read from price files.

    `prices` has symbol, date and close, and also factor, split, dividend, traded, confirmed,
    currency, high and low if a file has them. With `--add-ranges`, the last two come with
    add_range.
    """

    prices: pd.DataFrame  # symbol, date, close; sorted; one close for each symbol and day
    rejects: list[Reject]
    notes: list[str]  # what the reader decided, in words
    warnings: list[str] = field(default_factory=list)  # what every command must pass on


def with_ranges_kept(prices: pd.DataFrame) -> pd.DataFrame:
    """A close that is given again without its high and low keeps those that it had."""
    if "high" not in prices or not (again := prices.duplicated(KEY, keep=False)).any():
        return prices
    days, prices = prices[again].groupby(KEY), prices.copy()
    prices.loc[again, ["high", "low"]] = days[["high", "low"]].ffill()
    if "add_range" in prices:
        prices.loc[again, "add_range"] = days["add_range"].cummax()
    return prices


def combine(readings: Sequence[Reading]) -> Reading:
    """Join several readings. Where they differ on a day, the later one is a correction."""
    if not readings:
        types = {"symbol": "str", "date": "datetime64[s]", "close": float}
        return Reading(pd.DataFrame(columns=list(types)).astype(types), [], [])
    if len(readings) == 1:
        return readings[0]
    joined = pd.concat([one.prices for one in readings], ignore_index=True)
    for name in {"confirmed", "add_range"} & set(joined):
        joined[name] = joined[name].eq(True)
    joined = with_ranges_kept(joined)
    distinct = joined.drop_duplicates([*KEY, "close"], keep="last")
    prices = distinct.drop_duplicates(KEY, keep="last").sort_values(KEY, ignore_index=True)
    notes = [note for one in readings for note in one.notes]
    if corrected := len(distinct) - len(prices):
        notes.append(f"Closes on which the files differ: {corrected:,}. The later file wins.")
    rejects = [reject for one in readings for reject in one.rejects]
    return Reading(prices, rejects, notes, [text for one in readings for text in one.warnings])
