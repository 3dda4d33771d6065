"""Whole-network questions, in NumPy alone: SciPy takes longer to import than a small run to run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
Floats = NDArray[np.float64]
CELL_STRIDE = 2**31


def concatenated_ranges(first: NDArray[Any], count: NDArray[Any]) -> Ids:
    """Each `range(first, first + count)`, one after another."""
    ends = count.cumsum(dtype=np.int64)
    return np.asarray(np.arange(count.sum()) + (first - ends + count).repeat(count))


def cells_of(points: NDArray[np.float64], side: float) -> Ids:
    """A number for each point's square. The one above is 1 more, the one to the right CELL_STRIDE.

    The squares are larger than asked for if there would be too many.
    """
    side = max(side, np.ptp(points, axis=0).max() / (CELL_STRIDE // 2))
    columns, rows = ((points - points.min(axis=0)) // side).astype(np.int64).T
    return np.asarray(columns * CELL_STRIDE + rows)


def count_components(one: Ids, other: Ids) -> int:
    """Of the nodes in these links. By hooking each tree to a lower one, until no link joins two."""
    nodes, ends = np.unique(np.append(one, other), return_inverse=True)
    one, other, roots = ends[: len(one)], ends[len(one) :], np.arange(len(nodes))
    one, other = one[one != other], other[one != other]
    while len(one):
        roots[np.maximum(one, other)] = np.minimum(one, other)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        one, other = roots[one], roots[other]
        apart = one != other
        one, other = one[apart], other[apart]
    return int(np.count_nonzero(roots == np.arange(len(nodes))))


def partition(points: NDArray[np.float64], weights: NDArray[np.float64], parts: int) -> list[Ids]:
    """Parts of equal weight, by cutting the longer side of each region again and again.

    Parts that follow each other in the list lie near each other.
    """
    done, waiting = [], [(np.arange(len(points)), parts)]
    while waiting:
        nodes, count = waiting.pop()
        if count == 1:
            done.append(nodes)
            continue
        nodes = nodes[
            np.argsort(points[nodes, np.ptp(points[nodes], axis=0).argmax()], kind="stable")
        ]
        half, sums = count // 2, weights[nodes].cumsum()
        cut = int(np.searchsorted(sums, sums[-1] * half / count, side="right"))
        cut = min(max(cut, half), len(nodes) - (count - half))
        waiting += [(nodes[cut:], count - half), (nodes[:cut], half)]
    return done


def owners_of(members: list[Ids]) -> Ids:
    """For each point, the number of its part."""
    owners = np.zeros(sum(map(len, members)), np.int64)
    for part, points in enumerate(members):
        owners[points] = part
    return owners
