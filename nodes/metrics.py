"""A protocol's own metrics, in a form that takes bounded memory and merges exactly."""

import math
import numbers
from bisect import bisect_right
from collections import Counter
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from nodes.message import ProtocolError

MAX_NAMES, LONGEST_NAME = 100, 64
LATENCY = "end_to_end_latency"
_TAKEN_FLOWS = ("end_to_end", "broadcast", "unicast")
_LARGEST = 1e200
_BITS = 1074
"""Every float is a whole number of 2 ** -1074, and sums of whole numbers have no order."""
_BUCKETS_A_NEPER = 100
"""So a value is within 0.5% of its bucket's middle."""
_ZERO_BUCKET = -80_000


def number(value: Any, what: str) -> int | float:
    if type(value) not in (int, float):
        if not isinstance(value, numbers.Real | np.bool_):
            raise ProtocolError(f"{what} needs a number, not {value!r:.40}")
        value = int(value) if isinstance(value, numbers.Integral | np.bool_) else float(value)
    if not -_LARGEST < value < _LARGEST:
        raise ProtocolError(f"{what} needs a finite number, not {value!r:.40}")
    return value  # type: ignore[no-any-return]


def _exactly(value: float) -> int:
    above, below = value.as_integer_ratio()
    return above << (_BITS + 1 - below.bit_length())


class Histogram:
    """Observations of one thing, counted in buckets whose widths grow with their values."""

    def __init__(self) -> None:
        self.buckets: Counter[int] = Counter()
        self.total, self.least, self.most = 0, math.inf, -math.inf
        self.all_whole = True

    def add(self, value: float, times: int = 1) -> None:
        size = value and math.floor(math.log(abs(value)) * _BUCKETS_A_NEPER) - _ZERO_BUCKET
        self.buckets[int(size if value > 0 else -size)] += times
        self.total += _exactly(value) * times
        if value % 1:
            self.all_whole = False
        if value < self.least:
            self.least = value
        if value > self.most:
            self.most = value

    def merge(self, other: "Histogram") -> None:
        self.buckets.update(other.buckets)
        self.total += other.total
        self.all_whole &= other.all_whole
        self.least, self.most = min(self.least, other.least), max(self.most, other.most)

    def figures(self, name: str) -> dict[str, Any]:
        """A quantile lies between two neighbouring values, as NumPy's does."""
        order = sorted(self.buckets)
        ends = list(accumulate(map(self.buckets.__getitem__, order)))
        if not ends:
            return {f"{name}_{each}": None for each in ("mean", "p50", "p95", "max")}

        def ranked(rank: int) -> float:
            if not 0 < rank < ends[-1] - 1:
                return self.most if rank else self.least
            bucket = order[bisect_right(ends, rank)]
            size = math.exp((abs(bucket) + _ZERO_BUCKET + 0.5) / _BUCKETS_A_NEPER)
            size = round(size, 0) if self.all_whole else size
            return min(max(math.copysign(size, bucket), self.least), self.most)

        def quantile(share: float) -> float:
            part, rank = math.modf(share * (ends[-1] - 1))
            return ranked(int(rank)) + part * (ranked(int(rank) + 1) - ranked(int(rank)))

        return {
            f"{name}_mean": self.total / (ends[-1] << _BITS),
            f"{name}_p50": quantile(0.5),
            f"{name}_p95": quantile(0.95),
            f"{name}_max": self.most + 0.0,
        }


class ProtocolMetrics:
    def __init__(self) -> None:
        self.totals: dict[str, int] = {}
        self.histograms: dict[str, Histogram] = {}
        self._names: set[str] = set()

    def count(self, name: str, amount: float) -> None:
        if type(name) is not str or name not in self.totals:
            self.totals.setdefault(name := self._admit(name), 0)
        self.totals[name] += _exactly(amount)

    def observe(self, name: str, value: float) -> None:
        if type(name) is not str or name not in self.histograms:
            self.histograms.setdefault(name := self._admit(name), Histogram())
        self.histograms[name].add(float(value))

    def admit_flow(self, name: Any) -> str:
        """Its name counts towards the limit of names."""
        if (admitted := self._admit(name)) in _TAKEN_FLOWS:
            raise ProtocolError(f"{name}_delivery is a built-in metric: give the flow another name")
        return admitted

    def take(self) -> "ProtocolMetrics | None":
        """What has come since the last call. The names stay known, for their limit."""
        if not (self.totals or self.histograms):
            return None
        taken = ProtocolMetrics()
        taken.totals, taken.histograms, self.totals, self.histograms = (
            self.totals,
            self.histograms,
            {},
            {},
        )
        return taken

    def merge(self, other: "ProtocolMetrics") -> None:
        for name, total in other.totals.items():
            self.totals[self._admit(name)] = self.totals.get(name, 0) + total
        for name, spread in other.histograms.items():
            self.histograms.setdefault(self._admit(name), Histogram()).merge(spread)

    def figures(self) -> dict[str, Any]:
        row: dict[str, Any] = {}
        for name, total in sorted(self.totals.items()):
            exact = Fraction(total, 1 << _BITS)
            whole = exact.denominator == 1 and abs(exact) < 2**63
            row[f"{name}_total"] = int(exact) if whole else float(exact)
        for name, spread in sorted(self.histograms.items()):
            row |= {f"{name}_count": spread.buckets.total(), **spread.figures(name)}
        return row

    def _admit(self, name: Any) -> str:
        if not isinstance(name, str) or not (name.isprintable() and name.strip()):
            raise ProtocolError(f"a metric needs a line of text as its name, not {name!r:.40}")
        if (name := str.__str__(name)) not in self._names:
            if len(name) > LONGEST_NAME:
                raise ProtocolError(f"a metric's name has at most {LONGEST_NAME} characters")
            if name == LATENCY:
                raise ProtocolError(
                    f"{name} is fed by originate() and arrived(): pick another name"
                )
            if len(self._names) >= MAX_NAMES:
                raise ProtocolError(
                    f"{name!r} is past the limit of {MAX_NAMES} names of metrics. A metric is "
                    "over all nodes: for a value of each node, use report()"
                )
            self._names.add(name)
        return str(name)
