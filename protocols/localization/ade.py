"""Iterative localization, after Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential
Evolution Algorithm for Autonomous Deployment and Localization of Sensor Nodes"."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from nodes import Message, Parameters, Range, Reception, Specs, Timing, on, param
from protocols.localization.base import MAX_CYCLES, Locating
from protocols.optimizers.methods import Method


class Fix(Message):
    """The sender's position: known if it is an anchor, else estimated."""

    x: float
    y: float
    anchor: bool


class Ade(Locating):
    """Nodes fit their positions to noisy ranges, and then serve others as references.

    In the first half of an iteration references broadcast and are ranged; then nodes solve.
    By default a node solves again only when it gains a reference, so the network falls silent.
    """

    class Params(Parameters):
        iterations: int | None = param(
            None, "Iterations to run; by default until no further node settles", ge=1, le=10_000
        )
        optimizer: Method = param("ade", "What minimizes the misfit")
        population: int = param(30, "Members of the optimizer's population", ge=6, le=10_000)
        generations: int = param(100, "Generations a solve", ge=1, le=100_000)
        references: int = param(6, "Most references a solve: anchors, then the nearest", ge=3)
        mirror: bool = param(True, "Search again around a fix's mirror image; not in the paper")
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
            return self

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        cycle = super().timing(params, specs).cycle_seconds
        return Timing(cycle_seconds=cycle, duration=cycle * (params.iterations or MAX_CYCLES))

    @classmethod
    def prepare(cls, params: Params) -> None:
        from protocols.localization.multilateration import warm_up

        warm_up(params.optimizer)

    def start(self) -> None:
        self.fixes: dict[int, Fix] = {}
        self.ranges: dict[int, float] = {}
        self.fix: Fix | None = None
        if (position := self.node.position) is not None:
            self.fix = Fix(*position, anchor=True)
            self.publish(self.fix)

    @on(Fix)
    def heard_fix(self, message: Fix, reception: Reception) -> None:
        if self.fix is not None and self.fix.anchor:
            return
        self.fixes[reception.sender] = message
        if reception.sender not in self.ranges:
            self.node.measure_range(reception.sender)

    @on(Range)
    def measured(self, message: Range, reception: Reception) -> None:
        if message.distance is None:
            return
        self.ranges[reception.sender] = message.distance
        if len(self.ranges) >= 3:
            self.at_half_time(self.solve)

    def solve(self) -> None:
        from protocols.localization.multilateration import locate  # Numba is slow to import

        params, fixes, ranges = self.params, self.fixes, self.ranges
        iteration = math.ceil(self.node.now / self.cycle_seconds)
        if params.iterations is not None and iteration > params.iterations:
            return
        chosen = sorted(ranges, key=lambda node: (not fixes[node].anchor, ranges[node]))
        rows = [
            (fixes[node].x, fixes[node].y, ranges[node]) for node in chosen[: params.references]
        ]
        x, y = locate(
            np.array(rows),
            self.node.specs.field,
            params.mirror,
            params.whole_field,
            method=params.optimizer,
            population=params.population,
            generations=params.generations,
            rng=self.node.rng,
        ).point.tolist()
        if self.fix is None:
            self.node.report(settled_in=iteration)
        self.fix = Fix(x, y, anchor=False)
        self.node.report(est_x=x, est_y=y, references=len(rows))
        if iteration != params.iterations:
            self.publish_next_cycle(self.fix)
            if params.every_iteration:
                self.node.after(-self.node.now % self.cycle_seconds, self.range_again)

    def range_again(self) -> None:
        for reference in self.ranges:
            self.node.measure_range(reference)
        self.at_half_time(self.solve)
