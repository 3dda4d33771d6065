"""ADE, after Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential Evolution Algorithm
for Autonomous Deployment and Localization of Sensor Nodes"."""

import math

import numpy as np

from nodes.kernels import Floats, Ints, inner_kernel, kernel
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import confine, cross, rank, scatter
from protocols.optimizers.rng import (
    State,
    below,
    cauchy_shares,
    normal_shares,
    pick_pair,
    uniform,
)

_SHORTCUTS = 256  # starting points for the search of a drawn rank, evenly spaced in chance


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


@inner_kernel
def _select_all(
    objective: int, data: Floats, trials: Floats, members: Floats, costs: Floats, winners: Ints
) -> int:
    """Let each trial that is no worse replace its member; list those in `winners` and count them.

    No branch waits for a cost, so the processor can overlap the evaluations.
    """
    count = 0
    for target in range(len(trials)):
        cost = evaluate(objective, trials[target], data)
        winners[count] = target
        count += cost <= costs[target]
        costs[target] = min(cost, costs[target])
    for winner in winners[:count]:
        for axis in range(trials.shape[1]):
            members[winner, axis] = trials[winner, axis]
    return count


@inner_kernel
def adapt(centre: float, shares: Floats, winners: Ints, keep: float) -> float:
    """Move the centre of F or Cr towards the winners' power mean, with exponent 1.5."""
    powers = 0.0
    for winner in winners:
        powers += shares[winner] * math.sqrt(shares[winner])
    return float(keep * centre + (1 - keep) * (powers / len(winners)) ** (2 / 3))


@kernel
def ade(
    objective: int, data: Floats, bounds: Floats, size: int, history: Floats, state: State
) -> Floats:
    members, costs = scatter(objective, data, bounds, size, state)
    quarter = max(1, size // 4)  # both the group size q and the p of the crossover
    group_best = group_best_ranks(size, quarter)
    shortcuts = np.searchsorted(group_best, np.arange(_SHORTCUTS) / _SHORTCUTS, "right")
    order, winners, trials = np.arange(size), np.empty(size, np.int64), np.empty_like(members)
    scale_centre, rate_centre, last_mean_scale = 0.5, 0.6, 0.5
    scales, rates = np.empty(size), np.empty(size)
    history[0] = costs.min()
    for generation in range(1, len(history)):
        rank(costs, order)
        cauchy_shares(state, scale_centre, 0.1, scales)
        normal_shares(state, rate_centre, 0.1, rates)
        for target in range(size):
            trial, draw = trials[target], uniform(state)
            place = shortcuts[int(draw * _SHORTCUTS)]
            while group_best[place] <= draw:
                place += 1
            first, second = pick_pair(state, size, target)
            for axis in range(len(trial)):
                pull = members[order[place], axis] - members[target, axis]
                spread = members[first, axis] - members[second, axis]
                trial[axis] = members[target, axis] + scales[target] * (pull + spread)
            cross(trial, members, order[below(state, quarter)], rates[target], state)
            confine(trial, members, target, bounds)

        successes = _select_all(objective, data, trials, members, costs, winners)
        if successes:
            keep = (0.9 if last_mean_scale < 0.85 else 0.8) + 0.01 * uniform(state)
            scale_centre = adapt(scale_centre, scales, winners[:successes], keep)
            keep = 0.9 + 0.001 * uniform(state)
            rate_centre = adapt(rate_centre, rates, winners[:successes], keep)
        last_mean_scale = scales.mean()
        history[generation] = costs.min()
    best: Floats = members[costs.argmin()]
    return best
