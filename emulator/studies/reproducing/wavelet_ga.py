"""The six genetic algorithms of Unaldi, Temel and Asari, beside random and Delaunay placement."""

from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Finding, Record, Results, Trial, claim

_PUBLISHED = {
    "sds-ga": 73.3,
    "wtds1-ga": 74.5,
    "wtds2-ga": 75.4,
    "sds-sga": 74.2,
    "wtds1-sga": 75.9,
    "wtds2-sga": 76.3,
}
_TERRAINS = ("smooth", "undulating", "rough")
_ROWS: dict[str, Record] = {
    **{it: {"method": it} for it in ("random", "delaunay", *_PUBLISHED)},
    **{it: {"method": it, "walk": "sub-region"} for it in ("sds-ga", "sds-sga")},
    **{f"{it}, free": {"method": it} for it in ("sds-ga", "sds-sga")},
}
_NOTES = (
    "Each genetic algorithm (GA) places 64 sensors on 64 × 64 cells, with 20 children in each of "
    "1,500 generations. The names are the paper's: `sds` mutates by a random walk, `wtds1` by the "
    "wavelet's guidance inside the sensor's sub-region, and `wtds2` by guidance that may leave it; "
    "`-ga` is the standard scheme and `-sga` the steady state.",
    "The paper shows three kinds of terrain, and gives the best figure of each method on one that "
    "it does not publish. So only the order of the methods can be judged, and we judge it on all "
    "three kinds: white noise blurred over 8, 3 and 1 cells, with heights whose standard deviation "
    "is one cell, drawn anew for each repeat.",
    "The random walk stays in its sub-region, as section 4.4 says. The **free walk** is our "
    "variant, and the default of `emulate plan terrain`. The guided mutation goes to a random cell "
    "under the least coefficient of a two-level approximation of the cover; the Haar wavelet, and "
    "a window of 8 × 8 cells around the sensor for `wtds2`, are our choices.",
)


def terrain_coverage(**settings: Any) -> float:
    return float(100 * emulator.plan_terrain(**settings).metrics["coverage"])


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {
        (terrain, row): (terrain_coverage, {"paper": "unaldi", "terrain": terrain, **settings})
        for terrain in (["undulating"] if quick else _TERRAINS)
        for row, settings in _ROWS.items()
    }
    title = (
        'Unaldi, Temel and Asari, "Method for Optimal Sensor Deployment on 3D Terrains Utilizing a '
        "Steady State Genetic Algorithm with a Guided Walk Mutation Operator Based on the Wavelet "
        'Transform"'
    )
    return Experiment(title, trials, 3 if quick else 20, _judge, _NOTES, "With our free walk")


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    terrains = list(dict.fromkeys(terrain for terrain, _ in results))

    def on_each_terrain(pairs: list[tuple[str, str]], walk: str) -> Finding:
        def of(terrain: str, method: str) -> Any:
            return np.array(results.get((terrain, method + walk), results[terrain, method]))

        def on(terrain: str) -> Finding:
            leads = {f"{a} over {b}": of(terrain, a) - of(terrain, b) for a, b in pairs}
            return findings.ahead(leads, "points")

        return findings.under_each({terrain: on(terrain) for terrain in terrains})

    def ranking(text: str, pairs: list[tuple[str, str]], why: str = "") -> Record:
        walks = any(method.startswith("sds") for pair in pairs for method in pair)
        ours = on_each_terrain(pairs, ", free") if walks else None
        return claim(text, on_each_terrain(pairs, ""), why, ours)

    def cell(row: str, terrain: str) -> tuple[Any, float | None]:
        return results[terrain, row], _PUBLISHED.get(row)

    schemes, guided = ("ga", "sga"), ("wtds1", "wtds2")
    return [findings.table("Coverage (%)", "method", _ROWS, terrains, cell)], [
        ranking(
            "The guided GAs beat random and Delaunay placement",
            [(f"{a}-{it}", b) for a in guided for it in schemes for b in ("random", "delaunay")],
            "As in the paper, those two place once and do not search.",
        ),
        ranking(
            "Guided mutation beats the random walk",
            [(f"{a}-{it}", f"sds-{it}") for a in guided for it in schemes],
        ),
        ranking("Leaving the sub-region helps", [(f"wtds2-{it}", f"wtds1-{it}") for it in schemes]),
        ranking(
            "The steady state beats the standard GA",
            [(f"{it}-sga", f"{it}-ga") for it in ("sds", *guided)],
        ),
        ranking(
            "wtds2-sga is the best of the six",
            [("wtds2-sga", it) for it in _PUBLISHED if it != "wtds2-sga"],
        ),
    ]
