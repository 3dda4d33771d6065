"""Being in step: beacons, scanning, joining, corrections of the clock, keep-alives and leaving."""

from emulator.engine.channel.frames import BEACON, DATA, Frame
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Unsaved
from emulator.engine.core.periodic import number_at, start_of
from emulator.engine.core.scheduler import NEVER
from emulator.engine.mac import events
from emulator.engine.mac.tsch.queues import Queues
from emulator.engine.mac.tsch.schedule import FOR_A_BEACON
from emulator.engine.mac.tsch.state import (
    BEACON_TIMER,
    IDLE,
    KEEPALIVE,
    NOBODY,
    SYNC_TIMER,
    join_metric_in,
)
from emulator.models.tsch import ASN_SHIFT, NO_METRIC, RX_OFFSET, RX_WAIT, SCAN_DWELL, TX_OFFSET
from nodes.cells import SLOT

_MIN_BASELINE, _TRUSTED_BASELINE, _MAX_BASELINE = 1000, 12_000, 60_000
"""The slots over which drift is measured."""
_KEEPALIVES_ONCE_LEARNT = 5
_PROMPTLY = 1_000_000_000


class Association(Queues):
    own_skews: Unsaved[float]
    """By how much each node's slots are too long, before it has learnt its drift."""
    skew_tolerance: float
    """The most that it corrects: by how much two clocks can differ."""
    learns_drift: int
    starts_joined: int
    stays_in_step: int
    """All start joined, and no clock drifts."""
    eb_period: int
    keepalive: int
    desync: int

    def on(self, node: int) -> None:
        state, slots = self.states[node], self.slots[node]
        state.step, state.next_asn = IDLE, NEVER
        state.time_source, state.join_metric = NOBODY, 0 if state.is_coordinator else NO_METRIC
        slots.start, slots.number, slots.period, slots.skew = 0, 0, SLOT, self.own_skews[node]
        state.asn = number_at(slots, self.scheduler.now)
        if (
            state.is_coordinator
            or self.stays_in_step
            or (self.starts_joined and not self.scheduler.now)
        ):
            self._be_in_step(node)
            if state.is_coordinator and not self.stays_in_step:
                self._plan_beacon(node, min(self.eb_period, _PROMPTLY))
        else:
            self._start_scanning(node)

    def off(self, node: int) -> None:
        self.drop_all(node, counters.STOPPED)
        self.states[node].is_joined, self.states[node].step = 0, IDLE

    def scan(self, node: int) -> None:
        """Bring a scanning radio to the channel that it has drawn for this second."""
        state, now, random = self.states[node], self.scheduler.now, self.random
        if now >= state.scans_until and not self.phy.receives_until(node):
            state.scans_until = (now // SCAN_DWELL + 1) * SCAN_DWELL
            random.begin()
            random.add(self.medium.positions.ids[node])
            random.add(state.draws)
            random.add(now // SCAN_DWELL)
            sequence = self.schedule.hopping_sequence
            self.phy.nodes.set_channel(node, sequence[(random.key() & (2**62 - 1)) % len(sequence)])
            self.phy.on_node_state(node)

    def join(self, node: int, beacon: Frame) -> None:
        state, slots = self.states[node], self.slots[node]
        if join_metric_in(beacon.mac_word) + 1 >= NO_METRIC:
            return
        slots.start, slots.number = beacon.start - TX_OFFSET, beacon.mac_word >> ASN_SHIFT
        slots.skew, state.asn = self.own_skews[node], slots.number
        state.time_source, state.join_metric = beacon.sender, join_metric_in(beacon.mac_word) + 1
        self._be_in_step(node)
        self._plan_beacon(node, self.eb_period)
        self.end_slot(node)
        self.events.add(node, events.NEW_TIME_SOURCE, beacon.sender, 0, 0)
        self.events.add(node, events.JOINED, 0, 0, 0)

    def heard(self, node: int, frame: Frame, error: int) -> None:
        """By that frame, the node's present slot should have started so much later."""
        state, metric = self.states[node], join_metric_in(frame.mac_word)
        if state.is_coordinator or self.stays_in_step:
            return
        if state.time_source == NOBODY and metric + 1 < NO_METRIC:  # it has started joined
            state.time_source = frame.sender
            self.events.add(node, events.NEW_TIME_SOURCE, frame.sender, 0, 0)
        if frame.sender != state.time_source:
            return
        is_other_network = frame.kind == BEACON and frame.mac_word >> ASN_SHIFT != state.asn
        if is_other_network or metric + 1 == NO_METRIC:  # the second ends a loop of time sources
            self.leave(node)
            return
        if metric != NO_METRIC:
            if state.join_metric == NO_METRIC:
                self._plan_beacon(node, min(self.eb_period, _PROMPTLY))
            state.join_metric = metric + 1
        self._correct(node, error)

    def leave(self, node: int) -> None:
        state = self.states[node]
        self.drop_all(node, counters.NOT_JOINED)
        self.timers.cancel_all(node)
        self.counters.count(counters.LEAVES)
        state.step, state.time_source, state.join_metric = IDLE, NOBODY, NO_METRIC
        self._start_scanning(node)
        self.phy.let_go(node)
        self.events.add(node, events.LEFT, 0, 0, 0)

    def end_slot(self, node: int) -> None:
        """The radio sleeps until its next cell."""
        self.states[node].step = IDLE
        self.skip_listening(node)
        self.phy.nodes.set_between_checks(node, 1)
        self.phy.let_go(node)

    def skip_listening(self, node: int) -> None:
        """In the rest of the present slot. No correction moves a listen across its middle."""
        middle = start_of(self.slots[node], self.states[node].asn) + SLOT // 2
        self.phy.energy.skip_checks(node, middle)

    def on_beacon_timer(self, node: int) -> None:
        self.states[node].has_beacon = 1
        self.plan_for(node, FOR_A_BEACON)
        wait = self.eb_period - self.draw(node) % (self.eb_period // 4)
        self.timers.start(node, BEACON_TIMER, self.scheduler.now + wait)

    def on_sync_timer(self, node: int) -> None:
        """Corrections put it off, so it is often early."""
        state, now = self.states[node], self.scheduler.now
        if now >= state.corrected_at + self.desync:
            if state.step == IDLE:
                self.leave(node)
            else:
                self.timers.start(node, SYNC_TIMER, now + SLOT // 10)
            return
        if now >= state.keepalive_at:
            self._put_off_keepalive(node, self.keepalive)
            if state.time_source != NOBODY and not self.queued_for(node, state.time_source):
                to, size = state.time_source, self.header_bytes
                self.counters.count(counters.KEEPALIVES)
                self.add(self.medium.new_frame(node, DATA, to, size, KEEPALIVE))
        self._set_sync_timer(node)

    def _start_scanning(self, node: int) -> None:
        self.states[node].is_joined = self.states[node].scans_until = 0
        self.phy.nodes.set_between_checks(node, 0)

    def _be_in_step(self, node: int) -> None:
        state, slots, now = self.states[node], self.slots[node], self.scheduler.now
        state.is_joined, state.corrected_at = 1, now
        state.learns_from, state.learns_from_asn = slots.start, slots.number
        if state.first_joined_at < 0:
            state.first_joined_at = now
        self.phy.energy.set_checks(node, slots, RX_OFFSET, RX_WAIT)
        self.skip_listening(node)
        self.phy.nodes.set_between_checks(node, 1)
        if not (state.is_coordinator or self.stays_in_step):
            self._put_off_keepalive(node, self.keepalive)
            self._set_sync_timer(node)

    def _correct(self, node: int, error: int) -> None:
        state, slots = self.states[node], self.slots[node]
        baseline, skew = state.asn - state.learns_from_asn, slots.skew
        slots.start, slots.number = start_of(slots, state.asn) + error, state.asn
        if self.learns_drift and baseline >= _MIN_BASELINE:
            measured = (slots.start - state.learns_from - baseline * SLOT) / baseline
            own = self.own_skews[node]
            slots.skew = min(max(measured, own - self.skew_tolerance), own + self.skew_tolerance)
        if baseline > _MAX_BASELINE:
            state.learns_from_asn = state.asn - _MAX_BASELINE // 2
            state.learns_from = start_of(slots, state.learns_from_asn)
        is_learnt = self.learns_drift > 0 and baseline >= _TRUSTED_BASELINE
        state.corrected_at, was_due = self.scheduler.now, state.keepalive_at
        self._put_off_keepalive(
            node, self.keepalive * (_KEEPALIVES_ONCE_LEARNT if is_learnt else 1)
        )
        if state.keepalive_at < was_due:
            self._set_sync_timer(node)
        if error or skew or slots.skew:
            self.phy.energy.set_checks(node, slots, RX_OFFSET, RX_WAIT)
            self.plan(node)

    def _put_off_keepalive(self, node: int, wait: int) -> None:
        """Never beyond half of the time after which the node would leave."""
        wait = min(wait, max(self.keepalive, self.desync // 2))
        due = self.scheduler.now + wait - self.draw(node) % (wait // 10) if wait else NEVER
        self.states[node].keepalive_at = due

    def _set_sync_timer(self, node: int) -> None:
        state = self.states[node]
        due = min(state.keepalive_at, state.corrected_at + self.desync)
        self.timers.start(node, SYNC_TIMER, due)

    def _plan_beacon(self, node: int, within: int) -> None:
        if within:
            self.timers.start(node, BEACON_TIMER, self.scheduler.now + self.draw(node) % within)
