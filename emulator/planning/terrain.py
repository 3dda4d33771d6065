"""Places sensors on terrain, so that they sense as much of it as they can."""

import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.random import Generator

from emulator.errors import InputError, unknown
from emulator.inputs.terrains import read_terrain
from emulator.planning import patterns, searches
from emulator.planning.greedy import greedy
from emulator.planning.progress import ProgressCallback, Step, run_search
from emulator.planning.settings import PAPERS, TerrainMethod, TerrainRequest
from emulator.planning.wavelet_ga import wavelet_ga
from emulator.results.plan import Plan
from emulator.scenario.terrain import sensor_from
from emulator.terrain.coverage import Coverage
from emulator.terrain.ground import MAX_CELLS, SMOOTHING_CELLS, Cells, Terrain, generate
from nodes import streams

_PATTERNS: dict[str, Callable[..., Cells]] = {
    "random": patterns.at_random,
    "delaunay": patterns.delaunay,
    "lattice": patterns.lattice,
}
_SEARCHES: dict[str, Callable[..., Iterator[Step[Cells]]]] = {
    "greedy": greedy,
    "random": searches.random_search,
    "sa": searches.annealing,
    "ga": searches.genetic,
    **dict.fromkeys(("sds", "wtds1", "wtds2"), wavelet_ga),
}
_FAMILY_OF_SETTING = {"spacing": "lattice", "temperatures": "sa", "genes": "ga", "walk": "sds"}


def solve(request: TerrainRequest, on_progress: ProgressCallback) -> Plan:
    request = TerrainRequest(**PAPERS.get(request.paper or "", {}) | request.given())
    notes, read = list[str](), list[str]()
    terrain, count = _terrain(request, notes, read), request.sensors
    if count > len(terrain.usable):
        raise InputError(
            f"sensors is {count:,}, but the terrain has only {len(terrain.usable):,} usable cells"
        )
    sensing_range = request.sensing_range or float(f"{0.75 * math.sqrt(terrain.area / count):.3g}")
    coverage = Coverage(terrain, sensor_from(request, sensing_range))
    rng = streams.generator(request.seed, "plan")
    best, history, complete = run_search(_search(request, coverage, rng), "coverage", on_progress)
    sensors = _apart(terrain, best)
    positions = terrain.centres(sensors)
    return Plan(
        planner="terrain",
        settings=request.model_dump(mode="json") | {"sensing_range": sensing_range},
        positions=positions,
        metrics=coverage.metrics(positions)
        | {"k": coverage.k, "usable_cells": len(terrain.usable)},
        history=history,
        complete=complete,
        notes=notes,
        inputs=read,
        _field=terrain.field,
        _maps={"heights": terrain.heights, "cover": coverage.map(sensors)},
        _projection=terrain.projection,
        _generated=terrain if request.terrain in SMOOTHING_CELLS else None,
    )


def _terrain(request: TerrainRequest, notes: list[str], read: list[str]) -> Terrain:
    if request.terrain in SMOOTHING_CELLS:
        if given := {"crop", "terrain_units", "height_scale", "no_data"} & request.given().keys():
            raise InputError(f"{min(given)} is for a terrain file, not a generated terrain")
        size = request.size or (64, 64)
        if size[0] * size[1] > MAX_CELLS:
            raise InputError(f"size is over the limit of {MAX_CELLS:,} cells")
        sigma = 1.0 if request.sigma is None else request.sigma
        seed = request.seed if request.terrain_seed is None else request.terrain_seed
        return generate(request.terrain, size, sigma, request.cell_size or 1.0, seed)
    if request.terrain.isalpha() and not os.path.exists(request.terrain):
        raise unknown("terrain", request.terrain, SMOOTHING_CELLS)
    if request.sigma is not None or (request.size and not request.paper):
        raise InputError("size and sigma are for a generated terrain, not a file")
    return read_terrain(Path(request.terrain), request, notes, read)


def _search(request: TerrainRequest, coverage: Coverage, rng: Generator) -> Iterator[Step[Cells]]:
    method, family = request.method, request.method.split("-")[0]
    own = request.model_dump(include=set(_FAMILY_OF_SETTING), exclude_none=True)
    for name in own:
        if family != (wanted := _FAMILY_OF_SETTING[name]):
            names = [it for it in get_args(TerrainMethod) if it.split("-")[0] == wanted]
            raise InputError(f"{name} is for {', '.join(names)}, not for the method {method}")
    if method in _PATTERNS:
        sensors = _PATTERNS[method](coverage, request.sensors, rng, **own)
        return iter([Step(sensors, coverage.of(sensors[None])[0], 1.0)])
    return _SEARCHES[family](method, coverage, request.sensors, request.iterations, rng, **own)


def _apart(terrain: Terrain, sensors: Cells) -> Cells:
    """A search may put two sensors on one cell; the second goes to the nearest free one."""
    sensors = sensors.copy()
    for twin in np.setdiff1d(np.arange(len(sensors)), np.unique(sensors, return_index=True)[1]):
        free = np.setdiff1d(terrain.usable, sensors)
        away = terrain.centres(free) - terrain.centres(sensors[twin])
        sensors[twin] = free[np.hypot(*away.T).argmin()]
    return sensors
