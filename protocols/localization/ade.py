"""Iterative localization, after Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential
Evolution Algorithm for Autonomous Deployment and Localization of Sensor Nodes"."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from nodes import Message, Parameters, Range, Reception, Specs, Timing, on, param
from nodes.protocol import handlers_of
from protocols.localization.base import DOES_NOT_FOLLOW, MAX_CYCLES, Locating
from protocols.localization.polling import Poller
from protocols.optimizers.methods import Method

if TYPE_CHECKING:
    from protocols.localization.weighted import Fit

_PAPERS_REFERENCES = 6
_MIN_VARIANCE = 1e-6
"""In m². A search finds a position to about a millimetre."""
_NEWS = 0.5
"""A reference speaks again once it has changed by this share of its uncertainty."""
_NEWS_GROWTH = 1.3
"""That share grows by this factor each time, so the network falls silent."""
_WITHHELD = "gave no estimate, as the references in range leave the position ambiguous"


class Fix(Message):
    """The sender's position: known if it is an anchor, else estimated."""

    x: float
    y: float
    anchor: bool


class WeightedFix(Fix):
    """An estimate with its root mean squared error, in metres."""

    uncertainty: float


class Ade(Locating):
    """Nodes fit their positions to noisy ranges, and then serve others as references.

    In the first half of an iteration references broadcast and are ranged; then nodes solve.
    By default a node serves only once it is sure, and solves again only when its references have
    changed, so the network falls silent.
    """

    class Params(Parameters):
        iterations: int | None = param(
            None, "Iterations to run; by default until no further node settles", ge=1, le=10_000
        )
        optimizer: Method = param("ade", "What minimizes the misfit")
        population: int = param(30, "Members of the optimizer's population", ge=6, le=10_000)
        generations: int = param(100, "Generations a solve", ge=1, le=100_000)
        references: int | None = param(
            None,
            "Most references a solve: anchors, then the nearest; by default all if weighted, or 6",
            ge=3,
        )
        mirror: bool = param(True, "Search again around a fix's mirror image; not in the paper")
        weighted: bool | None = param(
            None,
            "Weigh ranges by their uncertainty, and serve as a reference only when sure; by "
            "default on, unless mirror, whole_field or every_iteration is as in the paper",
        )
        whole_field: bool = param(
            False, "Search the whole field, as the paper does, not just what the ranges span"
        )
        every_iteration: bool = param(
            False, "Range and solve in every iteration, as the paper does; needs iterations"
        )

        @model_validator(mode="after")
        def _ends(self) -> Self:
            if self.every_iteration and self.iterations is None:
                raise ValueError("every_iteration needs iterations, or the run would not end")
            if self.weighted and not self._allows_weights():
                raise ValueError(
                    "weighted needs mirror, and goes with neither whole_field nor every_iteration"
                )
            return self

        def _allows_weights(self) -> bool:
            return self.mirror and not (self.whole_field or self.every_iteration)

        def _is_weighted(self) -> bool:
            return self.weighted is not False and self._allows_weights()

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        cycle = super().timing(params, specs).cycle_seconds
        return Timing(cycle_seconds=cycle, duration=cycle * (params.iterations or MAX_CYCLES))

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.localization import multilateration, weighted

        (weighted if params._is_weighted() else multilateration).warm_up(params.optimizer)

    def __init__(self) -> None:
        super().__init__()
        self._poller = Poller(self.node, self.cycle_seconds)
        kind = type(self)
        handler = handlers_of(kind)[Fix]  # a subclass may have its own, under any name
        self._fix_handler = next(it for it in dir(kind) if getattr(kind, it, None) is handler)
        self._sigmas: dict[int, float] = {}
        self._announced: Fit | None = None
        self._news, self._has_withheld = _NEWS, False

    def start(self) -> None:
        self.fixes: dict[int, Fix] = {}
        self.ranges: dict[int, float] = {}
        self.fix: Fix | None = None
        if (position := self.node.position) is not None:
            self.fix = Fix(*position, anchor=True)
            self.publish(self.fix)
        elif self.node.specs.mobile:
            self.node.note(DOES_NOT_FOLLOW)

    @on(Fix)
    def heard_fix(self, message: Fix, reception: Reception) -> None:
        if self.fix is not None and self.fix.anchor:
            return
        old, self.fixes[reception.sender] = self.fixes.get(reception.sender), message
        if reception.sender not in self.ranges:
            self._poller.request(reception.sender)
        elif message != old and len(self.ranges) >= 3 and self.params._is_weighted():
            self.at_half_time(self.solve)

    @on(Range)
    def measured(self, message: Range, reception: Reception) -> None:
        if not self._poller.answered(reception.sender, message) or message.distance is None:
            return
        self.ranges[reception.sender] = message.distance
        self._sigmas[reception.sender] = message.sigma
        if len(self.ranges) >= 3:
            self.at_half_time(self.solve)

    @on(WeightedFix)
    def _heard_weighted_fix(self, message: WeightedFix, reception: Reception) -> None:
        getattr(self, self._fix_handler)(message, reception)

    def solve(self) -> None:
        params, fixes, ranges = self.params, self.fixes, self.ranges
        iteration = math.ceil(self.node.now / self.cycle_seconds)
        if params.iterations is not None and iteration > params.iterations:
            return
        chosen = sorted(ranges, key=lambda node: (not fixes[node].anchor, ranges[node]))
        search = {
            "method": params.optimizer,
            "population": params.population,
            "generations": params.generations,
            "rng": self.node.rng,
        }
        if params._is_weighted():
            self._solve_weighted(chosen[: params.references], iteration, search)
        else:
            self._solve_plain(chosen[: params.references or _PAPERS_REFERENCES], iteration, search)

    def _solve_plain(self, chosen: list[int], iteration: int, search: dict[str, Any]) -> None:
        from protocols.localization.multilateration import locate  # Numba is slow to import

        params, field = self.params, self.node.specs.field
        rows = np.array([(self.fixes[it].x, self.fixes[it].y, self.ranges[it]) for it in chosen])
        x, y = locate(rows, field, params.mirror, params.whole_field, **search).point.tolist()
        self._settle(fix := Fix(x, y, anchor=False), len(rows), iteration)
        if iteration != params.iterations:
            self.publish_next_cycle(fix)
            if params.every_iteration:
                self.node.after(-self.node.now % self.cycle_seconds, self.range_again)

    def _solve_weighted(self, chosen: list[int], iteration: int, search: dict[str, Any]) -> None:
        from protocols.localization.weighted import fit  # Numba is slow to import

        rows = []
        for node in chosen:
            other = self.fixes[node]
            # Half of a reference's squared error lies along the link.
            theirs = other.uncertainty**2 / 2 if isinstance(other, WeightedFix) else 0.0
            variance = max(self._sigmas.get(node, 0.0) ** 2 + theirs, _MIN_VARIANCE)
            rows.append((other.x, other.y, self.ranges[node], 1 / variance))
        found = fit(np.array(rows), self.node.specs.field, **search)
        if self.fix is None and not found.sure:
            self._has_withheld = True
            return
        fix = WeightedFix(found.x, found.y, False, found.uncertainty)
        self._settle(fix, len(rows), iteration)
        if iteration != self.params.iterations and self._is_news(found):
            self._announced, self._news = found, self._news * _NEWS_GROWTH
            self.publish_next_cycle(fix)

    def _is_news(self, found: "Fit") -> bool:
        """A node that has served also says when it is no longer sure, so that it counts less."""
        if (old := self._announced) is None:
            return True
        change = max(math.dist(old[:2], found[:2]), abs(old.uncertainty - found.uncertainty))
        return change > self._news * min(old.uncertainty, found.uncertainty)

    def _settle(self, fix: Fix, references: int, iteration: int) -> None:
        if self.fix is None:
            self.node.report(settled_in=iteration)
        self.fix = fix
        self.node.report(est_x=fix.x, est_y=fix.y, references=references)

    def range_again(self) -> None:
        for reference in self.ranges:
            self._poller.request(reference)
        self.at_half_time(self.solve)

    def at_end(self) -> None:
        if self._has_withheld and self.fix is None:
            self.node.note(_WITHHELD)
