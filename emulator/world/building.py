"""Turns a scenario into a world. All bad input is found here, before anything starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.network import Network, nanoseconds
from emulator.scenario import FILES, WAYPOINT, Scenario
from emulator.status import waiting
from emulator.usercode import catalog
from emulator.world import World, node_types, phenomena, placement, trace_matching
from emulator.world.defaults import usual_scenario, with_defaults
from emulator.world.deployment import Deployment, deploy
from emulator.world.energy import power_profile_of
from emulator.world.faults import faults_of
from emulator.world.harvest import notes_on_repeats, stored_harvest
from emulator.world.link_trace import note_the_end
from emulator.world.models import models_of
from emulator.world.node_parameters import notes_on_named_nodes
from emulator.world.python_mac import as_declared, python_mac_of, stored_name, stored_params
from emulator.world.radio import radio_of
from emulator.world.ranging import measured_ranges, ranging_model_of
from emulator.world.request import Request
from emulator.world.site_files import read_site
from emulator.world.specs import clock_errors_of, specs_of
from emulator.world.star import check_star
from emulator.world.timing import duration_and_interval, stops_when_idle, timing_of
from emulator.world.walls import note_walls_elsewhere
from nodes.layers import layers_of, never_started
from nodes.protocol import Timing

_RESTART_AT = 0.1


@waiting("Building the network")
def build_world(asked: Scenario) -> World:
    code = catalog.find(asked.protocol)
    protocol = code.load()
    usual = usual_scenario(protocol, asked)
    request = Request(asked, usual, with_defaults(asked, usual, protocol))
    if pair := never_started(protocol):
        request.notes.append(catalog.one_start_only(protocol, pair[1]))
    site = read_site(request)
    scenario, python_mac = request.scenario, python_mac_of(request)
    mac, phy = models_of(scenario, python_mac)
    request.notes += mac.notes()
    ranges = measured_ranges(request, site)
    radio = radio_of(request, site, ranges, mac, phy)
    deployment = deploy(request, site, radio.range, mac.is_star)
    if radio.walls is not None:
        note_walls_elsewhere(request, radio.walls, deployment.field)
    specs = specs_of(scenario, deployment, radio, mac, phy)
    specs = as_declared(specs, python_mac, request) if python_mac else specs
    params, types = node_types.node_types_of(request, code, specs, radio, site.terrain)
    check_star(request, types, mac, deployment.type_numbers)
    request.notes += notes_on_named_nodes(types, site.labels)
    profile = power_profile_of(request)
    if profile and any(profile.is_off_the_table(kind.tx) for kind in types):
        request.notes.append(profile.off_the_table)
    layout, labels = deployment.layout, site.labels
    projection = site.terrain.projection if site.terrain else layout.projection
    senses = any(kind.specs.sensing_range for kind in types)
    place = phenomena.Place(specs.field, layout.positions, site.terrain, projection, senses)
    sources = phenomena.sources_of(scenario, place, request.notes, request.inputs)
    timing = timing_of(protocol, params, types[0].specs, scenario)
    duration, interval = _times(request, deployment, timing, bool(layers_of(protocol)))
    request.notes += notes_on_repeats(types, request, nanoseconds(duration))
    note_the_end(request, radio.link_trace, duration)
    faults = faults_of(scenario, labels, layout, request.notes)
    assert scenario.storm_limit is not None
    network = Network(
        node_count=len(labels),
        seed=scenario.seed,
        node_types=types,
        members=deployment.type_numbers,
        positions=layout.positions,
        labels=layout.labels
        or (labels if site.named_by_file and labels != layout.all_labels() else None),
        anchors=deployment.anchors,
        without_gps=deployment.without_gps,
        localizing=not deployment.gps or bool(deployment.without_gps.any()),
        terrain=site.terrain,
        phenomena=sources,
        radio=radio,
        mac=mac,
        python_mac=python_mac,
        phy=phy,
        ranging_model=ranging_model_of(request, ranges),
        power_profile=profile,
        restart_at=scenario.restart_at or _RESTART_AT,
        faults=faults,
        max_drift=max(
            (abs(it.drifts).max() for it in faults if it.drifts is not None), default=0.0
        ),
        clock_errors=clock_errors_of(scenario),
        script=node_types.script_of(scenario, types, deployment.traces, deployment.type_numbers),
        captured=scenario.pcap is not None,
        traced=_traced(scenario, labels),
        storm_limit=scenario.storm_limit,
        duration=nanoseconds(duration),
        stops_when_idle=stops_when_idle(request, profile, any(kind.battery for kind in types)),
        sample_interval=nanoseconds(interval),
        cycle=nanoseconds(timing.cycle_seconds) if timing else None,
    )
    names = {"protocol": code.name}
    if python_mac and asked.mac is not None:
        names["mac"] = stored_name(python_mac)
    return World(
        network=network,
        scenario=_resolved(request, deployment, network, duration),
        asked=asked.model_copy(update=names),
        labels=labels,
        projection=projection,
        notes=tuple(request.notes),
        inputs=tuple(request.inputs),
    )


def _times(
    request: Request, deployment: Deployment, timing: Timing | None, layered: bool
) -> tuple[float, float]:
    """The duration and the interval of samples."""
    scenario = request.scenario
    duration, interval = duration_and_interval(scenario, timing, layered, request.notes)
    files = scenario.mobility, *(group.mobility for group in scenario.groups or ())
    for path, trace in zip(files, deployment.traces, strict=True):
        if path and trace:
            trace_matching.note_the_rest(path, trace, duration, request.notes)
    return duration, interval


def _resolved(
    request: Request, deployment: Deployment, network: Network, duration: float
) -> Scenario:
    """As a results folder stores it: with its defaults filled in, and paths that hold anywhere."""
    scenario, asked, radio = request.scenario, request.asked, network.radio
    usual, *others = network.node_types
    changes: dict[str, Any] = {}
    if not scenario.anchor_ids:
        changes["anchors"] = int(network.anchors.sum())
    if radio.path_loss and asked.radio_range is None:
        changes["sensitivity"] = radio.path_loss.sensitivity
    else:
        changes["radio_range"] = asked.radio_range or radio.range
    for name, model in (("mac_params", network.mac), ("phy_params", network.phy)):
        if given := getattr(scenario, name):  # with their types, as flags give only text
            changes[name] = model.model_dump(mode="json", include=set(given))
    if mac := network.python_mac:
        changes |= {"mac": stored_name(mac), "mac_params": stored_params(mac, request)}
    if scenario.harvest:
        changes["harvest"] = stored_harvest(scenario.harvest)
    for name in FILES:
        if isinstance(path := getattr(scenario, name), Path) and path != WAYPOINT:
            changes[name] = path.absolute()
    stored_phenomena = {
        name: phenomena.resolved(each, network.phenomena[name])
        for name, each in (scenario.phenomena or {}).items()
    }
    return scenario.model_copy(update={"params": usual.params}).replace(
        protocol=usual.code.name,
        groups=scenario.groups and tuple(map(node_types.resolved, scenario.groups, others)),
        phenomena=stored_phenomena or None,
        nodes=network.node_count,
        origin=deployment.area[0],
        field=deployment.area[1],
        gps=deployment.gps,
        duration=duration,
        stop_when_idle=network.stops_when_idle,
        radio_delay=usual.specs.radio_delay,
        **changes,
    )


def _traced(scenario: Scenario, labels: Sequence[str]) -> NDArray[np.bool_] | None:
    if scenario.trace is None:
        return None
    traced = np.full(len(labels), scenario.trace_nodes is None)
    traced[placement.ids_of(scenario.trace_nodes or (), labels, "node to trace")] = True
    return traced
