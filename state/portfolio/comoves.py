"""How far each factor moves when some symbols are shocked.

    move = cov(factor, shocked) cov(shocked)⁻¹ shocks

The covariances are of overlapping ten-day log returns about zero. Those of single days would miss
most of the link between markets that close at different hours.
"""

from collections.abc import Mapping

import numpy as np

from ...valuation.factors import Floats
from .basket import Basket
from .history import History, union

SPAN = 10  # days in a return
DECAY, MOST_DAYS = 0.995, 750
FEWEST_DAYS = 60
_WEIGHTS = DECAY ** np.arange(MOST_DAYS)[::-1]


def lacks_history(history: History, symbol: str, today: int) -> bool:
    return len(history.days_of(history.numbers.get(symbol, 0), 0, today - 1)) <= FEWEST_DAYS


def expected_moves(
    basket: Basket, shocks: Mapping[str, float], today: int
) -> tuple[Floats, np.ndarray, int]:
    """By factor, its simple return and whether it lacks the history; and the first day read.

    The days are those of the shocked symbols. They end before today, so that a figure never waits
    for a close of a symbol that is not held.
    """
    history, sizes = basket.history, np.array(list(shocks.values()))
    numbers = history.numbered(shocks)
    first = int(history.first[numbers].max())
    days = union([history.days_of(one, first, today - 1)[-MOST_DAYS:] for one in numbers.tolist()])
    days = days[-MOST_DAYS:]
    totals = history.totals(numbers, (), days)
    shocked, own = totals[SPAN:] - totals[:-SPAN], basket.scenarios(days, SPAN).shifts
    weighted = shocked * _WEIGHTS[-len(shocked) :, np.newaxis]
    starts = days.searchsorted(basket.starts)
    missing, moves = len(days) - starts <= FEWEST_DAYS, np.zeros(len(starts))
    for start in np.unique(starts[~missing]).tolist():
        covariance = np.einsum("ti,tj->ij", weighted[start:], shocked[start:])
        blend = np.einsum("ti,i->t", weighted[start:], np.linalg.pinv(covariance, 1e-8) @ sizes)
        alike = starts == start
        moves[alike] = np.einsum("t,tf->f", blend, own[start:])[alike]
    return np.maximum(moves, -1.0), missing, int(days[0])
