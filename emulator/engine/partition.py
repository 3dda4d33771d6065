"""Shares the nodes among hosts by region, so that few frames cross between hosts."""

import numpy as np
from numpy.typing import NDArray


def partition(positions: NDArray[np.float64], hosts: int) -> NDArray[np.int64]:
    """Each node's host, by cutting the longer side of each region again and again."""
    owners = np.zeros(len(positions), np.int64)
    regions = [(np.arange(len(positions)), 0, hosts)]
    while regions:
        nodes, first, count = regions.pop()
        if count == 1:
            owners[nodes] = first
            continue
        points = positions[nodes, :2]
        nodes = nodes[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
        half = count // 2
        cut = len(nodes) * half // count
        regions += [(nodes[:cut], first, half), (nodes[cut:], first + half, count - half)]
    return owners
