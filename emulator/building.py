"""Turns a scenario into a world. All bad input is found here, before anything starts."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator import catalog
from emulator.errors import InputError, unknown
from emulator.formats.layouts import read_layout
from emulator.formats.pairs import read_ranges
from emulator.formats.terrains import read_terrain
from emulator.layout import Layout
from emulator.scenario import FILES, Scenario, overlay
from emulator.settings import validate
from emulator.terrain.ground import Terrain
from emulator.terrain.settings import TerrainSettings
from emulator.world import World, nanoseconds
from nodes import streams
from nodes.node import Field, Specs
from nodes.protocol import Protocol, defaults_of

DEFAULT_DURATION_SECONDS = 60.0
MOST_SAMPLES = 200_000
_OriginAndSize = tuple[tuple[float, float], tuple[float, float]]
_GENERAL_DEFAULTS: dict[str, Any] = {
    "nodes": 100,
    "field": (300, 300),
    "radio_range": 60,
    "radio_delay": 0.001,
    "speed": 1,
    "ranging": "gaussian",
    "noise_percent": 2,
    "storm_limit": 10_000,
}


def usual_scenario(protocol: type[Protocol]) -> Scenario:
    try:
        return Scenario(**overlay(_GENERAL_DEFAULTS, defaults_of(protocol)))
    except InputError as error:
        raise InputError(f"in the defaults of {protocol.__name__}: {error}") from None


def build_world(asked: Scenario) -> World:
    code = catalog.find(asked.protocol)
    protocol = code.load()
    usual = usual_scenario(protocol)
    scenario = Scenario(**overlay(usual.given(), asked.given()))
    params = validate(protocol.Params, scenario.params, "parameter")

    terrain = _read_terrain(scenario, asked)
    layout = _read_layout(scenario, asked)
    count = len(layout.positions) if layout else scenario.nodes
    assert count is not None
    notes: list[str] = []
    ranges = links = None
    if scenario.ranges is not None:
        if layout is None:
            raise InputError("ranges needs a layout, for the anchors' positions and for the errors")
        ranges = read_ranges(scenario.ranges, scenario.ranges_columns, layout.all_labels(), notes)
        links = _both_ways(ranges)
        longest = max(1e-3, *(samples[-1] for samples in ranges.values()))
        scenario = scenario.replace(radio_range=asked.radio_range or longest)
    assert scenario.radio_range and scenario.radio_delay and scenario.speed
    anchors = _anchors(scenario, asked, usual, layout, count)
    gps = not anchors.any() if scenario.gps is None else scenario.gps
    if terrain is not None:
        origin, size = terrain.origin, (terrain.field.width, terrain.field.height)
        layout = _on_terrain(terrain, layout, count, scenario)
    elif layout is None:
        origin, size = _field_for_count(asked, usual, count)
        layout = Layout(
            streams.generator(scenario.seed, "placement").random((count, 2)) * size + origin
        )
    else:
        origin, size = _field_for_layout(asked, layout, scenario.radio_range, gps)
    specs = Specs(
        field=Field(*origin, origin[0] + size[0], origin[1] + size[1]),
        radio_range=scenario.radio_range,
        sensing_range=scenario.sensing_range,
        speed=scenario.speed,
        radio_delay=scenario.radio_delay,
        disk_radio=links is None,
    )

    timing = protocol.timing(params, specs)
    duration = scenario.duration or (timing and timing.duration) or DEFAULT_DURATION_SECONDS
    interval = scenario.sample_interval or (
        timing.cycle_seconds if timing else 10.0 ** max(-6, math.floor(math.log10(duration / 20)))
    )
    if scenario.sample_interval and duration / interval > MOST_SAMPLES:
        raise InputError(f"sample_interval gives over {MOST_SAMPLES:,} samples in {duration:g} s")
    resolved = scenario.replace(
        protocol=code.name,
        params=params.model_dump(mode="json"),
        nodes=count,
        field=size,
        origin=origin,
        **({} if scenario.anchor_ids else {"anchors": int(anchors.sum())}),
        gps=gps,
        duration=duration,
        **{name: path.absolute() for name in FILES if (path := getattr(scenario, name))},
    )
    return World(
        scenario=resolved,
        code=code,
        specs=specs,
        layout=layout,
        terrain=terrain,
        anchors=anchors,
        ranges=ranges,
        links=links,
        notes=tuple(notes),
        duration=nanoseconds(duration),
        sample_interval=nanoseconds(interval),
        cycle=nanoseconds(timing.cycle_seconds) if timing else None,
    )


def _both_ways(pairs: Iterable[tuple[int, int]]) -> dict[int, dict[int, float]]:
    links: dict[int, dict[int, float]] = {}
    for first, second in pairs:
        links.setdefault(first, {})[second] = links.setdefault(second, {})[first] = 1.0
    return links


def _read_terrain(scenario: Scenario, asked: Scenario) -> Terrain | None:
    if scenario.terrain is None:
        for name in asked.given().keys() & TerrainSettings.model_fields.keys():
            raise InputError(f"{name} needs a terrain")
        return None
    terrain = read_terrain(scenario.terrain, scenario)
    field = terrain.field
    if asked.field not in (None, (field.width, field.height)) or asked.origin not in (
        None,
        terrain.origin,
    ):
        raise InputError("a terrain is its own field: use --crop, not --field or --origin")
    if scenario.sensing_range is not None:
        from emulator.terrain.coverage import Coverage  # Numba is slow to import

        Coverage(terrain, scenario, scenario.sensing_range)  # checks the settings
    return terrain


def _on_terrain(terrain: Terrain, layout: Layout | None, count: int, scenario: Scenario) -> Layout:
    if layout is None:
        return Layout(terrain.scatter(count, streams.generator(scenario.seed, "placement")))
    field = terrain.field
    for node, (x, y) in enumerate(layout.positions[:, :2].tolist()):
        if not (field.x_min <= x <= field.x_max and field.y_min <= y <= field.y_max):
            span = "({:.9g}, {:.9g}) to ({:.9g}, {:.9g})".format(*field)
            raise InputError(
                f"node {layout.all_labels()[node]} at ({x:.9g}, {y:.9g}) is off the terrain, "
                f"which spans {span}"
            )
    return layout


def _read_layout(scenario: Scenario, asked: Scenario) -> Layout | None:
    if scenario.layout is None:
        return None
    layout = read_layout(scenario.layout, scenario.layout_columns)
    if asked.nodes not in (None, len(layout.positions)):
        raise InputError(
            f"nodes is {asked.nodes}, but {scenario.layout} has {len(layout.positions)}"
        )
    return layout


def _anchors(
    scenario: Scenario, asked: Scenario, usual: Scenario, layout: Layout | None, count: int
) -> NDArray[np.bool_]:
    anchors = np.zeros(count, bool)
    if scenario.anchor_ids is not None:
        labels = layout.all_labels() if layout else map(str, range(count))
        ids = {label: node for node, label in enumerate(labels)}
        for label in scenario.anchor_ids:
            if label not in ids:
                raise unknown("anchor id", label, [*list(ids)[:5], "..."] if count > 9 else ids)
            anchors[ids[label]] = True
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


def _field_for_count(asked: Scenario, usual: Scenario, count: int) -> _OriginAndSize:
    assert usual.field and usual.nodes
    scale = math.sqrt(count / usual.nodes)
    width, height = asked.field or (round(side * scale, 6) for side in usual.field)
    return asked.origin or usual.origin or (0.0, 0.0), (width, height)


def _field_for_layout(
    asked: Scenario, layout: Layout, radio_range: float, gps: bool
) -> _OriginAndSize:
    low, high = layout.positions[:, :2].min(axis=0), layout.positions[:, :2].max(axis=0)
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
        raise InputError(
            f"the layout spans ({low[0]:g}, {low[1]:g}) to ({high[0]:g}, {high[1]:g}), "
            "which does not fit in the field: change --field or --origin, or leave them out"
        )
    return (float(corner[0]), float(corner[1])), (float(size[0]), float(size[1]))
