"""A portfolio's positions added up by symbol."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...valuation.instruments import Instrument, PriceOnly
from .firm import Firm
from .holdings import ValuedHoldings
from .sizes import RunningSizes


class Member(NamedTuple):
    """All of a portfolio's positions in one symbol, in its money or as weights."""

    symbol: str
    kind: str
    quantity: float | None  # None if any of it is given as an amount or a weight
    value: float  # in the market, so 0 for a future
    exposure: float  # the value, or a derivative's notional


def members_of(valued: ValuedHoldings) -> list[Member]:
    """Return the members in the basket's order."""
    basket, held = valued.basket, valued.holdings
    sizes = np.where(held.is_quantity, held.sizes, np.nan)
    quantities = np.bincount(basket.member_of[held.column_of], sizes, len(basket.members))
    values = basket.by_member(valued.positions.values(valued.market)) + 0.0
    return [
        Member(instrument.symbol, kind_of(instrument), None if np.isnan(size) else size, *figures)
        for instrument, size, *figures in zip(
            (basket.columns[at].instrument for at in basket.first_columns.tolist()),
            quantities.tolist(),
            values.tolist(),
            valued.member_exposures.tolist(),
            strict=True,
        )
    ]


def unvalued_members(
    firm: Firm, name: str, valued: ValuedHoldings
) -> Iterator[tuple[str, str, float | None]]:
    """Yield the symbol, kind and quantity of each member that no desk can value."""
    date = valued.date
    unvalued = valued.holdings.faults.keys() - set(valued.basket.members)
    kinds, quantities = dict.fromkeys(unvalued, "stock"), dict[str, float]()
    for desk in firm.ledger.tree_on(name, date) if unvalued else ():
        account = firm.ledger.account(desk)
        if not account.dates or (change := firm.last_change(desk, date)) < 0:
            continue
        sizes = RunningSizes(account, firm.history).on(change, date)
        for symbol in unvalued & {*sizes.quantities, *sizes.amounts}:
            kinds[symbol] = kind_of(firm.listings.of(desk, symbol, date).contract.instrument)
            size = math.nan if symbol in sizes.amounts else sizes.quantities[symbol]
            quantities[symbol] = quantities.get(symbol, 0.0) + size
    for symbol, kind in kinds.items():
        size = quantities.get(symbol, math.nan)
        yield symbol, kind, None if math.isnan(size) else size


def kind_of(instrument: Instrument) -> str:
    return instrument.stated_kind if isinstance(instrument, PriceOnly) else instrument.kind
