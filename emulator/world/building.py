"""Turns a scenario into a world. All bad input is found here, before anything starts."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.models.ieee802154 import MAX_PAYLOAD_BYTES
from emulator.network import Network, NodeType, nanoseconds
from emulator.network.radio import OFF_THE_TABLE, Radio
from emulator.scenario import FILES, WAYPOINT, Scenario, overlay
from emulator.scenario.groups import STILL, merged
from emulator.scenario.terrain import sensor_from
from emulator.status import waiting
from emulator.terrain.maps import TerrainMap
from emulator.usercode import catalog
from emulator.world import (
    World,
    hardware,
    node_types,
    parameters,
    phenomena,
    placement,
    trace_matching,
)
from emulator.world.site_files import read_site
from emulator.world.timing import duration_and_interval, timing_of
from nodes.layers import flattened, layers_of, never_started
from nodes.node import Field, Specs
from nodes.protocol import Protocol, defaults_of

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


def _with_defaults(asked: Scenario, usual: Scenario, protocol: type[Protocol]) -> Scenario:
    below, above = (
        it.given() | {"params": flattened(protocol, it.params)} for it in (usual, asked)
    )
    if asked.groups:
        above["groups"] = merged(usual.groups, asked.groups)
    return Scenario(**overlay(below, above))


@waiting("Building the network")
def build_world(asked: Scenario) -> World:
    code = catalog.find(asked.protocol)
    protocol = code.load()
    usual = usual_scenario(protocol)
    scenario = _with_defaults(asked, usual, protocol)
    groups, notes = scenario.groups or (), list[str]()
    if pair := never_started(protocol):
        notes.append(catalog.one_start_only(protocol, pair[1]))

    read: list[str] = []
    found = read_site(scenario, asked, notes, read)
    terrain, layout, trace, labels, count = (
        found.terrain,
        found.layout,
        found.trace,
        found.labels,
        len(found.labels),
    )
    if layout and layout.radio_range and asked.radio_range is None:
        scenario = scenario.model_copy(update={"radio_range": layout.radio_range})
    anchors = placement.anchors_of(scenario, asked, usual, layout, labels)
    gps = not anchors.any() if scenario.gps is None else scenario.gps

    ranges, links = hardware.measured_links(scenario, layout, labels, notes, read)
    path_loss = hardware.path_loss_of(scenario, asked)
    radio_range = path_loss.range if path_loss else scenario.radio_range
    if ranges is not None and asked.radio_range is None:
        radio_range = max(1e-3, *(samples[-1] for samples in ranges.values()))
    assert radio_range and scenario.speed
    faults = hardware.strikes_of(scenario, labels)

    if terrain is not None:
        area = terrain.origin, (terrain.field.width, terrain.field.height)
    elif layout or (trace and len(trace.starts) == count):
        points = (
            placement.with_starts(layout, trace).positions[:, :2] if layout else np.empty((0, 2))
        )
        points = np.vstack([points, *(trace.points() if trace else ())])
        area = placement.field_around(
            points, asked, radio_range, gps, notes if layout and layout.rescaled else None
        )
    else:
        area = placement.field_for_count(asked, usual, count)
    layout = layout or placement.scattered(count, area, terrain, scenario)
    layout = placement.with_starts(layout, trace)
    ids = node_types.ids_in(groups, labels)
    positions, traces = node_types.placed(scenario, ids, labels, layout.positions, notes, read)
    layout, members = (
        dataclasses.replace(layout, positions=positions),
        node_types.members_of(ids, count),
    )
    if terrain is not None:
        placement.check_on_terrain(layout, terrain)

    radio = Radio(
        range=radio_range,
        tx_power=scenario.tx_power or 0.0,
        path_loss=path_loss,
        fades=hardware.fades_of(scenario, asked),
        links=links,
        loss=scenario.loss or 0.0,
        contention=hardware.contention_of(scenario, asked),
        obstacles=terrain if scenario.terrain_blocks else None,
        mast=1.0 if scenario.sensor_height is None else scenario.sensor_height,
    )
    (x, y), (width, height) = area
    alike = not any(group.radio_range or group.tx_power is not None for group in groups)
    hindered = scenario.loss or scenario.links or path_loss or radio.contention
    with_gps = np.array([gps, *(gps if it.gps is None else it.gps for it in groups)])
    without_gps = ~anchors & ~with_gps[0 if members is None else members]
    reach = scenario.sensing_range
    sensor = sensor_from(scenario, reach) if terrain and reach else None
    specs = Specs(
        field=Field(x, y, x + width, y + height),
        radio_range=radio_range,
        sensing_range=scenario.sensing_range,
        speed=scenario.speed,
        radio_delay=hardware.radio_delay_of(scenario, asked),
        disk_radio=alike and links is None and path_loss is None and not scenario.terrain_blocks,
        lossless=not hindered and all(fault.kind != "jam" for fault in faults),
        acknowledged=radio.contention is not None,
        longest_message=radio.contention and MAX_PAYLOAD_BYTES,
        path_loss=hardware.signal_of(path_loss, scenario),
        gps=gps,
        mobile=any(
            it not in (None, STILL) for it in (scenario.mobility, *(it.mobility for it in groups))
        ),
        groups=tuple(group.name for group, own in zip(groups, ids, strict=True) if own),
        located=count - int(without_gps.sum()),
        unlocated=int(without_gps.sum()),
        odometry=(scenario.odometry_percent or 0.0) / 100,
        map=TerrainMap(terrain, sensor) if terrain and sensor else None,
    )
    params, stored = parameters.checked(protocol, scenario.params, specs)
    cast = [NodeType(None, code, stored, specs, radio.tx(), scenario.battery, sensor)]
    for group in groups:
        try:
            cast.append(node_types.role_of(group, cast[0], scenario, asked, radio, terrain))
        except InputError as error:
            raise InputError(f"in the group {group.name}: {error}") from None
    if (
        without_gps.any()
        and positions.shape[1] > 2
        and (rise := float(np.ptp(positions[:, 2]))) > 0
    ):
        notes.append(
            f"the nodes' heights differ by up to {rise:.3g} m, and localization takes slant ranges "
            "for distances on the plane: errors may be larger than a stated uncertainty"
        )
    power_profile = hardware.power_profile_of(scenario, asked)
    if power_profile and any(power_profile.is_off_the_table(node_type.tx) for node_type in cast):
        notes.append(OFF_THE_TABLE)
    if asked.tx_power and path_loss is None:
        notes.append("without --radio log-distance, tx_power sets the draw and not the range")
    projection = terrain.projection if terrain else layout.projection
    senses = any(node_type.specs.sensing_range for node_type in cast)
    site = phenomena.Place(specs.field, positions, terrain, projection, senses)
    sources = phenomena.sources_of(scenario, site, notes, read)
    timing = timing_of(protocol, params, specs, scenario)
    duration, interval = duration_and_interval(scenario, timing, bool(layers_of(protocol)), notes)
    files = (scenario.mobility, *(group.mobility for group in groups))
    for path, each in zip(files, (trace, *traces), strict=True):
        if path and each:
            trace_matching.note_the_rest(path, each, duration, notes)
    paths = {name: getattr(scenario, name) for name in FILES}
    stored_phenomena = {
        name: phenomena.resolved(each, sources[name])
        for name, each in (scenario.phenomena or {}).items()
    }
    resolved = scenario.model_copy(update={"params": stored}).replace(
        protocol=code.name,
        groups=scenario.groups and tuple(map(node_types.resolved, groups, cast[1:])),
        phenomena=stored_phenomena or None,
        nodes=count,
        origin=area[0],
        field=area[1],
        gps=gps,
        duration=duration,
        radio_delay=specs.radio_delay,
        **({} if scenario.anchor_ids else {"anchors": int(anchors.sum())}),
        **(
            {"sensitivity": path_loss.sensitivity}
            if path_loss and asked.radio_range is None
            else {"radio_range": asked.radio_range or radio_range}
        ),
        **{
            name: path.absolute()
            for name, path in paths.items()
            if isinstance(path, Path) and path != WAYPOINT
        },
    )
    assert resolved.storm_limit is not None
    network = Network(
        node_count=count,
        seed=scenario.seed,
        node_types=tuple(cast),
        members=members,
        positions=positions,
        labels=layout.labels or (labels if trace and labels != layout.all_labels() else None),
        anchors=anchors,
        without_gps=without_gps,
        localizing=not gps or bool(without_gps.any()),
        terrain=terrain,
        phenomena=sources,
        radio=radio,
        ranging_model=hardware.ranger_of(scenario, asked, ranges),
        power_profile=power_profile,
        faults=faults,
        script=node_types.script_of(scenario, cast, [trace, *traces], members),
        captured=scenario.pcap is not None,
        traced=_traced(scenario, labels),
        storm_limit=resolved.storm_limit,
        duration=nanoseconds(duration),
        sample_interval=nanoseconds(interval),
        cycle=nanoseconds(timing.cycle_seconds) if timing else None,
    )
    return World(
        network=network,
        scenario=resolved,
        asked=asked.model_copy(update={"protocol": code.name}),
        labels=labels,
        projection=projection,
        notes=tuple(notes),
        inputs=tuple(read),
    )


def _traced(scenario: Scenario, labels: Sequence[str]) -> NDArray[np.bool_] | None:
    if scenario.trace is None:
        return None
    traced = np.full(len(labels), scenario.trace_nodes is None)
    traced[placement.ids_of(scenario.trace_nodes or (), labels, "node to trace")] = True
    return traced
