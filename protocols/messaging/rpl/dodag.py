"""One node's place in RPL's graph: its neighbours' ranks, its parent and its own rank."""

import math

from protocols.messaging.etx import LinkEstimate

HOP = 128
"""MinHopRankIncrease, which is also the rank of a root, and of one expected transmission."""
INFINITE_RANK = 2**32 - 1
_STALE_SECONDS = 300


class Dodag:
    """Each objective function is a subclass. Limits are in units of rank."""

    def __init__(self, hysteresis: float, max_increase: float) -> None:
        self.hysteresis, self.max_increase = hysteresis, max_increase or math.inf
        self.ranks: dict[int, int] = {}
        self.links: dict[int, LinkEstimate] = {}
        self.unreachable: set[int] = set()
        """Neighbours that stopped answering. Hearing one does not show that it hears this node."""
        self.parent: int | None = None
        self.to_probe: int | None = None
        """A neighbour whose link should be measured."""
        self.rank = self.advertised = self.lowest = INFINITE_RANK

    def hear(self, neighbour: int, rank: int, now: float) -> bool:
        """Take in a neighbour's rank, and say whether that may change the choice of parent."""
        if rank == INFINITE_RANK:
            return self.forget(neighbour)
        changed = self.ranks.get(neighbour) != rank
        self.ranks[neighbour] = rank
        link = self.links.get(neighbour)
        if link and neighbour != self.parent and now - link.tried_at > _STALE_SECONDS:
            del self.links[neighbour]
            changed = True
        return changed and (rank < self.rank or neighbour == self.parent)

    def forget(self, neighbour: int) -> bool:
        """Rule a neighbour out until it next advertises, and say whether it was being used."""
        self.ranks.pop(neighbour, None)
        return neighbour in (self.parent, self.to_probe)

    def record(self, neighbour: int, tries: int, acked: bool, now: float) -> None:
        link = self.links.get(neighbour) or self.links.setdefault(neighbour, LinkEstimate())
        link.record(tries, acked, now)
        if acked:
            self.unreachable.discard(neighbour)
        elif link.failures_left <= 0 or neighbour in self.unreachable:
            self.unreachable.add(neighbour)
            self.forget(neighbour)

    def rank_through(self, neighbour: int) -> int:
        """This node's rank if the neighbour were its parent: at least `HOP` above that one's."""
        raise NotImplementedError

    def is_known(self, neighbour: int) -> bool:
        """Whether `rank_through` can be relied on without probing the link."""
        raise NotImplementedError

    def is_tentative(self) -> bool:
        """Whether the rank rests on a link that has yet to be measured, and so may be too low."""
        return self.parent is not None and not self.is_known(self.parent)

    def is_settled(self) -> bool:
        """Whether the parent still gives the rank for which it was chosen."""
        parent = self.parent
        if parent is None or parent not in self.ranks or self.to_probe == parent:
            return False
        return self.rank_through(parent) == self.rank

    def choose(self) -> None:
        """Only a neighbour that ranks below this node can be new: others may descend from it."""
        ceiling, parent = self.advertised, self.parent
        if parent in self.ranks and parent not in self.unreachable and self.is_known(parent):
            # A link adds a hop at least, so no neighbour above this can displace the parent.
            through_parent = self.rank_through(parent)
            ceiling = min(ceiling, int(through_parent - self.hysteresis) - HOP + 1)
            if min(self.ranks.values()) >= ceiling:
                self.to_probe = None
                self._take_rank(through_parent)
                return
        offers = {
            neighbour: self.rank_through(neighbour)
            for neighbour, rank in self.ranks.items()
            if rank < ceiling or neighbour == parent
        }
        unreachable = {each: offers.pop(each) for each in sorted(self.unreachable & offers.keys())}
        self.to_probe = None
        if offers:
            self._choose_among(offers)
        elif self.parent is not None:
            self.detach()
        if unreachable and self.to_probe is None:
            best = min(unreachable, key=unreachable.__getitem__)
            if best in self.ranks and unreachable[best] + self.hysteresis < self.rank:
                self.to_probe = best

    def _choose_among(self, offers: dict[int, int]) -> None:
        best = min(offers, key=offers.__getitem__)
        if self.parent is None or self.parent not in offers or self.is_tentative():
            self.parent = min(filter(self.is_known, offers), key=offers.__getitem__, default=best)
        if offers[best] + self.hysteresis >= offers[self.parent]:
            best = self.parent
        elif self.is_known(best):
            self.parent = best
        self.to_probe = None if self.is_known(best) else best
        self._take_rank(offers[self.parent])

    def _take_rank(self, rank: int) -> None:
        self.rank = rank
        if rank > self.lowest + self.max_increase and not self.is_tentative():
            self.detach()

    def advertise(self) -> int:
        self.advertised, self.lowest = self.rank, min(self.lowest, self.rank)
        return self.rank

    def start_afresh(self) -> None:
        """In a new version no earlier rank counts. What is known of the links still holds."""
        self.ranks.clear()
        self.rank = self.advertised = self.lowest = INFINITE_RANK

    def detach(self) -> None:
        self.start_afresh()
        self.parent = self.to_probe = None
