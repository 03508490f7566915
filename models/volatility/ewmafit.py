"""The EWMA with its decay estimated. The estimator is in `models.fits.decay`."""

from msgspec import Struct

from ..compiled import Floats
from ..fits.decay import Parameters, fit
from ..fits.screening import Filtered
from ..part import Day
from .ewma import ewma_filter
from .fitted import Fitted


class EwmaFit(Fitted[Parameters]):
    class State(Struct, array_like=True):
        parameters: Parameters | None = None
        flags: tuple[str, ...] = ()

    def _fit(self, returns: Floats, start: Parameters | None) -> tuple[Parameters, float] | None:
        return fit(returns, self.distribution, start)

    def _standardise(self, returns: Floats, p: Parameters) -> Filtered:
        return Filtered(*ewma_filter(returns, p.decay))

    def _paths(self, day: Day, shocks: Floats, p: Parameters) -> Floats:
        return self._ewma_paths(day, shocks, p.decay)
