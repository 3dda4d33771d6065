"""The twelve grids of Khezri and Hazrati, beside their proven minima."""

from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import FAILS, HOLDS, Experiment, Record, Results, Trial

_METHODS = ("sa", "ga", "cga")
_PUBLISHED = {
    "4x3": (6, 6, 4),
    "4x4": (7, 7, 4),
    "5x3": (6, 9, 5),
    "6x3": (8, 9, 7),
    "6x4": (10, 11, 9),
    "5x5": (8, 10, 6),
    "6x5": (12, 11, 10),
    "7x3": (9, 9, 7),
    "7x4": (12, 11, 9),
    "8x3": (10, 12, 9),
    "9x3": (11, 12, 9),
    "10x3": (12, 13, 11),
}
_PROOFS = {"proven minimum": True, "covered only": False}


def _count(**settings: Any) -> float:
    """NaN for a proof that was not finished."""
    plan = emulator.plan_grid(**settings)
    return np.nan if plan.metrics["optimal"] is False else len(plan.positions)


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {}
    for grid in _PUBLISHED:
        trials |= {(grid, it): (_count, {"grid": grid, "method": it}) for it in _METHODS}
        for name, apart in _PROOFS.items():
            trials[grid, name] = _count, {"grid": grid, "method": "exact", "discriminate": apart}
    title = 'Khezri and Hazrati, "Sensor Placement in WSN Using the Cellular Genetic Algorithm"'
    return Experiment(title, trials, 2 if quick else 10, _judge)


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def cell(grid: str, method: str) -> tuple[Any, float | None]:
        return results[grid, method], dict(zip(_METHODS, _PUBLISHED[grid], strict=True)).get(method)

    found = {
        it: np.array([results[grid, it] for grid in _PUBLISHED]) for it in (*_METHODS, *_PROOFS)
    }
    least = found["proven minimum"].min(axis=1)
    impossible = int((np.array([row[-1] for row in _PUBLISHED.values()]) < least).sum())
    reached = found["cga"] == least[:, None]
    table = findings.table("Sensors", "grid", _PUBLISHED, [*_METHODS, *_PROOFS], cell)
    return [table], [
        findings.claim(
            "The published counts of the cellular GA cover and discriminate their grids",
            FAILS if impossible else HOLDS,
            f"{impossible} of {len(least)} lie below the proven minimum",
            "An integer program shows that no placement of so few sensors does, at radius 1.",
        ),
        findings.claim(
            "The cellular GA finds the fewest sensors",
            HOLDS if reached.all() else FAILS,
            f"{reached.sum()} of {reached.size} runs reach the proven minimum",
        ),
        findings.ahead(
            "It beats annealing and the plain GA",
            {it: (found[it] - found["cga"]).mean(axis=0) for it in _METHODS[:2]},
            "sensors more",
            "All three mend and prune their candidates, which is enough on grids so small.",
        ),
    ]
