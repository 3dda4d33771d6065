"""Means with their uncertainty."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple


class Mean(NamedTuple):
    """With Student's 95% interval, which takes two values or more."""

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
    from scipy.special import stdtrit

    mean, count = statistics.fmean(values), len(values)
    if count < 2:
        return Mean(mean, None, None, count)
    half = (
        float(stdtrit(count - 1, 0.975)) * statistics.stdev(map(float, values)) / math.sqrt(count)
    )
    return Mean(mean, mean - half, mean + half, count)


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
