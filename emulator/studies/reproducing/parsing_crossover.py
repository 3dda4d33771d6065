"""The table of Ko and Gagnon: seven searches on terrains of growing roughness."""

from typing import Any

import numpy as np

from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import FAILS, HOLDS, Experiment, Record, Results, Trial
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
_UNSTATED = (
    "The paper gives no selection rule, annealing schedule or line of sight; those are ours."
)


def experiment(quick: bool, image: bytes | None) -> Experiment:
    trials: dict[Any, Trial] = {
        (sigma, method): (terrain_coverage, {"paper": "ko", "sigma": sigma, "method": method})
        for sigma in (_QUICK_SIGMAS if quick else _PUBLISHED)
        for method in ("lattice", *_SEARCHES)
    }
    title = (
        'Ko and Gagnon, "Process of 3D wireless decentralized sensor deployment using parsing '
        'crossover scheme"'
    )
    return Experiment(title, trials, 6 if quick else 30, _judge)


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    sigmas = list(dict.fromkeys(sigma for sigma, _ in results))
    rough = [sigma for sigma in sigmas if sigma >= _ROUGH_FROM]

    def cell(sigma: float, method: str) -> tuple[Any, float | None]:
        return results[sigma, method], dict(zip(_SEARCHES, _PUBLISHED[sigma], strict=True)).get(
            method
        )

    def ahead(text: str, *pairs: tuple[str, str], over: list[float] = sigmas) -> Record:
        leads = {
            f"{a} over {b}": np.mean(
                [np.subtract(results[it, a], results[it, b]) for it in over], 0
            )
            for a, b in pairs
        }
        return findings.ahead(text, leads, "points", _UNSTATED)

    gaps = np.array([[np.mean(results[it, method]) for method in _SEARCHES] for it in sigmas])
    gaps -= [_PUBLISHED[sigma] for sigma in sigmas]
    table = findings.table("Coverage (%)", "σ (m)", sigmas, ["lattice", *_SEARCHES], cell)
    return [table], [
        findings.claim(
            "The coverages are as published, within 3 points",
            HOLDS if np.abs(gaps).max() <= 3 else FAILS,
            f"ours differ by {gaps.min():+.1f} to {gaps.max():+.1f} points, "
            f"{gaps.mean():+.1f} on average",
            _UNSTATED,
        ),
        ahead("The lattice is the worst", ("random-search", "lattice"), ("sa-all", "lattice")),
        ahead("Annealing one sensor at a time beats random search", ("sa-one", "random-search")),
        ahead("Random search beats annealing all at once", ("random-search", "sa-all")),
        ahead("Every GA beats annealing", *((it, "sa-one") for it in _GAS)),
        ahead("One- and two-point crossover beat uniform", *((it, _GAS[0]) for it in _GAS[1:3])),
        ahead(
            f"Parsing crossover is the best from σ = {_ROUGH_FROM} m",
            *(("ga-parsing", it) for it in _GAS[:3]),
            over=rough,
        ),
    ]
