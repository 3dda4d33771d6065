"""The machines that a run has, where its actors go, and whether they fit."""

import socket
import sys
from collections.abc import Sequence
from typing import NamedTuple

from emulator.errors import InputError
from emulator.resources import free_memory, usable_cpus

_BYTES_AN_ACTOR, _BYTES_A_FORKED_ACTOR = 150e6, 30e6
_PROBE_PORT_SECONDS = 2.5


class Machine(NamedTuple):
    id: str
    ip: str
    cpus: float
    memory: float
    port: int = 0
    forks: bool = False
    """Whether this job's workers come from a fork server there."""


def private_machine() -> Machine:
    """This one, as a private Ray will have it."""
    return Machine("", "127.0.0.1", usable_cpus(), free_memory(), forks=sys.platform == "linux")


def answers(machine: Machine) -> bool:
    """Whether its Ray takes connections. Ray itself needs up to a minute to miss a machine."""
    for _ in range(2):
        try:
            socket.create_connection((machine.ip, machine.port), _PROBE_PORT_SECONDS).close()
        except OSError:
            continue
        return True
    return False


def count_cpus(among: Sequence[Machine]) -> int:
    return max(1, int(sum(machine.cpus for machine in among)))


def memory_for(actors: int, among: Sequence[Machine]) -> float:
    return actors * (_BYTES_A_FORKED_ACTOR if all(it.forks for it in among) else _BYTES_AN_ACTOR)


def check_memory(actors: int, among: Sequence[Machine]) -> None:
    needed, memory = memory_for(actors, among), sum(machine.memory for machine in among)
    if actors > 1 and needed > memory:
        raise InputError(
            f"{actors:,} actors need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f}. Use --actors auto, or at most "
            f"{max(1, int(actors * memory / needed)):,}: the results are the same"
        )


def spread(actors: int, over: Sequence[Machine]) -> list[Machine]:
    """Each actor's machine, in proportion to CPUs. Neighbouring regions share a machine."""
    placements = [machine for machine in over for _ in range(max(1, round(machine.cpus)))]
    return [placements[index * len(placements) // actors] for index in range(actors)]
