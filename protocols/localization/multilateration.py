"""The position that best fits the ranges to some references."""

import math
from typing import Any

import numpy as np

from nodes import Field
from nodes.kernels import Floats
from protocols.optimizers.interface import Optimum, minimize
from protocols.optimizers.objective import cached_objective


@cached_objective
def range_error(point: Any, size: int, references: Any, length: int) -> float:
    """Mean squared misfit to references, given as a flat run of (x, y, range)."""
    total = 0.0
    for at in range(0, length, 3):
        dx, dy = point[0] - references[at], point[1] - references[at + 1]
        misfit = math.sqrt(dx * dx + dy * dy) - references[at + 2]
        total += misfit * misfit
    return total * 3 / length


def search_box(references: Floats, field: Field) -> Floats:
    """The part of the field that the ranges span; a large field would drown the search."""
    centres, ranges = references[:, :2], references[:, 2:3]
    box = np.array([(centres - ranges).min(axis=0), (centres + ranges).max(axis=0)])
    return box.clip(field[:2], field[2:]).T


def locate(references: Floats, field: Field, **search: Any) -> Optimum:
    """`references` has rows of (x, y, range); `search` goes to `minimize`."""
    return minimize(range_error, search_box(references, field), data=references, **search)
