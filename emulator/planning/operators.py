"""Selection, crossover and annealing, for all planners. A population has a genome in each row."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from emulator.planning.progress import Step

Genomes = NDArray[Any]
Scores = NDArray[np.float64]
"""Higher is better."""


def roulette(scores: Scores, count: int, rng: Generator) -> NDArray[np.int64]:
    """Members drawn in proportion to their scores."""
    wheel = np.cumsum(scores + 1e-300)
    return np.asarray(np.searchsorted(wheel[:-1], rng.random(count) * wheel[-1]))


def tournament(scores: Scores, pools: NDArray[np.int64], rng: Generator) -> NDArray[np.int64]:
    """For each row of `pools`, the better of two members drawn from it."""
    first, second = pools[np.arange(len(pools)), rng.integers(pools.shape[1], size=(2, len(pools)))]
    return np.asarray(np.where(scores[first] >= scores[second], first, second))


def everyone(size: int) -> NDArray[np.int64]:
    """Pools in which any member may meet any other."""
    return np.tile(np.arange(size), (size, 1))


def uniform(mothers: Genomes, fathers: Genomes, rng: Generator) -> Genomes:
    return np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)


def splice(mothers: Genomes, fathers: Genomes, cuts: NDArray[np.int64]) -> Genomes:
    """Each child starts as its mother, and changes parent at each cut in its row of `cuts`."""
    passed = (np.arange(mothers.shape[1]) >= cuts[:, :, None]).sum(axis=1)
    return np.where(passed % 2 == 0, mothers, fathers)


def one_point(mothers: Genomes, fathers: Genomes, rng: Generator) -> Genomes:
    return splice(mothers, fathers, rng.integers(1, max(2, mothers.shape[1]), (len(mothers), 1)))


def two_point(mothers: Genomes, fathers: Genomes, rng: Generator) -> Genomes:
    cuts = rng.random((len(mothers), mothers.shape[1])).argsort(axis=1)[:, :2] + 1
    return splice(mothers, fathers, cuts)


def parsing(
    mothers: Genomes, fathers: Genomes, rng: Generator, place: Callable[[Genomes], Scores]
) -> Genomes:
    """Ko and Gagnon's crossover. `place` gives each gene's x and y.

    A child has every gene that occurs twice in its parents. It draws the rest from the other
    genes, each in proportion to its summed distance from all.
    """
    from scipy.spatial.distance import cdist

    children = np.empty_like(mothers)
    for child, merged in zip(children, np.hstack([mothers, fathers]), strict=True):
        genes, counts = np.unique(merged, return_counts=True)
        shared, single = genes[counts > 1], genes[counts == 1]
        wanted = min(len(child) - len(shared), len(single))
        if wanted:
            apart = cdist(place(single), place(genes)).sum(axis=1)
            single = rng.choice(single, wanted, replace=False, p=apart / apart.sum())
        child[:] = np.resize(np.concatenate([shared, single[:wanted]]), len(child))
    return children


def keep_fittest(
    members: Genomes, scores: Scores, children: Genomes, child_scores: Scores
) -> tuple[Genomes, Scores]:
    """The best of parents and children together. A child wins a tie."""
    pooled = np.concatenate([child_scores, scores])
    kept = np.argsort(-pooled, kind="stable")[: len(members)]
    return np.concatenate([children, members])[kept], pooled[kept]


def replace_worst(
    members: Genomes, scores: Scores, children: Genomes, child_scores: Scores
) -> tuple[Genomes, Scores]:
    """Steady state: the best child takes the place of the worst parent."""
    worst, best = scores.argmin(), child_scores.argmax()
    members[worst], scores[worst] = children[best], child_scores[best]
    return members, scores


def replace_each(
    members: Genomes, scores: Scores, children: Genomes, child_scores: Scores
) -> tuple[Genomes, Scores]:
    """Cellular: each child takes its own cell, unless it is worse."""
    wins = child_scores >= scores
    return np.where(wins[:, None], children, members), np.maximum(scores, child_scores)


def evolve(
    members: Genomes,
    score: Callable[[Genomes], Scores],
    breed: Callable[[Genomes, Scores], Genomes],
    survive: Callable[[Genomes, Scores, Genomes, Scores], tuple[Genomes, Scores]],
    generations: int,
) -> Iterator[Step[Genomes]]:
    """A genetic algorithm. `survive` must keep the best member."""
    scores = score(members)
    for generation in range(generations + 1):
        if generation:
            children = breed(members, scores)
            members, scores = survive(members, scores, children, score(children))
        yield Step(members[scores.argmax()].copy(), scores.max(), generation / (generations or 1))


def anneal(
    start: Genomes,
    score: Callable[[Genomes], Scores],
    nudge: Callable[[Genomes], Genomes],
    temperatures: Scores,
    moves_each: int,
    rng: Generator,
) -> Iterator[Step[Genomes]]:
    """Simulated annealing by Metropolis's rule, on a population of one."""
    best = current = start
    best_score = current_score = score(start)[0]
    for stage, temperature in enumerate(temperatures, 1):
        for _ in range(moves_each):
            trial = nudge(current)
            trial_score = score(trial)[0]
            if trial_score - current_score >= temperature * math.log(1 - rng.random()):
                current, current_score = trial, trial_score
            if current_score > best_score:
                best, best_score = current, current_score
        yield Step(best[0], best_score, stage / len(temperatures))
