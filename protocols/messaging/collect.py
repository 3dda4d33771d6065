"""A collection tree that is built anew each round, and so routes around dead nodes."""

import math
from collections import Counter

from nodes import Message, NodeId, Parameters, Protocol, Reception, Specs, Timing, on, param
from protocols.clocks import assume_synchronized
from protocols.messaging.sinks import LOST_ROUTE, NO_ROUTE, Period, is_sink

_MAX_WAITING = 16
_BEACON_DEADLINE = 0.9
"""The part of a round after which a node stops waiting for a beacon."""
_EARLIEST_READING, _LATEST_READING = 0.2, 0.7
"""In parts of a round, after its beacon."""
_SILENT_ROUNDS = 3
"""A node that has heard no beacon for this many rounds counts as cut off."""


class TreeBeacon(Message):
    round: int
    depth: int


class TreeReading(Message):
    origin: int
    round: int
    stamp: int | None = None


class TreePacket(Message):
    origin: int
    content: Message


Invitation, Reading, Parcel = TreeBeacon, TreeReading, TreePacket  # their former names


class Collect(Protocol):
    """Each round, every node sends a reading along a tree to the sink."""

    class Params(Parameters):
        sink: NodeId = param(0, "The node that collects, if there is no group named sink", ge=0)
        period: Period = param(10.0, "Seconds a round", ge=0.1)
        rounds: int = param(6, "Rounds to run; a layer goes on for ever", ge=1, le=1_000_000)

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        return Timing(cycle_seconds=params.period, duration=params.rounds * params.period)

    def start(self) -> None:
        assume_synchronized(self.node)
        self.round, self.depth, self.last_read = 0, 0, 0
        self.parent: int | None = None
        self.collected: Counter[int] = Counter()
        self.waiting: list[TreeReading | TreePacket] = []
        self.root = is_sink(self.node, self.params.sink)
        elapsed = self.node.now / self.params.period
        if self.root:
            self.round = math.floor(elapsed)
            self.node.report(depth=0)
            if not self.node.is_layer:
                self.node.report(collected=0, sources=0)
            self.begin_round()
        elif not self.node.is_layer:
            # Later in a round than this, a node may have read before it rebooted.
            self.last_read = math.floor(elapsed + 1 - _EARLIEST_READING)
            self.await_round(self.last_read + 1)

    def begin_round(self) -> None:
        """Rounds follow the clock, so a sink that comes up within one has only the rest of it."""
        if self.node.is_layer or self.round < self.params.rounds:
            self.round += 1
            self.send_beacon()
            rest = self.round * self.params.period - self.node.now
            self.node.after(max(0, rest), self.begin_round)

    def send_beacon(self) -> None:
        self.node.broadcast(TreeBeacon(self.round, self.depth))

    invite = send_beacon  # its former name

    @on(TreeBeacon)
    def invited(self, message: TreeBeacon, reception: Reception) -> None:
        """A parent always has a later round, or a smaller depth, so the tree has no loops."""
        fresh = message.round > self.round
        shorter = message.round == self.round and message.depth + 1 < self.depth
        if not self.root and (fresh or shorter):
            self.round, self.depth, self.parent = message.round, message.depth + 1, reception.sender
            self.node.report(parent=self.parent, depth=self.depth)
            self.node.after(self.node.rng.uniform(0, 0.01) * self.params.period, self.send_beacon)
            if fresh and not self.node.is_layer:
                wait = (
                    self.node.rng.uniform(_EARLIEST_READING, _LATEST_READING) * self.params.period
                )
                self.node.after(wait, self.read, self.round)
            while self.waiting:
                wait = self.node.rng.uniform(0.02, 0.2) * self.params.period
                self.node.after(wait, self.forward, self.waiting.pop())

    def await_round(self, number: int) -> None:
        if number <= self.params.rounds:
            due = (
                number - 1 + _BEACON_DEADLINE + 0.05 * self.node.rng.random()
            ) * self.params.period
            self.node.after(max(0, due - self.node.now), self.last_call, number)

    def last_call(self, number: int) -> None:
        """A node that heard no beacon in time still reads, or delivery would not count its loss."""
        self.read(number)
        self.await_round(number + 1)

    def read(self, number: int) -> None:
        if self.last_read < number <= self.params.rounds:
            self.last_read = number
            self.forward(TreeReading(self.node.id, number, self.node.originate()))

    def send_up(self, message: Message) -> None:
        """Carry a message to the root's handler, where `reception.sender` is this node."""
        if self.root:
            self.node.after(0, self.pass_up, message, Reception(self.node.id))
        else:
            self.forward(TreePacket(self.node.id, message))

    def forward(self, reading: TreeReading | TreePacket) -> None:
        if self.parent is not None:
            self.node.send(self.parent, reading)
        elif len(self.waiting) < _MAX_WAITING:
            self.waiting.append(reading)
        else:
            self.node.count("collect_dropped_queue")

    @on(TreeReading)
    def heard_reading(self, message: TreeReading, reception: Reception) -> None:
        if self.root:
            if message.stamp is not None:
                self.node.arrived(message.stamp)
            self.collected[message.origin] += 1
            self.node.report(collected=self.collected.total(), sources=len(self.collected))
        else:
            self.forward(message)

    @on(TreePacket)
    def heard_parcel(self, message: TreePacket, reception: Reception) -> None:
        if self.root:
            self.pass_up(message.content, Reception(message.origin))
        else:
            self.forward(message)

    def at_end(self) -> None:
        if self.root:
            return
        elapsed = self.node.now / self.params.period
        rounds = elapsed if self.node.is_layer else min(elapsed, self.params.rounds)
        if self.parent is None:
            self.node.note(NO_ROUTE)
        elif rounds - self.round >= _SILENT_ROUNDS:
            self.node.note(LOST_ROUTE)
