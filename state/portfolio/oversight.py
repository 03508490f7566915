"""Work out a portfolio's named scenarios and its use of limits at one close."""

import datetime as dt
from collections.abc import Mapping, Sequence

from ..book.limits import LimitStanding, limit_uses
from ..events import Event
from ..measures import MEASURES, DayRisk, Measure
from ..oversight import LimitUse, StressLoss
from ..records import Row, loss_sign
from ..settings import BookSettings
from .holdings import ValuedHoldings
from .stress import stressed

_CAUSES_SHOWN = 3


def named_stresses(
    valued: ValuedHoldings, settings: BookSettings
) -> tuple[tuple[StressLoss, ...], bool]:
    """Return the losses, and whether they are reliable: none failed, and one rests on history."""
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
    """Measure each limit that is set. On an incomplete day, every value is partial."""
    sign = loss_sign(settings.side)
    day = DayRisk(row, [sign * one.pnl for one in stresses if one.pnl is not None], are_measured)
    rules = {name: rule for name, rule in MEASURES.items() if name in settings.limits}
    partial = [name for name, rule in rules.items() if not (is_complete and rule.is_whole(day))]
    return limit_uses(settings.limits, {name: rules[name].value(day) for name in rules}, partial)


def limit_events(
    limits: LimitStanding,
    turns: Sequence[Measure],
    symbol: str,
    date: dt.date,
    loss: float,
    row: Row,
) -> list[Event]:
    """Make an event for each measure that has gone into breach or out of it."""
    standing = (row.zone, row.zone, row.violations_250, row.capital_charge)
    day = Event("", "limit_breach", symbol, date, row.model, True, loss, row.var, *standing)
    return [limits.described(day, measure) for measure in turns]


def in_words(lacking: Mapping[str, str]) -> str:
    """Join the first few causes of an incomplete day, which are given by symbol."""
    causes = list(dict.fromkeys(lacking[symbol] for symbol in sorted(lacking)))
    more = len(causes) - _CAUSES_SHOWN
    return " ".join([*causes[:_CAUSES_SHOWN], *[f"There are {more:,} more."] * (more > 0)])
