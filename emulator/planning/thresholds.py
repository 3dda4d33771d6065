"""Multilevel Otsu thresholds: the cuts of a histogram with the most variance between classes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nodes.kernels import Floats, Ints, kernel
from protocols.optimizers.interface import minimize
from protocols.optimizers.objective import cached_objective

_MAX_LEVELS = 65_536


@dataclass(frozen=True)
class LevelHistogram:
    """A cut is the number of levels below it."""

    levels: NDArray[Any]
    """The values that occur, in order."""
    sums: Floats
    """For each cut, the share of the pixels below it, and their share times their mean."""

    @classmethod
    def of(cls, pixels: NDArray[Any]) -> Self:
        if pixels.dtype in (np.uint8, np.uint16):
            counts = np.bincount(pixels.ravel())
            levels, counts = np.flatnonzero(counts), counts[counts > 0]
        else:
            levels, counts = np.unique(pixels[np.isfinite(pixels)], return_counts=True)
            levels = levels.astype(np.int64) if (levels % 1 == 0).all() else levels.astype(float)
        shares = counts / max(1, int(counts.sum()))
        centred = levels - (shares * levels).sum()
        sums = np.cumsum([np.append(0, shares), np.append(0, shares * centred)], axis=1).T
        kept = np.unique(np.linspace(0, len(levels), _MAX_LEVELS + 1).round().astype(np.int64))
        return cls(levels[kept[1:] - 1], np.ascontiguousarray(sums[kept]))

    def variance(self, cuts: Ints) -> float:
        shares, moments = np.diff(self.sums[[0, *cuts, -1]], axis=0).T
        return float((moments[shares > 0] ** 2 / shares[shares > 0]).sum())


@kernel
def _best_cuts(sums: Floats, classes: int) -> Ints:
    """Dynamic programming. The last cut never falls as the end rises, so ends are bisected."""
    levels = len(sums) - 1
    best = np.full((classes + 1, levels + 1), -np.inf)
    last_cut = np.zeros((classes + 1, levels + 1), np.int64)
    best[0, 0] = 0
    for count in range(1, classes + 1):
        waiting = [(count, levels, count - 1, levels - 1)]
        while waiting:
            first_end, last_end, low, high = waiting.pop()
            end = (first_end + last_end) // 2
            for cut in range(low, min(high, end - 1) + 1):
                share, moment = sums[end, 0] - sums[cut, 0], sums[end, 1] - sums[cut, 1]
                variance = best[count - 1, cut] + moment * moment / share
                if variance > best[count, end]:
                    best[count, end], last_cut[count, end] = variance, cut
            if first_end < end:
                waiting.append((first_end, end - 1, low, last_cut[count, end]))
            if end < last_end:
                waiting.append((end + 1, last_end, last_cut[count, end], high))
    cuts, end = np.empty(classes - 1, np.int64), levels
    for count in range(classes, 1, -1):
        cuts[count - 2] = end = last_cut[count, end]
    return cuts


def exact_cuts(histogram: LevelHistogram, classes: int) -> Ints:
    return _best_cuts(histogram.sums, classes)


@cached_objective
def _negated_variance(point: Any, size: int, sums: Any, length: int) -> float:
    """Each axis is a cut, in any order. Cuts that coincide leave a class empty, which is barred."""
    variance, start, levels = 0.0, 0, length // 2 - 1
    for _ in range(size + 1):
        if start == levels:
            return 0.0
        end = levels
        for axis in range(size):
            if start < int(point[axis]) < end:
                end = int(point[axis])
        share, moment = sums[2 * end] - sums[2 * start], sums[2 * end + 1] - sums[2 * start + 1]
        variance, start = variance + moment * moment / share, end
    return -variance


def optimized_cuts(
    histogram: LevelHistogram,
    classes: int,
    method: str,
    population: int,
    generations: int,
    rng: Generator,
) -> tuple[Ints, Floats]:
    """One run of an optimizer: the cuts, and the best variance after each generation."""
    levels = len(histogram.levels)
    bounds = [(1, levels - 1e-6)] * (classes - 1)
    found = minimize(
        _negated_variance,
        bounds,
        data=histogram.sums,
        method=method,
        population=population,
        generations=generations,
        rng=rng,
    )
    cuts = np.unique(found.point.astype(np.int64))
    spare = np.setdiff1d(np.arange(1, levels), cuts)[: classes - 1 - len(cuts)]
    return np.union1d(cuts, spare), -found.history
