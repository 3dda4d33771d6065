"""What both modes share: passing packets down, and watching the parent."""

from nodes import Message, Reception, Sent, Timer
from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.downward.outbox import Outbox
from protocols.messaging.rpl.downward.queues import NeighbourQueue
from protocols.messaging.rpl.downward.registration import DaoTimer
from protocols.messaging.rpl.messages import (
    Dao,
    DaoAck,
    DownPacket,
    DownReceipt,
    KeepAlive,
    NoPathDao,
    Packet,
    RouteError,
    VersionedDio,
)

DTSN_VALUES = 2**16
_QUEUED = (DownPacket, Dao, DaoAck, NoPathDao, KeepAlive)
_RECENT_PACKETS = 16
_TOO_LONG = "dropped messages for its nodes that did not fit a frame"


class Router:
    """One node's part in the downward routes. A subclass keeps the routes, and makes the DAOs."""

    too_long_note = _TOO_LONG

    def __init__(self, rpl: RplBase) -> None:
        self.rpl, self.node, self.params = rpl, rpl.node, rpl.params
        self.queues: dict[int, NeighbourQueue] = {}
        self.outbox = Outbox(self)
        self.dao_timer = DaoTimer(rpl, self.send_dao)
        self.dtsn = (self.node.id + int(self.node.now * 1e3)) % DTSN_VALUES
        """It differs from root to root, and from one boot to the next."""
        self.neighbours_dtsn: dict[int, int] = {}
        self.path_sequence = 0
        self.recent: dict[tuple[int, int, int], int] = {}
        """The latest packets that it relayed, with the hops that they had made."""
        self.refresh: Timer | None = None
        self.watch: Timer | None = None

    # What a mode supplies

    def path_to(self, target: int) -> tuple[int, ...] | None:
        """The next hop, and any relays after it that this node prescribes."""
        raise NotImplementedError

    def sequence_of(self, target: int) -> int:
        """The path sequence of a route that `path_to` has just found."""
        raise NotImplementedError

    def count_routes(self) -> int:
        raise NotImplementedError

    def next_hop(self, packet: DownPacket, sender: int) -> int | None:
        raise NotImplementedError

    def route_failed(self, target: int, neighbour: int) -> None:
        """A packet could not be brought to its target through this neighbour."""

    def send_dao(self, parent: int) -> None:
        raise NotImplementedError

    def heard_dao_ack(self, ack: DaoAck, sender: int) -> None:
        raise NotImplementedError

    def heard_parents_dtsn(self, dtsn: int) -> None:
        """It differs from the one that the parent gave before."""
        raise NotImplementedError

    # Keeping this node's own route up

    def parent_changed(self, before: int | None) -> None:
        if before in self.queues:
            self.queues[before].discard((Dao, KeepAlive))
        if self.rpl.dodag.parent is None:
            self.dao_timer.stop()
            return
        self.register()
        if self.watch is None and self.params.probe_period:
            self.watch = self.node.after(self.params.probe_period, self._watch_parent)

    def register(self) -> None:
        """Advertise this node anew, now and before the route expires."""
        if self.refresh is not None:
            self.refresh.cancel()
        wait = self.params.route_lifetime * self.node.rng.uniform(0.5, 0.75)
        self.refresh = self.node.after(wait, self.register)
        self.advance_path_sequence()
        self.dao_timer.plan()

    def advance_path_sequence(self) -> None:
        """It follows the clock, so that news after a reboot is not taken for old."""
        self.path_sequence = max(self.path_sequence + 1, int(self.node.now))

    def heard_dio(self, dio: VersionedDio, sender: int) -> None:
        before, self.neighbours_dtsn[sender] = self.neighbours_dtsn.get(sender), dio.dtsn
        if sender == self.rpl.dodag.parent and dio.dtsn != before:
            self.heard_parents_dtsn(dio.dtsn)
            self.dao_timer.hurry()

    def _watch_parent(self) -> None:
        """Without this, a node that has nothing to send would never find its parent gone."""
        dodag, period, self.watch = self.rpl.dodag, self.params.probe_period, None
        if dodag.parent is None:
            return
        link = dodag.links.get(dodag.parent)
        silence = self.node.now - link.tried_at if link else period
        if silence >= period:
            silence = 0
            if not self.queue_for(dodag.parent).frames:
                self.send_control(dodag.parent, KeepAlive())
        wait = period * self.node.rng.uniform(1, 1.1) - silence
        self.watch = self.node.after(wait, self._watch_parent)

    # Frames to and from neighbours

    def queue_for(self, neighbour: int) -> NeighbourQueue:
        if neighbour not in self.queues:
            self.queues[neighbour] = NeighbourQueue(
                self.node, neighbour, self.params.tries, self.rpl.root, self._tried, self._dropped
            )
        return self.queues[neighbour]

    def send_control(self, to: int, message: Message) -> None:
        self.node.count("rpl_control")
        self.queue_for(to).add(message)

    def sent(self, frame: Sent) -> None:
        if isinstance(frame.message, _QUEUED) and frame.to in self.queues:
            self.queues[frame.to].sent(frame)

    def lost_network(self) -> None:
        for queue in [*self.queues.values()]:
            queue.drop_all()

    def _tried(self, neighbour: int, tries: int, acked: bool) -> None:
        dodag = self.rpl.dodag
        if neighbour == dodag.parent:
            dodag.record(neighbour, tries, acked, self.node.now)
            if not dodag.is_settled():
                self.rpl.choose_parent()
                self.rpl.send_next()

    def _dropped(self, neighbour: int, frame: Message, reason: str) -> None:
        if not isinstance(frame, DownPacket):
            return
        if reason == "too_long":  # another attempt would fare no better
            self.node.note(self.too_long_note)
            if not isinstance(frame.content, DaoAck):
                self.node.count("rpl_down_dropped_too_long")
        else:
            self.route_failed(frame.to, neighbour)
            self._drop(frame, reason)

    def heard(self, message: Message, sender: int) -> None:
        if isinstance(message, DownReceipt):
            if sender in self.queues:
                self.queues[sender].heard_receipt()
            return
        if not self.node.specs.acknowledged:
            self.node.send(sender, DownReceipt())
        if isinstance(message, DownPacket):
            self._heard_packet(message, sender)
        elif isinstance(message, DaoAck):
            self.heard_dao_ack(message, sender)
        elif isinstance(message, KeepAlive | Dao):
            if self.rpl.dodag.forget(sender):  # a child must not be the parent
                self.rpl.choose_parent()
            self.rpl._rpl_children.hear(sender)

    # Packets

    def takes(self, packet: Packet) -> bool:
        """At a root: whether a packet that has come up is for RPL itself."""
        if not isinstance(error := packet.content, RouteError):
            return False
        if error.root == self.node.id:
            self.outbox.failed(error.number)
        return True

    def _heard_packet(self, packet: DownPacket, sender: int) -> None:
        if packet.to == self.node.id:
            self._deliver(packet)
            return
        key = packet.origin, packet.number, packet.attempt
        if (earlier := self.recent.get(key)) == packet.hops:
            return
        self.recent[key] = packet.hops
        if len(self.recent) > _RECENT_PACKETS:
            del self.recent[next(iter(self.recent))]
        if (to := self.next_hop(packet, sender)) is None:
            self._drop(packet, "no_route")
        elif earlier is not None:
            self.route_failed(packet.to, to)
            self._drop(packet, "loop")
        elif packet.hops >= self.params.hop_limit:
            self._drop(packet, "hop_limit")
        elif len((queue := self.queue_for(to)).frames) >= self.params.queue:
            self._drop(packet, "queue")
        else:
            queue.add(
                DownPacket(*key, packet.hops + 1, packet.to, packet.route[1:], packet.content)
            )

    def _deliver(self, packet: DownPacket) -> None:
        if isinstance(packet.content, DaoAck):
            self.heard_dao_ack(packet.content, packet.origin)
        elif self.rpl.is_new(packet):
            self.node.observe("rpl_down_hops", packet.hops)
            self.rpl.pass_up(packet.content, Reception(packet.origin))

    def _drop(self, packet: DownPacket, reason: str) -> None:
        if isinstance(packet.content, DaoAck):
            return
        self.node.count(f"rpl_down_dropped_{reason}")
        if packet.origin == self.node.id:
            self.outbox.failed(packet.number)
        elif self.params.hold and not self.rpl.root:
            self.node.count("rpl_control")
            self.rpl._rpl_send_up(RouteError(packet.origin, packet.number))
