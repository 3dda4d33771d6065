"""Which nodes are on, as the coordinator knows it."""

from collections import deque

from emulator.engine.orders import Switch
from emulator.world.network import Network
from nodes.node import SECOND


class Roster:
    def __init__(self, network: Network) -> None:
        self.alive = network.start_times() == 0
        self.changes = 0
        self._switches: deque[Switch] = deque()
        self._batteries_empty_at: list[int] = []

    def add(self, switches: list[Switch]) -> None:
        self._switches += sorted(switches, key=lambda switch: switch[0])

    def advance(self, time: int) -> None:
        while self._switches and self._switches[0][0] <= time:
            at, node, cause = self._switches.popleft()
            self.alive[node] = cause is None
            self.changes += 1
            if cause == "battery":
                self._batteries_empty_at.append(at)

    def lifetimes(self) -> dict[str, float | None]:
        empty = self._batteries_empty_at
        ranks = {"network_lifetime": 1, "half_lifetime": (len(self.alive) + 1) // 2}
        return {
            name: empty[rank - 1] / SECOND if len(empty) >= rank else None
            for name, rank in ranks.items()
        }
