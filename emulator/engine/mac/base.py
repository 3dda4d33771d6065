"""What the event loop asks of a MAC, after Contiki-NG's `mac_driver`."""

from emulator.engine.channel.frames import (
    ACKNOWLEDGEMENT,
    EVERYONE,
    UNSENT,
    Frame,
    is_unicast_message,
)
from emulator.engine.channel.links import Link
from emulator.engine.channel.medium import Medium
from emulator.engine.core import counters
from emulator.engine.core.counters import Counters
from emulator.engine.core.jit.structs import Struct
from emulator.engine.core.scheduler import Scheduler
from emulator.engine.mac.events import FRAME_DONE, MacEvents
from emulator.engine.mac.timers import MacTimers
from emulator.engine.phy.base import Phy
from emulator.network import Network


class Mac(Struct):
    """The MAC of all of a host's nodes."""

    scheduler: Scheduler
    medium: Medium
    phy: Phy
    counters: Counters
    events: MacEvents
    timers: MacTimers
    header_bytes: int
    ack_bytes: int
    max_payload: int
    ack_delay: int
    """The least time from the end of a frame to the start of its acknowledgement."""
    unsent_delay: int
    """After which a broadcast that was given up counts as missed. It limits no look-ahead."""

    def configure(self, network: Network) -> None:
        """Set the constants and make the tables. This runs in Python."""

    def send(self, handle: int) -> None:
        """A protocol sends a frame. The MAC must release it when it is done with it."""
        raise NotImplementedError

    def received(self, frame: Frame, link: Link) -> None:
        """From the PHY: a frame has come through to `link.to`, a node that it is for."""
        raise NotImplementedError

    def overheard(self, node: int) -> None:
        """From the PHY: the node has followed a whole frame that was for another."""

    def at_gateway(self, handle: int, link: Link, reason: int) -> None:
        """From LoRaWAN's PHY: an uplink in reach is over, and has failed for that reason if any."""

    def over_backhaul(self, handle: int, link: Link) -> None:
        """From LoRaWAN's PHY: a WIRED frame has arrived."""

    def max_payload_of(self, node: int) -> int:
        return self.max_payload

    def frame_starts(self, frame: Frame) -> None:
        """From the PHY, before any radio locks on to it: the chance to wake those that listen."""

    def has_received(self, frame: Frame, node: int) -> bool:
        """From the PHY: whether any copy of a broadcast has come through."""
        return False

    def is_clear(self, node: int) -> bool:
        """What a protocol is told of the channel."""
        return self.phy.is_clear(node)

    def sent(self, frame: Frame) -> None:
        """From the PHY: a frame of one of this host's nodes is over."""

    def on_timer(self, node: int, timer: int) -> None:
        """One of those that were set through `timers` is due."""

    def on(self, node: int) -> None:
        """The node has booted."""

    def off(self, node: int) -> None:
        """The node has stopped. Its MAC's timers are already cancelled."""

    def control(self, node: int, request: int, value: int) -> int:
        """What its runtime asks for `node.mac`. The answer is not negative."""
        return 0

    def earliest_transmission(self, node: int, time: int, is_own_timer: bool) -> int:
        """If one of the MAC's timers fires at that time, or else the node's protocol runs."""
        return time + self.scheduler.lookahead

    def prefetch(self, node: int) -> None:
        """The node may be about to send."""

    def is_full(self) -> bool:
        """Whether a table of its own may be too small for the next event."""
        return False

    def make_space(self) -> None:
        """This runs in Python."""

    # For subclasses

    def report(self, frame: Frame, outcome: int, tries: int) -> None:
        """Tell the protocol what became of a frame, if it wants to know."""
        if frame.wants_status:
            self.events.add(frame.node, FRAME_DONE, frame.number, outcome, tries)

    def new_ack(self, frame: Frame, node: int) -> int:
        """Returns its handle, which the caller must release."""
        ack = self.medium.new_frame(
            node, ACKNOWLEDGEMENT, frame.sender, self.ack_bytes, frame.number
        )
        self.medium.frame(ack).channel, self.medium.frame(ack).sf = frame.channel, frame.sf
        return ack

    def give_up(self, handle: int, reason: int, tries: int) -> None:
        frame, now = self.medium.frame(handle), self.scheduler.now
        self.report(frame, reason, tries)
        self.counters.record(now, frame.node, reason, frame.to)
        if frame.to == EVERYONE:
            self.count_missed(handle)

    def count_missed(self, handle: int) -> None:
        """Count the nodes in reach that have not received a broadcast. It is not sent again."""
        frame = self.medium.frame(handle)
        frame.kind, frame.start = UNSENT, self.scheduler.now + self.unsent_delay
        self.medium.link_to_all(frame)
        self.medium.emit(handle)

    def finish(self, handle: int) -> None:
        """The MAC is done with a frame that it was given to send."""
        if is_unicast_message(self.medium.frame(handle)):
            self.counters.count(counters.UNICASTS_DONE)
        self.medium.release(handle)
