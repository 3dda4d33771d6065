"""Turns a scenario into a world. All bad input is found here, before anything starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.movement import Trace
from emulator.inputs.traces import read_trace
from emulator.scenario import FILES, WAYPOINT, Scenario, overlay
from emulator.scenario.settings import validate
from emulator.scenario.terrain import sensor_from
from emulator.world import World, catalog, hardware, placement
from emulator.world.mobility import Script, Waypoints
from emulator.world.network import Network, Radio, nanoseconds
from emulator.world.timing import duration_and_interval, timing_of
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


def build_world(asked: Scenario) -> World:
    code = catalog.find(asked.protocol)
    protocol = code.load()
    usual = usual_scenario(protocol)
    scenario = Scenario(**overlay(usual.given(), asked.given()))
    params = validate(protocol.Params, scenario.params, "parameter")
    notes: list[str] = []

    terrain = placement.terrain_of(scenario, asked)
    layout = placement.layout_of(scenario, asked, terrain, notes)
    if layout and layout.radio_range and asked.radio_range is None:
        scenario = scenario.model_copy(update={"radio_range": layout.radio_range})
    count = len(layout.positions) if layout else asked.nodes
    trace, count = _trace_and_count(scenario, count, notes)
    labels = layout.all_labels() if layout else tuple(map(str, range(count)))
    anchors = placement.anchors_of(scenario, asked, usual, layout, labels)
    gps = not anchors.any() if scenario.gps is None else scenario.gps

    ranges, links = hardware.measured_links(scenario, labels, notes)
    path_loss = hardware.path_loss_of(scenario, asked)
    radio_range = path_loss.range if path_loss else scenario.radio_range
    if ranges is not None and asked.radio_range is None:
        radio_range = max(1e-3, *(samples[-1] for samples in ranges.values()))
    assert radio_range and scenario.speed
    strikes = hardware.strikes_of(scenario, labels)

    if terrain is not None:
        area = terrain.origin, (terrain.field.width, terrain.field.height)
    elif layout or (trace and len(trace.starts) == count):
        points = (
            placement.with_starts(layout, trace).positions[:, :2] if layout else np.empty((0, 2))
        )
        points = np.vstack([points, *(trace.points() if trace else ())])
        area = placement.field_around(points, asked, radio_range, gps)
    else:
        area = placement.field_for_count(asked, usual, count)
    layout = layout or placement.scattered(count, area, terrain, scenario.seed)
    layout = placement.with_starts(layout, trace)
    if terrain is not None:
        placement.check_on_terrain(layout, terrain)

    (x, y), (width, height) = area
    disk = links is None and path_loss is None and not scenario.terrain_blocks
    hindered = scenario.loss or scenario.links or path_loss or scenario.mac not in (None, "ideal")
    specs = Specs(
        field=Field(x, y, x + width, y + height),
        radio_range=radio_range,
        sensing_range=scenario.sensing_range,
        speed=scenario.speed,
        radio_delay=hardware.radio_delay_of(scenario, asked),
        disk_radio=disk,
        lossless=not hindered and all(strike.kind != "jam" for strike in strikes),
    )
    timing = timing_of(protocol, params, specs, scenario)
    duration, interval = duration_and_interval(scenario, timing, notes)
    paths = {name: getattr(scenario, name) for name in FILES}
    resolved = scenario.replace(
        protocol=code.name,
        params=params.model_dump(mode="json"),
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
        **{name: path.absolute() for name, path in paths.items() if path not in (None, WAYPOINT)},
    )
    assert resolved.storm_limit is not None
    network = Network(
        node_count=count,
        seed=scenario.seed,
        code=code,
        params=resolved.params,
        specs=specs,
        positions=layout.positions,
        labels=layout.labels,
        anchors=anchors,
        gps=gps,
        terrain=terrain,
        sensor=sensor_from(scenario, specs.sensing_range)
        if terrain and specs.sensing_range
        else None,
        radio=Radio(
            range=radio_range,
            path_loss=path_loss,
            links=links,
            loss=scenario.loss or 0.0,
            contention=hardware.contention_of(scenario, asked),
            obstacles=terrain if scenario.terrain_blocks else None,
            mast=1.0 if scenario.sensor_height is None else scenario.sensor_height,
        ),
        ranger=hardware.ranger_of(scenario, ranges),
        draws=hardware.draws_of(scenario),
        strikes=strikes,
        script=trace or _waypoints(resolved, specs),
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
        projection=terrain.projection if terrain else layout.projection,
        notes=tuple(notes),
    )


def _trace_and_count(
    scenario: Scenario, count: int | None, notes: list[str]
) -> tuple[Trace | None, int]:
    """A trace that says where all of its nodes start also says how many there are."""
    assert scenario.nodes is not None
    if scenario.mobility is None or scenario.mobility == WAYPOINT:
        return None, count or scenario.nodes
    trace = read_trace(scenario.mobility)
    whole = len(trace.starts) == trace.node_count
    count = count or (trace.node_count if whole else max(trace.node_count, scenario.nodes))
    if count < trace.node_count:
        notes.append(
            f"{scenario.mobility} moves {trace.node_count} nodes; the run has only {count}"
        )
    return trace.up_to(count), count


def _waypoints(scenario: Scenario, specs: Specs) -> Script | None:
    if scenario.mobility != WAYPOINT:
        if scenario.pause is not None:
            raise InputError("pause needs --mobility waypoint")
        return None
    return Waypoints(scenario.seed, specs.field, specs.speed, nanoseconds(scenario.pause or 0))


def _traced(scenario: Scenario, labels: Sequence[str]) -> NDArray[np.bool_] | None:
    if scenario.trace is None:
        return None
    traced = np.full(len(labels), scenario.trace_nodes is None)
    traced[placement.ids_of(scenario.trace_nodes or (), labels, "node to trace")] = True
    return traced
