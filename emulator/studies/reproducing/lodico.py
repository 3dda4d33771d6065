"""The weight and density studies of Jiang, Chen and Yu."""

from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Record, Results, Trial

_WEIGHTS = (0, 0.5, 1, 2)
_SIZES = {100: (10, 12, 14, 16), 200: (40, 50, 60, 70), 300: (70, 80, 90, 100)}
_SMALL, _LARGE = (40, 200), (100, 300)
_SERIES = {
    "40 nodes": (*_SMALL, False),
    "100 nodes": (*_LARGE, False),
    "40, lock-step": (*_SMALL, True),
    "100, lock-step": (*_LARGE, True),
}
_MEASURES = {
    "coverage": "Coverage (%)",
    "mean_distance": "Metres moved by a node",
    "convergence_cycle": "Cycles to converge",
}
_PUBLISHED = {
    ("mean_distance", 0, 100): 364.4,
    ("convergence_cycle", 1, 40): 7.9,
    ("convergence_cycle", 1, 100): 9.44,
    **{("coverage", weight, nodes): 98.5 for weight in (0.5, 1) for nodes in (40, 100)},
}
_SLOTS = (
    "The paper does not say when nodes decide. Ours take turns in slots, and may stay put; "
    "in lock-step they jump into the same holes, and so move far more."
)
_CRITERION = "The paper gives no criterion. Ours is to stay within 0.5 points of the last coverage."


def _trial(nodes: int, side: int, lock_step: bool, weight: float, seed: int) -> Record:
    params = {"weight": weight} | ({"slots": 1, "stay": False} if lock_step else {})
    result = emulator.run(
        nodes=nodes, field=(side, side), params=params, seed=seed, backend="local"
    )
    return result.metrics | {"coverage": 100 * result.metrics["coverage"]}


def experiment(quick: bool, image: bytes | None) -> Experiment:
    keys = [(*series, weight) for series in _SERIES.values() for weight in _WEIGHTS]
    keys += [(nodes, side, False, 1) for side, counts in _SIZES.items() for nodes in counts]
    names = "nodes", "side", "lock_step", "weight"
    trials: dict[Any, Trial] = {key: (_trial, dict(zip(names, key, strict=True))) for key in keys}
    title = (
        'Jiang, Chen and Yu, "Localized Distributed Sensor Deployment via Coevolutionary '
        'Computation"'
    )
    return Experiment(title, trials, 4 if quick else 20, _judge)


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def of(measure: str, size: tuple[int, int], weight: float = 1, lock_step: bool = False) -> Any:
        return np.array([run[measure] for run in results[*size, lock_step, weight]], float)

    def by_weight(measure: str) -> Record:
        def cell(weight: float, series: str) -> tuple[Any, float | None]:
            nodes, side, lock_step = _SERIES[series]
            published = _PUBLISHED.get((measure, weight, nodes))
            return of(measure, (nodes, side), weight, lock_step), published

        return findings.table(_MEASURES[measure], "weight", _WEIGHTS, [*_SERIES], cell)

    def by_density(measure: str) -> Record:
        sizes = {f"{n} on {side} m": (n, side) for side, counts in _SIZES.items() for n in counts}
        title = f"{_MEASURES[measure]}, by density"
        return findings.table(
            title, "nodes", sizes, ["weight 1"], lambda row, _: (of(measure, sizes[row]), None)
        )

    def denser(measure: str, sign: int) -> dict[str, Any]:
        return {
            f"{side} m": sign * (of(measure, (counts[-1], side)) - of(measure, (counts[0], side)))
            for side, counts in _SIZES.items()
        }

    far, far_together = (of("mean_distance", _LARGE, 0, together) for together in (False, True))
    cycles = {
        f"{size[0]} nodes": of("convergence_cycle", size, 0.5) - of("convergence_cycle", size, 2)
        for size in (_SMALL, _LARGE)
    }
    claims = [
        findings.at_least(
            "100 nodes cover 98.5% of 300 × 300 m", of("coverage", _LARGE), 98.5, "%"
        ),
        findings.at_least(
            "40 nodes cover 98.5% of 200 × 200 m",
            of("coverage", _SMALL),
            98.5,
            "%",
            "Their discs add up to 1.26 fields, against 1.40 for the 100 nodes.",
        ),
        findings.at_most(
            "100 nodes converge within 10 cycles",
            of("convergence_cycle", _LARGE),
            10,
            "cycles",
            _CRITERION,
        ),
        findings.near("With weight 0, a node moves 364.4 m", far, 364.4, "m", _SLOTS),
        findings.near("The same, in lock-step", far_together, 364.4, "m", _SLOTS),
        findings.at_most(
            "A small weight cuts that to 43.6 m",
            of("mean_distance", _LARGE, 0.5),
            43.6,
            "m at weight 0.5",
        ),
        findings.at_most(
            "Weight 2 leaves about 2% (under 3%) of the movement of weight 0",
            100 * of("mean_distance", _LARGE, 2) / far,
            3,
            "%",
            "With slots, weight 0 has little needless movement to cut.",
        ),
        findings.ahead("Weight 2 converges sooner than 0.5", cycles, "cycles sooner", _CRITERION),
        findings.ahead("Denser networks cover more", denser("coverage", 1), "points more"),
        findings.ahead("Denser networks move less", denser("mean_distance", -1), "m less"),
        findings.ahead(
            "Denser networks converge sooner",
            denser("convergence_cycle", -1),
            "cycles sooner",
            _CRITERION,
        ),
    ]
    return [*map(by_weight, _MEASURES), *map(by_density, _MEASURES)], claims
