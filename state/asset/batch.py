"""Forecast many days of an asset at once, with the figures that `Engine.forecast` gives singly."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, structs

from ...models import basel
from ...models.compiled import Floats
from ...models.moments import rms_and_largest
from ...models.part import Day, Flags, Forecasts, Run
from ..book.engine import Engine
from ..book.forecaster import Step, as_fits
from ..events import Event
from ..records import Fit, Move, Row
from ..row_table import Cells, DayRows, RowTable, rows_of, texts

_ROUNDING = 1e-9


class Pending(Struct, frozen=True, gc=False):
    """A day that has a return, and that the models have yet to see."""

    date: dt.date
    move: Move
    flags: tuple[str, ...]  # for its rows
    span: float  # its range, or NaN


class Series(NamedTuple):
    """An asset's history up to the end of a batch."""

    returns: Floats
    ranges: Floats  # of the same days, or empty
    first_range: int  # the place in `returns` from which a day is given any
    forgotten: int  # returns that came before these
    window: int
    refits: Mapping[int, tuple[bool, bool]]  # by place: of the volatility, and of the tails


class Days(Sequence[Day]):
    """The days at these places of a series. Each is made when it is first asked for."""

    def __init__(self, series: Series, places: range, made: dict[int, Day]) -> None:
        self._series, self._places, self._made = series, places, made

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        place = self._places[at]
        return self._made.get(place) or self._make(place)

    def runs(self) -> Iterator[tuple[int, Run]]:
        """The days in as few runs as may be, each with its place among them."""
        series, first, end = self._series, self._places.start, self._places.stop
        # In a longer run the windows would share too few days to say much about their sizes.
        cuts = {*range(first, end, max(series.window // 2, 1)), end}
        if first < series.first_range < end:  # all the days of a run have ranges, or none has
            cuts.add(series.first_range)
        for start, stop in pairwise(sorted(cuts)):
            refits = [place for place in range(start + 1, stop) if series.refits[place][0]]
            legs = [(a - start, self._run(a, b)) for a, b in pairwise([start, *refits, stop])]
            yield start - first, self._run(start, stop)._replace(legs=legs)

    def _make(self, place: int) -> Day:
        returns, ranges, first_range, forgotten, window, refits = self._series
        end = place + 1
        sizes = rms_and_largest(returns[max(end - window, 0) : end])
        own = ranges[: end if place >= first_range else 0]
        self._made[place] = Day(returns[:end], forgotten + end, *refits[place], *sizes, ranges=own)
        return self._made[place]

    def _run(self, start: int, end: int) -> Run:
        """Each day's window holds the days that all of them share, and lies within their union."""
        returns, ranges, first_range, _, window, refits = self._series
        shared = returns[max(end - window, 0) : start + 1]
        union = returns[max(start + 1 - window, 0) : end]
        least_rms, least_largest = rms_and_largest(shared)
        most_rms, most_largest = rms_and_largest(union)
        return Run(
            days=Days(self._series, range(start, end), self._made),
            moves=returns[start:end],
            ranges=ranges[start : end if start >= first_range else start],
            least_rms=least_rms * math.sqrt(len(shared) / min(end, window)) * (1 - _ROUNDING),
            most_rms=most_rms * math.sqrt(len(union) / min(start + 1, window)) * (1 + _ROUNDING),
            least_largest=least_largest,
            most_largest=most_largest,
            refit_days=[place - start for place in range(start, end) if refits[place][1]],
        )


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
    day_flags = np.array([";".join(one.flags) for one in pending], object)
    ages = engine.ledgers[engine.settings.official_model].ages()
    columns = [
        _post(engine, name, own, pending, day_flags, losses, events)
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
    flags: Flags = {
        start + at: day_flags for start, run in runs for at, day_flags in run.flags.items()
    }
    var, etl = [run.var for _, run in runs], [run.etl for _, run in runs]
    return Forecasts(np.concatenate(var), np.concatenate(etl), flags)


def _post(
    engine: Engine[Any],
    name: str,
    forecasts: Forecasts,
    pending: Sequence[Pending],
    day_flags: np.ndarray,
    losses: Floats,
    events: defaultdict[int, list[Event]],
) -> Cells:
    """One model's columns. Its events are added to those of each day."""
    ledger, level = engine.ledgers[name], engine.roster.models[name].target.level
    day_flags = day_flags.copy()
    for at, flags in forecasts.flags.items():
        day_flags[at] = ";".join(pending[at].flags + flags)
    zone = basel.standing(ledger.count, level).zone
    cells = ledger.post_run(losses, forecasts.var, forecasts.etl, level)
    cells |= {"model": texts(name, len(pending)), "flags": day_flags}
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
