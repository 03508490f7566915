"""Dynamic conditional correlation: R is the Q of `recursion`, scaled to a unit diagonal."""

from ..compiled import Floats
from .estimator import fit_dynamics
from .recursion import Dynamics, correlation_of, next_matrix, unit_columns

__all__ = ["Dynamics", "fit_dcc", "next_correlation"]

_CONSTANT = Dynamics((0.0,), (0.0,))


def fit_dcc(residuals: Floats, nu: float | None, diagonal: bool) -> Dynamics | None:
    """For residuals of mean zero, a row a day: normal, or Student's t with `nu`. None on failure.

    Beyond ten members the form is scalar, whatever `diagonal` says.
    """
    return fit_dynamics(residuals, nu, diagonal, rescaled=True)


def next_correlation(residuals: Floats, dynamics: Dynamics | None) -> Floats:
    """R after the last row, positive definite. With no dynamics it is the sample's."""
    return correlation_of(next_matrix(unit_columns(residuals)[0], dynamics or _CONSTANT))
