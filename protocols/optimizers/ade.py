"""ADE, after Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential Evolution Algorithm
for Autonomous Deployment and Localization of Sensor Nodes"."""

import math

import numpy as np

from nodes.kernels import Floats, kernel
from protocols.optimizers.draws import (
    State,
    below,
    cauchy_shares,
    normal_shares,
    pick_others,
    uniform,
)
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import confine, cross, rank, scatter, select


@kernel
def group_best_ranks(size: int, group: int) -> Floats:
    """The chance that the best of a random group has each rank or a better one.

    One draw from this distribution stands for drawing the whole group.
    """
    chances = np.ones(size)
    all_worse = 1.0
    for place in range(size - group):
        all_worse *= (size - place - group) / (size - place)
        chances[place] = 1 - all_worse
    return chances


@kernel
def ade(
    objective: int, data: Floats, bounds: Floats, size: int, history: Floats, state: State
) -> Floats:
    members, costs = scatter(objective, data, bounds, size, state)
    quarter = max(1, size // 4)  # both the group size q and the p of the crossover
    group_best = group_best_ranks(size, quarter)
    order, pair, trial = np.arange(size), np.empty(2, np.int64), np.empty(len(bounds))
    scale_centre, rate_centre, last_mean_scale = 0.5, 0.6, 0.5
    scales, rates = np.empty(size), np.empty(size)
    history[0] = costs.min()
    for generation in range(1, len(history)):
        rank(costs, order)
        parents = members.copy()
        cauchy_shares(state, scale_centre, 0.1, scales)
        normal_shares(state, rate_centre, 0.1, rates)
        scale_powers, rate_powers, successes = 0.0, 0.0, 0
        for target in range(size):
            scale, rate, place, draw = scales[target], rates[target], 0, uniform(state)
            for chance in range(size):  # counting is quicker than a search that mispredicts
                place += group_best[chance] <= draw
            pick_others(state, size, target, pair)
            for axis in range(len(trial)):
                pull = parents[order[place], axis] - parents[target, axis]
                spread = parents[pair[0], axis] - parents[pair[1], axis]
                trial[axis] = parents[target, axis] + scale * (pull + spread)
            cross(trial, parents, order[below(state, quarter)], rate, state)
            confine(trial, parents, target, bounds)

            if select(trial, evaluate(objective, trial, data), target, members, costs):
                successes += 1
                scale_powers += scale * math.sqrt(scale)
                rate_powers += rate * math.sqrt(rate)
        if successes:  # move both centres towards the power mean, with exponent 1.5
            keep = (0.9 if last_mean_scale < 0.85 else 0.8) + 0.01 * uniform(state)
            scale_centre = keep * scale_centre + (1 - keep) * (scale_powers / successes) ** (2 / 3)
            keep = 0.9 + 0.001 * uniform(state)
            rate_centre = keep * rate_centre + (1 - keep) * (rate_powers / successes) ** (2 / 3)
        last_mean_scale = scales.mean()
        history[generation] = costs.min()
    best: Floats = members[costs.argmin()]
    return best
