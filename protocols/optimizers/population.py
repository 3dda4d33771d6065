"""The steps that the optimizers share."""

import numpy as np

from nodes.kernels import Floats, Ints, inner_kernel, kernel
from protocols.optimizers.objective import evaluate
from protocols.optimizers.rng import State, below, uniform


@kernel
def scatter(
    objective: int, data: Floats, bounds: Floats, size: int, state: State
) -> tuple[Floats, Floats]:
    """Members drawn uniformly from rows of (low, high), and their costs."""
    members, costs = np.empty((size, len(bounds))), np.empty(size)
    for member in range(size):
        for axis in range(len(bounds)):
            low, high = bounds[axis, 0], bounds[axis, 1]
            members[member, axis] = low + uniform(state) * (high - low)
        costs[member] = evaluate(objective, members[member], data)
    return members, costs


@kernel
def rank(costs: Floats, order: Ints) -> None:
    """Sort `order` by cost. It is nearly sorted from the last generation, so by insertion."""
    for place in range(1, len(order)):
        member = order[place]
        while place > 0 and costs[order[place - 1]] > costs[member]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = member


@inner_kernel
def cross(donor: Floats, members: Floats, mate: int, rate: float, state: State) -> None:
    """Binomial crossover, in place: `donor` keeps each axis with chance `rate`, and one surely."""
    sure = below(state, len(donor))
    kept = donor[sure]
    for axis in range(len(donor)):  # a spare write to the sure axis costs less than a branch
        donor[axis if uniform(state) > rate else sure] = members[mate, axis]
    donor[sure] = kept


@inner_kernel
def confine(trial: Floats, members: Floats, target: int, bounds: Floats) -> None:
    """Bring a stray axis to halfway between its bound and the member that the trial challenges."""
    for axis in range(len(trial)):
        if trial[axis] < bounds[axis, 0]:
            trial[axis] = (bounds[axis, 0] + members[target, axis]) / 2
        elif trial[axis] > bounds[axis, 1]:
            trial[axis] = (bounds[axis, 1] + members[target, axis]) / 2


@inner_kernel
def select(trial: Floats, cost: float, target: int, members: Floats, costs: Floats) -> bool:
    """Let a trial replace its target if it is no worse."""
    if cost > costs[target]:
        return False
    costs[target] = cost
    for axis in range(len(trial)):
        members[target, axis] = trial[axis]
    return True
