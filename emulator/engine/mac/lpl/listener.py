"""When a radio listens: in a check each interval, and for longer if that finds the channel busy.

A check that finds nothing is no event. Each frame that starts looks for the checks that fall within
it, and the energy model adds up the others.
"""

import numpy as np

from emulator.engine.channel.frames import Frame
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, rows
from emulator.engine.core.periodic import Periodic
from emulator.engine.core.rng import Stream
from emulator.engine.mac.acks import AcknowledgingMac
from emulator.engine.mac.queue import FrameQueue
from emulator.models.lpl import LONGEST_LISTEN, LplModel
from emulator.network import Network, nanoseconds

SEND_TIMER, LISTEN_TIMER = range(2)
WAITING, SENSING, REPEATING = range(3)
ALWAYS_ON = -(2**62)
"""In place of the time of a check."""


class LplState(FrameQueue):
    step: Byte
    """Of the frame at the head of the queue. It is WAITING if there is none."""
    on_mains: Byte
    is_listening: Byte
    """Beyond its check."""
    is_locked: Byte
    """This try counts on the receiver's phase."""
    boots: Int32
    tries: Int32
    backoffs: Int32
    period: int
    """The interval, by its own clock."""
    check_at: int
    """The start of any one of its checks."""
    heard_until: int
    """The end of the last frame in reach on its channel, whether or not it was listening."""
    listens_until: int
    """At the latest."""
    repeats_until: int
    """No copy of this try starts later."""
    draws: int


class Listener(AcknowledgingMac):
    states: PerNode[LplState]
    phase_draws: Stream
    listen: int
    periods: Periodic
    """Scratch space."""

    def configure_checks(self, network: Network, model: LplModel) -> None:
        positions = self.medium.positions
        self.set(states=positions.own, phase_draws=Stream.of(network.seed, "check phase"))
        self.set(listen=nanoseconds(model.listen), periods=Periodic())
        rows(self.states)["period"] = np.rint(nanoseconds(model.interval) / (1 + network.drifts()))
        rows(self.states)["on_mains"] = network.on_mains(rows(positions.ids))
        self.timers.set(kinds=2, an_event=positions.own, generations=2 * positions.own)

    def on(self, node: int) -> None:
        state, draws = self.states[node], self.phase_draws
        state.boots, state.step, state.is_listening = state.boots + 1, WAITING, 0
        draws.begin()
        draws.add(self.medium.positions.ids[node])
        draws.add(state.boots)
        state.check_at = self.scheduler.now + (draws.key() & (2**62 - 1)) % state.period
        self.periods.start, self.periods.period = state.check_at, state.period
        self.phy.energy.set_checks(node, self.periods, 0, self.listen)
        self.update_radio(node)

    def frame_starts(self, frame: Frame) -> None:
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            link = self.medium.link(index)
            if link.to >= len(self.states) or link.power < 0:
                continue
            if self.phy.channel_of(link.to) == frame.channel:
                state = self.states[link.to]
                state.heard_until = max(state.heard_until, frame.end)
                if state.is_listening:
                    self._listen_until_silence(link.to)
                else:
                    self._look_for_check(link.to)

    def overheard(self, node: int) -> None:
        self.stop_listening(node)

    def last_check(self, node: int) -> int:
        state, now = self.states[node], self.scheduler.now
        if not 0 <= now - state.check_at < state.period:  # which mostly spares the division
            state.check_at = now - (now - state.check_at) % state.period
        return ALWAYS_ON if state.on_mains else state.check_at

    def on_listen_timer(self, node: int) -> None:
        if self.states[node].is_listening:
            self.stop_listening(node)
        else:
            self._look_for_check(node)

    def stop_listening(self, node: int) -> None:
        if self.states[node].is_listening:
            self.states[node].is_listening = 0
            self.timers.cancel(node, LISTEN_TIMER)
            self.update_radio(node)

    def update_radio(self, node: int) -> None:
        """After a change of `step` or `is_listening`. A sender hears only acknowledgements."""
        self._look_for_check(node)
        self._switch_radio(node)

    def _switch_radio(self, node: int) -> None:
        state = self.states[node]
        is_awake = state.step == SENSING or state.on_mains > 0 or state.is_listening > 0
        self.phy.nodes.set_between_checks(node, state.step == REPEATING or not is_awake)
        if state.step == WAITING:
            self.phy.let_go(node)
        else:
            self.phy.keep_on(node, self.medium.frame(state.head).channel)

    def _look_for_check(self, node: int) -> None:
        """One that meets a frame which is on the air now."""
        state, now = self.states[node], self.scheduler.now
        if state.heard_until <= now or state.on_mains or state.is_listening:
            return
        if state.step != WAITING or self.phy.nodes.is_off(node):
            return
        check = self.last_check(node)
        if now < check + self.listen and not self.phy.nodes.unwilling(node):
            state.is_listening, state.listens_until = 1, now + LONGEST_LISTEN
            self._listen_until_silence(node)
            self._switch_radio(node)
        elif check + state.period < state.heard_until:
            self.timers.start(node, LISTEN_TIMER, check + state.period)

    def _listen_until_silence(self, node: int) -> None:
        state = self.states[node]
        until = min(state.heard_until + self.listen, state.listens_until)
        self.timers.start(node, LISTEN_TIMER, until)
