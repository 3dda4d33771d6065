"""The thresholding and localization tables of Roy, Islam, Ghosh, Das and Abraham."""

import io
import itertools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import emulator
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import Experiment, Finding, Record, Results, Trial, claim
from nodes import streams

_METHODS = ("sade", "jade", "clpso", "ade")
_CLASSES, _NOISES, _ROUNDS = (2, 3, 4, 5), (2, 5), (1, 2, 3, 4)
_LIMITS, _RANGINGS = (100, 1000), ("uniform", "gaussian")
_UNKNOWNS, _OURS = 40, "ours"
_AS_WRITTEN = {"mirror": False, "whole_field": True, "every_iteration": True}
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
_NOTES = (
    "**Thresholds.** The paper's image of a lake is unpublished, so a generated landscape stands "
    "in, unless you give `--image`. Each optimizer has 20 members. The paper sets no limit on the "
    "generations here, so we run limits of 100 and of 1,000. In the ranking, a run that misses the "
    "best thresholds counts as its limit.",
    "**Localization.** Forty nodes and eight anchors lie uniformly on 100 × 100 m, for four "
    "iterations. As written, every node with three references ranges and solves in every "
    "iteration, in one search of the whole field. The paper names Gaussian noise but describes "
    "uniform noise, so we run both; the tables are for uniform noise.",
    "The column **ours** is the default of the `ade` protocol. It weights all its ranges, "
    "searches again around the mirror image of its answer, and serves as a reference only when it "
    "is sure. That guards against a **flip**: where the references are nearly in line, the misfit "
    "has a second minimum on their far side, and a node that settles there misleads others.",
    "For the paper's algorithm, of more than six references we take the anchors, and then the "
    "nearest. We read equation 32 as a product, and the power mean's exponent as 1.5 for both F "
    "and Cr; the text prints 1 for F, and then says that it is “also” 1.5 for Cr.",
)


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


def _threshold(image: bytes, classes: int, method: str, limit: int, seed: int) -> float:
    """The generation that reaches the exact optimum; NaN if none does."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "image")).write_bytes(image)
        given: Record = {"image": file, "classes": classes, "nodes": 1, "seed": seed}
        best = emulator.plan_airdrop(method="exact", **given).metrics["variance"]
        search: Record = {"restarts": 1, "population": 20, "iterations": limit}
        history = emulator.plan_airdrop(method=method, **search | given).history
    reached = (row["iteration"] for row in history if row["variance"] >= best * (1 - 1e-12))
    return float(next(reached, np.nan))


def _localize(ranging: str, noise: int, method: str, seed: int) -> Record:
    params = {"iterations": 4, **({} if method == _OURS else {"optimizer": method, **_AS_WRITTEN})}
    settings: Record = {"ranging": ranging, "noise_percent": noise, "backend": "local"}
    result = emulator.run(protocol="ade", params=params, seed=seed, **settings)
    rows = [[row for row in result.history if row["cycle"] <= it][-1] for it in _ROUNDS]
    return {
        "localized": [_UNKNOWNS - row["unlocalized"] for row in rows],
        "error": [row["localization_mse"] for row in rows],
        "bound": [result.metrics["localization_crlb"]],
    }


def experiment(quick: bool, image: bytes | None) -> Experiment:
    image, trials = image or _landscape(), dict[Any, Trial]()
    for limit, classes, method in itertools.product(_LIMITS, _CLASSES, _METHODS):
        given: Record = {"image": image, "classes": classes, "method": method, "limit": limit}
        trials[limit, classes, method] = _threshold, given
    for ranging, noise, method in itertools.product(_RANGINGS, _NOISES, (*_METHODS, _OURS)):
        given = {"ranging": ranging, "noise": noise, "method": method}
        trials[ranging, noise, method] = _localize, given
    title = (
        'Roy, Islam, Ghosh, Das and Abraham, "An Adaptive Differential Evolution Algorithm for '
        'Autonomous Deployment and Localization of Sensor Nodes"'
    )
    return Experiment(title, trials, 6 if quick else 50, _judge, _NOTES, "Our variant")


def _judge(results: Results) -> tuple[list[Record], list[Record]]:
    (tables, claims), (more_tables, more_claims) = _thresholds(results), _localization(results)
    return tables + more_tables, claims + more_claims


def _thresholds(results: Results) -> tuple[list[Record], list[Record]]:
    def runs(limit: int, method: str) -> Any:
        return np.array([results[limit, classes, method] for classes in _CLASSES])

    def always(limit: int) -> Finding:
        missed = {it: int(np.isnan(runs(limit, it)).sum()) for it in _METHODS}
        evidence = ", ".join(f"{method} {count}" for method, count in missed.items())
        return findings.fact(
            not any(missed.values()), f"{evidence} misses in {runs(limit, 'ade').size}"
        )

    def soonest(limit: int) -> Finding:
        spent = {it: np.nan_to_num(runs(limit, it), nan=limit).mean(axis=0) for it in _METHODS}
        leads = {f"{it} minus ade": spent[it] - spent["ade"] for it in _METHODS[:-1]}
        return findings.ahead(leads, "generations")

    def for_each_limit(judge: Callable[[int], Finding]) -> Finding:
        return findings.under_each({f"limit {limit:,}": judge(limit) for limit in _LIMITS})

    rows = {f"{n}, limit {limit:,}": (limit, n) for limit in _LIMITS for n in _CLASSES}

    def found(row: str, method: str) -> tuple[Any, float]:
        return 100.0 * ~np.isnan(results[*rows[row], method]), 100

    def taken(row: str, method: str) -> tuple[Any, float]:
        return results[*rows[row], method], _TO_OPTIMUM[rows[row][1]][_METHODS.index(method)]

    return [
        findings.table("Runs that find the best thresholds (%)", "classes", rows, _METHODS, found),
        findings.table("Generations that those runs take", "classes", rows, _METHODS, taken),
    ], [
        claim("Every optimizer always finds the best thresholds", for_each_limit(always)),
        claim("ADE finds them soonest", for_each_limit(soonest)),
    ]


def _localization(results: Results) -> tuple[list[Record], list[Record]]:
    def of(measure: str, ranging: str, noise: int, method: str, round: int = 0) -> Any:
        """After the last round, unless one is named."""
        return np.array([it[measure][round - 1] for it in results[ranging, noise, method]], float)

    def table(title: str, across: str, published: dict[int, Any], cell: Any) -> Record:
        def both(row: int, method: str) -> tuple[Any, float | None]:
            return cell(row, method), dict(zip(_METHODS, published[row], strict=True)).get(method)

        return findings.table(title, across, published, [*_METHODS, _OURS], both, "m²" in title)

    def for_each_noise(judge: Callable[[str, str], Finding], method: str = "ade") -> Finding:
        return findings.under_each({ranging: judge(ranging, method) for ranging in _RANGINGS})

    def accurate(ranging: str, method: str) -> Finding:
        errors = of("error", ranging, 2, method)
        verdict = findings.at_most(np.log(errors), np.log(2 * _ERROR[2][-1]), "").verdict
        return Finding(verdict, f"median {findings.median(errors)} m²")

    def least(ranging: str, method: str) -> Finding:
        def error(it: str) -> Any:
            return np.sqrt(of("error", ranging, 2, it) * of("error", ranging, 5, it))

        return findings.greater(
            {f"{it} against ade": error(it) / error(method) for it in _METHODS[:-1]}
        )

    def noisier(ranging: str, method: str) -> Finding:
        ratio = of("error", ranging, 5, method) / of("error", ranging, 2, method)
        return findings.greater({"5% against 2%": ratio})

    def everyone(method: str) -> Finding:
        return findings.at_least(of("localized", "uniform", 2, method), _UNKNOWNS - 0.5, "nodes")

    tables = [
        table(
            "Unlocalized after 4 iterations",
            "noise (%)",
            _UNLOCALIZED,
            lambda noise, it: _UNKNOWNS - of("localized", "uniform", noise, it),
        ),
        table(
            "Mean squared error (m²)",
            "noise (%)",
            _ERROR,
            lambda noise, it: of("error", "uniform", noise, it),
        ),
        table(
            "Localized, at 2% noise",
            "iteration",
            _LOCALIZED_AFTER,
            lambda round, it: of("localized", "uniform", 2, it, round),
        ),
        table(
            "Mean squared error (m²), at 2% noise",
            "iteration",
            _ERROR_AFTER,
            lambda round, it: of("error", "uniform", 2, it, round),
        ),
    ]
    return tables, [
        claim(
            "ADE localizes all 40 nodes (39.5 or more) in 4 iterations",
            everyone("ade"),
            "The count follows from the layout alone, whatever the optimizer. The paper's nodes "
            "lay on the dry land of its image, where they may have been closer together.",
            everyone(_OURS),
        ),
        claim(
            "Its mean squared error at 2% noise is 0.0015 m², or at most twice that",
            for_each_noise(accurate),
            "The verdict is on the geometric mean over the runs. For Gaussian noise with the "
            "variance of the uniform, the Cramér–Rao bound of these networks has the median "
            f"{findings.median(of('bound', 'uniform', 2, 'ade'))} m².",
            for_each_noise(accurate, _OURS),
        ),
        claim("ADE's error is the least of the four", for_each_noise(least)),
        claim(
            "More noise gives more error",
            for_each_noise(noisier),
            ours=for_each_noise(noisier, _OURS),
        ),
    ]
