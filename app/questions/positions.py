"""What a stored portfolio holds: values and sensitivities, by member or by factor."""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar, Literal, get_args

from msgspec import Meta

from ...state.portfolio.holdings import ValuedHoldings
from ...state.portfolio.members import members_of, unvalued_members
from ...state.settings import Settings
from ...state.store import Store
from ...valuation.factors import FactorKind
from ...valuation.sensitivities import by_factor, sensitivities
from ..monitor.access import kept_open
from ..output.figures import first_names
from ..output.positions import PositionLine, Positions
from .holdings import portfolio_on
from .requests import Question

# A spread stays out of `dv01`, so that the column adds up to the curves' DV01.
_COLUMNS = {
    "price": "delta",
    "fx": "delta",
    "spread": "delta",
    "volatility": "vega",
    "rate": "dv01",
}


class PositionsRequest(Question[Positions], frozen=True):
    """A portfolio's values, greeks and DV01."""

    route: ClassVar[str] = "positions"

    on: Annotated[dt.date | None, Meta(description="The close. The default is the latest.")] = None
    by: Annotated[Literal["member", "factor"], Meta(description="What a line is.")] = "member"

    def answer(self, db: Path | Store, settings: Settings) -> Positions:
        with kept_open(db) as source:
            held = portfolio_on(source, self.symbol, self.on)
        valued, notes = held.valued, held.caveats
        if self.by == "factor":
            lines = list(_by_factor(valued))
        else:
            unvalued = unvalued_members(held.firm, self.symbol, valued)
            lines = [*_by_member(valued), *(PositionLine(*one) for one in unvalued)]
            lines.sort(key=lambda one: one.member)
        if at_price := sorted(set(valued.basket.price_only)):
            notes.append(
                f"Only the price of {first_names(at_price)} is known, and not all the terms or the "
                "curve. Its delta is for 1% of that price, and its other sensitivities count as 0."
            )
        causes = {symbol: fault.cause for symbol, fault in sorted(valued.holdings.faults.items())}
        return Positions(held.heading, self.by, lines, causes, notes)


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
