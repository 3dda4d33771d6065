"""Where the field lies, where nodes start on it, and which of them are anchors."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError, unknown
from emulator.inputs.layout import Layout
from emulator.inputs.layouts import read_layout
from emulator.inputs.movement import Trace
from emulator.inputs.terrains import read_terrain
from emulator.scenario import Scenario
from emulator.scenario.terrain import TerrainSettings, sensor_from
from emulator.terrain.ground import Terrain
from emulator.usercode import catalog
from nodes import streams
from nodes.specs import Field

OriginAndSize = tuple[tuple[float, float], tuple[float, float]]
_DROP_METRES = 20.0
_STALE_FIELD = "field and origin are not used"
"""A stored run has both, and they may be from when a file's units were misread."""


def terrain_of(
    scenario: Scenario, asked: Scenario, notes: list[str], read: list[str]
) -> Terrain | None:
    if scenario.terrain is None:
        for name in asked.given().keys() & {*TerrainSettings.model_fields, "terrain_blocks"}:
            raise InputError(f"{name} needs a terrain")
        return None
    terrain = read_terrain(scenario.terrain, scenario, notes, read)
    size = terrain.field.width, terrain.field.height
    given = (*(asked.field or size), *(asked.origin or terrain.origin))
    if not np.allclose(given, (*size, *terrain.origin), 1e-7, 1e-3):
        if not (asked.field and asked.origin and terrain.projection):
            raise InputError("a terrain is its own field: use --crop, not --field or --origin")
        notes.append(f"{_STALE_FIELD}: a terrain is its own field")
    if scenario.sensing_range is not None:
        from emulator.terrain.coverage import Coverage  # Numba is slow to import

        Coverage(terrain, sensor_from(scenario, scenario.sensing_range))  # checks the settings
    return terrain


def layout_of(
    scenario: Scenario, asked: Scenario, terrain: Terrain | None, notes: list[str]
) -> Layout | None:
    if scenario.layout is None:
        return None
    projection, skip = terrain.projection if terrain else None, bool(scenario.skip_incomplete)
    layout = read_layout(scenario.layout, scenario.layout_columns, notes, skip, projection)
    if terrain and layout.in_degrees and not projection:
        raise InputError(f"{scenario.layout} is in degrees, but the terrain has no place on Earth")
    if asked.nodes not in (None, len(layout.positions)):
        raise InputError(
            f"nodes is {asked.nodes}, but {scenario.layout} has {len(layout.positions)}"
        )
    return layout


def ids_of(wanted: Iterable[str], labels: Iterable[str], what: str) -> list[int]:
    ids = {label: node for node, label in enumerate(labels)}
    for label in wanted:
        if label not in ids:
            raise unknown(what, label, [*list(ids)[:5], "..."] if len(ids) > 9 else ids)
    return [ids[label] for label in wanted]


def anchors_of(
    scenario: Scenario,
    asked: Scenario,
    usual: Scenario,
    layout: Layout | None,
    labels: Sequence[str],
) -> NDArray[np.bool_]:
    count = len(labels)
    anchors = np.zeros(count, bool)
    if scenario.anchor_ids is not None:
        anchors[ids_of(scenario.anchor_ids, labels, "anchor id")] = True
        return anchors
    if layout and layout.anchors is not None and asked.anchors in (None, layout.anchors.sum()):
        return layout.anchors
    wanted = asked.anchors
    if wanted is None:  # the protocol's share, but not too few for a fix
        share = (usual.anchors or 0) / (usual.nodes or 1)
        wanted = min(count, max(round(share * count), min(3, usual.anchors or 0)))
    if wanted > count:
        raise InputError(f"anchors is {wanted}, but there are only {count} nodes, anchors included")
    # A layout often lists its nodes row by row, so its first ones would be collinear.
    order = streams.generator(scenario.seed, "anchors").permutation(count) if layout else None
    anchors[slice(wanted) if order is None else order[:wanted]] = True
    return anchors


def field_for_count(asked: Scenario, usual: Scenario, count: int) -> OriginAndSize:
    assert usual.field and usual.nodes
    scale = math.sqrt(count / usual.nodes)
    width, height = asked.field or (round(side * scale, 6) for side in usual.field)
    return asked.origin or usual.origin or (0.0, 0.0), (width, height)


def with_groups_moved(
    scenario: Scenario, asked: Scenario, usual: Scenario, area: OriginAndSize
) -> Scenario:
    """A built-in protocol may place a default group by the field, as LEACH does its base."""
    positions_on = getattr(catalog.find(scenario.protocol).load(), "_group_positions", None)
    if positions_on is None or not scenario.groups or scenario.terrain is not None:
        return scenario
    before, after = (
        positions_on(Field(x, y, x + width, y + height))
        for (x, y), (width, height) in (field_for_count(usual, usual, usual.nodes or 1), area)
    )
    given = {group.name for group in asked.groups or () if group.positions}
    groups = tuple(
        group.model_copy(update={"positions": after[group.name]})
        if group.name in before.keys() - given and group.positions == before[group.name]
        else group
        for group in scenario.groups
    )
    return scenario.model_copy(update={"groups": groups})


def field_around(
    points: NDArray[np.float64],
    asked: Scenario,
    radio_range: float,
    gps: bool,
    stale: list[str] | None,
) -> OriginAndSize:
    """`stale` takes a note if a field that does not fit may be passed over."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    if asked.field is None:
        # A field that hugs the nodes would tell those without GPS where the outermost ones are.
        margin = np.where((high - low > 1e-6) & gps, 0.0, radio_range / 2)
        corner = low - margin if asked.origin is None else np.array(asked.origin)
        size = (high + margin - corner).round(6)
    else:
        size = np.array(asked.field)
        at_zero = (low >= 0).all() and (high <= size).all()
        corner = np.array(asked.origin or ((0.0, 0.0) if at_zero else low))
    if (low < corner - 1e-6).any() or (high > corner + size + 1e-6).any():
        if stale is not None and asked.field and asked.origin:
            stale.append(f"{_STALE_FIELD}: the layout is not in metres, and does not fit in them")
            return field_around(points, Scenario(), radio_range, gps, None)
        raise InputError(
            f"the nodes span ({low[0]:g}, {low[1]:g}) to ({high[0]:g}, {high[1]:g}), "
            "which does not fit in the field: change --field or --origin, or leave them out"
        )
    return (float(corner[0]), float(corner[1])), (float(size[0]), float(size[1]))


def scattered(
    count: int, area: OriginAndSize, terrain: Terrain | None, scenario: Scenario
) -> Layout:
    rng, (origin, size) = streams.generator(scenario.seed, "placement"), np.array(area)
    if scenario.start is None:
        if scenario.start_size is not None:
            raise InputError("start_size needs --start")
        return Layout(
            terrain.scatter(count, rng) if terrain else rng.random((count, 2)) * size + origin
        )
    side, named = (
        np.minimum(scenario.start_size or _DROP_METRES, size),
        isinstance(scenario.start, str),
    )
    middle = origin if named else np.array(scenario.start)
    if scenario.start == "centre":
        middle = origin + size / 2
    if not ((origin <= middle) & (middle <= origin + size)).all():
        span = "({:.9g}, {:.9g}) to ({:.9g}, {:.9g})".format(*origin, *(origin + size))
        raise InputError(f"start lies outside the field, which spans {span}")
    if terrain is not None and not terrain.holds(middle[None])[0]:
        middle = terrain.centres(terrain.snap(middle[None]))[0]
    points = (middle - side / 2).clip(origin, origin + size - side) + rng.random((count, 2)) * side
    if terrain is not None:
        lost = ~terrain.holds(points)
        points[lost] = terrain.centres(terrain.snap(points[lost]))
    return Layout(points)


def with_starts(layout: Layout, trace: Trace | None) -> Layout:
    if trace is None:
        return layout
    positions = layout.positions.copy()
    for node, start in trace.starts.items():
        positions[node, :2] = start
    return dataclasses.replace(layout, positions=positions)


def check_on_terrain(layout: Layout, terrain: Terrain) -> None:
    field, points = np.array(terrain.field), layout.positions[:, :2]
    for node in np.flatnonzero(((points < field[:2]) | (points > field[2:])).any(axis=1)):
        spot, span = (
            "({:.9g}, {:.9g})".format(*points[node]),
            "({:.9g}, {:.9g}) to ({:.9g}, {:.9g})",
        )
        raise InputError(
            f"node {layout.all_labels()[node]} at {spot} is off the terrain, "
            f"which spans {span.format(*field)}"
        )
