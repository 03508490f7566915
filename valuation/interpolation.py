"""Linear interpolation between nodes, flat beyond them, where nodes may come and go."""

from collections.abc import Iterator

import numpy as np

from .factors import Floats


def bracket(nodes: Floats, points: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return the indices of the nodes on either side of each point, and the second's weight."""
    position = np.interp(points, nodes, np.arange(len(nodes), dtype=float))
    left = position.astype(np.intp)
    return left, np.minimum(left + 1, len(nodes) - 1), position - left


def weights(nodes: Floats, points: Floats) -> Floats:
    """Return the weight of each node at each point. The nodes are a new last axis."""
    left, right, weight = bracket(nodes, points.ravel())
    table, each = np.zeros((points.size, len(nodes))), np.arange(points.size)
    table[each, right] = weight
    table[each, left] += 1 - weight
    return table.reshape(*points.shape, len(nodes))


def by_pattern(is_quoted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | slice]]:
    """Group days by which nodes are quoted, given a mask of nodes by days.

    Yield the indices of each group's nodes and of its days.
    """
    if (is_quoted == is_quoted[:, :1]).all():
        yield np.flatnonzero(is_quoted[:, 0]), slice(None)
        return
    patterns, numbers = np.unique(np.packbits(is_quoted, axis=0), axis=1, return_inverse=True)
    for number in range(patterns.shape[1]):
        days = np.flatnonzero(numbers == number)
        yield np.flatnonzero(is_quoted[:, days[0]]), days
