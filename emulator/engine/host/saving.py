"""Saves and restores a host: its core, and all that Python holds of its nodes."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine import opcodes
from emulator.engine.checkpoint import pickling
from emulator.engine.checkpoint.core_state import restore_cores, save_core
from emulator.engine.checkpoint.process_state import ProcessState
from emulator.engine.checkpoint.state import HostCheckpoint, RunState, Totals
from emulator.engine.core.jit.structs import rows
from emulator.engine.geometry import Ids
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.usercode.module_state import ModuleState

_NODES_A_CHUNK = 500


def save(
    runtime: NodeRuntime, alive: NDArray[np.bool_], process: ProcessState
) -> HostCheckpoint | str:
    """Or else, why the nodes cannot be saved."""
    core, (state, timers) = runtime.simulator.core, save_core(runtime.simulator)
    try:
        chunks = _pickle_nodes(runtime, timers, process)
    except Exception as error:
        return str(error)
    begun, upcoming = rows(core.positions.odometers)["leg"], runtime.mobility.upcoming
    counts, log = rows(core.counters.counts).copy(), copy.deepcopy(runtime.protocol_log)
    return HostCheckpoint(
        core=state,
        alive=alive[: runtime.simulator.own].copy(),
        chunks=chunks,
        moves=[(origin, move) for row, origin, move in upcoming if move.number > begun[row]],
        totals=Totals(counts, core.counters.digest, log),
    )


def restore(runtime: NodeRuntime, state: RunState) -> NDArray[np.bool_]:
    """Into a host that has no halo yet. Returns which of its nodes are on."""
    core, mobility = runtime.simulator.core, runtime.mobility
    restore_cores(runtime.simulator, [host.core for host in state.hosts])
    alive = np.zeros(runtime.simulator.own, bool)
    for host in state.hosts:
        found = core.positions.rows_of(host.core.ids)
        alive[found[found >= 0]] = host.alive[found >= 0]
    moves = sorted((each for it in state.hosts for each in it.moves), key=lambda it: it[1].start)
    movers = core.positions.rows_of(np.array([move.id for _, move in moves], int)).tolist()
    mobility.upcoming += ((row, *each) for row, each in zip(movers, moves, strict=True) if row >= 0)
    for _, _, move in mobility.upcoming:
        mobility.learn(move)
    for counts, digest, log in state.totals:
        runtime.protocol_log.merge(log)
        rows(core.counters.counts)[:] += counts
        core.counters.digest = (core.counters.digest + digest + 2**63) % 2**64 - 2**63
    _unpickle_nodes(runtime, [data for host in state.hosts for _, data in host.chunks])
    runtime.restored()
    runtime.simulator.make_space()
    return alive


def _shared(runtime: NodeRuntime) -> list[Any]:
    """The protocol's classes are among these, since a copy of a message's would have no handler."""
    entries = [entry for stack in runtime.all_stacks for entry in stack.entries]
    classes = (kind for it in entries for kind in (*it.kind.__mro__[:-1], it.kind.Params))
    specs = [kind.specs for kind in runtime.network.node_types]
    given = *runtime.all_stacks, *(it.params for it in entries), *specs
    maps = (each.map for each in specs if each.map)
    return [
        runtime,
        runtime.simulator,
        runtime.tracer,
        *given,
        *maps,
        *classes,
        *runtime.codec.kinds,
        *runtime.transmitter.codec.kinds,
    ]


def _module_state(runtime: NodeRuntime) -> ModuleState:
    entries = [entry for stack in runtime.all_stacks for entry in stack.entries]
    return ModuleState([entry.kind for entry in entries], [entry.params for entry in entries])


def _pickle_nodes(
    runtime: NodeRuntime, events: NDArray[Any], process: ProcessState
) -> list[tuple[Ids, bytes]]:
    timers: list[list[Any]] = [[] for _ in runtime.ids]
    for time, row, serial, kind, handle in events.tolist():
        timers[row].append((time, serial, kind, runtime.simulator.timers[handle]))
    trajectories, restarts = runtime.mobility.trajectories, runtime.restarts
    shared, modules, chunks = _shared(runtime), _module_state(runtime), []
    if not modules.is_built_in and (changed := process.change()):
        raise ValueError(f"{changed} has changed, which is no part of a node")
    for first in range(0, len(timers), _NODES_A_CHUNK):
        some = runtime.nodes[first : first + _NODES_A_CHUNK]
        held = [
            (node, runtime.protocols[row], timers[row], trajectories.get(row), restarts.get(row))
            for row, node in enumerate(some, first)
        ]
        chunks.append((np.array([node.id for node in some]), pickling.dumps(held, shared, modules)))
    return chunks


def _unpickle_nodes(runtime: NodeRuntime, chunks: list[bytes]) -> None:
    row_of = {id: row for row, id in enumerate(runtime.ids)}
    shared, modules = _shared(runtime), _module_state(runtime)
    for data in chunks:
        for node, protocol, timers, trajectory, restart in pickling.loads(data, shared, modules):
            if (row := row_of.get(node.id)) is None:
                continue
            node.row, runtime.nodes[row], runtime.protocols[row] = row, node, protocol
            for each in node._protocols:
                each.node.row = row
            if node._mac is not None:
                node._mac.node.row = row
            if node._values:
                runtime.reported.add(row)
            if "est_x" in node._values:
                runtime.estimates[row] = node._values["est_x"], node._values["est_y"]
            if trajectory is not None:
                runtime.mobility.trajectories[row] = trajectory
            if restart is not None:
                runtime.restarts[row] = restart
            for time, serial, kind, timer in timers:
                runtime.keep(
                    timer, runtime.simulator.call(opcodes.ADD_TIMER, row, time, serial, kind)
                )
