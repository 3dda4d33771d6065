"""Which nodes each group has, and what they run and carry."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.movement import Trace
from emulator.inputs.traces import read_trace
from emulator.network import NodeType, nanoseconds
from emulator.network.mobility import ByNodeType, Script, Waypoints
from emulator.network.radio import Radio
from emulator.scenario import WAYPOINT, Scenario
from emulator.scenario.groups import STILL, Group
from emulator.scenario.terrain import sensor_from
from emulator.terrain.ground import Terrain
from emulator.terrain.maps import TerrainMap
from emulator.usercode import catalog
from emulator.usercode.shipping import Code
from emulator.world import parameters, trace_matching
from emulator.world.harvest import stored_harvest, with_harvesters
from emulator.world.placement import ids_of
from emulator.world.request import Request
from emulator.world.timing import timing_of
from nodes.layers import flattened
from nodes.protocol import Parameters, defaults_of
from nodes.specs import Specs

_Ids = list[list[int]]
"""For each group."""


def ids_in(groups: Sequence[Group], labels: Sequence[str]) -> _Ids:
    """Groups without `ids` take the lowest free ones, in order."""
    owners: dict[int, str] = {}
    listed = [
        ids_of(it.ids, labels, f"node in the group {it.name}") if it.ids else [] for it in groups
    ]
    for group, ids in zip(groups, listed, strict=True):
        if not group.given().keys() & {"count", "ids", "positions"}:
            raise InputError(f"the group {group.name} needs one of count, ids and positions")
        for id in ids:
            if id in owners:
                where = f"both {owners[id]} and {group.name}"
                if owners[id] == group.name:
                    where = f"the group {group.name} twice"
                raise InputError(f"groups overlap: node {labels[id]} is in {where}")
            owners[id] = group.name
    sizes = [len(it.ids or it.positions or ()) or it.count or 0 for it in groups]
    if sum(sizes) > len(labels):
        raise InputError(
            f"the groups have {sum(sizes):,} nodes, but nodes, which counts them too, is "
            f"{len(labels):,}"
        )
    free = (id for id in range(len(labels)) if id not in owners)
    return [ids or [next(free) for _ in range(n)] for ids, n in zip(listed, sizes, strict=True)]


def type_numbers(ids: _Ids, count: int) -> NDArray[np.int8] | None:
    members = np.zeros(count, np.int8)
    for number, own in enumerate(ids, 1):
        members[own] = number
    return members if ids else None


def node_types_of(
    request: Request, code: Code, specs: Specs, radio: Radio, terrain: Terrain | None
) -> tuple[Parameters, tuple[NodeType, ...]]:
    """The main protocol's parameters; and the type of the nodes in no group, then each group's."""
    scenario, sensor = request.scenario, None
    if terrain and specs.sensing_range:
        sensor = sensor_from(scenario, specs.sensing_range)
        specs = dataclasses.replace(specs, map=TerrainMap(terrain, sensor))
    params, stored = parameters.checked(code.load(), scenario.params, specs, request.notes)
    types = [NodeType(None, code, stored, specs, radio.tx(), scenario.battery, sensor)]
    for group in scenario.groups or ():
        try:
            types.append(_type_of(group, types[0], request, radio, terrain))
        except InputError as error:
            raise InputError(f"in the group {group.name}: {error}") from None
    return params, with_harvesters(request, tuple(types))


def _type_of(
    group: Group, usual: NodeType, request: Request, radio: Radio, terrain: Terrain | None
) -> NodeType:
    scenario, asked = request.scenario, request.asked
    if group.radio_range is not None and radio.links is not None:
        raise InputError("measured links take the place of a radio_range")
    if group.radio_range is not None and group.tx_power is not None and radio.path_loss:
        raise InputError("give either tx_power or radio_range, not both")
    tx, given = radio.tx(group.tx_power, group.radio_range), group.given()
    sensing = given.get("sensing_range", usual.specs.sensing_range) or None
    sensor = sensor_from(scenario, sensing) if terrain and sensing else None
    specs = dataclasses.replace(
        usual.specs,
        map=TerrainMap(terrain, sensor) if terrain and sensor else None,
        radio_range=tx.reach,
        sensing_range=sensing,
        speed=given.get("speed", usual.specs.speed),
        gps=given.get("gps", usual.specs.gps),
        path_loss=usual.specs.path_loss and usual.specs.path_loss._replace(tx_power=tx.power),
    )
    code = usual.code if group.protocol is None else catalog.find(group.protocol)
    protocol, main = code.load(), usual.code.load()
    inherited: dict[str, Any] = flattened(protocol, defaults_of(protocol).get("params", {}))
    if issubclass(protocol, main):
        inherited |= flattened(protocol, asked.params)
    given_params = inherited | flattened(protocol, group.params or {})
    params, stored = parameters.checked(protocol, given_params, specs, request.notes)
    timing_of(protocol, params, specs, scenario)  # which may refuse the run
    return NodeType(
        name=group.name,
        code=code,
        params=stored,
        specs=specs,
        tx=tx,
        battery=None if group.mains else group.battery or usual.battery,
        sensor=sensor,
        mains=bool(group.mains),
    )


def resolved(group: Group, node_type: NodeType) -> Group:
    """As a results folder stores it."""
    changes: dict[str, Any] = {"params": node_type.params} if group.protocol or group.params else {}
    if group.protocol is not None:
        changes["protocol"] = node_type.code.name
    if group.harvest:
        changes["harvest"] = stored_harvest(group.harvest)
    if group.mobility not in (None, WAYPOINT, STILL):
        changes["mobility"] = group.mobility and group.mobility.absolute()
    return Group(**group.given() | changes)


def placed(
    request: Request, ids: _Ids, labels: Sequence[str], positions: NDArray[np.float64]
) -> tuple[NDArray[np.float64], list[Trace | None]]:
    """Where the nodes start, and each group's own trace. An index there counts within the group."""
    scenario, notes, read = request.scenario, request.notes, request.inputs
    positions, traces = positions.copy() if ids else positions, list[Trace | None]()
    for group, own in zip(scenario.groups or (), ids, strict=True):
        trace = None
        if group.mobility is not None and group.mobility not in (WAYPOINT, STILL):
            moves, names = read_trace(group.mobility, notes), [labels[id] for id in own]
            trace = trace_matching.matched(group.mobility, moves, names, True, notes)
            trace = trace.renumbered(dict(enumerate(own)))
            read.append(trace_matching.describe(group.mobility, moves))
            for node, start in trace.starts.items():
                positions[node, :2] = start
        if group.positions:
            positions[own, :2] = group.positions
            if scenario.layout is not None and group.ids is None:
                notes.append(
                    f"the group {group.name} moves {len(own):,} of the layout's nodes, the first "
                    "that are free, to its positions: give it ids instead, to use the layout's"
                )
        traces.append(trace)
    return positions, traces


def script_of(
    scenario: Scenario,
    node_types: Sequence[NodeType],
    traces: Sequence[Trace | None],
    members: NDArray[np.int8] | None,
) -> Script | None:
    """`traces` are those of the types' own files."""
    wishes = [
        scenario.mobility,
        *(it.mobility or scenario.mobility for it in scenario.groups or ()),
    ]
    if scenario.pause is not None and WAYPOINT not in wishes:
        raise InputError("pause needs --mobility waypoint")
    pause = nanoseconds(scenario.pause or 0)
    scripts = tuple(
        Waypoints(scenario.seed, node_type.specs.field, node_type.specs.speed, pause)
        if wish == WAYPOINT
        else None
        if wish == STILL
        else trace or traces[0]
        for node_type, wish, trace in zip(node_types, wishes, traces, strict=True)
    )
    return ByNodeType(scripts, members) if members is not None and any(scripts) else scripts[0]
