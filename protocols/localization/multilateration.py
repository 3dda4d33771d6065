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


def mirror_image(point: Floats, references: Floats, weights: Floats | None = None) -> Floats:
    """A point reflected in the line that the references lie closest to."""
    places = references[:, :2]
    if weights is None:
        centre = places.mean(axis=0)
        dx, dy = (places - centre).T
    else:
        centre = (places * weights[:, None]).sum(axis=0) / weights.sum()
        dx, dy = (places - centre).T * np.sqrt(weights)
    twice = math.atan2(2 * math.fsum(dx * dy), math.fsum(dx * dx - dy * dy))
    (x, y), cos, sin = point - centre, math.cos(twice), math.sin(twice)
    image: Floats = centre + np.array([x * cos + y * sin, x * sin - y * cos])
    return image


def locate(
    references: Floats, field: Field, mirror: bool = True, whole_field: bool = False, **search: Any
) -> Optimum:
    """`references` has rows of (x, y, range); `search` goes to `minimize`.

    The misfit often has a second minimum across the references, and a greedy optimizer settles in
    the wrong one in a few solves of a hundred. With `mirror`, a second search looks there.
    """
    box = np.reshape(field, (2, 2)).T if whole_field else search_box(references, field)
    best = minimize(range_error, box, data=references, **search)
    if not mirror:
        return best
    image = mirror_image(best.point, references)
    around = np.array([[*image, math.dist(image, best.point) / 2]])
    other = minimize(range_error, search_box(around, field), data=references, **search)
    return other if other.cost < best.cost else best


def warm_up(method: str) -> None:
    locate(np.ones((3, 3)), Field(0.0, 0.0, 1.0, 1.0), method=method, generations=1)
