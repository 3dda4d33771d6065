"""A device: it sends when its band's duty cycle allows, and then opens two windows."""

from emulator.engine.channel.frames import EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, Unsaved
from emulator.engine.core.rng import Stream
from emulator.engine.mac import events
from emulator.engine.mac.acks import AcknowledgingMac
from emulator.engine.mac.queue import FrameQueue, dequeue
from emulator.engine.phy.lorawan import LorawanPhy
from emulator.models import lorawan
from emulator.models.lora import FASTEST
from emulator.models.lorawan import ACK, ADR, ADR_ACK_DELAY, ADR_ACK_LIMIT, CONFIRMED

TIMER = 0
_WAITING, _BEFORE_RX1, _RX1, _BEFORE_RX2, _RX2 = range(5)
_EARLY = 1000
"""By this a window opens before its downlink starts."""
POWER_SHIFT, POWER_OFFSET = 8, 128
"""Of an uplink's dBm in its `mac_word`."""


class DeviceState(FrameQueue):
    """At the server, the queue has the downlinks for all devices."""

    step: Byte
    wants_adr: Byte
    tries: Int32
    unanswered: Int32
    """Uplinks since the last downlink."""
    boots: Int32
    ended_at: int
    """The last uplink."""
    band_free_at: int
    draws: int
    held: int
    longest_held: int
    holds: int
    """By the duty cycle, in all and at most; and of how many uplinks."""


class Devices(AcknowledgingMac):
    phy: LorawanPhy
    states: PerNode[DeviceState]
    random: Stream
    server: int
    """An id."""
    channels: int
    uplink_periods: int
    max_payloads: Unsaved[int]
    reference_loss: float

    def send_up(self, handle: int) -> None:
        """A broadcast is an unconfirmed uplink, and a unicast a confirmed one."""
        frame = self.medium.frame(handle)
        frame.mac_word, frame.to = 0 if frame.to == EVERYONE else CONFIRMED, self.server
        if self.admit(self.states[frame.node], handle):
            self._send_from(frame.node, self.scheduler.now)

    def on_timer(self, node: int, timer: int) -> None:
        state, now = self.states[node], self.scheduler.now
        frame = self.medium.frame(state.head)
        if state.step == _WAITING:
            self._transmit(node)
        elif state.step == _BEFORE_RX1:
            self._open_window(node, _RX1, frame.channel, frame.sf)
        elif state.step == _BEFORE_RX2:
            self._open_window(node, _RX2, lorawan.RX2_CHANNEL, lorawan.RX2_SF)
        elif self.phy.receives_until(node) > now:
            self._wait(node, state.step, self.phy.receives_until(node))
        else:
            self._sleep(node)
            second = state.ended_at + lorawan.RX2_DELAY - _EARLY
            if state.step == _RX1 and now <= second:
                self._wait(node, _BEFORE_RX2, second)
            else:
                self._after_windows(node, False)

    def received(self, frame: Frame, link: Link) -> None:
        node = link.to
        self.states[node].unanswered = 0
        self._sleep(node)
        self._after_windows(node, frame.mac_word & ACK != 0)
        if frame.payload_hash:
            self.phy.outcomes.callbacks.sender = self.server
            self.phy.outcomes.deliver(frame, link)

    def _send_from(self, node: int, ready_at: int) -> None:
        state = self.states[node]
        held = max(0, state.band_free_at - ready_at)
        state.held, state.longest_held = state.held + held, max(state.longest_held, held)
        state.holds += 1
        self._wait(node, _WAITING, ready_at + held)

    def _transmit(self, node: int) -> None:
        state = self.states[node]
        frame = self.medium.frame(state.head)
        if state.tries:
            self.counters.count(counters.RETRIES)
        else:
            state.unanswered += 1
        state.tries += 1
        frame.channel = self._draw(node) % self.channels
        frame.mac_word = frame.mac_word & CONFIRMED | self._adr_bits(state, frame)
        state.ended_at = self.phy.transmit(state.head)
        air_time = state.ended_at - frame.start
        state.band_free_at = frame.start + self.uplink_periods * air_time - self.phy.turnaround
        self.counters.count(counters.UPLINKS)
        if not frame.in_reach:  # so the server will never know of it
            is_faint = not frame.cut
            self.counters.count(
                counters.UPLINKS_TOO_FAINT if is_faint else counters.UPLINKS_LOST_OTHERWISE
            )
            self.counters.count(counters.TOO_FAINT if is_faint else counters.CUT_OFF)
        self._wait(node, _BEFORE_RX1, state.ended_at + lorawan.RX1_DELAY - _EARLY)

    def _adr_bits(self, state: DeviceState, frame: Frame) -> int:
        if not state.wants_adr:
            return 0
        strength = self.medium.links.propagation.strength_of(frame.node)
        power = round((frame.strength if frame.has_tx_power else strength) + self.reference_loss)
        request = lorawan.ADR_ACK_REQUEST if state.unanswered > ADR_ACK_LIMIT else 0
        return ADR | request | min(max(power + POWER_OFFSET, 0), 255) << POWER_SHIFT

    def _open_window(self, node: int, step: int, channel: int, sf: int) -> None:
        self.phy.nodes.set_channel(node, channel)
        self.phy.nodes.set_between_checks(node, 0)
        self.phy.on_node_state(node)
        length = lorawan.WINDOW_SYMBOLS * self.phy.symbol_times[sf - FASTEST]
        self._wait(node, step, self.scheduler.now + length)

    def _sleep(self, node: int) -> None:
        self.phy.nodes.set_between_checks(node, 1)
        self.phy.on_node_state(node)

    def _after_windows(self, node: int, is_acknowledged: bool) -> None:
        state, now = self.states[node], self.scheduler.now
        frame = self.medium.frame(state.head)
        if not frame.mac_word & CONFIRMED:
            self.report(frame, counters.TRANSMIT, 1)
        elif is_acknowledged:
            self.counters.count(counters.ACKNOWLEDGED)
            self.report(frame, counters.ACK, state.tries)
        elif state.tries <= self.max_retries:
            spread = lorawan.MAX_ACK_TIMEOUT - lorawan.MIN_ACK_TIMEOUT
            self._send_from(node, now + lorawan.MIN_ACK_TIMEOUT + self._draw(node) % spread)
            return
        else:
            self.give_up(state.head, counters.NO_ACK, state.tries)
        self.counters.counts[counters.CONFIRMED] += frame.mac_word & CONFIRMED
        self.finish(dequeue(self.medium, state))
        state.tries, beyond = 0, state.unanswered - ADR_ACK_LIMIT
        if state.wants_adr and beyond > 0 and beyond % ADR_ACK_DELAY == 0:
            self.events.add(node, events.NO_DOWNLINK, 0, 0, 0)
        self.timers.cancel(node, TIMER)
        if state.length:
            self._send_from(node, now)

    def _wait(self, node: int, step: int, until: int) -> None:
        self.states[node].step = step
        self.timers.start(node, TIMER, until)

    def _draw(self, node: int) -> int:
        self.states[node].draws += 1
        return self.random.integer(self.medium.positions.ids[node], self.states[node].draws)
