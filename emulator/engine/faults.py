"""The faults that stop nodes or jam them, and whom each strikes."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.positions import Leg, Positions, point_on
from emulator.engine.channel.propagation import exact_length
from emulator.engine.core.jit.structs import Byte, PerNode, Struct, Table, dtype_of
from emulator.engine.core.scheduler import NEVER, Scheduler
from emulator.network import FaultEvent, Network


class CommittedLeg(Leg):
    """A sender's leg when it committed to a frame, by which stops within the frame are judged."""

    until: int


class ScheduledFault(Struct):
    at: int
    until: int
    x: float
    y: float
    radius: float
    """0 if it strikes wherever its nodes are."""
    first_victim: int
    """Where its part of `victims` starts; -1 if it is for all nodes."""
    stops: int
    channels: int
    """A bit for each that a jam covers."""


def stopping_faults(network: Network) -> list[FaultEvent]:
    return [fault for fault in network.faults if fault.kind in ("crash", "reboot")]


class Faults(Struct):
    scheduler: Scheduler
    positions: Positions
    stops: Table[ScheduledFault]
    """Crashes and reboots."""
    jams: Table[ScheduledFault]
    victims: Table[Byte]
    """For each fault that is not for all, whether it is for each own node."""
    committed: PerNode[CommittedLeg]
    """Empty unless a stop has a region."""

    @classmethod
    def of(cls, network: Network, scheduler: Scheduler, positions: Positions) -> Self:
        stops, jams = stopping_faults(network), [it for it in network.faults if it.kind == "jam"]
        victims: list[NDArray[np.bool_]] = []
        faults = cls(scheduler=scheduler, positions=positions)
        faults.set(stops=_table(stops, victims), jams=_table(jams, victims))
        if any(fault.region for fault in stops):
            faults.set(committed=positions.own)
        return faults.set(victims=np.concatenate([np.empty(0, bool), *victims]))

    def strikes(self, fault: ScheduledFault, node: int, time: int) -> bool:
        if fault.first_victim >= 0 and not self.victims[fault.first_victim + node]:
            return False
        if not fault.radius:
            return True
        self.positions.advance(self.scheduler.now)
        x, y, _ = self.positions.at(node, time)
        if fault.stops and len(self.committed) and time < self.committed[node].until:
            x, y = point_on(self.committed[node], time)
        return not exact_length(x - fault.x, y - fault.y, 0.0) > fault.radius

    def is_jammed(self, node: int, channel: int, since: int) -> bool:
        for number in range(len(self.jams)):
            jam, now = self.jams[number], self.scheduler.now
            is_on = jam.at <= now and since < jam.until
            if is_on and jam.channels >> channel & 1 and self.strikes(jam, node, now):
                return True
        return False

    def next_stop(self, node: int, before: int) -> int:
        """When a fault will stop the node; NEVER if not before then.

        The receivers of its frame are told now, so the answer is made to hold.
        """
        if len(self.committed):
            self.positions.advance(self.scheduler.now)
            self.positions.copy_leg(node, self.committed[node])
            self.committed[node].until = before
        first = NEVER
        for number in range(len(self.stops)):
            fault = self.stops[number]
            if self.scheduler.now <= fault.at < before and self.strikes(fault, node, fault.at):
                first = min(first, fault.at)
        return first


def _table(faults: list[FaultEvent], victims: list[NDArray[np.bool_]]) -> NDArray[Any]:
    """Adds to `victims`."""
    table = []
    for fault in faults:
        first_victim = -1
        if not fault.nodes.all():
            first_victim = len(victims) * len(fault.nodes)
            victims.append(fault.nodes)
        until, region = NEVER if fault.until is None else fault.until, fault.region or (0, 0, 0)
        channels = -1 if fault.channels is None else sum(1 << it for it in set(fault.channels))
        table.append((fault.at, until, *region, first_victim, fault.kind != "jam", channels))
    return np.array(table, dtype_of(ScheduledFault))
