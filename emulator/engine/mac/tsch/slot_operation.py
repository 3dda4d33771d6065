"""What a radio does within a slot: it sends or listens, and then comes the acknowledgement."""

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, BEACON, EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.periodic import number_at, start_of
from emulator.engine.core.rng import Stream
from emulator.engine.mac.duplicates import Duplicates
from emulator.engine.mac.tsch import state as steps
from emulator.engine.mac.tsch.association import Association
from emulator.engine.mac.tsch.schedule import Schedule
from emulator.engine.mac.tsch.state import KEEPALIVE, STEP_TIMER, Backoffs, correction_in, mac_word
from emulator.models import ieee802154, tsch
from emulator.models.tsch import RX_OFFSET, RX_WAIT, TX_OFFSET, TschModel
from emulator.network import Network, nanoseconds
from nodes.cells import SLOT

# Requests of `control`
READ_ASN, BEFORE_NEW_CELLS, AFTER_NEW_CELLS, HAS_FRAME_WITHOUT_CELL = range(4)

_TIMERS_A_RECEIVER, _EVENTS_A_RECEIVER = 6, 2
_MICROSECOND = 1000


def coordinators(network: Network, ids: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The group `sink`. Without one, it is the node that a parameter `sink` names, or node 0."""
    if "sink" in network.specs.groups:
        return np.array([it.name == "sink" for it in network.node_types])[network.type_numbers(ids)]
    params = network.node_types[0].params
    named = (value for name, value in params.items() if name.rpartition(".")[2] == "sink")
    return np.asarray(ids == next((it for it in named if type(it) is int), 0))


class Tsch(Association):
    def configure(self, network: Network) -> None:
        model, positions, drift = network.mac, self.medium.positions, network.max_drift
        assert isinstance(model, TschModel)
        own, sequence = positions.own, np.array(model.channels) - ieee802154.CHANNELS[0]
        self.set(states=own, slots=own, schedule=Schedule(lists=own, hopping_sequence=sequence))
        self.set(duplicates=Duplicates(reserve=1), backoffs=Backoffs(reserve=1))
        self.set(ack_bytes=tsch.ACK_BYTES, ack_delay=tsch.TX_ACK_DELAY)
        self.set(max_retries=network.radio.retries, max_queued=model.queue)
        self.set(min_be=model.min_be, max_be=model.max_be, random=Stream.of(network.seed, "tsch"))
        self.set(own_skews=SLOT / (1 + network.drifts()) - SLOT, learns_drift=model.learn_drift)
        self.set(skew_tolerance=2 * SLOT * drift / (1 - drift), desync=nanoseconds(model.desync))
        self.set(starts_joined=model.joined, stays_in_step=model.joined and not drift)
        self.set(eb_period=nanoseconds(model.eb_period), keepalive=nanoseconds(model.keepalive))
        rows(self.states)["is_coordinator"] = coordinators(network, rows(positions.ids)[:own])
        rows(self.states)["first_joined_at"] = -1
        self.timers.set(kinds=steps.TIMERS, generations=steps.TIMERS * own)
        self.timers.an_event = _TIMERS_A_RECEIVER * own
        self.events.an_event = _EVENTS_A_RECEIVER * own

    def on_timer(self, node: int, timer: int) -> None:
        if timer == STEP_TIMER:
            self._next_step(node)
        elif timer == steps.SLOT_TIMER:
            self._start_slot(node)
        elif timer == steps.BEACON_TIMER:
            self.on_beacon_timer(node)
        else:
            self.on_sync_timer(node)

    def frame_starts(self, frame: Frame) -> None:
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            link = self.medium.link(index)
            if link.to >= len(self.states) or link.power < 0 or self.phy.nodes.unwilling(link.to):
                continue
            if not self.states[link.to].is_joined:
                self.scan(link.to)
            elif self.states[link.to].step == steps.IDLE:
                self._wake_if_listening(link.to, frame)

    def received(self, frame: Frame, link: Link) -> None:
        node, state = link.to, self.states[link.to]
        if not state.is_joined:
            if frame.kind == BEACON:
                self.join(node, frame)
            else:
                self.phy.outcomes.missed(frame, link, counters.SCANNING)
        elif frame.kind == ACKNOWLEDGEMENT:
            self._acknowledged(node, frame)
        else:
            error = frame.start - start_of(self.slots[node], state.asn) - TX_OFFSET
            if frame.to == EVERYONE:
                self._finish_slot(node)
            else:
                self._prepare_ack(node, frame, error)
            self.heard(node, frame, error)
            if frame.payload_hash and frame.to == EVERYONE:
                self.phy.outcomes.deliver(frame, link)
            elif frame.payload_hash:
                self.deliver_once(frame, link)

    def control(self, node: int, request: int, value: int) -> int:
        if request == READ_ASN:
            return max(number_at(self.slots[node], self.scheduler.now), self.states[node].asn)
        if request == HAS_FRAME_WITHOUT_CELL:
            return int(self.has_frame_without_cell(node))
        self.phy.energy.skip_checks(node, 0)
        if request == AFTER_NEW_CELLS and self.states[node].is_joined:
            self.plan(node)
        return 0

    def earliest_transmission(self, node: int, time: int, is_own_timer: bool) -> int:
        step = self.states[node].step
        if is_own_timer and (step == steps.ABOUT_TO_SEND or step == steps.ABOUT_TO_ACK):
            return time + self.phy.turnaround
        return time + TX_OFFSET

    def _next_step(self, node: int) -> None:
        step, now = self.states[node].step, self.scheduler.now
        if step == steps.ABOUT_TO_SEND:
            self._transmit(node)
        elif step == steps.ABOUT_TO_ACK:
            self._send_ack(node)
        elif step == steps.BEFORE_ACK:
            self.phy.keep_on(node, self.states[node].channel)
            self._wait(node, steps.AWAITING_ACK, now + tsch.ACK_WAIT)
        elif self.phy.receives_until(node) > now:
            self._wait(node, step, self.phy.receives_until(node))
        elif step == steps.LISTENING:
            self.end_slot(node)
        else:
            if step == steps.BROADCASTING:
                self.succeed(node)
            else:
                self.fail(node)
            self.end_slot(node)
            self.plan(node)

    def _wait(self, node: int, step: int, until: int) -> None:
        self.states[node].step = step
        self.timers.start(node, STEP_TIMER, until)

    def _finish_slot(self, node: int) -> None:
        self.timers.cancel(node, STEP_TIMER)
        self.end_slot(node)

    # Sending

    def _start_slot(self, node: int) -> None:
        state = self.states[node]
        asn, row, handle = self.first_to_send(node, state.next_asn)
        if asn != state.next_asn or state.step != steps.IDLE:
            self.plan(node)
            return
        cell = self.schedule.cells[row]
        state.asn, state.frame = asn, handle
        state.channel, state.is_shared = self.schedule.channel(cell, asn), cell.shared
        self.skip_listening(node)
        self._wait(node, steps.ABOUT_TO_SEND, self.scheduler.now + TX_OFFSET - self.phy.turnaround)

    def _transmit(self, node: int) -> None:
        state = self.states[node]
        if state.frame < 0:
            beacon = self.medium.new_frame(node, BEACON, EVERYONE, tsch.BEACON_BYTES, 0)
            self._put_on_air(beacon, 0)
            self.medium.release(beacon)
            state.has_beacon, state.step = 0, steps.IDLE
            self.plan(node)
            return
        frame, whole_at = self.medium.frame(state.frame), self._put_on_air(state.frame, 0)
        if frame.to == EVERYONE:
            self._wait(node, steps.BROADCASTING, whole_at)
            return
        backoff = self.backoff_of(node, frame.to)
        backoff.tries += 1
        if backoff.tries > 1 and frame.number != KEEPALIVE:
            self.counters.count(counters.RETRIES)
        self._wait(node, steps.BEFORE_ACK, whole_at + tsch.RX_ACK_DELAY)

    def _put_on_air(self, handle: int, correction: int) -> int:
        frame = self.medium.frame(handle)
        state = self.states[frame.node]
        frame.channel = state.channel
        frame.mac_word = mac_word(state.asn, state.join_metric, correction)
        return self.phy.transmit(handle)

    def _acknowledged(self, node: int, ack: Frame) -> None:
        state = self.states[node]
        if state.step == steps.AWAITING_ACK:
            frame = self.medium.frame(state.frame)
            if frame.number == ack.number and frame.to == ack.sender:
                self.succeed(node)
                self._finish_slot(node)
                self.plan(node)
                self.heard(node, ack, correction_in(ack.mac_word) * _MICROSECOND)

    # Listening

    def _wake_if_listening(self, node: int, frame: Frame) -> None:
        """It then stays on until that frame is over, or the one that it follows."""
        state, slots = self.states[node], self.slots[node]
        asn = number_at(slots, frame.start)
        if asn <= state.asn or not 0 <= frame.start - start_of(slots, asn) - RX_OFFSET <= RX_WAIT:
            return
        if self.schedule.listening_channel(node, asn) == frame.channel:
            state.asn, state.channel = asn, frame.channel
            self.phy.nodes.set_channel(node, frame.channel)
            self.phy.nodes.set_between_checks(node, 0)
            self.phy.on_node_state(node)
            self._wait(node, steps.LISTENING, frame.end)

    def _prepare_ack(self, node: int, frame: Frame, error: int) -> None:
        state = self.states[node]
        state.ack_to, state.ack_number = frame.sender, frame.number
        state.ack_correction = (_MICROSECOND // 2 - error) // _MICROSECOND
        self.end_slot(node)
        until = self.scheduler.now + tsch.TX_ACK_DELAY - self.phy.turnaround
        self._wait(node, steps.ABOUT_TO_ACK, until)

    def _send_ack(self, node: int) -> None:
        state = self.states[node]
        ack = self.medium.new_frame(
            node, ACKNOWLEDGEMENT, state.ack_to, self.ack_bytes, state.ack_number
        )
        self._put_on_air(ack, state.ack_correction)
        self.medium.release(ack)
        state.step = steps.IDLE
