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
        return rounded(self.mean, 4) + (f" ± {rounded(spread, 2)}" if spread else "")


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
