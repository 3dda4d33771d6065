"""The six genetic algorithms of Unaldi, Temel and Asari, "Method for Optimal Sensor Deployment on
3D Terrains Utilizing a Steady State Genetic Algorithm with a Guided Walk Mutation Operator Based
on the Wavelet Transform"."""

import math
from collections.abc import Iterator

import numpy as np
import pywt
from numpy.random import Generator

from emulator.engine.geometry import owners_of, partition
from emulator.planning import operators
from emulator.planning.progress import Step
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import Cells, Terrain
from emulator.terrain.sight import Viewsheds, add_sensors, drain
from nodes.kernels import Floats, Ints, kernel

GENERATIONS = 1500
_POPULATION = 20
_MUTATION_CHANCE = 0.1
_CUT_BETWEEN = 14 / 64, 54 / 64
_MAX_WALK_CELLS = 5
_LEVELS = 2
_BLOCK = 2**_LEVELS


@kernel
def _cover_around(
    sheds: Viewsheds,
    layouts: Ints,
    wanted: Ints,
    side: int,
    regions: Ints,
    scratch: Floats,
) -> Floats:
    """Square windows of cover, for rows of (layout, region or -1, first row, first column).

    What is no place for the sensor counts as covered, so that it attracts nothing.
    """
    rows, columns = regions.shape
    windows = np.ones((len(wanted), side, side))
    for index in range(len(wanted)):
        layout, region, south, west = wanted[index]
        if index == 0 or wanted[index - 1, 0] != layout:
            add_sensors(sheds, layouts[layout], scratch)
        for row in range(max(0, south), min(rows, south + side)):
            for column in range(max(0, west), min(columns, west + side)):
                if regions[row, column] >= 0 and (region < 0 or regions[row, column] == region):
                    windows[index, row - south, column - west] = scratch[row * columns + column]
        if index + 1 == len(wanted) or wanted[index + 1, 0] != layout:
            drain(sheds, layouts[layout], scratch)
    return windows


def least_covered(windows: Floats, rng: Generator) -> Ints:
    """In each window, a random (row, column) under the least wavelet approximation coefficient."""
    approximation = windows
    for _ in range(_LEVELS):
        approximation = pywt.dwt2(approximation, "haar")[0]
    jittered = approximation + 1e-9 * rng.random(approximation.shape)  # breaks ties
    blocks = np.divmod(jittered.reshape(len(windows), -1).argmin(axis=1), jittered.shape[2])
    corners: Ints = np.column_stack(blocks) * _BLOCK
    return corners + rng.integers(_BLOCK, size=corners.shape)


class _Regions:
    """One sub-region of equal area for each sensor, numbered row by row."""

    def __init__(self, terrain: Terrain, count: int) -> None:
        centres = terrain.centres(terrain.usable)
        owners = owners_of(partition(centres, np.ones(len(centres)), count))
        sizes = np.bincount(owners)
        places = np.divmod(terrain.usable, terrain.heights.shape[1])
        centres = np.column_stack([np.bincount(owners, axis) / sizes for axis in places])
        self.side = _BLOCK * max(2, round(math.sqrt(sizes.mean()) / _BLOCK))
        order = np.lexsort((centres[:, 1], centres[:, 0] // math.sqrt(sizes.mean())))
        owners = np.argsort(order)[owners]
        self.corners = np.floor(centres[order] - self.side / 2 + 1).astype(np.int64)
        self.of_cell = np.full(terrain.heights.shape, -1)
        self.of_cell.flat[terrain.usable] = owners
        self._cells, self._sizes = terrain.usable[np.argsort(owners, kind="stable")], sizes[order]

    def draw(self, layouts: int, rng: Generator) -> Cells:
        within = rng.integers(self._sizes, size=(layouts, len(self._sizes)))
        cells: Cells = self._cells[np.cumsum(self._sizes) - self._sizes + within]
        return cells


def wavelet_ga(
    method: str,
    coverage: Coverage,
    count: int,
    iterations: int | None,
    rng: Generator,
    walk: str = "anywhere",
) -> Iterator[Step[Cells]]:
    """`method` is sds, wtds1 or wtds2, and then -ga, or -sga for the steady state."""
    mutation, scheme = method.split("-")
    regions = _Regions(coverage.terrain, count)
    shape = coverage.terrain.heights.shape

    def mutate(children: Cells) -> None:
        child, gene = np.nonzero(rng.random(children.shape) < _MUTATION_CHANCE)
        if not len(child):
            return
        here = np.column_stack(np.divmod(children[child, gene], shape[1]))
        home = gene if mutation == "wtds1" or walk == "sub-region" else np.full_like(gene, -1)
        if mutation == "sds":
            length = rng.uniform(1, _MAX_WALK_CELLS, len(child))
            step = length * np.exp(1j * rng.uniform(0, math.tau, len(child)))
            there = here + np.rint([step.real, step.imag]).astype(np.int64).T
        else:
            corners = regions.corners[gene] if mutation == "wtds1" else here - regions.side // 2
            if mutation == "wtds2":  # an even window has no middle cell: lean either way
                corners = corners + rng.integers(2, size=corners.shape)
            wanted = np.column_stack([child, home, corners])
            windows = _cover_around(
                coverage.sheds, children, wanted, regions.side, regions.of_cell, coverage.scratch
            )
            there = corners + least_covered(windows, rng)
        cells = np.ravel_multi_index(tuple(there.T), shape, mode="clip")
        landed = regions.of_cell.flat[cells]
        allowed = (landed >= 0) & ((home < 0) | (landed == home))
        children[child[allowed], gene[allowed]] = cells[allowed]

    def breed(members: Cells, scores: Floats) -> Cells:
        first, second = members[operators.roulette(scores, _POPULATION, rng).reshape(2, -1)]
        low, high = (round(share * count) for share in _CUT_BETWEEN)
        cuts = rng.integers(low, high + 1, (len(first), 1))
        children = np.vstack(
            [operators.splice(first, second, cuts), operators.splice(second, first, cuts)]
        )
        mutate(children)
        return children

    survive = operators.replace_worst if scheme == "sga" else operators.keep_fittest
    members = regions.draw(_POPULATION, rng)
    return operators.evolve(members, coverage.of, breed, survive, iterations or GENERATIONS)
