"""What all half-duplex radios have in common: sending a frame, and the state that draws energy.

A subclass adds the receiver. A frame is told to its receivers' hosts when its sender commits to it,
with the time at which it will end or be cut off.
"""

from emulator.engine.channel.frames import BEACON, DATA, UNSENT, Frame
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Byte, FrameHandle, PerNode, Struct, rows
from emulator.engine.core.scheduler import FRAME_END
from emulator.engine.energy import base as energy
from emulator.engine.phy.base import Phy, PhyUser

NO_CHANNEL = -1


class RadioState(Struct):
    deaf_until: int
    """When it will have turned round again after sending."""
    sending: FrameHandle
    """The frame that it is turning round for, or sending."""
    on_air: Byte
    """Whether that has started."""
    kept_channel: Byte
    """The one that the MAC keeps it on, or NO_CHANNEL."""


class Transceiver(Phy):
    radios: PerNode[RadioState]
    transmissions: PerNode[int]

    def make_radios(self) -> None:
        own = self.medium.positions.own
        radios = rows(self.set(radios=own, transmissions=own).radios)
        radios["sending"], radios["kept_channel"] = -1, NO_CHANNEL

    # The receiver, which a subclass supplies

    def is_receiving(self, node: int) -> bool:
        raise NotImplementedError

    def abort_reception(self, node: int, reason: int) -> None:
        """If the radio is receiving."""
        raise NotImplementedError

    def update_receiver(self, node: int, channel: int, kept_on: bool) -> None:
        """The node's state may have changed, or what the MAC needs of the radio."""
        raise NotImplementedError

    def signal_starts(self, handle: int, frame: Frame) -> None:
        raise NotImplementedError

    def signal_ends(self, handle: int, frame: Frame, mac: PhyUser) -> None:
        raise NotImplementedError

    # Sending

    def transmit(self, handle: int) -> int:
        frame, now = self.medium.frame(handle), self.scheduler.now
        node, radio = frame.node, self.radios[frame.node]
        frame.start = now + self.turnaround
        whole_at = frame.start + self.air_time(frame)
        self.transmissions[node] = frame.serial = self.transmissions[node] + 1
        radio.deaf_until = whole_at + self.turnaround
        self.abort_reception(node, counters.HALF_DUPLEX)
        radio.sending = handle
        self.update(node)
        what = counters.TRANSMIT if frame.kind == DATA else counters.ACK
        what = counters.BEACON if frame.kind == BEACON else what
        self.outcomes.counters.record(now, node, what, frame.to)
        frame.end = min(whole_at, self.faults.next_stop(node, whole_at))
        stops = self.energy.commit(frame)
        frame.end, frame.cut = max(frame.start, stops), stops < whole_at
        if stops > frame.start:
            self.energy.frame_sent(frame, stops - frame.start)
            self.sniffer.capture(handle, frame.start)
            self.link(frame)
        self.medium.emit(handle)
        return whole_at

    def link(self, frame: Frame) -> None:
        self.medium.link_to_all(frame)

    def keep_on(self, node: int, channel: int) -> None:
        self.radios[node].kept_channel = channel
        self.update(node)

    def let_go(self, node: int) -> None:
        self.keep_on(node, NO_CHANNEL)

    def on_frame_start(self, handle: int, mac: PhyUser) -> None:
        self.start_on_air(handle, mac)

    def start_on_air(self, handle: int, mac: PhyUser) -> None:
        frame = self.medium.frame(handle)
        if frame.kind == UNSENT:
            self._count_unsent(frame, mac)
            self.medium.release(handle)
            return
        mac.frame_starts(frame)
        self.signal_starts(handle, frame)
        self.scheduler.radio_queue.push(frame.end, FRAME_END, frame.tie, frame.serial, handle)
        if frame.node >= 0 and self.radios[frame.node].sending == handle:
            self.radios[frame.node].on_air = 1
            self.update(frame.node)

    def on_frame_end(self, handle: int, mac: PhyUser) -> None:
        frame = self.medium.frame(handle)
        is_own = frame.node >= 0 and self.radios[frame.node].sending == handle
        if is_own:
            self.radios[frame.node].sending, self.radios[frame.node].on_air = -1, 0
            self.update(frame.node)
        self.signal_ends(handle, frame, mac)
        frame.link_count = frame.in_reach = 0
        if is_own and not frame.cut:
            mac.sent(frame)
        self.medium.release(handle)

    def on_node_state(self, node: int) -> None:
        if self.nodes.is_off(node):
            radio = self.radios[node]
            radio.sending, radio.on_air, radio.kept_channel = -1, 0, NO_CHANNEL
        self.update(node)

    def is_kept_on(self, node: int) -> bool:
        radio = self.radios[node]
        return radio.sending >= 0 or radio.kept_channel != NO_CHANNEL

    def update(self, node: int) -> None:
        self.update_receiver(node, self.channel_of(node), self.is_kept_on(node))
        self.update_draw(node)

    def channel_of(self, node: int) -> int:
        """While the radio is at work on a frame, it is on that frame's channel."""
        radio = self.radios[node]
        if radio.sending >= 0:
            return self.medium.frame(radio.sending).channel
        return self.nodes.channel(node) if radio.kept_channel == NO_CHANNEL else radio.kept_channel

    def resting_state(self) -> int:
        """Of a radio that its MAC has put to sleep."""
        return energy.CHECKING

    def update_draw(self, node: int) -> None:
        reason, state = self.nodes.unavailable(node), energy.IDLE
        if reason == counters.OFF:
            state = energy.OFF
        elif self.radios[node].on_air:
            state = energy.TRANSMITTING
        elif self.is_receiving(node):
            state = energy.RECEIVING
        elif reason and not self.is_kept_on(node):
            state = energy.SLEEPING if self.nodes.unwilling(node) else self.resting_state()
        self.energy.set_state(node, state)

    def _count_unsent(self, frame: Frame, mac: PhyUser) -> None:
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            link = self.medium.link(index)
            if link.to >= len(self.radios) or mac.has_received(frame, link.to):
                continue
            if self.nodes.channel(link.to) == frame.channel or self.outcomes.is_hopping:
                self.outcomes.missed(frame, link, self.nodes.unwilling(link.to))
