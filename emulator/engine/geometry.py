"""Whole-network questions, in NumPy alone: SciPy takes longer to import than a small run to run."""

import math

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
_MOST_CANDIDATES_A_NODE = 40
_SPARE_CANDIDATES = 3_000_000


def pairs_within(points: NDArray[np.float64], reach: float) -> tuple[Ids, Ids] | None:
    """Each pair at most `reach` apart by `math.dist`, once. None if the crowd is too dense."""
    corner, count = points[:, :2].min(axis=0), len(points)
    side = max(reach * (1 + 1e-6), np.ptp(points[:, :2], axis=0).max() / 2**30)
    columns, rows = ((points[:, :2] - corner) // side).astype(np.int64).T
    stride = rows.max() + 3
    order = np.argsort(columns * stride + rows, kind="stable")
    cells, placed = (columns * stride + rows)[order], points[order].T.copy()
    # The rest of a point's own cell and the cell above; then the three in the next column.
    firsts = np.append(np.arange(1, count + 1), np.searchsorted(cells, cells + stride - 1))
    lengths = np.searchsorted(cells, np.append(cells + 2, cells + stride + 2)) - firsts
    if lengths.sum() > _MOST_CANDIDATES_A_NODE * count + _SPARE_CANDIDATES:
        return None
    one = np.tile(np.arange(count), 2).repeat(lengths)
    other = np.arange(len(one)) + (firsts - lengths.cumsum() + lengths).repeat(lengths)
    squares = np.zeros(len(one))
    for axis in placed:
        squares += (axis[one] - axis[other]) ** 2
    near = np.flatnonzero(squares <= reach**2 * (1 + 1e-9))
    one, other, kept = order[one[near]], order[other[near]], squares[near] < reach**2 * (1 - 1e-9)
    edge = np.flatnonzero(~kept)
    ends = points[one[edge]].tolist(), points[other[edge]].tolist()
    kept[edge] = [distance <= reach for distance in map(math.dist, *ends)]
    return one[kept], other[kept]


def count_components(members: NDArray[np.bool_], one: Ids, other: Ids) -> int:
    """By hooking each tree to a lower one, and flattening, until no link joins two."""
    inside = members[one] & members[other]
    one, other, roots = one[inside], other[inside], np.arange(len(members))
    while len(one):
        roots[np.maximum(one, other)] = np.minimum(one, other)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        one, other = roots[one], roots[other]
        apart = one != other
        one, other = one[apart], other[apart]
    return int(np.count_nonzero(members & (roots == np.arange(len(members)))))
