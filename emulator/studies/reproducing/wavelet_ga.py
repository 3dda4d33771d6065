"""The six genetic algorithms of Unaldi, Temel and Asari, beside random and Delaunay placement."""

from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Record, Results, Trial

_PUBLISHED = {
    "sds-ga": 73.3,
    "wtds1-ga": 74.5,
    "wtds2-ga": 75.4,
    "sds-sga": 74.2,
    "wtds1-sga": 75.9,
    "wtds2-sga": 76.3,
}
_METHODS = ("random", "delaunay", *_PUBLISHED, "greedy")
_UNSTATED = (
    "The paper's terrain is unpublished, it reports one best run of each method, and the details "
    "of the guided mutation are our reading."
)


def terrain_coverage(**settings: Any) -> float:
    return float(100 * emulator.plan_terrain(**settings).metrics["coverage"])


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {
        it: (terrain_coverage, {"paper": "unaldi", "method": it}) for it in _METHODS
    }
    title = (
        'Unaldi, Temel and Asari, "Method for Optimal Sensor Deployment on 3D Terrains Utilizing a '
        "Steady State Genetic Algorithm with a Guided Walk Mutation Operator Based on the Wavelet "
        'Transform"'
    )
    return Experiment(title, trials, 4 if quick else 20, _judge)


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def ahead(text: str, *pairs: tuple[str, str], why: str = _UNSTATED) -> Record:
        leads = {f"{a} over {b}": np.subtract(results[a], results[b]) for a, b in pairs}
        return findings.ahead(text, leads, "points", why)

    weakest = min(_PUBLISHED, key=lambda it: np.mean(results[it]))
    rival = max(_PUBLISHED.keys() - {"wtds2-sga"}, key=lambda it: np.mean(results[it]))
    schemes, mutations = ("ga", "sga"), ("sds", "wtds1", "wtds2")
    table = findings.table(
        "Coverage (%)",
        "method",
        _METHODS,
        ["coverage"],
        lambda it, _: (results[it], _PUBLISHED.get(it)),
    )
    return [table], [
        ahead(
            "Every GA beats random and Delaunay placement",
            (weakest, "random"),
            (weakest, "delaunay"),
        ),
        ahead(
            "Guided mutation beats the random walk",
            *((f"wtds2-{it}", f"sds-{it}") for it in schemes),
        ),
        ahead("Leaving the sub-region helps", *((f"wtds2-{it}", f"wtds1-{it}") for it in schemes)),
        ahead(
            "The steady state beats the standard GA",
            *((f"{it}-sga", f"{it}-ga") for it in mutations),
        ),
        ahead("wtds2-sga is the best of the six", ("wtds2-sga", rival)),
    ]
