"""Decides which nodes each host must know besides its own: its halo of ghost nodes.

A halo has a margin. While no node is further than that from where it was when the halos were drawn,
two nodes can come within reach only if they were then within reach and two margins. When one is
half-way out, the halos are drawn anew. A node stays with its host wherever it goes, and that host's
halo widens. Once each host knows all nodes, the halos are **whole**, and hold for good.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.link_budget import interference_range
from emulator.engine.geometry import (
    CELL_STRIDE,
    Floats,
    Ids,
    cells_of,
    concatenated_ranges,
    owners_of,
)
from emulator.network import Network

_CELLS_A_WIDTH = 2
_EVENTS_A_HOST = 1000
"""Drawing halos costs about as much as one event for each node, and so many for each host."""
_TOO_SOON, _LATE = 10, 200
"""In such costs. The margin is doubled if new halos are needed before the one, and halved after
the other."""
MAX_WHOLE = 256
"""In a network of up to so many nodes, each host knows them all."""


class Move(NamedTuple):
    """A straight leg to (x, y), from wherever the node is at its start."""

    id: int
    number: int
    start: int
    end: int
    span: float
    """How long it takes, even if `end` had to be cut."""
    x: float
    y: float


class GhostStates(NamedTuple):
    """All that one host needs to know of some nodes of others."""

    ids: Ids
    legs: NDArray[Any]
    odometers: NDArray[Any]
    alive: NDArray[np.bool_]
    moves: list[Move]
    """Those that are decided, and have not begun."""


class Halo(NamedTuple):
    """It holds while every node keeps within `margin` of where it is at `time`."""

    time: int
    margin: float
    range: float
    """The longest that a frame may have."""
    ghosts: GhostStates
    owners: Ids
    """The host of each ghost."""
    border: Ids
    subscribers: Ids
    """Own nodes, each with a host that has it as a ghost."""
    is_whole: bool
    moves_or_ranges: bool
    """Whether a protocol has been seen to move its node, or to measure a range."""


class HaloBuilder:
    def __init__(self, network: Network, members: list[Ids], longest_range: float) -> None:
        self.members, self.owners = members, owners_of(members)
        radio, sensing = network.radio, network.widest_sensing
        self.range = max(longest_range, *(kind.tx.reach for kind in network.node_types))
        self.reach = max(
            interference_range(network) * (self.range / radio.range) if radio.links is None else 0,
            2 * sensing if sensing and network.terrain is None else 0.0,
        )
        self.margin = self._least_margin = radio.range / 2 if self.reach else math.inf
        if self.reach and network.node_count <= MAX_WHOLE:
            self.margin = math.inf
        self._events_before: int | None = None
        self.is_whole = False
        pairs = [(a, b) for a, others in (radio.links or {}).items() for b in others]
        if network.mac.is_star:  # the backhaul
            server, *others = network.gateways().tolist()
            pairs += ((server, other) for other in others)
        self._measured = np.array(pairs, np.int64).reshape(-1, 2)

    def subscriptions(self, events: int, points: Floats) -> tuple[Ids, Ids]:
        """Nodes, each with a host that must know it, in order of host. `events` have run so far."""
        self._adapt_margin(events)
        nodes, hosts = self._measured.ravel(), self.owners[self._measured[:, ::-1].ravel()]
        if self.reach:
            width = min(self.reach + 2 * self.margin, 4 * np.ptp(points, axis=0).max() + 1)
            near = self._near(points, width * (1 + 1e-6))
            nodes, hosts = np.append(nodes, near[0]), np.append(hosts, near[1])
        pairs = np.unique((hosts << 32 | nodes)[self.owners[nodes] != hosts])
        if len(pairs) == len(points) * (len(self.members) - 1):
            self.is_whole, self.margin, self.range = True, math.inf, math.inf
        return pairs & (2**32 - 1), pairs >> 32

    def _adapt_margin(self, events: int) -> None:
        if self._events_before is not None:
            cost = len(self.owners) + _EVENTS_A_HOST * len(self.members)
            if events - self._events_before < _TOO_SOON * cost:
                self.margin *= 2
            elif events - self._events_before > _LATE * cost:
                self.margin = max(self.margin / 2, self._least_margin)
        self._events_before = events

    def _near(self, points: Floats, width: float) -> tuple[Ids, Ids]:
        """By squares: a host gets all nodes in those that lie near one with a node of its own."""
        cells, cell_of = np.unique(cells_of(points, width / _CELLS_A_WIDTH), return_inverse=True)
        groups, group_of = np.unique(cell_of << 32 | self.owners, return_inverse=True)
        cell, host = cells[groups >> 32], groups & (2**32 - 1)
        wanted = []
        for column in range(-_CELLS_A_WIDTH, _CELLS_A_WIDTH + 1):
            middle = cell + column * CELL_STRIDE
            first = np.searchsorted(cell, middle - _CELLS_A_WIDTH)
            count = np.searchsorted(cell, middle + _CELLS_A_WIDTH, side="right") - first
            near, asker = concatenated_ranges(first, count), host.repeat(count)
            wanted.append((near << 32 | asker)[host[near] != asker])
        pairs = np.unique(np.concatenate(wanted))
        sizes, order = np.bincount(group_of), group_of.argsort(kind="stable")
        count = sizes[pairs >> 32]
        nodes = order[concatenated_ranges((sizes.cumsum() - sizes)[pairs >> 32], count)]
        return nodes, (pairs & (2**32 - 1)).repeat(count)

    def borders(self, nodes: Ids, hosts: Ids) -> list[tuple[Ids, Ids]]:
        """For each host, those of these pairs whose node is its own."""
        order = self.owners[nodes].argsort(kind="stable")
        cuts = np.searchsorted(self.owners[nodes[order]], np.arange(1, len(self.members)))
        return list(zip(np.split(nodes[order], cuts), np.split(hosts[order], cuts), strict=True))

    def halos(
        self, time: int, nodes: Ids, hosts: Ids, states: list[GhostStates], moves_or_ranges: bool
    ) -> list[Halo]:
        ids, legs, odometers, alive = (np.concatenate([it[at] for it in states]) for at in range(4))
        moves = [move for each in states for move in each.moves]
        movers, order = np.array([move.id for move in moves], np.int64), ids.argsort()
        by_host = np.split(nodes, np.searchsorted(hosts, np.arange(1, len(self.members))))
        halos = []
        for known, border in zip(by_host, self.borders(nodes, hosts), strict=True):
            found = order[np.searchsorted(ids, known, sorter=order)]
            upcoming = [moves[at] for at in np.flatnonzero(np.isin(movers, known)).tolist()]
            ghosts = GhostStates(known, legs[found], odometers[found], alive[found], upcoming)
            halos.append(
                Halo(
                    time,
                    self.margin,
                    self.range,
                    ghosts,
                    self.owners[known],
                    *border,
                    self.is_whole,
                    moves_or_ranges,
                )
            )
        return halos
