"""The searches that Ko and Gagnon compare in "Process of 3D wireless decentralized sensor
deployment using parsing crossover scheme". By default each tries 500 layouts."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from emulator.planning import operators
from emulator.planning.operators import Genomes
from emulator.planning.patterns import at_random
from emulator.planning.progress import Step
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import Cells, Terrain
from nodes.kernels import Floats

_TRIALS = 500
_POPULATION = 10
_CROSSOVER_CHANCE = 0.9
_MUTATION_CHANCE = 0.05
_STEP_PER_WIDTH = 0.1
"""The paper's σ of 10 m, on its field of 100 m."""


def _displace(terrain: Terrain, layouts: Cells, moved: NDArray[np.bool_], rng: Generator) -> Cells:
    points = terrain.centres(layouts[moved])
    layouts = layouts.copy()
    step = _STEP_PER_WIDTH * terrain.area**0.5
    layouts[moved] = terrain.snap(rng.normal(points, step))
    return layouts


def _coordinates(terrain: Terrain, layouts: Cells) -> Floats:
    """The paper's genome: x and y of each sensor in turn."""
    return terrain.centres(layouts.ravel()).reshape(len(layouts), -1)


def _layouts(terrain: Terrain, coordinates: Floats) -> Cells:
    return terrain.snap(coordinates.reshape(-1, 2)).reshape(len(coordinates), -1)


def random_search(
    method: str, coverage: Coverage, count: int, iterations: int | None, rng: Generator
) -> Iterator[Step[Cells]]:
    def draw(*ignored: object) -> Cells:
        return at_random(coverage, count, rng)[None]

    trials = iterations or _TRIALS
    return operators.evolve(draw(), coverage.of, draw, operators.keep_fittest, trials - 1)


def annealing(
    method: str,
    coverage: Coverage,
    count: int,
    iterations: int | None,
    rng: Generator,
    temperatures: tuple[float, float] = (1e-2, 1e-4),
) -> Iterator[Step[Cells]]:
    """`sa-one` displaces one sensor a step, and `sa-all` every one."""

    def nudge(layout: Cells) -> Cells:
        moved = (np.arange(count) == rng.integers(count)) | (method == "sa-all")
        return _displace(coverage.terrain, layout, moved[None], rng)

    schedule = np.geomspace(*temperatures, max(1, (iterations or _TRIALS) - 1))
    start = at_random(coverage, count, rng)[None]
    return operators.anneal(start, coverage.of, nudge, schedule, 1, rng)


def genetic(
    method: str,
    coverage: Coverage,
    count: int,
    iterations: int | None,
    rng: Generator,
    genes: str = "sensors",
) -> Iterator[Step[Cells]]:
    crossovers: dict[str, Callable[[Genomes, Genomes, Generator], Genomes]] = {
        "ga-uniform": operators.uniform,
        "ga-one-point": operators.one_point,
        "ga-two-point": operators.two_point,
        "ga-parsing": functools.partial(operators.parsing, place=coverage.terrain.centres),
    }
    pools, terrain, cross = operators.everyone(_POPULATION), coverage.terrain, crossovers[method]

    def breed_coordinates(mothers: Cells, fathers: Cells, crossed: NDArray[np.bool_]) -> Cells:
        own = _coordinates(terrain, mothers)
        if method == "ga-parsing":  # works on whole sensors
            mixed = _coordinates(terrain, cross(mothers, fathers, rng))
        else:
            mixed = cross(own, _coordinates(terrain, fathers), rng)
        steps = rng.normal(0, _STEP_PER_WIDTH * terrain.area**0.5, own.shape)
        steps[rng.random(own.shape) >= _MUTATION_CHANCE] = 0
        return _layouts(terrain, np.where(crossed, mixed, own) + steps)

    def breed(members: Cells, scores: Floats) -> Cells:
        mothers, fathers = (members[operators.tournament(scores, pools, rng)] for _ in range(2))
        crossed = rng.random((_POPULATION, 1)) < _CROSSOVER_CHANCE
        if genes == "coordinates":
            return breed_coordinates(mothers, fathers, crossed)
        children = np.where(crossed, cross(mothers, fathers, rng), mothers)
        # A sensor has two genes, x and y, and moves if either mutates.
        mutated = (rng.random((2, *children.shape)) < _MUTATION_CHANCE).any(axis=0)
        return _displace(terrain, children, np.asarray(mutated), rng)

    members = np.array([at_random(coverage, count, rng) for _ in range(_POPULATION)])
    generations = (iterations or _TRIALS // _POPULATION) - 1
    return operators.evolve(members, coverage.of, breed, operators.keep_fittest, generations)
