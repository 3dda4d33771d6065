"""Storn and Price's differential evolution, with F = 0.5, Cr = 0.9 and binomial crossover."""

import numpy as np

from nodes.kernels import Floats, Ints, kernel
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import confine, cross, scatter, select
from protocols.optimizers.rng import State, pick_others

RAND_1, BEST_1, TARGET_TO_BEST_1, BEST_2, RAND_2, TARGET_TO_BEST_2 = range(6)
_SCALE, _RATE = 0.5, 0.9


@kernel
def mutate(
    strategy: int,
    members: Floats,
    target: int,
    best: int,
    others: Ints,
    scale: float,
    donor: Floats,
) -> None:
    """`others` are five distinct members."""
    for axis in range(len(donor)):
        step = members[others[0], axis] - members[others[1], axis]
        if strategy in (BEST_2, RAND_2, TARGET_TO_BEST_2):
            step += members[others[2], axis] - members[others[3], axis]
        if strategy in (TARGET_TO_BEST_1, TARGET_TO_BEST_2):
            base = target
            step += members[best, axis] - members[target, axis]
        else:
            base = best if strategy in (BEST_1, BEST_2) else others[4]
        donor[axis] = members[base, axis] + scale * step


@kernel
def classic(
    strategy: int,
    objective: int,
    data: Floats,
    bounds: Floats,
    size: int,
    history: Floats,
    state: State,
) -> Floats:
    members, costs = scatter(objective, data, bounds, size, state)
    others, trial = np.empty(5, np.int64), np.empty(len(bounds))
    history[0] = costs.min()
    for generation in range(1, len(history)):
        parents, leader = members.copy(), int(costs.argmin())
        for target in range(size):
            pick_others(state, size, target, others)
            mutate(strategy, parents, target, leader, others, _SCALE, trial)
            cross(trial, parents, target, _RATE, state)
            confine(trial, parents, target, bounds)
            select(trial, evaluate(objective, trial, data), target, members, costs)
        history[generation] = costs.min()
    best: Floats = members[costs.argmin()]
    return best
