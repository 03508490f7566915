"""What the store says of a portfolio beside its rows."""

import datetime as dt

from msgspec import Struct

from ..positions.kinds import DERIVATIVES
from .firm import Firm
from .holdings import unit_of


class Definition(Struct, frozen=True):
    """A summary of a portfolio as it stood on its last day."""

    in_money: bool = False
    currency: str | None = None
    parent: str | None = None
    has_desks: bool = False
    member_count: int = 0
    has_notionals: bool = False  # a swap, a forward or an option
    sizes: dict[str, float] = {}  # by symbol, if it holds nothing but its own weights or amounts
    cash: tuple[str, ...] = ()  # names that it has taken for cash, for want of closes
    overdue: dict[str, dt.date] = {}  # by symbol, the first day that went ahead without its close

    @property
    def unit(self) -> str:
        """The unit of its figures: fraction, money, or the code of its currency."""
        return unit_of(self.in_money, self.currency)


def definition_of(firm: Firm, name: str, last_day: dt.date | None) -> Definition:
    date = last_day or dt.date.max
    held, ledger = firm.holdings(name, date), firm.ledger
    lines = [line for holder in held.holders for line in holder.lines]
    is_plain = not held.is_quantity.any() and name not in ledger.desks
    return Definition(
        in_money=held.basket.in_money,
        currency=held.currency,
        parent=ledger.parent_on(name, date),
        has_desks=name in ledger.desks,
        member_count=len(held.basket.members),
        has_notionals=any(column.instrument.kind in DERIVATIVES for column in held.basket.columns),
        sizes={line.column.instrument.symbol: line.size for line in lines} if is_plain else {},
    )
