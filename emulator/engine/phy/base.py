"""What a MAC and the event loop ask of a PHY, and what it tells the MAC in turn."""

import typing

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.links import Link
from emulator.engine.channel.medium import Medium
from emulator.engine.channel.sniffer import Sniffer
from emulator.engine.core.jit.structs import Struct
from emulator.engine.core.node_state import NodeStates
from emulator.engine.core.scheduler import Scheduler
from emulator.engine.energy.base import EnergyModel
from emulator.engine.faults import Faults
from emulator.engine.phy.error_model import ErrorModel
from emulator.engine.phy.outcomes import Outcomes
from emulator.network import Network


class PhyUser(typing.Protocol):
    """The MAC, as its PHY sees it."""

    def received(self, frame: Frame, link: Link) -> None:
        """A frame has come through to `link.to`, a node that it is for."""

    def overheard(self, node: int) -> None:
        """The node has followed a whole frame that was for another."""

    def at_gateway(self, handle: int, link: Link, reason: int) -> None:
        """An uplink of LoRaWAN's is over, and has failed for that reason if any."""

    def over_backhaul(self, handle: int, link: Link) -> None:
        """A WIRED frame has arrived."""

    def frame_starts(self, frame: Frame) -> None:
        """Before any radio locks on to it, so the MAC can wake those that would be listening."""

    def has_received(self, frame: Frame, node: int) -> bool:
        """Any copy of a broadcast."""

    def sent(self, frame: Frame) -> None:
        """A frame of one of this host's nodes is over."""


class Phy(Struct):
    """The radios of all of a host's nodes."""

    scheduler: Scheduler
    medium: Medium
    sniffer: Sniffer
    nodes: NodeStates
    faults: Faults
    energy: EnergyModel
    errors: ErrorModel
    outcomes: Outcomes
    byte_time: int
    header_bytes: int
    turnaround: int
    """From the decision to send until a frame starts. It is at least the look-ahead."""

    def configure(self, network: Network) -> None:
        """Set the constants and make the tables. This runs in Python."""
        raise NotImplementedError

    def air_time(self, frame: Frame) -> int:
        return (self.header_bytes + frame.size) * self.byte_time

    # For the MAC

    def transmit(self, handle: int) -> int:
        """Send a frame, after the turnaround. Returns when it will be whole, if it is not cut."""
        raise NotImplementedError

    def is_clear(self, node: int) -> bool:
        """The clear channel assessment (CCA) that ends now."""
        raise NotImplementedError

    def channel_of(self, node: int) -> int:
        """The one that its radio is on, or would wake on."""
        return self.nodes.channel(node)

    def sf_of(self, node: int) -> int:
        """The spreading factor of its frames, if the PHY has any."""
        return 0

    def receives_until(self, node: int) -> int:
        """The end of the frame that its radio follows; 0 if there is none."""
        return 0

    def keep_on(self, node: int, channel: int) -> None:
        """Keep the radio on this channel, even if its protocol sleeps."""

    def let_go(self, node: int) -> None:
        """Leave the radio to the node's own state and channel again."""

    def prefetch(self, node: int) -> None:
        """The node may be about to send."""

    # For the event loop

    def on_frame_start(self, handle: int, mac: PhyUser) -> None:
        raise NotImplementedError

    def on_frame_end(self, handle: int, mac: PhyUser) -> None:
        """If `on_frame_start` has asked for that event."""

    def is_full(self) -> bool:
        """Whether a table of its own may be too small for the next event."""
        return False

    def make_space(self) -> None:
        """This runs in Python."""

    def on_node_state(self, node: int) -> None:
        """A node has started, stopped, gone to sleep, woken or changed its channel."""
        raise NotImplementedError
