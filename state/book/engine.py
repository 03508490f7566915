"""The step: one close in, one day's rows and events out. No I/O, clock or randomness."""

import datetime as dt
import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from msgspec import UNSET, Raw, Struct, UnsetType, structs

from ...models import basel
from ...models.compiled import Floats
from ...models.horizon import root_of_time
from ...models.moments import rms_and_largest
from ...models.part import Day, Forecast, Model, Refit, capped
from ...models.roster import name_at
from ..events import Event, EventKind
from ..oversight import Oversight
from ..records import Components, Fit, Move, Row, Status
from ..settings import BookSettings
from ..settings.roster import build_roster
from .ledger import Ledger, Money
from .packing import pack, unpack
from .regulatory import ETL_LEVEL, YEAR, Capital


class Dated(Protocol):
    @property
    def date(self) -> dt.date: ...


Entry = TypeVar("Entry", bound=Dated)
_SPARE_DAYS = 32


class Step(Struct, frozen=True, gc=False):
    status: Status
    move: Move = Move(None)
    rows: Sequence[Row] = ()
    fits: tuple[Fit, ...] = ()
    events: tuple[Event, ...] = ()
    since: dt.date | None = None  # a portfolio's day before; None if this date is no day of it
    components: Components | None = None
    oversight: Oversight | UnsetType = UNSET


def as_fits(refits: Mapping[str, Refit]) -> tuple[Fit, ...]:
    return tuple([Fit(part, one.outcome, one.parameters) for part, one in refits.items()])


class Weighting(NamedTuple):
    """What a portfolio holds from a close."""

    weights: Floats
    money: Money | None = None
    changed: bool = False  # its history, since the close before: by a trade or by drift
    refit: bool = False  # by so much that the models must be fitted again
    most_loss: float = math.inf  # all that it holds, if it is only long
    is_flat: bool = False  # it holds nothing that can move, and has rows all the same


_NO_WEIGHTING = Weighting(np.empty(0))
_FLAT = Forecast(0.0, 0.0, ("flat",))


class Counters(Struct):
    """How far the engine has come."""

    count: int = 0  # returns seen
    forecasting: bool = False
    made: tuple[float, ...] = ()  # a portfolio's last returns, for a horizon


class Saved(Struct):
    counters: Counters
    inputs: Raw
    parts: dict[str, Raw]
    ledgers: dict[str, Ledger]
    capital: Capital | None


class Engine(ABC, Generic[Entry]):
    """A book's models and ledgers, moving forward only.

    `first_day` holds back rows and ledgers until that date, while the models run as ever.
    """

    inputs: Any  # a Struct of what the subclass remembers of its inputs
    most_at_once = 0  # entries that `steps` is given, beyond those up to the next checkpoint

    def __init__(self, symbol: str, settings: BookSettings, first_day: dt.date, size: int) -> None:
        self.symbol = symbol
        self.settings = settings
        self.first_day = first_day
        self.roster = build_roster(settings, size)
        self.memory = max(self.roster.memory, settings.min_history)  # returns that the models read
        self.kept = max(self.memory, YEAR) if settings.regulatory else self.memory
        self.counters = Counters()
        self._shape = (size,) if size else ()
        self.returns: Floats = np.empty((0, *self._shape))
        self._room, self._end = self.returns, 0  # `returns` is a view that ends at `_end`
        # An asset's ranges end where `returns` does, and start with its first usable one.
        self.ranges: Floats = np.empty(0)
        self.ledgers = {name: Ledger() for name in self.roster.models}
        self.capital = Capital() if settings.regulatory else None
        if self.capital:
            self.at_975 = self.roster.at_level(settings.official_model, ETL_LEVEL)
        self.refit_as(symbol)

    def refit_as(self, name: str) -> None:
        """Books refit on different evenings of the cycle, by the name that they first had."""
        self._phase = zlib.crc32(name.encode())

    def take_over(self, old: "Engine[Entry]") -> None:
        """Carry on the records of an engine with other settings, which has seen the same days.

        The official record passes to the new official model, and so does its counterpart at each
        further level. A model or a further level that is new keeps the record that it would have
        had.
        """
        before, after = old.settings, self.settings
        heirs = {name: name for name in self.ledgers if name in old.ledgers}
        heirs[after.official_model] = before.official_model
        for level in set(after.further_levels) & set(before.further_levels):
            heirs[name_at(after.official_model, level)] = name_at(before.official_model, level)
        for heir, name in heirs.items():
            ledger = self.ledgers[heir] = unpack(pack(old.ledgers[name]), Ledger)
            ledger.turned ^= after.side != before.side
            if (after.side, after.horizon) != (before.side, before.horizon):
                ledger.horizon_vars = ()
        if self.capital and old.capital:
            self.capital = structs.replace(old.capital, stress=self.capital.stress)

    @abstractmethod
    def step(self, entry: Entry) -> Step: ...

    def steps(self, entries: Sequence[Entry]) -> list[Step]:
        """`step` for each. A subclass may do the same in a quicker way."""
        return list(map(self.step, entries))

    def append(self, returns: float | Floats) -> None:
        count = len(self.returns)
        if self._end == len(self._room):
            self._room, self._end = np.empty((count + _SPARE_DAYS, *self._shape)), count
            self._room[:count] = self.returns
        self._room[self._end] = returns
        self._end += 1
        self.returns = self._room[self._end - count - 1 : self._end]
        self.counters.count += 1

    def extend(self, returns: Floats) -> None:
        self.returns = self._room = np.concatenate((self.returns, returns))
        self._end = len(self._room)
        self.counters.count += len(returns)

    def forecast(
        self,
        date: dt.date,
        move: Move,
        series: Floats,
        constant: bool,
        weighting: Weighting = _NO_WEIGHTING,
    ) -> tuple[Step, Day | None]:
        """Update the models and ledgers with the return that was just appended.

        `constant` says that `series` has long been zero. Only a portfolio has a `weighting`.
        """
        counters, settings, money = self.counters, self.settings, weighting.money
        if self._shape and settings.horizon:
            counters.made = (*counters.made, move.value or 0.0)[-settings.horizon :]
        if capital := self.capital:
            traded = weighting.weights if weighting.changed else None
            capital.stress.follow(date, settings, series, self.returns, traded)
        is_warm = counters.count >= settings.min_history
        if not is_warm or (constant and not weighting.is_flat):
            counters.forecasting = False
            if self.ledgers[settings.official_model].var is not None:
                for ledger in self.ledgers.values():
                    ledger.expect(None)
                    ledger.horizon_vars, ledger.turned = (), False
            return Step("constant" if is_warm else "warming_up", move), None

        day, fits = (None, ()) if weighting.is_flat else self._update(series, move, weighting)
        counters.forecasting = day is not None

        def forecast_of(model: Model) -> Forecast:
            return capped(model.forecast, weighting.most_loss) if day else _FLAT

        forecasts = {name: forecast_of(model) for name, model in self.roster.models.items()}
        if date < self.first_day:
            for name, forecast in forecasts.items():
                self.ledgers[name].expect(forecast if day else None)
                self.ledgers[name].exposure = money.exposure if money else None
            if capital:
                capital.var_975 = forecast_of(self.at_975).var
            return Step("warming_up", move), day
        loss = self.roster.target.sign * (move.value or 0.0)
        official_loss = -loss if self.ledgers[settings.official_model].turned else loss
        rows, events = self._post(date, loss, move.flags, forecasts, money)
        if settings.horizon:
            rows = self._with_horizon(rows, day, settings.horizon, weighting.most_loss)
        if capital:
            at_975 = forecast_of(self.at_975)
            rows = tuple(
                capital.post(row, date, official_loss, at_975, settings) if row.official else row
                for row in rows
            )
        return Step("ok", move, rows, fits, events), day

    def refits_due(self, count: int) -> tuple[bool, bool]:
        """Whether the schedule refits the volatility, and the tails, at this count of returns."""
        turn, settings = count + self._phase, self.settings
        volatility = turn % settings.refit_volatility_every == 0
        # New volatility parameters change the residuals that the tails were fitted to.
        return volatility, volatility or turn % settings.refit_tails_every == 0

    def _update(
        self, series: Floats, move: Move, weighting: Weighting
    ) -> tuple[Day, tuple[Fit, ...]]:
        """Take the models through the day, with the refits that are due."""
        afresh = not self.counters.forecasting or weighting.refit
        refits = (True, True) if afresh else self.refits_due(self.counters.count)
        day = self._day(series, move, weighting, *refits)
        return day, as_fits(self.roster.update(day))

    def trial(self, series: Floats, move: Move, weighting: Weighting) -> Forecast:
        """The official forecast that the day would give with no refit. Nothing is changed."""
        saved = self._saved_parts()
        self.roster.update(self._day(series, move, weighting, False, False))
        forecast = self.roster.models[self.settings.official_model].forecast
        self._load_parts(saved)
        return capped(forecast, weighting.most_loss)

    def _day(
        self, series: Floats, move: Move, weighting: Weighting, volatility: bool, tails: bool
    ) -> Day:
        counters, settings = self.counters, self.settings
        sizes = rms_and_largest(series[-max(self.roster.window, settings.min_history) :])
        members: tuple[Any, ...] = ()
        if self._shape:
            members = (self.returns, weighting.weights, weighting.changed, move.value)
        day = Day(series, counters.count, volatility, tails, *sizes, *members)
        if len(ranges := self.ranges):
            if before := len(series) - len(ranges):
                ranges = np.concatenate((np.full(before, np.nan), ranges))
            day = day._replace(ranges=ranges)
        return day

    def _with_horizon(
        self, rows: tuple[Row, ...], day: Day | None, days: int, most_loss: float
    ) -> tuple[Row, ...]:
        roster = self.roster
        if day is None:
            for ledger in self.ledgers.values():
                ledger.horizon_vars = ()
            return rows
        if self.settings.horizon_method == "model":
            ahead = roster.look_ahead(day, days)
        else:
            ahead = {name: root_of_time(one.forecast, days) for name, one in roster.models.items()}
        # A portfolio's `returns` are those of today's weights, and not those that it made.
        made = (*day.returns[-days:], *self.counters.made)[-days:]
        total, sign = math.fsum(made), roster.target.sign
        return tuple(
            self.ledgers[row.model].post_horizon(
                row, days, total, sign, capped(ahead[row.model], most_loss)
            )
            for row in rows
        )

    def _post(
        self,
        date: dt.date,
        loss: float,
        flags: tuple[str, ...],
        forecasts: dict[str, Forecast],
        money: Money | None,
    ) -> tuple[tuple[Row, ...], tuple[Event, ...]]:
        main_level, official = self.settings.level, self.settings.official_model
        rows: list[Row] = []
        events: list[Event] = []
        for name, forecast in forecasts.items():
            ledger, said = self.ledgers[name], ";".join(flags + forecast.flags)
            level = self.roster.models[name].target.level
            before = basel.standing(ledger.count, level).zone
            turn, ledger.turned = -1 if ledger.turned else 1, False
            if money:
                sign = turn * self.roster.target.sign
                row = ledger.post_money(name, turn * loss, forecast, level, said, money, sign)
            else:
                row = ledger.post(name, turn * loss, forecast, level, said)
            if name == official:
                row = structs.replace(row, official=True, violation_ages=ledger.ages())
            elif level != main_level:
                row = structs.replace(row, further_level=level)
            rows.append(row)
            if row.violation or row.zone != before:
                events += self.events_of(date, turn * loss, row, before)
        return tuple(rows), tuple(events)

    def events_of(self, date: dt.date, loss: float, row: Row, before: basel.Zone) -> list[Event]:
        happened: list[tuple[EventKind, str]] = []
        if row.violation:
            happened.append(("violation", "violation"))
        if row.zone != before:
            happened.append(("zone_change", f"{before}-{row.zone}"))
        return [
            Event(
                id=f"{self.symbol}/{date}/{row.model}/{label}",
                kind=kind,
                symbol=self.symbol,
                date=date,
                model=row.model,
                official=row.official,
                loss=loss,
                var=row.var,
                previous_zone=before,
                zone=row.zone,
                violations_250=row.violations_250,
                capital_charge=row.capital_charge,
            )
            for kind, label in happened
        ]

    def save(self) -> bytes:
        """Everything but the returns and ranges, which the tape saves once for all checkpoints."""
        parts = self._saved_parts()
        return pack(Saved(self.counters, Raw(pack(self.inputs)), parts, self.ledgers, self.capital))

    def load(self, data: bytes, returns: Floats) -> None:
        saved = unpack(data, Saved)
        self.counters, self.ledgers, self.capital = saved.counters, saved.ledgers, saved.capital
        self.inputs = unpack(saved.inputs, type(self.inputs))
        self.returns = self._room = returns.reshape(-1, *self._shape)
        self._end = len(self._room)
        self._load_parts(saved.parts)

    def _saved_parts(self) -> dict[str, Raw]:
        return {name: Raw(pack(part.state)) for name, part in self.roster.parts.items()}

    def _load_parts(self, saved: dict[str, Raw]) -> None:
        for name, part in self.roster.parts.items():
            if part.state is not None:
                part.state = unpack(saved[name], type(part.state))
