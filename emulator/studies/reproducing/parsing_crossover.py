"""The table of Ko and Gagnon: seven searches on terrains of growing roughness."""

import math
from typing import Any

import numpy as np

from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Finding, Record, Results, Trial, claim
from emulator.studies.reproducing.wavelet_ga import terrain_coverage

_GAS = ("ga-uniform", "ga-one-point", "ga-two-point", "ga-parsing")
_SEARCHES = ("random-search", "sa-all", "sa-one", *_GAS)
_PUBLISHED: dict[float, tuple[float, ...]] = {
    0.1: (75.58, 75.04, 76.63, 77.62, 79.25, 78.97, 76.70),
    0.2: (59.39, 58.70, 60.94, 62.97, 65.26, 64.96, 62.98),
    0.3: (51.65, 50.41, 52.94, 56.36, 57.97, 58.22, 56.87),
    0.4: (45.91, 45.18, 48.05, 51.82, 54.31, 54.49, 53.84),
    0.5: (41.92, 40.95, 44.45, 48.55, 50.77, 51.21, 51.08),
    0.6: (39.17, 38.00, 41.57, 46.66, 48.54, 49.54, 49.01),
    0.7: (37.21, 35.82, 38.91, 44.96, 47.19, 47.68, 48.28),
    0.8: (35.83, 33.95, 37.60, 43.83, 46.73, 46.77, 47.40),
    0.9: (34.47, 32.96, 35.93, 43.39, 45.21, 45.33, 46.12),
    1.0: (33.00, 32.05, 35.78, 41.69, 44.06, 44.48, 45.30),
    1.1: (32.29, 31.15, 34.32, 40.60, 43.93, 43.61, 44.71),
    1.2: (31.29, 30.05, 33.07, 40.95, 43.23, 44.14, 44.76),
    2.4: (27.69, 26.65, 30.47, 41.40, 42.48, 42.77, 43.34),
    4.8: (25.54, 24.49, 28.32, 39.83, 40.54, 40.96, 41.15),
    6: (25.53, 24.44, 27.81, 41.04, 40.67, 40.64, 41.72),
    12: (24.81, 22.83, 27.31, 39.21, 39.67, 39.94, 40.45),
    24: (23.41, 23.11, 26.65, 39.95, 40.09, 40.46, 40.82),
    48: (23.42, 23.10, 26.04, 37.86, 38.91, 39.28, 39.63),
    60: (23.86, 22.35, 26.12, 37.83, 38.64, 38.74, 39.14),
    120: (23.37, 22.07, 25.39, 38.74, 39.43, 39.79, 40.21),
    240: (22.85, 22.51, 27.03, 39.83, 40.19, 39.42, 40.89),
    480: (23.41, 22.45, 26.17, 38.61, 38.92, 39.02, 39.33),
    600: (23.23, 22.46, 26.52, 39.32, 39.29, 39.96, 40.05),
    1200: (23.42, 22.33, 26.31, 39.53, 39.66, 40.03, 40.15),
}
"""Coverage by the σ of the heights, for the searches in their order."""
_QUICK_SIGMAS = (0.1, 0.5, 1.0, 12)
_ROUGH_FROM = 0.7
_SCHEDULES = {"cold": (0.01, 0.0001), "hot": (0.5, 0.01)}
_COLUMNS: dict[str, Record] = {
    "lattice": {"method": "lattice", "spacing": 30 * math.sqrt(3)},
    "random-search": {"method": "random-search"},
    **{
        f"{method}, {name}": {"method": method, "temperatures": temperatures}
        for method in ("sa-all", "sa-one")
        for name, temperatures in _SCHEDULES.items()
    },
    **{method: {"method": method, "genes": "coordinates"} for method in _GAS},
}
_LONGER = "ga-parsing, 500 generations"
_NOTES = (
    "Eight sensors with a range of 30 m stand on 100 × 100 cells, whose heights are independent "
    "and Gaussian with the standard deviation σ. Each σ and repeat has a new terrain, which all "
    "methods share, and every search tries 500 layouts. `sa-all` and `sa-one` are simulated "
    "annealing that moves all sensors or one, and `ga-` names a genetic algorithm (GA) by its "
    "crossover. As in the paper, each coordinate is a gene, and the lattice is √3 ranges by 1.5.",
    "The paper gives α = 1/3 and β = 1/2 for its temperature, but no formula, so we run two "
    "geometric schedules. The **cold** one falls from 1 point of coverage to 0.01, and seldom "
    "accepts a worse layout. The **hot** one falls from 50 points to 1, and usually does.",
    "Three more choices are ours, and we ran only one of each. Sight follows Bresenham's line, "
    "with distance taken in the plane and the range included. Parents win a tournament of two, and "
    "the fittest of parents and children survive. The distances of step 4 are those of group C, "
    "from which step 7 draws.",
)


def _trial(sigma: float, seed: int, **settings: Any) -> float:
    own_seed = seed * len(_PUBLISHED) + list(_PUBLISHED).index(sigma)
    return terrain_coverage(paper="ko", sigma=sigma, seed=own_seed, **settings)


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {
        (sigma, column): (_trial, {"sigma": sigma, **settings})
        for sigma in (_QUICK_SIGMAS if quick else _PUBLISHED)
        for column, settings in _COLUMNS.items()
    }
    longer = _COLUMNS["ga-parsing"] | {"iterations": 500}
    trials |= {(sigma, _LONGER): (_trial, {"sigma": sigma, **longer}) for sigma in _QUICK_SIGMAS}
    title = (
        'Ko and Gagnon, "Process of 3D wireless decentralized sensor deployment using parsing '
        'crossover scheme"'
    )
    return Experiment(title, trials, 4 if quick else 30, _judge, _NOTES)


def _published(sigma: float, column: str) -> float | None:
    return dict(zip(_SEARCHES, _PUBLISHED[sigma], strict=True)).get(column.split(",")[0])


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    sigmas = list(dict.fromkeys(sigma for sigma, _ in results))
    rough = [sigma for sigma in sigmas if sigma >= _ROUGH_FROM]

    def cell(sigma: float, column: str) -> tuple[Any, float | None]:
        return results[sigma, column], _published(sigma, column)

    def mean(method: str, schedule: str, over: list[float]) -> Any:
        column = method if method in _COLUMNS else f"{method}, {schedule}"
        return np.mean([results[sigma, column] for sigma in over], axis=0)

    def ahead(*pairs: tuple[str, str], over: list[float] = sigmas) -> Finding:
        def under(schedule: str) -> Finding:
            leads = {
                f"{a} over {b}": mean(a, schedule, over) - mean(b, schedule, over) for a, b in pairs
            }
            return findings.ahead(leads, "points")

        if all(method in _COLUMNS for pair in pairs for method in pair):
            return under("")
        return findings.under_each({name: under(name) for name in _SCHEDULES})

    def as_published(schedule: str) -> Finding:
        gaps = np.array(
            [[mean(it, schedule, [sigma]).mean() for it in _SEARCHES] for sigma in sigmas]
        )
        gaps -= [_PUBLISHED[sigma] for sigma in sigmas]
        evidence = f"ours differ by {gaps.min():+.1f} to {gaps.max():+.1f} points"
        return findings.fact(np.abs(gaps).max() <= 3, evidence)

    tables = [
        findings.table("Coverage (%)", "σ (m)", sigmas, [*_COLUMNS], cell),
        findings.table(
            "Coverage (%) with ten times the budget", "σ (m)", _QUICK_SIGMAS, [_LONGER], cell
        ),
    ]
    return tables, [
        claim(
            "The coverages are those of Table 1, within 3 points",
            findings.under_each({name: as_published(name) for name in _SCHEDULES}),
            "Random search has no settings to choose, so a gap there points to the terrain or the "
            "line of sight. The second table tries the 500 iterations as generations.",
        ),
        claim(
            "The lattice covers least",
            ahead(*((it, "lattice") for it in _SEARCHES)),
            "It is one layout, against the best of 500.",
        ),
        claim(
            "Annealing one sensor at a time beats random search", ahead(("sa-one", "random-search"))
        ),
        claim(
            "Random search beats annealing all sensors at once", ahead(("random-search", "sa-all"))
        ),
        claim(
            "Every GA beats annealing", ahead(*((a, b) for a in _GAS for b in ("sa-one", "sa-all")))
        ),
        claim(
            "The other crossovers beat uniform crossover",
            ahead(*((it, _GAS[0]) for it in _GAS[1:])),
        ),
        claim(
            f"Parsing crossover is the best from σ = {_ROUGH_FROM} m",
            ahead(*(("ga-parsing", it) for it in _GAS[:3]), over=rough),
        ),
    ]
