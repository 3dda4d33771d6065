"""Measurements beside a paper's figures, and verdicts on its claims."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emulator.results.intervals import Mean, mean_of, rounded

HOLDS, FAILS, UNCLEAR = "holds", "does not hold", "does not show"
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


def claim(text: str, verdict: str, evidence: str, why: str = "") -> Record:
    """`why` is kept only if the claim is not borne out."""
    return {
        "claim": text,
        "verdict": verdict,
        "evidence": evidence,
        "why": why * (verdict != HOLDS),
    }


def at_least(text: str, values: ArrayLike, bound: float, unit: str, why: str = "") -> Record:
    mean = _mean(values)
    return claim(text, _sign(np.subtract(values, bound), True), _show(mean, unit), why)


def at_most(text: str, values: ArrayLike, bound: float, unit: str, why: str = "") -> Record:
    mean = _mean(values)
    return claim(text, _sign(np.subtract(bound, values), True), _show(mean, unit), why)


def near(text: str, values: ArrayLike, published: float, unit: str, why: str = "") -> Record:
    """Holds if the 95% interval lies within a tenth of the figure."""
    lower, upper = (np.subtract(values, published * share) for share in (0.9, 1.1))
    verdict = _all({_sign(lower, True), _sign(-upper, True)})
    return claim(text, verdict, _show(_mean(values), unit), why)


def ahead(text: str, leads: Mapping[str, ArrayLike], unit: str, why: str = "") -> Record:
    """Each lead is a difference for each seed, which the claim says is above zero."""
    evidence = "; ".join(f"{name}: {_show(_mean(lead), unit)}" for name, lead in leads.items())
    return claim(text, _all({_sign(lead, False) for lead in leads.values()}), evidence, why)


def _all(verdicts: set[str]) -> str:
    return next(verdict for verdict in (FAILS, UNCLEAR, HOLDS) if verdict in verdicts)


def _sign(values: ArrayLike, or_zero: bool) -> str:
    mean = _mean(values)
    if mean is None or mean.low is None or mean.high is None:
        return UNCLEAR
    if mean.low > 0 or (or_zero and mean.low == 0):
        return HOLDS
    return FAILS if mean.high < 0 else UNCLEAR


def _mean(values: ArrayLike) -> Mean | None:
    numbers = np.array(values, float).ravel()
    numbers = numbers[~np.isnan(numbers)]
    return mean_of(numbers.tolist()) if len(numbers) else None


def _show(mean: Mean | None, unit: str) -> str:
    return f"{mean.describe()} {unit}".strip().replace(" %", "%") if mean else "nothing measured"


def median(values: ArrayLike) -> str:
    return rounded(float(np.nanmedian(np.array(values, float))), 3)
