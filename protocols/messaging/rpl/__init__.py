"""RPL, the routing protocol for low-power and lossy networks (RFC 6550)."""

import numbers

from nodes import Message, ProtocolError, Reception, Specs, Timing, on
from protocols.messaging.rpl.base import RplBase, unless_redeclared
from protocols.messaging.rpl.children import Children
from protocols.messaging.rpl.control import RplControl
from protocols.messaging.rpl.dodag import HOP, INFINITE_RANK
from protocols.messaging.rpl.downward import MODES
from protocols.messaging.rpl.forwarding import RplForwarding
from protocols.messaging.rpl.link_layer import RplLinkLayer
from protocols.messaging.rpl.messages import (
    Command,
    Dao,
    DaoAck,
    Dio,
    Dis,
    DownPacket,
    DownReceipt,
    KeepAlive,
    NoPathDao,
    Packet,
    ParentDao,
    Probe,
    Reading,
    Receipt,
    RouteError,
    VersionedDio,
)
from protocols.messaging.rpl.profiles import is_overridden
from protocols.messaging.sinks import LOST_ROUTE, NO_ROUTE, is_sink

__all__ = [
    "HOP",
    "INFINITE_RANK",
    "Dio",
    "Dis",
    "Packet",
    "Probe",
    "Reading",
    "Receipt",
    "Rpl",
    "VersionedDio",
]

_CHILD_SECONDS = 1800
"""How long a silent child is remembered, where there are no routes with a lifetime."""


# Message types are numbered in the order of their handlers, from the last base to the first.
# The numbers are in every frame, so another order of bases or handlers changes the digest.
class Rpl(RplLinkLayer, RplForwarding, RplControl):
    """Nodes keep up routes to a root by RPL, and send it a reading once a period."""

    @classmethod
    def timing(cls, params: RplBase.Params, specs: Specs) -> Timing:
        return Timing(cycle_seconds=params.period, duration=6 * params.period)

    def is_root(self) -> bool:
        return is_sink(self.node, self.params.sink)

    def start(self) -> None:
        self.root = self.is_root()
        if self.root and is_overridden(self.params):
            self.node.note("ran with none of the profile's values, as the scenario gives them all")
        if mode := MODES.get(unless_redeclared(self.params, "downward")):
            self._rpl_downward = mode(self)
        lifetime = self.params.route_lifetime if mode else _CHILD_SECONDS
        self._rpl_children = Children(self.node, max(lifetime, 2 * self.params.period))
        self._start_link_layer()
        self._start_control()
        self._start_forwarding()

    def at_end(self) -> None:
        if self.dodag.parent is not None:
            self.node.report(rank=self.dodag.rank)
        if not self.joined:
            self.node.note(NO_ROUTE)
        elif self.dodag.parent is None and not self.root:
            self.node.note(LOST_ROUTE)
        if self._rpl_downward is not None:
            self.node.report(routes=self._rpl_downward.count_routes())
            if waiting := self._rpl_downward.outbox.count_waiting():
                self.node.count("rpl_down_waiting", waiting)
                self.node.note("still held messages for nodes to which it had no working route")

    # RPL itself calls none of these three, so a subclass may have its own use for their names.

    def send_down(self, to: int, message: Message) -> None:
        """Carry a message to a node's handler, where `reception.sender` is this root."""
        count = self.node.specs.located + self.node.specs.unlocated
        if self._rpl_downward is None:
            raise ProtocolError("send_down needs RPL's parameter downward: storing or non-storing")
        if not self.root:
            raise ProtocolError("only a root can send_down: other nodes reach it by send_up")
        if not (isinstance(to, numbers.Integral) and 0 <= to < count):
            raise ProtocolError(f"there is no node {to!r:.40}: ids run from 0 to {count - 1}")
        if not isinstance(message, Message):
            raise ProtocolError(f"send_down needs a Message, not {message!r:.40}")
        self._rpl_send_down(int(to), message)

    def global_repair(self) -> None:
        """Start a new version of the DODAG. That is for a root to do, but nothing checks it."""
        self._repair_globally()

    def make_dio(self, rank: int) -> Dio:
        """A DIO of this node's version of the DODAG."""
        return self._rpl_dio(rank)

    @on(VersionedDio)
    def _heard_versioned_dio(self, message: VersionedDio, reception: Reception) -> None:
        self.heard_rank(message, reception)

    @on(Command)
    def _heard_command(self, message: Command, reception: Reception) -> None:
        self.node.arrived(message.stamp)

    @on(DownPacket)
    @on(Dao)
    @on(DaoAck)
    @on(NoPathDao)
    @on(ParentDao)
    @on(RouteError)
    @on(KeepAlive)
    @on(DownReceipt)
    def _heard_of_routes(self, message: Message, reception: Reception) -> None:
        if self._rpl_downward is not None:
            self._rpl_downward.heard(message, reception.sender)
        else:
            self.node.note("ignored frames of downward routes, as its own `downward` is none")
