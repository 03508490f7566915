"""One book in full. Each property feeds a section under templates/book."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import groupby
from operator import attrgetter, itemgetter
from statistics import fmean
from typing import Any, NamedTuple

import msgspec

from ...models import basel
from ...state.flags import members_by_flag
from ...state.records import loss_sign
from ...state.store.queries.early_warning import EarlyWarning, WarningBasis, warnings
from ...state.store.queries.rows import StoredRow
from ..backtesting.periods import Periods
from ..backtesting.summary import SCORE_COLUMNS, TrackRecord, summarise
from ..backtesting.track_record import column, track_record
from ..output.details import Scored
from ..output.flags import meaning
from ..output.formats import as_dicts
from .books import Brief
from .days import Day, days_of
from .oversight import ScenarioRecord

_EPOCH = dt.date(1970, 1, 1)


class Flag(NamedTuple):
    name: str
    meaning: str
    dates: list[dt.date]
    models: list[str]


class Ranking(NamedTuple):
    """The models of one level, in rank. `further_level` is None for the main level."""

    period: str
    further_level: float | None
    models: Scored


@dataclass(frozen=True)
class Chapter:
    """One book of the report. `history` has the rows of every model up to its end, by date."""

    brief: Brief
    history: Sequence[StoredRow]
    periods: Periods
    scenarios: Sequence[ScenarioRecord] = ()

    @cached_property
    def rows(self) -> list[StoredRow]:
        """The rows of every model within the period."""
        return [row for row in self.history if row.date >= self.brief.first_date]

    @cached_property
    def days(self) -> list[Day]:
        """The official record within the period."""
        return self._record[-len(self.official) :]

    @cached_property
    def _record(self) -> list[Day]:
        return list(days_of((row for row in self.history if row.official), self.brief.has_amounts))

    @property
    def warning(self) -> EarlyWarning:
        return _warning(self._record)

    @cached_property
    def official(self) -> list[StoredRow]:
        return [row for row in self.rows if row.official]

    @cached_property
    def models(self) -> list[str]:
        return sorted({row.model for row in self.rows})

    @cached_property
    def further_levels(self) -> list[float]:
        return sorted({row.level for row in self.rows} - {self.official[-1].level})

    @cached_property
    def rankings(self) -> list[Ranking]:
        """A ranking for each level and period, with those of the main level first."""
        found = []
        for further in (None, *self.further_levels):
            history = self._track_record(further or self.official[-1].level)
            records = as_dicts(SCORE_COLUMNS, summarise(history, self.periods))
            for period, models in groupby(records, itemgetter("period")):
                ranked = sorted(models, key=lambda one: (one["rank"] is None, one["rank"]))
                if self.brief.has_amounts:
                    ranked = [one | self._means_in_money(one) for one in ranked]
                found.append(Ranking(period, further, ranked))
        return found

    @property
    def spells(self) -> list[list[Day]]:
        """Each unbroken stay in a zone."""
        return [list(days) for _, days in groupby(self.days, attrgetter("row.zone"))]

    @property
    def flags(self) -> list[Flag]:
        """The period's flags. Members that have one on the same days share its line."""
        found: defaultdict[tuple[str, str], list[StoredRow]] = defaultdict(list)
        parsed = cache(members_by_flag)
        for row in self.rows:
            for flag, members in parsed(row.flags).items():
                for member in members or [""]:
                    found[flag, member].append(row)
        lines: defaultdict[tuple[str, bool, tuple[dt.date, ...], tuple[str, ...]], list[str]]
        lines = defaultdict(list)
        for (flag, member), rows in sorted(found.items()):
            dates, models = sorted({row.date for row in rows}), sorted({row.model for row in rows})
            lines[flag, bool(member), tuple(dates), tuple(models)].append(member)
        return [
            Flag(flag, meaning(flag, members if is_named else ()), list(dates), list(models))
            for (flag, is_named, dates, models), members in lines.items()
        ]

    @property
    def settings(self) -> dict[str, Any]:
        subject, last = self.brief.subject, self.official[-1]
        if subject.settings is None:
            return {
                "models": sorted({row.model for row in self.rows if row.level == last.level}),
                "official": subject.official,
                "level": last.level,
                "side": last.side,
                "further_levels": self.further_levels,
            }
        return dict(msgspec.to_builtins(subject.settings.resolved()))

    @property
    def holdings(self) -> list[tuple[str, float]]:
        """What a portfolio held at the last close, the largest position first."""
        if (portfolio := self.brief.subject.portfolio) is None:
            return []
        return sorted(portfolio.sizes.items(), key=lambda one: -abs(one[1]))

    @property
    def chart(self) -> dict[str, Any]:
        """The history that plots.js draws. VaR and ETL get the sign of a return that loses."""
        days, last = self.days, self.official[-1]

        def series(name: str, sign: float = 1) -> list[float | None]:
            return [cell and float(f"{sign * cell:.5g}") for cell in map(attrgetter(name), days)]

        return {
            "days": [(day.date - _EPOCH).days for day in days],
            "returns": series("outcome"),
            "var": series("var", loss_sign(last.side)),
            "etl": series("etl", loss_sign(last.side)),
            "violations": [at for at, day in enumerate(days) if day.row.violation],
            "counts": [day.row.violations_250 for day in days],
            "charges": series("charge"),
            "zoneStarts": basel.zone_starts(last.level),
            **dict.fromkeys(("money", "chargeInMoney"), self.brief.unit != "fraction"),
        }

    def _means_in_money(self, score: dict[str, Any]) -> dict[str, float | None]:
        """A model's mean VaR and charge over the period of its score."""
        own = days_of((row for row in self.history if row.model == score["model"]), True)
        first, last = score["first_date"], score["last_date"]
        days = [day for day in own if first and first <= day.date <= last]

        def mean(name: str) -> float | None:
            known = [cell for cell in map(attrgetter(name), days) if cell is not None]
            return fmean(known) if known else None

        return {"mean_var": mean("var"), "mean_capital_charge": mean("charge")}

    def _track_record(self, level: float) -> TrackRecord:
        subject, last = self.brief.subject, self.official[-1]
        by_key = {(row.model, row.date): row for row in self.rows if row.level == level}
        returns = {row.date: row.day_return for row in by_key.values()}
        models = sorted({model for model, _ in by_key})
        return track_record(
            subject.symbol,
            returns,
            {
                model: partial(column, [by_key.get((model, date)) for date in returns])
                for model in models
            },
            level=level,
            side=last.side,
            official=subject.official,
            status=subject.status,
        )


def _warning(days: Sequence[Day]) -> EarlyWarning:
    """The early warning, with the cost of a violation in the unit that is shown."""
    rows = [day.row for day in days]
    last = rows[-1]
    window = [row for row in rows if row.var is not None][-basel.BACKTEST_DAYS :][::-1]
    # As in the ledger, the count is the greater of those by the two kinds of P&L.
    hypothetical = [age for age, row in enumerate(window) if row.violation]
    ages = max(
        hypothetical, [age for age, row in enumerate(window) if row.actual_violation], key=len
    )
    lately = [row.date for row in rows[-14:] if (last.date - row.date).days < 14]
    weekends = any(date.weekday() > 4 for date in lately)
    var, mean_var = last.next_var, last.mean_var_60
    if last.exposure is not None:  # the ledger's mean is of each day's own amount
        amounts = [day.next_var for day in days if day.next_var is not None][-basel.AVERAGE_DAYS :]
        var, mean_var = amounts[-1], sum(amounts) / len(amounts)
    basis = WarningBasis(last.date, last.level, last.backtest_days, var, mean_var, ages, weekends)
    return warnings([basis])[0]
