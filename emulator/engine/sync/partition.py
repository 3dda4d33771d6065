"""Shares the nodes among hosts by region, so that few frames cross between hosts."""

from dataclasses import dataclass

import numpy as np

from emulator.engine.geometry import Ids, cells_of, partition
from emulator.network import Network
from nodes import streams

_MAX_THAT_FIT_THE_CACHE = 1_000
_CROWD_THAT_DOUBLES_WORK = 16
"""Nodes in a square of two radio ranges. Their receptions cost as much as all else."""


@dataclass(frozen=True)
class Region:
    """All that a host is told at its start."""

    index: int
    hosts: int
    ids: Ids
    """In the order of their places, so that neighbours share the processor's cache."""
    tie_keys: Ids
    """For each node, a seeded number that breaks ties between senders."""
    network: Network
    """With only those nodes."""


def regions_of(network: Network, hosts: int) -> list[Region]:
    keys, points = keys_of(network), network.positions[:, :2]
    weights = np.ones(len(points))
    if hosts > 1 and network.radio.links is None:
        _, cells, crowds = np.unique(
            cells_of(points, 2 * network.radio.range), return_inverse=True, return_counts=True
        )
        weights += crowds[cells] / _CROWD_THAT_DOUBLES_WORK
    members = [ids[keys[ids].argsort()] for ids in partition(points, weights, hosts)]
    return [Region(at, hosts, ids, keys[ids], network.of(ids)) for at, ids in enumerate(members)]


def keys_of(network: Network) -> Ids:
    """Partly random. In a large network they grow along strips of the field."""
    count, points = network.node_count, network.positions
    keys = streams.generator(network.seed, "keys").integers(1, 2**24, count)
    places = np.arange(count)
    if count > _MAX_THAT_FIT_THE_CACHE:
        places = np.lexsort((points[:, 1], points[:, 0] // (2 * network.radio.range))).argsort()
    return places << 24 | keys
