"""Places sensors on a grid, so that the set of those that detect a target tells where it is.

That set is a point's power vector. Each requirement is a demand for a sensor among some places:
to cover a point, those that detect it; to tell two points apart, those that detect just one.
Points that share no possible sensor differ as soon as they are covered.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from emulator.errors import InputError, RunError
from emulator.inputs.costs import read_costs
from emulator.planning import hitting_set, rejection_search
from emulator.planning.hitting_set import Choice
from emulator.planning.progress import ProgressCallback, Step, run_search
from emulator.planning.settings import GridRequest
from emulator.results.plan import Plan
from nodes import streams
from nodes.kernels import Floats, Ints
from nodes.node import Field

MAX_POINTS = 10_000
_MAX_ENTRIES = 30_000_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Answer:
    chosen: Choice
    cost: float
    bound: float
    """No choice that keeps to the same error costs less."""


class _Solver:
    """Finds cheap placements that confuse no two points further apart than an allowed error."""

    def __init__(
        self, request: GridRequest, points: Ints, costs: Floats, on_progress: ProgressCallback
    ) -> None:
        self.request, self.costs, self.on_progress = request, costs, on_progress
        self.rng = streams.generator(request.seed, "plan")
        self.history: list[dict[str, Any]] = []
        self.complete = True
        self.deadline = time.monotonic() + request.time_limit
        near = KDTree(points).query_ball_point(points, request.radius + _ROUNDING)
        starts = np.cumsum([0, *map(len, near)])
        detects = sparse.csr_array((np.ones(starts[-1], bool), np.concatenate(near), starts))
        first, second = sparse.triu(
            detects @ detects if request.discriminate else sparse.csr_array((1, 1)), 1
        ).nonzero()
        self.pairs = points[first], points[second]
        self.demands = sparse.vstack([detects, detects[first] != detects[second]], "csr")
        apart = np.hypot(*(points[first] - points[second]).T)
        self.errors = np.concatenate([np.full(len(points), np.inf), apart])
        """What it means for the error if a demand is not met."""
        self.twins = np.flatnonzero(np.diff(self.demands.indptr) == 0)

    def attainable_errors(self) -> list[float]:
        errors = np.unique([0.0, *self.errors[np.isfinite(self.errors)]])
        return [float(each) for each in errors if each >= self.errors[self.twins].max(initial=0)]

    def cheapest(self, allowed: float, solves_left: int = 1) -> _Answer:
        request, costs = self.request, self.costs
        matrix = self.demands[self.errors > allowed]
        if request.method == "exact":
            self.on_progress(0.0, "solving the integer program")
            seconds = max(0.01, (self.deadline - time.monotonic()) / solves_left)
            chosen, bound = hitting_set.solve_exactly(matrix.astype(float), costs, seconds)
            if chosen is None:
                chosen = next(hitting_set.search("ga", matrix, costs, 0, self.rng)).best
            history = [{"cost": math.fsum(costs[chosen])}]
        else:
            search = hitting_set.search if request.mend else rejection_search.search
            steps = search(request.method, matrix, costs, request.iterations, self.rng)
            as_costs = (Step(best, -score, done) for best, score, done in steps)
            chosen, history, self.complete = run_search(as_costs, "cost", self.on_progress)
            bound = 0.0
        extra = {} if request.budget is None else {"allowed_error": allowed}
        for row in history:
            self.history.append({"iteration": len(self.history), "cost": row["cost"], **extra})
        return _Answer(chosen, math.fsum(costs[chosen]), bound)


def solve(request: GridRequest, on_progress: ProgressCallback) -> Plan:
    width, height = request.grid
    _check_size(request)
    if request.method == "exact" and not request.mend:
        raise InputError("--no-mend is for cga, ga and sa, not for the method exact")
    points = np.column_stack(np.divmod(np.arange(width * height), width)[::-1])
    costs = read_costs(request.costs, width, height) if request.costs else np.ones((height, width))
    solver = _Solver(request, points, costs.ravel(), on_progress)
    if request.budget is not None:
        answer, allowed, least_error = _within_budget(solver, request.budget)
    elif len(solver.twins):
        first, second = (tuple(end[solver.twins[0] - len(points)].tolist()) for end in solver.pairs)
        raise InputError(
            f"infeasible: at radius {request.radius:g} no sensor tells {first} from {second}. "
            "Change --radius, or give a --budget to get the least distance error"
        )
    else:
        answer, allowed, least_error = solver.cheapest(0.0), 0.0, 0.0
    positions = points[answer.chosen]
    vectors = power_vectors(points, positions, request.radius)
    error = distance_error(points, vectors)
    if not all(vectors) or (request.discriminate and error > allowed + _ROUNDING):
        raise RunError("the placement failed its check; please report this")
    exact = request.method == "exact"
    proven = answer.cost <= answer.bound + _ROUNDING and least_error == allowed
    return Plan(
        planner="grid",
        settings=request.model_dump(mode="json"),
        positions=positions,
        metrics={
            "cost": answer.cost,
            "density": len(positions) / len(points),
            "covered": True,
            "discriminated": error == 0,
            "distance_error": error,
            "optimal": proven if exact else None,
            "cost_bound": answer.bound if exact else None,
            "distance_error_bound": least_error if exact else None,
            "power_vectors": vectors,
        },
        history=solver.history,
        complete=solver.complete,
        _field=Field(-0.5, -0.5, width - 0.5, height - 0.5),
        _maps={"watchers": np.reshape([len(each) for each in vectors], (height, width))},
    )


def _check_size(request: GridRequest) -> None:
    points = request.grid[0] * request.grid[1]
    if points > MAX_POINTS:
        raise InputError(f"grid is over the limit of {MAX_POINTS:,} points")
    detected = min(points, math.pi * request.radius**2)
    pairs = min(points / 2, 2 * detected) if request.discriminate else 1
    if points * pairs * detected > _MAX_ENTRIES:
        raise InputError("this grid and radius are over the limit on size: lower either")


def _within_budget(solver: _Solver, budget: float) -> tuple[_Answer, float, float]:
    """By bisection: the answer, the error that it keeps to, and the least that may be possible."""
    errors = solver.attainable_errors()
    low, high, proven = 0, len(errors) - 1, 0
    best = solver.cheapest(errors[high], high.bit_length() + 1)
    if best.cost > budget + _ROUNDING:
        if not solver.complete:
            raise KeyboardInterrupt
        if best.bound > budget + _ROUNDING:
            raise InputError(
                f"infeasible: covering the grid costs at least {best.bound:g}, over the budget"
            )
        raise InputError(
            f"the budget seems infeasible: the cheapest cover found costs {best.cost:g}. "
            "--method exact, given time, settles it"
        )
    while low < high and solver.complete:
        middle = (low + high) // 2
        answer = solver.cheapest(errors[middle], (high - low).bit_length())
        if answer.cost <= budget + _ROUNDING:
            best, high = answer, middle
        else:
            low = middle + 1
            proven = low if answer.bound > budget + _ROUNDING else proven
    return best, errors[high], errors[proven]


def power_vectors(points: Ints, sensors: Ints, radius: float) -> list[list[int]]:
    """For each point, the sensors that detect it. Worked out afresh, as a check on the search."""
    return [
        np.flatnonzero(np.hypot(*(sensors - point).T) <= radius + _ROUNDING).tolist()
        for point in points
    ]


def distance_error(points: Ints, vectors: list[list[int]]) -> float:
    """The greatest distance between two points that have one power vector."""
    alike: dict[tuple[int, ...], list[int]] = {}
    for point, vector in enumerate(vectors):
        alike.setdefault(tuple(vector), []).append(point)
    return max(float(pdist(points[group]).max(initial=0)) for group in alike.values())
