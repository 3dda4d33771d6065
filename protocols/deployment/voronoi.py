"""Moves within Voronoi cells, after Lloyd's iteration and after Wang, Cao and La Porta,
"Movement-Assisted Sensor Deployment"."""

import cmath
import itertools
import math
from typing import Literal

from nodes import param
from protocols.deployment.spreading import IGNORES_TERRAIN, Spreading

Polygon = list[complex]
_CORNERS_OF_A_CIRCLE = 12


def clip(polygon: Polygon, normal: complex, limit: float) -> Polygon:
    """The part of a convex polygon whose dot product with `normal` is at most `limit`."""
    beyond = [(corner * normal.conjugate()).real - limit for corner in polygon]
    kept = []
    for at, corner in enumerate(polygon):
        if (beyond[at - 1] > 0) != (beyond[at] > 0):
            kept.append(
                corner + (polygon[at - 1] - corner) * beyond[at] / (beyond[at] - beyond[at - 1])
            )
        if beyond[at] <= 0:
            kept.append(corner)
    return kept


def centroid(polygon: Polygon) -> complex:
    edges = list(itertools.pairwise([polygon[-1], *polygon]))
    areas = [(start.conjugate() * end).imag for start, end in edges]
    moment = sum((start + end) * area for (start, end), area in zip(edges, areas, strict=True))
    return moment / (3 * sum(areas)) if sum(areas) > 1e-12 else sum(polygon) / len(polygon)


def minimax(polygon: Polygon) -> complex:
    """The centre of the smallest circle around the corners, by Welzl's method."""

    def enclose(count: int, boundary: Polygon) -> tuple[complex, float]:
        centre, radius = _circle_through(boundary)
        if len(boundary) == 3:
            return centre, radius
        for at, corner in enumerate(polygon[:count]):
            if abs(corner - centre) > radius + 1e-9:
                centre, radius = enclose(at, [*boundary, corner])
        return centre, radius

    return enclose(len(polygon), [])[0]


def _circle_through(points: Polygon) -> tuple[complex, float]:
    if not points:
        return 0j, -1.0
    first, centre = points[0], (points[0] + points[-1]) / 2
    if len(points) == 3:
        b, c = points[1] - first, points[2] - first
        if twice_area := (b.conjugate() * c).imag:
            centre = first + 1j * (abs(c) ** 2 * b - abs(b) ** 2 * c) / (2 * twice_area)
    return centre, abs(centre - first)


class Voronoi(Spreading):
    """Each node heads for the middle of the ground that is nearer to it than to any other."""

    class Params(Spreading.Params):
        rule: Literal["lloyd", "minimax"] = param(
            "lloyd", "Which middle: the centroid, or the point nearest to the farthest corner"
        )
        least_move: float = param(0.5, "A node stays rather than move fewer metres", ge=0)

    params: Params

    def choose_target(self, x: float, y: float) -> tuple[float, float]:
        if self.node.specs.map:
            self.node.note(IGNORES_TERRAIN)
        field, turn = self.node.specs.field, math.tau / _CORNERS_OF_A_CIRCLE
        # Nodes beyond the horizon may be unheard, so the cell is known only to half of it.
        cell = [cmath.rect(self.horizon / 2, turn * at) for at in range(_CORNERS_OF_A_CIRCLE)]
        gaps = field.x_max - x, field.y_max - y, x - field.x_min, y - field.y_min
        for gap, outwards in zip(gaps, (1, 1j, -1, -1j), strict=True):
            cell = clip(cell, outwards, gap)
        for other in self.neighbours.values():
            offset = complex(other.x - x, other.y - y)
            offset = offset or cmath.rect(1e-6, self.node.rng.random() * math.tau)
            cell = clip(cell, offset, abs(offset) ** 2 / 2)
        middle = (centroid if self.params.rule == "lloyd" else minimax)(cell or [0j])
        return self.towards(x, y, x + middle.real, y + middle.imag, self.params.least_move)
