"""The likelihood of the recursion that DCC and BEKK share, with each day's derivatives.

With v = Q⁻¹ z, a normal day has the derivative (v v' - Q⁻¹) / 2 in Q. And Q = P + α F has the
derivatives F in α and α G in β, where G = β G + F.

Days are the last axis of every array, so that the kernels work on many at once. They fill only the
lower triangle of a symmetric matrix.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats, bare_kernel
from .recursion import target_of


class Slopes(NamedTuple):
    """A log-likelihood, and its derivatives in α and β by row, column and day."""

    value: float
    by_alpha: Floats
    by_beta: Floats
    distances: Floats  # squared Mahalanobis distances, by group and day


class Likelihood:
    """Summed over groups of members, less constants. `groups` has a row of places for each.

    With `rescaled`, z has Q's correlation matrix for its covariance (DCC), and else Q (BEKK).
    The density is normal, or with `nu` Student's t of unit variance.
    """

    def __init__(
        self, z: Floats, groups: list[list[int]], nu: float | None, rescaled: bool
    ) -> None:
        places = np.array(groups, dtype=int)
        self.z, self.nu, self.rescaled = np.ascontiguousarray(z.T[places]), nu, rescaled
        self.target = target_of(z)[places[:, :, None], places[:, None, :]]
        self._work = np.empty((3, places.shape[1], places.shape[1], len(z)))

    def __call__(self, alpha: Floats, beta: Floats) -> Slopes:
        """α and β are 1 × 1 or a group's size. Raises LinAlgError unless every Q is definite."""
        (groups, size, days), nu, (q, memory, slope) = self.z.shape, self.nu, self._work
        alpha, beta = np.full((size, size), alpha), np.full((size, size), beta)
        by_alpha, by_beta = np.zeros((2, size, size, days))
        value, distances, pivots = 0.0, np.empty((groups, days)), np.empty((size, days))
        for z, target, distance in zip(self.z, self.target, distances, strict=True):
            _recur(z, target, alpha, beta, q, memory, slope)
            variances = q.diagonal().T.copy()
            _invert(q, pivots)
            if not (pivots > 0).all():
                raise np.linalg.LinAlgError("Q is not positive definite")
            u, v = z * np.sqrt(variances) if self.rescaled else z, np.zeros((size, days))
            _multiply(q, u, v)
            np.einsum("it,it->t", u, v, out=distance)
            if nu is None:
                value, pull = value - distance.sum() / 2, v
            else:
                value -= (nu + size) / 2 * np.log1p(distance / (nu - 2)).sum()
                pull = v * ((nu + size) / (nu - 2 + distance))
            if self.rescaled:  # R has another determinant, and u depends on Q's diagonal
                pivots /= variances
                np.einsum("iit->it", q)[:] -= (1 - pull * u) / variances
            value -= np.log(pivots.prod(axis=0)).sum() / 2
            _add_slopes(pull, v, q, memory, by_alpha)
            _add_slopes(pull, v, q, slope, by_beta)
        by_beta *= alpha[:, :, None]
        return Slopes(float(value), by_alpha, by_beta, distances)


@bare_kernel
def _recur(
    z: Floats, target: Floats, alpha: Floats, beta: Floats, q: Floats, memory: Floats, slope: Floats
) -> None:
    """Fill Q, F and G, of which the last two start from zero."""
    for i in range(len(z)):
        for j in range(i + 1):
            p, a, b, f, g = target[i, j], alpha[i, j], beta[i, j], 0.0, 0.0
            for t in range(z.shape[1]):
                q[i, j, t], memory[i, j, t], slope[i, j, t] = p + a * f, f, g
                f, g = b * f + (z[i, t] * z[j, t] - p), b * g + f


@bare_kernel
def _invert(q: Floats, pivots: Floats) -> None:
    """In place, by bordering: each new row updates the inverse of the block above it.

    The pivots multiply to the determinant, and are all positive if Q is definite.
    """
    days = q.shape[2]
    for k in range(len(q)):
        # Column k is above the diagonal, so it is free to hold that inverse times row k.
        for i in range(k):
            q[i, k, :] = 0.0
            for j in range(k):
                row, column = max(i, j), min(i, j)
                for t in range(days):
                    q[i, k, t] += q[row, column, t] * q[k, j, t]
            for t in range(days):
                q[k, k, t] -= q[k, i, t] * q[i, k, t]
        for t in range(days):
            pivots[k, t] = q[k, k, t]
            q[k, k, t] = 1 / pivots[k, t]
        for i in range(k):
            for t in range(days):
                q[k, i, t] = -q[i, k, t] * q[k, k, t]
            for j in range(i + 1):
                for t in range(days):
                    q[i, j, t] -= q[k, i, t] * q[j, k, t]


@bare_kernel
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    """Add matrix × vector to `product`."""
    for i in range(len(vector)):
        for j in range(len(vector)):
            row, column = max(i, j), min(i, j)
            for t in range(vector.shape[1]):
                product[i, t] += matrix[row, column, t] * vector[j, t]


@bare_kernel
def _add_slopes(pull: Floats, v: Floats, inverse: Floats, factor: Floats, sums: Floats) -> None:
    """Add (pull v' - inverse) / 2 × factor, entry by entry, to both triangles of `sums`."""
    for i in range(len(v)):
        for j in range(len(v)):
            row, column = max(i, j), min(i, j)
            for t in range(v.shape[1]):
                by_q = (pull[i, t] * v[j, t] - inverse[row, column, t]) / 2
                sums[i, j, t] += by_q * factor[row, column, t]
