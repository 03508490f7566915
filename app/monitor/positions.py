"""What a stored portfolio holds: values and sensitivities, by member or by factor."""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

from ...state.errors import InputError
from ...state.portfolio.holdings import ValuedHoldings
from ...state.portfolio.members import members_of, unvalued_members
from ...state.store import Store
from ...valuation.factors import FactorKind
from ...valuation.sensitivities import by_factor, sensitivities
from ..output.figures import first_names
from ..output.positions import PositionLine, Positions
from .access import kept_open
from .holdings import held_on

# A spread stays out of `dv01`, so that the column adds up to the curves' DV01.
_COLUMNS = {
    "price": "delta",
    "fx": "delta",
    "spread": "delta",
    "volatility": "vega",
    "rate": "dv01",
}


class PositionsQuestion(NamedTuple):
    on: dt.date | None = None
    by: str | None = None  # member or factor


def positions_of(db: Path | Store, name: str, asked: PositionsQuestion) -> Positions:
    if (by := asked.by or "member") not in ("member", "factor"):
        raise InputError(f"Positions can't be listed by {by!r}. Give member or factor.")
    with kept_open(db) as source:
        held = held_on(source, name, asked.on)
    valued, notes = held.valued, held.caveats
    lines = list(_by_factor(valued) if by == "factor" else _by_member(valued))
    if by == "member":
        lines += (PositionLine(*one) for one in unvalued_members(held.firm, name, valued))
        lines.sort(key=lambda one: one.member)
    if at_price := sorted(set(valued.basket.price_only)):
        notes.append(
            f"Only the price of {first_names(at_price)} is known, and not all the terms or the "
            "curve. Its delta is for 1% of that price, and its other sensitivities count as 0."
        )
    causes = {symbol: fault.cause for symbol, fault in sorted(valued.holdings.faults.items())}
    return Positions(held.heading, by, lines, causes, notes)


def _by_member(valued: ValuedHoldings) -> Iterator[PositionLine]:
    if not valued.basket.members:
        return
    figures = sensitivities(valued.positions, valued.market)
    columns = (valued.basket.by_member(one).tolist() for one in figures)
    for member, *own in zip(members_of(valued), *columns, strict=True):
        yield PositionLine(member.symbol, member.kind, member.quantity, member.value, *own)


def _by_factor(valued: ValuedHoldings) -> Iterator[PositionLine]:
    """The nodes of a curve or a surface keep their order."""
    slopes, found = by_factor(valued.positions, valued.market), dict[tuple[str, str], list[float]]()
    for factor in sorted(slopes, key=lambda one: (get_args(FactorKind).index(one.kind), one.feed)):
        found.setdefault((factor.symbol, factor.kind), []).append(slopes[factor])
    for (symbol, kind), own in found.items():
        yield PositionLine(symbol, kind, **{_COLUMNS[kind]: math.fsum(own)})
