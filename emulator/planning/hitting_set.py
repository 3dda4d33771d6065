"""Finds a cheap set of places that includes a member of every demand.

The methods, which repair each candidate, are our variants of those of Khezri and Hazrati,
"Sensor Placement in WSN Using the Cellular Genetic Algorithm". There is also an integer program.
A score is the negated cost.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from emulator.planning import operators
from emulator.planning.progress import Step
from nodes.kernels import Floats, Ints, kernel
from protocols.optimizers.rng import State, below, new_state, uniform

Choice = NDArray[np.bool_]
SIDE = 12
"""Of the square on which the population lives."""
MUTATION_CHANCE = 0.05
_MAX_FLIPS = 2.0
"""On a grid larger than the paper's, 5% of all genes would undo what a child inherits."""


class _Problem(NamedTuple):
    """A sparse matrix of demands and places, both by row and by column."""

    row_starts: Ints
    places: Ints
    column_starts: Ints
    demands: Ints
    costs: Floats


@kernel
def _repair(problem: _Problem, choices: Choice, state: State) -> Floats:
    """Meet every demand and drop every needless place, in each row. Returns the scores."""
    row_starts, places, column_starts, demands, costs = problem
    scores, order = np.empty(len(choices)), np.arange(len(costs))
    met = np.empty(len(row_starts) - 1, np.int32)

    def toggle(chosen: Choice, place: int, change: int) -> None:
        chosen[place] = change > 0
        for at in range(column_starts[place], column_starts[place + 1]):
            met[demands[at]] += change

    def counting(place: int, times: int) -> int:
        found = 0
        for at in range(column_starts[place], column_starts[place + 1]):
            found += met[demands[at]] == times
        return found

    for row in range(len(choices)):
        chosen = choices[row]
        met[:] = 0
        for place in range(len(costs)):
            if chosen[place]:
                toggle(chosen, place, 1)
        first = below(state, len(met))
        for offset in range(len(met)):
            demand = first + offset - (len(met) if first + offset >= len(met) else 0)
            if met[demand] == 0:
                best, best_worth = -1, -1.0
                for at in range(row_starts[demand], row_starts[demand + 1]):
                    worth = (counting(places[at], 0) + 2 * uniform(state)) / costs[places[at]]
                    if worth > best_worth:
                        best, best_worth = places[at], worth
                toggle(chosen, best, 1)
        scores[row] = 0.0
        for turn in range(len(order)):
            other = turn + below(state, len(order) - turn)
            order[turn], order[other] = order[other], order[turn]
            if chosen[order[turn]] and counting(order[turn], 1) == 0:
                toggle(chosen, order[turn], -1)
        for place in range(len(costs)):
            if chosen[place]:
                scores[row] -= costs[place]
    return scores


def moore_neighbourhoods(side: int) -> Ints:
    """For each cell of a torus, itself and the eight around it."""
    cells = np.arange(side * side).reshape(side, side)
    shifts = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
    return np.column_stack([np.roll(cells, shift, (0, 1)).ravel() for shift in shifts])


def mating_pools(method: str) -> Ints:
    return moore_neighbourhoods(SIDE) if method == "cga" else operators.everyone(SIDE * SIDE)


def cooling(costs: Floats, stages: int) -> Floats:
    return np.asarray(np.geomspace(0.5, 0.05, stages) * costs.mean())


def search(
    method: str, matrix: Any, costs: Floats, generations: int, rng: Generator
) -> Iterator[Step[Choice]]:
    """`matrix` is sparse, with a row for each demand. All methods try equally many sets."""
    rows, columns = matrix.tocsr(), matrix.tocsc()
    indices = (rows.indptr, rows.indices, columns.indptr, columns.indices)
    problem = _Problem._make([*(each.astype(np.int64) for each in indices), costs])
    state, size = new_state(rng), SIDE * SIDE
    chance = min(MUTATION_CHANCE, _MAX_FLIPS / len(costs))
    pools = mating_pools(method)

    def score(choices: Choice) -> Floats:
        return _repair(problem, choices, state)

    def breed(members: Choice, scores: Floats) -> Choice:
        mothers, fathers = (members[operators.tournament(scores, pools, rng)] for _ in range(2))
        children: Choice = operators.two_point(mothers, fathers, rng)
        return children ^ (rng.random(children.shape) < chance)

    def nudge(choice: Choice) -> Choice:
        trial = choice.copy()
        for _ in range(2):
            trial[0, int(rng.random() * len(costs))] ^= True
        return trial

    members = rng.random((size, len(costs))) < 0.3
    if method == "sa":
        return operators.anneal(members[:1], score, nudge, cooling(costs, generations), size, rng)
    survive = operators.replace_each if method == "cga" else operators.keep_fittest
    return operators.evolve(members, score, breed, survive, generations)


def solve_exactly(matrix: Any, costs: Floats, seconds: float) -> tuple[Choice | None, float]:
    """The cheapest set found in the time, if any, and a cost that no set can beat."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    found = milp(
        costs,
        constraints=LinearConstraint(matrix, lb=1),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, 1),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    choice = None if found.x is None else found.x > 0.5
    if found.status == 0:
        return choice, math.fsum(costs[choice])
    bound = max(0.0, found.mip_dual_bound or 0.0)
    return choice, float(math.ceil(bound - 1e-6)) if (costs % 1 == 0).all() else bound
