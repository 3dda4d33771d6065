"""Lazy greedy selection, then swaps.

A sensor never gains by the arrival of another, so a stale gain is an upper bound, and only the
best candidate needs a fresh one. A swap moves one sensor to the best place anywhere. Once none
helps, each further round moves a sensor at random, swaps again, and keeps what is better.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from emulator.planning.progress import Step
from emulator.terrain.coverage import STORE_ENTRIES, Coverage
from emulator.terrain.ground import Cells, Terrain
from emulator.terrain.sight import Viewsheds, add_sensors, drain, fused, survey
from nodes.kernels import Floats, Ints, kernel

_MAX_ROUNDS = 1000
_WORK_FOR_ROUNDS = 2e9
"""By default the rounds end when they have looked at this many cells: a few seconds."""
_MIN_SWAP_GAIN = 1e-6


class _SwapState(NamedTuple):
    sensors: Ints
    cover: Floats
    candidates: Ints
    """In order of cell number."""
    gains: Floats
    """What a further sensor would add at each candidate."""
    work: Ints


@kernel
def _refresh(sheds: Viewsheds, state: _SwapState, first: int, last: int, column: int) -> None:
    """Work out the gains of a run of candidates: those that `column` can affect, or all if -1."""
    spans, cells, chances, cover = sheds.spans, sheds.cells, sheds.chances, state.cover
    columns, independent = sheds.heights.shape[1], sheds.sensor.independent
    for index in range(first, last):
        cell = state.candidates[index]
        if column < 0 or abs(cell % columns - column) <= 2 * sheds.reach_columns:
            if spans[cell, 1] == 0:
                survey(sheds, cell)
            gain = 0.0
            for at in range(np.uint64(spans[cell, 0]), np.uint64(spans[cell, 1])):
                covered = cover[cells[at]]
                gain += fused(independent, covered, chances[at]) - covered
            state.gains[index] = gain
            state.work[0] += 10 + spans[cell, 1] - spans[cell, 0]


@kernel
def _near(sheds: Viewsheds, sensors: Ints, cell: int) -> NDArray[np.bool_]:
    """Which sensors may share ground with one at `cell`."""
    columns = sheds.heights.shape[1]
    near: NDArray[np.bool_] = (
        np.abs(sensors // columns - cell // columns) <= 2 * sheds.reach_rows
    ) & (np.abs(sensors % columns - cell % columns) <= 2 * sheds.reach_columns)
    return near & (sensors >= 0)


@kernel
def _update_around(sheds: Viewsheds, state: _SwapState, cell: int, scratch: Floats) -> None:
    """Bring the cover and the gains up to date, after a sensor came to a cell or left it."""
    near = state.sensors[_near(sheds, state.sensors, cell)]
    add_sensors(sheds, near, scratch)
    if sheds.spans[cell, 1] == 0:
        survey(sheds, cell)
    for at in range(sheds.spans[cell, 0], sheds.spans[cell, 1]):
        state.cover[sheds.cells[at]] = scratch[sheds.cells[at]]
    drain(sheds, near, scratch)
    columns, band = sheds.heights.shape[1], 2 * sheds.reach_rows
    first = np.searchsorted(state.candidates, (cell // columns - band) * columns)
    last = np.searchsorted(state.candidates, (cell // columns + band + 1) * columns)
    _refresh(sheds, state, first, last, cell % columns)
    state.work[0] += len(state.gains)


class _Swapper:
    def __init__(self, coverage: Coverage, sensors: Cells, candidates: Cells) -> None:
        self.coverage, self.sheds = coverage, coverage.sheds
        cover, work = coverage.map(sensors).ravel(), np.zeros(1, np.int64)
        self.state = _SwapState(sensors.copy(), cover, candidates, np.empty(len(candidates)), work)
        _refresh(self.sheds, self.state, 0, len(candidates), -1)

    def score(self) -> float:
        return float(self.state.cover.sum() / len(self.coverage.terrain.usable))

    def saved(self) -> _SwapState:
        state = self.state
        return state._replace(
            sensors=state.sensors.copy(), cover=state.cover.copy(), gains=state.gains.copy()
        )

    def put(self, sensor: int, cell: int) -> None:
        """Move a sensor to a cell, or off the terrain with -1."""
        left, self.state.sensors[sensor] = self.state.sensors[sensor], cell
        for changed in (left, cell):
            if changed >= 0:
                _update_around(self.sheds, self.state, int(changed), self.coverage.scratch)

    def swap(self, sensor: int) -> bool:
        before, home = self.saved(), self.state.sensors[sensor]
        self.put(sensor, -1)
        sensors, _, candidates, gains, _ = self.state
        free = gains.copy()
        free[np.searchsorted(candidates, sensors[sensors >= 0])] = -1
        if free.max() <= gains[np.searchsorted(candidates, home)] + _MIN_SWAP_GAIN:
            self.state = before
            return False
        self.put(sensor, candidates[free.argmax()])
        return True

    def local_search(self, waiting: list[int]) -> Iterator[None]:
        """Swap these sensors, and those near each that moves. Yields after each try."""
        while waiting:
            sensor = waiting.pop(0)
            home = self.state.sensors[sensor]
            if self.swap(sensor):
                affected = self.around(home, self.state.sensors[sensor])
                waiting += [other for other in affected if other != sensor and other not in waiting]
            yield

    def around(self, *cells: int) -> list[int]:
        near = [_near(self.sheds, self.state.sensors, int(cell)) for cell in cells]
        return np.flatnonzero(np.any(near, axis=0)).tolist()

    def perturb(self, rng: Generator) -> None:
        before, score = self.saved(), self.score()
        sensor = int(rng.integers(len(before.sensors)))
        home = before.sensors[sensor]
        nearby = _near(self.sheds, before.candidates, int(home)) | (rng.random() < 0.3)
        free = np.setdiff1d(before.candidates[nearby], before.sensors, assume_unique=True)
        if len(free):
            self.put(sensor, cell := int(rng.choice(free)))
            others = [each for each in self.around(home, cell) if each != sensor]
            for _ in self.local_search([*rng.permutation(others).tolist(), sensor]):
                pass
            if self.score() < score:
                self.state = before


def _summits(terrain: Terrain, stride: int) -> Cells:
    """The highest usable cell of each square block."""
    rows, columns = np.divmod(terrain.usable, terrain.heights.shape[1])
    blocks = rows // stride * terrain.heights.shape[1] + columns // stride
    order = np.lexsort((-terrain.heights.flat[terrain.usable], blocks))
    summits: Cells = np.sort(terrain.usable[order[np.diff(blocks[order], prepend=-1) > 0]])
    return summits


def _select(coverage: Coverage, candidates: Cells, count: int) -> Cells:
    state = _Swapper(coverage, candidates[:0], candidates).state
    bounds = list(zip((-state.gains).tolist(), range(len(candidates)), strict=True))
    heapq.heapify(bounds)
    chosen: list[int] = []
    while len(chosen) < count:
        _, index = heapq.heappop(bounds)
        _refresh(coverage.sheds, state, index, index + 1, -1)
        if bounds and state.gains[index] < -bounds[0][0]:
            heapq.heappush(bounds, (-state.gains[index], index))
        else:
            chosen.append(index)
            add_sensors(coverage.sheds, candidates[index : index + 1], state.cover)
    return candidates[chosen]


def greedy(
    method: str, coverage: Coverage, count: int, iterations: int | None, rng: Generator
) -> Iterator[Step[Cells]]:
    terrain = coverage.terrain
    # Where not all viewsheds can be kept, start from the summits, and try the cells between last.
    max_candidates = max(STORE_ENTRIES // coverage.cells_in_reach, 4 * count)
    stride = math.ceil(math.sqrt(len(terrain.usable) / max_candidates))
    candidates = _summits(terrain, stride) if stride > 1 else terrain.usable
    swapper = _Swapper(coverage, _select(coverage, candidates, count), candidates)

    def step(done: float) -> Step[Cells]:
        return Step(swapper.state.sensors.copy(), swapper.score(), done)

    yield step(0.0)
    yield from (step(0.05) for _ in swapper.local_search(list(range(count))))
    swapper.state.work[0] = 0
    for rounds in range(1, (iterations or _MAX_ROUNDS) + 1):
        spent = 0 if iterations else swapper.state.work[0] / _WORK_FOR_ROUNDS
        if spent >= 1 or swapper.score() >= 1:
            break
        swapper.perturb(rng)
        yield step(0.05 + 0.9 * min(1, max(spent, rounds / (iterations or _MAX_ROUNDS))))
    while True:
        sensors = swapper.state.sensors
        if stride > 1:
            stride = (stride + 1) // 2
            ring = np.mgrid[-1:2, -1:2].reshape(2, -1).T * stride * terrain.cell_size
            between = terrain.snap(terrain.centres(sensors)[:, None] + ring)
            swapper = _Swapper(coverage, sensors, np.unique(between))
        yield from (step(0.95) for _ in swapper.local_search(list(range(count))))
        if stride == 1:
            return
