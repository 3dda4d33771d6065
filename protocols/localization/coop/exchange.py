"""What a `coop` node does with each message, and what it sends in its turn."""

import math
import struct

from nodes import Range, Reception, Timer, on
from protocols.localization.coop import two_hop
from protocols.localization.coop.estimator import SUSPECT_COST, CoopEstimator, PositionEstimate
from protocols.localization.coop.links import Readings
from protocols.localization.coop.messages import LEAVING, Belief, Hello
from protocols.localization.coop.two_hop import PlaceAndVariance, TwoHopPositions

_UPDATES_A_DOUBLING = 20
"""With each so many updates, a node doubles the change that it needs in order to announce."""
_CYCLES_TO_BE_STILL = 10

_CAPPED = "stopped at coop's cap of updates before settling, so uncertainties may be too low"
_CONTRADICTED = (
    "settled where ranges disagree far beyond their stated noise, so uncertainties cannot be "
    "trusted: links may be obstructed, or a part of the network mirrored"
)
_TOO_FEW_ANCHORS = (
    "reached fewer than three anchors, even through other nodes, so positions may be mirrored "
    "and uncertainties cannot be trusted"
)


class CoopExchange(CoopEstimator):
    def start(self) -> None:
        self.phase = self.node.rng.uniform(0.1, 0.9) * self.cycle_seconds
        """When in the cycle its turn is."""
        self.heard_at: dict[int, float] = {}
        self.passed_on: dict[int, PlaceAndVariance] = {}
        self.announced: tuple[PositionEstimate, bool, bool] | None = None
        self.warning_timer: Timer | None = None
        self.updates = 0
        self.turn_planned = self.two_hop_outdated = False
        super().start()

    def announce(self) -> None:
        it, stay = self.belief, self.links.stay
        anchors = None if self.anchors is None else tuple(sorted(self.anchors))
        message = Belief(stay, it.record, it.fixed, it.doubtful, it.asking, anchors)
        if self.node.specs.mobile:  # the next turn makes up for a loss
            self.node.broadcast(message if it.record else Hello(stay))
        else:
            self._published.pop((Hello, None), None)
            self.publish(message if it.record else Hello(stay))

    def meet(self, other: int, stay: int) -> bool:
        """Measure the link to a node, if either end is new here. False if the frame is no use."""
        if self.move is not None:
            return False
        if self.node.specs.mobile:
            self.heard_at[other] = self.node.now
        elif (link := self.links.get(other)) is None or link.stay != stay:
            self.links.open(other, stay)
            self.beliefs.pop(other, None)
            self.unheard.pop(other, None)
            if stay:  # it has forgotten us, and the cap is for one arrangement of the nodes
                self.must_announce, self.updates = True, 0
        else:
            self.links.heard_again(other)
        return True

    @on(Hello)
    def heard_hello(self, message: Hello, reception: Reception) -> None:
        if message.stay == LEAVING:
            if self.links.close(reception.sender):
                self.wake()
        elif self.meet(reception.sender, message.stay) and self.node.specs.mobile:
            self.beliefs.pop(reception.sender, None)

    @on(Range)
    def measured(self, message: Range, reception: Reception) -> None:
        if self.links.measured(reception.sender, message):
            self.wake()

    @on(Readings)
    def heard_readings(self, message: Readings, reception: Reception) -> None:
        if self.meet(reception.sender, message.stay) and self.links.received(
            reception.sender, message
        ):
            self.wake()

    @on(Belief)
    def heard_belief(self, message: Belief, reception: Reception) -> None:
        if self.meet(reception.sender, message.stay):
            old, self.beliefs[reception.sender] = self.beliefs.get(reception.sender), message
            if old is None or old.record != message.record:
                self.two_hop_outdated |= message.asking or reception.sender in self.passed_on
                self.wake()

    @on(TwoHopPositions)
    def heard_two_hop(self, message: TwoHopPositions, reception: Reception) -> None:
        if self.links.stay or self.node.position is not None:
            return  # these positions are where nodes started
        reach, fix = self.node.specs.radio_range, self.fix
        for node, place in message.places():
            if node != self.node.id and node not in self.links:
                self.unheard[node] = place
                if fix is None or self.belief.asking or math.dist(place[:2], fix[:2]) < reach:
                    self.wake()

    def wake(self) -> None:
        """Something has changed, so take the next turn."""
        if not self.turn_planned and not self.node.specs.mobile:
            self.turn_planned = True
            wait = (self.phase - self.node.now) % self.cycle_seconds
            self.node.after(wait, self.take_turn)

    def take_turn(self) -> None:
        self.turn_planned = False
        if self.move is not None:
            return
        for topic, readings in self.links.unsent_frames():
            self.publish(readings, topic)
        self.estimate_position()
        if self.should_announce() or self.must_announce:
            self.must_announce = False
            self.announce()
        self.pass_on()
        if self.warning_timer is not None:
            self.warning_timer.cancel()
        if (
            self.fix
            and self.node.position is None
            and (self.mean_cost > SUSPECT_COST or self.anchors)
        ):
            self.warning_timer = self.node.after(
                _CYCLES_TO_BE_STILL * self.cycle_seconds, self.warn
            )

    def warn(self) -> None:
        if self.move is None and self.belief.fixed:
            self.node.note(_CONTRADICTED if self.anchors is None else _TOO_FEW_ANCHORS)

    def pass_on(self) -> None:
        """If a neighbour asks, send where the others are. Correct what was sent before."""
        specs, asked = self.node.specs, any(it.asking for it in self.beliefs.values())
        if specs.disk_radio and (asked or self.two_hop_outdated) and not self.links.stay:
            self.two_hop_outdated, places = False, {}
            for node, it in self.beliefs.items():
                if not it.stay and (asked or node in self.passed_on):
                    x, y, _, _, xx, _, yy = struct.unpack_from("<ddfffff", it.record)
                    places[node] = x, y, math.inf if it.doubtful else 4 * (xx + yy)
            for topic, frame in two_hop.changed_frames(
                places, self.passed_on, specs.radio_range / 100
            ):
                self.publish(frame, topic)

    def should_announce(self) -> bool:
        """Whether the fix differs enough from the last one announced. If so, it counts as that."""
        if (fix := self.fix) is None:
            return False
        state = self.belief.fixed, self.belief.doubtful
        if self.announced is not None:
            old = self.announced[0]
            share = self.params.tolerance * 2 ** min(self.updates / _UPDATES_A_DOUBLING, 60)
            change = max(math.dist(old[:2], fix[:2]), abs(old.bias - fix.bias) / 2)
            if self.node.position is None:
                change = max(change, abs(old.uncertainty - fix.uncertainty))
            if change <= share * fix.uncertainty + 1e-6 and (
                state == self.announced[1:] or share > 1
            ):
                return False
        if self.updates >= self.params.updates:
            self.node.note(_CAPPED)
            return False
        self.announced, self.updates = (fix, *state), self.updates + 1
        return True

    speak, complain, is_news = announce, warn, should_announce  # their former names
