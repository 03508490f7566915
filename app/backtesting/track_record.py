"""A book's rows as the arrays that backtests take."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import count, repeat
from typing import Any, TypeAlias

import numpy as np

from ...models.backtests.capital import ZONES, Record
from ...models.backtests.judgement import Forecasts
from ...models.backtests.outcome import Floats
from ...models.roster import name_at
from ...state.records import Result, Row, loss_sign
from ...state.settings import BookSettings
from ...state.store.packed_results import columns_of
from ...state.store.queries.rows import StoredRow
from .summary import Horizon, TrackRecord

_ZONE_NUMBERS = {zone: number for number, zone in enumerate(ZONES)}

Figures: TypeAlias = Callable[[str], Floats]
"""Gives one model's column by its name, with NaN on a day when it has no figure.

A zone is given as its place in ZONES.
"""


def book_history(
    symbol: str, settings: BookSettings, status: str, results: Sequence[Result]
) -> TrackRecord:
    """Make the track record of a book's results, from the first with rows to the last.

    A close between those two is kept even if it has no rows, because it counts in a horizon.
    """
    with_rows = [at for at, result in enumerate(results) if result.rows]
    days = results[with_rows[0] : with_rows[-1] + 1] if with_rows else []
    columns = columns_of(day.rows for day in days)
    day_of_row = np.repeat(np.arange(len(days)), [len(day.rows) for day in days]).astype(int)
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    models = np.fromiter(map(numbers.__getitem__, columns.get("model", ())), int)

    def figures(own: np.ndarray, name: str) -> Floats:
        daily = np.full(len(days), np.nan)
        if name in columns:
            cells = columns[name][own]
            daily[day_of_row[own]] = _zone_numbers(cells) if name == "zone" else cells
        return daily

    def record(level: float, names: Iterable[str]) -> TrackRecord:
        return track_record(
            symbol,
            {day.date: day.day_return for day in days},
            {name: partial(figures, np.flatnonzero(models == numbers[name])) for name in names},
            level=level,
            side=settings.side,
            official=settings.official_model,
            status=status,
        )

    further = [
        record(level, (name_at(model, level) for model in settings.models))
        for level in settings.further_levels
    ]
    return record(settings.level, settings.models)._replace(further=further)


def track_record(
    symbol: str,
    returns: Mapping[dt.date, float | None],
    models: Mapping[str, Figures],
    *,
    level: float,
    side: str,
    official: str,
    status: str,
) -> TrackRecord:
    """Set each model's forecasts beside the losses. Its figures cover the dates of `returns`."""
    sign = loss_sign(side)
    losses = sign * np.array(list(returns.values()), dtype=float)
    forecasts = {
        model: Forecasts(own("var"), own("etl"), Record(own("capital_charge"), own("zone")))
        for model, own in models.items()
    }
    horizon = _horizon(models, sign)
    return TrackRecord(
        symbol, level, side, list(returns), losses, forecasts, official, status, horizon
    )


def column(rows: Iterable[Row | StoredRow | None], attribute: str) -> Floats:
    """Gather one figure of each row, with NaN where the row or the figure is missing."""
    cells = [row and getattr(row, attribute) for row in rows]
    return _zone_numbers(cells) if attribute == "zone" else np.array(cells, dtype=float)


def _zone_numbers(zones: Iterable[Any]) -> Floats:
    return np.fromiter(map(_ZONE_NUMBERS.get, zones, repeat(np.nan)), float)


def _horizon(models: Mapping[str, Figures], sign: float) -> Horizon | None:
    # The row of a flat book has no VaR, and says nothing of the horizon.
    at_risk = (own("horizon")[own("next_var") > 0] for own in models.values())
    last = next((horizons[-1] for horizons in at_risk if len(horizons)), np.nan)
    if np.isnan(last):
        return None
    days, sqrt_var = int(last), {}
    for model, own in models.items():
        earlier = np.concatenate((np.full(days, np.nan), own("next_var")))
        sqrt_var[model] = np.sqrt(days) * earlier[:-days]
    returns = np.fmax.reduce([own("horizon_return") for own in models.values()])
    var = {model: own("horizon_var") for model, own in models.items()}
    return Horizon(days, sign * returns, var, sqrt_var)
