"""Cooperative localization: every link constrains both of its ends, until nothing changes.

Each node takes a turn at its own moment of the cycle, if it has news. Where nodes are carried
about, it takes one in every cycle, and measures its links again first.
"""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from nodes import Message, Parameters, Range, Reception, Specs, Timer, Timing, on, param
from protocols.localization import two_hop
from protocols.localization.base import Locating
from protocols.localization.beliefs import RECORD, SHADOWS, exactly, shifted
from protocols.localization.links import Links, Readings
from protocols.localization.two_hop import Place, Rumours

_SHARP_SHARE = 0.1
"""A fix is vague if its error among its neighbours is more than this share of its ranges."""
_STRAINED = 2.0
"""The mean cost of a range, above which a fix is suspect. Noise alone gives about 0.4."""
_PATIENCE = 20
"""With each so many updates, a node doubles the change that it takes for news."""
_CYCLES_TO_BE_STILL = 10
_TRACKING_SECONDS = 600
_CYCLES_TO_CROSS = 60
"""A node that is carried about takes this many turns while it goes one radio range."""
_CYCLES_REMEMBERED = 2.5
_AGE = 0.5
"""The mean age of such a node's estimate when it is used, in cycles."""
_MARKS = 2**16
"""An anchor goes by the last two bytes of its id, so that a belief fits a frame."""
_POSITION = struct.Struct("<dd")
_CAPPED = "coop stopped at its cap of updates before it settled, so its uncertainty may be too low"
_CONTRADICTED = (
    "coop settled where ranges disagree far beyond their stated noise, so uncertainties cannot be "
    "trusted: links may be obstructed, or a part of the network mirrored"
)
_WARMING = "among moving nodes, coop's uncertainties are too low for the first 80 cycles or so"
_UNMOORED = (
    "coop reached fewer than three anchors, even through other nodes, so positions may be mirrored "
    "and their uncertainties cannot be trusted"
)


class Hello(Message):
    """The sender is here, and has no position to offer."""

    stay: int


class Belief(Message):
    """Where the sender thinks that it is."""

    stay: int
    record: bytes
    fixed: bool
    """It reports this position as its estimate."""
    doubtful: bool
    asking: bool
    """It would like rumours."""
    anchors: tuple[int, ...] | None = None
    """The anchors that it rests on, through any others. None once they are three or more."""


class _Fix(NamedTuple):
    x: float
    y: float
    uncertainty: float
    bias: float


class _Leg(NamedTuple):
    dx: float
    dy: float
    began: float
    seconds: float
    sigma: float


class Coop(Locating):
    """Nodes refine their positions together, from all ranges and from whom they cannot hear."""

    class Params(Parameters):
        samples: int = param(1, "Readings that each end takes of a link", ge=1, le=1000)
        odds: float = param(100, "How much likelier a fix must be than its rival, to be sure", gt=1)
        tolerance: float = param(
            0.005, "A node is still once it moves less than this share of its uncertainty", gt=0
        )
        updates: int = param(200, "Most times that a node announces a position in one place", ge=1)

    params: Params

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.localization.update import calibrate, fix

        others, ranges = np.frombuffer(exactly(0, 0), RECORD), np.ones((1, 3))
        calibrate(others.copy(), others, ranges)
        fix(others.copy(), others, ranges, others, np.ones((0, 4)), np.ones(4), 2.0, True, 0)

    @classmethod
    def timing(cls, params: Any, specs: Specs) -> Timing:
        usual = super().timing(params, specs)
        if not specs.mobile:
            return usual
        cycle = specs.radio_range / specs.speed / _CYCLES_TO_CROSS
        cycle = min(max(cycle, 0.1, 20 * specs.radio_delay), usual.cycle_seconds)
        return Timing(cycle_seconds=cycle, duration=max(_TRACKING_SECONDS, 100 * cycle))

    def start(self) -> None:
        node = self.node
        self.links = Links(node, self.params.samples)
        self.beliefs: dict[int, Belief] = {}
        self.heard_at: dict[int, float] = {}
        self.silent: dict[int, Place] = {}
        self.passed_on: dict[int, Place] = {}
        self.belief = Belief(0, b"", fixed=False, doubtful=True, asking=False)
        """The node's latest, with an empty record until it has one."""
        self.fix: _Fix | None = None
        self.announced: tuple[_Fix, bool, bool] | None = None
        self.memory, self.strain = b"", 0.0
        self.anchors: set[int] | None = set() if node.position is None else {node.id % _MARKS}
        self.review: Timer | None = None
        self.leg: _Leg | None = None
        self.stride: Timer | None = None
        self.updates = self.clue_count = 0
        self.waiting = self.stale = self.gossip = self.owing = False
        self.phase = node.rng.uniform(0.1, 0.9) * self.cycle_seconds
        self.signs = int(node.rng.integers(2 ** (2 * SHADOWS)))
        self.read_gps()
        if node.specs.mobile:
            self.headings = node.rng.uniform(0, math.tau, SHADOWS)
            node.after(self.phase, self.track)
            if node.position is None:
                node.note(_WARMING)
        self.speak()

    @property
    def estimate(self) -> tuple[float, float] | None:
        """Where the node is by its GPS, or else thinks that it is. None until it has a fix."""
        if (here := self.node.position) is not None or self.fix is None or not self.belief.fixed:
            return here
        dx, dy, _ = self._so_far()
        return self.fix.x + dx, self.fix.y + dy

    @property
    def uncertainty(self) -> float | None:
        """The root mean squared error of `estimate`, in metres."""
        if self.node.position is not None:
            return 0.0
        if self.fix is None or not self.belief.fixed:
            return None
        return math.hypot(self.fix.uncertainty, math.sqrt(2) * self._so_far()[2])

    def moving(self, dx: float, dy: float, seconds: float, sigma: float) -> None:
        """The node has begun a move, with an error of `sigma` metres on each axis.

        It replaces any move under way. A node with GPS must call this too.
        """
        self._end_leg()
        self.leg = _Leg(dx, dy, self.node.now, seconds, sigma)
        self.links.leave()
        for stale in (self.beliefs, self.silent, self.passed_on, self._said):
            stale.clear()
        if self.node.specs.mobile:  # or the neighbours would go on measuring
            self.node.broadcast(Hello(self.links.stay))
        # The motors start one radio delay late.
        self.stride = self.node.after(0, self.travel, seconds + 2 * self.node.specs.radio_delay)

    def read_gps(self) -> None:
        if (here := self.node.position) is not None:
            record = exactly(*here, self.belief.record)
            self.belief = Belief(0, record, fixed=True, doubtful=False, asking=False)

    def speak(self) -> None:
        it, stay = self.belief, self.links.stay
        anchors = None if self.anchors is None else tuple(sorted(self.anchors))
        message = Belief(stay, it.record, it.fixed, it.doubtful, it.asking, anchors)
        if self.node.specs.mobile:  # the next turn makes up for a loss
            self.node.broadcast(message if it.record else Hello(stay))
        else:
            self._said.pop((Hello, None), None)
            self.say(message if it.record else Hello(stay))

    def meet(self, other: int, stay: int) -> bool:
        """Measure the link to a node, if either end is new here. False if the frame is no use."""
        if self.leg is not None:
            return False
        if self.node.specs.mobile:
            self.heard_at[other] = self.node.now
        elif (link := self.links.get(other)) is None or link.stay != stay:
            self.links.open(other, stay)
            self.beliefs.pop(other, None)
            self.silent.pop(other, None)
            if stay:  # it has forgotten us, and the cap is for one arrangement of the nodes
                self.owing, self.updates = True, 0
        return True

    @on(Hello)
    def heard_hello(self, message: Hello, reception: Reception) -> None:
        if self.meet(reception.sender, message.stay) and self.node.specs.mobile:
            self.beliefs.pop(reception.sender, None)

    @on(Range)
    def measured(self, message: Range, reception: Reception) -> None:
        if self.links.measured(reception.sender, message):
            self.wake()

    @on(Readings)
    def heard_readings(self, message: Readings, reception: Reception) -> None:
        if self.meet(reception.sender, message.stay) and self.links.told(reception.sender, message):
            self.wake()

    @on(Belief)
    def heard_belief(self, message: Belief, reception: Reception) -> None:
        if self.meet(reception.sender, message.stay):
            old, self.beliefs[reception.sender] = self.beliefs.get(reception.sender), message
            if old is None or old.record != message.record:
                self.gossip |= message.asking or reception.sender in self.passed_on
                self.wake()

    @on(Rumours)
    def heard_rumours(self, message: Rumours, reception: Reception) -> None:
        if self.links.stay or self.node.position is not None:
            return  # rumours are of where nodes started
        reach, fix = self.node.specs.radio_range, self.fix
        for node, place in message.places():
            if node != self.node.id and node not in self.links:
                self.silent[node] = place
                if fix is None or self.belief.asking or math.dist(place[:2], fix[:2]) < reach:
                    self.wake()

    def wake(self) -> None:
        """There is news, so take the next turn."""
        if not self.waiting and not self.node.specs.mobile:
            self.waiting = True
            wait = (self.phase - self.node.now) % self.cycle_seconds
            self.node.after(wait, self.take_turn)

    def take_turn(self) -> None:
        self.waiting = False
        if self.leg is not None:
            return
        for topic, readings in self.links.news():
            self.say(readings, topic)
        self.think()
        if self.is_news() or self.owing:
            self.owing = False
            self.speak()
        self.pass_on()
        if self.review is not None:
            self.review.cancel()
        if self.fix and self.node.position is None and (self.strain > _STRAINED or self.anchors):
            self.review = self.node.after(_CYCLES_TO_BE_STILL * self.cycle_seconds, self.complain)

    def complain(self) -> None:
        if self.leg is None and self.belief.fixed:
            self.node.note(_CONTRADICTED if self.anchors is None else _UNMOORED)

    def pass_on(self) -> None:
        """If a neighbour asks, say where the others are. Correct what was said before."""
        specs, asked = self.node.specs, any(it.asking for it in self.beliefs.values())
        if specs.disk_radio and (asked or self.gossip) and not self.links.stay:
            self.gossip, places = False, {}
            for node, it in self.beliefs.items():
                if not it.stay and (asked or node in self.passed_on):
                    x, y, _, _, xx, _, yy = struct.unpack_from("<ddfffff", it.record)
                    places[node] = x, y, math.inf if it.doubtful else 4 * (xx + yy)
            for topic, frame in two_hop.news(places, self.passed_on, specs.radio_range / 100):
                self.say(frame, topic)

    def think(self) -> None:
        from protocols.localization.update import calibrate, fix  # Numba is slow to import

        specs, links, old = self.node.specs, self.links, self.belief
        used = [
            (it, merged)
            for node, it in self.beliefs.items()
            if node in links and (merged := links[node].merged)
        ]
        here = self.node.position
        if len(used) < (1 if self.memory or here else 2):
            return
        others = np.frombuffer(b"".join([it.record for it, _ in used]), RECORD)
        ranges = np.array([merged for _, merged in used], float)
        own = np.frombuffer(old.record or exactly(*specs.field[:2]), RECORD).copy()
        if here is not None:
            bias, error = calibrate(own, others, ranges)
            self.fix = _Fix(*here, error, bias)
            self.belief = Belief(0, own.tobytes(), fixed=True, doubtful=False, asking=False)
            return
        self.count_anchors([it.anchors for it, _ in used])
        silent = [(x, y, specs.radio_range, v) for x, y, v in self.silent.values() if v < math.inf]
        wide = old.asking or old.doubtful or len(used) != self.clue_count
        self.clue_count = len(used)
        x, y, fitting, uncertainty, looseness, strain, bias = fix(
            own,
            others,
            ranges,
            np.frombuffer(self.memory, RECORD),
            np.array(silent, float).reshape(-1, 4),
            np.array(specs.field, float),
            float(self.params.odds),
            wide,
            self.signs,
        )
        sharp = looseness < _SHARP_SHARE * sum([merged[0] for _, merged in used]) / len(used)
        # Two ranges leave two positions, and only silence or memory can rule out one of them.
        checked = len(used) > 2 or specs.disk_radio or bool(self.memory)
        doubtful = fitting > 1 or not sharp or not checked
        fixed = old.fixed or not doubtful or sum([it.fixed for it, _ in used]) >= 3
        if fixed or old.record or (sharp and fitting <= 2):
            asking = doubtful or strain > _STRAINED or len(used) < 4
            self.belief = Belief(0, own.tobytes(), fixed, doubtful, asking)
            self.fix, self.strain = _Fix(x, y, uncertainty, bias), strain
            self.report()

    def count_anchors(self, theirs: list[tuple[int, ...] | None]) -> None:
        if self.anchors is not None:
            known = self.anchors.union(*filter(None, theirs))
            self.owing |= bool(self.belief.record) and (None in theirs or known != self.anchors)
            self.anchors = None if None in theirs or len(known) > 2 else known

    def report(self) -> None:
        if self.node.position is None and self.fix and (here := self.estimate):
            self.node.report(
                est_x=here[0],
                est_y=here[1],
                uncertainty=self.uncertainty,
                ambiguous=self.belief.doubtful or self.anchors is not None,
                ranging_bias=self.fix.bias,
            )

    def is_news(self) -> bool:
        """Whether the fix differs enough from the last one announced. If so, it counts as that."""
        if (fix := self.fix) is None:
            return False
        state = self.belief.fixed, self.belief.doubtful
        if self.announced is not None:
            old = self.announced[0]
            share = self.params.tolerance * 2 ** min(self.updates / _PATIENCE, 60)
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

    def travel(self, seconds_left: float) -> None:
        self.report()
        if seconds_left > 0:
            wait = min(seconds_left, max(self.cycle_seconds, seconds_left / 20))
            self.stride = self.node.after(wait, self.travel, seconds_left - wait)
            return
        self._end_leg()
        self.updates, self.announced = 0, None
        self.read_gps()
        self.speak()

    def _so_far(self) -> tuple[float, float, float]:
        """The part of the move under way that is done, as dx, dy and sigma."""
        if (leg := self.leg) is None:
            return 0.0, 0.0, 0.0
        share = min(1.0, (self.node.now - leg.began) / leg.seconds) if leg.seconds > 0 else 1.0
        return share * leg.dx, share * leg.dy, share * leg.sigma

    def _end_leg(self) -> None:
        if self.leg is not None and self.stride is not None:
            self.stride.cancel()
            dx, dy, sigma = self._so_far()
            self.leg = None
            self._reckon(dx, dy, sigma * self.node.rng.standard_normal((2, SHADOWS)))

    def _reckon(self, dx: float, dy: float, errors: Any) -> None:
        """Move the belief, and remember it as a clue unless it wavers."""
        if (fix := self.fix) is None or self.node.position is not None:
            return
        it, record = self.belief, shifted(self.belief.record, dx, dy, errors)
        self.belief = Belief(0, record, it.fixed, it.doubtful, it.asking)
        wider = math.sqrt(fix.uncertainty**2 + math.fsum((errors * errors).flat) / SHADOWS)
        self.fix = _Fix(fix.x + dx, fix.y + dy, wider, fix.bias)
        self.memory = b"" if any(struct.unpack_from("<ff", record, _POSITION.size)) else record

    def track(self) -> None:
        """The turn of a node that may have been carried anywhere, at its speed, since the last."""
        node, specs = self.node, self.node.specs
        node.after(self.cycle_seconds, self.track)
        if self.leg is not None:
            return
        self.links.leave()
        for other, at in list(self.heard_at.items()):
            if node.now - at > _CYCLES_REMEMBERED * self.cycle_seconds:
                del self.heard_at[other]
                self.beliefs.pop(other, None)
            elif other in self.beliefs:
                self.links.open(other, self.beliefs[other].stay)
        node.after(3 * specs.radio_delay, self.follow)

    def follow(self) -> None:
        if self.leg is not None:
            return
        self.read_gps()
        self._drift(1 - _AGE)
        self.think()
        self._drift(_AGE)
        self.report()
        self.speak()

    def _drift(self, cycles: float) -> None:
        # Each shadow keeps a heading for about a radio range, as a real node does for a while.
        rng, metres = self.node.rng, self.node.specs.speed * self.cycle_seconds * cycles
        if rng.random() < cycles * SHADOWS / _CYCLES_TO_CROSS:
            self.headings[rng.integers(SHADOWS)] = rng.uniform(0, math.tau)
        ways = [[math.cos(it), math.sin(it)] for it in self.headings.tolist()]
        self._reckon(0, 0, metres * np.array(ways).T)
