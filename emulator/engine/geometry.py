"""Whole-network questions, in NumPy alone: SciPy takes longer to import than a small run to run."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
CELL_STRIDE = 2**31
_MAX_CANDIDATES_A_NODE = 40
_SPARE_CANDIDATES = 3_000_000


def spread(first: NDArray[Any], count: NDArray[Any]) -> Ids:
    """The rows of several spans, one span after another."""
    ends = count.cumsum(dtype=np.int64)
    return np.asarray(np.arange(count.sum()) + (first - ends + count).repeat(count))


def cells_of(points: NDArray[np.float64], side: float) -> Ids:
    """A number for each point's square. The one above is 1 more, the one to the right CELL_STRIDE.

    The squares are larger than asked for if there would be too many.
    """
    side = max(side, np.ptp(points, axis=0).max() / (CELL_STRIDE // 2))
    columns, rows = ((points - points.min(axis=0)) // side).astype(np.int64).T
    return np.asarray(columns * CELL_STRIDE + rows)


def pairs_within(points: NDArray[np.float64], reach: float) -> tuple[Ids, Ids] | None:
    """Each pair at most `reach` apart by `math.dist`, once. None if the crowd is too dense."""
    count, cells, stride = len(points), cells_of(points[:, :2], reach * (1 + 1e-6)), CELL_STRIDE
    order = np.argsort(cells, kind="stable")
    cells, placed = cells[order], points[order].T.copy()
    # The rest of a point's own cell and the cell above; then the three in the next column.
    firsts = np.append(np.arange(1, count + 1), np.searchsorted(cells, cells + stride - 1))
    lengths = np.searchsorted(cells, np.append(cells + 2, cells + stride + 2)) - firsts
    if lengths.sum() > _MAX_CANDIDATES_A_NODE * count + _SPARE_CANDIDATES:
        return None
    one = np.tile(np.arange(count), 2).repeat(lengths)
    other = spread(firsts, lengths)
    squares = np.zeros(len(one))
    for axis in placed:
        squares += (axis[one] - axis[other]) ** 2
    near = np.flatnonzero(squares <= reach**2 * (1 + 1e-9))
    one, other, kept = order[one[near]], order[other[near]], squares[near] < reach**2 * (1 - 1e-9)
    edge = np.flatnonzero(~kept)
    ends = points[one[edge]].tolist(), points[other[edge]].tolist()
    kept[edge] = [distance <= reach for distance in map(math.dist, *ends)]
    return one[kept], other[kept]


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
