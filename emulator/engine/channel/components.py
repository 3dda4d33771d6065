"""The connected components of the live nodes that a host knows, without looking at every link.

Links that held the network together last time are tried first. After that, only nodes outside the
largest component need a search: a link between two that are inside it would change nothing.
"""

from emulator.engine.channel.propagation import Propagation
from emulator.engine.core.jit.structs import Byte, Int32, Struct, Table

_SEARCHED = 2


class Components(Struct):
    propagation: Propagation
    alive: Table[Byte]
    roots: Table[Int32]
    sizes: Table[Int32]
    largest: int
    forest: Table[Int32]
    """Both ends of each link that joined two components."""
    joined: int

    def label(self, time: int) -> None:
        """Give every node of a component the same root."""
        propagation, alive, found = self.propagation, self.alive, self.propagation.found()
        for node in range(len(alive)):
            self.roots[node], self.sizes[node] = node, 1
        earlier, self.joined, self.largest = self.joined, 0, 0
        for link in range(earlier):
            self._try(self.forest[2 * link], self.forest[2 * link + 1], time, False)
        server = (
            propagation.positions.row_of(propagation.gateways[0])
            if len(propagation.gateways)
            else -1
        )
        for index in range(len(propagation.gateways) if server >= 0 else 0):
            gateway = propagation.positions.row_of(propagation.gateways[index])
            if gateway >= 0:
                self._try(server, gateway, time, True)
        are_measured = len(propagation.measured_starts) > 0
        one_way = are_measured or len(propagation.gateways) > 0  # then no link can be left out
        sources = len(propagation.measured_starts) - 1 if are_measured else len(alive)
        for final in range(2):  # at first, which is the largest may still change
            spared = self.largest
            for node in range(sources):
                spared = spared if final else self.largest
                if alive[node] == 1 and (one_way or self._root(node) != self._root(spared)):
                    alive[node] = _SEARCHED
                    for index in range(propagation.neighbours(node, time)):
                        self._try(node, found[index], time, False)
        for node in range(len(alive)):
            self.roots[node] = self._root(node)

    def _try(self, node: int, other: int, time: int, is_wired: bool) -> None:
        root, lesser, sizes = self._root(node), self._root(other), self.sizes
        if root == lesser or not (self.alive[node] and self.alive[other]):
            return
        if is_wired or self.propagation.connects(node, other, time):
            if sizes[root] < sizes[lesser]:
                root, lesser = lesser, root
            self.roots[lesser], sizes[root] = root, sizes[root] + sizes[lesser]
            if sizes[root] > sizes[self.largest]:
                self.largest = root
            self.forest[2 * self.joined], self.forest[2 * self.joined + 1] = node, other
            self.joined += 1

    def _root(self, node: int) -> int:
        roots = self.roots
        while roots[node] != node:
            roots[node] = roots[roots[node]]
            node = roots[node]
        return node
