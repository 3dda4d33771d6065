"""Cooperative localization: every link constrains both of its ends, until nothing moves."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nodes import Message, Parameters, Range, Reception, on, param
from protocols.localization.locating import Locating

_RUMOUR = np.dtype([("node", "<u4"), ("dx", "<f4"), ("dy", "<f4"), ("variance", "<f4")])
_RUMOURS_A_FRAME = 5
"""As many as an IEEE 802.15.4 frame holds."""
_LEAST_SIGMA = 1e-4
_SHARP_SHARE = 0.1
"""A fix is vague if its uncertainty is more than this share of its ranges."""


class Hello(Message):
    pass


class Reading(Message):
    """What the sender measured of its link to the receiver."""

    distance: float
    variance: float


class Belief(Message):
    """Where the sender thinks that it is. The other position is the same, unless it wavers."""

    x: float
    y: float
    other_x: float
    other_y: float
    xx: float
    xy: float
    yy: float
    fixed: bool
    """It reports this position as its estimate."""
    doubtful: bool


class Rumours(Message):
    """Where some of the sender's neighbours are, relative to (x, y)."""

    x: float
    y: float
    packed: bytes


@dataclass
class _Link:
    readings: list[Range] = field(default_factory=list)
    own: Reading | None = None
    theirs: Reading | None = None

    def merged(self) -> tuple[float, float]:
        both = [each for each in (self.own, self.theirs) if each is not None]
        distance = statistics.fmean([each.distance for each in both])
        variance = statistics.fmean([each.variance for each in both]) / len(both)
        return distance, max(variance, _LEAST_SIGMA**2)


class Coop(Locating):
    """Nodes refine their positions together, from all ranges and from whom they cannot hear."""

    class Params(Parameters):
        samples: int = param(1, "Readings that each end takes of a link", ge=1, le=1000)
        odds: float = param(100, "How much likelier a fix must be than its rival, to be sure", gt=1)
        tolerance: float = param(
            0.02, "A node is still once it moves less than this share of its uncertainty", gt=0
        )
        updates: int = param(200, "Most times that a node announces a new position", ge=1)

    params: Params

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.localization.evidence import COLUMNS, hollows
        from protocols.localization.multilateration import warm_up

        warm_up("ade")
        hollows(np.ones((1, COLUMNS)), np.ones((1, 2)), np.ones(4))

    def start(self) -> None:
        self.links: dict[int, _Link] = {}
        self.beliefs: dict[int, Belief] = {}
        self.rumours: dict[int, tuple[float, float, float]] = {}
        self.passed_on: dict[int, tuple[float, float, float]] = {}
        self.belief: Belief | None = None
        self.updates, self.passing_on = 0, False
        if (here := self.node.position) is not None:
            self.belief = Belief(*here, *here, 0.0, 0.0, 0.0, fixed=True, doubtful=False)
        self.say(self.belief or Hello())

    @on(Hello)
    def meet(self, message: Message, reception: Reception) -> None:
        if reception.sender not in self.links:
            self.links[reception.sender] = _Link()
            for _ in range(self.params.samples):
                self.node.measure_range(reception.sender)

    @on(Range)
    def measured(self, message: Range, reception: Reception) -> None:
        link = self.links[reception.sender]
        link.readings.append(message)
        good = [each.distance for each in link.readings if each.distance is not None]
        if good and len(link.readings) == self.params.samples:
            variance = statistics.fmean([each.sigma**2 for each in link.readings]) / len(good)
            link.own = Reading(statistics.median(good), variance)
            self.node.send(reception.sender, link.own)
            self.at_half_time(self.think)

    @on(Reading)
    def heard_reading(self, message: Reading, reception: Reception) -> None:
        self.meet(message, reception)
        self.links[reception.sender].theirs = message
        self.at_half_time(self.think)

    @on(Belief)
    def heard_belief(self, message: Belief, reception: Reception) -> None:
        self.meet(message, reception)
        self.beliefs[reception.sender] = message
        self.at_half_time(self.think)
        if self.node.specs.disk_radio and not self.passing_on:
            self.passing_on = True
            self.node.after(self.cycle_seconds / 4, self.pass_on)

    def pass_on(self) -> None:
        """Tell the neighbours where the others are, when that is news."""
        self.passing_on, news = False, []
        slack = self.node.specs.radio_range / 100
        for node, belief in self.beliefs.items():
            variance = math.inf if belief.doubtful else belief.xx + belief.yy + slack**2
            x, y, told = self.passed_on.get(node, (belief.x, belief.y, math.inf))
            moved = variance < math.inf and math.dist((x, y), (belief.x, belief.y)) > slack
            if moved or not told / 2 <= variance <= 2 * told:
                self.passed_on[node] = belief.x, belief.y, variance
                news.append((node, belief.x, belief.y, variance))
        for first in range(0, len(news), _RUMOURS_A_FRAME):
            _, x, y, _ = news[first]
            rows = [(n, a - x, b - y, v) for n, a, b, v in news[first : first + _RUMOURS_A_FRAME]]
            self.say(Rumours(x, y, np.array(rows, _RUMOUR).tobytes()), topic=rows[0][0])

    @on(Rumours)
    def heard_rumours(self, message: Rumours, reception: Reception) -> None:
        for node, dx, dy, variance in np.frombuffer(message.packed, _RUMOUR).tolist():
            if node != self.node.id and node not in self.links:
                self.rumours[node] = message.x + dx, message.y + dy, variance
                self.at_half_time(self.think)

    def think(self) -> None:
        if self.node.position is not None or self.updates >= self.params.updates:
            return
        from protocols.localization.evidence import hollows  # Numba is slow to import

        links = self.links
        ranged = {n: it for n, it in self.beliefs.items() if links[n].own or links[n].theirs}
        if len(ranged) < 2:
            return
        clues = self.clues(ranged)
        found = hollows(clues, self.starts(clues), np.array(self.node.specs.field, float))
        rivals = found[found[:, 0] < found[0, 0] + math.log(self.params.odds)].tolist()
        (_, x, y, xx, xy, yy), (_, other_x, other_y, *_) = rivals[0], rivals[:2][-1]
        uncertainty = math.sqrt(xx + yy)
        typical_range = statistics.fmean([links[node].merged()[0] for node in ranged])
        sharp = uncertainty < _SHARP_SHARE * typical_range
        # Two ranges leave two positions, and only silence can rule out one of them.
        checked = len(ranged) > 2 or self.node.specs.disk_radio
        doubtful = len(rivals) > 1 or not sharp or not checked
        supported = sum(belief.fixed for belief in ranged.values()) >= 3
        fixed = supported or not doubtful or (self.belief is not None and self.belief.fixed)
        if fixed:
            self.node.report(est_x=x, est_y=y, uncertainty=uncertainty, ambiguous=doubtful)
        if fixed or self.belief is not None or (sharp and len(rivals) <= 2):
            self.announce(Belief(x, y, other_x, other_y, xx, xy, yy, fixed, doubtful))

    def clues(self, ranged: dict[int, Belief]) -> NDArray[np.float64]:
        """Rows as `evidence` defines them, the surest neighbours first."""
        rows = [
            (it.x, it.y, it.other_x, it.other_y, it.xx, it.xy, it.yy, *self.links[node].merged(), 0)
            for node, it in sorted(ranged.items(), key=lambda item: item[1].xx + item[1].yy)
        ]
        rows += [
            (x, y, x, y, 0, 0, 0, self.node.specs.radio_range, variance, 1)
            for node, (x, y, variance) in self.rumours.items()
            if variance < math.inf and node not in self.links
        ]
        return np.array(rows, float)

    def starts(self, clues: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where the node was, or for a first fix the result of an ADE search."""
        if (belief := self.belief) is not None:
            return np.array([[belief.x, belief.y], [belief.other_x, belief.other_y]])
        from protocols.localization.evidence import search

        return search(clues, self.node.specs.field, self.node.rng)[None]

    def announce(self, belief: Belief) -> None:
        old, uncertainty = self.belief, math.sqrt(belief.xx + belief.yy)
        if old is not None and (old.fixed, old.doubtful) == (belief.fixed, belief.doubtful):
            moved = math.dist((old.x, old.y), (belief.x, belief.y))
            if moved < self.params.tolerance * uncertainty:
                return
        self.belief = belief
        self.updates += 1
        self.say_next_cycle(belief)
