"""How many actors a run gets, where they go, and whether they fit."""

import socket
from typing import NamedTuple

from emulator.errors import InputError
from emulator.resources import free_memory

NODES_AN_ACTOR = 500
"""`auto` starts an actor for each so many nodes, as far as there are CPUs."""
_BYTES_AN_ACTOR = 150e6
_PROBE_PORT_SECONDS = 2.5


class Machine(NamedTuple):
    id: str
    ip: str
    cpus: float
    memory: float
    port: int = 0


def answers(machine: Machine) -> bool:
    """Whether its Ray takes connections. Ray itself needs up to a minute to miss a machine."""
    for _ in range(2):
        try:
            socket.create_connection((machine.ip, machine.port), _PROBE_PORT_SECONDS).close()
        except OSError:
            continue
        return True
    return False


def count_cpus(among: list[Machine]) -> int:
    return max(1, int(sum(machine.cpus for machine in among)))


def count_actors(wanted: str | int, nodes: int, cpus: int) -> int:
    if isinstance(wanted, int):
        return min(wanted, nodes)
    return nodes if wanted == "per-node" else min(cpus, -(-nodes // NODES_AN_ACTOR))


def check_memory(actors: int, memory: float | None = None) -> None:
    """Without `memory`, against what this job may still take."""
    memory = free_memory() if memory is None else memory
    each = _BYTES_AN_ACTOR
    if actors > 1 and actors * each > memory:
        raise InputError(
            f"{actors:,} actors need about {actors * each / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f}. Use --actors auto, or at most {max(1, int(memory / each)):,}: "
            "the results are the same"
        )


def spread(actors: int, over: list[Machine]) -> list[Machine]:
    """Each actor's machine, in proportion to CPUs. Neighbouring regions share a machine."""
    placements = [machine for machine in over for _ in range(max(1, round(machine.cpus)))]
    return [placements[index * len(placements) // actors] for index in range(actors)]
