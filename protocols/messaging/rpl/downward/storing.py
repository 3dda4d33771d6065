"""Storing mode: each node knows the next hop to every node beneath it."""

from itertools import islice
from typing import NamedTuple

from nodes import Message
from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.downward.router import DTSN_VALUES, Router
from protocols.messaging.rpl.messages import Dao, DaoAck, DownPacket, NoPathDao

_MOST_TARGETS, _BYTES_A_TARGET, _HEADER_BYTES = 10, 11, 6


class _Route(NamedTuple):
    """Of two routes to a node, the greater is the better."""

    sequence: int
    expires: float
    child: int


class Storing(Router):
    def __init__(self, rpl: RplBase) -> None:
        super().__init__(rpl)
        self.routes: dict[int, dict[int, _Route]] = {}
        """By target, and then by child. A branch that has moved is under two for a while, so it
        does not matter whether its new DAO or its no-path DAO comes first."""
        self.news: dict[int, None] = {}
        """The targets of which the parent has yet to be told."""
        self.unacknowledged: list[int] = []
        self.dao_sequence = 0
        self.former_parents: list[int] = []
        """Those that still have routes through this node."""
        room = self.node.specs.longest_message
        fitting = _MOST_TARGETS if room is None else (room - _HEADER_BYTES) // _BYTES_A_TARGET
        self.targets_a_dao = max(1, min(_MOST_TARGETS, fitting))

    # The table

    def _best(self, target: int) -> _Route | None:
        now = self.node.now
        routes = self.routes.get(target, {}).values()
        return max((route for route in routes if route.expires > now), default=None)

    def path_to(self, target: int) -> tuple[int, ...] | None:
        return None if (route := self._best(target)) is None else (route.child,)

    def sequence_of(self, target: int) -> int:
        return max(self.routes[target].values()).sequence

    def count_routes(self) -> int:
        return sum(self._best(target) is not None for target in self.routes)

    def _add(self, target: int, sequence: int, child: int) -> None:
        if (best := self._best(target)) is None or sequence > best.sequence:
            self.routes[target] = {}
            self._tell_parent(target)
        expires = self.node.now + self.params.route_lifetime
        self.routes[target][child] = _Route(sequence, expires, child)

    def _remove(self, target: int, child: int) -> bool:
        if self.routes.get(target, {}).pop(child, None) is None:
            return False
        if self._best(target) is None:
            del self.routes[target]
            self._tell_parent(target)
        return True

    def _remove_child(self, child: int) -> None:
        for target in [*self.routes]:
            self._remove(target, child)

    # Packets

    def next_hop(self, packet: DownPacket, sender: int) -> int | None:
        self._remove(packet.to, sender)
        if (route := self._best(packet.to)) is None:
            self.send_control(sender, NoPathDao(packet.to))
            return None
        return route.child

    def route_failed(self, target: int, neighbour: int) -> None:
        """If the child is still there, the new DTSN makes it advertise the route again."""
        if self._remove(target, neighbour):
            self.dtsn = (self.dtsn + 1) % DTSN_VALUES
            self.rpl.trickle.reset()

    # DAOs from children

    def heard(self, message: Message, sender: int) -> None:
        super().heard(message, sender)
        if isinstance(message, Dao):
            for target, sequence in message.targets:
                if target != self.node.id:
                    self._add(target, sequence, sender)
            for target in message.no_path:
                self._remove(target, sender)
            self.send_control(sender, DaoAck(message.sequence))
        elif isinstance(message, NoPathDao) and message.target is not None:
            self._remove(message.target, sender)
        elif isinstance(message, NoPathDao):
            self._remove_child(sender)
            self.rpl._rpl_children.remove(sender)

    # DAOs to the parent

    def parent_changed(self, before: int | None) -> None:
        parent = self.rpl.dodag.parent
        self.former_parents = [it for it in self.former_parents if it != parent]
        if before is not None and (self.dao_sequence or self.unacknowledged):
            self.former_parents.append(before)
        super().parent_changed(before)
        if parent is not None:
            self._remove_child(parent)
            self._tell_all()
            self.dao_timer.hurry()  # only the former parent could answer

    def heard_parents_dtsn(self, dtsn: int) -> None:
        self._tell_all()

    def register(self) -> None:
        super().register()
        self._tell_parent(self.node.id)

    def _tell_all(self) -> None:
        self.news |= dict.fromkeys((self.node.id, *self.routes))
        self.dao_timer.plan()

    def _tell_parent(self, target: int) -> None:
        if not self.rpl.root:
            self.news[target] = None
            self.dao_timer.plan()

    def send_dao(self, parent: int) -> None:
        if any(isinstance(it, Dao) for it in self.queue_for(parent).frames):
            return
        self.news = dict.fromkeys(self.unacknowledged) | self.news
        self.unacknowledged = [*islice(self.news, self.targets_a_dao)]
        targets, no_path = [], []
        for target in self.unacknowledged:
            del self.news[target]
            if target == self.node.id:
                targets.append((target, self.path_sequence))
            elif (route := self._best(target)) is not None:
                targets.append((target, route.sequence))
            else:
                self.routes.pop(target, None)
                no_path.append(target)
        self.dao_sequence = self.dao_sequence % 127 + 1
        self.node.count("rpl_daos")
        self.send_control(parent, Dao(self.dao_sequence, tuple(targets), tuple(no_path)))

    def heard_dao_ack(self, ack: DaoAck, sender: int) -> None:
        if sender != self.rpl.dodag.parent or ack.sequence != self.dao_sequence:
            return
        self.unacknowledged = []
        self.dao_timer.acknowledged()
        if self.news:
            self.dao_timer.plan()
            return
        for former in self.former_parents:  # only now, so that there is a route at all times
            if former not in self.rpl.dodag.unreachable:
                self.send_control(former, NoPathDao(None))
        self.former_parents = []
