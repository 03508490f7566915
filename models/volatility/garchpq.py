"""GARCH(p,q), its order chosen by BIC or AIC. The estimator is in `models.fits.orders`.

The order is chosen at the first fit, at the first refit that is 63 or more days after the last
choice, and after a failed fit. Other refits estimate the order in force, which above (1,1) takes
over ten times as long. A stored fit has `p` and `q`, then `alpha1`, `alpha2`, `beta1` and so on.
"""

from collections import deque

import numpy as np
from msgspec import Struct

from ..compiled import Floats
from ..fits import orders
from ..fits.orders import LARGEST_ORDER, Criterion, Parameters
from ..fits.screening import Filtered
from ..garch import Distribution
from ..part import MOST_TIMES_LARGEST, Day, Recipe, Refit
from .fitted import Fitted
from .options import MEAN_OPTIONS, mean_of, whole_option

# Comparing the orders costs tens of refits of GARCH(1,1), so it is done once a quarter.
DAYS_BETWEEN_CHOICES = 63
_MOST_LAGS = 5


class GarchPq(Fitted[Parameters]):
    options = (*MEAN_OPTIONS, "aic", "max_p", "max_q")

    class State(Struct, array_like=True):
        parameters: Parameters | None = None
        flags: tuple[str, ...] = ()
        unused: tuple[float, ...] = ()  # keeps the next field's place in stored snapshots
        days_to_choice: int = 0

    def __init__(self, recipe: Recipe, distribution: Distribution) -> None:
        super().__init__(recipe, distribution)
        self._mean = mean_of(recipe)
        self._criterion: Criterion = "aic" if whole_option(recipe, "aic", 0, 0, 1) else "bic"
        self._largest = (
            whole_option(recipe, "max_p", LARGEST_ORDER[0], 1, _MOST_LAGS),
            whole_option(recipe, "max_q", LARGEST_ORDER[1], 1, _MOST_LAGS),
        )

    def update(self, day: Day) -> Refit | None:
        self.state.days_to_choice = max(self.state.days_to_choice - 1, 0)
        return super().update(day)

    def _fit(self, returns: Floats, start: Parameters | None) -> tuple[Parameters, float] | None:
        state, found = self.state, None
        if start and state.days_to_choice and not state.flags:
            found = orders.refit(returns, self.distribution, self._mean, start)
        if found is None:
            every = orders.candidates(returns, self.distribution, self._mean, self._largest)
            found, state.days_to_choice = orders.best(every, self._criterion), DAYS_BETWEEN_CHOICES
        return (found.parameters, found.log_likelihood) if found else None

    def _record(self, p: Parameters) -> dict[str, float]:
        return {
            "p": float(len(p.alpha)),
            "q": float(len(p.beta)),
            "const": p.const,
            "ar": p.ar,
            "omega": p.omega,
            **{f"alpha{lag}": value for lag, value in enumerate(p.alpha, 1)},
            **{f"beta{lag}": value for lag, value in enumerate(p.beta, 1)},
            "nu": p.nu,
            "skew": p.skew,
        }

    def _standardise(self, returns: Floats, p: Parameters) -> Filtered:
        return orders.standardise(returns, self._mean, p)

    def _paths(self, day: Day, shocks: Floats, p: Parameters) -> Floats:
        errors, known = orders.errors_and_variances(day.returns[-self.window :], self._mean, p)
        most = (MOST_TIMES_LARGEST * day.largest) ** 2
        total, means = np.zeros(shocks.shape[1]), np.full(shocks.shape[1], self.mean)
        # Both hold the latest day first.
        squares = deque(errors[::-1][: len(p.alpha)] ** 2, len(p.alpha))
        variances = deque(known[-2::-1][: len(p.beta)], len(p.beta))
        variance = np.full_like(total, self.sigma**2)
        for z in shocks:
            error = np.sqrt(variance) * z
            total += means + error
            means = p.const + p.ar * (means + error)
            squares.appendleft(error**2)
            variances.appendleft(variance)
            terms = zip((*p.alpha, *p.beta), (*squares, *variances), strict=True)
            variance = np.minimum(p.omega + sum(weight * past for weight, past in terms), most)
        return total
