"""One acknowledged hop, of one frame at a time, on any MAC."""

from nodes import Reception, Sent, Timer, on
from nodes.hop_times import slow_hop_time
from protocols.messaging.rpl.downward import RplWithRouter
from protocols.messaging.rpl.messages import Packet, Probe, Receipt


class RplLinkLayer(RplWithRouter):
    """Each call of `transmit` ends in one call of `settle`, unless the MAC loses its network."""

    def _start_link_layer(self) -> None:
        self.under_way = None
        self._mac_acknowledges = self.node.specs.acknowledged
        self.timeout: Timer | None = None

    def transmit(self, to: int, message: Packet | Probe) -> None:
        self.under_way = to, isinstance(message, Packet)
        self.node.send(to, message)
        if not self._mac_acknowledges:
            specs = self.node.specs
            wait = 3 * (slow_hop_time(specs) or specs.radio_delay)
            self.timeout = self.node.after(wait, self.settle, 1, False)

    @on(Probe)
    def acknowledge(self, message: Packet | Probe, reception: Reception) -> None:
        if not self._mac_acknowledges:
            self.node.send(reception.sender, Receipt())

    @on(Receipt)
    def heard_receipt(self, message: Receipt, reception: Reception) -> None:
        if self.timeout and self.under_way and self.under_way[0] == reception.sender:
            self.timeout.cancel()
            self.settle(1, True)

    @on(Sent)
    def sent(self, frame: Sent, reception: Reception) -> None:
        if not self._mac_acknowledges:
            return
        if frame.outcome == "not-joined":
            self._lose_network()
        elif isinstance(frame.message, (Packet, Probe)):
            on_air = frame.outcome in ("acked", "no-ack")  # a busy channel is not the link's fault
            if self.under_way is not None:
                self.settle(frame.tries if on_air else 0, frame.outcome == "acked")
        elif self._rpl_downward is not None:
            self._rpl_downward.sent(frame)
