"""Means and medians with their uncertainty."""

import functools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple


class Mean(NamedTuple):
    """Or a median. With a 95% interval, if there are values enough for one."""

    mean: float
    low: float | None
    high: float | None
    runs: int

    def describe(self) -> str:
        spread = self.high - self.mean if self.high is not None else 0
        if spread <= 1e-12 * abs(self.mean):  # so little is from rounding
            return rounded(self.mean, 4)
        return f"{rounded(self.mean, 4)} ± {rounded(spread, 2)}"


def rounded(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def mean_of(values: Sequence[float]) -> Mean:
    """With Student's interval, which takes two values or more."""
    from scipy.special import stdtrit

    mean, count = statistics.fmean(values), len(values)
    if count < 2:
        return Mean(mean, None, None, count)
    half = (
        float(stdtrit(count - 1, 0.975)) * statistics.stdev(map(float, values)) / math.sqrt(count)
    )
    return Mean(mean, mean - half, mean + half, count)


def median_of(values: Sequence[float]) -> Mean:
    """The interval lies between two of the values. It holds for any distribution, at least 95 times
    in 100, and takes six values or more."""
    ordered, rank = sorted(map(float, values)), _rank_of_the_ends(len(values))
    low, high = (ordered[rank - 1], ordered[-rank]) if rank else (None, None)
    return Mean(statistics.median(ordered), low, high, len(ordered))


@functools.cache
def _rank_of_the_ends(count: int) -> int:
    """The greatest k for which the k-th value lies above the median at most 2.5% of the time."""
    from scipy.special import bdtr

    return int((bdtr(range(count), count, 0.5) <= 0.025).sum())


def ratio_of(above: Sequence[float], below: Sequence[float]) -> Mean:
    """The ratio of the means of paired, positive values.

    The interval is Student's for the ratio's logarithm, by the delta method. It is never negative,
    and what moves both values of a pair alike does not widen it.
    """
    top, bottom = statistics.fmean(above), statistics.fmean(below)
    if not top:
        return mean_of(above)
    ratio = top / bottom
    error = mean_of([a / top - b / bottom for a, b in zip(above, below, strict=True)])
    if error.high is None:
        return Mean(ratio, None, None, error.runs)
    factor = math.exp(error.high - error.mean)
    return Mean(ratio, ratio / factor, ratio * factor, error.runs)
