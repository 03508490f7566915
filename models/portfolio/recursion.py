"""Q = (P - A P A - B P B) + A z z' A + B Q B, which DCC and BEKK share.

A and B are diagonal. Each column of z has mean square one, P is the mean of z z', and Q starts
at P. So entry by entry, with α = a a' and β = b b', Q = P + α F where F = β F + (z z' - P).
"""

import numpy as np
from msgspec import Struct

from ..compiled import Floats

_RIDGE = 1e-8  # keeps P positive definite with duplicates, or with more members than days
_BLENDS = (0.0, 0.01, 0.03, 0.1, 0.3)


class Dynamics(Struct, frozen=True):
    """The diagonals of A and B, or one number each in the scalar form."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    log_likelihood: float = 0.0
    nu: float | None = None  # the degrees of freedom of a tail correlation's likelihood

    def record(self) -> dict[str, float]:
        """The means of a² and b², which are the scalar form's α and β."""
        alpha, beta = (float(np.square(values).mean()) for values in (self.a, self.b))
        tail = {"nu": self.nu} if self.nu else {}
        return {"alpha": alpha, "beta": beta, **tail, "log_likelihood": self.log_likelihood}


def unit_columns(values: Floats) -> tuple[Floats, Floats]:
    """Each column over its root mean square, and those. A column of zeros stays so."""
    values = np.ascontiguousarray(values)
    scales = np.sqrt((values * values).mean(axis=0))
    return values / np.where(scales, scales, 1), scales


def target_of(z: Floats) -> Floats:
    """P, for unit columns."""
    target: Floats = z.T @ z * ((1 - _RIDGE) / len(z))
    np.fill_diagonal(target, 1)
    return target


def correlation_of(covariance: Floats) -> Floats:
    """Positive definite even if the covariance is singular. A member of no variance has zeros."""
    sizes = np.sqrt(covariance.diagonal())
    sizes = np.where(sizes, sizes, 1)
    matrix: Floats = covariance / (sizes[:, None] * sizes) * (1 - _RIDGE)
    matrix.flat[:: len(sizes) + 1] = 1
    return matrix


def intercept(target: Floats, a: Floats, b: Floats) -> Floats:
    return target * (1 - np.outer(a, a) - np.outer(b, b))


def admissible(target: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Drawn towards their means until the intercept is positive definite, as it is at the means."""
    for blend in _BLENDS if a.size > 1 else ():
        near = a + blend * (a.mean() - a), b + blend * (b.mean() - b)
        if np.linalg.eigvalsh(intercept(target, *near))[0] > 0:
            return near
    return np.full_like(a, a.mean()), np.full_like(b, b.mean())


def next_matrix(z: Floats, dynamics: Dynamics) -> Floats:
    """Q for the day after the last row, with the recursion summed in closed form."""
    target, days = target_of(z), len(z)
    a, b = admissible(target, np.array(dynamics.a), np.array(dynamics.b))
    news = z * (a * b ** np.arange(days)[::-1, None])
    alpha, beta = np.outer(a, a), np.outer(b, b)
    matrix: Floats = news.T @ news + target * (1 - alpha * (1 - beta**days) / (1 - beta))
    return matrix
