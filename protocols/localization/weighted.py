"""A position from weighted ranges, and how far it can be trusted."""

import math
from typing import Any, NamedTuple

import numpy as np

from nodes import Field
from nodes.kernels import Floats
from protocols.localization.multilateration import mirror_image, search_box
from protocols.optimizers.interface import minimize
from protocols.optimizers.objective import cached_objective

_SIGMAS = 4
"""A search spans the shortest range and so many standard deviations more."""
_MAX_DILUTION = 14.0
"""A lower limit strands whole networks behind one doubtful node."""


class Fit(NamedTuple):
    x: float
    y: float
    uncertainty: float
    """The root mean squared error to expect, in metres, with the chance of a flip."""
    sure: bool
    """Whether it is good enough to report, and for others to build on."""


@cached_objective
def chi_squared(point: Any, size: int, references: Any, length: int) -> float:
    """Weighted squared misfit to references, given as a flat run of (x, y, range, weight)."""
    total = 0.0
    for at in range(0, length, 4):
        dx, dy = point[0] - references[at], point[1] - references[at + 1]
        misfit = math.sqrt(dx * dx + dy * dy) - references[at + 2]
        total += misfit * misfit * references[at + 3]
    return total


def variance_at(x: float, y: float, rows: list[list[float]]) -> float:
    """The mean squared error of a fit that is no flip: the trace of its inverse information."""
    xx = xy = yy = bend = 0.0
    for other_x, other_y, distance, weight in rows:
        dx, dy = x - other_x, y - other_y
        if squared := dx * dx + dy * dy:
            share = weight / squared
            xx, xy, yy = xx + share * dx * dx, xy + share * dx * dy, yy + share * dy * dy
        # A range is a circle and not a line, so it also bounds a move along it.
        bend = max(bend, 1 / (2 * distance / math.sqrt(weight) + 1 / weight))
    return (xx + yy + 2 * bend) / (max(0.0, xx * yy - xy * xy) + bend * (xx + yy + bend))


def fit(references: Floats, field: Field, **search: Any) -> Fit:
    """`references` has rows of (x, y, range, 1 / variance); `search` goes to `minimize`."""
    rows = references.tolist()
    x, y, distance, weight = min(rows, key=lambda row: row[2] + _SIGMAS / math.sqrt(row[3]))
    nearest = np.array([[x, y, distance + _SIGMAS / math.sqrt(weight)]])
    best = minimize(chi_squared, search_box(nearest, field), data=references, **search)
    image = mirror_image(best.point, references, references[:, 3])
    around = np.array([[*image, math.dist(image, best.point) / 2]])
    rival = minimize(chi_squared, search_box(around, field), data=references, **search)
    if rival.cost < best.cost:
        best, rival = rival, best
    x, y = best.point.tolist()
    # Ranges that disagree by more than their noise are worse than they claim to be.
    scale = max(1.0, best.cost / (len(rows) - 2))
    odds = math.exp((best.cost - rival.cost) / (2 * scale))
    flip = odds / (1 + odds) * math.dist(best.point, rival.point) ** 2
    local = scale * variance_at(x, y, rows)
    # The dilution of precision is the error in units of one range's, so it holds for any noise.
    noise = scale * math.fsum(1 / row[3] for row in rows) / len(rows)
    dilution = math.sqrt((local + flip) / noise)
    return Fit(x, y, math.sqrt(local + flip), dilution < _MAX_DILUTION)


def warm_up(method: str) -> None:
    fit(np.ones((3, 4)), Field(0.0, 0.0, 1.0, 1.0), method=method, generations=1)
