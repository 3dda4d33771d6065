"""The nodes that one host knows: its own, and a rim of those that they may hear."""

from dataclasses import dataclass

import numpy as np

from emulator.engine.geometry import Ids
from emulator.world.network import Network
from nodes import streams

_MOST_THAT_FIT_THE_CACHE = 1_000


@dataclass(frozen=True)
class Region:
    own: Ids
    """In the order of their places, so that neighbours share the processor's cache."""
    keys: Ids
    """For each own node, a seeded number that breaks ties between senders."""
    rim: Ids


def region_of(network: Network, owners: Ids, index: int, reach: float) -> Region:
    """The rim holds for as long as nobody moves."""
    mine, points = owners == index, network.positions[:, :2]
    keys, own = _keys(network), np.flatnonzero(mine)
    if (links := network.radio.links) is None:
        low, high = points[own].min(axis=0), points[own].max(axis=0)
        near = np.hypot(*(points - points.clip(low, high)).T) <= reach * (1 + 1e-6)
    else:
        pairs = np.array([(a, b) for a, others in links.items() for b in others], int).reshape(
            -1, 2
        )
        near = np.zeros(len(mine), bool)
        near[pairs[mine[pairs].any(axis=1)]] = True
    own = own[keys[own].argsort()]
    return Region(own, keys[own], np.flatnonzero(near & ~mine))


def _keys(network: Network) -> Ids:
    """Partly random. In a large network they grow along strips of the field."""
    count, points = network.node_count, network.positions
    keys, places = (
        streams.generator(network.seed, "keys").integers(1, 2**24, count),
        np.arange(count),
    )
    if count > _MOST_THAT_FIT_THE_CACHE:
        places = np.lexsort((points[:, 1], points[:, 0] // (2 * network.radio.range))).argsort()
    return places << 24 | keys
