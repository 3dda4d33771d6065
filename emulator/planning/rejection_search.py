"""The searches of Khezri and Hazrati as written: a candidate that is infeasible is drawn again.

The problem, the population and the scores are those of `hitting_set`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from emulator.planning import operators
from emulator.planning.hitting_set import MUTATION_CHANCE, Choice, cooling, mating_pools
from emulator.planning.progress import Step
from nodes.kernels import Floats, Ints, inner_kernel, kernel
from protocols.optimizers.rng import State, below, new_state, uniform

_MAX_ATTEMPTS = 100
"""The paper draws for ever, which on a large grid would not end. After so many, a parent stays."""


@inner_kernel
def _feasible(starts: Ints, places: Ints, chosen: Choice) -> bool:
    for demand in range(len(starts) - 1):
        at = starts[demand]
        while at < starts[demand + 1] and not chosen[places[at]]:
            at += 1
        if at == starts[demand + 1]:
            return False
    return True


@kernel
def _scatter(starts: Ints, places: Ints, members: Choice, state: State) -> None:
    """Each place is taken by the toss of a coin, whose bias grows until the set is feasible."""
    for member in members:
        for attempt in range(_MAX_ATTEMPTS + 1):
            for place in range(len(member)):
                member[place] = uniform(state) < 0.5 + 0.5 * attempt / _MAX_ATTEMPTS
            if _feasible(starts, places, member):
                break


@inner_kernel
def _parent(pool: Ints, scores: Floats, state: State) -> int:
    first, second = pool[below(state, len(pool))], pool[below(state, len(pool))]
    return int(first if scores[first] >= scores[second] else second)


@kernel
def _breed(
    starts: Ints, places: Ints, members: Choice, scores: Floats, pools: Ints, state: State
) -> Choice:
    children, genes = members.copy(), members.shape[1]
    trial = np.empty(genes, np.bool_)
    for cell in range(len(members)):
        for _ in range(_MAX_ATTEMPTS):
            mother, father = (
                _parent(pools[cell], scores, state),
                _parent(pools[cell], scores, state),
            )
            first, second = below(state, genes + 1), below(state, genes + 1)
            for gene in range(genes):
                parent = mother if (gene < first) == (gene < second) else father
                trial[gene] = members[parent, gene] != (uniform(state) < MUTATION_CHANCE)
            if _feasible(starts, places, trial):
                children[cell] = trial
                break
    return children


@kernel
def _anneal_once(
    starts: Ints,
    places: Ints,
    costs: Floats,
    pair: Choice,
    temperature: float,
    moves: int,
    state: State,
) -> None:
    """`pair` is the current set and the best. A move toggles one place or two."""
    current, best = pair[0], pair[1]
    above_best = (costs * current).sum() - (costs * best).sum()
    for _ in range(moves):
        for _attempt in range(_MAX_ATTEMPTS):
            first, second = below(state, len(costs)), below(state, len(costs))
            second = first if uniform(state) < 0.5 else second
            had_first, had_second = current[first], current[second]
            current[first], current[second] = not had_first, not had_second
            rise = -costs[first] if had_first else costs[first]
            if second != first:
                rise += -costs[second] if had_second else costs[second]
            feasible = _feasible(starts, places, current)
            if feasible and rise <= -temperature * math.log(1 - uniform(state)):
                above_best += rise
            else:
                current[first], current[second] = had_first, had_second
            if feasible:
                break
        if above_best < 0:
            best[:], above_best = current, 0.0


def search(
    method: str, matrix: Any, costs: Floats, generations: int, rng: Generator
) -> Iterator[Step[Choice]]:
    """All methods score equally many feasible sets."""
    rows, state, pools = matrix.tocsr(), new_state(rng), mating_pools(method)
    starts, places = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    members = np.empty((len(pools), len(costs)), np.bool_)
    _scatter(starts, places, members, state)

    def score(choices: Choice) -> Floats:
        return np.asarray(-(choices * costs).sum(axis=1))

    def breed(members: Choice, scores: Floats) -> Choice:
        return _breed(starts, places, members, scores, pools, state)

    if method == "sa":
        pair = members[[score(members).argmax()] * 2]
        for stage, temperature in enumerate(cooling(costs, generations), 1):
            _anneal_once(starts, places, costs, pair, temperature, len(members), state)
            yield Step(pair[1].copy(), score(pair)[1], stage / generations)
    else:
        survive = operators.replace_each if method == "cga" else operators.keep_fittest
        yield from operators.evolve(members, score, breed, survive, generations)
