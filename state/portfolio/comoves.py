"""How far each factor moves when others are shocked, in a correlated stress test.

    move = cov(factor, shocked) cov(shocked)⁻¹ shocks

The covariances are of overlapping ten-day shifts about zero: differences for rates and spreads, and
log changes for the rest. Those of single days would miss most of the link between markets that
close at different hours.

A shock to a price counts as a simple return, and so does the move of a price. A volatility that
follows a price or a rate rises by a simple return too, and falls in logs. Compounded, its usual
slope would multiply the VIX by six in a fall of 20%.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Factor, Floats
from .basket import Basket
from .derived import DerivedFactors
from .history import union

SPAN = 10  # days in a return
DECAY, MOST_DAYS = 0.995, 750
FEWEST_DAYS = 60
_WEIGHTS = DECAY ** np.arange(MOST_DAYS)[::-1]


class CoreFactor(NamedTuple):
    """A shocked factor that the others follow, or the mean of a curve's or surface's nodes."""

    factors: Sequence[Factor]
    number: int  # of its closes in the history
    shift: float


def expected_shifts(
    basket: Basket, core_factors: Sequence[CoreFactor], today: int
) -> tuple[Floats, np.ndarray, int]:
    """Return each factor's expected shift, whether it lacks the history, and the first day used.

    The days are those of the core factors. They end before today, so that a figure never waits for
    a close of a symbol that is not held.
    """
    history, numbers = basket.history, [factor.number for factor in core_factors]
    first = int(history.first[numbers].max())
    days = union([history.days_of(n, first, today - 1)[-MOST_DAYS:] for n in numbers])
    days = days[-MOST_DAYS:]
    totals = np.column_stack([_totals(basket.derived, factor, days) for factor in core_factors])
    shocked = totals[SPAN:] - totals[:-SPAN]
    followers = basket.scenarios(days, SPAN).shifts
    weighted = shocked * _WEIGHTS[-len(shocked) :, np.newaxis]
    starts = days.searchsorted(basket.starts)
    missing = len(days) - starts <= FEWEST_DAYS
    betas = np.zeros((len(core_factors), len(starts)))
    for start in np.unique(starts[~missing]).tolist():
        covariance = np.einsum("ti,tj->ij", weighted[start:], shocked[start:])
        products = np.einsum("ti,tf->if", weighted[start:], followers[start:])
        alike = starts == start
        fitted = np.einsum("ij,jf->if", np.linalg.pinv(covariance, 1e-8), products)
        betas[:, alike] = fitted[:, alike]
    kinds = np.array([factor.kind for factor in basket.factors])
    moves, of_volatilities = np.zeros((2, len(kinds)))
    for (factors, _, shift), slopes in zip(core_factors, betas, strict=True):
        if factors[0].kind == "volatility":
            of_volatilities += shift * slopes
        else:
            moves += (np.expm1(shift) if factors[0].kind == "price" else shift) * slopes
    with np.errstate(divide="ignore"):  # a price may fall to zero
        as_prices = np.log1p(np.maximum(moves + of_volatilities, -1.0))
    moves = np.where((kinds == "volatility") & (moves > 0), np.log1p(moves.clip(min=0)), moves)
    shifts = np.where(np.isin(kinds, ("price", "fx")), as_prices, moves + of_volatilities)
    return shifts, missing, int(days[0])


def _totals(derived: DerivedFactors, core: CoreFactor, days: np.ndarray) -> Floats:
    """Return a core factor's cumulative shift on each day."""
    number, first = np.array([core.number]), core.factors[0]
    if series := derived.of(first):
        columns = [series.columns[factor] for factor in core.factors]
        means: Floats = series.totals[series.rows(days)][:, columns].mean(axis=1)
        return means
    if first.shifts_in_logs:
        return derived.history.totals(number, (), days)[:, 0]
    return derived.history.levels(number, days)
