"""The thresholding and localization tables of Roy, Islam, Ghosh, Das and Abraham."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import FAILS, HOLDS, Experiment, Record, Results, Trial
from nodes import streams

_METHODS = ("sade", "jade", "clpso", "ade")
_CLASSES, _NOISES, _ROUNDS = (2, 3, 4, 5), (2, 5), (1, 2, 3, 4)
_GENERATIONS, _UNKNOWNS = 100, 40
# Each row lists the methods in the order above.
_TO_OPTIMUM = {2: (10, 8, 10, 6), 3: (20, 18, 22, 15), 4: (30, 27, 32, 25), 5: (46, 42, 48, 40)}
_UNLOCALIZED = {2: (0.16, 0.02, 0.44, 0.0), 5: (0.86, 0.72, 1.26, 0.48)}
_ERROR = {2: (0.0123, 0.0085, 0.0205, 0.0015), 5: (0.0838, 0.0518, 0.2635, 0.0263)}
_LOCALIZED_AFTER = {
    1: (22.42, 23.28, 21.54, 24.66),
    2: (36.04, 36.42, 35.12, 37.82),
    3: (38.32, 38.92, 37.46, 39.74),
    4: (39.84, 39.98, 39.56, 40),
}
_ERROR_AFTER = {
    1: (4.0532, 2.4653, 8.7835, 1.0734),
    2: (0.1343, 0.1034, 0.5594, 0.1432),
    3: (0.0827, 0.0553, 0.1648, 0.0147),
    4: _ERROR[2],
}


def _landscape() -> bytes:
    """Stands in for the paper's unpublished lake: four kinds of ground, with grain."""
    from PIL import Image
    from scipy.ndimage import gaussian_filter

    rng = streams.generator(0, "landscape")
    land = gaussian_filter(rng.standard_normal((256, 256)), 14)
    kinds = np.searchsorted(np.quantile(land, [0.3, 0.55, 0.8]), land)
    grey = gaussian_filter(np.array([55.0, 110, 150, 200])[kinds], 2) + rng.normal(
        0, 14, land.shape
    )
    Image.fromarray(grey.round().clip(0, 255).astype(np.uint8)).save(file := io.BytesIO(), "png")
    return file.getvalue()


def _threshold(image: bytes, classes: int, method: str, seed: int) -> float:
    """The generation that reaches the exact optimum; NaN if none does."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "image")).write_bytes(image)
        given: Record = {"image": file, "classes": classes, "nodes": 1, "seed": seed}
        best = emulator.plan_airdrop(method="exact", **given).metrics["variance"]
        search: Record = {"restarts": 1, "population": 20, "iterations": _GENERATIONS}
        history = emulator.plan_airdrop(method=method, **search | given).history
    reached = (row["iteration"] for row in history if row["variance"] >= best * (1 - 1e-12))
    return float(next(reached, np.nan))


def _localize(noise: int, method: str, seed: int) -> Record:
    params = {"optimizer": method, "iterations": 4, "mirror": False}
    settings: Record = {"ranging": "uniform", "noise_percent": noise, "backend": "local"}
    result = emulator.run(protocol="ade", params=params, seed=seed, **settings)
    rows = [[row for row in result.history if row["cycle"] <= it][-1] for it in _ROUNDS]
    return {
        "localized": [_UNKNOWNS - row["unlocalized"] for row in rows],
        "error": [row["localization_mse"] for row in rows],
        "bound": [result.metrics["localization_crlb"]],
    }


def experiment(quick: bool, image: bytes | None) -> Experiment:
    image, trials = image or _landscape(), dict[Any, Trial]()
    for method in _METHODS:
        for classes in _CLASSES:
            given = {"image": image, "classes": classes, "method": method}
            trials["threshold", classes, method] = _threshold, given
        for noise in _NOISES:
            trials["localize", noise, method] = _localize, {"noise": noise, "method": method}
    title = (
        'Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential Evolution Algorithm for '
        'Autonomous Deployment and Localization of Sensor Nodes"'
    )
    return Experiment(title, trials, 12 if quick else 50, _judge)


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    def generations(classes: int, method: str) -> Any:
        return np.array(results["threshold", classes, method])

    def of(measure: str, noise: int, method: str = "ade", round: int = 0) -> Any:
        """After the last round, unless one is named."""
        return np.array(
            [it[measure][round - 1] for it in results["localize", noise, method]], float
        )

    def table(
        title: str, across: str, published: dict[int, Any], cell: Any, log: bool = False
    ) -> Record:
        def both(row: int, method: str) -> tuple[Any, float]:
            return cell(row, method), published[row][_METHODS.index(method)]

        return findings.table(title, across, published, _METHODS, both, log)

    always = dict.fromkeys(_CLASSES, (100,) * 4)
    tables = [
        table(
            "Runs that find the best thresholds (%)",
            "classes",
            always,
            lambda n, it: 100.0 * ~np.isnan(generations(n, it)),
        ),
        table("Generations that those take", "classes", _TO_OPTIMUM, generations),
        table(
            "Unlocalized after 4 iterations",
            "noise (%)",
            _UNLOCALIZED,
            lambda noise, it: _UNKNOWNS - of("localized", noise, it),
        ),
        table(
            "Mean squared error (m²)",
            "noise (%)",
            _ERROR,
            lambda noise, it: of("error", noise, it),
            True,
        ),
        table(
            "Localized, at 2% noise",
            "iteration",
            _LOCALIZED_AFTER,
            lambda round, it: of("localized", 2, it, round),
        ),
        table(
            "Mean squared error (m²), at 2% noise",
            "iteration",
            _ERROR_AFTER,
            lambda round, it: of("error", 2, it, round),
            True,
        ),
    ]
    runs = {it: np.array([generations(classes, it) for classes in _CLASSES]) for it in _METHODS}
    spent = {it: np.nan_to_num(runs[it], nan=_GENERATIONS).mean(axis=0) for it in _METHODS}
    missed = {it: int(np.isnan(runs[it]).sum()) for it in _METHODS}
    errors = {
        it: np.log2([of("error", noise, it) for noise in _NOISES]).mean(axis=0) for it in _METHODS
    }
    rivals, typical = _METHODS[:-1], findings.median(of("error", 2))
    claims = [
        findings.claim(
            "Every method always finds the best thresholds",
            FAILS if any(missed.values()) else HOLDS,
            f"misses in {runs['ade'].size} runs: "
            + ", ".join(f"{k} {v}" for k, v in missed.items()),
            "The paper's image is unpublished. On this one, a search can stall beside the optimum.",
        ),
        findings.ahead(
            "ADE finds them soonest",
            {it: spent[it] - spent["ade"] for it in rivals},
            "generations later",
            f"A miss counts as {_GENERATIONS} generations.",
        ),
        findings.at_least(
            "ADE localizes all 40 nodes (39.5 or more) in 4 iterations",
            of("localized", 2),
            39.5,
            "nodes",
            "That depends on the geometry alone. The paper's nodes lay on the dry land of its "
            "image; on a uniform field, fewer have three anchors in range.",
        ),
        findings.at_least(
            "Its mean squared error is 0.0015 m² at 2% noise, or within twice that",
            100.0 * (of("error", 2) <= 0.003),
            50,
            "% of runs",
            f"The median is {typical} m², and flipped fixes raise the mean. The Cramér–Rao bound "
            "of these networks, for Gaussian noise of the same variance, has the median "
            f"{findings.median(of('bound', 2))} m².",
        ),
        findings.ahead(
            "ADE's error is the least",
            {it: errors[it] - errors["ade"] for it in rivals},
            "doublings more",
            "Flipped fixes dominate it: the misfit has a second hollow, and a search that closes "
            "in early settles there more often. `ade` by default searches that side too.",
        ),
        findings.ahead(
            "More noise gives more error",
            {"5% against 2%": np.log2(of("error", 5) / of("error", 2))},
            "doublings more",
            "Flipped fixes swamp the noise.",
        ),
    ]
    return tables, claims
