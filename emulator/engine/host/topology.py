"""Which nodes have a link to each other, by the rule that the metric `components` counts by."""

import dataclasses
from array import array

import numpy as np
from numpy.typing import NDArray

from emulator.engine import opcodes
from emulator.engine.core.jit.structs import rows
from emulator.engine.geometry import Ids
from emulator.engine.simulator import Simulator
from emulator.engine.sync.partition import regions_of
from emulator.network import Network

MAX_LINKS = 5_000_000


def links_among(
    network: Network, positions: NDArray[np.float64], alive: NDArray[np.bool_]
) -> Ids | None:
    """Sorted pairs of ids, the lower first. None if there are too many."""
    region = regions_of(dataclasses.replace(network, positions=positions), 1)[0]
    simulator, ids, ends = Simulator(region), region.ids, array("q")
    one_way = network.radio.links is not None
    for row in np.flatnonzero(alive[ids]).tolist():
        count, id = simulator.entry(opcodes.NEIGHBOURS, row, 0), int(ids[row])
        found = rows(simulator.core.positions.grid.found)[:count]
        near = ids[found[found >= 0]]
        for other in near[alive[near] & (one_way | (near > id))].tolist():
            if simulator.entry(opcodes.LINK_TO, row, 0, other) >= 0:
                ends.extend((id, other))
        if len(ends) > 2 * MAX_LINKS:
            return None
    return np.unique(np.sort(np.array(ends, np.int64).reshape(-1, 2)), axis=0)
