"""IEEE 802.15.4's unslotted CSMA/CA, and the same without listening first (ALOHA)."""

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import Byte, Int32, PerNode
from emulator.engine.core.rng import Stream
from emulator.engine.mac.acks import AcknowledgingMac
from emulator.engine.mac.duplicates import Duplicates
from emulator.engine.mac.queue import FrameQueue, dequeue
from emulator.models.csma import AlohaModel, CsmaModel
from emulator.models.ieee802154 import MAX_SIFS_FRAME_BYTES
from emulator.network import Network

_BACKING_OFF, _BROADCASTING, _AWAITING_ACK = range(3)
_TIMER = 0


class CsmaState(FrameQueue):
    """Of the frame at the head of the queue."""

    tries: Int32
    backoffs: Int32
    step: Byte
    draws: int
    """How many backoffs the node has ever drawn."""
    free_at: int
    """The end of the interframe space."""


class Csma(AcknowledgingMac):
    backoff_draws: Stream
    listens: int
    min_be: int
    max_be: int
    max_backoffs: int
    cca_time: int
    backoff_period: int
    ack_wait: int
    sifs: int
    lifs: int
    states: PerNode[CsmaState]

    def configure(self, network: Network) -> None:
        model, own = network.mac, self.medium.positions.own
        assert isinstance(model, AlohaModel)
        self.set(states=own, backoff_draws=Stream.of(network.seed, "backoff"))
        self.set(duplicates=Duplicates(reserve=1), **network.phy.contention._asdict())
        self.set(max_retries=network.radio.retries, max_queued=model.queue)
        self.set(min_be=model.min_be, max_be=model.min_be)
        if isinstance(model, CsmaModel):
            self.set(listens=1, max_be=model.max_be, max_backoffs=model.max_backoffs)
        self.timers.set(kinds=1, generations=own)

    def send(self, handle: int) -> None:
        node = self.medium.frame(handle).node
        if self.admit(self.states[node], handle):
            self._start_next(node)

    def on_timer(self, node: int, timer: int) -> None:
        state = self.states[node]
        if state.step == _BACKING_OFF:
            self._after_backoff(node)
        elif state.step == _BROADCASTING:
            self._succeed(node, counters.TRANSMIT)
        elif state.tries <= self.max_retries:
            state.tries, state.backoffs = state.tries + 1, 0
            self._back_off(node)
        else:
            self._fail(node, counters.NO_ACK, state.tries)

    def received(self, frame: Frame, link: Link) -> None:
        if frame.to == EVERYONE:
            self.phy.outcomes.deliver(frame, link)
        elif frame.kind == ACKNOWLEDGEMENT:
            self._acknowledged(link.to, frame.number)
        else:
            ack = self.new_ack(frame, link.to)
            self._transmit(ack)
            self.medium.release(ack)
            self.deliver_once(frame, link)

    def off(self, node: int) -> None:
        self.drop_queue(self.states[node])

    def earliest_transmission(self, node: int, time: int, is_own_timer: bool) -> int:
        state = self.states[node]
        if self.listens and not (is_own_timer and state.step == _BACKING_OFF):
            time += self.cca_time
            if not state.length:
                time += self._backoff(node, state.draws + 1, self.min_be)
        return time + self.phy.turnaround

    def prefetch(self, node: int) -> None:
        prefetch(address_in(self.states, node))
        self.timers.prefetch(node)
        self.phy.prefetch(node)

    def _start_next(self, node: int) -> None:
        """With the frame at the head of the queue, if there is one."""
        state = self.states[node]
        if state.length:
            state.tries, state.backoffs = 1, 0
            self.phy.keep_on(node, self.medium.frame(state.head).channel)
            self._back_off(node)
        else:
            self.timers.cancel(node, _TIMER)
            self.phy.let_go(node)

    def _back_off(self, node: int) -> None:
        state = self.states[node]
        time = max(self.scheduler.now, state.free_at)
        if self.listens or state.tries > 1:
            state.draws += 1
            time += self._backoff(node, state.draws, min(self.min_be + state.backoffs, self.max_be))
        if self.listens:
            time += self.cca_time
        self._wait(node, _BACKING_OFF, time)

    def _backoff(self, node: int, draw: int, exponent: int) -> int:
        draws = self.backoff_draws
        draws.begin()
        draws.add(self.medium.positions.ids[node])
        draws.add(draw)
        return (draws.key() & ((1 << exponent) - 1)) * self.backoff_period

    def _after_backoff(self, node: int) -> None:
        state = self.states[node]
        if not self.listens and self.scheduler.now < state.free_at:
            self._wait(node, _BACKING_OFF, state.free_at)
        elif self.listens and not self.phy.is_clear(node):
            state.backoffs += 1
            if state.backoffs <= self.max_backoffs:
                self._back_off(node)
            else:
                self._fail(node, counters.CHANNEL_BUSY, state.tries - 1)
        else:
            if state.tries > 1:
                self.counters.count(counters.RETRIES)
            whole_at = self._transmit(state.head)
            if self.medium.frame(state.head).to == EVERYONE:
                self._wait(node, _BROADCASTING, whole_at)
            else:
                self._wait(node, _AWAITING_ACK, whole_at + self.ack_wait)

    def _wait(self, node: int, step: int, until: int) -> None:
        self.states[node].step = step
        self.timers.start(node, _TIMER, until)

    def _transmit(self, handle: int) -> int:
        frame, whole_at = self.medium.frame(handle), self.phy.transmit(handle)
        self.states[frame.node].free_at = whole_at + self._interframe_space(frame)
        return whole_at

    def _acknowledged(self, node: int, number: int) -> None:
        state = self.states[node]
        if state.length and state.step == _AWAITING_ACK:
            frame = self.medium.frame(state.head)
            if frame.number == number:
                state.free_at = self.scheduler.now + self._interframe_space(frame)
                self._succeed(node, counters.ACK)

    def _succeed(self, node: int, outcome: int) -> None:
        state = self.states[node]
        self.report(self.medium.frame(state.head), outcome, state.tries)
        self.finish(dequeue(self.medium, state))
        self._start_next(node)

    def _fail(self, node: int, reason: int, tries: int) -> None:
        state = self.states[node]
        self.give_up(state.head, reason, tries)
        self.finish(dequeue(self.medium, state))
        self._start_next(node)

    def _interframe_space(self, frame: Frame) -> int:
        return self.sifs if frame.size <= MAX_SIFS_FRAME_BYTES else self.lifs
