"""Upward routes of RPL, the routing protocol for low-power and lossy networks (RFC 6550)."""

from nodes import Specs, Timing
from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.control import RplControl
from protocols.messaging.rpl.dodag import HOP, INFINITE_RANK
from protocols.messaging.rpl.forwarding import RplForwarding
from protocols.messaging.rpl.link_layer import RplLinkLayer
from protocols.messaging.rpl.messages import Dio, Dis, Packet, Probe, Reading, Receipt
from protocols.messaging.rpl.profiles import is_overridden
from protocols.messaging.sinks import LOST_ROUTE, NO_ROUTE, is_sink

__all__ = ["HOP", "INFINITE_RANK", "Dio", "Dis", "Packet", "Probe", "Reading", "Receipt", "Rpl"]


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
