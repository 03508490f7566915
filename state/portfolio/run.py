"""A portfolio taken through its days, from a checkpoint or from its start. It does no I/O.

`ingest`, `serve`, `backtest` and a what-if all run this, so they give the same figures.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec import structs

from ..book.forecaster import Step, forebear
from ..book.ledger import Ledger
from ..book.limits import LimitStanding
from ..events import Alert
from ..flags import members_by_flag
from ..measures import Measure
from ..oversight import LimitUse
from ..records import Result, Row, loss_sign
from ..settings import BookSettings
from ..settings.timeline import Era, Timeline
from .days import Days, WaitPolicy
from .engine import PortfolioEngine
from .firm import Firm


class Published(NamedTuple):
    """What was published up to some day, for a portfolio that has no checkpoint to go on from."""

    days: Sequence[tuple[dt.date, float, Sequence[Row]]]  # each with its return, oldest first
    limits: tuple[LimitUse, ...]  # on the last
    breached: tuple[Measure, ...]


class Checkpoint(NamedTuple):
    """The engine as it stood after the close of `date`."""

    date: dt.date
    state: bytes


Start = Checkpoint | Published | None


class PortfolioRun:
    """Steps an engine through a portfolio's days, and changes it when the settings change.

    `new_names` has the symbols that were renamed, as scenarios may still use the old names.
    """

    def __init__(
        self,
        firm: Firm,
        name: str,
        timeline: Timeline,
        start: Start = None,
        *,
        new_names: Mapping[str, str] | None = None,
        first_day: dt.date = dt.date.min,
        rows_only: bool = False,
    ) -> None:
        self._firm, self._name, self._first_day, self._rows_only = firm, name, first_day, rows_only
        self._eras = [
            Era(era.start, _renamed(era.settings, new_names or {})) for era in timeline.eras()
        ]
        self._era = self._eras[0]
        if isinstance(start, Checkpoint):
            self._era = self._era_on(start.date)
        self.engine = self._new_engine(self._era.settings)
        self.days = Days(firm, name, WaitPolicy())
        if isinstance(start, Checkpoint):
            self.engine.load(start.state)
        elif start and start.days:
            self._resume_from(start)

    @property
    def last_day(self) -> dt.date | None:
        return self.engine.last.last_day

    def standing(self) -> Alert:
        return self.engine.standing(self.last_day or dt.date.min)

    def checkpoint(self) -> Checkpoint:
        assert self.last_day
        return Checkpoint(self.last_day, self.engine.save())

    def results(
        self, since: dt.date, policy: WaitPolicy, through: dt.date = dt.date.max, sequence: int = 0
    ) -> Iterator[Result]:
        """Go through every day that is ready, and yield those from `since`, after `sequence`."""
        silent = max(since, dt.date.min + dt.timedelta(1)) - dt.timedelta(1)
        policy = policy._replace(through=max(policy.through, silent))
        self.days = Days(self._firm, self._name, policy)
        for day in self.days.after(self.last_day, through):
            self._enter_era(self._era_on(day.date))
            step = self.engine.step(day)
            if day.date >= since:
                sequence += 1
                yield self.result(day.date, step, sequence)

    def result(self, date: dt.date, step: Step, sequence: int) -> Result:
        settings = self.engine.settings
        return Result(
            symbol=self._name,
            date=date,
            sequence=sequence,
            status=step.status,
            day_return=step.move.value,
            flags=";".join(step.move.flags),
            level=settings.level,
            side=settings.side,
            official=settings.official_model,
            rows=step.rows,
            fits=step.fits,
            events=step.events,
            since=step.since,
            components=step.components,
            oversight=step.oversight,
        )

    def skip_to(self, date: dt.date) -> None:
        """Pass over the days before the last one before `date`, unless a model learns from them."""
        if not self.engine.learns and date > dt.date.min:
            eve = date - dt.timedelta(1)
            days = Days(self._firm, self._name, WaitPolicy(date)).after(None, eve)
            earlier = [day.date for day in days][-max(self.engine.settings.horizon or 0, 2) - 1 :]
            self.engine.last.last_day = earlier[0] if len(earlier) > 2 else None

    def _era_on(self, date: dt.date) -> Era:
        return next(era for era in reversed(self._eras) if era.start <= date)

    def _new_engine(self, settings: BookSettings) -> PortfolioEngine:
        engine = PortfolioEngine(self._firm, self._name, settings, self._first_day)
        engine.rows_only = self._rows_only
        return engine

    def _enter_era(self, era: Era) -> None:
        """Switch settings. New models warm up on all earlier days, and take over the record."""
        if era is self._era:
            return
        old, self._era = self.engine, era
        if era.settings.of_rows() == old.settings.of_rows():
            old.settings = era.settings
            return
        self.engine = self._new_engine(era.settings)
        if last := old.last.last_day:
            self._warm_up(last)
            self.engine.take_over(old)

    def _warm_up(self, last: dt.date, eras: bool = False) -> None:
        """Run the engine up to a day, only to build up its state. `eras` follows the settings."""
        for day in Days(self._firm, self._name, WaitPolicy(last)).after(self.last_day, last):
            if eras:
                self._enter_era(self._era_on(day.date))
            self.engine.rows_only = True
            self.engine.step(day)
        self.engine.rows_only = self._rows_only

    def _resume_from(self, published: Published) -> None:
        """Take up the Basel records from rows that another store or another release worked out."""
        last, engine = published.days[-1][0], self.engine
        has_changed = len({repr(era.settings.of_rows()) for era in self._eras}) > 1
        if not (engine.learns or engine.capital or has_changed) and len(published.days) > 1:
            engine.last.last_day, engine.last.has_had_rows = published.days[-2][0], True
        self._warm_up(last, eras=True)
        self._enter_era(self._era_on(last))
        engine, dates = self.engine, [date for date, _, _ in published.days]
        # A loss is of the side that was forecast on the day before.
        signs = (loss_sign(self._era_on(date).settings.side) for date in (dates[0], *dates))
        official = [
            (date, sign * change, row)
            for sign, (date, change, rows) in zip(signs, published.days, strict=False)
            for row in rows
            if row.official
        ]
        for name in engine.ledgers:
            if record := self._basel_record(name, published):
                engine.ledgers[name] = record
        if engine.capital:
            engine.capital.go_on_from(official, engine.settings)
        if horizon := engine.settings.horizon:
            engine.counters.made = tuple(change for _, change, _ in published.days[-horizon:])
        row = official[-1][2]
        incomplete = members_by_flag(row.flags).get("incomplete", [])
        unit = self._firm.holdings(self._name, last).unit
        engine.last = structs.replace(
            engine.last,
            last_day=last,
            has_had_rows=True,
            published_var=row.next_var if row.next_var_amount is None else row.next_var_amount,
            limits=LimitStanding(published.limits, unit, None, _incomplete_since(official)),
            breached=published.breached,
            lacking=tuple(incomplete),
        )

    def _basel_record(self, model: str, published: Published) -> Ledger | None:
        """Rebuild a model's Basel record from the published rows.

        Return None for a model that joined later, as it keeps the record that it would have had.
        """
        last, newest_first = self.engine.settings, list[Row]()
        after, same_horizon = last, len(published.days)
        for date, _, rows in reversed(published.days):
            before = self._era_on(date).settings
            model, after = forebear(model, before, after), before
            is_official = model == before.official_model
            kept = [row for row in rows if (row.official if is_official else row.model == model)]
            if not kept:
                return None
            if (before.side, before.horizon) != (last.side, last.horizon):
                same_horizon = min(same_horizon, len(newest_first))
            newest_first.append(kept[0])
        record = Ledger.after(newest_first[::-1])
        record.horizon_vars = record.horizon_vars[-same_horizon:]
        return record


def _incomplete_since(official: Sequence[tuple[dt.date, float, Row]]) -> dt.date | None:
    since = None
    for date, _, row in official:
        since = (since or date) if "incomplete" in members_by_flag(row.flags) else None
    return since


def _renamed(settings: BookSettings, names: Mapping[str, str]) -> BookSettings:
    scenarios = {name: scenario.renamed(names) for name, scenario in settings.scenarios.items()}
    return structs.replace(settings, scenarios=scenarios)
