"""Non-storing mode: the root knows each node's parent, and writes the route into each packet."""

from typing import NamedTuple

from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.dodag import INFINITE_RANK
from protocols.messaging.rpl.downward.router import Router
from protocols.messaging.rpl.messages import DaoAck, DownPacket, Packet, ParentDao, VersionedDio


class _Link(NamedTuple):
    parent: int
    sequence: int
    expires: float


class NonStoring(Router):
    """All nodes take their DTSN from their parents. So a root that has rebooted gets DAOs from
    all, and so does a root to which a branch has come over from another."""

    too_long_note = (
        "dropped messages that did not fit a frame with their source route: storing mode needs none"
    )

    def __init__(self, rpl: RplBase) -> None:
        super().__init__(rpl)
        self.links: dict[int, _Link] = {}
        """Only a root has them."""
        self.registered_as = 0
        """The path sequence since which this node's DAOs have said the same."""

    # At the root

    def takes(self, packet: Packet) -> bool:
        if not isinstance(dao := packet.content, ParentDao):
            return super().takes(packet)
        known, now = self.links.get(packet.origin), self.node.now
        if known is None or dao.sequence >= known.sequence or known.expires <= now:
            expires = now + self.params.route_lifetime
            self.links[packet.origin] = _Link(dao.parent, dao.sequence, expires)
            self.node.count("rpl_control")
            self.outbox.add(packet.origin, DaoAck(dao.sequence))
        return True

    def path_to(self, target: int) -> tuple[int, ...] | None:
        now, at, relays = self.node.now, target, dict[int, None]()
        while (link := self.links.get(at)) and link.expires > now and link.parent not in relays:
            if link.parent == self.node.id:
                return tuple(reversed(relays)) or (target,)
            at, relays[link.parent] = link.parent, None
        return None

    def sequence_of(self, target: int) -> int:
        return self.links[target].sequence

    def count_routes(self) -> int:
        return sum(self.path_to(target) is not None for target in self.links)

    # At the other nodes

    def next_hop(self, packet: DownPacket, sender: int) -> int:
        return packet.route[0] if packet.route else packet.to

    def heard_dio(self, dio: VersionedDio, sender: int) -> None:
        if dio.rank != INFINITE_RANK:  # a node without a parent has no root's DTSN
            super().heard_dio(dio, sender)

    def heard_parents_dtsn(self, dtsn: int) -> None:
        self._adopt(dtsn)
        self.register()

    def parent_changed(self, before: int | None) -> None:
        if (parent := self.rpl.dodag.parent) is not None:
            self._adopt(self.neighbours_dtsn.get(parent, self.dtsn))
        super().parent_changed(before)

    def _adopt(self, dtsn: int) -> None:
        if dtsn != self.dtsn:
            self.dtsn = dtsn
            if self.rpl.dodag.advertised != INFINITE_RANK:
                self.rpl.trickle.reset()

    def register(self) -> None:
        super().register()
        self.registered_as = self.path_sequence

    def send_dao(self, parent: int) -> None:
        waiting = (it.content for it in self.rpl.queue if it.origin == self.node.id)
        if any(isinstance(it, ParentDao) and it.sequence >= self.registered_as for it in waiting):
            return
        if self.dao_timer.tries > 1:
            self.advance_path_sequence()
        self.node.count("rpl_daos")
        self.node.count("rpl_control")
        self.rpl._rpl_send_up(ParentDao(self.path_sequence, parent))

    def heard_dao_ack(self, ack: DaoAck, sender: int) -> None:
        if self.dao_timer.tries:
            self.dao_timer.acknowledged()
            if ack.sequence < self.registered_as:  # there has been news since
                self.dao_timer.plan()
