"""A `coop` node's estimate of its position, from what it has heard and measured."""

import math
from typing import NamedTuple

import numpy as np

from nodes import Parameters, param
from protocols.localization.base import Locating
from protocols.localization.coop.beliefs import ERROR_SAMPLES, RECORD, exact_record
from protocols.localization.coop.links import RangedLinks
from protocols.localization.coop.messages import Belief
from protocols.localization.coop.two_hop import PlaceAndVariance
from protocols.localization.polling import Poller

_SHARP_SHARE = 0.1
"""A fix is vague if its error among its neighbours is more than this share of its ranges."""
SUSPECT_COST = 2.0
"""The mean cost of a range, above which a fix is suspect. Noise alone gives about 0.4."""
_ANCHOR_IDS = 2**16
"""An anchor goes by the last two bytes of its id, so that a belief fits a frame."""


class PositionEstimate(NamedTuple):
    x: float
    y: float
    uncertainty: float
    bias: float


class OdometryMove(NamedTuple):
    """A move by the node's own motors, with the odometer's error on each axis."""

    dx: float
    dy: float
    began: float
    seconds: float
    sigma: float


class CoopEstimator(Locating):
    class Params(Parameters):
        samples: int = param(1, "Readings that each end takes of a link", ge=1, le=1000)
        odds: float = param(100, "How much likelier a fix must be than its rival, to be sure", gt=1)
        tolerance: float = param(
            0.005, "A node is still once it moves less than this share of its uncertainty", gt=0
        )
        updates: int = param(200, "Most times that a node announces a position in one place", ge=1)

    params: Params

    def start(self) -> None:
        node = self.node
        poller = Poller(node, self.cycle_seconds, hurried=node.specs.mobile)
        self.links = RangedLinks(node, self.params.samples, poller)
        self.beliefs: dict[int, Belief] = {}
        self.unheard: dict[int, PlaceAndVariance] = {}
        """Two-hop neighbours, which must be beyond radio range."""
        self.belief = Belief(0, b"", fixed=False, doubtful=True, asking=False)
        """The node's latest, with an empty record until it has one."""
        self.fix: PositionEstimate | None = None
        self.prior = b""
        """The record from dead reckoning, if any."""
        self.mean_cost = 0.0
        self.anchors: set[int] | None = set() if node.position is None else {node.id % _ANCHOR_IDS}
        self.move: OdometryMove | None = None
        self.range_count = 0
        self.must_announce = False
        """Whether to announce in the next turn, even if the position has not changed."""
        self.signs = int(node.rng.integers(2 ** (2 * ERROR_SAMPLES)))
        self.read_gps()

    @property
    def estimate(self) -> tuple[float, float] | None:
        """Where the node is by its GPS, or else thinks that it is. None until it has a fix."""
        if (here := self.node.position) is not None or self.fix is None or not self.belief.fixed:
            return here
        dx, dy, _ = self._move_so_far()
        return self.fix.x + dx, self.fix.y + dy

    @property
    def uncertainty(self) -> float | None:
        """The root mean squared error of `estimate`, in metres."""
        if self.node.position is not None:
            return 0.0
        if self.fix is None or not self.belief.fixed:
            return None
        return math.hypot(self.fix.uncertainty, math.sqrt(2) * self._move_so_far()[2])

    def _move_so_far(self) -> tuple[float, float, float]:
        """The part of the move under way that is done, as dx, dy and sigma."""
        if (move := self.move) is None:
            return 0.0, 0.0, 0.0
        share = min(1.0, (self.node.now - move.began) / move.seconds) if move.seconds > 0 else 1.0
        return share * move.dx, share * move.dy, share * move.sigma

    def read_gps(self) -> None:
        if (here := self.node.position) is not None:
            record = exact_record(*here, self.belief.record)
            self.belief = Belief(0, record, fixed=True, doubtful=False, asking=False)

    def estimate_position(self) -> None:
        from protocols.localization.coop.update import calibrate, fix  # Numba is slow to import

        specs, links, old = self.node.specs, self.links, self.belief
        used = [
            (it, merged)
            for node, it in self.beliefs.items()
            if node in links and (merged := links[node].merged)
        ]
        here = self.node.position
        if len(used) < (1 if self.prior or here else 2):
            return
        others = np.frombuffer(b"".join([it.record for it, _ in used]), RECORD)
        ranges = np.array([merged for _, merged in used], float)
        own = np.frombuffer(old.record or exact_record(*specs.field[:2]), RECORD).copy()
        if here is not None:
            bias, error = calibrate(own, others, ranges)
            self.fix = PositionEstimate(*here, error, bias)
            self.belief = Belief(0, own.tobytes(), fixed=True, doubtful=False, asking=False)
            return
        self.count_anchors([it.anchors for it, _ in used])
        unheard = [
            (x, y, specs.radio_range, v) for x, y, v in self.unheard.values() if v < math.inf
        ]
        wide = old.asking or old.doubtful or len(used) != self.range_count
        self.range_count = len(used)
        x, y, fitting, uncertainty, local_error, mean_cost, bias = fix(
            own,
            others,
            ranges,
            np.frombuffer(self.prior, RECORD),
            np.array(unheard, float).reshape(-1, 4),
            np.array(specs.field, float),
            float(self.params.odds),
            wide,
            self.signs,
        )
        sharp = local_error < _SHARP_SHARE * sum([merged[0] for _, merged in used]) / len(used)
        # Two ranges leave two positions, and only an unheard node or the prior can rule one out.
        checked = len(used) > 2 or specs.disk_radio or bool(self.prior)
        doubtful = fitting > 1 or not sharp or not checked
        fixed = old.fixed or not doubtful or sum([it.fixed for it, _ in used]) >= 3
        if fixed or old.record or (sharp and fitting <= 2):
            asking = doubtful or mean_cost > SUSPECT_COST or len(used) < 4
            self.belief = Belief(0, own.tobytes(), fixed, doubtful, asking)
            self.fix, self.mean_cost = PositionEstimate(x, y, uncertainty, bias), mean_cost
            self.report()

    def count_anchors(self, theirs: list[tuple[int, ...] | None]) -> None:
        if self.anchors is not None:
            known = self.anchors.union(*filter(None, theirs))
            self.must_announce |= bool(self.belief.record) and (
                None in theirs or known != self.anchors
            )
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

    think = estimate_position  # its former name
