"""A queue for each neighbour, its backoff, and the next slot in which a node sends."""

from emulator.engine.channel.frames import EVERYONE
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import PerNode
from emulator.engine.core.periodic import Periodic, number_at, start_of
from emulator.engine.core.rng import Stream
from emulator.engine.core.scheduler import NEVER
from emulator.engine.mac.acks import AcknowledgingMac
from emulator.engine.mac.queue import enqueue, remove
from emulator.engine.mac.tsch.schedule import FOR_A_BEACON, Schedule
from emulator.engine.mac.tsch.state import KEEPALIVE, SLOT_TIMER, Backoff, Backoffs, TschState


class Queues(AcknowledgingMac):
    states: PerNode[TschState]
    slots: PerNode[Periodic]
    """By each node's clock."""
    schedule: Schedule
    backoffs: Backoffs
    random: Stream
    min_be: int
    max_be: int

    def send(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        is_joined = self.states[frame.node].is_joined
        if is_joined and self.queued_for(frame.node, frame.to) < self.max_queued:
            self.add(handle)
        else:
            self.give_up(handle, counters.QUEUE_FULL if is_joined else counters.NOT_JOINED, 0)
            self.finish(handle)

    def is_full(self) -> bool:
        return self.duplicates.is_full() or self.backoffs.is_full()

    def make_space(self) -> None:
        self.duplicates.make_space()
        self.backoffs.make_space()

    def draw(self, node: int) -> int:
        self.states[node].draws += 1
        return self.random.integer(self.medium.positions.ids[node], self.states[node].draws)

    def queued_for(self, node: int, to: int) -> int:
        state = self.states[node]
        handle, count = state.head, 0
        for _ in range(state.length):
            count += int(self.medium.frame(handle).to == to)
            handle = self.medium.frame(handle).next
        return count

    def add(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        enqueue(self.medium, self.states[frame.node], handle)
        self.plan_for(frame.node, frame.to)

    def plan_for(self, node: int, to: int) -> None:
        """There is now such a frame too."""
        asn, _ = self._next_cell(node, to, self._first_free_slot(node))
        if asn < self.states[node].next_asn:
            self._send_in(node, asn)

    def plan(self, node: int) -> None:
        """After a change of its queues, its cells or its clock."""
        asn, _, _ = self.first_to_send(node, self._first_free_slot(node))
        self._send_in(node, asn)

    def first_to_send(self, node: int, asn: int) -> tuple[int, int, int]:
        """From that slot on: the slot, the cell's row, and the frame, which is -1 for a beacon.

        In one slotframe a beacon goes first, then a broadcast, and then the oldest unicast.
        """
        state, cells = self.states[node], self.schedule.cells
        first, row, chosen, rank = NEVER, -1, -1, 0
        if state.has_beacon:
            first, row = self._next_cell(node, FOR_A_BEACON, asn)
            rank = 2 * cells[row].priority if row >= 0 else 0
        handle, last_to = state.head, FOR_A_BEACON
        for _ in range(state.length):
            frame = self.medium.frame(handle)
            if frame.to != last_to:
                slot, index = self._next_cell(node, frame.to, asn)
                if index >= 0:
                    its_rank = 2 * cells[index].priority + int(frame.to != EVERYONE)
                    if slot < first or (slot == first and its_rank < rank):
                        first, row, chosen, rank = slot, index, handle, its_rank
            handle, last_to = frame.next, frame.to
        return first, row, chosen

    def has_frame_without_cell(self, node: int) -> bool:
        state = self.states[node]
        handle = state.head
        for _ in range(state.length):
            frame = self.medium.frame(handle)
            if frame.number != KEEPALIVE and self._next_cell(node, frame.to, 0)[1] < 0:
                return True
            handle = frame.next
        return False

    def backoff_of(self, node: int, to: int) -> Backoff:
        backoff, resets = self.backoffs.entry(node, to), self.states[node].resets
        if backoff.resets != resets:
            backoff.resets = resets
            backoff.tries = backoff.failures = backoff.shared_from = 0
        return backoff

    def succeed(self, node: int) -> None:
        """With the frame of the present slot."""
        state = self.states[node]
        frame = self.medium.frame(state.frame)
        if frame.to == EVERYONE:
            self.report(frame, counters.TRANSMIT, 1)
        else:
            backoff = self.backoff_of(node, frame.to)
            self.report(frame, counters.ACK, backoff.tries)
            backoff.tries = backoff.failures = backoff.shared_from = 0
        self._take_out(state)

    def fail(self, node: int) -> None:
        state = self.states[node]
        frame = self.medium.frame(state.frame)
        backoff = self.backoff_of(node, frame.to)
        if state.is_shared:
            backoff.failures = min(backoff.failures + 1, self.max_be - self.min_be)
            skipped = self.draw(node) & ((1 << (self.min_be + backoff.failures)) - 1)
            backoff.shared_from = self.schedule.after_shared_cells(node, state.asn + 1, skipped)
        if backoff.tries > self.max_retries:
            if frame.number != KEEPALIVE:
                self.give_up(state.frame, counters.NO_ACK, backoff.tries)
            backoff.tries = 0
            self._take_out(state)

    def drop_all(self, node: int, reason: int) -> None:
        state = self.states[node]
        while state.length:
            state.frame = state.head
            frame = self.medium.frame(state.frame)
            if frame.number != KEEPALIVE:
                self.counters.record(self.scheduler.now, node, reason, frame.to)
                if reason != counters.STOPPED:
                    self.report(frame, reason, 0)
            self._take_out(state)
        state.resets, state.has_beacon, state.next_asn = state.resets + 1, 0, NEVER

    def _take_out(self, state: TschState) -> None:
        remove(self.medium, state, state.frame)
        self.finish(state.frame)

    def _next_cell(self, node: int, to: int, asn: int) -> tuple[int, int]:
        backoff = self.backoffs.find(node, to)
        shared_from = backoff.shared_from if backoff.resets == self.states[node].resets else 0
        return self.schedule.next_cell(node, to, asn, shared_from)

    def _first_free_slot(self, node: int) -> int:
        """A frame must be there before its slot starts."""
        return max(number_at(self.slots[node], self.scheduler.now), self.states[node].asn) + 1

    def _send_in(self, node: int, asn: int) -> None:
        self.states[node].next_asn = asn
        if asn == NEVER:
            self.timers.cancel(node, SLOT_TIMER)
        else:
            self.timers.start(node, SLOT_TIMER, start_of(self.slots[node], asn))
