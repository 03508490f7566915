"""The one valuation. A day's P&L, VaR, contributions and stress tests all come from it."""

from .factors import Floats
from .market import Market
from .positions import Positions
from .scenarios import Scenarios


def revalue(positions: Positions, market: Market, scenarios: Scenarios) -> Floats:
    """Return the P&L in money, with a row for each scenario and a column for each position.

    P&L = value after the shift + cash paid - value before, each at its own exchange rate
    """
    market = market.of(positions.factors)
    pnl = positions.proceeds(market, scenarios.applied_to(market))
    pnl -= positions.values(market)
    return pnl
