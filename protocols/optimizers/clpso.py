"""CLPSO, after Liang, Qin, Suganthan and Baskar, "Comprehensive Learning Particle Swarm Optimizer
for Global Optimization of Multimodal Functions"."""

import math

import numpy as np

from nodes.kernels import Floats, Ints, kernel
from protocols.optimizers.objective import evaluate
from protocols.optimizers.population import scatter, select
from protocols.optimizers.rng import State, below, pick_pair, uniform

_ACCELERATION = 1.49445
_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.4
_REFRESHING_GAP = 7
_TOP_SPEED_PER_SPAN = 0.2


@kernel
def choose_exemplars(particle: int, costs: Floats, exemplars: Ints, state: State) -> None:
    """For each axis, whose best position the particle learns from. One at least is another's."""
    size = len(costs)
    chance = 0.05 + 0.45 * math.expm1(10 * particle / (size - 1)) / math.expm1(10)
    exemplars[:] = particle
    for axis in range(len(exemplars)):
        if uniform(state) < chance:
            first, second = pick_pair(state, size, particle)
            exemplars[axis] = first if costs[first] < costs[second] else second
    if (exemplars == particle).all():
        other, _ = pick_pair(state, size, particle)
        exemplars[below(state, len(exemplars))] = other


@kernel
def clpso(
    objective: int, data: Floats, bounds: Floats, size: int, history: Floats, state: State
) -> Floats:
    bests, costs = scatter(objective, data, bounds, size, state)
    positions, velocities = bests.copy(), np.empty_like(bests)
    top_speeds = _TOP_SPEED_PER_SPAN * (bounds[:, 1] - bounds[:, 0])
    exemplars, stalled = np.empty(bests.shape, np.int64), np.full(size, _REFRESHING_GAP)
    for particle in range(size):
        for axis in range(len(bounds)):
            velocities[particle, axis] = (2 * uniform(state) - 1) * top_speeds[axis]
    history[0] = costs.min()
    for generation in range(1, len(history)):
        inertia = _FIRST_INERTIA + (_LAST_INERTIA - _FIRST_INERTIA) * generation / len(history)
        for particle in range(size):
            if stalled[particle] >= _REFRESHING_GAP:
                choose_exemplars(particle, costs, exemplars[particle], state)
                stalled[particle] = 0
            here, inside = positions[particle], True
            for axis in range(len(bounds)):
                pull = bests[exemplars[particle, axis], axis] - here[axis]
                speed = inertia * velocities[particle, axis] + _ACCELERATION * uniform(state) * pull
                velocities[particle, axis] = min(max(speed, -top_speeds[axis]), top_speeds[axis])
                here[axis] += velocities[particle, axis]
                inside &= bounds[axis, 0] <= here[axis] <= bounds[axis, 1]
            if inside:  # a particle outside is left to be drawn back
                cost = evaluate(objective, here, data)
                if cost < costs[particle]:
                    select(here, cost, particle, bests, costs)
                    stalled[particle] = 0
                else:
                    stalled[particle] += 1
        history[generation] = costs.min()
    best: Floats = bests[costs.argmin()]
    return best
