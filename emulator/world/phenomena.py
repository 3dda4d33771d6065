"""Reads and checks the phenomena of a scenario."""

import inspect
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.movement import Trace
from emulator.inputs.terrains import places_itself, read_terrain
from emulator.inputs.traces import read_trace
from emulator.network.mobility import Waypoints
from emulator.network.phenomena import Function, Source
from emulator.scenario import WAYPOINT, Scenario
from emulator.scenario.file import split_file
from emulator.scenario.phenomena import Phenomenon
from emulator.scenario.terrain import TerrainSettings
from emulator.terrain.ground import Projection, Terrain
from emulator.usercode.shipping import Sources
from emulator.world import trace_matching
from nodes import streams
from nodes.specs import Field

MAX_TARGETS = 1_000


class Place(NamedTuple):
    field: Field
    positions: NDArray[np.float64]
    terrain: Terrain | None
    projection: Projection | None
    senses: bool
    """Whether any node has a sensing range."""


def sources_of(
    scenario: Scenario, site: Place, notes: list[str], read: list[str]
) -> dict[str, Source]:
    sources = {}
    for name, asked in (scenario.phenomena or {}).items():
        try:
            source = Source(asked.noise or 0.0)
            if asked.raster is not None:
                sources[name] = _raster(source, asked.raster, site, notes, read)
            elif asked.target is not None:
                seed = streams.key(scenario.seed, "target", streams.key(0, name.replace("%", "%%")))
                sources[name] = _targets(source, asked, site, seed, notes, read)
            else:
                sources[name] = function_source(source, asked.function)
        except InputError as error:
            raise InputError(f"in the phenomenon {name}: {error}") from None
    return sources


def resolved(asked: Phenomenon, source: Source) -> Phenomenon:
    """As a results folder stores it."""
    if source.code is not None:
        changes: dict[str, Any] = {"function": stored_function(source)}
    else:
        changes = {"raster" if asked.raster else "target": source.file or WAYPOINT}
    return Phenomenon(**asked.given() | changes)


def stored_function(source: Source) -> str:
    if isinstance(source.code, Sources):
        return source.code.name
    return getattr(source.function(), "__name__", "function")


def function_source(source: Source, asked: Any) -> Source:
    """Of a function of x, y and time."""
    if callable(asked):
        source = source._replace(code=Function(asked))
    elif (parts := split_file(str(asked))) and parts[1]:
        source = source._replace(code=Sources.of(Path(parts[0])).picking(parts[1]))
    else:
        raise InputError(f"function should look like FILE.py:NAME, not {asked!r}")
    function = source.function()
    assert function is not None
    try:
        inspect.signature(function).bind(0.0, 0.0, 0.0)
    except TypeError:
        raise InputError("the function must take x, y and the time") from None
    except ValueError:  # it has no signature to go by
        pass
    return source


def _raster(source: Source, path: Path, site: Place, notes: list[str], read: list[str]) -> Source:
    raster, field = read_terrain(path, TerrainSettings(height_scale=1), notes, read), site.field
    if not places_itself(path):
        rows, columns = raster.heights.shape
        read[-1] = f"{path}: {columns:,} x {rows:,} cells, stretched over the field"
        raster = Terrain(raster.heights, (field.width / columns, field.height / rows), field[:2])
    source = source._replace(file=path.absolute(), raster=raster, plane=site.projection)
    missing = int(np.isnan(source.values_at(site.positions)).sum())
    if missing == len(site.positions):
        span = "({:.9g}, {:.9g}) to ({:.9g}, {:.9g})".format(*raster.field)
        raise InputError(f"no node lies on the data of {path}, which spans {span}")
    if missing:
        notes.append(f"{missing:,} nodes start where {path} has no data, and sense None there")
    return source


def _targets(
    source: Source, asked: Phenomenon, site: Place, seed: int, notes: list[str], read: list[str]
) -> Source:
    assert asked.target is not None
    if not site.senses:
        raise InputError("a target needs a sensing_range")
    source, field = source._replace(ground=site.terrain), site.field
    if asked.target == WAYPOINT:
        x, y = streams.generator(seed, "start").uniform(field[:2], field[2:]).tolist()
        return source._replace(starts=((x, y),), routes=Waypoints(seed, field, asked.speed or 1, 0))
    found = read_trace(asked.target, notes)
    read.append(trace_matching.describe(asked.target, found))
    trace = found.trace
    if len(trace.starts) > MAX_TARGETS:
        raise InputError(f"{asked.target} has over the limit of {MAX_TARGETS:,} targets")
    for target in trace.moves.keys() - trace.starts.keys():
        raise InputError(f"{asked.target} does not say where its node {found.names[target]} starts")
    moves = {at: trace.moves.get(target, []) for at, target in enumerate(trace.starts)}
    return source._replace(
        file=asked.target.absolute(),
        starts=tuple(trace.starts.values()),
        routes=Trace({}, moves),
    )
