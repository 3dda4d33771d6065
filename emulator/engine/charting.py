"""Decides which nodes each host must know besides its own: its rim.

A node is on a leash. While none strays further than that from where it was charted, two nodes can
come within reach only if they were then within reach and two leashes. When one is half-way out, the
charts are made anew. A node stays with its host wherever it goes, and that host's rim widens.
"""

import math

import numpy as np

from emulator.engine.assembly import reach_of
from emulator.engine.geometry import CELL_STRIDE, Ids, cells_of, owners_of, spread
from emulator.engine.orders import Chart, Floats, Profiles
from emulator.network import Network
from nodes.node import SECOND

_CELLS_A_WIDTH = 2
_SOON, _LATE = SECOND, 120 * SECOND
"""The leash is doubled if new charts are needed before the one, and halved after the other."""


class Charting:
    def __init__(self, network: Network, members: list[Ids], longest: float) -> None:
        self.members, self.owners = members, owners_of(members)
        radio, sensing = network.radio, network.widest_sensing
        self.range = max(longest, *(node_type.tx.reach for node_type in network.node_types))
        self.reach = max(
            reach_of(radio) * (self.range / radio.range) if radio.links is None else 0.0,
            2 * sensing if sensing and network.terrain is None else 0.0,
        )
        self.leash = self.shortest = radio.range / 2 if self.reach else math.inf
        self.charted_at: int | None = None
        pairs = [(a, b) for a, others in (radio.links or {}).items() for b in others]
        self.listed = np.array(pairs, np.int64).reshape(-1, 2)

    def rims(self, time: int, points: Floats) -> tuple[Ids, Ids]:
        """Nodes, each with a host that must know it, in order of host."""
        if self.charted_at is not None and time - self.charted_at < _SOON:
            self.leash *= 2
        elif self.charted_at is not None and time - self.charted_at > _LATE:
            self.leash = max(self.leash / 2, self.shortest)
        self.charted_at = time
        nodes, hosts = self.listed.ravel(), self.owners[self.listed[:, ::-1].ravel()]
        if self.reach:
            near = self._near(points, (self.reach + 2 * self.leash) * (1 + 1e-6))
            nodes, hosts = np.append(nodes, near[0]), np.append(hosts, near[1])
        pairs = np.unique((hosts << 32 | nodes)[self.owners[nodes] != hosts])
        return pairs & (2**32 - 1), pairs >> 32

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
            near, asker = spread(first, count), host.repeat(count)
            wanted.append((near << 32 | asker)[host[near] != asker])
        pairs = np.unique(np.concatenate(wanted))
        sizes, order = np.bincount(group_of), group_of.argsort(kind="stable")
        count = sizes[pairs >> 32]
        nodes = order[spread((sizes.cumsum() - sizes)[pairs >> 32], count)]
        return nodes, (pairs & (2**32 - 1)).repeat(count)

    def borders(self, nodes: Ids, hosts: Ids) -> list[tuple[Ids, Ids]]:
        """For each host, those of these pairs whose node is its own."""
        order = self.owners[nodes].argsort(kind="stable")
        cuts = np.searchsorted(self.owners[nodes[order]], np.arange(1, len(self.members)))
        return list(zip(np.split(nodes[order], cuts), np.split(hosts[order], cuts), strict=True))

    def charts(self, time: int, nodes: Ids, hosts: Ids, profiles: list[Profiles]) -> list[Chart]:
        ids, *tables = (np.concatenate([each[at] for each in profiles]) for at in range(4))
        moves = [move for each in profiles for move in each.moves]
        movers, order = np.array([move.id for move in moves], np.int64), ids.argsort()
        rims = np.split(nodes, np.searchsorted(hosts, np.arange(1, len(self.members))))
        charts = []
        for rim, border in zip(rims, self.borders(nodes, hosts), strict=True):
            found = order[np.searchsorted(ids, rim, sorter=order)]
            upcoming = [moves[at] for at in np.flatnonzero(np.isin(movers, rim)).tolist()]
            known = Profiles(rim, tables[0][found], tables[1][found], tables[2][found], upcoming)
            charts.append(Chart(time, self.leash, self.range, known, self.owners[rim], *border))
        return charts
