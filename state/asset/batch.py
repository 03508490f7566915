"""Many days of an asset at once: the same steps as `Engine.forecast` makes one by one."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct, structs

from ...models import basel
from ...models.compiled import Floats
from ...models.part import Flags, Forecasts
from ..book.engine import Engine
from ..book.forecaster import Step, as_fits
from ..events import Event
from ..records import Fit, Move, Row
from ..row_table import Cells, DayRows, RowTable, rows_of, texts
from .days import Days, Series


class Pending(Struct, frozen=True, gc=False):
    """A day that has a return, and that the models have yet to see."""

    date: dt.date
    move: Move
    flags: tuple[str, ...]  # for its rows
    span: float  # its range, or NaN


def can_batch(engine: Engine[Any], first: dt.date) -> bool:
    """Whether the days from this date on are ordinary ones, with a forecast before each."""
    settings, ledgers = engine.settings, engine.ledgers.values()
    is_usual = not settings.horizon and settings.refit_volatility_every > 2
    is_running = engine.counters.forecasting and first >= engine.first_day
    return is_usual and is_running and all(one.var and not one.turned for one in ledgers)


def forecast_batch(engine: Engine[Any], pending: Sequence[Pending]) -> list[Step]:
    moves = np.array([one.move.value for one in pending])
    days = _append(engine, moves, np.array([one.span for one in pending]))
    models = engine.roster.models
    watched = [*models.values(), *([engine.at_975] if engine.capital else [])]
    runs: list[tuple[int, list[Forecasts]]] = []
    fits: list[tuple[Fit, ...]] = [()] * len(days)
    for start, run in days.runs():
        for at, refits in engine.roster.update_run(run).items():
            fits[start + at] = as_fits(refits)
        runs.append((start, [model.forecasts for model in watched]))
    engine.roster.forget_run()
    forecasts = [_joined([(start, own[at]) for start, own in runs]) for at in range(len(watched))]

    losses, events = engine.roster.target.sign * moves, defaultdict[int, list[Event]](list)
    said = np.array([";".join(one.flags) for one in pending], object)
    ages = engine.ledgers[engine.settings.official_model].ages()
    columns = [
        _post(engine, name, own, pending, said, losses, events)
        for name, own in zip(models, forecasts, strict=False)
    ]
    official_at = list(models).index(engine.settings.official_model)
    official = _as_official(rows_of(columns[official_at]), ages)
    if capital := engine.capital:
        for at, (one, day) in enumerate(zip(pending, days, strict=True)):
            capital.stress.follow(one.date, engine.settings, day.returns)
            at_975, loss = forecasts[-1].on(at), losses.item(at)
            official[at] = capital.post(official[at], one.date, loss, at_975, engine.settings)
    table = RowTable(columns, official, official_at)
    return [
        Step("ok", one.move, DayRows(table, at), fits[at], tuple(events.get(at, ())))
        for at, one in enumerate(pending)
    ]


def _append(engine: Engine[Any], moves: Floats, spans: Floats) -> Days:
    """Give the engine the returns and ranges, and make the days as the models see them."""
    known, before = len(engine.returns), engine.counters.count
    engine.extend(moves)
    returns, ranges = engine.returns, np.empty(0)
    usable = np.flatnonzero(~np.isnan(spans))
    first_range = 0 if len(engine.ranges) else int(usable[0]) if usable.size else len(moves)
    if first_range < len(moves):
        engine.ranges = np.concatenate((engine.ranges, spans[first_range:]))
        ranges = np.concatenate((np.full(len(returns) - len(engine.ranges), np.nan), engine.ranges))
    window = max(engine.roster.window, engine.settings.min_history)
    places, forgotten = range(known, len(returns)), before - known
    refits = {place: engine.refits_due(forgotten + place + 1) for place in places}
    return Days(Series(returns, ranges, known + first_range, forgotten, window, refits), places, {})


def _joined(runs: Sequence[tuple[int, Forecasts]]) -> Forecasts:
    flags: Flags = {start + at: said for start, run in runs for at, said in run.flags.items()}
    var, etl = [run.var for _, run in runs], [run.etl for _, run in runs]
    return Forecasts(np.concatenate(var), np.concatenate(etl), flags)


def _post(
    engine: Engine[Any],
    name: str,
    forecasts: Forecasts,
    pending: Sequence[Pending],
    said: np.ndarray,
    losses: Floats,
    events: defaultdict[int, list[Event]],
) -> Cells:
    """One model's columns. Its events are added to those of each day."""
    ledger, level = engine.ledgers[name], engine.roster.models[name].target.level
    said = said.copy()
    for at, flags in forecasts.flags.items():
        said[at] = ";".join(pending[at].flags + flags)
    zone = basel.standing(ledger.count, level).zone
    cells = ledger.post_run(losses, forecasts.var, forecasts.etl, level)
    cells |= {"model": texts(name, len(pending)), "flags": said}
    if level != engine.settings.level:
        cells["further_level"] = np.full(len(pending), level)
    before = np.concatenate((texts(zone, 1), cells["zone"][:-1]))
    eventful = np.flatnonzero(cells["violation"] | (cells["zone"] != before))
    is_official = name == engine.settings.official_model
    for at, row in zip(eventful.tolist(), rows_of(cells, eventful), strict=True):
        marked = structs.replace(row, official=True) if is_official else row
        events[at] += engine.events_of(pending[at].date, losses.item(at), marked, before[at])
    return cells


def _as_official(rows: list[Row], ages: tuple[int, ...]) -> list[Row]:
    """`ages` are those of the violations that counted on the day before the first row."""
    official = []
    for row in rows:
        older = [age + 1 for age in ages if age + 1 < basel.BACKTEST_DAYS]
        ages = (0, *older) if row.violation else tuple(older)
        official.append(structs.replace(row, official=True, violation_ages=ages))
    return official
