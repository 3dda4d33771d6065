"""A whole run's checkpoint, and each host's part of it."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine.checkpoint.core_state import CoreState
from emulator.engine.geometry import Ids, owners_of
from emulator.engine.metrics.protocol_log import ProtocolLog
from emulator.engine.sync.halo import Move


class Totals(NamedTuple):
    """What a host has counted. It belongs to no node."""

    counts: NDArray[Any]
    digest: int
    protocol_log: ProtocolLog


@dataclass(frozen=True)
class HostCheckpoint:
    core: CoreState
    alive: NDArray[np.bool_]
    chunks: list[tuple[Ids, bytes]]
    """Some nodes' ids, and all that Python holds of those nodes."""
    moves: list[tuple[tuple[float, float], Move]]
    """The origins and legs that have not begun."""
    totals: Totals


@dataclass(frozen=True)
class RunState:
    coordinator: bytes
    hosts: list[HostCheckpoint]
    totals: list[Totals]

    @classmethod
    def of(cls, coordinator: bytes, hosts: list[HostCheckpoint]) -> "RunState":
        return cls(coordinator, hosts, [host.totals for host in hosts])

    def parts(self, members: list[Ids]) -> list["RunState"]:
        """For each new host, without what it would only throw away. The first keeps the totals."""
        owners = owners_of(members)
        parts = [RunState(b"", [], [] if host else self.totals) for host in range(len(members))]
        for old in self.hosts:
            for host in np.unique(owners[old.core.ids]).tolist():
                chunks = [each for each in old.chunks if host in owners[each[0]]]
                parts[host].hosts.append(dataclasses.replace(old, chunks=chunks))
        return parts
