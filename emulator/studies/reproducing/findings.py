"""Measurements beside a paper's figures, and verdicts on its claims."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emulator.results.intervals import Mean, mean_of, rounded

HOLDS, FAILS, UNCLEAR, DEPENDS = "holds", "does not hold", "does not show", "depends"
_NOTHING = "nothing measured"
Trial = tuple[Callable[..., Any], dict[str, Any]]
"""A function and its keywords. It is also given a `seed`."""
Results = Mapping[Any, list[Any]]
"""For each trial's key, what it gave for each seed."""
Record = dict[str, Any]


class Experiment(NamedTuple):
    title: str
    trials: Mapping[Hashable, Trial]
    repeats: int
    judge: Callable[[Results], tuple[list[Record], list[Record]]]
    """Gives tables and claims."""
    notes: Sequence[str] = ()
    """Paragraphs on what was run: the terms, and each choice that the paper leaves open."""
    variant: str = ""
    """The name of our variant of the paper's algorithm."""


class Finding(NamedTuple):
    verdict: str
    evidence: str


def table(
    title: str,
    across: str,
    rows: Iterable[Any],
    columns: Sequence[str],
    cell: Callable[[Any, str], tuple[ArrayLike, float | None]],
    logarithmic: bool = False,
) -> Record:
    """`cell` gives the measurements of a row and column, and the published figure if any."""

    def entry(row: Any, column: str) -> Record:
        values, published = cell(row, column)
        mean = _mean(values)
        return {"measured": mean and mean._asdict(), "published": published}

    body = [{"name": str(row), "cells": [entry(row, it) for it in columns]} for row in rows]
    return {"title": title, "across": across, "columns": columns, "rows": body, "log": logarithmic}


def claim(text: str, finding: Finding, why: str = "", ours: Finding | None = None) -> Record:
    """`finding` is for the paper's algorithm as written, and `ours` for our variant of it."""
    return {"claim": text, **finding._asdict(), "why": why, "ours": ours and ours._asdict()}


def fact(true: bool | np.bool_, evidence: str) -> Finding:
    """For what is counted or proven, and has no interval."""
    return Finding(HOLDS if true else FAILS, evidence)


def at_least(values: ArrayLike, bound: float, unit: str) -> Finding:
    return Finding(_sign(np.subtract(values, bound), True), _show(values, unit))


def at_most(values: ArrayLike, bound: float, unit: str) -> Finding:
    return Finding(_sign(np.subtract(bound, values), True), _show(values, unit))


def near(values: ArrayLike, published: float, unit: str) -> Finding:
    """Holds if the 95% interval lies within a tenth of the figure."""
    lower, upper = (np.subtract(values, published * share) for share in (0.9, 1.1))
    return Finding(_worst({_sign(lower, True), _sign(-upper, True)}), _show(values, unit))


def ahead(leads: Mapping[str, ArrayLike], unit: str) -> Finding:
    """Each lead is a difference for each seed, and the claim is that all are above zero.

    The evidence is the least of the leads that decide the verdict.
    """
    verdict, name = _weakest(leads)
    return Finding(verdict, f"{name} {_show(leads[name], unit, '+')}")


def greater(ratios: Mapping[str, ArrayLike]) -> Finding:
    """As `ahead`, for ratios that should be above 1. The evidence is a geometric mean."""
    logarithms = {name: np.log(ratio) for name, ratio in ratios.items()}
    verdict, name = _weakest(logarithms)
    if (mean := _mean(logarithms[name])) is None:
        return Finding(verdict, _NOTHING)
    middle, *ends = (rounded(math.exp(it), 2) for it in mean[:3] if it is not None)
    interval = f" ({' to '.join(ends)})" if ends else ""
    return Finding(verdict, f"{name} × {middle}{interval}")


def under_each(readings: Mapping[str, Finding]) -> Finding:
    """One finding from those under each reading of a point that the paper leaves open."""
    verdicts = {it.verdict for it in readings.values()}
    if len(verdicts) == 1:
        parts = [f"{name}: {it.evidence}" for name, it in readings.items()]
        return Finding(verdicts.pop(), "; ".join(parts))
    parts = [f"{name}: {it.evidence} ({it.verdict})" for name, it in readings.items()]
    return Finding(DEPENDS, "; ".join(parts))


def _weakest(leads: Mapping[str, ArrayLike]) -> tuple[str, str]:
    verdicts = {name: _sign(lead, False) for name, lead in leads.items()}
    worst = _worst(set(verdicts.values()))
    means = {name: _mean(leads[name]) for name in leads if verdicts[name] == worst}
    return worst, min((it.mean if it else -math.inf, name) for name, it in means.items())[1]


def _worst(verdicts: set[str]) -> str:
    return next(verdict for verdict in (FAILS, UNCLEAR, HOLDS) if verdict in verdicts)


def _sign(values: ArrayLike, or_zero: bool) -> str:
    mean = _mean(values)
    if mean is None or mean.low is None or mean.high is None:
        return UNCLEAR
    if mean.low > 0 or (or_zero and mean.low == 0):
        return HOLDS
    return FAILS if mean.high < 0 or mean.low == mean.high else UNCLEAR  # always a tie is no lead


def _mean(values: ArrayLike) -> Mean | None:
    numbers = np.array(values, float).ravel()
    numbers = numbers[~np.isnan(numbers)]
    return mean_of(numbers.tolist()) if len(numbers) else None


def _show(values: ArrayLike, unit: str, plus: str = "") -> str:
    if (mean := _mean(values)) is None:
        return _NOTHING
    sign = plus if mean.mean > 0 else ""
    return f"{sign}{mean.describe()} {unit}".strip().replace(" %", "%")


def median(values: ArrayLike) -> str:
    return rounded(float(np.nanmedian(np.array(values, float))), 3)
