"""A book's models and their Basel records: a day's forecasts in, its rows and events out."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from msgspec import UNSET, Raw, Struct, UnsetType, structs

from ...models import basel
from ...models.horizon import root_of_time
from ...models.part import Day, Forecast, Model, Refit, capped
from ...models.roster import Roster, name_at
from ..events import Alert, Event, EventKind
from ..oversight import Oversight
from ..records import Components, Fit, Move, Row, Status
from ..settings import BookSettings
from ..settings.roster import build_roster
from .alerts import standing_alert
from .ledger import Ledger, Money
from .packing import pack, unpack
from .regulatory import ETL_LEVEL, Capital

_FLAT = Forecast(0.0, 0.0, ("flat",))


class Step(Struct, frozen=True, gc=False):
    status: Status
    move: Move = Move(None)
    rows: Sequence[Row] = ()
    fits: tuple[Fit, ...] = ()
    events: tuple[Event, ...] = ()
    since: dt.date | None = None  # a portfolio's day before; None if this date is no day of it
    components: Components | None = None
    oversight: Oversight | UnsetType = UNSET


def forebear(model: str, before: BookSettings, after: BookSettings) -> str:
    """Find the model whose record this one carries on when the settings change."""
    for level in set(after.further_levels) & set(before.further_levels):
        if model == name_at(after.official_model, level):
            return name_at(before.official_model, level)
    return before.official_model if model == after.official_model else model


def as_fits(refits: Mapping[str, Refit]) -> tuple[Fit, ...]:
    return tuple([Fit(part, one.outcome, one.parameters) for part, one in refits.items()])


class Counters(Struct):
    """How far the book has come."""

    count: int = 0  # returns seen
    forecasting: bool = False
    made: tuple[float, ...] = ()  # a portfolio's last returns, for a horizon


class Saved(Struct):
    counters: Counters
    inputs: Raw
    parts: dict[str, Raw]
    ledgers: dict[str, Ledger]
    capital: Capital | None


class Forecaster:
    """What an asset's engine and a portfolio's share. It only moves forward.

    `first_day` holds back rows and ledgers until that date, while the models run as ever.
    """

    roster: Roster

    def __init__(self, symbol: str, settings: BookSettings, first_day: dt.date, size: int) -> None:
        self.symbol = symbol
        self.settings = settings
        self.first_day = first_day
        self.counters = Counters()
        self.capital = Capital() if settings.regulatory else None
        self._new_roster(size)
        self.memory = max(self.roster.memory, settings.min_history)  # returns that the models read
        self.ledgers = {name: Ledger() for name in self.roster.models}

    def _new_roster(self, size: int) -> None:
        """Models that have seen nothing yet. `size` counts a portfolio's members."""
        self.roster = build_roster(self.settings, size)
        if self.capital:
            self.at_975 = self.roster.at_level(self.settings.official_model, ETL_LEVEL)

    def take_over(self, old: "Forecaster") -> None:
        """Carry on the records of one with other settings, which has seen the same days.

        The official record passes to the new official model, and so does its counterpart at each
        further level. A model or a further level that is new keeps the record that it would have
        had.
        """
        before, after = old.settings, self.settings
        for heir in self.ledgers:
            if (name := forebear(heir, before, after)) not in old.ledgers:
                continue
            ledger = self.ledgers[heir] = unpack(pack(old.ledgers[name]), Ledger)
            ledger.turned ^= after.side != before.side
            if (after.side, after.horizon) != (before.side, before.horizon):
                ledger.horizon_vars = ()
        if self.capital and old.capital:
            self.capital = structs.replace(old.capital, stress=self.capital.stress)

    def standing(self, date: dt.date) -> Alert:
        """Describe the official record's state, for when there is no row to show it."""
        settings = self.settings
        ledger = self.ledgers[settings.official_model]
        zone, penalty = basel.standing(ledger.count, settings.level)
        recent = ledger.recent_vars or [0.0]
        charge = basel.capital_charge(recent[-1], fmean(recent), penalty)
        figures = (settings.official_model, zone, ledger.count, charge, settings.unit)
        return standing_alert(self.symbol, date, *figures)

    def _pause(self) -> None:
        """There is no forecast today, so tomorrow has none to be tested against."""
        self.counters.forecasting = False
        if self.ledgers[self.settings.official_model].var is not None:
            for ledger in self.ledgers.values():
                ledger.expect(None)
                ledger.horizon_vars, ledger.turned = (), False

    def _record(
        self,
        date: dt.date,
        move: Move,
        day: Day | None,
        fits: tuple[Fit, ...],
        money: Money | None = None,
        most_loss: float = math.inf,
    ) -> Step:
        """Test the day's move, and post the forecasts of the models, which have taken in `day`.

        With no `day`, nothing that can move is held. `most_loss` caps the forecasts.
        """
        settings, capital = self.settings, self.capital
        self.counters.forecasting = day is not None

        def forecast_of(model: Model) -> Forecast:
            return capped(model.forecast, most_loss) if day else _FLAT

        forecasts = {name: forecast_of(model) for name, model in self.roster.models.items()}
        if date < self.first_day:
            for name, forecast in forecasts.items():
                self.ledgers[name].expect(forecast if day else None)
                self.ledgers[name].exposure = money.exposure if money else None
            if capital:
                capital.var_975 = forecast_of(self.at_975).var
            return Step("warming_up", move)
        loss = self.roster.target.sign * (move.value or 0.0)
        official_loss = -loss if self.ledgers[settings.official_model].turned else loss
        rows, events = self._post(date, loss, move.flags, forecasts, money)
        if settings.horizon:
            rows = self._with_horizon(rows, day, settings.horizon, most_loss)
        if capital:
            at_975 = forecast_of(self.at_975)
            rows = tuple(
                capital.post(row, date, official_loss, at_975, settings) if row.official else row
                for row in rows
            )
        return Step("ok", move, rows, fits, events)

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
