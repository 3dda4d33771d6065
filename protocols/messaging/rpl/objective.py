"""The objective functions, by which a node ranks its possible parents."""

from protocols.messaging.rpl.dodag import HOP, Dodag

_OF0_STEP = 3 * HOP


class Of0(Dodag):
    """Objective Function Zero (RFC 6552): the fewest hops. It has no hysteresis."""

    def __init__(self, hysteresis: float, max_increase: float) -> None:
        super().__init__(0, max_increase)

    def rank_through(self, neighbour: int) -> int:
        return self.ranks[neighbour] + _OF0_STEP

    def is_known(self, neighbour: int) -> bool:
        return True


class Mrhof(Dodag):
    """The Minimum Rank with Hysteresis Objective Function (RFC 6719): the least sum of ETX."""

    def rank_through(self, neighbour: int) -> int:
        link = self.links.get(neighbour)
        return self.ranks[neighbour] + (round(HOP * link.etx) if link else HOP)

    def is_known(self, neighbour: int) -> bool:
        link = self.links.get(neighbour)
        return link is not None and link.is_measured


OBJECTIVES: dict[str, type[Dodag]] = {"of0": Of0, "mrhof": Mrhof}
