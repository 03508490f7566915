"""A portfolio's limits, breaches, named scenarios and incomplete days in a report's period."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ...state.flags import members_by_flag
from ...state.measures import MEASURES
from ...state.records import loss_sign
from ...state.store.queries.oversight import StoredLimit, StoredStress
from ...state.store.queries.rows import StoredRow
from ..output.figures import first_names

_GRAVEST_LAST = ("ok", "unmeasured", "warning", "breach")


class Breach(NamedTuple):
    """One breach. `ended` is the first close that was within the limit again, or had none."""

    first: StoredLimit
    peak: StoredLimit
    closes: int
    ended: dt.date | None


class Spell(NamedTuple):
    """An unbroken run of days that are incomplete for the same cause."""

    first: dt.date
    last: dt.date
    days: int
    cause: str


class LimitRecord(NamedTuple):
    """One limit at the last close, and at the close of the period on which it was most used."""

    last: StoredLimit
    peak: StoredLimit


class LimitHistory(NamedTuple):
    limits: Sequence[LimitRecord] = ()
    breaches: Sequence[Breach] = ()
    unmeasured_days: int = 0  # in the period, on which any limit was

    @property
    def most_used(self) -> StoredLimit | None:
        """The most used limit. One that is unmeasured comes before any that is ok."""
        lasts = (one.last for one in self.limits)
        return max(
            lasts, key=lambda use: (_GRAVEST_LAST.index(use.state), _used(use)), default=None
        )


class ScenarioRecord(NamedTuple):
    """A named scenario at the last close, and at the close of the period on which it lost most."""

    last: StoredStress
    worst: StoredStress | None


def limit_history(
    uses: Sequence[StoredLimit], dates: Sequence[dt.date], start: dt.date, is_out_of_date: bool
) -> LimitHistory:
    """Trace the limits over all of a portfolio's `dates`. Those before `start` date a breach."""
    by_measure: defaultdict[str, dict[dt.date, StoredLimit]] = defaultdict(dict)
    for use in uses:
        by_measure[use.measure][use.date] = use
    limits, breaches = [], []
    for own in filter(None, map(by_measure.get, MEASURES)):
        if last := own.get(dates[-1]):
            peak = max((use for date, use in own.items() if date >= start), key=_used)
            if is_out_of_date and last.state != "breach":
                last = last._replace(value=None, utilisation=None, state="unmeasured")
            limits.append(LimitRecord(last, peak))
        breaches += [one for one in _breaches(own, dates) if not one.ended or one.ended > start]
    unmeasured = {use.date for use in uses if use.state == "unmeasured" and use.date >= start}
    return LimitHistory(limits, sorted(breaches, key=attrgetter("first.date")), len(unmeasured))


def incomplete_spells(rows: Iterable[StoredRow], causes: Mapping[dt.date, str]) -> list[Spell]:
    """Find the runs of incomplete days. Without a stored cause, the row's flag gives one."""

    def cause(row: StoredRow) -> str | None:
        if "incomplete" not in row.flags:
            return None
        members = members_by_flag(row.flags).get("incomplete")
        return (
            causes.get(row.date, f"{first_names(members)} could not be valued.")
            if members
            else None
        )

    runs = ((text, [row.date for row in own]) for text, own in groupby(rows, cause) if text)
    return [Spell(dates[0], dates[-1], len(dates), text) for text, dates in runs]


def scenario_records(
    stresses: Iterable[StoredStress], last_date: dt.date, side: str
) -> list[ScenarioRecord]:
    """List the scenarios that ran at the last close, with the worst loss first."""

    def loss(one: StoredStress) -> float:
        return -float("inf") if one.pnl is None else loss_sign(side) * one.pnl

    records = []
    for _, own in groupby(sorted(stresses, key=attrgetter("scenario")), attrgetter("scenario")):
        days = list(own)
        if days[-1].date == last_date:
            worst = max(days, key=loss)
            records.append(ScenarioRecord(days[-1], None if worst.pnl is None else worst))
    return sorted(records, key=lambda one: -loss(one.last))


def _breaches(uses: dict[dt.date, StoredLimit], dates: Sequence[dt.date]) -> Iterable[Breach]:
    """Find the breaches. A close with no figure neither starts one nor ends one."""
    run: list[StoredLimit] = []
    for date in dates:
        use = uses.get(date)
        if use and (use.state == "breach" or (run and use.state == "unmeasured")):
            run.append(use)
        elif run:
            yield Breach(run[0], max(run, key=_used), len(run), date)
            run = []
    if run:
        yield Breach(run[0], max(run, key=_used), len(run), None)


def _used(use: StoredLimit) -> float:
    return -1 if use.utilisation is None else use.utilisation
