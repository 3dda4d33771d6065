"""A `coop` node that moves: dead reckoning if it drives, and tracking if it is carried about."""

import math
import struct
from typing import Any

import numpy as np

from nodes import Range, Reception, Timer
from protocols.localization.coop.beliefs import ERROR_SAMPLES, shifted_record
from protocols.localization.coop.estimator import OdometryMove, PositionEstimate
from protocols.localization.coop.exchange import CoopExchange
from protocols.localization.coop.messages import LEAVING, Belief, Hello

CYCLES_TO_CROSS = 60
"""A node that is carried about takes this many turns while it goes one radio range."""
_CYCLES_REMEMBERED = 2.5
_RANGING_CYCLES = 0.4
"""How long such a node waits for ranges over the air, before it makes do with those that it has."""
_AGE = 0.5
"""The mean age of such a node's estimate when it is used, in cycles."""
_POSITION = struct.Struct("<dd")

_TRACKING_BEGINS = (
    "began to track movement, and coop's uncertainties are too low for the first 80 cycles or so"
)


class CoopMotion(CoopExchange):
    def start(self) -> None:
        super().start()
        node = self.node
        self.travel_timer: Timer | None = None
        self._deadline: Timer | None = None
        if node.specs.mobile:
            self.headings = node.rng.uniform(0, math.tau, ERROR_SAMPLES)
            node.after(self.phase, self.track)
            if node.position is None:
                node.note(_TRACKING_BEGINS)

    # Dead reckoning

    def moving(self, dx: float, dy: float, seconds: float, sigma: float) -> None:
        """The node has begun a move, with an error of `sigma` metres on each axis.

        It replaces any move under way. A node with GPS must call this too.
        """
        self._end_move()
        self.move = OdometryMove(dx, dy, self.node.now, seconds, sigma)
        self.links.leave()
        for table in (self.beliefs, self.unheard, self.passed_on, self._published):
            table.clear()
        if self.node.specs.mobile:  # or the neighbours would go on measuring
            self.node.broadcast(Hello(self.links.stay))
        elif self.node.specs.ranges_over_the_air:  # their polls may still be waiting
            self.node.broadcast(Hello(LEAVING))
            if not self.node.specs.lossless:
                self.publish(Hello(LEAVING))
        # The motors start one radio delay late.
        self.travel_timer = self.node.after(
            0, self.travel, seconds + 2 * self.node.specs.radio_delay
        )

    def travel(self, seconds_left: float) -> None:
        self.report()
        if seconds_left > 0:
            wait = min(seconds_left, max(self.cycle_seconds, seconds_left / 20))
            self.travel_timer = self.node.after(wait, self.travel, seconds_left - wait)
            return
        self._end_move()
        self.updates, self.announced = 0, None
        self.read_gps()
        self.announce()

    def _end_move(self) -> None:
        if self.move is not None and self.travel_timer is not None:
            self.travel_timer.cancel()
            dx, dy, sigma = self._move_so_far()
            self.move = None
            self._reckon(dx, dy, sigma * self.node.rng.standard_normal((2, ERROR_SAMPLES)))

    def _reckon(self, dx: float, dy: float, errors: Any) -> None:
        """Move the belief, and keep it as the prior unless it has a rival position."""
        if (fix := self.fix) is None or self.node.position is not None:
            return
        it, record = self.belief, shifted_record(self.belief.record, dx, dy, errors)
        self.belief = Belief(0, record, it.fixed, it.doubtful, it.asking)
        wider = math.sqrt(fix.uncertainty**2 + math.fsum((errors * errors).flat) / ERROR_SAMPLES)
        self.fix = PositionEstimate(fix.x + dx, fix.y + dy, wider, fix.bias)
        self.prior = b"" if any(struct.unpack_from("<ff", record, _POSITION.size)) else record

    # Tracking

    def track(self) -> None:
        """The turn of a node that may have been carried anywhere, at its speed, since the last."""
        node, specs = self.node, self.node.specs
        node.after(self.cycle_seconds, self.track)
        if self.move is not None:
            return
        self.links.leave()
        for other, at in list(self.heard_at.items()):
            if node.now - at > _CYCLES_REMEMBERED * self.cycle_seconds:
                del self.heard_at[other]
                self.beliefs.pop(other, None)
            elif other in self.beliefs:
                self.links.open(other, self.beliefs[other].stay)
        if self.links.poller.wanted:
            self._deadline = node.after(_RANGING_CYCLES * self.cycle_seconds, self.follow)
        else:
            node.after(3 * specs.radio_delay, self.follow)

    def measured(self, message: Range, reception: Reception) -> None:
        super().measured(message, reception)
        if self._deadline and self._deadline.pending and not self.links.poller.wanted:
            self._deadline.cancel()
            self.follow()

    def follow(self) -> None:
        for other in list(self.links.poller.wanted):
            self.links.close(other)
        if self.move is not None:
            return
        self.read_gps()
        self._drift(1 - _AGE)
        self.estimate_position()
        self._drift(_AGE)
        self.report()
        self.announce()

    def _drift(self, cycles: float) -> None:
        # Each error sample keeps a heading for about a radio range, as a real node does.
        rng, metres = self.node.rng, self.node.specs.speed * self.cycle_seconds * cycles
        if rng.random() < cycles * ERROR_SAMPLES / CYCLES_TO_CROSS:
            self.headings[rng.integers(ERROR_SAMPLES)] = rng.uniform(0, math.tau)
        ways = [[math.cos(it), math.sin(it)] for it in self.headings.tolist()]
        self._reckon(0, 0, metres * np.array(ways).T)
