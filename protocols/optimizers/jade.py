"""JADE with its archive, after Zhang and Sanderson, "JADE: Adaptive Differential Evolution With
Optional External Archive"."""

import numpy as np

from nodes.kernels import Floats, kernel
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import confine, cross, rank, scatter, select
from protocols.optimizers.rng import State, below, cauchy, normal, pick_others

_TOP_SHARE = 0.05
_LEARNING_RATE = 0.1


@kernel
def jade(
    objective: int, data: Floats, bounds: Floats, size: int, history: Floats, state: State
) -> Floats:
    members, costs = scatter(objective, data, bounds, size, state)
    order, first, trial = np.arange(size), np.empty(1, np.int64), np.empty(len(bounds))
    pool, archived = np.empty((3 * size, len(bounds))), 0  # the parents, then the archive
    top = max(1, round(_TOP_SHARE * size))
    scale_centre = rate_centre = 0.5
    history[0] = costs.min()
    for generation in range(1, len(history)):
        rank(costs, order)
        pool[:size] = members
        rate_sum, scale_sum, scale_squares, successes = 0.0, 0.0, 0.0, 0
        for target in range(size):
            rate, scale = min(max(normal(state, rate_centre, 0.1), 0.0), 1.0), 0.0
            while scale <= 0:
                scale = min(cauchy(state, scale_centre, 0.1), 1.0)
            pick_others(state, size, target, first)
            leader, second = order[below(state, top)], target
            while second == target or second == first[0]:
                second = below(state, size + archived)
            for axis in range(len(trial)):
                pull = pool[leader, axis] - pool[target, axis]
                spread = pool[first[0], axis] - pool[second, axis]
                trial[axis] = pool[target, axis] + scale * (pull + spread)
            confine(trial, pool, target, bounds)
            cross(trial, pool, target, rate, state)
            cost = evaluate(objective, trial, data)
            if cost < costs[target]:
                select(trial, cost, target, members, costs)
                pool[size + archived + successes] = pool[target]
                successes += 1
                rate_sum, scale_sum = rate_sum + rate, scale_sum + scale
                scale_squares += scale * scale
        archived += successes
        while archived > size:
            pool[size + below(state, archived)] = pool[size + archived - 1]
            archived -= 1
        if successes:  # Cr follows the arithmetic mean, and F the Lehmer mean
            rate_centre += _LEARNING_RATE * (rate_sum / successes - rate_centre)
            scale_centre += _LEARNING_RATE * (scale_squares / scale_sum - scale_centre)
        history[generation] = costs.min()
    best: Floats = members[costs.argmin()]
    return best
