"""SaDE, after Qin, Huang and Suganthan, "Differential Evolution Algorithm With Strategy Adaptation
for Global Numerical Optimization"."""

import numpy as np

from nodes.kernels import Floats, Ints, kernel
from protocols.optimizers.classic import RAND_1, RAND_2, TARGET_TO_BEST_2, mutate
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import cross, scatter, select
from protocols.optimizers.rng import State, below, normal, pick_others, uniform

_LEARNING_PERIOD = 50
_CURRENT_TO_RAND = -1
_POOL = (RAND_1, TARGET_TO_BEST_2, RAND_2, _CURRENT_TO_RAND)
_MIN_SUCCESS = 0.01


@kernel
def assign_strategies(chances: Floats, strategies: Ints, state: State) -> None:
    """Stochastic universal sampling: each member's strategy, in random order."""
    offset, strategy, reached = uniform(state), 0, chances[0]
    for member in range(len(strategies)):
        while (member + offset) / len(strategies) > reached and strategy + 1 < len(chances):
            strategy += 1
            reached += chances[strategy]
        other = below(state, member + 1)
        strategies[member] = strategies[other]
        strategies[other] = strategy


@kernel
def learn(used: Ints, won: Floats, chances: Floats, rate_centres: Floats) -> None:
    """From each remembered trial's strategy, and its Cr if it succeeded (else -1)."""
    for strategy in range(len(chances)):
        rates = won[used == strategy]
        good = rates[rates >= 0]
        chances[strategy] = len(good) / max(1, len(rates)) + _MIN_SUCCESS
        if len(good):
            rate_centres[strategy] = np.median(good)
    chances /= chances.sum()


@kernel
def sade(
    objective: int, data: Floats, bounds: Floats, size: int, history: Floats, state: State
) -> Floats:
    members, costs = scatter(objective, data, bounds, size, state)
    others, trial = np.empty(5, np.int64), np.empty(len(bounds))
    chances, rate_centres = np.full(len(_POOL), 1 / len(_POOL)), np.full(len(_POOL), 0.5)
    used, won = np.zeros(_LEARNING_PERIOD * size, np.int64), np.zeros(_LEARNING_PERIOD * size)
    history[0] = costs.min()
    for generation in range(1, len(history)):
        if generation > _LEARNING_PERIOD:
            learn(used, won, chances, rate_centres)
        offset = generation % _LEARNING_PERIOD * size
        assign_strategies(chances, used[offset : offset + size], state)
        parents, leader = members.copy(), int(costs.argmin())
        for target in range(size):
            strategy, scale, rate = used[offset + target], normal(state, 0.5, 0.3), -1.0
            while not 0 <= rate <= 1:
                rate = normal(state, rate_centres[strategy], 0.1)
            pick_others(state, size, target, others)
            if _POOL[strategy] == _CURRENT_TO_RAND:  # has no crossover
                pull = uniform(state)
                for axis in range(len(trial)):
                    own, spread = parents[target, axis], parents[others[1], axis]
                    spread -= parents[others[2], axis]
                    trial[axis] = own + pull * (parents[others[0], axis] - own) + scale * spread
            else:
                mutate(_POOL[strategy], parents, target, leader, others, scale, trial)
                cross(trial, parents, target, rate, state)
            for axis in range(len(trial)):
                low, high = bounds[axis, 0], bounds[axis, 1]
                if not low <= trial[axis] <= high:
                    trial[axis] = low + uniform(state) * (high - low)
            better = select(trial, evaluate(objective, trial, data), target, members, costs)
            won[offset + target] = rate if better else -1.0
        history[generation] = costs.min()
    best: Floats = members[costs.argmin()]
    return best
