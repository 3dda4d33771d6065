"""Sending to radios that sleep: a frame is repeated until its receiver's check has met it."""

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.rng import Stream
from emulator.engine.mac.duplicates import Duplicates
from emulator.engine.mac.lpl.listener import (
    ALWAYS_ON,
    LISTEN_TIMER,
    REPEATING,
    SEND_TIMER,
    SENSING,
    WAITING,
    Listener,
)
from emulator.engine.mac.lpl.phases import Phases
from emulator.engine.mac.queue import dequeue
from emulator.models.ieee802154 import BACKOFF_PERIOD, CCA_DURATION, MIN_BE
from emulator.models.lpl import ACK_BYTES, ACK_WAIT, CARRIER_SENSE, GAP, LONGEST_LISTEN, LplModel
from emulator.network import Network, nanoseconds

_MAX_DOUBLINGS = 3
"""Of a backoff, which is counted in intervals."""


class Lpl(Listener):
    phases: Phases
    backoff_draws: Stream
    phase_lock: int
    max_backoffs: int
    longest_period: int
    """By the slowest clock."""

    def configure(self, network: Network) -> None:
        model, drift = network.mac, network.max_drift
        assert isinstance(model, LplModel)
        self.configure_checks(network, model)
        self.set(duplicates=Duplicates(reserve=self.medium.positions.own), ack_bytes=ACK_BYTES)
        self.set(phases=Phases(reserve=1, tolerance=2 * drift / (1 - drift)))
        self.set(backoff_draws=Stream.of(network.seed, "backoff"), phase_lock=model.phase_lock)
        self.set(max_retries=network.radio.retries, max_queued=model.queue)
        self.max_backoffs = model.max_backoffs
        self.longest_period = nanoseconds(model.interval / (1 - drift))

    def send(self, handle: int) -> None:
        node = self.medium.frame(handle).node
        state = self.states[node]
        if self.admit(state, handle):
            state.tries, state.backoffs = 1, 0
            self._plan_try(node)

    def on_timer(self, node: int, timer: int) -> None:
        state = self.states[node]
        if timer == LISTEN_TIMER:
            self.on_listen_timer(node)
        elif state.step == WAITING:
            state.step = SENSING
            self.timers.start(node, SEND_TIMER, self.scheduler.now + CARRIER_SENSE)
            self.update_radio(node)
        elif state.step == SENSING:
            self._after_sensing(node)
        elif self.scheduler.now + self.phy.turnaround <= state.repeats_until:
            self._send_copy(node)
        else:
            self._after_last_copy(node)

    def received(self, frame: Frame, link: Link) -> None:
        node = link.to
        if frame.kind == ACKNOWLEDGEMENT:
            self._acknowledged(node, frame)
        else:
            if frame.to != EVERYONE:
                ack = self.new_ack(frame, node)
                self.medium.frame(ack).mac_word = self.last_check(node)
                self.phy.transmit(ack)
                self.medium.release(ack)
            self.deliver_once(frame, link)
        self.stop_listening(node)

    def has_received(self, frame: Frame, node: int) -> bool:
        return self.duplicates.find(node, frame.sender).broadcast == frame.number

    def is_clear(self, node: int) -> bool:
        return self._was_silent(node, CCA_DURATION)

    def off(self, node: int) -> None:
        state = self.states[node]
        state.step, state.is_listening = WAITING, 0
        self.drop_queue(state)

    def earliest_transmission(self, node: int, time: int, is_own_timer: bool) -> int:
        return time + self.phy.turnaround + (0 if is_own_timer else CARRIER_SENSE)

    def is_full(self) -> bool:
        return self.duplicates.is_full() or self.phases.is_full()

    def make_space(self) -> None:
        self.duplicates.make_space()
        self.phases.make_space()

    def _plan_try(self, node: int) -> None:
        """With the frame at the head of the queue."""
        state, frame = self.states[node], self.medium.frame(self.states[node].head)
        bits, lead = self._draw(node), CARRIER_SENSE + self.phy.turnaround
        jitter = (bits & ((1 << MIN_BE) - 1)) * BACKOFF_PERIOD
        start = self.scheduler.now + lead + jitter
        failures = state.tries - 1 + state.backoffs
        if failures:
            start += (bits >> MIN_BE) % (state.period << min(failures, _MAX_DOUBLINGS))
        until = start + self.longest_period + self.phy.air_time(frame) + GAP
        phase, state.is_locked = self.phases.find(node, frame.to), 0
        if phase.learnt_in_boot == state.boots and phase.check_at == ALWAYS_ON:
            state.is_locked, until = 1, start + LONGEST_LISTEN
        elif phase.learnt_in_boot == state.boots:
            doubt = self.phases.doubt(phase, start + 2 * state.period)
            if 2 * doubt < state.period:
                check = self.phases.next_check(phase, state, start + doubt)
                state.is_locked, start = 1, check - doubt - jitter
                until = check + doubt + LONGEST_LISTEN
        state.repeats_until = until
        self.timers.start(node, SEND_TIMER, start - lead)

    def _draw(self, node: int) -> int:
        draws, state = self.backoff_draws, self.states[node]
        state.draws += 1
        draws.begin()
        draws.add(self.medium.positions.ids[node])
        draws.add(state.draws)
        return draws.key() & (2**62 - 1)

    def _was_silent(self, node: int, span: int) -> bool:
        heard_until = self.states[node].heard_until
        return heard_until <= max(0, self.scheduler.now - span) and self.phy.is_clear(node)

    def _after_sensing(self, node: int) -> None:
        state = self.states[node]
        if self._was_silent(node, CARRIER_SENSE):
            if state.tries > 1:
                self.counters.count(counters.RETRIES)
            state.step, state.is_listening = REPEATING, 0
            self.timers.cancel(node, LISTEN_TIMER)
            self.update_radio(node)
            self._send_copy(node)
        elif state.backoffs < self.max_backoffs:
            state.backoffs += 1
            self._try_again(node)
        else:
            self.give_up(state.head, counters.CHANNEL_BUSY, state.tries - 1)
            self._next_frame(node)

    def _send_copy(self, node: int) -> None:
        whole_at = self.phy.transmit(self.states[node].head)
        self.timers.start(node, SEND_TIMER, whole_at + ACK_WAIT)

    def _after_last_copy(self, node: int) -> None:
        state, frame = self.states[node], self.medium.frame(self.states[node].head)
        if state.is_locked:
            self.phases.miss(self.phases.find(node, frame.to))
        if frame.to == EVERYONE:
            self.report(frame, counters.TRANSMIT, 1)
            self.count_missed(state.head)
            self._next_frame(node)
        elif state.tries <= self.max_retries:
            state.tries, state.backoffs = state.tries + 1, 0
            self._try_again(node)
        else:
            self.give_up(state.head, counters.NO_ACK, state.tries)
            self._next_frame(node)

    def _acknowledged(self, node: int, ack: Frame) -> None:
        state = self.states[node]
        if state.step == REPEATING and self.medium.frame(state.head).number == ack.number:
            if self.phase_lock:
                self.phases.learn(self.phases.entry(node, ack.sender), state, ack.mac_word)
            self.report(self.medium.frame(state.head), counters.ACK, state.tries)
            self._next_frame(node)

    def _next_frame(self, node: int) -> None:
        state = self.states[node]
        self.finish(dequeue(self.medium, state))
        state.tries, state.backoffs = 1, 0
        self._try_again(node)

    def _try_again(self, node: int) -> None:
        """If there is a frame."""
        state = self.states[node]
        state.step = WAITING
        self.timers.cancel(node, SEND_TIMER)
        if state.length:
            self._plan_try(node)
        self.update_radio(node)
