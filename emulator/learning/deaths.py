"""Tells the nodes that are dead from those that are off, and may come on again."""

import numpy as np
from numpy.typing import NDArray

from emulator.network import Network, nanoseconds
from emulator.results.result import Snapshot


def dead_nodes(network: Network, snapshot: Snapshot) -> NDArray[np.bool_]:
    """It never takes a node for dead that may come on.

    So one that has moved counts as within the region of a reboot, and outside that of a crash.
    """
    off = ~snapshot.alive
    if not off.any():
        return off
    now = nanoseconds(snapshot.time)
    has_moved = (snapshot.positions[:, :2] != network.positions[:, :2]).any(axis=1)
    may_come_on = network.harvesting() | (network.start_times() >= now)
    has_crashed = np.zeros_like(off)
    for fault in network.faults:
        is_unsure = has_moved & (fault.region is not None)
        if fault.kind == "crash" and fault.at <= now:
            has_crashed |= fault.struck_at(network.positions) & ~is_unsure
        elif fault.kind == "reboot" and fault.at <= now <= (fault.until or now):
            may_come_on |= fault.struck_at(network.positions) | is_unsure
    return np.asarray(off & (has_crashed | ~may_come_on))
