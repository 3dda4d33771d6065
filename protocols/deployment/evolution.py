"""The evolutionary search that a LODICO node runs once a cycle."""

import math
from collections.abc import Callable

import numpy as np

from nodes.kernels import Floats, kernel
from nodes.sensing import added_area, outline


@kernel
def _admit(ranked: Floats, x: float, y: float, fitness: float) -> None:
    """Put a candidate in its place among rows of (x, y, fitness); the least fit drops out."""
    place = len(ranked)
    while place > 0 and ranked[place - 1, 2] < fitness:
        place -= 1
        if place + 1 < len(ranked):
            for column in range(3):
                ranked[place + 1, column] = ranked[place, column]
    if place < len(ranked):
        ranked[place, 0], ranked[place, 1], ranked[place, 2] = x, y, fitness


@kernel
def evolve(
    x: float,
    y: float,
    neighbours: Floats,
    radius: float,
    width: float,
    height: float,
    population: int,
    parents: int,
    weight: float,
    stay: bool,
    uniforms: Floats,
) -> tuple[float, float, float]:
    """The fittest position within `radius` of (x, y), and its fitness. The field starts at 0, 0.

    Fitness is the area added to the neighbours' discs, less `weight` times the distance. That
    differs from the paper's union by a constant. `uniforms` holds two uniform numbers for each
    first candidate and each child, and so sets the number of generations.
    """
    arcs = outline(neighbours, radius, width, height)

    def fitness(to_x: float, to_y: float) -> float:
        area = added_area(to_x, to_y, neighbours, arcs, radius, width, height)
        return area - weight * math.hypot(to_x - x, to_y - y)

    ranked = np.full((population, 3), -np.inf)
    if stay:
        _admit(ranked, x, y, fitness(x, y))
    for candidate in range(1 if stay else 0, population):
        distance, angle = (
            radius * math.sqrt(uniforms[2 * candidate]),
            math.tau * uniforms[2 * candidate + 1],
        )
        to_x = min(max(x + distance * math.cos(angle), 0.0), width)
        to_y = min(max(y + distance * math.sin(angle), 0.0), height)
        _admit(ranked, to_x, to_y, fitness(to_x, to_y))
    for first in range(2 * population, len(uniforms), 2 * parents):
        fittest = ranked[:parents].copy()
        for draw in range(first, first + 2 * parents, 2):
            mother = int(uniforms[draw] * parents)
            father = (mother + 1 + int(uniforms[draw + 1] * (parents - 1))) % parents
            to_x = (fittest[mother, 0] + fittest[father, 0]) / 2
            to_y = (fittest[mother, 1] + fittest[father, 1]) / 2
            _admit(ranked, to_x, to_y, fitness(to_x, to_y))
    return ranked[0, 0], ranked[0, 1], ranked[0, 2]


def evolve_by(
    fitness: Callable[[Floats], Floats], first: Floats, parents: int, uniforms: Floats
) -> tuple[float, float, float]:
    """The same search, from these candidates, for a fitness in Python of many points at once."""
    ranked = np.column_stack([first, fitness(first)])
    ranked = ranked[(-ranked[:, 2]).argsort(kind="stable")]
    for generation in uniforms.reshape(-1, parents, 2):
        mothers = (generation[:, 0] * parents).astype(int)
        fathers = (mothers + 1 + (generation[:, 1] * (parents - 1)).astype(int)) % parents
        children = (ranked[mothers, :2] + ranked[fathers, :2]) / 2
        ranked = np.vstack([ranked, np.column_stack([children, fitness(children)])])
        ranked = ranked[(-ranked[:, 2]).argsort(kind="stable")[: len(first)]]
    x, y, best = ranked[0].tolist()
    return x, y, best
