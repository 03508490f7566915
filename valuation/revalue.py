"""The one valuation. A day's P&L, VaR, contributions and stress tests all come from it.

P&L = value after + cash paid - value before, each at its own exchange rate
"""

from .factors import Floats
from .market import Market
from .positions import Positions
from .scenarios import Scenarios


def revalue(positions: Positions, market: Market, scenarios: Scenarios) -> Floats:
    """Return the P&L in money, with a row for each scenario and a column for each position."""
    market = market.of(positions.factors)
    return pnl_between(positions, market, scenarios.applied_to(market))


def pnl_between(positions: Positions, before: Market, after: Market) -> Floats:
    pnl = positions.proceeds(before, after)
    pnl -= positions.values(before)
    return pnl
