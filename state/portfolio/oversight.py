"""What a portfolio's day adds to its rows: named scenarios, its limits, and what it lacks."""

import datetime as dt
from collections.abc import Mapping, Sequence

from ..book.limits import LimitStanding, limit_uses
from ..events import Event
from ..oversight import MEASURE_NAMES, LimitUse, Measure, StressLoss
from ..records import Row, loss_sign
from ..settings import BookSettings
from .holdings import Valued
from .stress import stressed

_CAUSES_SHOWN = 3


def named_stresses(valued: Valued, settings: BookSettings) -> tuple[tuple[StressLoss, ...], bool]:
    """And whether their worst can be trusted: none has failed, and one rests on history."""
    sign, named = loss_sign(settings.side), sorted(settings.scenarios.items())
    found = {name: stressed(valued, scenario, sign, valued.date) for name, scenario in named}
    with_figures = [one.is_measured for one in found.values() if one.pnl is not None]
    has_failed = any(one.pnl is None and not one.is_measured for one in found.values())
    losses = (StressLoss(name, one.total, ";".join(one.flags)) for name, one in found.items())
    return tuple(losses), any(with_figures) and not has_failed


def limits_of(
    settings: BookSettings,
    row: Row,
    stresses: Sequence[StressLoss],
    are_measured: bool,
    is_complete: bool,
) -> tuple[LimitUse, ...]:
    """The stress loss is the worst of the scenarios that have a figure, and never below zero."""
    if not settings.limits:
        return ()
    sign, in_money = loss_sign(settings.side), row.exposure is not None
    losses = [max(0.0, sign * one.pnl) for one in stresses if one.pnl is not None]
    values: dict[Measure, float | None] = {
        "var": row.next_var_amount if in_money else row.next_var,
        "etl": row.next_etl_amount if in_money else row.next_etl,
        "charge": row.capital_charge_amount if in_money else row.capital_charge,
        "stress": max(losses, default=None),
    }
    partial: list[Measure] = ["stress"] * (not are_measured) if is_complete else [*MEASURE_NAMES]
    return limit_uses(settings.limits, values, partial)


def limit_events(
    limits: LimitStanding,
    turns: Sequence[Measure],
    symbol: str,
    date: dt.date,
    loss: float,
    row: Row,
) -> list[Event]:
    """One for each measure that has gone into breach or out of it."""
    standing = (row.zone, row.zone, row.violations_250, row.capital_charge)
    day = Event("", "limit_breach", symbol, date, row.model, True, loss, row.var, *standing)
    return [limits.described(day, measure) for measure in turns]


def in_words(lacking: Mapping[str, str]) -> str:
    causes = list(dict.fromkeys(lacking[symbol] for symbol in sorted(lacking)))
    more = len(causes) - _CAUSES_SHOWN
    return " ".join([*causes[:_CAUSES_SHOWN], *[f"There are {more:,} more."] * (more > 0)])
